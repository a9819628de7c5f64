"""What a search says about other models, in the form that is stored."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from ..numerics import Floats
from .predictor import Predictor
from .record import withheld


@dataclass(frozen=True)
class CredibleSet:
    """The terms that could be carrying one effect, the likeliest first. The weights sum to 1 over the candidates."""

    terms: list[Hashable]
    weights: list[float]

    def reaching(self, level: float) -> tuple[list[Hashable], float]:
        totals = np.cumsum(self.weights)
        count = min(int(np.searchsorted(totals, level - 1e-12)) + 1, len(totals))
        return self.terms[:count], float(min(totals[count - 1], 1.0))


@dataclass(frozen=True)
class CandidateEstimates:
    """By coefficient, estimates that do not depend on the selection."""

    names: list[Hashable]  # with any class, as a pair
    terms: list[Hashable]
    estimates: Floats
    errors: Floats
    dfs: Floats
    pvalues: Floats  # of the whole term
    n_tests: int  # the candidate terms, shown or not
    is_full: bool  # whether they are those of one model
    is_smooth: list[bool]


class OtherModels(Protocol):
    """What a summary may ask about the models that were not chosen, whether or not the table is still at hand."""

    has_table: ClassVar[bool]  # and so can fit further models

    @property
    def savings(self) -> list[float]:
        """For each chosen term, the nats that the model would lose without it."""

    @property
    def credible(self) -> list[CredibleSet] | None:
        """For each chosen term, the terms that could be carrying its effect."""

    @property
    def dependent(self) -> list[Hashable]:
        """The candidates that are exactly collinear with others."""

    @property
    def advice(self) -> list[str]:
        """Notes that took a further look at the table."""

    @property
    def estimates(self) -> CandidateEstimates | None:
        """The estimates of every candidate, if they have been worked out."""


@dataclass(frozen=True)
class Comparisons:
    """What the search says about other models, in the form that is stored."""

    has_table: ClassVar[bool] = False

    path: pd.DataFrame
    savings: list[float]  # by chosen term
    term_table: pd.DataFrame
    alternatives: pd.DataFrame
    inclusion: pd.Series
    average: Predictor | None
    dependent: list[Hashable]
    advice: list[str]
    credible: list[CredibleSet] | None  # by chosen term; None if an older format did not store them
    second: "Comparisons | Withheld | None" = None
    estimates: "CandidateEstimates | None" = None  # if all the candidates fit easily


@dataclass(frozen=True)
class Withheld:
    """Stands for the comparisons of a result saved without its data, since they name unchosen columns."""

    has_table: ClassVar[bool] = False

    savings: list[float]
    dependent: list[Hashable] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    second: "Comparisons | Withheld | None" = None

    @property
    def _absent(self) -> Any:
        raise withheld("comparisons with other models, and no average")

    credible = estimates = None
    path = term_table = alternatives = inclusion = average = _absent
