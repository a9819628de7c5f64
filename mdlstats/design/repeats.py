"""Finding rows that repeat one another, as in a table that was stacked twice or drawn with replacement.

Rows that are equal in everything say nothing new of the noise. But in a table of frequencies rows agree by chance, and
each is evidence of its own. The two are told apart by whether rows with the same predictors agree in their response far
more often than any two rows do.
"""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from ..data.identifiers import is_identifier
from ..numerics import Floats, Indices
from .design import Design
from .near_repeats import number_near_repeats
from .response import Response

# Rows of a wide table that agree in so many variables, spread over its width, are taken to agree in all.
_MOST_VARIABLES = 100
# With fewer distinct rows, a fit through them all is only a table of means.
_FEWEST_DISTINCT = 5
# Near repeats are looked for pair by pair. No fit has the columns to pass through more rows than this.
_MOST_ROWS_COMPARED = 10_000
# A table is passed over if its rows would be too many even with this many near repeats of each.
_MOST_NEAR_COPIES = 4
_ROWS_READ_PER_DISTINCT = 10
# Repeats are ignored unless this share of the distinct rows has one, and they have these odds beside those of chance.
_LEAST_SHARE = 0.1
_LEAST_ODDS_RATIO = 20.0
_FEW_RESPONSES = 10
_DIGITS = 9  # to which equal rows' fitted values agree, relative to the largest


def number_rows(columns: list[Floats], n_rows: int) -> Indices:
    """Give each row a number from zero up, which it shares with the rows that equal it in all the columns."""
    codes = np.zeros(n_rows, int)
    for column in columns:
        own, distinct = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes


def number_fitted_rows(y: Floats, fitted: Floats) -> Indices:
    """Number the rows of a fit, so that those with the same response and the same fitted value share a number."""
    centred = fitted - fitted.mean()
    return number_rows([y, np.round(centred / (np.abs(centred).max() or 1.0), _DIGITS)], len(y))


def _variables(design: Design) -> list[int]:
    catalogue = design.catalogue
    terms = np.unique(np.linspace(0, catalogue.n_written - 1, _MOST_VARIABLES).astype(int))
    return sorted({part for term in terms[: catalogue.n_written].tolist() for part in catalogue.parts(term)})


def _predictors(design: Design) -> Iterator[Floats]:
    """Yield the columns that place a row."""
    response = design.response
    for number in _variables(design):
        yield from np.atleast_2d(design.catalogue.variables.values(number))
    yield from (grouping.codes for grouping in response.groupings)
    yield from (one for one in (response.offset, response.strata, response.entries) if one is not None)


def _has_more_distinct_rows(design: Design, limit: float) -> bool:
    """Say whether the first rows already show more than so many that differ. Most tables do so in one column."""
    y = design.response.y[: _ROWS_READ_PER_DISTINCT * math.ceil(limit)]
    codes = np.zeros(len(y), int)
    for column in chain([y], _predictors(design)) if len(y) > limit else ():
        codes = number_rows([codes, column[: len(y)]], len(y))
        if codes.max() >= limit:
            return True
    return False


def _agree_beyond_chance(cells: Indices, responses: Indices, rows: Indices, counts: Floats) -> bool:
    """Compare the pairs of observations within cells that have the same response with all such pairs."""

    def count_pairs(codes: Indices) -> float:
        sizes = np.bincount(codes, counts)
        return float(sizes @ np.maximum(sizes - 1, 0))

    agreeing = count_pairs(rows)
    disagreeing = count_pairs(cells) - agreeing
    sizes = np.bincount(responses, counts)
    chance = float(sizes @ sizes) / sizes.sum() ** 2
    return agreeing * (1 - chance) > _LEAST_ODDS_RATIO * disagreeing * chance


def _are_widespread(rows: Indices, response: Response) -> bool:
    """Say whether many of the distinct rows repeat. A few that are very common, such as rows of zeros, do not count."""
    is_repeated = np.bincount(rows, response.frequencies) > 1
    return bool(is_repeated.mean() >= _LEAST_SHARE and is_repeated.sum() >= _FEWEST_DISTINCT)


def _follows_from_one_column(columns: list[Floats], responses: Indices, n_distinct: int) -> bool:
    """Say whether a coarse column determines the response, so that rows agree by a rule and not as repeats."""
    n_values = (len(pd.unique(column)) for column in columns)
    return any(
        2 * n <= n_distinct and number_rows([column, responses], len(column)).max() < n
        for column, n in zip(columns, n_values, strict=True)
    )


def _number_exact_repeats(columns: list[Floats], responses: Indices, response: Response) -> Indices | None:
    n_rows = len(responses)
    if responses.max() + 1 >= response.n:
        return None
    n_values = [len(pd.unique(column)) for column in columns]
    # A column in which no value repeats may only label the rows.
    cells = number_rows([one for one, n in zip(columns, n_values, strict=True) if n < response.n], n_rows)
    n_cells = int(cells.max()) + 1
    # Here a fresh row falls in a known cell, and a response that is fixed within cells is a rule, not a repeat.
    n_combinations = math.prod(n for n in n_values if n < response.n)
    if responses.max() < _FEW_RESPONSES and 2 * n_cells >= n_combinations:
        return None
    rows = number_rows([cells, responses], n_rows)
    return rows if _agree_beyond_chance(cells, responses, rows, response.frequencies) else None


def _number_near_repeats(columns: list[Floats], responses: Indices, response: Response) -> Indices | None:
    if response.is_dependent or response.clusters is not None:  # the caller has said which rows go together
        return None
    rows = number_rows([*columns, responses], len(responses))
    firsts = np.unique(rows, return_index=True)[1]
    if len(firsts) > _MOST_ROWS_COMPARED:
        return None
    found = number_near_repeats([column[firsts] for column in columns], response.y[firsts])
    return None if found is None else found[rows]


def find_repeats(design: Design, most_distinct: float) -> Indices | None:
    """Number the distinct rows, if many observations only repeat another and so many at most are distinct."""
    if most_distinct < _FEWEST_DISTINCT or _has_more_distinct_rows(design, _MOST_NEAR_COPIES * most_distinct):
        return None
    response = design.response
    responses = number_rows(
        [one for one in (response.y, response.events) if one is not None], len(response.y)
    )
    columns = list(_predictors(design))
    n_levels = max((len(one.levels) for one in design.described(_variables(design))), default=0)
    for number in (_number_near_repeats, _number_exact_repeats):
        rows = number(columns, responses, response)
        if rows is None or not _are_widespread(rows, response):
            continue
        # A factor with a level for most of the distinct rows is the caller's own account of why they repeat.
        n_distinct = int(rows.max()) + 1
        if _FEWEST_DISTINCT <= n_distinct <= most_distinct and not is_identifier(n_levels, n_distinct):
            return None if _follows_from_one_column(columns, responses, n_distinct) else rows
    return None
