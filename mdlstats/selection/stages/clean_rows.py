"""High-breakdown starts for the search for outliers: subsets of rows that are likely to be clean."""

from itertools import chain

import numpy as np

from ... import kernels
from ...data.sources import Columns
from ...numerics import Floats, Indices, Mask, largest, robust_scores
from ..problem import Task
from . import tuning

_RIDGE = 1e-10  # relative; lets a singular subset give a poor fit instead of an error


def _at_most_half(excess: Floats) -> Mask:
    return excess > max(np.median(excess), 1.0)


def _read(sources: list[Columns], positions: Indices, n_rows: int) -> Floats:
    """Columns by their positions among those of all the sources."""
    parts = [np.empty((0, n_rows))]
    for columns in sources:
        parts.append(columns.only(positions[(positions >= 0) & (positions < len(columns))]).read())
        positions = positions - len(columns)
    return np.vstack(parts)


def survey(task: Task) -> tuple[Mask, Mask]:
    """The rows far out in X, and the suspect rows.

    The first depend on X alone, so the receiver of the code can work them out too. A row is suspect if it is
    extreme in y, in a column that robust screening ranks high, or in one of those with the heaviest tails.
    """
    response = task.response
    candidates = task.candidates
    y = response.less_offset
    target = robust_scores(y[None], response.counts)[0]
    n = len(y)
    sources = candidates.variables(candidates.terms)
    squares, extremes = np.zeros((2, n))
    correlations = [np.empty(0)]
    tails = [np.empty(0)]
    for _, block in chain.from_iterable(columns.blocks() for columns in sources):
        scores = robust_scores(block, response.counts)
        correlations.append(
            kernels.winsorised(scores, target, response.frequencies, np.ones(len(scores), bool))
        )
        tails.append(np.einsum("ij,ij->i", scores, scores))
        squares += np.einsum("ij,ij->j", scores, scores)
        extremes = np.maximum(extremes, np.abs(scores).max(axis=0))
    # The cube root of a sum of squares is close to normal (Wilson and Hilferty 1931).
    overall, single = robust_scores(np.array([np.cbrt(squares), extremes]), response.counts)
    far = _at_most_half(np.maximum(overall / tuning.FAR_OVERALL, single / tuning.FAR_IN_ONE))
    related = largest(np.abs(np.concatenate(correlations)), tuning.LEADING)
    leading = _read(sources, np.union1d(related, largest(np.concatenate(tails), tuning.LEADING // 2)), n)
    # A rare value of a dummy is far from the rest, but to leave its rows out would hide its effect.
    varied = np.array([len(np.unique(column)) > 3 for column in leading], dtype=bool)
    scores = np.abs(np.vstack([robust_scores(leading[varied], response.counts), target]))
    return far, _at_most_half(scores.max(axis=0) / tuning.SUSPECT)


def leverage_length(columns: Floats, inliers: Mask, counts: Floats) -> float:
    """Further nats for coefficients that must be sent more precisely, because kept rows lie very far out.

    ``log(n) / 2`` a coefficient stands for half the log-determinant of the information. Without this
    correction a few extra terms could fit, for free, any rows that were recorded in the wrong unit.
    """
    if not len(columns):
        return 0.0
    scores = robust_scores(columns, counts)[:, inliers]
    ordinary = np.clip(scores, -tuning.SUSPECT, tuning.SUSPECT)
    factor = np.linalg.cholesky((ordinary * counts[inliers]) @ ordinary.T + np.eye(len(columns)))
    stretches = np.linalg.svd(np.linalg.solve(factor, scores * np.sqrt(counts[inliers])), compute_uv=False)
    return float(np.log(np.maximum(stretches / tuning.ORDINARY_STRETCH, 1)).sum())


def trimmed_rows(columns: Floats, y: Floats) -> Mask:
    """The better-fitting half of the rows under least trimmed squares (Rousseeuw and Van Driessen 2006).

    The random subsets come from a fixed seed, over rows in order of y, so the answer is repeatable.
    """
    x = np.vstack([np.ones(len(y)), robust_scores(columns)]).T
    y = robust_scores(y[None])[0]
    sample = np.argsort(y, kind="stable")[:: len(y) // tuning.MOST_ROWS_SAMPLED + 1]
    k = x.shape[1]
    some_x = x[sample]
    some_y = y[sample]
    half = (len(sample) + k + 1) // 2
    rows = np.random.default_rng(0).random((tuning.ELEMENTAL_FITS, len(sample))).argsort(axis=1)[:, : k + 1]
    for survivors in (tuning.ELEMENTAL_FITS, 20, 20, 5, 5, 5, 1):
        part = some_x[rows]
        gram = part.transpose(0, 2, 1) @ part
        gram += _RIDGE * (1 + gram.diagonal(axis1=1, axis2=2))[:, None] * np.eye(k)
        coefficients = np.linalg.solve(gram, part.transpose(0, 2, 1) @ some_y[rows, None])[..., 0]
        squares = (some_y - coefficients @ some_x.T) ** 2
        rows = np.argpartition(squares, half - 1, axis=1)[:, :half]
        best = np.argsort(np.take_along_axis(squares, rows, axis=1).sum(axis=1), kind="stable")[:survivors]
        rows = rows[best]
        coefficients = coefficients[best]
    distance = np.abs(y - x @ coefficients[0])
    return distance <= np.quantile(distance, half / len(sample))
