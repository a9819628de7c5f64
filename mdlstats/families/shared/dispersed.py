"""What the gamma and Tweedie families share: a variance that is a power of the mean, times a fitted dispersion."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...combinations import FREE_SCALE, SUMMABLE
from ...design import Response
from ...fitting.likelihood import Estimate, Fit
from ...numerics import Floats
from ..interface.export import Exportable
from ..interface.family import Family, Noise, parameter
from ..interface.links import INVERSE, LOG, POSITIVE_IDENTITY, SQRT, Link
from ..interface.protocols import WithSpread
from ..interface.summable import ReportedNoise, Summable, SummableLikelihood
from ..spread import Spread
from .glm import ExponentialFamily, ExponentialFamilyChecks, GlmLikelihood

# A squared coefficient of variation below this is rounding error: the fit is perfect.
LEAST_VARIATION = 1e-10


@dataclass(frozen=True)
class Dispersed(ExponentialFamily, Summable, WithSpread, Exportable):
    """Its ``kernel`` is half the unit deviance."""

    traits = frozenset({FREE_SCALE, SUMMABLE})
    links = (LOG, INVERSE, POSITIVE_IDENTITY, SQRT)

    link: Link = LOG
    dispersion: float = parameter(1.0)

    def rescaled(self, factor: float) -> Family:
        return replace(self, dispersion=self.dispersion * factor)

    def spread_family(self) -> Family:
        return Spread()

    def spread_sizes(self, response: Response, linear: Floats) -> Floats:
        return np.sqrt(self.checks.deviances(response, linear))

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        score, information = super().derivatives(response, linear)
        return score / self.dispersion, information / self.dispersion

    def quantile_of(
        self, level: float, linear: Floats, variance: Floats, precision: Any, df: float
    ) -> Floats:
        """The error of the mean adds to the variance of the response."""
        extra = variance * self.working_weights(linear) / self.dispersion
        return super().quantile_of(level, linear, variance, 1 / (1 / precision + extra), df)

    @property
    def noise(self) -> Noise:
        return Noise(self.dispersion, math.sqrt(self.dispersion))

    @property
    def checks(self) -> "DispersedChecks":
        return DispersedChecks(self)


class DispersedChecks(ExponentialFamilyChecks):
    family: Dispersed

    def deviances(self, response: Response, linear: Floats) -> Floats:
        return 2 * response.precisions * np.maximum(self.family.kernel(response.y, linear), 0)


class DispersedLikelihood(GlmLikelihood, SummableLikelihood):
    family: Dispersed

    def __init__(self, family: Dispersed, response: Response) -> None:
        super().__init__(family, response)
        self.no_gain *= response.mean_precision  # lengths at unit dispersion have the unit of the weights

    def fitted_at(self, fit: Fit, family: Dispersed) -> Fit:
        """A fit of the mean at unit dispersion, as that of a family whose dispersion is known."""
        data = float(self.response.frequencies @ family.lengths(self.response, self.linear(fit.predictor)))
        cost = self.parameter_cost(family)
        return replace(
            fit,
            family=family,
            data=data,
            dispersion=family.dispersion,
            scale=family.noise.residual,
            parameter_cost=cost,
        )

    def first_guess(self) -> tuple[Family, float]:
        level = super().first_guess()[1]
        pearson = self.family.row_totals(self.response, level + self.offset)[0] / self.n
        return replace(self.family, dispersion=max(pearson, self.rounding**2)), level

    def noise_of(self, coded: Family, totals: Floats, n_columns: int) -> ReportedNoise:
        """With Pearson's dispersion, as in R's ``glm`` and statsmodels."""
        dispersion = max(float(totals[0]) / (self.n - n_columns), self.rounding**2)
        return ReportedNoise(coded, dispersion / coded.noise.reported, dispersion)

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        assert isinstance(fit.family, Dispersed)
        totals = fit.family.row_totals(self.response, self.linear(fit.predictor))
        family, _, dispersion, _ = self.noise_of(fit.family, totals, len(basis))
        covariance = dispersion * self.unit_covariance(basis, fit, fit.family)
        return Estimate(
            family, fit.coordinates, covariance, dispersion, -fit.data, self.notes(fit), fit.bound_gap > 0
        )
