"""A linear predictor: its terms, their coefficients, and its value on any rows."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..design import Encoder, Table
from ..design.catalogue import INTERCEPT, labelled
from ..design.encoders import Basis, Reader, Variable
from ..errors import listing, warn
from ..numerics import Floats, chunks
from .aliases import Aliases, is_departed
from .components import Component, Line


@dataclass(frozen=True)
class Term:
    """A term of a fitted model."""

    encoder: Encoder
    independent: list[int]  # its columns that added rank
    means: Floats  # of those, subtracted for accuracy
    larger_basis: Basis | None = None  # a larger basis, if the codelength chose this term's shape
    edf: float | None = None  # for each linear predictor, if its coefficients are penalised
    typical_slope: float = 0.0  # at which its curve may go on moving beyond the range that it is held to

    @property
    def name(self) -> Hashable:
        return self.encoder.name

    @property
    def shape(self) -> str:
        return "linear" if self.edf is not None and len(self.independent) == 1 else self.encoder.shape

    @property
    def df(self) -> float:
        return float(len(self.independent)) if self.edf is None else self.edf

    @property
    def is_smooth(self) -> bool:
        return self.encoder.is_smooth

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.encoder.variables

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The labels of those that it reads."""
        return tuple(dict.fromkeys(label for variable in self.variables for label in variable.columns))

    @property
    def has_curve(self) -> bool:
        """Whether it is a function of one number or one factor."""
        return len(self.variables) == 1 and self.variables[0].width == 1

    @property
    def origin(self) -> Floats:
        """The means that the intercept allows for. A penalised curve or factor stays centred, as in mgcv."""
        return self.means if self.edf is None or len(self.means) == 1 else np.zeros(len(self.means))

    @property
    def is_joint(self) -> bool:
        """Whether it is a smooth or penalised function of two variables, and so has a plot of its own."""
        is_pair = len(self.variables) == 2 and all(variable.width == 1 for variable in self.variables)
        return is_pair and not self.encoder.kernel and (self.is_smooth or self.edf is not None)

    @property
    def aliased_columns(self) -> list[int]:
        """The columns that others determine. A penalised term, and a product of margins, has some by design."""
        if self.edf is not None or (self.is_smooth and len(self.variables) > 1):
            return []
        return sorted(set(range(len(self.encoder.column_names))) - set(self.independent))

    @property
    def aliased(self) -> list[Hashable]:
        """The names of the :attr:`aliased_columns`."""
        return [self.encoder.column_names[i] for i in self.aliased_columns]

    def centred(self, columns: Floats) -> Floats:
        return columns[self.independent] - self.means[:, None]

    def combined(self, values: list[Floats], coefficients: Floats) -> Floats:
        """Its centred columns times their coefficients."""
        coefficients = np.ascontiguousarray(coefficients)  # or the last digit would depend on their layout
        if self.encoder.kernel or not any(
            basis.n_levels for basis in self.encoder.bases
        ):  # a number far from zero is centred first
            runs = chunks(values[0].shape[-1])
            parts = (self.centred(self.encoder.combine([one[..., rows] for one in values])) for rows in runs)
            return np.concatenate([coefficients @ part for part in parts], axis=-1)
        every = np.zeros((*coefficients.shape[:-1], len(self.encoder.column_names)))
        every[..., self.independent] = coefficients
        return self.encoder.combined(values, every) - (coefficients @ self.means)[..., None]


def _complete(columns: Floats, moments: Floats, coefficients: Floats) -> Floats:
    """Give each gap its best linear prediction from the rest of its row. Returns the variance that is left."""
    variance = np.zeros(columns.shape[1])
    rows = np.flatnonzero(np.isnan(columns).any(axis=0))
    if len(rows):
        sizes = np.sqrt(moments.diagonal())
        precision = np.linalg.inv(moments / np.outer(sizes, sizes)) / np.outer(sizes, sizes)
        patterns, which = np.unique(np.isnan(columns[:, rows]), axis=1, return_inverse=True)
        for i, gaps in enumerate(patterns.T):
            own = rows[which.ravel() == i]
            left = np.linalg.inv(precision[np.ix_(gaps, gaps)])
            columns[np.ix_(gaps, own)] = -left @ precision[np.ix_(gaps, ~gaps)] @ columns[np.ix_(~gaps, own)]
            variance[own] = np.mean([one @ left @ one for one in coefficients[:, gaps]])
    return variance


