"""Everything that a result knows without the training table. These values are what ``save`` stores."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..codelength import Codelength
from ..design import Encoder, Response, Table
from ..design.catalogue import INTERCEPT, labelled
from ..design.encoders import Basis, Reader, Variable
from ..design.groupings import RandomTerm
from ..design.lines import Lines
from ..errors import MDLError
from ..families import Family
from ..families.likelihood import RandomFit
from ..numerics import Floats, Indices, Mask, chunks
from .parameters import Parameters

TOPICS = ("model", "table", "advice", "table advice")


@dataclass(frozen=True)
class Term:
    """A term of a fitted model."""

    encoder: Encoder
    independent: list[int]  # its columns that added rank
    means: Floats  # of those, subtracted for accuracy
    larger_basis: Basis | None = None  # a larger basis, if the codelength chose this term's shape
    edf: float | None = None  # for each linear predictor, if its coefficients are penalised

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
        return is_pair and (self.is_smooth or self.edf is not None)

    @property
    def aliased(self) -> list[Hashable]:
        """The columns that others determine. A penalised term, and a product of margins, has some by design."""
        if self.edf is not None or (self.is_smooth and len(self.variables) > 1):
            return []
        return [name for i, name in enumerate(self.encoder.column_names) if i not in self.independent]

    def centred(self, columns: Floats) -> Floats:
        return columns[self.independent] - self.means[:, None]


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
    lines: Lines | None = None
    random: list[tuple[RandomTerm, RandomFit]] = field(default_factory=list)

    @property
    def all_terms(self) -> list[Term]:
        return [*self.terms, *self.background]

    @property
    def shown_columns(self) -> list[Hashable]:
        return list(dict.fromkeys(label for term in self.terms for label in term.columns))

    @property
    def n_shown(self) -> int:
        return len(self.names)

    def beyond_design(self, reader: Reader) -> tuple[Floats, Floats]:
        """What random effects and streamed lines add to the linear predictor of new rows, and to its variance."""
        linear = np.zeros((*self.coefficients.shape[:-1], reader.table.n_rows))
        variance = np.zeros(reader.table.n_rows)
        if self.lines is not None:
            linear += self.lines.contribution(reader)
            variance += self.lines.variance
        for term, fit in self.random:
            grouping = term.encode(reader.table)
            linear += fit.contribution(grouping)
            variance += fit.variances(grouping)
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
        slopes = [slope for term, _ in self.random for slope in term.slopes]
        factors = [factor for term, _ in self.random for factor in term.factors]
        return [
            *(v for term in self.all_terms for v in term.variables),
            *(s.variables[0] for s in slopes),
            *factors,
        ]

    def designs(self, values: list[list[Floats]], n_rows: int) -> Iterator[Floats]:
        """The centred design from each term's variables, a run of rows at a time."""
        for rows in chunks(n_rows):
            pairs = zip(self.all_terms, values, strict=True)
            columns = [term.encoder.combine([one[..., rows] for one in some]) for term, some in pairs]
            yield self.stack(columns, len(range(n_rows)[rows]))

    def combined(self, values: list[list[Floats]], n_rows: int) -> Floats:
        """The terms' part of the linear predictor."""
        return np.concatenate(
            [self.coefficients @ design for design in self.designs(values, n_rows)], axis=-1
        )

    def linear_on(self, table: Table) -> Floats:
        reader = Reader(table)
        linear = self.combined([term.encoder.values(reader) for term in self.all_terms], table.n_rows)
        linear += self.beyond_design(reader)[0]
        reader.warn_of_held()
        return linear

    def on(self, table: Table) -> tuple[Floats, Floats, Floats]:
        """On new rows: the centred design, the linear predictor, and its variance beyond the design."""
        reader = Reader(table)
        design = self.stack([term.encoder.encode(table, reader) for term in self.all_terms], table.n_rows)
        linear, variance = self.beyond_design(reader)
        reader.warn_of_held()
        return design, linear + self.coefficients @ design, variance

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


@dataclass(frozen=True)
class SearchFacts:
    """How the model was chosen."""

    criterion: str
    search: str
    n_candidates: int
    n_visited: int
    passed_over: float
    forced: list[Hashable]
    families: dict[str, tuple[float, int] | None]


@dataclass(frozen=True)
class Sources:
    """Where new data must supply what is not a term."""

    offset: Hashable | None  # a column's label
    weights: Hashable | None
    matrix_width: int | None  # if the model was fitted to a matrix without labels
    needs_offset: bool
    offsets: tuple[Variable, ...] = ()  # those of the formula
    strata: tuple[Variable, ...] = ()
    trials: tuple[Variable, ...] = ()  # the two counts of cbind(), which new rows may have


@dataclass(frozen=True)
class Note:
    """A sentence for the summary. One about the ``table`` may name its rows and its unchosen columns."""

    text: str
    topic: str


@dataclass(frozen=True)
class Background:
    """The small effects that share a variance."""

    n_terms: int
    edf: float


@dataclass(frozen=True)
class Errors:
    """How the covariance was estimated."""

    cov_type: str = "nonrobust"
    df: float | None = None  # of a t statistic, if not the family's
    is_sampled: bool = False
    inflation: float = (
        1.0  # format version 1 reported plain errors for overdispersed counts, and widened its intervals
    )


@dataclass(frozen=True)
class Sizes:
    rows: int  # the complete ones, those set apart too
    dropped: int
    outliers: int
    observations: float  # in the refit
    has_frequencies: bool


