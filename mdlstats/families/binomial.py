"""Yes/no responses, or proportions of trials: logistic regression.

Overdispersed proportions are sent with a beta-binomial code, in which a row's own probability has the variance
``mean (1 - mean) alpha / (1 + alpha)``.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import digamma, gammaln, xlogy

from ..combinations import PROPORTIONS, SUMMABLE, TRIALS
from ..design import Response
from ..design.left_side import LeftSide, Reading
from ..errors import MDLError
from ..fitting.likelihood import WHOLE_CHAIN, Likelihood
from ..numerics import EPS, TINY, Floats
from .interface.checks import Tests
from .interface.export import Export
from .interface.family import Names, wrong_family
from .interface.links import CLOGLOG, LOG_RISK, LOGIT, PROBIT, Link, Quantiles
from .shared.beta_shapes import LEAST_SHAPE, shapes_of, trigamma
from .shared.discrete import Discrete, DiscreteChecks, DiscreteLikelihood
from .shared.weights import look_like_counts, survey_advice

_LEAST_ALPHA = 1e-7
# Beyond so many outcomes of a beta-binomial, the beta distribution of the same variance stands for it.
_MOST_SUMMED = 2000
_MOST_TRIALS = 1e12  # SciPy's quantiles may never end beyond this


def _log_orderings(response: Response) -> Floats:
    trials = response.precisions
    return gammaln(trials + 1) - gammaln(trials * response.y + 1) - gammaln(trials * (1 - response.y) + 1)


def _rises(function: Any, response: Response, mean: Floats, complement: Floats, size: float) -> Floats:
    """By how much a function rises from each shape to that shape plus its outcomes."""
    shapes = np.array(shapes_of(mean, complement, size))
    values = function(
        np.array([shapes + response.precisions * np.array([response.y, 1 - response.y]), shapes])
    )
    return values[0] - values[1]


class _BetaBinomialDistribution:
    """The parts of a SciPy distribution that the package uses. SciPy's own sums each row's tail in a loop."""

    def __init__(self, trials: Any, first: Floats, second: Floats) -> None:
        from scipy import stats

        self._trials, first, second = np.broadcast_arrays(trials, first, second)
        self._is_summed = self._trials <= _MOST_SUMMED
        self._exact = stats.betabinom(np.minimum(self._trials, _MOST_SUMMED).astype(int), first, second)
        shrinkage = np.maximum(self._trials - 1, 1) / (first + second + self._trials)
        self._smooth = stats.beta(first * shrinkage, second * shrinkage)

    def _masses(self) -> Iterator[tuple[int, Floats]]:
        for count in range(int(self._trials[self._is_summed].max(initial=0)) + 1):
            yield count, self._exact.pmf(count)

    def cdf(self, counts: Floats) -> Floats:
        exact = sum(np.where(count <= counts, mass, 0.0) for count, mass in self._masses())
        return np.where(self._is_summed, exact, self._smooth.cdf((counts + 0.5) / self._trials))

    def sf(self, counts: Floats) -> Floats:
        exact = sum(np.where(count > counts, mass, 0.0) for count, mass in self._masses())
        return np.where(self._is_summed, exact, self._smooth.sf((counts + 0.5) / self._trials))

    def pmf(self, counts: Floats) -> Floats:
        edges = [self._smooth.cdf((counts + side) / self._trials) for side in (-0.5, 0.5)]
        return np.where(self._is_summed, self._exact.pmf(counts), edges[1] - edges[0])

    def ppf(self, level: Any) -> Floats:
        smooth = np.round(self._smooth.ppf(level) * self._trials)
        below = sum(total < level for total in accumulate(mass for _, mass in self._masses()))
        return np.where(self._is_summed & ~np.isnan(smooth), np.minimum(below, self._trials), smooth)


@dataclass(frozen=True)
class Binomial(Discrete):
    name = "binomial"
    traits = frozenset({PROPORTIONS, SUMMABLE, TRIALS})
    title = "logistic regression"
    plain_name = "binomial"
    wide_name = "beta-binomial"
    wide_family = "beta_binomial"
    outcome_name = "proportions"
    links: ClassVar[tuple[Link, ...]] = (LOGIT, PROBIT, CLOGLOG, LOG_RISK)
    pairing = "cbind"

    link: Link = LOGIT

    @property
    def wide_parameters(self) -> dict[str, float]:
        return super().wide_parameters | {"correlation": self.alpha / (1 + self.alpha)}

    def read_response(self, left: LeftSide) -> Reading:
        return left.proportions()

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return TrialsLikelihood(Binomial(self.link, is_as_written=self.is_as_written), response)

    def kernel(self, y: Floats, linear: Floats) -> Floats:
        if self.link == LOGIT:
            return np.logaddexp(0, linear) - y * linear
        return -xlogy(y, self.link.mean(linear)) - xlogy(1 - y, self.link.complement(linear))

    def unit_derivatives(self, y: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """Under the logit the ratio in the general form is 1, even where both its parts underflow."""
        mean = self.link.mean(linear)
        if self.link == LOGIT:
            return y - mean, self.variance(mean)
        rising = self.link.slope(linear) / mean
        falling = self.link.slope(linear) / self.link.complement(linear)
        return y * rising - (1 - y) * falling, rising * falling

    def firth_terms(self, linear: Floats, leverage: Floats) -> tuple[Floats, Any]:
        if self.link == LOGIT:
            return leverage * (0.5 - self.link.mean(linear)), 1 + leverage
        return super().firth_terms(linear, leverage)[0], 1 + leverage

    def _rises(self, function: Any, response: Response, linear: Floats) -> Floats:
        return _rises(
            function, response, self.link.mean(linear), self.link.complement(linear), 1 / self.alpha
        )

    def lengths(self, response: Response, linear: Floats) -> Floats:
        if response.precision is None:
            return self.kernel(response.y, linear)
        if not self.alpha:
            return response.precision * self.kernel(response.y, linear) - _log_orderings(response)
        whole = gammaln(response.precision + 1 / self.alpha) - gammaln(1 / self.alpha)
        return whole - sum(self._rises(gammaln, response, linear)) - _log_orderings(response)

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        """The beta-binomial's information is that observed along the mean, which is never negative."""
        if not self.alpha:
            return super().derivatives(response, linear)
        slope = self.link.slope(linear) / self.alpha
        yes, no = self._rises(digamma, response, linear)
        return slope * (yes - no), -(slope**2) * sum(self._rises(trigamma, response, linear))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        trials = np.clip(np.round(precision), 1, _MOST_TRIALS)
        if self.alpha < _LEAST_ALPHA:
            return stats.binom(np.asarray(trials, dtype=np.int64), np.maximum(mean, LEAST_SHAPE)), trials
        return _BetaBinomialDistribution(trials, *shapes_of(mean, 1 - mean, 1 / self.alpha)), trials

    def variance_slope(self, mean: Floats) -> Floats:
        return 1 - 2 * mean

    def to_statsmodels(self, export: Export) -> Any:
        import statsmodels.api as sm

        response = export.response
        if response.precision is None:
            return self.fitted_glm(export, sm.families.Binomial)

        # statsmodels counts the orderings of the trials in its likelihood only when it is given both outcomes.
        outcomes = pd.DataFrame({"successes": export.endog, "failures": 1 - export.endog}).mul(
            response.precision, axis=0
        )
        counted = replace(export, endog=outcomes, response=replace(response, precision=None))
        return self.fitted_glm(counted, sm.families.Binomial)

    @property
    def names(self) -> Names:
        return super().names._replace(method=self.title if self.link == LOGIT else "binomial regression")

    @property
    def checks(self) -> "BinomialChecks":
        return BinomialChecks(self)


