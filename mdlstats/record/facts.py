"""The small values that a record is made of."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import pandas as pd

from ..design import Response
from ..design.encoders import Variable
from ..numerics import COUNT_DIGITS, Floats, Indices

TOPICS = ("model", "table", "advice", "table advice")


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
    features: frozenset[str] = frozenset()  # of the options, the formula and the rows
    stop: str | None = None  # why a search that proved nothing ended: "converged" or "budget"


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
class Sizes:
    rows: int  # the complete ones, those set apart too
    dropped: int
    outliers: int
    observations: float  # in the refit
    has_frequencies: bool
    observation_weight: float = 1.0  # that each counts for there; below one if many only repeat others
    has_sampling_weights: bool = False
    imputations: int = 0  # the completed tables whose fits are pooled

    @property
    def nobs(self) -> float:
        """The number of observations, which neither sampling weights nor a discount of repeats change."""
        if self.has_sampling_weights:
            return float(self.rows - self.outliers)
        if self.observation_weight == 1:
            return self.observations
        return round(float(self.observations / self.observation_weight), COUNT_DIGITS)


@dataclass(frozen=True)
class Rows:
    """The complete training rows, those set apart too."""

    response: Response
    index: pd.Index
    values: list[list[Floats]]  # for each chosen term, its variables
    outliers: Indices
    # What the components add to each linear predictor, and last to its variance.
    of_components: Floats | None = None
    # As the table had them, the columns that predictions read and that ``values`` do not give back.
    inputs: dict[Hashable, pd.Series] = field(default_factory=dict)


@dataclass(frozen=True)
class CompletedTables:
    """The rows of all the imputed tables. The record's own rows are those of the first."""

    rows: Rows  # among which a row's copies share its weight
    origin: Indices  # for each of those, the record's row that it copies