@dataclass(frozen=True)
class Predictor:
    """A linear predictor. ``coefficients`` are those of the intercept and the terms' centred columns.

    Under the mixture code the ``background``'s coefficients follow those of the terms that are shown. A multinomial
    response has a row of coefficients for each class but the first.
    """

    terms: list[Term]
    intercept: bool
    coefficients: Floats
    background: list[Term] = field(default_factory=list)
    components: tuple[Component, ...] = ()
    moments: Floats | None = (
        None  # the covariance of the terms' columns, if it is to complete new rows that have gaps
    )
    limits: tuple[float, float] | None = None  # within which the terms' part of a prediction is held
    aliases: Aliases | None = None

    def with_component(self, component: Component) -> "Predictor":
        return replace(self, components=(*self.components, component))

    @property
    def all_terms(self) -> list[Term]:
        return [*self.terms, *self.background]

    @cached_property
    def background_columns(self) -> list[Hashable]:
        """The members of the background that have no term."""
        return [label for component in self.components for label in component.background_columns]

    @property
    def group_counts(self) -> list[int]:
        """For each grouping whose effects are random, the number of its groups."""
        return [count for component in self.components for count in component.group_counts]

    @property
    def models_autocorrelation(self) -> bool:
        return any(component.models_autocorrelation for component in self.components)

    def find_line(self, label: Hashable) -> Line | None:
        """Return the straight effect that a component gives a column, if any does."""
        return next(filter(None, (component.find_line(label) for component in self.components)), None)

    @property
    def has_background(self) -> bool:
        """Whether anything but the terms that are shown moves the predictions."""
        return bool(self.background_columns) or bool(self.coefficients[..., self.n_shown :].any())

    @property
    def joint(self) -> tuple[Term, slice] | None:
        """The joint background, and where its coefficients are."""
        pairs = zip(self.all_terms, self.all_places, strict=True)
        return next((pair for pair in pairs if pair[0].encoder.kernel), None)

    @property
    def shown_columns(self) -> list[Hashable]:
        return list(dict.fromkeys(label for term in self.terms for label in term.columns))

    @property
    def all_columns(self) -> list[Hashable]:
        """The columns of the terms that are shown, of the background's terms, and the components' leading ones."""
        labels = [label for term in self.all_terms for label in term.columns]
        labels += [label for component in self.components for label in component.leading_columns]
        return list(dict.fromkeys(labels))

    @property
    def n_shown(self) -> int:
        return len(self.names)

    def predict_components(self, reader: Reader) -> tuple[Floats, Floats]:
        """Return what the components add to new rows' linear predictor, and to its variance."""
        linear = np.zeros((*self.coefficients.shape[:-1], reader.table.n_rows))
        variance = np.zeros(reader.table.n_rows)
        for component in self.components:
            own_mean, own_variance = component.predict(reader)
            linear += own_mean
            variance += own_variance
        return linear, variance

    @property
    def n_intercepts(self) -> int:
        return 1 if self.intercept else 0

    @property
    def n_equations(self) -> int:
        return len(np.atleast_2d(self.coefficients))

    def stack(self, columns: list[Floats], n_rows: int) -> Floats:
        """The centred design, from each term's columns."""
        centred = (term.centred(some) for term, some in zip(self.all_terms, columns, strict=True))
        return np.concatenate([np.ones((self.n_intercepts, n_rows)), *centred])

    @property
    def variables(self) -> list[Variable]:
        parts: list[Term | Component] = [*self.all_terms, *self.components]
        return [variable for part in parts for variable in part.variables]

    def designs(self, values: list[list[Floats]], n_rows: int) -> Iterator[Floats]:
        """The centred design from each term's variables, a run of rows at a time."""
        for rows in chunks(n_rows):
            pairs = zip(self.all_terms, values, strict=True)
            columns = [term.encoder.combine([one[..., rows] for one in some]) for term, some in pairs]
            yield self.stack(columns, len(range(n_rows)[rows]))

    def combined(self, values: list[list[Floats]], n_rows: int) -> Floats:
        """The terms' part of the linear predictor."""
        linear = np.zeros((*self.coefficients.shape[:-1], n_rows))
        linear += self.coefficients[..., : self.n_intercepts].sum(axis=-1, keepdims=True)
        for term, some, place in zip(self.all_terms, values, self.all_places, strict=True):
            linear += term.combined(some, self.coefficients[..., place])
        return linear

    def excess(self, of_terms: Floats) -> Floats:
        """Return how far the terms' part of each prediction lies beyond the limits."""
        return np.zeros(of_terms.shape) if self.limits is None else of_terms - np.clip(of_terms, *self.limits)

    def warn_of_excess(self, of_terms: Floats) -> Floats:
        """Return the :meth:`excess`, with a warning if there is any."""
        excess = self.excess(of_terms)
        if count := np.count_nonzero(np.abs(excess) > 0):
            warn(
                f"{count:,} row(s) combine values in a way that the training rows do not, and their predictions "
                "were held near the range of the fitted values."
            )
        return excess

    @property
    def reason_for_aliases(self) -> str:
        """A clause that says why some values are not estimable."""
        assert self.aliases is not None
        places = zip(self.aliases.terms, self.aliases.columns, strict=True)
        names = [self.terms[term].encoder.column_names[column] for term, column in places]
        return (
            f"in the training rows other columns determine {listing(names, 3)}, as they do if a cell is empty"
        )

    def mask_inestimable(self, reader: Reader, linear: Floats) -> Floats:
        """Make NaN, with a warning, the linear predictor of each new row that the training rows do not determine.

        A fit that fills gaps is asked to predict every row, so it only warns.
        """
        if self.aliases is None:
            return linear
        columns = [term.encoder.combine([reader.read(v) for v in term.variables]) for term in self.all_terms]
        places = zip(self.aliases.terms, self.aliases.columns, strict=True)
        aliased = np.array([columns[term][column] for term, column in places])
        is_lost = is_departed(self.aliases.departures(aliased, self.stack(columns, reader.table.n_rows)))
        if not is_lost.any():
            return linear
        fills = any(variable.fill is not None for term in self.terms for variable in term.variables)
        fate = (
            "Their predictions depend on the order of the terms and levels"
            if fills
            else "Their predictions are NaN"
        )
        warn(f"{is_lost.sum():,} row(s) are not estimable: {self.reason_for_aliases}. {fate}.")
        return linear if fills else np.where(is_lost, np.nan, linear)

    def _variance_beyond_range(self, reader: Reader) -> Floats | float:
        """Return, by row, the variance of what the curves would add if they were not held to the training range."""
        held = (term for term in self.all_terms if term.typical_slope)
        return sum((term.typical_slope * reader.excess(term.variables[0])) ** 2 for term in held)

    def linear_on(self, table: Table) -> Floats:
        reader = Reader(table)
        linear = self.combined([term.encoder.values(reader) for term in self.all_terms], table.n_rows)
        if self.moments is not None and np.isnan(linear).any():
            return self.on(table)[1]
        linear -= self.warn_of_excess(linear)
        linear += self.predict_components(reader)[0]
        reader.warn_of_held()
        return self.mask_inestimable(reader, linear)

    def on(self, table: Table) -> tuple[Floats, Floats, Floats]:
        """On new rows: the centred design, the linear predictor, and its variance beyond the design."""
        reader = Reader(table)
        design, of_gaps = self.design_on(reader)
        linear, variance = self.predict_components(reader)
        reader.warn_of_held()
        of_terms = self.coefficients @ design
        excess = self.warn_of_excess(of_terms)
        variance += of_gaps + self._variance_beyond_range(reader) + np.atleast_2d(excess)[0] ** 2
        linear = self.mask_inestimable(reader, linear + of_terms - excess)
        return design, linear, np.where(np.isnan(np.atleast_2d(linear)[0]), np.nan, variance)

    def design_on(self, reader: Reader) -> tuple[Floats, Floats | float]:
        """The centred design of new rows, and what their gaps add to the variance of the linear predictor."""
        table = reader.table
        design = self.stack([term.encoder.encode(table, reader) for term in self.all_terms], table.n_rows)
        if self.moments is None:
            return design, 0.0
        first = self.n_intercepts
        return design, _complete(design[first:], self.moments, np.atleast_2d(self.coefficients)[:, first:])

    def unexplained(self, design: Floats) -> Floats | float:
        """By row, the variance of what a joint background does between its landmarks."""
        if self.joint is None:
            return 0.0
        term, place = self.joint
        assert term.encoder.kernel is not None
        return term.encoder.kernel.unexplained(design[place] + term.means[:, None])

    @cached_property
    def places(self) -> list[slice]:
        """Where each term's coefficients are."""
        return self.all_places[: len(self.terms)]

    @cached_property
    def all_places(self) -> list[slice]:
        ends = self.n_intercepts + np.cumsum([len(term.independent) for term in self.all_terms], dtype=int)
        return [
            slice(end - len(term.independent), end)
            for term, end in zip(self.all_terms, ends.tolist(), strict=True)
        ]

    @cached_property
    def names(self) -> pd.Index:
        own = [term.encoder.column_names[i] for term in self.terms for i in term.independent]
        return labelled([INTERCEPT] * self.n_intercepts + own)

    @cached_property
    def means(self) -> Floats:
        return np.concatenate([np.zeros(self.n_intercepts), *(term.origin for term in self.terms)])

    @cached_property
    def uncentring(self) -> Floats:
        """The matrix that turns ``coefficients`` into those of the columns as the user wrote them."""
        matrix = np.eye(self.n_shown, self.coefficients.shape[-1])
        matrix[: self.n_intercepts, : self.n_shown] -= self.means
        return matrix
