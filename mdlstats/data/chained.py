"""Multiple imputation by chained equations (van Buuren and Groothuis-Oudshoorn 2011).

The columns with gaps are drawn in turn, each given the others. A column's draws must agree with the model that is to
be fitted, the *substantive model*. For a straight line under least squares, a regression on the response does. Any
other column is weighed by that model's likelihood.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from ..numerics import TINY, Floats, Indices, Mask, largest
from ..progress import tick
from .draws import DIGITS, Walk, draw_levels, draw_numbers, weigh_donors, weigh_levels

_WARM_UP = 2  # rounds of regressions on the response, which give the substantive model its first table
_BURN_IN = 10  # rounds of the chain before the first table
_THINNING = 4  # and between tables
_WEIGHED_THINNING = 5  # the same with a substantive model, whose parameters follow the last draws
# Each round of weighing removes a share of the start's bias, which must fall below errors that shrink with the rows.
_ROUNDS_PER_DOUBLING = 3
_SMALL_TABLE = 200  # rows, up to which the least burn-in serves
_ROWS_PER_PREDICTOR = 3
_MOST_PREDICTORS = 60
# Of the chi-square of skewness. A regression's bias, in standard errors, grows as its root does.
_SKEWED = 100.0


@dataclass(frozen=True)
class Target:
    """A column with gaps."""

    position: int  # in the table
    values: Floats  # with NaN for gaps; for a factor, whole numbers from 0, the commonest level first
    is_factor: bool
    places: Indices  # of the predictors that it gives the other columns
    bounds: tuple[float, float] | None = None  # of a number that may take new values
    support: tuple[float, float] | None = None  # the same where it is weighed, if it has a density
    units: Indices | None = None  # each row's group, if the column has one value in each

    @cached_property
    def is_skewed(self) -> bool:
        """Whether it is so far from normal that its regression on the response is not a line, though the reverse is."""
        if self.support is None:
            return False
        known = _standard(self.values[~np.isnan(self.values)])
        return len(known) * np.mean(known**3) ** 2 / 6 > _SKEWED


class SubstantiveLikelihood(Protocol):
    """The substantive model, which follows the table as it is completed."""

    def draw_parameters(self, progress: float, rng: np.random.Generator) -> None:
        """Draw from the posterior on the table as it stands. ``progress`` is the share of the burn-in that is done."""

    def weighs(self, target: Target) -> bool:
        """Tell whether a regression on the response would be at odds with the model."""

    def predictors(self, target: Target) -> Floats:
        """Return the model's columns that do not read the target, and that the table does not hold itself."""

    def lengths(self, target: Target, rows: Indices, candidates: Floats) -> Floats:
        """Return the negative log-likelihood by candidate and row, which is infinite if a term is undefined."""

    def update(self, target: Target, rows: Indices, values: Floats) -> None:
        """Take new values for some rows."""


def _standard(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=-1, keepdims=True)
    sds = centred.std(axis=-1, keepdims=True)
    return centred / np.where(
        sds > 1e-12 * np.abs(columns).max(axis=-1, keepdims=True, initial=0), sds, np.inf
    )


def _as_predictors(target: Target, values: Floats) -> Floats:
    levels = np.arange(1, len(target.places) + 1)[:, None]
    return _standard((values == levels).astype(float) if target.is_factor else values[None])


def sum_by_group(columns: Floats, groups: Indices) -> Floats:
    count = groups.max() + 1
    return np.array([np.bincount(groups, one, count) for one in columns]).reshape(-1, count)


def is_nested(inner: Indices, outer: Indices) -> bool:
    """Tell whether each group of one grouping lies within a group of another."""
    _, firsts, places = np.unique(inner, return_index=True, return_inverse=True)
    return np.array_equal(outer[firsts][places], outer)


def _others_in_group(columns: Floats, groups: Indices) -> Floats:
    """Each row's mean over the rest of its group."""
    sizes = np.bincount(groups)[groups]
    return (sum_by_group(columns, groups)[:, groups] - columns) / np.maximum(sizes - 1, 1)