class BinomialChecks(DiscreteChecks):
    family: Binomial

    def weights_warning(self, response: Response) -> str | None:
        if look_like_counts(response, are_single_outcomes=not (response.y % 1).any()):
            return None
        return (
            f"family={self.family.name!r} reads weights as numbers of trials, and these do not look like that. "
            f"{survey_advice(response)}"
        )

    def own_tests(self, response: Response, mean: Floats, df: float) -> Tests:
        """Single yes/no outcomes say nothing of their dispersion."""
        return super().own_tests(response, mean, df) if (response.y % 1).any() else {}


class TrialsLikelihood(DiscreteLikelihood):
    averaged_fits = WHOLE_CHAIN
    reports_wide_mixed_fit = False

    def __init__(self, family: Binomial, response: Response, asked: str = "binomial") -> None:
        super().__init__(family, response)
        y = self.y
        trials = response.precision
        bad = (y < 0) | (y > 1) | ((y % 1 != 0) & (trials is None))
        if bad.any():
            needs = "to have two values, or to be cbind(yes, no), or a proportion with its trials as weights="
            if y.min() >= 0 and y.max() <= 1:
                raise MDLError(
                    f"family={asked!r} needs {response.name!r} {needs}, but it has the value {y[bad][0]:g}. For a "
                    "proportion that is not a share of trials, use family='beta'."
                )
            raise wrong_family(asked, response, needs, y[bad][0])
        if not y.any() or (y == 1).all():
            raise MDLError(
                f"{response.name!r} has only one class in the rows used; family={asked!r} needs both."
            )
        if trials is not None:
            self.normaliser = -float(response.frequencies @ _log_orderings(response))
        self._trials, which = np.unique(response.precisions, return_inverse=True)
        self._trial_counts = np.bincount(which, response.frequencies)
        # Rows that are each all yes or all no are single outcomes with weights, and say nothing of dispersion.
        self.has_trials = bool((y % 1).any()) and response.precisions.max() > 1

    def moment_alpha(self, mean: Floats) -> float:
        if not self.has_trials:
            return 0.0
        frequencies = self.response.frequencies
        trials = self.response.precisions
        variance = self.family.variance(mean)
        excess = frequencies @ (trials**2 * (self.y - mean) ** 2 - trials * variance)
        correlation = min(
            excess / max(frequencies @ (trials * np.maximum(trials - 1, 0) * variance), TINY), 0.9
        )
        return float(correlation / (1 - correlation)) if correlation > 0 else 0.0

    def widened_mean(self, linear: Floats, edf: float) -> Floats:
        nearest_one = 1 - self.family.link.complement(linear) * (1 - edf / self.n)
        return np.clip(np.minimum(super().widened_mean(linear, edf), nearest_one), EPS, 1 - EPS)

    def wide_objective(self, linear: Floats, alpha: float) -> tuple[float, Floats, Floats]:
        family = self.widened(alpha)
        link = family.link
        rises = _rises(gammaln, self.response, link.mean(linear), link.complement(linear), 1 / alpha)
        whole = self._trial_counts @ (gammaln(self._trials + 1 / alpha) - gammaln(1 / alpha))
        length = float(whole - self.response.frequencies @ rises.sum(axis=0)) + self.normaliser
        score, information = family.derivatives(self.response, linear)
        # Without the link's own bend, steps overshoot in the rows that are all yes or all no.
        bend = link.log_slope(linear) if isinstance(link, Quantiles) else 1.0
        information = np.maximum(information - score * bend, 0)
        trials = self.response.precisions
        return math.inf if self.is_outside(linear) else length, score / trials, information / trials

    def size_derivatives(self, mean: Floats, size: float) -> tuple[float, float]:
        response = self.response
        found = []
        for power, function in enumerate((digamma, trigamma), 1):
            yes, no = _rises(function, response, mean, 1 - mean, size)
            values = function(np.r_[self._trials + size, size])
            whole = self._trial_counts @ (values[:-1] - values[-1])
            found.append(float(response.frequencies @ (mean**power * yes + (1 - mean) ** power * no) - whole))
        return found[0], found[1]
