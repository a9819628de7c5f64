"""The training rows with some columns set to other values, through all that a prediction reads."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...design import Table
from ...design.encoders import Reader, Variable
from ...errors import MDLError, listing, suggestion, warn
from ...numerics import Floats, Indices, Mask
from ...record.components import Component
from ...record.components.base import columns_of
from ...record.record import Record

Settings = dict[Hashable, Any]  # by column: one value, or a series with one for each row
_ROWS_UNDER_A_JOINT = 1000
_MISSPELT = 0.75  # the share of their letters that two spellings of one name have in common


def why_unused(record: Record, name: Any, known: list[Hashable]) -> str:
    """Say why a model may lack a column or term. Only a close match is offered, since the name may be a candidate's."""
    advice = suggestion(name, known, closeness=_MISSPELT)
    if record.search.search == "none":
        return advice
    return f"If it is a candidate, it was not chosen: candidates() estimates it, and keep= forces it in. {advice}"


def column_of(record: Record, name: Any) -> Hashable:
    """The label of a column that the model uses."""
    predictor = record.predictor
    labels = columns_of(variable for term in predictor.all_terms for variable in term.variables)
    labels += [label for component in predictor.components for label in component.effect_columns]
    labels = list(dict.fromkeys([*labels, *columns_of(record.sources.offsets)]))
    for label in labels:
        if str(label) == str(name):
            return label
    raise MDLError(f"{name!r} is not a column that the model's terms use. {why_unused(record, name, labels)}")


