"""Amounts with exact zeros, such as claims or rainfall: the sum of a Poisson number of gamma amounts.

Its density is a series (Dunn and Smyth 2005). Apart from the deviance, that depends on one number, the Poisson rate
that a row would have if its mean were its own value. So it is tabulated once for each power.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv, gammaln, logsumexp, softmax

from ..design import Response
from ..errors import MDLError
from ..fitting.likelihood import Diagonal, Fit, Likelihood
from ..numerics import TINY, Floats
from .interface.export import Export, with_cached
from .interface.family import Family, parameter, wrong_family
from .interface.links import LOG
from .shared.dispersed import LEAST_VARIATION, Dispersed, DispersedChecks, DispersedLikelihood

POWERS = (1.1, 1.3, 1.5, 1.7, 1.9)
_TERMS = 20  # of a series, on each side of its largest
# Logarithms of the rate. Below them the series is its first term, and above them the saddlepoint formula is exact.
_TABULATED = np.arange(-60.0, 14.0, 0.02)
_MOST_STEPS = 40
_SMALL_STEP = 1e-5  # in the logarithm of the dispersion, or of a quantile
_WORTH_REFITTING = 2.0  # nats by which another power may lose, before its own coefficients are fitted
_LONGEST_STEP = 30.0  # in the logarithm of a quantile


def _counts(rates: Floats, width: Floats) -> tuple[Floats, Floats]:
    """The counts that carry a series, and their spacing. Terms that vary slowly are sampled, which loses nothing."""
    spacing = np.maximum(np.floor(width / 1.5), 1)[..., None]
    first = np.maximum(np.round(rates)[..., None] - _TERMS * spacing, 1)
    return first + spacing * np.arange(2 * _TERMS + 1), spacing


def _log_poisson(counts: Floats, rates: Floats) -> Floats:
    return counts * np.log(rates[..., None]) - rates[..., None] - gammaln(counts + 1)


@cache
def _normaliser(power: float) -> Any:
    """By the logarithm of the rate, ``-log(y f(y))`` for a response at its own mean."""
    from scipy.interpolate import CubicSpline

    shape = (2 - power) / (power - 1)
    rates = np.exp(_TABULATED)
    counts, spacing = _counts(rates, np.sqrt(rates / (1 + shape)))
    amounts = shape * rates[:, None]
    terms = _log_poisson(counts, rates) + counts * shape * np.log(amounts) - amounts - gammaln(counts * shape)
    return CubicSpline(_TABULATED, -logsumexp(terms + np.log(spacing), axis=1))


def _normalising(power: float, log_rates: Floats, order: int = 0) -> Floats:
    """The normaliser, or one of its derivatives. It is straight beyond the table."""
    spline = _normaliser(power)
    held = np.clip(log_rates, _TABULATED[0], _TABULATED[-1])
    slopes = np.where(log_rates > held, -0.5, -1 / (power - 1))
    if order == 0:
        return spline(held) + slopes * (log_rates - held)
    return np.where(log_rates == held, spline(held, order), slopes if order == 1 else 0.0)


class _CompoundPoisson:
    """The parts of a SciPy distribution that the package uses."""

    def __init__(self, mean: Any, dispersion: Any, power: float) -> None:
        mean, dispersion = np.broadcast_arrays(np.atleast_1d(np.asarray(mean, dtype=float)), dispersion)
        self.rates = np.maximum(mean ** (2 - power) / (dispersion * (2 - power)), TINY)
        self.shape = (2 - power) / (power - 1)
        self.scales = dispersion * (power - 1) * mean ** (power - 1)
        self._counts, _ = _counts(self.rates, np.sqrt(self.rates))
        shares = softmax(_log_poisson(self._counts, self.rates), axis=-1)
        with np.errstate(invalid="ignore"):  # NumPy 1 warns of the rows with gaps
            self._positive = -np.expm1(-self.rates)
        self._shares = shares * self._positive[..., None]

    def _mixed(self, function: Any, y: Any) -> Floats:
        return (self._shares * function(self._counts * self.shape, (y / self.scales)[..., None])).sum(axis=-1)

    def cdf(self, y: Any) -> Floats:
        return np.exp(-self.rates) + self._mixed(gammainc, y)

    def sf(self, y: Any) -> Floats:
        return self._mixed(gammaincc, y)

    def ppf(self, level: Any) -> Floats:
        """By Newton's method from a gamma distribution's, within the limit that Cantelli's inequality sets."""
        zero = np.exp(-self.rates)
        mean = self.rates * self.shape
        variance = mean * (1 + self.shape)
        high = mean + np.sqrt(variance * level / (1 - level))
        low = np.zeros(high.shape)
        wanted = level - zero
        first = mean / self._positive  # the mean of the positive values
        spread = np.maximum((variance + mean**2) / mean - first, TINY)
        at = np.minimum(spread * gammaincinv(first / spread, np.clip(wanted / self._positive, 0, 1)), high)
        rows = np.flatnonzero(wanted > 0)
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            shapes = self._counts[rows] * self.shape
            y = np.maximum(at[rows], TINY)
            excess = (self._shares[rows] * gammainc(shapes, y[:, None])).sum(axis=1) - wanted[rows]
            slope = (
                self._shares[rows] * np.exp(shapes * np.log(y)[:, None] - y[:, None] - gammaln(shapes))
            ).sum(axis=1)
            low[rows] = np.where(excess < 0, y, low[rows])
            high[rows] = np.where(excess < 0, high[rows], y)
            step = np.clip(excess / np.maximum(slope, TINY**0.5), -_LONGEST_STEP, _LONGEST_STEP)
            trial = y * np.exp(-step)
            at[rows] = np.where(
                (trial >= low[rows]) & (trial <= high[rows]), trial, (low[rows] + high[rows]) / 2
            )
            rows = rows[np.abs(step) > _SMALL_STEP]
        return at * self.scales


