"""The derivative of a linear predictor's parts along one column, on every row.

A formula may hold any function, so the derivative is numerical. It takes the slopes over four short steps about each
row, and then their median. For a smooth function that is the central difference, and at a kink the mean of the two
sides. A jump spoils only the step that it falls in, so it is not mistaken for a steep slope.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...numerics import EPS, Floats, Mask
from .counterfactual import Counterfactual

# In units of the column's range. A row goes on to the next while its slopes disagree, as near the pole of a logarithm.
_STEPS = 1e-6 / 30.0 ** np.arange(7)
_AGREEMENT = 1e-4  # relative
_ROUNDING = 16 * EPS  # relative, of a part's value
_ROUNDING_OF_DISTANCES = 4000 * EPS  # a kernel's are differences of sums of squares
_LEAST_STEP = 4  # in units of the last place of the row's value
_DAY = pd.Timedelta(days=1)


class ColumnSlopes(NamedTuple):
    values: Floats  # by part and by row; along a date, for each day
    is_vertical: Mask  # the rows at which there is none, as for a square root at zero


class _Axis:
    """A column of numbers, dates or durations, as numbers."""

    def __init__(self, column: pd.Series) -> None:
        self._origin = column.min() if column.dtype.kind in "mM" else None
        self.values = self.numbers(column)

    def numbers(self, column: pd.Series) -> Floats:
        return (column if self._origin is None else (column - self._origin) / _DAY).to_numpy(float)

    def column(self, values: Floats) -> pd.Series:
        return pd.Series(values if self._origin is None else self._origin + pd.to_timedelta(values, "D"))

    def least_steps(self, values: Floats) -> Floats:
        finest = 0.0 if self._origin is None else pd.Timedelta(milliseconds=1) / _DAY
        return np.maximum(_LEAST_STEP * np.spacing(np.abs(values)), finest)


def _secants(
    counterfactual: Counterfactual, label: Hashable, axis: _Axis, points: Floats
) -> tuple[Floats, Floats]:
    """Between each row's successive points, and the error that rounding may put in those."""
    columns = [axis.column(values) for values in points]
    parts = np.array([counterfactual.changed({label: column}) for column in columns])
    widths = np.diff([axis.numbers(column) for column in columns], axis=0)
    widths = np.where(widths == 0, np.inf, widths)
    sizes = np.abs(parts).max(axis=0) + np.abs(parts[0]).mean(axis=1, keepdims=True)
    rounding = _ROUNDING if counterfactual.record.predictor.joint is None else _ROUNDING_OF_DISTANCES
    return np.diff(parts, axis=0) / widths[:, None], rounding * sizes / np.abs(widths).min(axis=0)


def slopes_along(counterfactual: Counterfactual, label: Hashable) -> ColumnSlopes:
    """The column must have no gaps. The steps stay within its range, beyond which a basis may be undefined or held."""
    axis = _Axis(counterfactual.training(label))
    low = axis.values.min()
    high = axis.values.max()
    found = np.zeros((counterfactual.coefficients.shape[1], len(axis.values)))
    rows = np.arange(len(axis.values) if high > low else 0)
    is_open = np.ones(
        found.shape, bool
    )  # a part keeps the first slope that agrees: shorter steps add rounding
    for share in _STEPS:
        if not len(rows):
            break
        values = axis.values[rows]
        steps = np.maximum(share * (high - low), axis.least_steps(values))
        centres = np.clip(values, low + 2 * steps, high - 2 * steps)
        points = np.clip(centres + np.arange(-2, 3)[:, None] * steps, low, high)
        secants, rounding = _secants(counterfactual.on(rows), label, axis, points)
        secants.sort(axis=0)
        found[:, rows] = np.where(is_open[:, rows], (secants[1] + secants[2]) / 2, found[:, rows])
        lower, middle, upper = np.diff(secants, axis=0)
        disagreement = np.minimum(middle, np.maximum(lower, upper))
        sizes = np.abs(found[:, rows]) + np.median(np.abs(found), axis=1, keepdims=True)
        is_open[:, rows] &= disagreement > _AGREEMENT * sizes + rounding
        rows = rows[is_open[:, rows].any(axis=0)]
    if len(rows):  # the slope to the nearest other value stands in
        distinct = np.unique(axis.values)
        place = np.searchsorted(distinct, axis.values[rows])
        others = distinct[np.where(place + 1 < len(distinct), place + 1, place - 1)]
        found[:, rows] = _secants(
            counterfactual.on(rows), label, axis, np.array([axis.values[rows], others])
        )[0][0]
    return ColumnSlopes(found, np.isin(np.arange(len(axis.values)), rows))
