"""The family of each predictor, and that of the two together."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from ...combinations import EXTRA_ZEROS, SECOND
from ...design import Response
from ...fitting import zero_mixture
from ...fitting.likelihood import Likelihood
from ...fitting.zero_mixture import DISPERSION, MEAN, RowSlopes, information_along
from ...numerics import Floats, standardise
from ...options import Options
from ..gamma import Gamma
from ..interface.checks import Checks
from ..interface.family import Density, Family, Names, Noise, parameter
from ..interface.links import LOG, LOGIT, Link
from ..interface.protocols import VectorScored
from ..poisson import Poisson
from .checks import BesideZerosChecks, ZerosChecks
from .likelihood import FIRST_DISPERSION, JointLikelihood


@dataclass(frozen=True)
class Part(Density, VectorScored):
    position: ClassVar[int]  # among a row's parameters

    dispersion: float = parameter(0.0, 0.0, optional=True)  # zero for Poisson counts
    is_amount: bool = False

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return JointLikelihood(self, response)

    def arguments(self, response: Response, linear: Floats) -> tuple[Floats, Floats, Floats, float, bool]:
        """Of the functions of ``zero_mixture``."""
        assert response.partner is not None
        log_mean, logit = (linear, response.partner.linear)[:: 1 if self.position == MEAN else -1]
        return response.y, log_mean, logit, self.dispersion, self.is_amount

    @property
    def may_widen(self) -> bool:
        return False

    def row_slopes(self, response: Response, linear: Floats) -> RowSlopes:
        return zero_mixture.row_slopes(*self.arguments(response, linear))

    def lengths(self, response: Response, linear: Floats) -> Floats:
        return self.row_slopes(response, linear).lengths

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        information = zero_mixture.expected_information(*self.arguments(response, linear))
        own = self.position
        return self.row_slopes(response, linear).scores[own], np.maximum(information[own, own], 0.0)

    def columns(self, own: Floats, others: Floats) -> tuple[Floats, Floats]:
        """Of all the parameters, and which of a row's parameters each moves."""
        of_dispersion = np.ones((int(self.dispersion > 0), own.shape[1]))
        kinds = np.repeat(
            [self.position, 1 - self.position, DISPERSION], [len(own), len(others), len(of_dispersion)]
        )
        return np.concatenate([own, others, of_dispersion]), kinds

    def joint_scores(self, response: Response, design: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """Net of what the other parameters' scores explain, with those parameters at their best."""
        response = JointLikelihood(
            self, replace(response, offset=linear, intercept=False)
        ).with_best_partner()
        assert response.partner is not None
        rows = self.row_slopes(response, linear)
        others = standardise(response.partner.columns, response.sqrt_weights, False)[
            0
        ]  # so that no unit hides one
        columns, kinds = self.columns(design, others / response.sqrt_weights)
        information = information_along(columns, kinds, rows.information * response.frequencies)
        scores = columns * rows.scores[kinds]
        k = len(design)
        slopes = information[:k, k:] @ np.linalg.pinv(information[k:, k:], hermitian=True)
        return scores[:k] - slopes @ scores[k:], information[:k, :k] - slopes @ information[k:, :k]


@dataclass(frozen=True)
class BesideZeros(Part):
    """The counts or the amounts, whose ``mean`` leaves out the extra zeros."""

    traits = frozenset({EXTRA_ZEROS})
    links = (LOG,)
    position = MEAN

    link: Link = LOG
    is_as_written: bool = field(default=False, kw_only=True, compare=False)  # under search="none"

    def configured(self, options: Options) -> Family:
        return replace(self, is_as_written=options.search == "none")

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        plain = Gamma(dispersion=self.dispersion) if self.is_amount else Poisson(alpha=self.dispersion)
        return plain.distribution(mean, precision)

    @property
    def is_wide(self) -> bool:
        return self.dispersion > 0 and not self.is_amount

    @property
    def shown_parameters(self) -> dict[str, float]:
        return {"theta": 1 / self.dispersion} if self.is_wide else {}

    @property
    def n_counted_parameters(self) -> int:
        return int(self.is_wide)

    @property
    def names(self) -> Names:
        return Names("negative binomial" if self.is_wide else self.name, self.title)

    @property
    def noise(self) -> Noise:
        return Noise(self.dispersion if self.is_amount else 1.0)

    @property
    def checks(self) -> Checks:
        return BesideZerosChecks(self)


@dataclass(frozen=True)
class _InflatedPoisson(BesideZeros):
    """As under the plain Poisson family, a search sends the counts with the wider code wherever that is shorter."""

    name = "poisson"
    title = "zero-inflated"

    @property
    def may_widen(self) -> bool:
        return not self.dispersion and not self.is_as_written


@dataclass(frozen=True)
class _InflatedNegativeBinomial(BesideZeros):
    name = "negative_binomial"
    title = "zero-inflated"


@dataclass(frozen=True)
class _Hurdle(BesideZeros):
    name = "gamma"
    title = "hurdle"


BESIDE_ZEROS: dict[str, Family] = {
    family.name: family
    for family in (
        _InflatedPoisson(),
        _InflatedNegativeBinomial(dispersion=FIRST_DISPERSION),
        _Hurdle(dispersion=FIRST_DISPERSION, is_amount=True),
    )
}


@dataclass(frozen=True)
class Zeros(Part):
    """The log odds of an extra zero. It is never asked for by name."""

    name = "zeros"
    title = "log odds of a zero"
    traits = frozenset({SECOND})
    links = (LOGIT,)
    position = zero_mixture.LOGIT

    link: Link = LOGIT

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.bernoulli(mean), 1.0

    @property
    def checks(self) -> Checks:
        return ZerosChecks(self)


@dataclass(frozen=True)
class Overall(Family):
    """Both predictors at once, for the effects on the mean of the response."""

    name = "overall"
    title = "both predictors"
    links = (LOG,)

    link: Link = LOG

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        raise NotImplementedError("Each predictor is fitted under its own family.")

    def mean(self, linear: Floats) -> Floats:
        return self.link.mean(linear[0]) * expit(-linear[1])

    def mean_slopes(self, linear: Floats) -> Floats:
        mean = self.mean(linear)
        return np.array([[mean, -mean * expit(linear[1])]])
