"""Student t errors. A gross error costs only the logarithm of its size, so it cannot swamp the length."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from .. import kernels
from ..combinations import ADDITIVE_ERRORS, FREE_SCALE, SUMMABLE
from ..design import Response
from ..design.repeats import number_fitted_rows
from ..errors import MDLError
from ..fitting.likelihood import WHOLE_CHAIN, Estimate, Fit, Likelihood
from ..numerics import MAD_TO_SD, Floats, largest_tie, median
from .interface.family import Family, Names, parameter
from .interface.summable import ReportedNoise, Summable, SummableLikelihood
from .shared.location_scale import LocationLikelihood, LocationScale, LocationScaleChecks, left_out
from .spread import Spread

TAIL_WEIGHTS = (1.0, 2.0, 4.0, 10.0)
_FIRST_TRIED = 4.0
# The likelihood is unbounded once a fit passes through df / (df + 1) of the rows. Stay below this much of that.
_SAFE_SHARE = 0.8
_SCALE_STEPS = 8
_LEAST_SHRINKAGE = 0.1


class CollapsingScale(MDLError):
    """So many responses are tied that no t distribution has a finite likelihood."""


def _normalising_length(df: float) -> float:
    return math.lgamma(df / 2) - math.lgamma((df + 1) / 2) + 0.5 * math.log(df * math.pi)


@dataclass(frozen=True)
class Student(LocationScale, Summable):
    name = "t"
    traits = frozenset({ADDITIVE_ERRORS, FREE_SCALE, SUMMABLE})
    title = "Student t"

    df: float = parameter(_FIRST_TRIED, 1.0, 1e6)

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return _StudentLikelihood(self, response)

    def spread_family(self) -> Family:
        return Spread(df=self.df)

    def standard_lengths(self, z: Floats) -> Floats:
        return (self.df + 1) / 2 * np.log1p(z**2 / self.df) + _normalising_length(self.df)

    def standard_derivatives(self, z: Floats) -> tuple[Floats, float]:
        return (self.df + 1) * z / (self.df + z**2), (self.df + 1) / (self.df + 3)

    def estimating_equation(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        scales = self.scale / np.sqrt(response.precisions)
        z = (response.y - linear) / scales
        # A gross error's slope is negative, and a few such rows could make the sum of them singular.
        slopes = (self.df + 1) * np.maximum(self.df - z**2, 0) / (self.df + z**2) ** 2
        whole = (self.df + 1) * (self.df - z**2) / (self.df + z**2) ** 2
        shrinkage = max(response.frequencies @ whole / (response.frequencies @ slopes), _LEAST_SHRINKAGE)
        return self.derivatives(response, linear)[0], shrinkage * slopes / scales**2

    def totals_of(self, z: Floats, counts: Floats) -> Floats:
        """Of the score's slope, of its square, and of the squared score."""
        weight = (self.df + 1) / (self.df + z**2)
        slopes = weight * (self.df - z**2) / (self.df + z**2)
        return np.array([counts @ slopes, counts @ slopes**2, counts @ (weight * z) ** 2])

    def row_totals(self, response: Response, linear: Floats) -> Floats:
        return self.totals_of(
            (response.y - linear) * np.sqrt(response.precisions) / self.scale, response.frequencies
        )

    def left_out(self, response: Response) -> float:
        return left_out(response, 0.0)

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.t(self.df, mean, self.scale / np.sqrt(precision)), 1.0

    @property
    def names(self) -> Names:
        return super().names._replace(label=f"t ({self.df:g} df)")

    @property
    def checks(self) -> "StudentChecks":
        return StudentChecks(self)


class StudentChecks(LocationScaleChecks):
    family: Student

    def tail_limit(self, limit: float) -> float:
        """Heavier tails than those of 4 degrees of freedom are taken as the outliers' own doing."""
        df = max(self.family.df, _FIRST_TRIED)
        return float(-stdtrit(df, ndtr(-limit)) / (stdtrit(df, 0.75) * MAD_TO_SD))

    def influence(self, scaled: Floats) -> Floats:
        return math.sqrt((self.family.df + 1) * (self.family.df + 3)) * scaled / (self.family.df + scaled**2)


