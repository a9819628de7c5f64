"""Laplace errors: median regression, and the published length ``n log(SAE/n)``."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..numerics import Floats, quantiles, rest_of
from .base import Continuous, Estimate, Fit, Law

_CLIP = 2.5  # in mean absolute residuals: two standard deviations of normal errors
_ON_THE_FIT = 1e-6  # a scaled residual this small belongs to a row that the fit passes through


class Laplace(Continuous):
    name = "laplace"
    title = "median regression"
    robust = True
    screens_on_score = False
    # If the errors are in fact normal, this length overstates the evidence for a term by a factor of pi / 2.
    doubt = 3.0
    constant_per_row = 1 + math.log(2)

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        coordinates, signs, hints = self.median_regression(basis, near)
        predictor = coordinates @ basis
        absolute = self.counts @ np.abs(self.y - self.per_row(predictor))
        scale = max(float(absolute) / self.n, self.least_scale)
        score = self.weighted(scale * signs)
        return Fit(
            coordinates, predictor, self.n * math.log(scale), score, scale**2, scale=scale, hints=hints
        )

    def second_opinion(self, basis: Floats, fit: Fit) -> Floats:
        """Clipped residuals. Their signs alone can miss a term that would start a run of large gains."""
        limit = _CLIP * fit.scale
        clipped = self.weighted(np.clip(self.y - self.per_row(fit.predictor), -limit, limit))
        return rest_of(clipped, basis)

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        """The covariance of median regression, ``(X'X)^-1 / (2 f(0))^2``, whatever the true error law."""
        density = self._density_at_zero(self.y - self.per_row(fit.predictor), fit.scale)
        # The fit passes through as many rows as it has columns, so new residuals are larger.
        law = Law(fit.scale * math.sqrt(self.n / (self.n - len(basis))))
        covariance = np.eye(len(basis)) / (2 * density) ** 2
        return Estimate(fit.coordinates, covariance, fit.scale, -fit.data - self.constant, law)

    def _density_at_zero(self, residuals: Floats, scale: float) -> float:
        """An Epanechnikov kernel with Hall and Sheather's (1988) bandwidth, as in statsmodels' QuantReg."""
        share = min(self.n ** (-1 / 3) * ndtri(0.975) ** (2 / 3) * (0.75 / math.pi) ** (1 / 3), 0.49)
        lower, upper = quantiles(residuals, [0.25, 0.75], self.response.counts)
        centred = self.y - np.average(self.y, weights=self.counts)
        spread = min(math.sqrt(np.average(centred**2, weights=self.counts)), (upper - lower) / 1.34)
        if spread <= self.least_scale:  # most residuals are tied, which leaves nothing to smooth
            return 1 / (2 * scale)
        width = spread * 2 * ndtri(0.5 + share)
        kernel = 0.75 * np.maximum(1 - (residuals / width) ** 2, 0)
        return float(self.counts @ kernel / (self.n * width)) or 1 / (2 * scale)

    @staticmethod
    def row_lengths(residuals: Floats, fit: Fit) -> Floats:
        return np.abs(residuals) / fit.scale + math.log(2 * fit.scale)

    @staticmethod
    def influence(residuals: Floats, law: Law) -> Floats:
        return np.sign(residuals) * (np.abs(residuals) > _ON_THE_FIT)

    @staticmethod
    def distribution(mean: Any, law: Law, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.laplace(mean, law.scale / np.sqrt(precision)), 1.0
