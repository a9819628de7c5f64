"""A quantile of the response: the asymmetric Laplace code, on the exact solver.

Real errors are far from asymmetric Laplace, and the more so the further out the quantile is. Under normal errors its
length overstates the evidence for a term by a factor of 1.6 at the median, 2.9 at 0.9 and 14 at 0.99. So terms are
priced higher by that factor, and intervals come from the residuals and not from the code's own distribution.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..combinations import ANY_QUANTILE, FREE_SCALE
from ..design import Response
from ..errors import warn
from ..fitting.likelihood import Likelihood
from ..numerics import Floats, Mask, median, quantiles
from ..options import Options
from .interface.family import Family, parameter
from .interface.protocols import Remembering
from .laplace import Laplace, LaplaceChecks, QuantileRegression, overstatement_at

_SCORES = np.linspace(-3.0, 3.0, 61)  # the normal scores of the residuals' quantiles that are kept
_TAIL = 10  # of those, from which the line beyond each end is drawn
_FEW_BEYOND = 5  # rows expected beyond the quantile


def _interpolated(values: Any, known: Floats, wanted: Floats) -> Floats:
    """Straight beyond the ends."""
    below = (
        (wanted[_TAIL] - wanted[0]) / ((known[_TAIL] - known[0]) or 1.0) * np.minimum(values - known[0], 0)
    )
    above = (
        (wanted[-1] - wanted[~_TAIL])
        / ((known[-1] - known[~_TAIL]) or 1.0)
        * np.maximum(values - known[-1], 0)
    )
    return np.interp(values, known, wanted) + below + above


@dataclass(frozen=True)
class _Residuals:
    """The parts of a SciPy distribution that the package uses, from the quantiles of scaled residuals."""

    errors: Floats
    centre: Any
    scale: Any

    def cdf(self, y: Floats) -> Floats:
        return ndtr(_interpolated((y - self.centre) / self.scale, self.errors, _SCORES))

    def sf(self, y: Floats) -> Floats:
        return 1 - self.cdf(y)

    def ppf(self, level: Any) -> Floats:
        return self.centre + self.scale * _interpolated(ndtri(level), _SCORES, self.errors)


@dataclass(frozen=True)
class Quantile(Laplace, Remembering):
    name = "quantile"
    traits = frozenset({ANY_QUANTILE, FREE_SCALE})
    title = "quantile regression"

    quantile: float = parameter(0.5, 1e-3, 1 - 1e-3)
    # Once it is fitted, the quantiles of its scaled residuals.
    errors: tuple[float, ...] = parameter((), -1e150)

    def __post_init__(self) -> None:
        if len(self.errors) not in (0, len(_SCORES)):
            raise ValueError(f"errors must hold {len(_SCORES)} quantiles")

    @property
    def level(self) -> float:
        return self.quantile

    @property
    def shown_parameters(self) -> dict[str, float]:
        return {"quantile": self.quantile}

    def configured(self, options: Options) -> Family:
        return replace(super().configured(options), quantile=float(options.quantile))  # type: ignore[call-arg]

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return _Tilted(replace(self, errors=()), response, coarse)

    def _scaled(self, response: Response, linear: Floats) -> Floats:
        return (response.y - linear) * np.sqrt(response.precisions) / self.scale

    def spread_sizes(self, response: Response, linear: Floats) -> Floats:
        """About the residuals' own median, where most of the rows are."""
        scaled = self._scaled(response, linear)
        return np.abs(scaled - quantiles(scaled, [0.5], response.counts)[0]) * self.scale

    def described(self, response: Response, linear: Floats) -> Family:
        if response.n * min(self.quantile, 1 - self.quantile) < _FEW_BEYOND:
            warn(
                f"Fewer than {_FEW_BEYOND} rows lie beyond quantile={self.quantile:g}, so its fit and errors are "
                "unreliable."
            )
        errors = quantiles(self._scaled(response, linear), ndtr(_SCORES), response.counts)
        return replace(self, errors=tuple(np.maximum.accumulate(errors).tolist()))

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        scale = self.scale / np.sqrt(precision)
        if self.errors:
            return _Residuals(np.array(self.errors), mean, scale), 1.0
        asymmetry = math.sqrt(self.quantile / (1 - self.quantile))
        return stats.laplace_asymmetric(asymmetry, mean, scale / math.sqrt(self.score_variance)), 1.0

    def quantile_of(
        self, level: float, linear: Floats, variance: Floats, precision: Any, df: float
    ) -> Floats:
        """The error of the fit widens the residuals' distribution about its median."""
        distribution = self.distribution(linear, precision)[0]
        centre = distribution.ppf(0.5)
        reach = distribution.ppf(level) - centre
        return centre + np.sign(level - 0.5) * np.sqrt(reach**2 + ndtri(level) ** 2 * variance)

    @property
    def checks(self) -> "QuantileChecks":
        return QuantileChecks(self)


class QuantileChecks(LaplaceChecks):
    family: Quantile
    residual_tests = ("curvature", "serial")

    @property
    def distribution_name(self) -> str:
        return "normal"

    def tested_residuals(self, response: Response, mean: Floats) -> Floats:
        return np.tile(self.influence(self.family._scaled(response, mean)), (2, 1))

    def residual_quantiles(self, levels: Floats) -> Floats:
        """Of a normal distribution through the residuals' quartiles, since the family claims no shape for them."""
        if not self.family.errors:
            return super().residual_quantiles(levels)
        lower, upper = np.interp(ndtri([0.25, 0.75]), _SCORES, self.family.errors)
        return (lower + upper) / 2 + (upper - lower) / (2 * ndtri(0.75)) * ndtri(levels)

    def outlying(
        self, response: Response, mean: Floats, standardized: Floats, inliers: Mask, limit: float, df: float
    ) -> Mask:
        centred = standardized - median(standardized, response.counts)
        return super().outlying(response, mean, centred, inliers, limit, df)


class _Tilted(QuantileRegression):
    averaged_fits = Likelihood.averaged_fits

    def __init__(self, family: Quantile, response: Response, coarse: bool) -> None:
        super().__init__(family, response, coarse)
        self.constant -= self.n * math.log(family.score_variance)
        # The median keeps its published prices, and the full factor applies from the 0.12 and 0.88 quantiles outwards.
        factor = overstatement_at(family.quantile)
        self.price_factor = min(factor, (factor / overstatement_at(0.5)) ** 2)
        self.approximation_error *= self.price_factor

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        """A penalised fit has no prices to raise, so it gets the same allowance from a wider scale."""
        return super().tuned(family, linear, edf).rescaled(self.price_factor)
