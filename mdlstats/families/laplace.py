"""Laplace errors: median regression, and the published length ``n log(SAE/n)``.

It is written for any quantile. A residual r costs ``|r| + tilt r``, and the median has no tilt.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..design import Response
from ..fitting.likelihood import WHOLE_CHAIN, Estimate, Fit, Likelihood
from ..numerics import MAD_TO_SD, Floats, quantiles
from .interface.export import Export, Exportable, no_counterpart, with_cached
from .interface.family import Family
from .interface.protocols import KernelSandwich
from .shared.location_scale import LocationLikelihood, LocationScale, LocationScaleChecks
from .spread import Spread

_ON_THE_FIT = 1e-6  # a scaled residual this small belongs to a row that the fit passes through
# Penalised fits need a score without a jump, so they round the density's peak over this share of its scale.
_ROUNDED_PEAK = 0.25
# The normal kernel has the variance of statsmodels' Epanechnikov kernel. At R's full width, a median's 95% intervals
# cover nearly always when the errors are in fact Laplace.
_KERNEL_WIDTH = 5**-0.5
_KERNEL_REACH = 8.0  # in widths; further rows keep the density at this distance, so that none is zero


def _bandwidth(n: float, level: float) -> float:
    """Hall and Sheather's (1988), in standard deviations of normal errors."""
    z = ndtri(level)
    share = (
        n ** (-1 / 3)
        * ndtri(0.975) ** (2 / 3)
        * (0.75 / math.pi * math.exp(-(z**2)) / (2 * z**2 + 1)) ** (1 / 3)
    )
    while level != 0.5 and share >= min(level, 1 - level):  # as in R's quantreg
        share /= 2
    return float(ndtri(level + min(share, 0.49)) - ndtri(level - min(share, 0.49)))


