"""Accelerated failure times: ``log(time) = linear predictor + scale * error``, as in R's ``survreg``.

A family gives only the standard distribution of its error. A late entry truncates it on the left.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...design import Response
from ...errors import MDLError
from ...fitting.likelihood import Likelihood
from ...fitting.newton import Slopes
from ...numerics import Floats
from ..interface.family import Family, Names, Noise, parameter
from ..interface.links import LOG_TIME, Link
from .joint_scale import JointScale, JointScaleLikelihood, LocationScaleDerivatives
from .survival import Band, CurveRows, Survival, SurvivalChecks, Training, events_of, n_informative

_LEAST_SCALE = 1e-6  # on the scale of a logarithm; times that the terms determine would have none
# Of a row, in units of the error. One that is censored far too early has none, and a score is divided by it.
_LEAST_INFORMATION = 1e-12


class NegativeLogCurve(NamedTuple):
    """A negative logarithm, with its first and second derivatives along the error."""

    value: Floats
    slope: Floats
    bend: Floats


@dataclass(frozen=True)
class Accelerated(Survival, JointScale):
    links = (LOG_TIME,)

    link: Link = LOG_TIME
    scale: float = parameter(1.0)

    @abstractmethod
    def of_density(self, z: Floats) -> NegativeLogCurve:
        """Of the standard error."""

    @abstractmethod
    def of_survival(self, z: Floats) -> NegativeLogCurve:
        """Of the standard error. Its value is the cumulative hazard."""

    @property
    def shown_parameters(self) -> dict[str, float]:
        return {"scale": self.scale} | super().shown_parameters

    @property
    def log_scale(self) -> float:
        return math.log(self.scale)

    @property
    def names(self) -> Names:
        return super().names._replace(mean="typical time")

    @property
    def noise(self) -> Noise:
        return Noise(reported=self.scale)

    @property
    def checks(self) -> "_AcceleratedChecks":
        return _AcceleratedChecks(self)

    def rescaled(self, factor: float) -> Family:
        return replace(self, scale=self.scale * factor)

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        if response.y.min() <= 0:
            raise MDLError(
                f"family={self.name!r} needs the times of {response.name} to be positive, and one is "
                f"{response.y.min():g}. Give such rows half of the least time on record, or use family='cox'."
            )
        return _AcceleratedLikelihood(self, response)

    def _slopes_of(self, curve: NegativeLogCurve, z: Floats) -> Floats:
        """The fields of :class:`RowSlopes`, for a length that depends on the error alone."""
        value, slope, bend = curve
        across = slope + bend * z
        return np.array(
            [value, slope / self.scale, slope * z, bend / self.scale**2, across / self.scale, across * z]
        )

    def _before_entry(self, response: Response, linear: Floats) -> Floats | float:
        """The slopes of surviving to the entry, which every row is known to have done. The clock starts at zero."""
        if response.entries is None:
            return 0.0
        is_late = response.entries > 0
        z = np.where(is_late, (np.log(np.where(is_late, response.entries, 1)) - linear) / self.scale, 0)
        return self._slopes_of(self.of_survival(z), z) * is_late

    def rows(self, response: Response, linear: Floats) -> LocationScaleDerivatives:
        events = events_of(response)
        log_times = np.log(response.y)
        z = (log_times - linear) / self.scale
        curve = NegativeLogCurve(*np.where(events > 0, self.of_density(z), self.of_survival(z)))
        rows = LocationScaleDerivatives(*self._slopes_of(curve, z) - self._before_entry(response, linear))
        rows = rows._replace(
            lengths=rows.lengths + events * (math.log(self.scale) + log_times),
            scale_score=rows.scale_score - events,
            information=np.maximum(rows.information, _LEAST_INFORMATION / self.scale**2),
        )
        return LocationScaleDerivatives(*(response.precisions * part for part in rows))

    def cumulative_hazards(self, response: Response, linear: Floats) -> Floats:
        """From each row's entry to its time."""
        whole = self.of_survival((np.log(response.y) - linear) / self.scale).value
        return np.maximum(whole - np.atleast_1d(self._before_entry(response, linear))[0], 0)

    def lengths(self, response: Response, linear: Floats) -> Floats:
        return self.rows(response, linear).lengths

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        rows = self.rows(response, linear)
        return rows.score, rows.information

    def risks(self, linear: Floats) -> Floats:
        return -linear

    def survival(
        self, response: Response, fitted: Floats, linear: Floats, strata: Floats | None, times: Floats
    ) -> Floats:
        return self.distribution(self.link.mean(linear)[:, None], 1.0)[0].sf(times)

    def survival_band(self, training: Training, rows: CurveRows, times: Floats, reach: float) -> Band:
        """Limits are symmetric in the standardised error, whose variance is the coefficients' and the scale's."""
        response = training.response
        following, of_scale = self.rows(response, training.linear).scale_error(
            training.design, response.frequencies
        )
        is_inner = (times > 0) & (times < math.inf)
        z = (np.log(np.where(is_inner, times, 1)) - rows.linear[:, None]) / self.scale
        moved = training.covariance @ following
        variances = (
            rows.variances(training.covariance)[:, None] / self.scale**2
            - 2 * z * (moved @ rows.design)[:, None] / self.scale
            + z**2 * (following @ moved + of_scale)
        )
        reaches = reach * np.sqrt(np.maximum(variances, 0))
        at_ends = np.where(np.isnan(z), np.nan, times == 0)
        curves = (np.exp(-self.of_survival(limit).value) for limit in (z, z + reaches, z - reaches))
        return Band(*(np.where(is_inner, curve, at_ends) for curve in curves))


