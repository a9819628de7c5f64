"""What the gamma and Tweedie families share: a variance that is a power of the mean, times a fitted dispersion."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...combinations import FREE_SCALE
from ...design import Response
from ...fitting.likelihood import Estimate, Fit
from ...numerics import Floats
from ..interface.export import Exportable
from ..interface.family import Family, Noise, parameter
from ..interface.links import INVERSE, LOG, POSITIVE_IDENTITY, SQRT, Link
from ..interface.protocols import WithSpread
from ..spread import Spread
from .glm import ExponentialFamily, ExponentialFamilyChecks, GlmLikelihood

# A squared coefficient of variation below this is rounding error: the fit is perfect.
LEAST_VARIATION = 1e-10


@dataclass(frozen=True)
class Dispersed(ExponentialFamily, WithSpread, Exportable):
    """Its ``kernel`` is half the unit deviance."""

    traits = frozenset({FREE_SCALE})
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


class DispersedLikelihood(GlmLikelihood):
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

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        """With Pearson's dispersion, as in R's ``glm`` and statsmodels."""
        family = fit.family
        assert isinstance(family, Dispersed)
        pearson = family.pearson(self.response, family.link.mean(self.linear(fit.predictor)))
        dispersion = max(pearson / (self.n - len(basis)), self.rounding**2)
        covariance = dispersion * self.unit_covariance(basis, fit, family)
        return Estimate(
            family, fit.coordinates, covariance, dispersion, -fit.data, self.notes(fit), fit.bound_gap > 0
        )
