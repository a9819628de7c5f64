"""The residuals of each predictor."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit

from ...design import Response
from ...fitting import zero_mixture
from ...numerics import TINY, Floats
from ..interface.checks import Checks, Reported

if TYPE_CHECKING:
    from .parts import BesideZeros, Part


class PartChecks(Checks):
    family: Part

    def row_weights(self, response: Response, linear: Floats) -> Floats:
        return self.family.derivatives(response, linear)[1]

    def working_residuals(self, response: Response, linear: Floats) -> Floats:
        score, information = self.family.derivatives(response, linear)
        return score / np.maximum(information, TINY**0.5)


class BesideZerosChecks(PartChecks):
    family: BesideZeros

    @property
    def distribution_name(self) -> str:
        return f"{self.family.title} {self.family.names.label}"

    def _chance(self, response: Response) -> Floats:
        assert response.partner is not None
        return expit(response.partner.linear)

    def _plain_mean(self, response: Response, mean: Floats) -> Floats:
        return np.maximum(mean / np.maximum(1 - self._chance(response), TINY), TINY)

    def fitted(self, response: Response, linear: Floats) -> Floats:
        return self.family.mean(linear) * (1 - self._chance(response))

    def deviances(self, response: Response, linear: Floats) -> Floats:
        family, y = self.family, response.y
        perfect = zero_mixture.plain_slopes(
            y, np.log(np.maximum(y, TINY)), family.dispersion, family.is_amount
        )
        excess = family.lengths(response, linear) - np.where(y > 0, perfect.lengths, 0.0)
        return 2 * family.noise.reported * np.maximum(excess, 0)

    def pearson_residuals(self, response: Response, mean: Floats) -> Floats:
        plain = self._plain_mean(response, mean)
        variance = mean * (
            (not self.family.is_amount) + plain * (self.family.dispersion + self._chance(response))
        )
        return (response.y - mean) / np.sqrt(np.maximum(variance, TINY))

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        y, chance = response.y, self._chance(response)
        distribution, factor = self.family.distribution(self._plain_mean(response, mean), 1.0)
        step = (1 - chance) * (0.0 if self.family.is_amount else distribution.pmf(np.round(y * factor)))
        step = step + chance * (y == 0)
        at_most = chance + (1 - chance) * distribution.cdf(y * factor)
        return np.maximum(at_most - (1 - share) * step, 0), (1 - chance) * distribution.sf(y * factor) + (
            1 - share
        ) * step

    def fit_notes(
        self, response: Response, linear: Callable[[], Floats], reported: Reported
    ) -> tuple[str, ...]:
        if self.family.is_wide and self.family.name == "poisson":
            return (
                "The counts are overdispersed beyond their zeros, so the fit is negative binomial, not Poisson.",
            )
        return ()


class ZerosChecks(PartChecks):
    """Of whether each row is a zero, of either origin."""

    residual_tests = ("curvature", "serial")

    def _any_zero(self, response: Response, mean: Floats) -> Floats:
        assert response.partner is not None
        plain = zero_mixture.plain_slopes(
            0 * response.y, response.partner.linear, self.family.dispersion, self.family.is_amount
        )
        return mean + (1 - mean) * np.exp(-plain.lengths)

    def residuals(self, response: Response, mean: Floats) -> Floats:
        return (response.y == 0) - self._any_zero(response, mean)

    def pearson_residuals(self, response: Response, mean: Floats) -> Floats:
        chance = self._any_zero(response, mean)
        return self.residuals(response, mean) / np.sqrt(np.maximum(chance * (1 - chance), TINY))

    def deviances(self, response: Response, linear: Floats) -> Floats:
        return -2 * np.log(np.maximum(1 - np.abs(self.residuals(response, expit(linear))), TINY))

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        chance, is_zero = self._any_zero(response, mean), response.y == 0
        below = np.where(is_zero, 1 - chance + share * chance, share * (1 - chance))
        return below, np.where(is_zero, (1 - share) * chance, 1 - below)