@dataclass(frozen=True)
class Tweedie(Dispersed):
    """The variance is ``dispersion * mean**power``."""

    name = "tweedie"
    title = "Tweedie regression"

    power: float = parameter(1.5, POWERS[0], POWERS[-1])

    @property
    def shown_parameters(self) -> dict[str, float]:
        return {"power": self.power}

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return _TweedieLikelihood(self, response)

    def variance(self, mean: Floats) -> Floats:
        return mean**self.power

    def kernel(self, y: Floats, linear: Floats) -> Floats:
        mean = self.link.mean(linear)
        lower = 1 - self.power
        upper = 2 - self.power
        return y**upper / (lower * upper) + mean**lower * (mean / upper - y / lower)

    def log_rates(self, y: Floats, precisions: Floats) -> Floats:
        """Of positive responses, at unit dispersion."""
        return (2 - self.power) * np.log(y) + np.log(precisions / (2 - self.power))

    def lengths(self, response: Response, linear: Floats) -> Floats:
        lengths = response.precisions * np.maximum(self.kernel(response.y, linear), 0) / self.dispersion
        positive = response.y > 0
        log_rates = self.log_rates(response.y[positive], response.precisions[positive]) - math.log(
            self.dispersion
        )
        lengths[positive] += np.log(response.y[positive]) + _normalising(self.power, log_rates)
        return lengths

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        return _CompoundPoisson(mean, self.dispersion / precision, self.power), 1.0

    def to_statsmodels(self, export: Export) -> Any:
        import statsmodels.api as sm

        return with_cached(self.fitted_glm(export, sm.families.Tweedie, var_power=self.power), llf=export.llf)

    @property
    def checks(self) -> "TweedieChecks":
        return TweedieChecks(self)


class TweedieChecks(DispersedChecks):
    family: Tweedie

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        below, above = super().tails(response, mean, share)
        moved = np.where(response.y == 0, (1 - share) * below, 0.0)
        return below - moved, above + moved


