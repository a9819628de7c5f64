"""What a family offers so that it can be fitted from sums over the rows. It declares the trait ``SUMMABLE``."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ...design import Response
from ...fitting.likelihood import Likelihood
from ...numerics import Floats
from .family import Family


class Summable(ABC):
    """Its methods add up over any partition of the rows."""

    @abstractmethod
    def row_totals(self, response: Response, linear: Floats) -> Floats:
        """What :meth:`SummableLikelihood.noise_of` needs of the rows."""

    def left_out(self, response: Response) -> float:
        """The part of the negative log-likelihood that a codelength leaves out."""
        return 0.0


class ReportedNoise(NamedTuple):
    family: Family
    factor: float  # on the inverse of the information under the family that was fitted
    scale: float  # as statsmodels reports it
    notes: tuple[str, ...] = ()


class SummableLikelihood(Likelihood, ABC):
    @abstractmethod
    def first_guess(self) -> tuple[Family, float]:
        """For the model without terms: the family, and the intercept less the location."""

    def variants(self, family: Family) -> list[Family]:
        """The families to choose among, each of which may still be rescaled."""
        return [family]

    def reported_family(self, coded: Family) -> Family:
        """The family whose coefficients the user sees, where the rows are sent under ``coded``."""
        return coded

    def prior_family(self, family: Family) -> Family:
        """The family whose Jeffreys prior bounds a separated fit."""
        return family

    @abstractmethod
    def noise_of(self, coded: Family, totals: Floats, n_columns: int) -> ReportedNoise:
        """For an unpenalised fit. ``totals`` are those of :meth:`reported_family`, at its own coefficients."""
