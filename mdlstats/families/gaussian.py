"""Normal errors: least squares, and the published length ``n/2 log(RSS/n)``."""

import math
from typing import Any

import numpy as np

from ..numerics import MAD_TO_SD, Floats, median
from .base import Continuous, Estimate, Fit, Law

# When the fit removes all but this share of the sum of squares, one projection leaves rounding error behind.
_NEARLY_ALL = 1e-10
# Ratios of the variance to that of the bulk: the least that normal errors rarely reach, and the most believed.
_HEAVY_TAILS, _MOST_UNDERSTATED = 1.5, 10.0


class Gaussian(Continuous):
    name = "gaussian"
    title = "least squares"
    quadratic = True
    screens_on_score = False
    slack = 1e-4  # only enough to visit ties
    constant_per_row = 0.5 * (1 + math.log(2 * math.pi))

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        coordinates = basis @ self.target
        predictor = coordinates @ basis
        residual = self.target - predictor
        rss = float(residual @ residual)
        if rss < _NEARLY_ALL * (coordinates @ coordinates):
            coordinates = coordinates + basis @ residual
            residual = self.target - coordinates @ basis
            rss = float(residual @ residual)
        variance = max(rss / self.n, self.least_scale**2)
        data = self.n / 2 * math.log(variance)
        return Fit(coordinates, predictor, data, residual, variance, scale=math.sqrt(variance))

    def understatement(self, fit: Fit) -> float:
        """Heavy tails inflate the variance beyond that of the bulk of the residuals, and so hide real terms."""
        bulk = (MAD_TO_SD * median(np.abs(self.per_row(fit.score)), self.response.counts)) ** 2
        if fit.dispersion <= _HEAVY_TAILS * bulk:
            return 1.0
        return fit.dispersion / max(bulk, fit.dispersion / _MOST_UNDERSTATED)

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        variance = fit.dispersion * self.n / (self.n - len(basis))
        llf = -fit.data - self.constant
        return Estimate(
            fit.coordinates, variance * np.eye(len(basis)), variance, llf, Law(math.sqrt(variance))
        )

    @staticmethod
    def row_lengths(residuals: Floats, fit: Fit) -> Floats:
        return 0.5 * (residuals / fit.scale) ** 2 + math.log(fit.scale * math.sqrt(2 * math.pi))

    @staticmethod
    def distribution(mean: Any, law: Law, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.norm(mean, law.scale / np.sqrt(precision)), 1.0

    @classmethod
    def predictive(
        cls, predictor: Floats, variance: Floats, law: Law, precision: Any, df: float
    ) -> tuple[Any, Any]:
        from scipy import stats

        return stats.t(df, predictor, np.sqrt(law.scale**2 / precision + variance)), 1.0
