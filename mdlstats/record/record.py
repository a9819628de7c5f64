"""Everything that a result knows without the training table. These values are what ``save`` stores."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .. import features
from ..codelength import Codelength
from ..combinations import LEAST_SQUARES
from ..design import Response, Table
from ..design.encoders import Variable
from ..errors import MDLError
from ..families import Family, reference_df
from ..numerics import Floats, Indices, Mask
from . import dependence
from .components.base import columns_of
from .facts import Background, CompletedTables, Note, Rows, SearchFacts, Sizes, Sources
from .parameters import Parameters
from .predictor import Predictor
from .residual_table import ResidualTable
from .uncertainty import Uncertainty

_FEWEST_RESIDUAL_DF = 1e-3  # a penalised fit may use up the rows


def count_shown_df(family: Family, predictor: Predictor) -> float:
    """Count the degrees of freedom of the intercepts or thresholds, and of the terms that are shown."""
    of_terms = predictor.n_equations * sum(term.df for term in predictor.terms)
    return predictor.n_intercepts * family.layout.n_baselines + of_terms


def _count_df_of_scale(family: Family, predictor: Predictor, sizes: Sizes) -> float:
    """A repeat that the fit discounts says nothing new of the scale, so it brings no degree of freedom."""
    n_distinct = sizes.nobs * sizes.observation_weight
    return max(n_distinct - count_shown_df(family, predictor), _FEWEST_RESIDUAL_DF)


def count_residual_df(family: Family, predictor: Predictor, sizes: Sizes) -> float:
    """Count the degrees of freedom of a t statistic of independent rows. Without a scale they are infinite."""
    return reference_df(family, _count_df_of_scale(family, predictor, sizes))


def share_explained(family: Family, saved: float, n: float) -> float | None:
    """Of the sum of squares, by a least-squares fit that saves so many nats."""
    if LEAST_SQUARES not in family.traits:
        return None
    return -math.expm1(min(-2 * saved / n, 1.0)) + 0.0  # adding zero clears the sign of -0.0


def withheld(what: str) -> MDLError:
    return MDLError(
        f"This result was saved with data=False or fitted on Dask, so it has no {what}. It can predict new rows and "
        "give its summary; for anything else, fit a table in memory, and save it with data=True."
    )


@dataclass(frozen=True)
class Record:
    """The chosen model, its fit, and the training values of the chosen variables only."""

    additive: bool
    family: Family  # with its fitted parameters
    response_name: Hashable
    response_source: str
    predictor: Predictor
    uncertainty: Uncertainty
    scale: float
    llf: float
    separated: bool
    codelength: Codelength
    null_codelength: Codelength
    search: SearchFacts
    sources: Sources
    sizes: Sizes
    rows: Rows | None
    notes: list[Note]
    background: Background | None = None  # under the mixture code
    explained: float | None = None  # R-squared, where the codelength does not give it
    # For each chosen term of a fit with a treatment, what brought it in.
    roles: list[str] = field(default_factory=list)
    second: "Record | None" = None  # the model of the scale, or of the zeros
    cross: Floats | None = None  # the covariance between the coefficients here and those of the zeros
    completed: CompletedTables | None = None
    known_null_llf: float | None = None  # if the rows would not give it back
    residual_table: ResidualTable | None = None  # if prediction intervals follow that, and not the family

    def with_covariance(self, covariance: Floats) -> "Record":
        """Return the record with another covariance of the same kind."""
        return replace(self, uncertainty=replace(self.uncertainty, covariance=covariance))

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters.of(self)

    @cached_property
    def equations(self) -> list["Record"]:
        """For each linear predictor, a record that answers for its coefficients and their covariance only."""
        predictor = self.predictor
        if predictor.coefficients.ndim == 1:
            return [self]
        m = predictor.n_equations
        terms = [replace(term, larger_basis=None) for term in predictor.terms]
        return [
            replace(
                self,
                predictor=replace(predictor, terms=terms, coefficients=own),
                uncertainty=self.uncertainty.subset(slice(i, None, m)),
                completed=None,
                rows=self.rows and replace(self.rows, of_components=None),
            )
            for i, own in enumerate(predictor.coefficients)
        ]

    @cached_property
    def on_all_tables(self) -> "Record":
        """With the rows of every completed table, over which predictions and effects are averaged."""
        if self.completed is None:
            return self
        rows = self.completed.rows
        return replace(self, rows=rows, sizes=replace(self.sizes, rows=len(rows.index)), completed=None)

    @property
    def spread(self) -> "Record | None":
        return self.second if self.cross is None else None

    @property
    def zeros(self) -> "Record | None":
        return None if self.cross is None else self.second

    def precisions_at(self, linear: Floats) -> Floats:
        """From a model of the scale, the factors on the rows' precisions. In training their geometric mean is one."""
        return self.family.link.mean(2 * (self.predictor.coefficients[0] - linear))

    @property
    def variables(self) -> list[Variable]:
        """All that new rows are read through."""
        return [
            *self.predictor.variables,
            *self.sources.offsets,
            *self.sources.strata,
            *(self.second.variables if self.second else []),
        ]

    @cached_property
    def _plain_columns(self) -> dict[Hashable, tuple[Variable, Floats]]:
        return {
            variable.name: (variable, some)
            for term, values in zip(self.predictor.all_terms, self.values, strict=True)
            for variable, some in zip(term.variables, values, strict=True)
            if variable.expression is None
        }

    def has_column(self, label: Hashable) -> bool:
        return label in self.training.inputs or label in self._plain_columns

    def table_of(self, variables: Iterable[Variable]) -> Table | None:
        """Return the training columns that some variables read, or None if they were not all stored."""
        labels = columns_of(variables)
        if not labels or not all(map(self.has_column, labels)):
            return None
        return Table.of(pd.DataFrame({label: self.column(label) for label in labels}))

    def column(self, label: Hashable) -> pd.Series:
        """A column of the table, on the training rows."""
        if label in self.training.inputs:
            return self.training.inputs[label]
        if label not in self._plain_columns:
            raise MDLError(
                f"This result was stored without the values of {label!r} itself. Fit it again to see its effect."
            )
        variable, values = self._plain_columns[label]
        if variable.kind == "factor":
            return pd.Series(variable.levels, dtype=object).iloc[values.astype(int)].reset_index(drop=True)
        return pd.Series(values.astype(bool) if variable.kind == "flag" else values)

    @property
    def nobs(self) -> float:
        return self.sizes.nobs

    @property
    def features(self) -> frozenset[str]:
        """Of the call, under the family that was fitted; all but those of the code."""
        return self.search.features | features.of_family(self.family)

    @property
    def is_penalised(self) -> bool:
        """Whether its coefficients are shrunk. It then has a background, if only an empty one."""
        return self.background is not None

    @property
    def is_plain(self) -> bool:
        """Whether it is an unpenalised fit of independent rows."""
        return not self.is_penalised and not self.is_dependent

    @property
    def is_dependent(self) -> bool:
        """Whether it models how the rows depend on one another."""
        return any(component.models_dependence for component in self.predictor.components)

    @property
    def shown_parameters(self) -> dict[str, float]:
        parameters = dict(self.family.shown_parameters)
        for component in self.predictor.components:
            parameters |= component.shown_parameters
        return parameters

    @property
    def df_shown(self) -> float:
        return count_shown_df(self.family, self.predictor)

    @property
    def of_components(self) -> Floats:
        """What the components add to each linear predictor of the training rows, and last to its variance."""
        return (
            np.zeros((self.predictor.n_equations + 1, self.sizes.rows))
            if self.training.of_components is None
            else self.training.of_components
        )

    @property
    def training(self) -> Rows:
        if self.rows is None:
            raise withheld("training rows")
        return self.rows

    @property
    def response(self) -> Response:
        return self.training.response

    @property
    def index(self) -> pd.Index:
        return self.training.index

    @property
    def values(self) -> list[list[Floats]]:
        return self.training.values

    @property
    def outliers(self) -> Indices:
        return self.training.outliers

    @cached_property
    def inliers(self) -> Mask:
        rows = np.ones(len(self.index), bool)
        rows[self.outliers] = False
        return rows

    @cached_property
    def inlier_response(self) -> Response:
        return self.response.take(self.inliers) if len(self.outliers) else self.response

    @property
    def df_resid(self) -> float:
        """Thresholds, and a background among rows that count several times, may outnumber the rows."""
        left = self.nobs - self.df_fitted
        return (
            left
            if self.family.layout.n_baselines <= 1 and (left > 0 or not self.is_penalised)
            else max(left, 1.0)
        )

    @property
    def df_fitted(self) -> float:
        return self.df_shown + (self.background.edf if self.background else 0.0)

    @property
    def n_parameters(self) -> float:
        """As AIC counts them."""
        # A scale is not counted, so neither is the intercept of its model.
        of_second = self.second.df_fitted - bool(self.spread) if self.second else 0.0
        of_components = sum(component.n_parameters for component in self.predictor.components)
        of_variances = self.family.n_counted_parameters + self.uncertainty.n_variances
        return self.df_fitted + of_second + of_components + of_variances

    @cached_property
    def grouped_response(self) -> Response | None:
        return dependence.grouped_response(self)

    @cached_property
    def null_llf(self) -> float | None:
        return dependence.null_llf(self)

    @property
    def df_scale(self) -> float:
        """On which the variance of a response is estimated. A background is part of that variance."""
        return _count_df_of_scale(self.family, self.predictor, self.sizes)

    @property
    def rsquared(self) -> float | None:
        if self.explained is not None or not self.is_plain:
            return self.explained
        return share_explained(
            self.family, self.null_codelength.data - self.codelength.data, self.sizes.observations
        )

    @cached_property
    def design(self) -> Floats:
        return np.concatenate(list(self.predictor.designs(self.values, len(self.index))), axis=1)

    def design_on(self, rows: Indices) -> Floats:
        values = [[some[..., rows] for some in own] for own in self.values]
        return np.concatenate(list(self.predictor.designs(values, len(rows))), axis=1)

    @cached_property
    def linear(self) -> Floats:
        linear = self.predictor.combined(self.values, len(self.index)) + self.response.offsets
        return linear + (self.of_components[0] if linear.ndim == 1 else self.of_components[:-1])

    def whitened(self, vectors: Floats) -> Floats:
        """Return values on the training rows with any serial correlation taken out."""
        for component in self.predictor.components:
            vectors = component.whiten(self.response, vectors)
        return vectors

    @cached_property
    def checked(self) -> Response:
        """The response whose residuals should be independent, and so are the ones to check."""
        if not self.predictor.models_autocorrelation:
            return self.response
        return replace(
            self.response, y=self.linear + self.whitened(self.response.y - self.linear), series=None
        )

    @property
    def fitted(self) -> Floats:
        """The mean; for a row with imputed values, its average over the tables."""
        if self.completed is None:
            return self.mean
        origin, mean = self.completed.origin, self.on_all_tables.mean
        shares = self.on_all_tables.response.frequencies
        sums = np.array([np.bincount(origin, shares * one) for one in np.atleast_2d(mean)])
        return (sums / np.bincount(origin, shares)).reshape(*mean.shape[:-1], -1)

    @property
    def mean(self) -> Floats:
        return self.family.checks.fitted(self.response, self.linear)