class _AcceleratedChecks(SurvivalChecks):
    family: Accelerated
    residual_tests = ("distribution", "curvature", "serial")

    def expected(self, response: Response, linear: Floats) -> Floats:
        return self.family.cumulative_hazards(response, linear)

    def working_residuals(self, response: Response, linear: Floats) -> Floats:
        score, information = self.family.derivatives(response, linear)
        return score / np.average(information, weights=response.counts)

    def row_weights(self, response: Response, linear: Floats) -> Floats:
        return self.family.derivatives(response, linear)[1]

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        """A censored time lies anywhere beyond where it was last seen."""
        expected = self.expected(response, np.log(mean))
        moved = np.exp(-expected) * share * (1 - events_of(response))
        return moved - np.expm1(-expected), np.exp(-expected) - moved


class _AcceleratedLikelihood(JointScaleLikelihood):
    family: Accelerated

    def __init__(self, family: Accelerated, response: Response) -> None:
        super().__init__(family, response)
        self.n_informative = n_informative(response)

    def family_at(self, log_scale: float) -> Accelerated:
        return replace(self.family, scale=max(math.exp(log_scale), _LEAST_SCALE))

    def slopes_at(self, columns: Floats, linear: Floats, log_scale: float) -> Slopes:
        response = self.response
        rows = self.family_at(log_scale).rows(response, linear)
        length, score, information = rows.summed(columns, response.frequencies)
        if np.linalg.eigvalsh(information)[0] < 0:  # far from the maximum, the scale takes its steps alone
            information[-1, :-1] = information[:-1, -1] = 0.0
            information[-1, -1] = max(information[-1, -1], response.weights @ events_of(response))
        return Slopes(length if log_scale >= math.log(_LEAST_SCALE) else math.inf, score, information)

    def cold_start(self, basis: Floats) -> Floats:
        response = self.response
        log_times = (np.log(response.y) - response.offsets) * response.sqrt_weights
        coordinates = basis @ log_times
        spread = np.linalg.norm(log_times - coordinates @ basis) / np.linalg.norm(response.sqrt_weights)
        return np.r_[coordinates, math.log(max(float(spread), 2 * _LEAST_SCALE))]