class _TweedieLikelihood(DispersedLikelihood):
    family: Tweedie

    def __init__(self, family: Tweedie, response: Response) -> None:
        super().__init__(family, response)
        if self.y.min() < 0:
            raise wrong_family(family.name, response, "to be zero or more", self.y.min())
        if not self.y.any():
            raise MDLError(f"{response.name!r} is zero in every row used, so there is no amount to model.")
        self._positive = response.take(np.flatnonzero(self.y))
        self._typical = float(np.average(self.y, weights=self.weights))
        self.rounding = math.sqrt(min(self._least_dispersion(power) for power in POWERS))

    def _least_dispersion(self, power: float) -> float:
        return LEAST_VARIATION * self.response.mean_precision * self._typical ** (2 - power)

    def parameter_cost(self, family: Family) -> float:
        return math.log(len(POWERS))

    def variants(self, family: Family) -> list[Family]:
        """Each with the same variance at a typical mean."""
        assert isinstance(family, Tweedie)
        ratios = {power: self._typical ** (family.power - power) for power in POWERS}
        return [replace(family, power=power).rescaled(ratio) for power, ratio in ratios.items()]

    def _objective(self, linear: Floats, family: Tweedie) -> tuple[float, Floats, Floats]:
        """In units of a typical mean, so that the tolerances are free of the response's."""
        unit = self._typical ** (2 - family.power)
        length = math.inf if self.is_outside(linear) else float(self.weights @ family.kernel(self.y, linear))
        score, information = family.unit_derivatives(self.y, linear)
        if family.link == LOG:  # the observed information is then positive
            information = information + (family.power - 1) * score
        return length / unit, score / unit, information / unit

    def _with_dispersion(self, power: float, linear: Floats, widening: float) -> tuple[float, Tweedie]:
        """The least length, by guarded Newton steps in the logarithm of the dispersion from its saddlepoint value."""
        family = replace(self.family, power=power)
        positive = self._positive
        half_deviance = widening * float(self.weights @ np.maximum(family.kernel(self.y, linear), 0))
        least = math.log(self._least_dispersion(power))
        log_rates = family.log_rates(positive.y, positive.precisions)
        at = max(math.log(max(2 * half_deviance / self.n, TINY)), least)
        for _ in range(_MOST_STEPS):
            scaled = half_deviance * math.exp(-at)
            slope = -scaled - positive.frequencies @ _normalising(power, log_rates - at, 1)
            curvature = max(
                scaled + positive.frequencies @ _normalising(power, log_rates - at, 2), scaled / 2, TINY
            )
            step = max(float(np.clip(-slope, -curvature, curvature) / curvature), least - at)
            at += step
            if abs(step) < _SMALL_STEP:
                break
        length = half_deviance * math.exp(-at) + positive.frequencies @ _normalising(power, log_rates - at)
        return length, replace(family, dispersion=math.exp(at))

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        trials = (self._with_dispersion(power, linear, self.n / (self.n - edf)) for power in POWERS)
        return min(trials, key=lambda trial: trial[0])[1]

    def _fit_with(self, power: float, basis: Floats, start: Floats) -> tuple[float, Fit]:
        objective = partial(self._objective, family=replace(self.family, power=power))
        unit = self._typical ** (2 - power)
        fit, converged = self.descend(basis, start, objective)
        length, family = self._with_dispersion(power, self.linear(fit.predictor), 1.0)
        gap = 0.0
        if not converged:  # some level is zero in every row
            fit = self.firth(basis, objective, replace(self.family, power=power), family.dispersion / unit)
            unbounded = length
            length, family = self._with_dispersion(power, self.linear(fit.predictor), 1.0)
            gap = max(length - unbounded, TINY)
        assert fit.curvature is not None
        scaled = replace(
            fit, score=fit.score * unit, curvature=Diagonal(fit.curvature.diagonal * unit), bound_gap=gap
        )
        return length, self.fitted_at(scaled, family)

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        """Move along the powers while the length falls."""
        first = POWERS.index((near.family if near else self.family).parameters["power"])
        length, best = self._fit_with(POWERS[first], basis, self.start(basis, near))
        for others in (POWERS[first + 1 :], POWERS[:first][::-1]):
            for power in others:
                if (
                    self._with_dispersion(power, self.linear(best.predictor), 1.0)[0]
                    > length + _WORTH_REFITTING
                ):
                    break
                trial = self._fit_with(power, basis, best.coordinates)
                if trial[0] >= length:
                    break
                length, best = trial
            if best.family.parameters["power"] != POWERS[first]:
                break
        return best
