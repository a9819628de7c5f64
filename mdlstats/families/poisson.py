"""Counts: log-linear regression.

Counts that vary more than a Poisson law allows would make noise look like signal. So a model's counts are
sent with a negative binomial code whenever that, with its one further parameter, is shorter. The reported
coefficients are always those of the Poisson fit.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, zeta

from ..design import Response
from ..errors import MDLError
from ..numerics import Floats
from .base import Estimate, Fit, Law
from .glm import GeneralisedLinear

_LARGEST_PREDICTOR = 300.0  # exp() of it can still be squared
_LOG_OVERDISPERSION = (-16.0, 8.0)
_SETTLED = 1e-7  # nats saved by one round of coefficients and overdispersion
_SMALL_STEP = 1e-3  # in log(alpha); the next Newton step would be its square
_MOST_ROUNDS = 50
_TINY = 1e-300


def _is_rate(response: Response) -> bool:
    """Whether the weights are exposures, so that the negative binomial code must send rate times weight.

    They are, unless the response is itself whole and those products are not.
    """
    if response.precision is None:
        return False
    counts = response.y * response.precision
    return bool((response.y % 1).any() or np.allclose(counts, np.round(counts), rtol=1e-6, atol=0))


class Poisson(GeneralisedLinear):
    name = "poisson"
    title = "log-linear regression"

    def __init__(self, response: Response, coarse: bool = False) -> None:
        super().__init__(response)
        bad = (self.y < 0) | ((self.y % 1 != 0) & (response.precision is None))
        if bad.any():
            raise MDLError(
                f"family='poisson' needs {response.name!r} to hold counts, but it has the value {self.y[bad][0]:g}. "
                "For a rate, give the count and offset=np.log(exposure)."
            )
        if not self.y.any():
            raise MDLError(f"{response.name!r} is zero in every row used, so there is no rate to model.")
        self._factorials = float(self.weights @ gammaln(self.y + 1))
        self._by_exposure = _is_rate(response)
        self._exposure = response.precision if self._by_exposure else np.ones(len(self.y))
        self._counts = self.y * self._exposure
        self._frequencies = response.frequencies if self._by_exposure else response.weights
        self._values, which = np.unique(self._counts, return_inverse=True)
        self._value_weights = np.bincount(which, self._frequencies)

    def length(self, predictor: Floats) -> float:
        return float(self.weights @ (self.mean(predictor) - self.y * predictor)) + self._factorials

    def start(self) -> Floats:
        return np.log((self.y + np.average(self.y, weights=self.weights)) / 2)

    @staticmethod
    def mean(predictor: Floats) -> Floats:
        return np.exp(np.minimum(predictor, _LARGEST_PREDICTOR))

    @staticmethod
    def variance(mean: Floats) -> Floats:
        return mean

    @staticmethod
    def skew(mean: Floats) -> float:
        return 1.0

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        fit, price = self.plain_fit(basis, near), 0.5 * math.log(self.n)
        expected = self._expected(self.linear(fit.predictor))
        excess = self._frequencies @ ((self._counts - expected) ** 2 - self._counts)
        information = self._frequencies @ expected**2
        if excess <= 0 or information < _TINY * excess:
            return fit
        wide = self._negative_binomial(basis, fit, excess / information)
        if wide.data + price < fit.data:
            return replace(wide, shape_length=price)
        return replace(fit, bonus=max(fit.bonus, fit.data - wide.data))

    def _expected(self, predictor: Floats) -> Floats:
        return self.mean(predictor) * self._exposure

    def _negative_binomial(self, basis: Floats, poisson: Fit, alpha: float) -> Fit:
        """Fit variance ``mean + alpha mean^2``, alternating between ``alpha`` and the coefficients."""
        fit, length = poisson, math.inf
        for _ in range(_MOST_ROUNDS):
            alpha = self._better_overdispersion(self._expected(self.linear(fit.predictor)), alpha)
            fit, _ = self.descend(basis, fit.coordinates, partial(self._wide_objective, alpha=alpha))
            if length - fit.data < _SETTLED:
                break
            length = fit.data
        return replace(fit, shape=alpha)

    def _wide_objective(self, predictor: Floats, alpha: float) -> tuple[float, Floats, Floats]:
        mean, size = self.mean(predictor), 1 / alpha
        ways = self._value_weights @ (
            gammaln(self._values + size) - gammaln(size) - self._values * math.log(size)
        )
        expected = mean * self._exposure
        rows = (self._counts + size) * np.log1p(alpha * expected) - self._counts * predictor
        shrink = 1 / (1 + alpha * expected)
        length = float(self._frequencies @ rows - ways) + self._factorials
        return length, (self.y - mean) * shrink, mean * (1 + alpha * self._counts) * shrink**2

    def _better_overdispersion(self, mean: Floats, alpha: float) -> float:
        """A few guarded Newton steps in ``log(alpha)``."""
        for _ in range(4):
            size = 1 / alpha
            slope = self._value_weights @ (digamma(self._values + size) - digamma(size))
            slope += self._frequencies @ ((mean - self._counts) / (size + mean) - np.log1p(alpha * mean))
            bend = self._value_weights @ (zeta(2, self._values + size) - zeta(2, size))
            bend += self._frequencies @ (
                alpha - 1 / (size + mean) - (mean - self._counts) / (size + mean) ** 2
            )
            curvature = -(bend * size + slope)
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
        if fit.shape is None:
            return estimate
        mean = self.mean(self.linear(plain.predictor))
        pearson = float(self.weights @ ((self.y - mean) ** 2 / mean)) / (self.n - len(basis))
        note = (
            f"The counts are overdispersed (Pearson dispersion {pearson:.2f}), so the terms were chosen with a "
            "negative binomial code. Coefficients and standard errors are the Poisson fit's: multiply the "
            f"standard errors by {math.sqrt(pearson):.2f}, or use split_inference()."
        )
        return replace(
            estimate, law=Law(pearson, fit.shape, self._by_exposure), notes=(*estimate.notes, note)
        )

    @staticmethod
    def distribution(mean: Any, law: Law, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        if law.shape is None:
            return stats.poisson(mean * precision), precision
        size = (1.0 if law.by_exposure else precision) / law.shape
        return stats.nbinom(size, size / (size + mean * precision)), precision
