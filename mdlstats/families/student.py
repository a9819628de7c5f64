"""Student t errors. A gross error costs only the logarithm of its size, so it cannot swamp the length."""

import math
from typing import Any

import numpy as np

from .. import kernels
from ..design import Response
from ..errors import MDLError
from ..numerics import MAD_TO_SD, Floats, largest_tie, median
from .base import Continuous, Estimate, Fit, Law

TAIL_WEIGHTS = (1.0, 2.0, 4.0, 10.0)
_FIRST_TRIED = 4.0
# The likelihood is unbounded once a fit passes through df / (df + 1) of the rows. Stay below this much of that.
_SAFE_SHARE = 0.8


class CollapsingScale(MDLError):
    """So many responses are tied that no t law has a finite likelihood."""


def _normalising_length(df: float) -> float:
    return math.lgamma(df / 2) - math.lgamma((df + 1) / 2) + 0.5 * math.log(df * math.pi)


class Student(Continuous):
    name = "t"
    title = "Student t"
    robust = True

    def __init__(self, response: Response, coarse: bool = False) -> None:
        super().__init__(response, coarse=True)  # a t scale could otherwise collapse onto rounded data
        self._tied = largest_tie(self.y, self.counts)
        self._heaviest = np.cumsum(np.sort(self.counts)[::-1])
        if self._tied > 1 and self._tied / self.n > _SAFE_SHARE * TAIL_WEIGHTS[-1] / (TAIL_WEIGHTS[-1] + 1):
            raise CollapsingScale(
                f"{self._tied / self.n:.0%} of the values of {response.name!r} are tied, so the scale of a t law "
                "collapses to zero. Use family='gaussian', or 'binomial' or 'poisson' if they suit."
            )

    def _safe_tail_weights(self, columns: int) -> list[float]:
        fitted = self._tied + (self._heaviest[min(columns, len(self.y)) - 2] if columns > 1 else 0)
        return [df for df in TAIL_WEIGHTS[:-1] if fitted / self.n < _SAFE_SHARE * df / (df + 1)] + [
            TAIL_WEIGHTS[-1]
        ]

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        """Start from median regression, then move along the tail weights while the length falls."""
        x = self.per_row(basis)
        start, _, hints = self.median_regression(basis, near)
        spread = np.abs(self.y - start @ x)
        scale = max(MAD_TO_SD * median(spread, self.response.counts), self.least_scale)
        if len(x) > len(spread) / 3:  # the rows that the start passes through would drag the median down
            scale = max(scale, float(spread.mean()))

        def descend(df: float, coef: Floats, scale: float) -> tuple[float, float, Floats, float]:
            coef, scale, length = kernels.student(x, self.y, self.counts, df, self.least_scale, coef, scale)
            return length + self.n * _normalising_length(df), df, coef, scale

        safe = self._safe_tail_weights(len(basis))
        first = safe.index(_FIRST_TRIED) if _FIRST_TRIED in safe else 0
        best = descend(safe[first], start, scale)
        for others in (safe[first + 1 :], safe[:first][::-1]):
            for df in others:
                trial = descend(df, *best[2:])
                if trial[0] >= best[0]:
                    break
                best = trial
            if best[1] != safe[first]:
                break
        data, df, coordinates, scale = best
        predictor = coordinates @ basis
        residual = self.y - self.per_row(predictor)
        score = self.weighted((df + 3) * residual / (df + (residual / scale) ** 2))
        dispersion, naming = scale**2 * (df + 3) / (df + 1), math.log(len(TAIL_WEIGHTS))
        return Fit(coordinates, predictor, data, score, dispersion, None, scale, df, naming, hints=hints)

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        """Huber's (1981) covariance of an M-estimate, which holds even if the errors are not quite t."""
        df, k = fit.shape or 0.0, len(basis)
        z = (self.y - self.per_row(fit.predictor)) / fit.scale
        weight = (df + 1) / (df + z**2)
        slopes = weight * (df - z**2) / (df + z**2)
        slope, pull = self.counts @ slopes / self.n, self.counts @ (weight * z) ** 2 / (self.n - k)
        correction = 1 + k / self.n * (self.counts @ (slopes - slope) ** 2 / self.n) / slope**2
        variance = fit.scale**2 * correction**2 * pull / slope**2
        if slope <= 0 or fit.scale <= self.least_scale:
            variance = fit.dispersion
        law = Law(fit.scale * math.sqrt(self.n / (self.n - k)), df)
        return Estimate(fit.coordinates, variance * np.eye(k), fit.scale, -fit.data - self.constant, law)

    @staticmethod
    def row_lengths(residuals: Floats, fit: Fit) -> Floats:
        df = fit.shape or 0.0
        tail = (df + 1) / 2 * np.log1p((residuals / fit.scale) ** 2 / df)
        return tail + math.log(fit.scale) + _normalising_length(df)

    @staticmethod
    def influence(residuals: Floats, law: Law) -> Floats:
        df = law.shape or 0.0
        return math.sqrt((df + 1) * (df + 3)) * residuals / (df + residuals**2)

    @staticmethod
    def distribution(mean: Any, law: Law, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.t(law.shape, mean, law.scale / np.sqrt(precision)), 1.0
