"""Columns that are one measurement in two units, each rounded, as a charge is of the minutes that it is for."""

import numpy as np

from ..data.sources import Columns
from ..numerics import Floats, sample_of_rows, standardise

_MOST_COLUMNS = 500
_ROWS_SCREENED = 2000
_LEAST_CORRELATION = 0.999
_FEWEST_VALUES = 10  # with fewer, a step between values is no rounding
_MOST_DECIMALS = 6
_SINGLE_PRECISION = 2e-7  # relative
_SLACK = 1.25  # on the sum of the rounding errors, since the line through the two columns is only estimated


def _rounding_error(values: Floats) -> float:
    """Return half the unit of the last decimal that the values use; or, if they use many, single precision's error."""
    least = _SINGLE_PRECISION * float(np.abs(values).max())
    for decimals in range(_MOST_DECIMALS + 1):
        if np.abs(values - values.round(decimals)).max() <= least:
            return max(10.0**-decimals / 2, least)
    return least


def _differ_by_rounding(first: Floats, second: Floats) -> bool:
    x, y = first - first.mean(), second - second.mean()
    slope = float(x @ y / (x @ x))
    allowed = _SLACK * (_rounding_error(second) + abs(slope) * _rounding_error(first))
    has_many_values = min(len(np.unique(first)), len(np.unique(second))) >= _FEWEST_VALUES
    # Numbers that are large beside their spread, such as times in seconds, are exact however many digits they have.
    return has_many_values and bool(np.abs(y - slope * x).max() <= min(allowed, y.std() / 10))


def find_near_copies(columns: Columns, n_rows: int) -> dict[int, int]:
    """Return, for each column that is an earlier one up to units and rounding, the position of that earlier one."""
    if not 1 < len(columns) <= _MOST_COLUMNS:
        return {}
    rows = np.arange(n_rows)[sample_of_rows(n_rows, _ROWS_SCREENED)]
    scaled = standardise(np.array(columns.on_rows(rows).read()), np.ones(len(rows)), True)[0]
    found: dict[int, int] = {}
    for later, earlier in np.argwhere(np.tril(np.abs(scaled @ scaled.T), -1) > _LEAST_CORRELATION).tolist():
        is_open = later not in found and earlier not in found
        if is_open and _differ_by_rounding(*np.array(columns.only([earlier, later]).read())):
            found[later] = earlier
    return found
