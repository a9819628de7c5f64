"""Normal errors: least squares, and the published length ``n/2 log(RSS/n)``."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..combinations import ADDITIVE_ERRORS, FREE_SCALE, LEAST_SQUARES, SUMMABLE
from ..design import Response
from ..fitting.likelihood import WHOLE_CHAIN, Estimate, Expansion, Fit, Likelihood
from ..numerics import MAD_TO_SD, Floats, median
from .interface.export import Export, Exportable, with_cached
from .interface.family import Family, Noise
from .interface.summable import ReportedNoise, Summable, SummableLikelihood
from .shared.location_scale import LocationLikelihood, LocationScale, left_out

# When the fit removes all but this share of the sum of squares, one projection leaves rounding error behind.
_NEARLY_ALL = 1e-10
# Ratios of the variance to that of the bulk: the least that normal errors rarely reach, and the most believed.
_HEAVY_TAILS = 1.5
_MOST_UNDERSTATED = 10.0


@dataclass(frozen=True)
class Gaussian(LocationScale, Summable, Exportable):
    name = "gaussian"
    traits = frozenset({ADDITIVE_ERRORS, FREE_SCALE, LEAST_SQUARES, SUMMABLE})
    title = "least squares"

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return _LeastSquares(self, response, coarse)

    def standard_lengths(self, z: Floats) -> Floats:
        return 0.5 * (z**2 + math.log(2 * math.pi))

    def standard_derivatives(self, z: Floats) -> tuple[Floats, float]:
        return z, 1.0

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.norm(mean, self.scale / np.sqrt(precision)), 1.0

    def quantile_of(
        self, level: float, linear: Floats, variance: Floats, precision: Any, df: float
    ) -> Floats:
        return linear + stdtrit(df, level) * np.sqrt(self.scale**2 / precision + variance)

    def row_totals(self, response: Response, linear: Floats) -> Floats:
        return np.empty(0)

    def left_out(self, response: Response) -> float:
        return left_out(response, _LeastSquares.constant_per_row)

    def to_statsmodels(self, export: Export) -> Any:
        import statsmodels.api as sm

        response = export.response
        if response.counts is not None:
            weights = {"freq_weights": response.counts, "var_weights": response.precision}
            model = sm.GLM(export.endog, export.exog, offset=response.offset, **weights)
            return with_cached(model.fit(start_params=export.params, use_t=True), llf=export.llf)
        endog = export.endog - response.offsets
        model = (
            sm.OLS(endog, export.exog)
            if response.precision is None
            else sm.WLS(endog, export.exog, response.precision)
        )
        return with_cached(model.fit("qr"), fittedvalues=export.fitted)  # these models know no offset

    @property
    def noise(self) -> Noise:
        return super().noise._replace(reported=self.scale**2)


class _LeastSquares(LocationLikelihood, SummableLikelihood):
    averaged_fits = WHOLE_CHAIN
    is_exact = True
    approximation_error = 1e-4  # only enough to visit ties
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
        scale = math.sqrt(variance)
        return Fit(Gaussian(scale=scale), coordinates, predictor, data, residual, variance, scale=scale)

    def overstatement(self, fit: Fit) -> float:
        """Heavy tails inflate the variance beyond that of the bulk of the residuals, and so hide real terms."""
        bulk = (MAD_TO_SD * median(np.abs(self.per_row(fit.score)), self.response.counts)) ** 2
        if fit.dispersion <= _HEAVY_TAILS * bulk:
            return 1.0
        return max(bulk / fit.dispersion, 1 / _MOST_UNDERSTATED)

    def screening_target(self, fit: Fit) -> Floats:
        return self.target

    def noise_of(self, coded: Family, totals: Floats, n_columns: int) -> ReportedNoise:
        factor = self.n / (self.n - n_columns)
        family = coded.rescaled(math.sqrt(factor))
        return ReportedNoise(family, factor, family.noise.reported)

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        family, _, variance, _ = self.noise_of(fit.family, np.empty(0), len(basis))
        return Estimate(
            family, fit.coordinates, variance * np.eye(len(basis)), variance, -fit.data - self.constant
        )

    def expand(self, family: Family, linear: Floats) -> Expansion:
        squares = self.counts @ (self.residuals(linear) / family.noise.residual) ** 2
        return replace(super().expand(family, linear), squares=float(squares))

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        variance = self.counts @ self.residuals(linear) ** 2 / (self.n - edf)
        return Gaussian(scale=max(math.sqrt(variance), self.least_scale))
