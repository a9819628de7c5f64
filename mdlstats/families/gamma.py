"""Positive responses whose spread grows with their mean, such as costs and durations: a gamma GLM with a log link."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, zeta

from ..design import Response
from ..errors import MDLError
from ..numerics import Floats
from .base import Export, Family, parameter, with_cached
from .glm import ExponentialFamily, GlmLikelihood
from .likelihood import Estimate, Fit, Likelihood
from .links import LOG, Link

# A deviance per row below this is rounding error: the fit is perfect.
_LEAST_DISPERSION = 1e-10
_NEWTON_STEPS = 6


@dataclass(frozen=True)
class Gamma(ExponentialFamily):
    name = "gamma"
    title = "gamma regression"

    link: Link = LOG
    dispersion: float = parameter(1.0, _LEAST_DISPERSION)  # the squared coefficient of variation

    @property
    def residual_scale(self) -> float:
        return math.sqrt(self.dispersion)

    @property
    def reported_scale(self) -> float:
        return self.dispersion

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return _GammaLikelihood(self, response)

    def variance(self, mean: Floats) -> Floats:
        return mean**2

    def kernel(self, y: Floats, linear: Floats) -> Floats:
        """Half the unit deviance."""
        ratio = y / self.link.mean(linear)
        return ratio - 1 - np.log(ratio)

    def lengths(self, response: Response, linear: Floats) -> Floats:
        shape = response.precisions / self.dispersion
        return (
            shape * (self.kernel(response.y, linear) + 1 - np.log(shape))
            + gammaln(shape)
            + np.log(response.y)
        )

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        score, information = super().derivatives(response, linear)
        return score / self.dispersion, information / self.dispersion

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        shape = precision / self.dispersion
        return stats.gamma(shape, scale=mean / shape), 1.0

    def quantile(self, level: float, linear: Floats, variance: Floats, precision: Any, df: float) -> Floats:
        """The error of the logarithm of the mean adds to the squared coefficient of variation."""
        return super().quantile(level, linear, variance, 1 / (1 / precision + variance / self.dispersion), df)

    def to_statsmodels(self, export: Export) -> Any:
        import statsmodels.api as sm

        return with_cached(
            self.fitted_glm(export, sm.families.Gamma(sm.families.links.Log())), llf=export.llf
        )


class _GammaLikelihood(GlmLikelihood):
    def __init__(self, family: Gamma, response: Response) -> None:
        super().__init__(family, response)
        if self.y.min() <= 0:
            raise MDLError(
                f"family='gamma' needs {response.name!r} to be positive, but it has the value {self.y.min():g}. "
                "For counts use family='poisson', and for values of either sign 'gaussian'."
            )
        self.rounding = math.sqrt(_LEAST_DISPERSION)
        self._precisions, which = np.unique(response.precisions, return_inverse=True)
        self._frequencies = np.bincount(which, response.frequencies)

    def objective(self, linear: Floats) -> tuple[float, Floats, Floats]:
        """The observed information is positive under this link, and with it the steps converge quadratically."""
        ratio = self.y / self.family.link.mean(linear)
        return self.length(linear), ratio - 1, ratio

    def tuned(self, family: Family, linear: Floats, edf: float) -> Gamma:
        """The maximum likelihood dispersion, by Newton's method in its reciprocal."""
        half_deviance = self.length(linear) * self.n / (self.n - edf)
        if 2 * half_deviance <= self.n * _LEAST_DISPERSION:
            return Gamma(dispersion=_LEAST_DISPERSION)
        shape = self.n / (2 * half_deviance)  # below the root, from where the steps rise to it
        weights = self._frequencies * self._precisions
        for _ in range(_NEWTON_STEPS):
            shapes = shape * self._precisions
            excess = weights @ (np.log(shapes) - digamma(shapes)) - half_deviance
            shape += max(excess, 0.0) / max(
                weights @ (self._precisions * zeta(2, shapes) - 1 / shape), excess / shape, 1e-300
            )
        return Gamma(dispersion=max(1 / shape, _LEAST_DISPERSION))

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        fit, _ = self.maximise(basis, near)
        linear = self.linear(fit.predictor)
        family = self.tuned(self.family, linear, 0.0)
        data = float(self.response.frequencies @ family.lengths(self.response, linear))
        return replace(
            fit, family=family, data=data, dispersion=family.dispersion, scale=family.residual_scale
        )

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        """With Pearson's dispersion, as in R's ``glm`` and statsmodels."""
        linear = self.linear(fit.predictor)
        pearson = self.family.pearson(self.response, self.family.link.mean(linear)) / (self.n - len(basis))
        family = Gamma(dispersion=max(pearson, _LEAST_DISPERSION))
        llf = -float(self.response.frequencies @ family.lengths(self.response, linear))
        covariance = family.dispersion * self.unit_covariance(basis, fit)
        return Estimate(family, fit.coordinates, covariance, family.dispersion, llf)
