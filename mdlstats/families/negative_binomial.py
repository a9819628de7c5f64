"""Overdispersed counts, as in R's ``glm.nb``. Precision weights multiply the log-likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import xlogy

from ..design import Response
from ..fitting.likelihood import Fit, Likelihood
from ..numerics import Floats, solve
from .interface.export import Export
from .interface.family import parameter
from .poisson import CountChecks, CountLikelihood, Poisson
from .shared.discrete import Discrete, WideLikelihood


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """The variance is ``mean + alpha mean^2``, and R's theta is ``1 / alpha``."""

    name = "negative_binomial"
    title = "negative binomial"

    alpha: float = parameter(1.0, 1e-12, 1e6)

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return _NegativeBinomialLikelihood(Poisson(self.link), response, False, self.name)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 + self.alpha * mean)

    def working_weights(self, linear: Floats) -> Floats:
        return super().working_weights(linear) / (1 + self.alpha * self.link.mean(linear))

    def estimating_equation(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        return self.derivatives(response, linear)

    def to_statsmodels(self, export: Export) -> Any:
        import statsmodels.api as sm

        return self.fitted_glm(export, sm.families.NegativeBinomial, alpha=self.alpha)

    @property
    def checks(self) -> "NegativeBinomialChecks":
        return NegativeBinomialChecks(self)


class NegativeBinomialChecks(CountChecks):
    family: NegativeBinomial

    def deviances(self, response: Response, linear: Floats) -> Floats:
        y = response.y
        mean = self.family.link.mean(linear)
        ratio = np.log1p(self.family.alpha * y) - np.log1p(self.family.alpha * mean)
        return (
            2 * response.precisions * np.maximum(xlogy(y, y / mean) - (y + 1 / self.family.alpha) * ratio, 0)
        )


class _NegativeBinomialLikelihood(WideLikelihood, CountLikelihood):
    def widened(self, alpha: float) -> Discrete:
        return NegativeBinomial(self.family.link, alpha=alpha)

    def wide_covariance(self, basis: Floats, fit: Fit) -> Floats:
        """The expected information, in which the coefficients are orthogonal to ``alpha``."""
        weights = self.widened(fit.family.parameters["alpha"]).working_weights(self.linear(fit.predictor))
        return solve((basis * weights) @ basis.T, np.eye(len(basis)))
