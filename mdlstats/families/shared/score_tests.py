"""Score tests of whether the terms' coefficients vary with something that a family holds them constant over."""

from collections.abc import Hashable

import numpy as np
from scipy.special import chdtrc

from ...numerics import TINY, Floats
from ..interface.checks import Tests

_RANK = 1e-9  # of an information matrix with a unit diagonal


def score_tests(name: str, score: Floats, information: Floats, widths: dict[Hashable, int]) -> Tests:
    """For all the terms and for each. Their departures, so many for each, follow the parameters that are fitted."""
    sizes = np.sqrt(np.maximum(information.diagonal(), TINY))
    score = score / sizes
    information = information / np.outer(sizes, sizes)
    first = len(score) - sum(widths.values())
    regression = information[first:, :first] @ np.linalg.pinv(
        information[:first, :first], _RANK, hermitian=True
    )
    score = score[first:] - regression @ score[:first]
    information = information[first:, first:] - regression @ information[:first, first:]
    ends = np.cumsum(list(widths.values()), dtype=int)
    parts = {name: slice(None)}
    if len(widths) > 1:
        parts |= {
            f"{name}: {term}": slice(end - width, end)
            for (term, width), end in zip(widths.items(), ends, strict=True)
        }
    tests = {}
    for label, part in parts.items():
        values, vectors = np.linalg.eigh(information[part, part])
        kept = values > _RANK
        if kept.any():
            statistic = float((score[part] @ vectors[:, kept]) ** 2 @ (1 / values[kept]))
            tests[label] = statistic, float(chdtrc(kept.sum(), statistic))
    return tests