class Counterfactual:
    """Of the rows that were fitted, or of some of them.

    A setting moves a few *parts* of the linear predictor: the design's rows at :attr:`places`, and then for each linear
    predictor the rest, which is offsets and components, measured from its value in training.
    """

    def __init__(
        self,
        record: Record,
        labels: Iterable[Hashable],
        rows: Indices | None = None,
        moves_groups: bool = True,
    ) -> None:
        """Without ``moves_groups`` a row keeps its random group, even if a column that names it is set."""
        self.record = record
        self.moves_groups = moves_groups
        self.labels = list(labels)
        self.rows: Indices = np.flatnonzero(record.inliers) if rows is None else rows
        self.counts = record.response.frequencies[self.rows]
        self.shares = self.counts / self.counts.sum()
        self.linear = record.linear[..., self.rows]
        predictor = record.predictor
        self._terms = [i for i, term in enumerate(predictor.all_terms) if self._uses(term.variables)]
        places = [predictor.all_places[i] for i in self._terms]
        self.places = np.array([j for place in places for j in range(place.start, place.stop)], dtype=int)
        self.held: dict[Hashable, int] = {}

    def _uses(self, variables: Iterable[Variable]) -> bool:
        return any(label in self.labels for variable in variables for label in variable.columns)

    def on(self, rows: Indices) -> "Counterfactual":
        """The same on some of these rows."""
        return Counterfactual(self.record, self.labels, self.rows[rows], self.moves_groups)

    def affordable(self, n_rows: int = _ROWS_UNDER_A_JOINT) -> "Counterfactual":
        """A joint background is costly to read, so it is averaged over rows that are spaced along the predictions."""
        if self.record.predictor.joint is None or len(self.rows) <= n_rows:
            return self
        places = (np.arange(n_rows) + 0.5) / n_rows * len(self.rows)
        return self.on(np.argsort(np.atleast_2d(self.linear)[0], kind="stable")[places.astype(int)])

    @cached_property
    def design(self) -> Floats:
        record = self.record
        return record.design if len(self.rows) == len(record.index) else record.design_on(self.rows)

    @cached_property
    def coefficients(self) -> Floats:
        """Of the parts, by linear predictor."""
        own = np.atleast_2d(self.record.predictor.coefficients)[:, self.places]
        return np.hstack([own, np.eye(len(own))])

    def training(self, label: Hashable) -> pd.Series:
        if not self.record.has_column(label) and (line := self.record.predictor.find_line(label)):
            # Of a wide background only the largest members are kept. The rest move a prediction very little.
            return pd.Series(np.full(len(self.rows), line.mean))
        return self.record.column(label).iloc[self.rows].reset_index(drop=True)

    def line_errors(self, parts: Floats, weights: Floats) -> Floats:
        """By class, what one standard error of a component's slope would add, if the first column is only that."""
        line = self.record.predictor.find_line(self.labels[0])
        if line is None or self._terms:
            return np.zeros(len(weights))
        slopes = line.slopes
        moves = (weights * parts).sum(axis=2) * line.standard_error / np.where(slopes == 0, np.inf, slopes)
        return (
            np.sign(moves.sum(axis=1)) * np.linalg.norm(moves, axis=1)
            if len(slopes) > 1
            else moves.sum(axis=1)
        )

    def _variables(self, label: Hashable) -> list[Variable]:
        return [variable for variable in self.record.predictor.variables if label in variable.columns]

    def is_factor(self, label: Hashable) -> bool:
        """Whether it holds labels, or is used as if it did."""
        column = self.training(label)
        n_levels = max((len(variable.levels) for variable in self._variables(label)), default=0)
        return column.dtype.kind not in "fiumM" or (n_levels > 0 and column.nunique() <= n_levels)

    def levels(self, label: Hashable) -> list[Any]:
        for variable in self._variables(label):
            if variable.expression is None and variable.levels:
                return [level for level in variable.levels if level not in variable.unfitted]
        column = self.training(label).dropna()
        return pd.Series(pd.Categorical(column).remove_unused_categories().categories).tolist()

    def reference(self, label: Hashable) -> Any:
        """Return the level from which a factor's others are measured."""
        levels = self.levels(label)
        named = (
            variable.levels[variable.reference] for variable in self._variables(label) if variable.levels
        )
        return next((level for level in named if level in levels), levels[0])

    def _table(self, labels: Iterable[Hashable], settings: Settings, size: int) -> Table:
        columns = {}
        for label in labels:
            value = settings[label] if label in settings else self.training(label)
            is_series = isinstance(value, pd.Series)
            columns[label] = value if is_series else pd.Series([value]).repeat(size).reset_index(drop=True)
        return Table.of(pd.DataFrame(columns))

    def _read(self, variable: Variable, settings: Settings) -> Floats:
        """One value stands for all the rows where they are alike."""
        is_single = all(
            label in settings and not isinstance(settings[label], pd.Series) for label in variable.columns
        )
        is_single &= variable.expression is None or not variable.expression.uses_other_rows
        reader = Reader(self._table(variable.columns, settings, 1 if is_single else len(self.rows)))
        values = reader.read(variable)
        self.held |= reader.held
        return values

    def _columns(self, i: int, settings: Settings) -> Floats:
        """Return all of a term's columns under a setting: on one row, if they are the same on every row."""
        term = self.record.predictor.all_terms[i]
        values = [
            stored[..., self.rows]
            if settings.keys().isdisjoint(variable.columns)
            else self._read(variable, settings)
            for variable, stored in zip(term.variables, self.record.values[i], strict=True)
        ]
        size = max(some.shape[-1] for some in values)
        return term.encoder.combine([np.broadcast_to(some, (*some.shape[:-1], size)) for some in values])

    def _term(self, i: int, settings: Settings) -> Floats:
        term = self.record.predictor.all_terms[i]
        columns = term.centred(self._columns(i, settings))
        return np.broadcast_to(columns, (len(term.independent), len(self.rows)))

    def departures(self, settings: Settings, changed: Floats) -> Floats:
        """Return, by aliased column and by row, how far a setting leads from what the data can estimate."""
        aliases = self.record.predictor.aliases
        if aliases is None:
            return np.empty((0, len(self.rows)))
        columns = {i: self._columns(i, settings) for i in set(aliases.terms.tolist())}
        places = zip(aliases.terms, aliases.columns, strict=True)
        aliased = np.array(
            [np.broadcast_to(columns[term][column], len(self.rows)) for term, column in places]
        )
        design = self.design.copy()
        design[self.places] = changed[: len(self.places)]
        return aliases.departures(aliased, design)

    def warn_of_inestimable(self, is_lost: Mask, what: str) -> None:
        if is_lost.any():
            warn(
                f"{np.count_nonzero(is_lost):,} of the {what} of {listing(self.labels)} are not estimable, and are "
                f"NaN: {self.record.predictor.reason_for_aliases}."
            )

    def _is_known(self, labels: Iterable[Hashable], source: str) -> bool:
        """Some stored results lack the columns of their offsets and random terms."""
        is_known = all(self.record.has_column(one) or self.record.predictor.find_line(one) for one in labels)
        if not is_known:
            warn(
                f"This result was stored without the columns of {source}, so that part is held fixed. Fit it again."
            )
        return is_known

    @cached_property
    def _offsets(self) -> list[Variable]:
        sources = self.record.sources
        named = [] if sources.offset is None else [Variable(sources.offset, "number")]
        return [
            v for v in (*sources.offsets, *named) if self._uses([v]) and self._is_known(v.columns, v.source)
        ]

    @cached_property
    def _components(self) -> list[tuple[Component, list[Hashable]]]:
        """Those that a setting moves, each with the columns that it then reads."""
        pairs = [(one, one.find_columns_to_read(self.labels)) for one in self.record.predictor.components]
        return [(one, labels) for one, labels in pairs if labels and self._is_known(labels, one.name)]

    def _rest(self, settings: Settings) -> Floats:
        predictor = self.record.predictor
        size = len(self.rows)
        rest = np.zeros((predictor.n_equations, size))
        for variable in self._offsets:
            rest[0] += self._read(variable, settings)
        for component, labels in self._components:
            groups = None if self.moves_groups else self._table(labels, {}, size)
            rest += component.predict_changed(self._table(labels, settings, size), groups)
        return rest

    @cached_property
    def _rest_in_training(self) -> Floats:
        return self._rest({})

    def changed(self, settings: Settings) -> Floats:
        """The parts under a setting."""
        terms = [self._term(i, settings) for i in self._terms]
        return np.concatenate([*terms, self._rest(settings) - self._rest_in_training])

    @cached_property
    def _unmoved(self) -> Floats:
        """The linear predictors without the parts."""
        return (
            np.atleast_2d(self.linear) - self.coefficients[:, : len(self.places)] @ self.design[self.places]
        )

    def linear_with(self, changed: Floats) -> Floats:
        linear = (self._unmoved + self.coefficients @ changed).reshape(self.linear.shape)
        predictor = self.record.predictor
        if predictor.limits is None:
            return linear
        beside_terms = (
            self.record.response.offsets[self.rows] + self.record.of_components[0, self.rows] + changed[-1]
        )
        return linear - predictor.excess(linear - beside_terms)

    def gradient(self, changed: Floats, weights: Floats) -> Floats:
        """Along all parameters, from weights by class, linear predictor and row, with the changed parts in place."""
        flat = weights.reshape(-1, weights.shape[-1])
        products = flat @ self.design.T
        products[:, self.places] = flat @ changed[: len(self.places)].T
        products = products.reshape(*weights.shape[:-1], -1)
        return self.record.family.layout.along_parameters(products.swapaxes(-1, -2))
