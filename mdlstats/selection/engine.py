"""What the pipeline asks of an engine, and of the outcome that it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..codelength import Codelength
from ..design import Design
from ..design.bases.penalties import Margin
from ..design.pairs import PairSums, sums_on_rows
from ..numerics import Floats, Indices
from .explorer import Explorer
from .fitted import Fitted
from .problem import Model, Problem, Task


class Working(NamedTuple):
    """A fit as weighted least squares on some rows."""

    target: Floats  # by linear predictor
    weights: Floats
    covariance: Floats  # of the formula's own terms between the rows, under their prior
    sizes: dict[int, float]  # by term in use, the variance of its part
    has_free_scale: bool
    observations: float  # that the rows stand for


@dataclass(frozen=True)
class Outcome(ABC):
    """What one family's search found, on the rows of its problem."""

    problem: Problem
    outliers: float = field(default=0.0, kw_only=True)  # nats for the rows set apart
    # The family's constant for those rows. It leaves ``data``, so that totals compare across sets of rows.
    outliers_constant: float = field(default=0.0, kw_only=True)

    @property
    @abstractmethod
    def model(self) -> Model:
        """The terms that were chosen, in shapes that an unpenalised fit could use."""

    @property
    @abstractmethod
    def codelength(self) -> Codelength:
        """Completed."""

    @property
    @abstractmethod
    def is_perfect(self) -> bool:
        """Whether the model leaves only rounding error."""

    @abstractmethod
    def working_residuals(self) -> tuple[Floats, Floats]:
        """Each row's score and information, by class."""

    def pair_sums(self, margins: dict[int, Margin]) -> PairSums:
        """What pairs of these margins are priced from."""
        working = self.working_residuals()
        counts = self.problem.task.response.frequencies
        score, weights = np.zeros((2, len(working[0]), len(counts)))
        rows = slice(None) if self.problem.rows is None else self.problem.rows
        score[:, rows], weights[:, rows] = working
        return sums_on_rows(margins, score, weights, counts)

    def working_sample(self, rows: Indices) -> Working:
        """Only a code that has priors can have a joint background."""
        raise NotImplementedError

    @abstractmethod
    def fits_freely(self, shapes: Mapping[int, int]) -> bool:
        """Whether it has these terms without a penalty, in shapes no smaller than these."""

    @abstractmethod
    def reshaped(self, task: Task) -> "Outcome":
        """The search again, if the task's candidates have other columns for what it fitted; otherwise itself."""

    @abstractmethod
    def explained(self, design: Design) -> tuple[Fitted, Explorer]:
        """The fit in the user's own units, and the models around it. It gives the warnings that the fit calls for."""

    @property
    def full(self) -> float:
        return self.codelength.full

    def completed(self, codelength: Codelength) -> Codelength:
        """A length on this outcome's rows, with the rows set apart and any other predictor added."""
        other = self.problem.task.other_length or Codelength(0.0, 0.0, 0.0)
        return Codelength(
            float(codelength.data - self.outliers_constant),
            float(codelength.parameters + other.parameters),
            float(codelength.selection + other.selection),
            self.outliers,
            codelength.constant + self.outliers_constant,
        )


# Given a problem on all the rows, the outcome on those that are not outliers.
RowChooser = Callable[[Problem], Outcome]


class Engine(ABC):
    # The columns of pairs that share a background, however promising they are.
    shared_pair_columns = 0
    # The share of the margin that pairs must save, as any harder search must.
    pair_margin = 0.0

    @abstractmethod
    def search(self, problem: Problem, earlier: Outcome | None, choose_rows: RowChooser | None) -> Outcome:
        """``earlier`` is its own outcome among fewer candidates."""
