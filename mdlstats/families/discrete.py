"""What the binomial and Poisson families share: a fixed scale, steps in the distribution, and separation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..design import Response
from ..numerics import TINY, Floats
from .base import INFINITE_DF
from .glm import NO_GAIN, ExponentialFamily, GlmLikelihood, solve
from .likelihood import Estimate, Fit

_SEPARATED = (
    "The chosen terms separate some rows perfectly, so the likelihood has no maximum. "
    "The coefficients and the data codelength are those of Firth's penalised fit."
)


@dataclass(frozen=True)
class Discrete(ExponentialFamily):
    statistic = "z"

    def unit_derivatives(self, y: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """Under the canonical link the ratio in the general form is 1, even where both its parts underflow."""
        mean = self.link.mean(linear)
        return y - mean, self.variance(mean)

    def reference_df(self, df_resid: float) -> float:
        return INFINITE_DF

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        distribution, factor = self.distribution(mean, response.precisions)
        y = np.round(response.y * factor)
        step = distribution.pmf(y)
        return distribution.cdf(y - 1) + share * step, distribution.sf(y) + (1 - share) * step

    def variance_slope(self, mean: Floats) -> Floats:
        raise NotImplementedError

    def own_tests(self, response: Response, mean: Floats, df: float) -> dict[str, tuple[float, float]]:
        """Pearson's statistic. With small means it is far from chi-squared, unless it is corrected (Farrington 1996).

        The correction takes out its part along the residuals, which leaves a variance of about 2 for each row.
        """
        pearson = self.pearson(response, mean)
        shift = response.frequencies @ (
            self.variance_slope(mean) * (response.y - mean) / np.maximum(self.variance(mean), TINY)
        )
        return {"dispersion": (pearson / df, float(chdtrc(df, max(pearson - shift, 0.0))))}


class DiscreteLikelihood(GlmLikelihood):
    def firth_terms(self, mean: Floats, leverage: Floats) -> tuple[Floats, Floats]:
        """What Jeffreys' prior adds to each row's score, and the factor by which it steepens its information."""
        raise NotImplementedError

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        return self.plain_fit(basis, near)

    def plain_fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        """Maximum likelihood where it exists. Otherwise Firth's fit, so that separation is never free."""
        fit, converged = self.maximise(basis, near)
        if converged:
            return fit
        bounded = self._firth(basis)
        data = self.length(self.linear(bounded.predictor))
        return replace(bounded, data=data, bound_gap=max(data - fit.data, NO_GAIN))

    def _firth(self, basis: Floats) -> Fit:
        """Maximise the likelihood times Jeffreys' prior (Firth 1993)."""

        def penalised(linear: Floats) -> tuple[float, Floats, Floats]:
            length, score, variance = self.objective(linear)
            information = (basis * variance) @ basis.T
            leverage = variance * np.einsum("ij,ij->j", basis, solve(information, basis)) / self.weights
            extra_score, factor = self.firth_terms(self.family.link.mean(linear), leverage)
            return length - 0.5 * np.linalg.slogdet(information)[1], score + extra_score, variance * factor

        return self.descend(basis, self.cold_start(basis), penalised)[0]

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        is_separated = fit.bound_gap > 0
        notes = (_SEPARATED,) if is_separated else ()
        return Estimate(
            self.family,
            fit.coordinates,
            self.unit_covariance(basis, fit),
            1.0,
            -fit.data,
            notes,
            is_separated,
        )