class _ImputedColumn:
    """A target as it is being completed. It has a value for each of its units, which are rows or groups."""

    def __init__(self, target: Target, groupings: list[Indices]) -> None:
        self.target = target
        n = len(target.values)
        self.units = np.arange(n) if target.units is None else target.units
        is_known = ~np.isnan(target.values)
        self.values = np.full(self.units.max() + 1, np.nan)
        self.values[self.units[is_known]] = target.values[is_known]
        self.gaps: Mask = np.isnan(self.values)
        self.rows = np.flatnonzero(self.gaps[self.units])  # whose values are drawn
        self.gap_of_row = (np.cumsum(self.gaps) - 1)[self.units[self.rows]]
        firsts = np.unique(self.units, return_index=True)[1]
        # Those that hold whole units, several at a time.
        self.groupings = [
            groups[firsts]
            for groups in groupings
            if target.units is None or (groups.max() < self.units.max() and is_nested(self.units, groups))
        ]
        self.walk = None if target.support is None else Walk(target.support)

    def by_unit(self, predictors: Floats) -> Floats:
        if self.target.units is None:
            return predictors
        return _standard(sum_by_group(predictors, self.units) / np.bincount(self.units))


class Chain:
    def __init__(
        self,
        targets: list[Target],
        predictors: Floats,
        n_of_response: int,
        n_always: int,
        groupings: list[Indices],
    ) -> None:
        """The first ``n_always`` predictors are in every column's model. The very first describe the response."""
        self.targets = targets
        self._n_of_response = n_of_response
        self._n_always = n_always
        self._predictors = _standard(predictors)
        self._rng = np.random.default_rng(0)
        self._columns = [_ImputedColumn(target, groupings) for target in targets]
        for column in self._columns:
            self._give(column, self._rng.choice(column.values[~column.gaps], column.gaps.sum()))
        self._with_response = self._predictors @ self._predictors[0]
        self._related = {column: self._strongest(column) for column in self._columns if column.gaps.any()}
        self._fitted: list[Floats] = []

    @property
    def values(self) -> list[Floats]:
        """Each target on all the rows, as it stands."""
        return [column.values[column.units] for column in self._columns]

    @property
    def drawn_rows(self) -> list[Indices]:
        """For each target, the rows whose value is not known even from the rest of their group."""
        return [column.rows for column in self._columns]

    @property
    def relevant(self) -> Indices:
        """The predictors of the response, and then those of any targets among them."""
        first = self._of_response()
        related = [own for column, own in self._related.items() if np.isin(column.target.places, first).any()]
        return pd.unique(np.concatenate([first, *related]))[: 2 * _MOST_PREDICTORS]

    def _give(self, column: _ImputedColumn, drawn: Floats) -> None:
        target = column.target
        column.values[column.gaps] = drawn
        own = _as_predictors(target, column.values[column.units])
        self._predictors[target.places] = own[: len(target.places)]

    def _chosen(self, others: Indices, products: Floats, n_known: int) -> Indices:
        """All of some predictors; or if they are many, those whose product with a column is beyond chance."""
        room = max(min(n_known // _ROWS_PER_PREDICTOR, _MOST_PREDICTORS) - self._n_always, 0)
        if len(others) <= room:
            return others
        sizes = np.round(np.abs(products[others]) / math.sqrt(self._predictors.shape[1]), DIGITS)
        best = np.sort(largest(sizes, room)) if room else others[:0]
        return others[best[sizes[best] > math.sqrt(2 * math.log(len(others)))]]

    def _strongest(self, column: _ImputedColumn) -> Indices:
        own = column.target.places
        everything = np.arange(len(self._predictors))
        products = np.abs(self._predictors[own] @ self._predictors.T).max(axis=0, initial=0)
        others = np.setdiff1d(everything[self._n_always :], own)
        chosen = self._chosen(
            others, np.maximum(products, np.abs(self._with_response)), int((~column.gaps).sum())
        )
        return np.r_[np.setdiff1d(everything[: self._n_always], own), chosen]

    def _of_response(self) -> Indices:
        """Choose the predictors of the response."""
        kept = [
            place for target in self.targets for place in target.places.tolist() if place < self._n_always
        ]
        others = np.arange(self._n_always, len(self._predictors))
        return np.r_[
            np.array(kept, dtype=int), self._chosen(others, self._with_response, self._predictors.shape[1])
        ]

    def _design(self, column: _ImputedColumn, places: Indices, model: SubstantiveLikelihood | None) -> Floats:
        """Gather a column's predictors by unit: a constant, some of the table's, and those that the model adds."""
        predictors = self._predictors[places]
        if model is not None:
            room = max(int((~column.gaps).sum()) // 2 - len(places), 0)
            predictors = np.vstack([predictors, _standard(model.predictors(column.target)[:room])])
        return np.vstack([np.ones(len(column.gaps)), column.by_unit(predictors)])

    def _in_groups(self, column: _ImputedColumn, places: Indices) -> list[Floats]:
        shared = column.by_unit(self._predictors[places])
        return [_standard(_others_in_group(shared, groups)) for groups in column.groupings]

    def _regressed(self, column: _ImputedColumn, model: SubstantiveLikelihood | None) -> Floats:
        """Draw from a regression on the response and the other columns."""
        target, gaps = column.target, column.gaps
        in_groups = self._in_groups(column, np.r_[0, target.places])
        design = np.vstack([self._design(column, self._related[column], model), *in_groups])
        rows = design[:, ~gaps], design[:, gaps], column.values[~gaps]
        return (
            draw_levels(*rows, self._rng)
            if target.is_factor
            else draw_numbers(*rows, target.bounds, self._rng)
        )

    def _weighed(self, column: _ImputedColumn, model: SubstantiveLikelihood) -> Floats:
        """Draw from a regression on the other columns, times the likelihood of the response."""
        target = column.target

        def lengths(candidates: Floats) -> Floats:
            by_row = model.lengths(target, column.rows, candidates[:, column.gap_of_row])
            return by_row if target.units is None else sum_by_group(by_row, column.gap_of_row)

        related = self._related[column]
        design = self._design(column, related[related >= self._n_of_response], model)
        if column.walk is not None:
            return column.walk.draw(design, column.values, column.gaps, column.groupings, lengths, self._rng)
        design = np.vstack([design, *self._in_groups(column, target.places)])
        weigh = weigh_levels if target.is_factor else weigh_donors
        return weigh(design, column.values, column.gaps, lengths, self._rng)

    def _go_round(self, model: SubstantiveLikelihood | None, progress: float | None = None) -> None:
        """Draw each column. Without the burn-in's ``progress``, a model only lends its columns to the regressions."""
        if model is not None and progress is not None:
            model.draw_parameters(progress, self._rng)
        for column in self._related:
            if model is not None and progress is not None and model.weighs(column.target):
                drawn = self._weighed(column, model)
            else:
                drawn = self._regressed(column, model)
            self._give(column, drawn)
            if model is not None:
                model.update(column.target, column.rows, drawn[column.gap_of_row])

    def warm_up(self) -> None:
        for _ in range(_WARM_UP):
            self._go_round(None)

    def _burn_in(self, model: SubstantiveLikelihood | None) -> None:
        """Run all the rounds before the first table, but for those that every table has."""
        if model is None:
            for _ in range(_BURN_IN - _THINNING):
                self._go_round(None)
            return
        doublings = max(math.log2(self._predictors.shape[1] / _SMALL_TABLE), 0)
        count = _BURN_IN + round(_ROUNDS_PER_DOUBLING * doublings)
        self._go_round(model)
        for turn in range(count):
            self._go_round(model, turn / count)

    def tables(self, count: int, model: SubstantiveLikelihood | None) -> Iterator[list[Floats]]:
        """For each, by column, the values drawn for its gaps."""
        # The draws of a lone regression depend on no earlier ones.
        is_alone = model is None and len(self._columns) == 1 and not self._columns[0].groupings
        if not is_alone:
            self._burn_in(model)
        n_rounds = 1 if is_alone else _THINNING if model is None else _WEIGHED_THINNING
        of_response = self._of_response()
        for _ in range(count):
            for _ in range(n_rounds):
                self._go_round(model, 1.0)
            tick()
            columns = self._predictors[of_response]
            self._fitted.append(np.linalg.lstsq(columns.T, self._predictors[0], rcond=1e-8)[0] @ columns)
            yield [
                own[np.isnan(target.values)] for own, target in zip(self.values, self.targets, strict=True)
            ]

    @property
    def lost_share(self) -> float:
        """Of the information about a complete column: the part of the residuals that differs between the tables."""
        fitted = np.array(self._fitted)
        return float(
            fitted.var(axis=0, ddof=1).mean() / max(((self._predictors[0] - fitted) ** 2).mean(), TINY)
        )
