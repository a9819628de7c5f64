"""The sizes of another family's residuals, whose scale has its logarithm as the linear predictor.

It is that family's own likelihood, read as a function of the scale. It is never asked for by name.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..combinations import SECOND
from ..design import Response
from ..fitting.likelihood import Estimate, Fit, Likelihood
from ..numerics import Floats
from .interface.checks import RowFit
from .interface.family import INFINITE_DF, parameter
from .interface.links import LOG, Link
from .shared.glm import ExponentialFamily, ExponentialFamilyChecks, GlmLikelihood


@dataclass(frozen=True)
class Spread(ExponentialFamily):
    """A ``power`` of 2 is for normal or t errors, and 1 for Laplace errors. Precision weights multiply its length."""

    name = "spread"
    traits = frozenset({SECOND})
    title = "log of the scale"
    links = (LOG,)

    link: Link = LOG
    power: float = parameter(2.0, 1.0, 2.0)
    df: float = parameter(INFINITE_DF, 1.0, INFINITE_DF)

    @property
    def _information(self) -> float:
        return self.power * self.df / (self.df + 3)

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return _SpreadLikelihood(self, response)

    def _powers(self, y: Floats, linear: Floats) -> Floats:
        return (y / self.link.mean(linear)) ** self.power

    def kernel(self, y: Floats, linear: Floats) -> Floats:
        return (self.df + 1) / self.power * np.log1p(self._powers(y, linear) / self.df) + linear

    def lengths(self, response: Response, linear: Floats) -> Floats:
        at_zero = self.distribution(1.0, 1.0)[0].logpdf(0.0)
        return response.precisions * (self.kernel(response.y, linear) - at_zero)

    def unit_derivatives(self, y: Floats, linear: Floats) -> tuple[Floats, Floats]:
        powers = self._powers(y, linear)
        return (self.df + 1) * powers / (self.df + powers) - 1, np.full(len(linear), self._information)

    def overstatement(self, response: Response, linear: Floats) -> float:
        """The factor by which tails heavier than the family's would overstate the evidence about the scale."""
        score = self.unit_derivatives(response.y, linear)[0]
        return max(float(np.average(score**2, weights=response.frequencies)) / self._information, 1.0)

    def variance(self, mean: Floats) -> Floats:
        return mean**2 / self._information

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        if self.df < INFINITE_DF:
            return _Folded(stats.t(self.df, scale=mean)), 1.0
        return _Folded((stats.norm if self.power == 2 else stats.laplace)(scale=mean)), 1.0

    @property
    def checks(self) -> "SpreadChecks":
        return SpreadChecks(self)


class SpreadChecks(ExponentialFamilyChecks):
    family: Spread
    residual_tests = ("curvature", "serial")

    def working_residuals(self, response: Response, linear: Floats) -> Floats:
        return self.family.unit_derivatives(response.y, linear)[0] / self.family._information

    def row_fit(self, response: Response, mean: Floats) -> RowFit:
        return super().row_fit(response, mean)._replace(pearson=self.quantile_residuals(response, mean))


@dataclass(frozen=True)
class _Folded:
    """The size of a value from a symmetric distribution."""

    signed: Any

    def logpdf(self, size: Any) -> Floats:
        return self.signed.logpdf(size) + math.log(2)

    def cdf(self, size: Any) -> Floats:
        return 1 - self.sf(size)

    def sf(self, size: Any) -> Floats:
        return 2 * self.signed.sf(size)

    def ppf(self, level: float) -> Floats:
        return self.signed.ppf((1 + level) / 2)


class _SpreadLikelihood(GlmLikelihood):
    family: Spread

    def __init__(self, family: Spread, response: Response) -> None:
        super().__init__(family, response)
        self.normaliser = -float(self.weights.sum() * family.distribution(1.0, 1.0)[0].logpdf(0.0))

    def objective(self, linear: Floats) -> tuple[float, Floats, Floats]:
        """The observed information is positive, and with it the steps converge quadratically."""
        family = self.family
        score = family.unit_derivatives(self.y, linear)[0]
        return self.length(linear), score, family.power * (1 + score) * (1 - (1 + score) / (family.df + 1))

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        return self.maximise(basis, near)[0]

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        return Estimate(
            self.family, fit.coordinates, self.unit_covariance(basis, fit, self.family), 1.0, -fit.data
        )
