"""Positive responses whose spread grows with their mean, such as costs and durations: a gamma GLM."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, zeta

from ..combinations import EXTRA_ZEROS
from ..design import Response
from ..fitting.likelihood import Fit, Likelihood
from ..numerics import Floats
from .interface.export import Export, with_cached
from .interface.family import Family, wrong_family
from .interface.links import LOG
from .interface.summable import ReportedNoise
from .shared.dispersed import LEAST_VARIATION, Dispersed, DispersedLikelihood

_NEWTON_STEPS = 6


@dataclass(frozen=True)
class Gamma(Dispersed):
    """Its dispersion is the squared coefficient of variation."""

    name = "gamma"
    title = "gamma regression"
    traits = Dispersed.traits | {EXTRA_ZEROS}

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

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        shape = precision / self.dispersion
        return stats.gamma(shape, scale=mean / shape), 1.0

    def to_statsmodels(self, export: Export) -> Any:
        import statsmodels.api as sm

        return with_cached(self.fitted_glm(export, sm.families.Gamma), llf=export.llf)


class _GammaLikelihood(DispersedLikelihood):
    def __init__(self, family: Gamma, response: Response) -> None:
        super().__init__(family, response)
        if self.y.min() <= 0:
            raise wrong_family(family.name, response, "to be positive", self.y.min())
        self._least_dispersion = LEAST_VARIATION * response.mean_precision
        self.rounding = math.sqrt(self._least_dispersion)
        self._precisions, which = np.unique(response.precisions, return_inverse=True)
        self._frequencies = np.bincount(which, response.frequencies)

    def objective(self, linear: Floats) -> tuple[float, Floats, Floats]:
        """The observed information is positive under the log link, and with it the steps converge quadratically."""
        if self.family.link != LOG:
            return super().objective(linear)
        ratio = self.y / self.family.link.mean(linear)
        return self.length(linear), ratio - 1, ratio

    def tuned(self, family: Family, linear: Floats, edf: float) -> Dispersed:
        """The maximum likelihood dispersion, by Newton's method in its reciprocal."""
        half_deviance = self.length(linear) * self.n / (self.n - edf)
        if 2 * half_deviance <= self.n * self._least_dispersion:
            return replace(self.family, dispersion=self._least_dispersion)
        shape = self.n / (2 * half_deviance)  # below the root, from where the steps rise to it
        weights = self._frequencies * self._precisions
        for _ in range(_NEWTON_STEPS):
            shapes = shape * self._precisions
            excess = weights @ (np.log(shapes) - digamma(shapes)) - half_deviance
            shape += max(excess, 0.0) / max(
                weights @ (self._precisions * zeta(2, shapes) - 1 / shape), excess / shape, 1e-300
            )
        return replace(self.family, dispersion=max(1 / shape, self._least_dispersion))

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        fit, _ = self.maximise(basis, near)
        return self.fitted_at(fit, self.tuned(self.family, self.linear(fit.predictor), 0.0))

    def noise_of(self, coded: Family, totals: Floats, n_columns: int) -> ReportedNoise:
        """Intervals rest on Pearson's dispersion. ``llf`` stays the maximum, or it could fall as terms are added."""
        noise = super().noise_of(coded, totals, n_columns)
        return noise._replace(family=replace(self.family, dispersion=noise.scale))
