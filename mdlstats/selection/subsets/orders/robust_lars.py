"""Robust LARS (Khan, Van Aelst and Zamar 2007): least angle regression on winsorised correlations."""

from collections.abc import Iterator

import numpy as np

from .... import kernels
from ....numerics import Floats, Mask, robust_scores
from .lars import least_angle_order


def robust_order(columns: Floats, response: Floats, counts: Floats | None = None) -> Iterator[int]:
    """Positions of the columns in their order of entry. Nothing leaves."""
    scores = robust_scores(columns, counts)
    target = robust_scores(response[None], counts)[0]
    frequencies = np.ones(len(response)) if counts is None else counts

    def correlations_with(column: int, waiting: Mask) -> Floats:
        correlations = kernels.winsorised(scores, scores[column], frequencies, waiting)
        correlations[column] = 1.0
        return correlations

    first = kernels.winsorised(scores, target, frequencies, np.ones(len(scores), bool))
    return least_angle_order(first, correlations_with, lasso=False)
