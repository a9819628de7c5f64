"""Accelerated failure times: ``log(time) = linear predictor + scale * error``, as in R's ``survreg``.

A family gives only the standard distribution of its error.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...design import Response
from ...errors import MDLError
from ...fitting.likelihood import Fit, Likelihood
from ...fitting.newton import NewtonLikelihood, Slopes, newton
from ...numerics import TINY, Floats
from ..interface.family import Density, Family, Names, Noise, parameter
from ..interface.links import LOG_TIME, Link
from ..interface.protocols import Joint
from .survival import Survival, SurvivalChecks, events_of, n_informative

_LEAST_SCALE = 1e-6  # on the scale of a logarithm; times that the terms determine would have none


class Curve(NamedTuple):
    """A negative logarithm, with its first and second derivatives along the error."""

    value: Floats
    slope: Floats
    bend: Floats


class _Rows(NamedTuple):
    """For one observation in each row. Scores and information are along its predictor and the scale's logarithm."""

    lengths: Floats
    score: Floats
    scale_score: Floats
    information: Floats
    across: Floats
    scale_information: Floats


@dataclass(frozen=True)
class Accelerated(Survival, Density, Joint):
    links = (LOG_TIME,)

    link: Link = LOG_TIME
    scale: float = parameter(1.0)

    @abstractmethod
    def of_density(self, z: Floats) -> Curve:
        """Of the standard error."""

    @abstractmethod
    def of_survival(self, z: Floats) -> Curve:
        """Of the standard error. Its value is the cumulative hazard."""

    @property
    def shown_parameters(self) -> dict[str, float]:
        return {"scale": self.scale} | super().shown_parameters

    @property
    def n_counted_parameters(self) -> int:
        return 1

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

    def rows(self, response: Response, linear: Floats) -> _Rows:
        events = events_of(response)
        log_times = np.log(response.y)
        z = (log_times - linear) / self.scale
        value, slope, bend = np.where(events > 0, self.of_density(z), self.of_survival(z))
        lengths = value + events * (math.log(self.scale) + log_times)
        parts = lengths, slope / self.scale, slope * z - events, bend / self.scale**2
        across = slope + bend * z
        return _Rows(*(response.precisions * part for part in (*parts, across / self.scale, across * z)))

    def lengths(self, response: Response, linear: Floats) -> Floats:
        return self.rows(response, linear).lengths

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        rows = self.rows(response, linear)
        return rows.score, rows.information

    def joint_scores(self, response: Response, design: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """With the part along the scale taken out, since that is estimated too."""
        rows = self.rows(response, linear)
        counts = response.frequencies
        across = design @ (counts * rows.across)
        following = across / max(counts @ rows.scale_information, TINY)
        information = (design * (counts * rows.information)) @ design.T - np.outer(following, across)
        return design * rows.score - np.outer(following, rows.scale_score), information

    def risks(self, linear: Floats) -> Floats:
        return -linear

    def survival(
        self, response: Response, fitted: Floats, linear: Floats, strata: Floats | None, times: Floats
    ) -> Floats:
        return self.distribution(self.link.mean(linear)[:, None], 1.0)[0].sf(times)


class _AcceleratedChecks(SurvivalChecks):
    family: Accelerated
    residual_tests = ("distribution", "curvature", "serial")

    def expected(self, response: Response, linear: Floats) -> Floats:
        return self.family.of_survival((np.log(response.y) - linear) / self.family.scale).value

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


class _AcceleratedLikelihood(NewtonLikelihood):
    """Its last parameter is the logarithm of the scale."""

    family: Accelerated

    def __init__(self, family: Accelerated, response: Response) -> None:
        super().__init__(family, response)
        self.n_informative = n_informative(response)

    def _at(self, log_scale: float) -> Accelerated:
        return replace(self.family, scale=max(math.exp(log_scale), _LEAST_SCALE))

    def _slopes(self, columns: Floats, linear: Floats, log_scale: float) -> Slopes:
        counts = self.response.frequencies
        rows = self._at(log_scale).rows(self.response, linear)
        score = np.r_[columns @ (counts * rows.score), counts @ rows.scale_score]
        information = np.zeros((len(score),) * 2)
        information[:-1, :-1] = (columns * (counts * rows.information)) @ columns.T
        information[-1, :-1] = information[:-1, -1] = columns @ (counts * rows.across)
        information[-1, -1] = counts @ rows.scale_information
        if np.linalg.eigvalsh(information)[0] < 0:  # far from the maximum, the scale takes its steps alone
            information[-1, :-1] = information[:-1, -1] = 0.0
            information[-1, -1] = max(information[-1, -1], self.response.weights @ events_of(self.response))
        length = float(counts @ rows.lengths)
        return Slopes(length if log_scale >= math.log(_LEAST_SCALE) else math.inf, score, information)

    def slopes(self, columns: Floats, parameters: Floats) -> Slopes:
        return self._slopes(columns, parameters[:-1] @ columns + self.response.offsets, parameters[-1])

    def starts(self, basis: Floats, near: Fit | None) -> list[Floats]:
        response = self.response
        log_times = (np.log(response.y) - response.offsets) * response.sqrt_weights
        coordinates = basis @ log_times
        spread = np.linalg.norm(log_times - coordinates @ basis) / np.linalg.norm(response.sqrt_weights)
        cold = np.r_[coordinates, math.log(max(float(spread), 2 * _LEAST_SCALE))]
        return [cold] if near is None else [cold, np.r_[basis @ near.predictor, self.parameters_of(near)[-1]]]

    def parameters_of(self, fit: Fit) -> Floats:
        return np.r_[fit.coordinates, math.log(fit.family.noise.reported)]

    def fit_at(self, basis: Floats, parameters: Floats) -> Fit:
        family = self._at(parameters[-1])
        return self.fit_of(family, basis, parameters[:-1], lambda linear: self.expand(family, linear))

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        """The scale is widened for the degrees of freedom, as that of least squares is."""
        start = np.log([family.noise.reported])
        no_columns = np.empty((0, len(linear)))
        found = newton(lambda at: self._slopes(no_columns, linear, at[0]), start, lambda step: abs(step[0]))[
            0
        ]
        return self._at(found[0] + math.log(self.n / (self.n - edf)) / 2)