def _heaviest_first(counts: Floats) -> Floats:
    """Return the total of the largest count, of the two largest, and so on."""
    return np.cumsum(np.sort(counts)[::-1])


class _StudentLikelihood(LocationLikelihood, SummableLikelihood):
    averaged_fits = WHOLE_CHAIN

    def __init__(self, family: Family, response: Response) -> None:
        # On a fine grid, a t scale could collapse onto rounded data.
        super().__init__(family, response, coarse=True)
        self._tied = largest_tie(self.y, self.counts)
        self._heaviest = _heaviest_first(self.counts)
        if self._tied > 1 and self._tied / self.n > _SAFE_SHARE * TAIL_WEIGHTS[-1] / (TAIL_WEIGHTS[-1] + 1):
            raise CollapsingScale(
                f"{self._tied / self.n:.0%} of the values of {response.name!r} are tied, so the scale of a t "
                "distribution collapses to zero. Use family='gaussian', or 'binomial' or 'poisson' if they suit."
            )

    def _safe_tail_weights(self, columns: int, heaviest: Floats | None = None) -> list[float]:
        """List those under which the scale cannot collapse, if so many columns pass through the heaviest rows."""
        heaviest = self._heaviest if heaviest is None else heaviest
        fitted = self._tied + (heaviest[min(columns, len(heaviest) + 1) - 2] if columns > 1 else 0)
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
        dispersion = scale**2 * (df + 3) / (df + 1)
        family = Student(scale=scale, df=df)
        cost = self.parameter_cost(family)
        return Fit(family, coordinates, predictor, data, score, dispersion, None, scale, cost, hints=hints)

    def variants(self, family: Family) -> list[Family]:
        return [Student(scale=family.noise.residual, df=df) for df in self._safe_tail_weights(1)]

    def noise_of(self, coded: Family, totals: Floats, n_columns: int) -> ReportedNoise:
        """Huber's (1981) covariance of an M-estimate, which holds even if the errors are not quite t."""
        df = coded.parameters["df"]
        scale = coded.noise.residual
        slope, square = totals[:2] / self.n
        factor = 1.0
        if slope > 0 and scale > self.least_scale:
            correction = 1 + n_columns / self.n * (square - slope**2) / slope**2
            factor = correction**2 * totals[2] / (self.n - n_columns) / slope**2 * (df + 1) / (df + 3)
        return ReportedNoise(coded.rescaled(math.sqrt(self.n / (self.n - n_columns))), factor, scale)

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        assert isinstance(fit.family, Student)
        totals = fit.family.totals_of((self.y - self.per_row(fit.predictor)) / fit.scale, self.counts)
        family, factor, scale, _ = self.noise_of(fit.family, totals, len(basis))
        covariance = factor * fit.dispersion * np.eye(len(basis))
        return Estimate(family, fit.coordinates, covariance, scale, -fit.data - self.constant)

    def robust_residuals(self, fit: Fit) -> Floats:
        return self.target - fit.predictor

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        residuals = self.residuals(linear)
        start = max(MAD_TO_SD * median(np.abs(residuals), self.response.counts), self.least_scale)
        trials = []
        # A fit that passes through a row passes through its repeats too.
        heaviest = _heaviest_first(np.bincount(number_fitted_rows(self.y, residuals), self.counts))
        for df in self._safe_tail_weights(math.ceil(edf), heaviest):
            scale = start
            for _ in range(_SCALE_STEPS):
                squares = (df + 1) * self.counts @ (residuals**2 / (df + (residuals / scale) ** 2))
                scale = max(math.sqrt(squares / (self.n - edf)), self.least_scale)
            trial = Student(scale=scale, df=df)
            length = self.counts @ trial.lengths(self.response, linear) - edf * math.log(scale)
            trials.append((length, df, trial))
        return min(trials)[2]

    def parameter_cost(self, family: Family) -> float:
        return math.log(len(TAIL_WEIGHTS))
