"""Counts: log-linear regression. Overdispersed ones are sent with a negative binomial code."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, ndtr, zeta

from ..combinations import EXTRA_ZEROS, SUMMABLE
from ..design import Response
from ..errors import MDLError
from ..fitting.likelihood import WHOLE_CHAIN, Likelihood
from ..fitting.zero_mixture import DISPERSION, MEAN, plain_slopes
from ..numerics import TINY, Floats
from .interface.checks import Tests
from .interface.export import Export
from .interface.family import wrong_family
from .interface.links import LOG, POSITIVE_IDENTITY, SQRT, Link
from .shared.discrete import Discrete, DiscreteChecks, DiscreteLikelihood

_LARGEST_MEAN = 1e9
_LARGEST_SIZE = 1e4
_LEAST_ALPHA = 1e-12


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
    traits = frozenset({EXTRA_ZEROS, SUMMABLE})
    title = "log-linear regression"

    plain_name = "Poisson"
    wide_name = "negative binomial"
    wide_family = "negative_binomial"
    outcome_name = "counts"
    links = (LOG, SQRT, POSITIVE_IDENTITY)

    link: Link = LOG
    by_exposure: bool = False

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return CountLikelihood(
            Poisson(self.link, is_as_written=self.is_as_written), response, _is_rate(response)
        )

    def kernel(self, y: Floats, linear: Floats) -> Floats:
        return self.link.mean(linear) - y * self.log_mean(linear)

    def log_mean(self, linear: Floats) -> Floats:
        return linear if self.link == LOG else np.log(self.link.mean(linear))

    def unit_derivatives(self, y: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """Under the log link the ratio in the general form is 1, even where both its parts underflow."""
        mean = self.link.mean(linear)
        ratio = 1.0 if self.link == LOG else self.link.slope(linear) / mean
        return (y - mean) * ratio, mean * ratio**2

    def firth_terms(self, linear: Floats, leverage: Floats) -> tuple[Floats, Any]:
        return 0.5 * leverage, 1.0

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
            - counts * self.log_mean(linear)
            - ways
        )
        return weights * (own / exposure + gammaln(y + 1))

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        score, information = super().derivatives(response, linear)
        expected = response.precisions * self.link.mean(linear)
        shrinkage = 1 / (1 + expected / self._sizes(response.precisions)) if self.alpha else 1.0
        return score * shrinkage, information * shrinkage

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

        return self.fitted_glm(export, sm.families.Poisson)

    @property
    def checks(self) -> "CountChecks":
        return CountChecks(self)


class CountChecks(DiscreteChecks):
    family: Poisson
    test_advice = {
        "zeros": "There are more zeros than the fitted distribution expects. Give them a model of their own, with "
        "zeros='~ 1'."
    }

    def own_tests(self, response: Response, mean: Floats, df: float) -> Tests:
        return super().own_tests(response, mean, df) | self._zeros_test(response, mean)

    def _zeros_test(self, response: Response, mean: Floats) -> Tests:
        """The zeros seen over those expected. The test allows for the level and the dispersion having been fitted."""
        counts = response.frequencies
        if response.precision is not None or response.y.all():
            return {}
        log_mean = np.log(np.maximum(mean, TINY))
        at_zero = plain_slopes(0 * response.y, log_mean, self.family.alpha, False)
        chances = np.exp(-at_zero.lengths)
        fitted = [MEAN, DISPERSION] if self.family.alpha else [MEAN]
        scores = plain_slopes(response.y, log_mean, self.family.alpha, False).scores[fitted]
        along = at_zero.scores[fitted] @ (counts * chances)
        slopes = np.linalg.pinv((scores * counts) @ scores.T, hermitian=True) @ along
        excess = (response.y == 0) - chances - slopes @ scores
        # The rows' own variance guards against a large share of few expected zeros.
        variance = max(counts @ (chances * (1 - chances)) - slopes @ along, counts @ excess**2, TINY)
        ratio = counts @ (response.y == 0) / max(counts @ chances, 1e-100)
        return {"zeros": (float(ratio), float(ndtr(-(counts @ excess) / math.sqrt(variance))))}


class CountLikelihood(DiscreteLikelihood):
    averaged_fits = WHOLE_CHAIN
    family: Poisson

    def __init__(
        self, family: Poisson, response: Response, by_exposure: bool, asked: str = "poisson"
    ) -> None:
        super().__init__(family, response)
        may_be_rate = response.precision is not None and asked == family.name
        if (bad := (self.y < 0) | ((self.y % 1 != 0) & (not may_be_rate))).any():
            error = wrong_family(asked, response, "to hold counts", self.y[bad][0])
            raise MDLError(f"{error} For a rate, give the count and offset=np.log(exposure).")
        if not self.y.any():
            raise MDLError(f"{response.name!r} is zero in every row used, so there is no rate to model.")
        self.normaliser = float(self.weights @ gammaln(self.y + 1))
        self._by_exposure = by_exposure
        self._exposure = response.precisions if by_exposure else np.ones(len(self.y))
        self._counts = self.y * self._exposure
        self._frequencies = response.frequencies if by_exposure else response.weights
        self._values, which = np.unique(self._counts, return_inverse=True)
        self._value_weights = np.bincount(which, self._frequencies)

    def widened(self, alpha: float) -> Discrete:
        return replace(self.family, alpha=alpha, by_exposure=self._by_exposure)

    def moment_alpha(self, mean: Floats) -> float:
        expected = mean * self._exposure
        excess = self._frequencies @ ((self._counts - expected) ** 2 - self._counts)
        return float(excess / max(self._frequencies @ expected**2, TINY * abs(excess), TINY))

    def wide_objective(self, linear: Floats, alpha: float) -> tuple[float, Floats, Floats]:
        """The observed information is positive under the log link, and with it the steps converge quadratically."""
        family = self.family
        size = 1 / alpha
        ways = self._value_weights @ (
            gammaln(self._values + size) - gammaln(size) - self._values * math.log(size)
        )
        expected = family.link.mean(linear) * self._exposure
        rows = (self._counts + size) * np.log1p(alpha * expected) - self._counts * family.log_mean(linear)
        length = (
            math.inf if self.is_outside(linear) else float(self._frequencies @ rows - ways) + self.normaliser
        )
        score, information = family.unit_derivatives(self.y, linear)
        shrink = 1 / (1 + alpha * expected)
        steepening = (1 + alpha * self._counts) * shrink if family.link == LOG else 1.0
        return length, score * shrink, information * shrink * steepening

    def size_derivatives(self, mean: Floats, size: float) -> tuple[float, float]:
        mean = mean * self._exposure
        slope = self._value_weights @ (digamma(self._values + size) - digamma(size))
        slope += self._frequencies @ ((mean - self._counts) / (size + mean) - np.log1p(mean / size))
        second = self._value_weights @ (zeta(2, self._values + size) - zeta(2, size))
        second += self._frequencies @ (
            1 / size - 1 / (size + mean) - (mean - self._counts) / (size + mean) ** 2
        )
        return slope, second
