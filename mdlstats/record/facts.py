"""The small values that a record is made of."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import pandas as pd

from ..design import Response
from ..design.encoders import Variable
from ..numerics import Floats, Indices

WORKING_INTERCEPT = "random intercept"  # the errors of a mixture fit of clusters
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
class Errors:
    """How the covariance was estimated."""

    cov_type: str = "nonrobust"
    df: float | None = None  # of a t statistic, if not the family's
    is_sampled: bool = False
    # Format version 1 reported plain errors for overdispersed counts, and widened its intervals by this.
    inflation: float = 1.0

    @property
    def is_sandwich(self) -> bool:
        """Whether it is made of the rows' or the clusters' scores, and so has no more rank than they have."""
        return self.cov_type not in ("nonrobust", "overdispersed", "kernel sandwich", WORKING_INTERCEPT)


@dataclass(frozen=True)
class Sizes:
    rows: int  # the complete ones, those set apart too
    dropped: int
    outliers: int
    observations: float  # in the refit
    has_frequencies: bool
    observation_weight: float = 1.0  # that each counts for there; below one if many only repeat others


@dataclass(frozen=True)
class Rows:
    """The complete training rows, those set apart too."""

    response: Response
    index: pd.Index
    values: list[list[Floats]]  # for each chosen term, its variables
    outliers: Indices
    # What random effects and streamed lines add to each linear predictor, and last to its variance.
    beyond: Floats | None = None
    # As the table had them, the columns that predictions read and that ``values`` do not give back.
    inputs: dict[Hashable, pd.Series] = field(default_factory=dict)


@dataclass(frozen=True)
class Pooling:
    """Of a fit to several completed tables. The record's own rows are those of the first."""

    count: int
    between: Floats  # the part of the covariance that is due to the differences between the tables
    rows: Rows | None = None  # of all the tables, among which a row's copies share its weight
    origin: Indices | None = None  # for each of those, the record's row that it copies


@dataclass(frozen=True)
class Digest:
    """What is worked out from the rows when it is needed, and so must be kept where they are not."""

    null_llf: float | None = None
    sources: Floats | None = None  # of the error in the covariance; see freedom.py
