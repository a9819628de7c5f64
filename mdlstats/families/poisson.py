"""Counts: log-linear regression.

Counts that vary more than a Poisson distribution allows would make noise look like signal. So a model's counts are
sent with a negative binomial code whenever that, with its one further parameter, is shorter. The reported
coefficients are always those of the Poisson fit.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, zeta

from ..design import Response
from ..errors import MDLError
from ..numerics import TINY, Floats
from .base import Export, Family, parameter
from .discrete import Discrete, DiscreteLikelihood
from .likelihood import Estimate, Fit, Likelihood
from .links import LOG, Link

_LARGEST_MEAN = 1e9
_LARGEST_SIZE = 1e4
_LEAST_ALPHA = 1e-12
_LARGEST_DISPERSION = 1e100
_LOG_OVERDISPERSION = (-16.0, 8.0)
_CONVERGED = 1e-7  # nats saved by one round of coefficients and overdispersion
_SMALL_STEP = 1e-3  # in log(alpha); the next Newton step would be its square
_MOST_ROUNDS = 50


def _is_rate(response: Response) -> bool:
    """Whether the weights are exposures, so that the negative binomial code must send rate times weight.

    They are, unless the response is itself whole and those products are not.
    """
    if response.precision is None:
        return False
    counts = response.y * response.precision
    return bool((response.y % 1).any() or np.allclose(counts, np.round(counts), rtol=1e-6, atol=0))


@dataclass(frozen=True)
class Poisson(Discrete):
    """With ``alpha`` above zero, counts are negative binomial, of variance ``mean + alpha mean^2``."""

    name = "poisson"
    title = "log-linear regression"

    link: Link = LOG
    dispersion: float = parameter(1.0, 0.0)  # Pearson's, where the coefficients are those of the Poisson fit
    alpha: float = parameter(0.0, 0.0, 1e6)
    by_exposure: bool = False

    @property
    def distribution_name(self) -> str:
        return "negative binomial" if self.alpha else self.name

    @property
    def covariance_inflation(self) -> float:
        return self.dispersion

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return _CountLikelihood(Poisson(), response)

    def kernel(self, y: Floats, linear: Floats) -> Floats:
        return self.link.mean(linear) - y * linear

    def variance(self, mean: Floats) -> Floats:
        return mean

    def _sizes(self, precision: Any) -> Any:
        return (1.0 if self.by_exposure else precision) / self.alpha

    def lengths(self, response: Response, linear: Floats) -> Floats:
        y = response.y
        weights = response.precisions
        if not self.alpha:
            return weights * (self.kernel(y, linear) + gammaln(y + 1))
        exposure = weights if self.by_exposure else 1.0
        counts = y * exposure
        size = 1 / self.alpha
        ways = gammaln(counts + size) - gammaln(size) - counts * math.log(size)
        own = (
            (counts + size) * np.log1p(self.alpha * exposure * self.link.mean(linear))
            - counts * linear
            - ways
        )
        return weights * (own / exposure + gammaln(y + 1))

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        score, information = super().derivatives(response, linear)
        shrinkage = 1 / (1 + information / self._sizes(response.precisions)) if self.alpha else 1.0
        return score * shrinkage, information * shrinkage

    def estimating_equation(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        return super().derivatives(response, linear)

    def own_tests(self, response: Response, mean: Floats, df: float) -> dict[str, tuple[float, float]]:
        """Counts that are already sent as overdispersed need no test of that."""
        return {} if self.alpha else super().own_tests(response, mean, df)

    def variance_slope(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        # SciPy's quantiles may never end for a larger mean. The distribution is then scaled up from this one.
        factor = np.minimum(precision, _LARGEST_MEAN / np.maximum(mean, TINY * _LARGEST_MEAN))
        if self.alpha < _LEAST_ALPHA:
            return stats.poisson(mean * factor), factor
        sizes = np.clip(self._sizes(precision), 1 / _LARGEST_SIZE, _LARGEST_SIZE**2)
        return stats.nbinom(sizes, sizes / (sizes + mean * factor)), factor

    def to_statsmodels(self, export: Export) -> Any:
        import statsmodels.api as sm

        return self.fitted_glm(export, sm.families.Poisson())


class _CountLikelihood(DiscreteLikelihood):
    def __init__(self, family: Poisson, response: Response) -> None:
        super().__init__(family, response)
        bad = (self.y < 0) | ((self.y % 1 != 0) & (response.precision is None))
        if bad.any():
            raise MDLError(
                f"family='poisson' needs {response.name!r} to hold counts, but it has the value {self.y[bad][0]:g}. "
                "For a rate, give the count and offset=np.log(exposure)."
            )
        if not self.y.any():
            raise MDLError(f"{response.name!r} is zero in every row used, so there is no rate to model.")
        self.normaliser = float(self.weights @ gammaln(self.y + 1))
        self._by_exposure = _is_rate(response)
        self._exposure = response.precisions if self._by_exposure else np.ones(len(self.y))
        self._counts = self.y * self._exposure
        self._frequencies = response.frequencies if self._by_exposure else response.weights
        self._values, which = np.unique(self._counts, return_inverse=True)
        self._value_weights = np.bincount(which, self._frequencies)

    def firth_terms(self, mean: Floats, leverage: Floats) -> tuple[Floats, Floats]:
        return 0.5 * leverage, np.ones(len(mean))

    def _moment_alpha(self, expected: Floats) -> float:
        excess = self._frequencies @ ((self._counts - expected) ** 2 - self._counts)
        return float(excess / max(self._frequencies @ expected**2, TINY * abs(excess), TINY))

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        fit = self.plain_fit(basis, near)
        alpha = self._moment_alpha(self._expected(self.linear(fit.predictor)))
        if alpha <= 0:
            return fit
        wide = self._negative_binomial(basis, fit, min(alpha, _LARGEST_DISPERSION))
        cost = self.parameter_cost(wide.family)
        if wide.data + cost < fit.data:
            return replace(wide, parameter_cost=cost)
        return replace(fit, bound_gap=max(fit.bound_gap, fit.data - wide.data))

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        """Each degree of freedom hides some overdispersion, so the residuals are first widened to match."""
        expected = self._expected(linear)
        widening = math.sqrt(self.n / (self.n - edf))
        expected = np.maximum(self._counts + widening * (expected - self._counts), expected / widening**2)
        alpha = self._moment_alpha(expected)
        if alpha <= 0:
            return self.family
        alpha = self._better_overdispersion(expected, family.parameters["alpha"] or min(alpha, 1.0))
        wide = Poisson(alpha=alpha, by_exposure=self._by_exposure)
        widened = np.log(expected / self._exposure)
        saved = self.length(widened) - self._wide_objective(widened, alpha)[0]
        return wide if saved > self.parameter_cost(wide) else self.family

    def parameter_cost(self, family: Family) -> float:
        return 0.5 * math.log(self.n) if family.parameters["alpha"] else 0.0

    def _expected(self, linear: Floats) -> Floats:
        return self.family.link.mean(linear) * self._exposure

    def _negative_binomial(self, basis: Floats, poisson: Fit, alpha: float) -> Fit:
        """Fit variance ``mean + alpha mean^2``, alternating between ``alpha`` and the coefficients."""
        fit = poisson
        length = math.inf
        for _ in range(_MOST_ROUNDS):
            alpha = self._better_overdispersion(self._expected(self.linear(fit.predictor)), alpha)
            fit, _ = self.descend(basis, fit.coordinates, partial(self._wide_objective, alpha=alpha))
            if length - fit.data < _CONVERGED:
                break
            length = fit.data
        return replace(fit, family=Poisson(alpha=alpha, by_exposure=self._by_exposure))

    def _wide_objective(self, linear: Floats, alpha: float) -> tuple[float, Floats, Floats]:
        mean = self.family.link.mean(linear)
        size = 1 / alpha
        ways = self._value_weights @ (
            gammaln(self._values + size) - gammaln(size) - self._values * math.log(size)
        )
        expected = mean * self._exposure
        rows = (self._counts + size) * np.log1p(alpha * expected) - self._counts * linear
        shrink = 1 / (1 + alpha * expected)
        length = float(self._frequencies @ rows - ways) + self.normaliser
        return length, (self.y - mean) * shrink, mean * (1 + alpha * self._counts) * shrink**2

    def _better_overdispersion(self, mean: Floats, alpha: float) -> float:
        """A few guarded Newton steps in ``log(alpha)``."""
        for _ in range(4):
            size = 1 / alpha
            slope = self._value_weights @ (digamma(self._values + size) - digamma(size))
            slope += self._frequencies @ ((mean - self._counts) / (size + mean) - np.log1p(alpha * mean))
            second = self._value_weights @ (zeta(2, self._values + size) - zeta(2, size))
            second += self._frequencies @ (
                alpha - 1 / (size + mean) - (mean - self._counts) / (size + mean) ** 2
            )
            curvature = -(second * size + slope)
            step = float(np.clip(slope / curvature, -1.5, 1.5)) if curvature > 0 else float(np.sign(slope))
            alpha = math.exp(np.clip(math.log(alpha) - step, *_LOG_OVERDISPERSION))
            if abs(step) < _SMALL_STEP:
                break
        return alpha

    def reported(self, basis: Floats, fit: Fit) -> Fit:
        return self.plain_fit(basis, fit)

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        plain = self.reported(basis, fit)
        estimate = super().estimate(basis, plain)
        if not fit.family.parameters["alpha"]:
            return estimate
        mean = self.family.link.mean(self.linear(plain.predictor))
        pearson = min(self.family.pearson(self.response, mean) / (self.n - len(basis)), _LARGEST_DISPERSION)
        note = (
            f"The counts are overdispersed (Pearson dispersion {pearson:.2f}), so the terms were chosen with a "
            "negative binomial code. The coefficients are the Poisson fit's, and its standard errors are "
            f"{math.sqrt(pearson):.2f} times too small, which any cov_type but 'nonrobust' corrects."
        )
        family = Poisson(LOG, pearson, fit.family.parameters["alpha"], self._by_exposure)
        return replace(estimate, family=family, notes=(*estimate.notes, note))
