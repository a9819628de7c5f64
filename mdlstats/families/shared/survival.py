"""The protocol of censored times. Precision weights multiply the log-likelihood, as in R's survival package."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import xlogy

from ...design import Response
from ...design.left_side import LeftSide, Reading
from ...errors import MDLError
from ...fitting.risk_sets import concordance
from ...numerics import TINY, Floats, Indices
from ..interface.checks import Checks, RowFit
from ..interface.family import Family, parameter
from ..interface.protocols import Remembering
from .weights import counted_rows_warning

_FEWEST_EVENTS = 3.0  # that price a coefficient; with one, it would be free
_LEAST_EXPECTED = 0.05  # events of a row, where they divide its residual


def events_of(response: Response) -> Floats:
    if response.events is None:
        raise MDLError(f"A survival family needs {response.name!r} to say which times are events.")
    return response.events


def n_informative(response: Response) -> float:
    """The events, by which a coefficient is priced."""
    if not events_of(response).any():
        raise MDLError(
            f"{response.name} has no events in the rows used: every time is censored. Check the coding, which "
            "is 1 for an event."
        )
    return max(float(events_of(response) @ response.frequencies), _FEWEST_EVENTS)


class Training(NamedTuple):
    """A finished fit. ``covariance`` is that of the design's coefficients."""

    response: Response
    design: Floats
    linear: Floats
    covariance: Floats


class CurveRows(NamedTuple):
    """The rows whose curves are wanted."""

    design: Floats
    linear: Floats
    variance: Floats  # of the linear predictor, beyond that of the design's coefficients
    strata: Floats | None

    def take(self, rows: Indices) -> "CurveRows":
        strata = None if self.strata is None else self.strata[rows]
        return CurveRows(self.design[:, rows], self.linear[rows], self.variance[rows], strata)

    def variances(self, covariance: Floats) -> Floats:
        """Of the linear predictor, in all."""
        return np.einsum("ij,ij->j", self.design, covariance @ self.design) + self.variance


class Band(NamedTuple):
    """By row and by time."""

    survival: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Survival(Family, Remembering):
    pairing = "Surv"

    events: float = parameter(1.0)
    concordance: float = parameter(0.5, 0.0, 1.0)

    @abstractmethod
    def risks(self, linear: Floats) -> Floats:
        """Numbers that rise with the hazard."""

    @abstractmethod
    def survival(
        self, response: Response, fitted: Floats, linear: Floats, strata: Floats | None, times: Floats
    ) -> Floats:
        """By new row and by time, from the training rows and their ``fitted`` linear predictor."""

    @abstractmethod
    def survival_band(self, training: Training, rows: CurveRows, times: Floats, reach: float) -> Band:
        """With limits that lie ``reach`` standard errors away, by the delta method."""

    @property
    def shown_parameters(self) -> dict[str, float]:
        return {"events": self.events, "concordance": self.concordance}

    def read_response(self, left: LeftSide) -> Reading:
        return left.times()

    def described(self, response: Response, linear: Floats) -> Family:
        events = (
            events_of(response).sum() if response.is_sampled else events_of(response) @ response.frequencies
        )
        return replace(self, events=float(events), concordance=concordance(response, self.risks(linear)))


class SurvivalChecks(Checks, ABC):
    """The residuals are martingale residuals: the events seen, less those expected."""

    residual_tests: ClassVar[tuple[str, ...]] = ("curvature", "serial")

    @abstractmethod
    def expected(self, response: Response, linear: Floats) -> Floats:
        """Each row's cumulative hazard, from any entry to its own time."""

    @property
    def distribution_name(self) -> str:
        return "normal"

    def weights_warning(self, response: Response) -> str | None:
        return counted_rows_warning(self.family.name, response)

    def deviances(self, response: Response, linear: Floats) -> Floats:
        events = events_of(response)
        expected = np.maximum(self.expected(response, linear), TINY)
        return 2 * response.precisions * np.maximum(expected - events - xlogy(events, expected), 0)

    def residuals(self, response: Response, mean: Floats) -> Floats:
        return events_of(response) - self.expected(response, np.log(mean))

    def pearson_residuals(self, response: Response, mean: Floats) -> Floats:
        residuals = self.residuals(response, mean)
        return residuals * np.sqrt(response.precisions / np.maximum(events_of(response) - residuals, TINY))

    def working_residuals(self, response: Response, linear: Floats) -> Floats:
        expected = self.expected(response, linear)
        typical = float(np.average(expected, weights=response.counts))
        return (events_of(response) - expected) / max(typical, _LEAST_EXPECTED)

    def row_fit(self, response: Response, mean: Floats) -> RowFit:
        """On the scale of the linear predictor, with deviance residuals, since the others are very skewed."""
        linear = np.log(mean)
        residuals = self.residuals(response, mean)
        return RowFit(linear, residuals, np.sign(residuals) * np.sqrt(self.deviances(response, linear)))

    def row_weights(self, response: Response, linear: Floats) -> Floats:
        return response.precisions * self.expected(response, linear)
