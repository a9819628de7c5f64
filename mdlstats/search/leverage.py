"""High-breakdown starts for the search for outliers: subsets of rows that are likely to be clean."""

import numpy as np

from .. import kernels
from ..numerics import Floats, Mask, largest, robust_scores
from .problem import Task

# Robust standard deviations beyond the typical row at which a row lies far out in X: on average over the
# columns, or in its most extreme one.
_FAR_OVERALL, _FAR_IN_ONE = 3.0, 4.5
# A value is suspect, for a start only, this many robust standard deviations from its column's median.
_SUSPECT = 3.5
_LEADING = 20
# Skewed columns and rare dummies stretch the design by up to this factor, which costs nothing.
_ORDINARY_STRETCH = 3.0
_RIDGE = 1e-10  # relative; lets a singular subset give a poor fit instead of an error
_ELEMENTAL_FITS, _MOST_ROWS_SAMPLED = 200, 1000


def _at_most_half(excess: Floats) -> Mask:
    return excess > max(np.median(excess), 1.0)


def survey(task: Task) -> tuple[Mask, Mask]:
    """The rows far out in X, and the suspect rows.

    The first depend on X alone, so the receiver of the code can work them out too. A row is suspect if it is
    extreme in y, in a column that robust screening ranks high, or in one of those with the heaviest tails.
    """
    response, candidates = task.response, task.candidates
    y = response.less_offset
    target, n = robust_scores(y[None], response.counts)[0], len(y)
    columns = candidates.columns.only(np.r_[candidates.plain.terms, candidates.smooth.terms])
    (squares, extremes), (correlations, tails) = np.zeros((2, n)), np.zeros((2, len(columns)))
    for part, block in columns.blocks():
        scores = robust_scores(block, response.counts)
        correlations[part] = kernels.winsorised(
            scores, target, response.frequencies, np.ones(len(scores), bool)
        )
        tails[part] = np.einsum("ij,ij->i", scores, scores)
        squares += np.einsum("ij,ij->j", scores, scores)
        extremes = np.maximum(extremes, np.abs(scores).max(axis=0))
    # The cube root of a sum of squares is close to normal (Wilson and Hilferty 1931).
    overall, single = robust_scores(np.array([np.cbrt(squares), extremes]), response.counts)
    far = _at_most_half(np.maximum(overall / _FAR_OVERALL, single / _FAR_IN_ONE))
    leading = columns.only(
        np.union1d(largest(np.abs(correlations), _LEADING), largest(tails, _LEADING // 2))
    ).read()
    # A rare value of a dummy is far from the rest, but to leave its rows out would hide its effect.
    varied = np.array([len(np.unique(column)) > 3 for column in leading], dtype=bool)
    scores = np.abs(np.vstack([robust_scores(leading[varied], response.counts), target]))
    return far, _at_most_half(scores.max(axis=0) / _SUSPECT)


def leverage_length(columns: Floats, kept: Mask, counts: Floats) -> float:
    """Further nats for coefficients that must be sent more precisely, because kept rows lie very far out.

    ``log(n) / 2`` a coefficient stands for half the log-determinant of the information. Without this
    correction a few extra terms could fit, for free, any rows that were recorded in the wrong unit.
    """
    if not len(columns):
        return 0.0
    scores = robust_scores(columns, counts)[:, kept]
    ordinary = np.clip(scores, -_SUSPECT, _SUSPECT)
    factor = np.linalg.cholesky((ordinary * counts[kept]) @ ordinary.T + np.eye(len(columns)))
    stretches = np.linalg.svd(np.linalg.solve(factor, scores * np.sqrt(counts[kept])), compute_uv=False)
    return float(np.log(np.maximum(stretches / _ORDINARY_STRETCH, 1)).sum())


def trimmed_rows(columns: Floats, y: Floats) -> Mask:
    """The better-fitting half of the rows under least trimmed squares (Rousseeuw and Van Driessen 2006).

    The random subsets come from a fixed seed, over rows in order of y, so the answer is repeatable.
    """
    x = np.vstack([np.ones(len(y)), robust_scores(columns)]).T
    y = robust_scores(y[None])[0]
    sample = np.argsort(y, kind="stable")[:: len(y) // _MOST_ROWS_SAMPLED + 1]
    k, some_x, some_y = x.shape[1], x[sample], y[sample]
    half = (len(sample) + k + 1) // 2
    rows = np.random.default_rng(0).random((_ELEMENTAL_FITS, len(sample))).argsort(axis=1)[:, : k + 1]
    for survivors in (_ELEMENTAL_FITS, 20, 20, 5, 5, 5, 1):
        part = some_x[rows]
        gram = part.transpose(0, 2, 1) @ part
        gram += _RIDGE * (1 + gram.diagonal(axis1=1, axis2=2))[:, None] * np.eye(k)
        coefficients = np.linalg.solve(gram, part.transpose(0, 2, 1) @ some_y[rows, None])[..., 0]
        squares = (some_y - coefficients @ some_x.T) ** 2
        rows = np.argpartition(squares, half - 1, axis=1)[:, :half]
        best = np.argsort(np.take_along_axis(squares, rows, axis=1).sum(axis=1), kind="stable")[:survivors]
        rows, coefficients = rows[best], coefficients[best]
    distance = np.abs(y - x @ coefficients[0])
    return distance <= np.quantile(distance, half / len(sample))