@dataclass(frozen=True)
class Rows:
    """The complete training rows, those set apart too."""

    response: Response
    index: pd.Index
    values: list[list[Floats]]  # for each chosen term, its variables
    outliers: Indices
    # What random effects and streamed lines add to each linear predictor, and last to its variance.
    beyond: Floats | None = None
    # The columns that expressions read, and dates, as the table had them.
    inputs: dict[Hashable, pd.Series] = field(default_factory=dict)


def withheld(what: str) -> MDLError:
    return MDLError(
        f"This result was saved with data=False, so it has no {what}. It can predict new rows and give its "
        "summary; for anything else, save it with data=True."
    )


@dataclass(frozen=True)
class Record:
    """The chosen model, its fit, and the training values of the chosen variables only."""

    additive: bool
    family: Family  # with its fitted parameters
    response_name: Hashable
    response_source: str
    predictor: Predictor
    covariance: (
        Floats  # of the predictor's coefficients, column by column, and then of any thresholds but the first
    )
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
    errors: Errors = Errors()
    explained: float | None = None  # R-squared, where the codelength does not give it
    # For each chosen term of a fit with a treatment, what brought it in.
    roles: list[str] = field(default_factory=list)
    spread: "Record | None" = None  # the model of the scale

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
                covariance=self.covariance[i::m, i::m],
                rows=self.rows and replace(self.rows, beyond=None),
            )
            for i, own in enumerate(predictor.coefficients)
        ]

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
            *(self.spread.variables if self.spread else []),
        ]

    @property
    def inputs(self) -> dict[Hashable, pd.Series]:
        return self._rows.inputs

    @property
    def statistic(self) -> str:
        return self.family.statistic if self.errors.df is None else "t"

    @property
    def nobs(self) -> float:
        """Sampling weights do not add observations or take them away."""
        sizes = self.sizes
        return float(sizes.rows - sizes.outliers) if self.errors.is_sampled else sizes.observations

    @property
    def is_plain(self) -> bool:
        """Whether it is an unpenalised fit of independent rows."""
        return self.background is None and not self.predictor.random

    @property
    def df_shown(self) -> float:
        predictor = self.predictor
        terms = predictor.n_equations * sum(term.df for term in predictor.terms)
        return predictor.n_intercepts * self.family.n_baselines + terms

    @property
    def beyond(self) -> Floats:
        return (
            np.zeros((self.predictor.n_equations + 1, self.sizes.rows))
            if self._rows.beyond is None
            else self._rows.beyond
        )

    @property
    def _rows(self) -> Rows:
        if self.rows is None:
            raise withheld("training rows")
        return self.rows

    @property
    def response(self) -> Response:
        return self._rows.response

    @property
    def index(self) -> pd.Index:
        return self._rows.index

    @property
    def values(self) -> list[list[Floats]]:
        return self._rows.values

    @property
    def outliers(self) -> Indices:
        return self._rows.outliers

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
        return (
            self.nobs - self.df_fitted
            if self.family.n_baselines <= 1
            else max(self.nobs - self.df_fitted, 1.0)
        )

    @property
    def df_fitted(self) -> float:
        return self.df_shown + (self.background.edf if self.background else 0.0)

    @property
    def n_parameters(self) -> float:
        """As AIC counts them."""
        of_spread = self.spread.df_fitted - 1 if self.spread else 0.0
        return self.df_fitted + self.family.n_counted_parameters + of_spread

    @property
    def df_reference(self) -> float:
        return self.errors.df or self.family.reference_df(self.df_scale)

    @property
    def df_scale(self) -> float:
        """On which the variance of a response is estimated. A background is part of that variance."""
        return max(self.nobs - self.df_shown, 1e-3)

    @property
    def rsquared(self) -> float | None:
        if self.explained is not None or not self.is_plain:
            return self.explained
        return self.family.rsquared(self.null_codelength.data - self.codelength.data, self.sizes.observations)

    @cached_property
    def inference_covariance(self) -> Floats:
        return self.covariance * self.errors.inflation

    @cached_property
    def design(self) -> Floats:
        return np.concatenate(list(self.predictor.designs(self.values, len(self.index))), axis=1)

    @cached_property
    def linear(self) -> Floats:
        linear = self.predictor.combined(self.values, len(self.index)) + self.response.offsets
        return linear + (self.beyond[0] if linear.ndim == 1 else self.beyond[:-1])

    @property
    def mean(self) -> Floats:
        return self.family.mean(self.linear)


@dataclass(frozen=True)
class Carriers:
    """The terms that could be carrying one effect, the likeliest first. The weights sum to 1 over the candidates."""

    terms: list[Hashable]
    weights: list[float]

    def reaching(self, level: float) -> tuple[list[Hashable], float]:
        totals = np.cumsum(self.weights)
        count = min(int(np.searchsorted(totals, level - 1e-12)) + 1, len(totals))
        return self.terms[:count], float(min(totals[count - 1], 1.0))


@dataclass(frozen=True)
class Comparisons:
    """What the search says about other models, in the form that is stored."""

    path: pd.DataFrame
    savings: list[float]  # by chosen term
    term_table: pd.DataFrame
    alternatives: pd.DataFrame
    inclusion: pd.Series
    average: Predictor | None
    dependent: list[Hashable]
    advice: list[str]
    carriers: list[Carriers] | None  # by chosen term; None if an older format did not store them
    spread: "Comparisons | Withheld | None" = None


@dataclass(frozen=True)
class Withheld:
    """Stands for the comparisons of a result saved without its data, since they name unchosen columns."""

    savings: list[float]
    dependent: list[Hashable] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    spread: "Comparisons | Withheld | None" = None

    @property
    def _absent(self) -> Any:
        raise withheld("comparisons with other models, and no average")

    carriers = None
    path = term_table = alternatives = inclusion = average = _absent
