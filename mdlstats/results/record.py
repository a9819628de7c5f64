"""Everything that a result knows without the training table. These values are what ``save`` stores."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..codelength import Codelength
from ..design import Encoder, Response, Table
from ..design.catalogue import INTERCEPT, labelled
from ..design.encoders import Basis, Variable
from ..errors import MDLError
from ..families import Family
from ..numerics import Floats, Indices, Mask
from .covariance import for_inference

TOPICS = ("model", "table", "advice")


@dataclass(frozen=True)
class Term:
    """A term of a fitted model."""

    encoder: Encoder
    independent: list[int]  # its columns that added rank
    means: Floats  # of those, subtracted for accuracy
    larger_basis: Basis | None = None  # a larger basis, if the codelength chose this term's shape

    @property
    def name(self) -> Hashable:
        return self.encoder.name

    @property
    def shape(self) -> str:
        return self.encoder.shape

    @property
    def is_smooth(self) -> bool:
        return self.encoder.is_smooth

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.encoder.variables

    @property
    def has_curve(self) -> bool:
        """Whether it is a function of one number or one factor."""
        return len(self.variables) == 1 and self.variables[0].width == 1

    @property
    def aliased(self) -> list[Hashable]:
        """The columns that others determine."""
        return [name for i, name in enumerate(self.encoder.column_names) if i not in self.independent]

    def centred(self, columns: Floats) -> Floats:
        return columns[self.independent] - self.means[:, None]


@dataclass(frozen=True)
class Predictor:
    """A linear predictor. ``coefficients`` are those of the intercept and the terms' centred columns."""

    terms: list[Term]
    intercept: bool
    coefficients: Floats

    @property
    def n_intercepts(self) -> int:
        return 1 if self.intercept else 0

    def stack(self, columns: list[Floats], n_rows: int) -> Floats:
        """The centred design, from each term's columns."""
        centred = (term.centred(some) for term, some in zip(self.terms, columns, strict=True))
        return np.concatenate([np.ones((self.n_intercepts, n_rows)), *centred])

    @property
    def variables(self) -> list[Variable]:
        return [variable for term in self.terms for variable in term.variables]

    def design(self, table: Table) -> Floats:
        return self.stack([term.encoder.encode(table) for term in self.terms], table.n_rows)

    @cached_property
    def places(self) -> list[slice]:
        """Where each term's coefficients are."""
        ends = self.n_intercepts + np.cumsum([len(term.independent) for term in self.terms], dtype=int)
        return [
            slice(end - len(term.independent), end)
            for term, end in zip(self.terms, ends.tolist(), strict=True)
        ]

    @cached_property
    def names(self) -> pd.Index:
        own = [term.encoder.column_names[i] for term in self.terms for i in term.independent]
        return labelled([INTERCEPT] * self.n_intercepts + own)

    @cached_property
    def means(self) -> Floats:
        return np.concatenate([np.zeros(self.n_intercepts), *(term.means for term in self.terms)])

    @cached_property
    def uncentring(self) -> Floats:
        """The matrix that turns ``coefficients`` into those of the columns as the user wrote them."""
        matrix = np.eye(len(self.coefficients))
        matrix[: self.n_intercepts] -= self.means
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


@dataclass(frozen=True)
class Note:
    """A sentence for the summary. One about the ``table`` may name its rows and its unchosen columns."""

    text: str
    topic: str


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
    covariance: Floats  # of the predictor's coefficients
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
        return self.sizes.observations - len(self.predictor.coefficients)

    @property
    def df_reference(self) -> float:
        return self.family.reference_df(self.df_resid)

    @property
    def rsquared(self) -> float | None:
        return self.family.rsquared(self.null_codelength.data - self.codelength.data, self.sizes.observations)

    @cached_property
    def inference_covariance(self) -> Floats:
        return for_inference(self.covariance, self.family)

    @cached_property
    def design(self) -> Floats:
        pairs = zip(self.predictor.terms, self.values, strict=True)
        return self.predictor.stack([term.encoder.combine(values) for term, values in pairs], len(self.index))

    @cached_property
    def linear(self) -> Floats:
        return self.predictor.coefficients @ self.design + self.response.offsets

    @property
    def mean(self) -> Floats:
        return self.family.link.mean(self.linear)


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


@dataclass(frozen=True)
class Withheld:
    """Stands for the comparisons of a result saved without its data, since they name unchosen columns."""

    savings: list[float]
    dependent: list[Hashable] = field(default_factory=list)

    @property
    def _absent(self) -> Any:
        raise withheld("comparisons with other models, and no average")

    path = term_table = alternatives = inclusion = average = _absent
