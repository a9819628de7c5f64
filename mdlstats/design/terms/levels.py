"""How much of a curve the rows of one level can carry, if it has no penalty.

The measure is leverage: the variance of the level's fitted curve at a value, in units of one row's noise.
"""

import numpy as np

from ...numerics import Floats, Mask, quantiles
from ..encoders import Basis

# A curve swings if its leverage exceeds the first on average over the table's values, or the second at any of them.
_MOST_MEAN_LEVERAGE = 1.0
_MOST_LEVERAGE = 100.0
_POINTS = 101
# With so many rows, a level has one column beyond its mean however narrow its range, as it would have a line.
_ROWS_FOR_A_SLOPE = 8
# Beside columns of unit variance, this gives a direction that the rows cannot see an enormous leverage.
_RIDGE = 1e-10


def carried_columns(basis: Basis, values: Floats, counts: Floats, by: Floats) -> Mask:
    """For each row of ``by``, which multiplies the curve, the columns of the basis that it can carry."""
    grid = basis.columns(quantiles(values, np.linspace(0, 1, _POINTS), counts))
    scales = np.where(np.ptp(grid, axis=1) > 0, grid.std(axis=1), 1.0)[:, None]
    carried = np.zeros((len(by), len(grid)), bool)
    for level, multiplier in enumerate(by):
        rows = np.flatnonzero(multiplier * counts)
        if len(rows):
            squares = multiplier[rows] ** 2
            weights = counts[rows] * squares / np.average(squares, weights=counts[rows])
            carried[level] = _carried(basis.columns(values[rows]) / scales, weights, grid / scales)
    return carried


def _carried(columns: Floats, weights: Floats, grid: Floats) -> Mask:
    """All the columns, or else as many as do not swing, from the one that varies most within the level."""
    means = np.average(columns, axis=1, weights=weights)[:, None]
    gram = ((columns - means) * weights) @ (columns - means).T
    grid = grid - means

    def swings(used: Mask) -> bool:
        own = gram[np.ix_(used, used)] + _RIDGE * weights.sum() * np.eye(used.sum())
        leverage = 1 / weights.sum() + (grid[used] * np.linalg.solve(own, grid[used])).sum(axis=0)
        return bool(leverage.mean() > _MOST_MEAN_LEVERAGE or leverage.max() > _MOST_LEVERAGE)

    used = np.ones(len(gram), bool)
    if not swings(used):
        return used
    used[:] = False
    has_slope = weights.sum() >= _ROWS_FOR_A_SLOPE
    for rank, column in enumerate(np.argsort(-gram.diagonal(), kind="stable")):
        used[column] = True
        used[column] = (rank == 0 and has_slope) or not swings(used)
    return used
