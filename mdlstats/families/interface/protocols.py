"""What only some families can do. Those of export and of survival have files of their own."""

from abc import ABC, abstractmethod

from ...design import Response
from ...numerics import Floats
from .family import Family


class VectorScored(ABC):
    """A row's score is a vector, and not one number times its columns."""

    @abstractmethod
    def joint_scores(self, response: Response, design: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """Each row's score along all the parameters that are reported, and their information."""

    def joint_covariance(
        self, response: Response, design: Floats, linear: Floats, covariance: Floats
    ) -> Floats:
        """The coefficients' covariance, followed by that of any thresholds."""
        return covariance


class KernelSandwich(ABC):
    """Its usual errors are a sandwich whose meat is known, and whose bread is a density that a kernel estimates."""

    @property
    @abstractmethod
    def score_variance(self) -> float:
        """Of a row of unit precision."""


class Remembering(ABC):
    @abstractmethod
    def described(self, response: Response, linear: Floats) -> Family:
        """The family with what a result keeps of its fit to these rows."""


class WithSpread(ABC):
    """Its scale may have a formula of its own."""

    @abstractmethod
    def spread_family(self) -> Family:
        """The family of :meth:`spread_sizes`, whose linear predictor is the logarithm of this one's scale."""

    @abstractmethod
    def spread_sizes(self, response: Response, linear: Floats) -> Floats:
        """How far each response lies from its fit, at unit precision."""
