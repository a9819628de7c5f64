"""Proportions whose probability varies from row to row, so that a row's trials are correlated."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..combinations import PROPORTIONS
from ..design import Response
from ..errors import MDLError
from ..fitting.likelihood import Fit, Likelihood
from ..numerics import Floats, solve
from .binomial import Binomial, BinomialChecks, TrialsLikelihood
from .interface.export import Export, no_counterpart
from .interface.family import Names, parameter
from .interface.links import CLOGLOG, LOGIT, PROBIT
from .shared.discrete import Discrete, WideLikelihood

_STEP = 1e-4  # of central differences, in the linear predictor and in log(alpha)
_FAR = 30.0  # a linear predictor that stands for a probability of 0 or 1


@dataclass(frozen=True)
class BetaBinomial(Binomial):
    """``1 / alpha`` is the sum of the beta distribution's shapes, which glmmTMB calls the dispersion."""

    name = "beta_binomial"
    traits = frozenset({PROPORTIONS})  # a row's trials share its probability, so are not independent
    title = "beta-binomial"
    links = (LOGIT, PROBIT, CLOGLOG)

    alpha: float = parameter(0.2, 1e-12, 1e6)

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        likelihood = _BetaBinomialLikelihood(Binomial(self.link), response, self.name)
        if response.precisions.max() <= 1:
            raise MDLError(
                f"family={self.name!r} needs rows of several trials: write cbind(yes, no), or give a proportion "
                "with its "
                f"trials as weights=. {response.name!r} has one trial a row, so use family='binomial'."
            )
        likelihood.has_trials = True
        return likelihood

    def effective_precisions(self, response: Response) -> Floats:
        return response.precisions * (1 + self.alpha) / (1 + self.alpha * response.precisions)

    def estimating_equation(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        return self.derivatives(response, linear)

    def to_statsmodels(self, export: Export) -> Any:
        raise no_counterpart("the beta-binomial family")

    @property
    def names(self) -> Names:
        return super().names._replace(method=self.title)

    @property
    def checks(self) -> "BetaBinomialChecks":
        return BetaBinomialChecks(self)


class BetaBinomialChecks(BinomialChecks):
    family: BetaBinomial

    def deviances(self, response: Response, linear: Floats) -> Floats:
        """Against a mean equal to the proportion, which is nearly the best."""
        with np.errstate(divide="ignore"):
            perfect = np.clip(self.family.link.linear(response.y), -_FAR, _FAR)
        return 2 * np.maximum(
            self.family.lengths(response, linear) - self.family.lengths(response, perfect), 0
        )


class _BetaBinomialLikelihood(WideLikelihood, TrialsLikelihood):
    def widened(self, alpha: float) -> Discrete:
        return BetaBinomial(self.family.link, alpha=alpha)

    def wide_covariance(self, basis: Floats, fit: Fit) -> Floats:
        """From the observed information of the coefficients and ``alpha`` together."""
        linear = self.linear(fit.predictor)
        alpha = fit.family.parameters["alpha"]

        def score(shift: float, stretch: float) -> Floats:
            family = self.widened(alpha * math.exp(stretch))
            return self.expand(family, linear + shift).score

        columns = basis / self.sqrt_weights
        information = (columns * (score(-_STEP, 0) - score(_STEP, 0))) @ columns.T / (2 * _STEP)
        across = columns @ (score(0, -_STEP) - score(0, _STEP)) / (2 * _STEP)
        slope, second = self.size_derivatives(self.family.link.mean(linear), 1 / alpha)
        own = -(second / alpha + slope) / alpha
        if own > _STEP:
            information -= np.outer(across, across) / own
        if np.linalg.eigvalsh(information).min(initial=1.0) <= 0:  # away from a maximum, as under separation
            information = (columns * self.expand(fit.family, linear).curvature.diagonal) @ columns.T
        return solve(information, np.eye(len(basis)))
