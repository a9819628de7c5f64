"""Finding rows that repeat one another up to rounding, or in all but a few columns.

A table has them if two copies of it were saved with different digits, or if each patient has a row for every visit and
one response. As in record linkage (Fellegi and Sunter 1969), two rows match if their predictors agree in a way that
chance does not explain. Matches are repeats if their responses agree too.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..numerics import Floats, Indices, Mask

_TOLERANCE = 0.03  # standard deviations, within which two values agree; whole numbers must be equal
_ROWS_TRIED = 100  # against all the others, before every pair is compared
_ROWS_AT_A_TIME = 200
_LEAST_MATCHED = 0.1  # the share of the rows that must have a match
_LEAST_ODDS_RATIO = 20.0  # of agreement in the response, between matches and any two rows
_LEAST_AGREEING = 0.8  # the share of the matches that must agree in the response
# Along a smooth trend neighbours agree too, but then a wider tolerance finds more of them in proportion.
_WIDER = 3.0
_MOST_GROWTH = 1.5


@dataclass(frozen=True)
class _ComparedColumn:
    values: Floats
    tolerance: float
    chance: float  # that two rows agree

    @classmethod
    def of(cls, values: Floats) -> "_ComparedColumn":
        values = np.nan_to_num(values.astype(float))
        ordered = np.sort(values)
        tolerance = _TOLERANCE * ordered.std() if (ordered % 1).any() else 0.0
        above = np.searchsorted(ordered, ordered + tolerance, "right")
        below = np.searchsorted(ordered, ordered - tolerance, "left")
        return cls(values, tolerance, float((above - below).mean()) / len(values))

    def agree(self, rows: Indices, widening: float = 1.0) -> Mask:
        """Compare some rows with all the rows."""
        return np.abs(self.values[rows, None] - self.values) <= widening * self.tolerance


def _match(columns: list[_ComparedColumn], rows: Indices, widening: float = 1.0) -> Mask:
    """Say which other rows are likelier to be copies than strangers, if a copy keeps each column half the time."""
    n_rows = len(columns[0].values)
    log_odds = np.full((len(rows), n_rows), -math.log(n_rows) - len(columns) * math.log(2))
    for column in columns:
        log_odds += math.log1p(1 / column.chance) * column.agree(rows, widening)
    log_odds[np.arange(len(rows)), rows] = 0.0
    return log_odds > 0


def _are_repeats(columns: list[_ComparedColumn], response: _ComparedColumn) -> bool:
    """Judge by a few rows, spread over the response's range, whether matches are common and are repeats."""
    order = np.lexsort([one.values for one in (*columns, response)])
    rows = order[np.unique(np.linspace(0, len(order) - 1, _ROWS_TRIED).astype(int))]
    matches = _match(columns, rows)
    if matches.any(axis=1).mean() < _LEAST_MATCHED:
        return False
    agreeing = np.count_nonzero(matches & response.agree(rows))
    share = agreeing / np.count_nonzero(matches)
    is_beyond_chance = share * (1 - response.chance) > _LEAST_ODDS_RATIO * (1 - share) * response.chance
    if share < _LEAST_AGREEING or not is_beyond_chance:
        return False
    loosely = np.count_nonzero(_match(columns, rows, _WIDER) & response.agree(rows, _WIDER))
    return bool(loosely <= _MOST_GROWTH * agreeing)


def number_near_repeats(predictors: list[Floats], y: Floats) -> Indices | None:
    """Give each of some distinct rows a number that it shares with its near repeats; or None, if few have any."""
    columns = [_ComparedColumn.of(values) for values in predictors]
    response = _ComparedColumn.of(y)
    if not columns or not _are_repeats(columns, response):
        return None
    links = []
    for rows in np.array_split(np.arange(len(y)), math.ceil(len(y) / _ROWS_AT_A_TIME)):
        own, other = np.nonzero(_match(columns, rows) & response.agree(rows))
        links.append([rows[own], other])
    first, second = np.concatenate(links, axis=1)
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(y), len(y)))
    return connected_components(graph, directed=False)[1]
