"""What the Gaussian, Laplace and t families share. A row of precision w has scale ``scale / sqrt(w)``."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...combinations import ADDITIVE_ERRORS, FREE_SCALE
from ...design import Response
from ...fitting.lad import least_absolute_deviations
from ...fitting.likelihood import Fit, Likelihood
from ...numerics import EPS, MAD_TO_SD, NO_SPREAD, Floats, Indices, Mask, largest_tie, median
from ..interface.checks import Checks
from ..interface.family import Density, Family, Noise, parameter
from ..interface.protocols import WithSpread
from ..spread import Spread

# Residuals below this share of the response's spread are rounding error: the fit is perfect.
_PERFECT = 1e-10
# A response with a smaller share of distinct values counts as rounded.
_MOSTLY_DISTINCT = 0.9
_MANY_ZEROS = 0.25


@dataclass(frozen=True)
class LocationScale(Density, WithSpread):
    traits = frozenset({ADDITIVE_ERRORS, FREE_SCALE})

    scale: float = parameter(1.0)

    def rescaled(self, factor: float) -> Family:
        return replace(self, scale=self.scale * factor)

    def spread_family(self) -> Family:
        return Spread()

    def spread_sizes(self, response: Response, linear: Floats) -> Floats:
        return np.abs(response.y - linear) * np.sqrt(response.precisions)

    def standard_lengths(self, z: Floats) -> Floats:
        """The negative log-density at unit scale."""
        raise NotImplementedError

    def standard_derivatives(self, z: Floats) -> tuple[Floats, float]:
        """The score and the information at unit scale."""
        raise NotImplementedError

    def lengths(self, response: Response, linear: Floats) -> Floats:
        scales = self.scale / np.sqrt(response.precisions)
        return self.standard_lengths((response.y - linear) / scales) + np.log(scales)

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        scales = self.scale / np.sqrt(response.precisions)
        score, information = self.standard_derivatives((response.y - linear) / scales)
        return score / scales, information / scales**2

    def quantile_of(
        self, level: float, linear: Floats, variance: Floats, precision: Any, df: float
    ) -> Floats:
        """The half gives a Laplace distribution the variance of error and predictor together.

        It suits a t distribution too, whose tails that normal error widens less than its centre.
        """
        widened = 1 / (1 / precision + variance / (2 * self.scale**2))
        return super().quantile_of(level, linear, variance, widened, df)

    @property
    def noise(self) -> Noise:
        return Noise(self.scale, self.scale, additive=self.scale)

    @property
    def checks(self) -> "LocationScaleChecks":
        return LocationScaleChecks(self)


class LocationScaleChecks(Checks):
    family: LocationScale
    residual_name: ClassVar[str] = "standardized residual"

    def tail_limit(self, limit: float) -> float:
        """The error as unlikely as a normal one of this size, in units of the median error times 1.48."""
        return limit

    def plotted_residuals(self, response: Response, mean: Floats, standardized: Floats) -> Floats:
        return standardized

    def residual_quantiles(self, levels: Floats) -> Floats:
        return replace(self.family, scale=1.0).distribution(0.0, 1.0)[0].ppf(levels)

    def outlying(
        self, response: Response, mean: Floats, standardized: Floats, inliers: Mask, limit: float, df: float
    ) -> Mask:
        """Against the bulk of the residuals: outliers inflate a fitted scale, and so would hide one another."""
        spread = MAD_TO_SD * median(np.abs(standardized[inliers]), response.take(inliers).counts)
        if spread <= NO_SPREAD:
            centred = standardized - np.average(standardized, weights=response.counts)
            spread = max(math.sqrt(np.average(centred**2, weights=response.counts)), 1.0)
        return np.abs(standardized) > self.tail_limit(limit) * spread * (1 + 10 / max(df, 1))

    def response_advice(self, response: Response) -> str | None:
        if response.y.min() != 0 or not response.y.any():
            return None
        zeros = response.frequencies[response.y == 0].sum()
        if zeros < max(_MANY_ZEROS * response.n, largest_tie(response.y, response.frequencies)):
            return None
        share = f"{response.name} is zero in {zeros / response.n:.0%} of the rows, which no continuous family expects."
        if (response.y % 1).any():
            return f"{share} For amounts with exact zeros, use family='tweedie'."
        if response.y.max() == 1:
            return f"{share} For two classes, use family='binomial'."
        return f"{share} For counts, use family='poisson', which allows for overdispersion."


def left_out(response: Response, per_row: float) -> float:
    """The part of the negative log-likelihood that no model changes."""
    of_precisions = (
        0.0 if response.precision is None else float(response.frequencies @ np.log(response.precision))
    )
    return response.n * per_row - of_precisions / 2


class LocationLikelihood(Likelihood):
    # The negative log-likelihood for each row that the published criterion leaves out.
    constant_per_row = 0.0

    def __init__(self, family: Family, response: Response, coarse: bool) -> None:
        super().__init__(family, response)
        y = response.less_offset
        self.location = median(y, response.counts) if response.intercept else 0.0
        self.target = (y - self.location) * response.sqrt_weights
        self.counts = response.frequencies
        self._sqrt_counts = None if response.counts is None else np.sqrt(response.counts)
        self.y = self.per_row(self.target)
        self.constant = left_out(response, self.constant_per_row)
        unit = 1.0
        if response.precision is not None:
            unit = math.sqrt(median(response.precision, response.counts))
        size = np.abs(self.y)
        self.typical = median(size, response.counts) or float(size.mean()) or abs(self.location) or 1.0
        # The floor keeps a perfect fit finite, and leaves further terms nothing to gain.
        resolution = 4 * EPS * unit * median(np.abs(response.y), response.counts)
        self.least_scale = _PERFECT * self.typical + resolution
        self.rounding = self.least_scale * (1 + 4 * EPS)
        if coarse:
            # Rounded data cannot be known better than to within the step between their values.
            steps = np.diff(np.sort(y))
            real = steps[steps > self.least_scale / unit]
            if 0 < len(real) < len(steps) * _MOSTLY_DISTINCT:
                self.least_scale = max(self.least_scale, unit * float(real.min()) / math.sqrt(12))

    def first_guess(self) -> tuple[Family, float]:
        return self.family.rescaled(self.typical / self.family.noise.unit), 0.0

    def per_row(self, weighted: Floats) -> Floats:
        """Undo the frequency weights, so that each row stands for one observation."""
        return weighted if self._sqrt_counts is None else weighted / self._sqrt_counts

    def weighted(self, per_row: Floats) -> Floats:
        return per_row if self._sqrt_counts is None else per_row * self._sqrt_counts

    def residuals(self, linear: Floats) -> Floats:
        """On the scale of a row of unit precision."""
        return (self.response.y - linear) * np.sqrt(self.response.precisions)

    def median_regression(
        self, basis: Floats, near: Fit | None, tilt: float = 0.0
    ) -> tuple[Floats, Floats, Indices]:
        """Coordinates, the residuals' signs, and hints for a similar fit."""
        start = np.zeros(len(basis)) if near is None else basis @ near.predictor
        hints = None if near is None else near.hints
        return least_absolute_deviations(
            self.per_row(basis), self.y, self.counts, self.typical, start, hints, tilt
        )