@dataclass(frozen=True)
class Laplace(LocationScale, KernelSandwich, Exportable):
    name = "laplace"
    title = "median regression"

    @property
    def level(self) -> float:
        """Of the quantile that is fitted."""
        return 0.5

    @property
    def tilt(self) -> float:
        return 2 * self.level - 1

    @property
    def score_variance(self) -> float:
        return 1 - self.tilt**2

    def losses(self, residuals: Floats) -> Floats:
        return np.abs(residuals) + self.tilt * residuals if self.tilt else np.abs(residuals)

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return QuantileRegression(self, response, coarse)

    def spread_family(self) -> Family:
        return Spread(power=1.0)

    def standard_lengths(self, z: Floats) -> Floats:
        return self.losses(z) + math.log(2 / self.score_variance)

    def standard_derivatives(self, z: Floats) -> tuple[Floats, float]:
        return np.clip(z / _ROUNDED_PEAK, -1, 1) + self.tilt, self.score_variance

    def estimating_equation(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        """The residuals' signs, and each row's density by Powell's (1991) kernel."""
        root = np.sqrt(response.precisions)
        residuals = (response.y - linear) * root
        lower, upper = quantiles(residuals, [0.25, 0.75], response.counts)
        centred = residuals - np.average(residuals, weights=response.counts)
        spread = min(
            math.sqrt(response.frequencies @ centred**2 / max(response.n - 1, 1)), (upper - lower) / 1.34
        )
        if spread <= _ON_THE_FIT * self.scale:  # most residuals are tied, which leaves nothing to smooth
            densities = np.full(len(residuals), self.score_variance / (2 * self.scale))
        else:
            width = (1.0 if self.tilt else _KERNEL_WIDTH) * spread * _bandwidth(response.n, self.level)
            densities = np.exp(-0.5 * np.minimum(np.abs(residuals) / width, _KERNEL_REACH) ** 2) / (
                width * math.sqrt(2 * math.pi)
            )
        is_off = np.abs(residuals) > _ON_THE_FIT * self.scale
        scores = np.where(is_off, np.sign(residuals) + self.tilt, math.sqrt(self.score_variance))
        return root * scores, 2 * response.precisions * densities

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.laplace(mean, self.scale / np.sqrt(precision)), 1.0

    def to_statsmodels(self, export: Export) -> Any:
        import statsmodels.api as sm

        if (export.response.weights != 1).any():
            raise no_counterpart(f"weighted {self.title}")
        model = sm.QuantReg(export.endog - export.response.offsets, export.exog)
        result = _their_result(model, export.params, export.covariance, self.level)
        return with_cached(result, llf=export.llf, fittedvalues=export.fitted)

    @property
    def checks(self) -> "LaplaceChecks":
        return LaplaceChecks(self)


class LaplaceChecks(LocationScaleChecks):
    family: Laplace

    def tail_limit(self, limit: float) -> float:
        return -math.log(2 * ndtr(-limit)) / (math.log(2) * MAD_TO_SD)

    def influence(self, scaled: Floats) -> Floats:
        return np.where(np.abs(scaled) > _ON_THE_FIT, np.sign(scaled) + self.family.tilt, 0.0) / math.sqrt(
            self.family.score_variance
        )


def _their_result(model: Any, params: Floats, covariance: Floats, level: float) -> Any:
    """A QuantReg result that holds the exact optimum, which its own iterations only approach."""
    from statsmodels.regression.linear_model import RegressionResultsWrapper
    from statsmodels.regression.quantile_regression import QuantRegResults

    model.rank = len(params)
    model.df_model = float(model.rank - model.k_constant)
    model.df_resid = model.nobs - model.rank
    result = QuantRegResults(model, params, normalized_cov_params=covariance)
    result.q = level
    result.iterations = 0
    result.history = {}
    result.sparsity = np.sqrt(
        np.trace(covariance @ model.exog.T @ model.exog) / (len(params) * level * (1 - level))
    )
    result.bandwidth = np.nan
    return RegressionResultsWrapper(result)


def overstatement_at(level: float) -> float:
    """The code's curvature over that of the loss under normal errors. It is pi / 2 at the median."""
    return level * (1 - level) * 2 * math.pi * math.exp(ndtri(level) ** 2)


class QuantileRegression(LocationLikelihood):
    averaged_fits = WHOLE_CHAIN
    family: Laplace
    constant_per_row = 1 + math.log(2)

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        coordinates, signs, hints = self.median_regression(basis, near, self.family.tilt)
        predictor = coordinates @ basis
        absolute = self.counts @ self.family.losses(self.y - self.per_row(predictor))
        scale = max(float(absolute) / self.n, self.least_scale)
        score = self.weighted(scale * (signs + self.family.tilt) / self.family.score_variance)
        return Fit(
            replace(self.family, scale=scale),
            coordinates,
            predictor,
            self.n * math.log(scale),
            score,
            scale**2 / self.family.score_variance,
            scale=scale,
            hints=hints,
        )

    def overstatement(self, fit: Fit) -> float:
        return overstatement_at(self.family.level)

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        """The covariance of median regression is ``(X'X)^-1 / (2 f(0))^2``, whatever the true errors."""
        density = self._density_at_zero(self.y - self.per_row(fit.predictor), fit.scale)
        # The fit passes through as many rows as it has columns, so new residuals are larger.
        family = replace(self.family, scale=fit.scale * math.sqrt(self.n / (self.n - len(basis))))
        covariance = np.eye(len(basis)) * family.score_variance / (2 * density) ** 2
        return Estimate(family, fit.coordinates, covariance, fit.scale, -fit.data - self.constant)

    def _density_at_zero(self, residuals: Floats, scale: float) -> float:
        """An Epanechnikov kernel with Hall and Sheather's (1988) bandwidth, as in statsmodels' QuantReg."""
        lower, upper = quantiles(residuals, [0.25, 0.75], self.response.counts)
        centred = self.y - np.average(self.y, weights=self.counts)
        spread = min(math.sqrt(np.average(centred**2, weights=self.counts)), (upper - lower) / 1.34)
        if spread <= self.least_scale:  # most residuals are tied, which leaves nothing to smooth
            return 1 / (2 * scale)
        width = spread * _bandwidth(self.n, self.family.level)
        kernel = 0.75 * np.maximum(1 - (residuals / width) ** 2, 0)
        return float(self.counts @ kernel / (self.n * width)) or 1 / (2 * scale)

    def screening_target(self, fit: Fit) -> Floats:
        return self.target

    def robust_residuals(self, fit: Fit) -> Floats:
        return self.target - fit.predictor

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        scale = self.counts @ self.family.losses(self.residuals(linear)) / (self.n - edf)
        return replace(self.family, scale=max(float(scale), self.least_scale))
