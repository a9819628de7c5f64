"""What the binomial and Poisson families share: steps in the distribution, separation and overdispersion.

Outcomes that vary more than the family allows would make noise look like signal. So a model's outcomes are sent with a
wider code whenever that, with its one further parameter ``alpha``, is shorter. The reported coefficients are those of
the plain fit where its errors can be widened to match. A penalised fit, and counts selected under random effects,
report the wider fit under its own name. Random effects under ``search="none"`` always report the plain fit.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy.special import chdtrc

from ...design import Response
from ...fitting.likelihood import Estimate, Fit, Likelihood
from ...fitting.newton import NO_GAIN
from ...numerics import TINY, Floats
from ...options import Options
from ..interface.checks import Reported, Tests
from ..interface.export import Exportable
from ..interface.family import Family, Names, Noise, parameter, trials_of
from ..interface.summable import ReportedNoise, Summable, SummableLikelihood
from .glm import ExponentialFamily, ExponentialFamilyChecks, GlmLikelihood, Objective

_LOG_OVERDISPERSION = (-16.0, 8.0)
_SMALL_STEP = 1e-3  # in log(alpha); the next Newton step would be its square
_LARGEST_DISPERSION = 1e100
_CONVERGED = 1e-7  # nats saved by one round of coefficients and overdispersion
_MOST_ROUNDS = 50
_NO_OVERDISPERSION = 1e-6
_STEPS_A_ROUND = 4
_FIRST_ALPHA = 0.01


@dataclass(frozen=True)
class Discrete(ExponentialFamily, Summable, Exportable):
    plain_name: ClassVar[str]
    wide_name: ClassVar[str]  # of the distribution when ``alpha`` is above zero
    wide_family: ClassVar[str]  # which asks for that distribution
    outcome_name: ClassVar[str]

    # Pearson's, where the coefficients are those of the plain fit.
    dispersion: float = parameter(1.0, 0.0, optional=True)
    alpha: float = parameter(0.0, 0.0, 1e6, optional=True)
    is_as_written: bool = field(default=False, kw_only=True, compare=False)  # under search="none"

    @property
    def is_wide_fit(self) -> bool:
        """Whether the coefficients and ``llf`` are the wider distribution's. A plain fit has Pearson's dispersion."""
        return self.alpha > 0 and self.dispersion == 1

    @property
    def is_renamed(self) -> bool:
        return self.is_wide_fit and self.name != self.wide_family

    @property
    def wide_parameters(self) -> dict[str, float]:
        return {"theta": 1 / self.alpha}

    @property
    def shown_parameters(self) -> dict[str, float]:
        return self.wide_parameters if self.is_wide_fit else {}

    @property
    def n_counted_parameters(self) -> int:
        return int(self.is_wide_fit)

    def rescaled(self, factor: float) -> Family:
        return replace(self, alpha=self.alpha * factor) if self.alpha > _NO_OVERDISPERSION else self

    def configured(self, options: Options) -> Family:
        return replace(super().configured(options), is_as_written=options.search == "none")  # type: ignore[call-arg]

    def unexplained_note(self, response: Response) -> str:
        """For a plain fit with random effects, of outcomes that the wider code sends more briefly."""
        # The wider family reads no rates.
        is_rate = trials_of(self, response) is None and (response.y % 1).any()
        form = ", with the count as the response and offset=np.log(exposure)" if is_rate else ""
        return (
            f"The {self.outcome_name} are overdispersed: they vary more than the random effects explain. The "
            f"coefficients are the {self.plain_name} fit's, and their errors may be too small. Consider "
            f"family={self.wide_family!r}{form}."
        )

    def estimating_equation(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        return super().derivatives(response, linear)

    def variance_slope(self, mean: Floats) -> Floats:
        raise NotImplementedError

    @property
    def names(self) -> Names:
        return super().names._replace(label=self.wide_name if self.is_renamed else self.name)

    @property
    def noise(self) -> Noise:
        return Noise(residual=math.sqrt(self.dispersion), inflation=self.dispersion)

    @property
    def checks(self) -> "DiscreteChecks":
        return DiscreteChecks(self)


class DiscreteChecks(ExponentialFamilyChecks):
    family: Discrete

    def fit_notes(
        self, response: Response, linear: Callable[[], Floats], reported: Reported
    ) -> tuple[str, ...]:
        if self.family.is_renamed:
            return (
                f"The {self.family.outcome_name} are overdispersed, so the fit is {self.family.wide_name}, "
                f"not {self.family.plain_name}. The coefficients, their errors and the log-likelihood are that fit's.",
            )
        if self.family.dispersion != 1:
            return (self._errors_note(reported.cov_type),)
        if self.family.alpha or not (reported.is_penalised and reported.has_random_terms):
            return ()
        # Such a fit never tried the wider code, so it is tried here on what the effects leave.
        wide = self.family.bind(response).tuned(self.family, linear(), 0.0)
        return (self.family.unexplained_note(response),) if wide.parameters["alpha"] else ()

    def _errors_note(self, cov_type: str) -> str:
        factor = math.sqrt(self.family.dispersion)
        if cov_type == "overdispersed":
            return (
                f"The standard errors allow for the dispersion: they are {factor:.2f} times the plain ones."
            )
        if cov_type != "nonrobust":
            return f"The standard errors ({cov_type}) allow for the dispersion."
        size = f"are {factor:.2f} times too small" if factor > 1 else "ignore the dispersion"
        return f"Under cov_type='nonrobust' the standard errors {size}. Leave it out to correct them."

    @property
    def distribution_name(self) -> str:
        return self.family.wide_name if self.family.alpha else self.family.name

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        distribution, factor = self.family.distribution(mean, response.precisions)
        y = np.round(response.y * factor)
        step = distribution.pmf(y)
        return distribution.cdf(y - 1) + share * step, distribution.sf(y) + (1 - share) * step

    def own_tests(self, response: Response, mean: Floats, df: float) -> Tests:
        """Pearson's statistic. With small means it is far from chi-squared, unless it is corrected (Farrington 1996).

        The correction takes out its part along the residuals, which leaves a variance of about 2 for each row.
        """
        if self.family.alpha:  # they are already sent as overdispersed
            return {}
        pearson = self.family.pearson(response, mean)
        shift = response.frequencies @ (
            self.family.variance_slope(mean)
            * (response.y - mean)
            / np.maximum(self.family.variance(mean), TINY)
        )
        return {"dispersion": (pearson / df, float(chdtrc(df, max(pearson - shift, 0.0))))}


class DiscreteLikelihood(GlmLikelihood, SummableLikelihood):
    """``family`` is the plain one. A subclass gives the wider code."""

    family: Discrete
    may_widen = True
    has_trials = True  # single yes/no outcomes say nothing of dispersion
    reports_wide_mixed_fit = True  # after a search with random effects

    def narrowed(self) -> Likelihood | None:
        if not self.may_widen:
            return None
        plain = copy.copy(self)
        plain.may_widen = False
        return plain

    def reports_narrowed(self, is_penalised: bool) -> bool:
        return self.family.is_as_written or not (is_penalised or self.reports_wide_mixed_fit)

    def narrowing_notes(self, coded: Family) -> tuple[str, ...]:
        if not coded.parameters["alpha"]:
            return ()
        code = f"The codelength is that of a {self.family.wide_name} code."
        return (f"{self.family.unexplained_note(self.response)} {code}",)

    def moment_alpha(self, mean: Floats) -> float:
        """A first guess, which is zero or less if nothing is overdispersed."""
        raise NotImplementedError

    def wide_objective(self, linear: Floats, alpha: float) -> tuple[float, Floats, Floats]:
        raise NotImplementedError

    def size_derivatives(self, mean: Floats, size: float) -> tuple[float, float]:
        """The first two of the wider log-likelihood, along ``1 / alpha``."""
        raise NotImplementedError

    def widened(self, alpha: float) -> Discrete:
        return replace(self.family, alpha=alpha)

    def parameter_cost(self, family: Family) -> float:
        return 0.5 * math.log(self.n) if family.parameters["alpha"] else 0.0

    def plain_fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        """Maximum likelihood where it exists. Otherwise Firth's fit, so that separation is never free."""
        fit, converged = self.maximise(basis, near)
        return fit if converged else self.bounded(basis, fit, self.objective)

    def bounded(self, basis: Floats, unbounded: Fit, objective: Objective) -> Fit:
        fit = self.firth(basis, objective, self.family)
        data = objective(self.linear(fit.predictor))[0]
        return replace(fit, family=unbounded.family, data=data, bound_gap=max(data - unbounded.data, NO_GAIN))

    def better_alpha(self, mean: Floats, alpha: float) -> float:
        """A few guarded Newton steps in ``log(alpha)``."""
        for _ in range(_STEPS_A_ROUND):
            slope, second = self.size_derivatives(mean, 1 / alpha)
            curvature = -(second / alpha + slope)
            step = float(np.clip(slope / curvature, -1.5, 1.5)) if curvature > 0 else float(np.sign(slope))
            alpha = math.exp(np.clip(math.log(alpha) - step, *_LOG_OVERDISPERSION))
            if abs(step) < _SMALL_STEP:
                break
        return alpha

    def wide_fit(self, basis: Floats, coordinates: Floats, alpha: float) -> tuple[Fit, bool]:
        """Alternate between ``alpha`` and the coefficients. The flag says whether those converged."""
        length = math.inf
        for _ in range(_MOST_ROUNDS):
            before = alpha
            alpha = self.better_alpha(self.family.link.mean(self.linear(coordinates @ basis)), alpha)
            if alpha == before and length < math.inf:  # it is at the end of its range
                break
            fit, converged = self.descend(basis, coordinates, partial(self.wide_objective, alpha=alpha))
            coordinates = fit.coordinates
            if length - fit.data < _CONVERGED:
                break
            length = fit.data
        family = self.widened(alpha)
        return replace(fit, family=family, parameter_cost=self.parameter_cost(family)), converged

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        fit = self.plain_fit(basis, near)
        alpha = self.moment_alpha(self.family.link.mean(self.linear(fit.predictor)))
        if alpha <= 0 or not self.may_widen:
            return fit
        wide, _ = self.wide_fit(basis, fit.coordinates, min(alpha, _LARGEST_DISPERSION))
        if wide.data + wide.parameter_cost < fit.data:
            return wide
        return replace(fit, bound_gap=max(fit.bound_gap, fit.data - wide.data))

    def widened_mean(self, linear: Floats, edf: float) -> Floats:
        """Each degree of freedom hides some overdispersion, so the residuals are widened to match."""
        mean = self.family.link.mean(linear)
        widening = math.sqrt(self.n / (self.n - edf))
        return np.maximum(self.y + widening * (mean - self.y), mean / widening**2)

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        mean = self.widened_mean(linear, edf)
        alpha = self.moment_alpha(mean)
        if alpha <= 0 or not self.may_widen:
            return self.family
        wide = self.widened(self.better_alpha(mean, family.parameters["alpha"] or min(alpha, 1.0)))
        widened = self.family.link.linear(mean)
        saved = self.length(widened) - self.wide_objective(widened, wide.alpha)[0]
        return wide if saved > self.parameter_cost(wide) else self.family

    def reported(self, basis: Floats, fit: Fit) -> Fit:
        return self.plain_fit(basis, fit) if fit.bound_gap or fit.family.parameters["alpha"] else fit

    def variants(self, family: Family) -> list[Family]:
        wide = self.widened(family.parameters["alpha"] or _FIRST_ALPHA)
        return [self.family, wide] if self.may_widen and self.has_trials else [self.family]

    def reported_family(self, coded: Family) -> Family:
        return self.family

    def prior_family(self, family: Family) -> Family:
        return self.family

    def noise_of(self, coded: Family, totals: Floats, n_columns: int) -> ReportedNoise:
        if not (alpha := coded.parameters["alpha"]):
            return ReportedNoise(self.family, 1.0, 1.0)
        pearson = min(float(totals[0]) / (self.n - n_columns), _LARGEST_DISPERSION)
        family = replace(self.widened(alpha), dispersion=pearson)
        note = (
            f"The {family.outcome_name} are overdispersed (Pearson dispersion {pearson:.2f}). The codelength "
            f"allows for that, with a {family.wide_name} code wherever that is shorter. The coefficients are "
            f"the {family.plain_name} fit's."
        )
        return ReportedNoise(family, 1.0, 1.0, (note,))

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        plain = self.reported(basis, fit)
        totals = self.family.row_totals(self.response, self.linear(plain.predictor))
        noise = self.noise_of(fit.family, totals, len(basis))
        covariance = self.unit_covariance(basis, plain, self.family)
        notes = self.notes(plain) + noise.notes
        return Estimate(
            noise.family, plain.coordinates, covariance, 1.0, -plain.data, notes, plain.bound_gap > 0
        )


class WideLikelihood(DiscreteLikelihood):
    """The wider code as a family of its own, whose ``alpha`` is always fitted and paid for."""

    averaged_fits = Likelihood.averaged_fits

    def _first_alpha(self, mean: Floats) -> float:
        return float(np.clip(self.moment_alpha(mean), *np.exp(_LOG_OVERDISPERSION)))

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        coordinates = self.start(basis, near)
        alpha = near.family.parameters["alpha"] if near else 0.0
        if alpha < _NO_OVERDISPERSION:  # from which steps in its logarithm are slow
            alpha = self._first_alpha(self.family.link.mean(self.linear(coordinates @ basis)))
        fit, converged = self.wide_fit(basis, coordinates, alpha)
        if converged:
            return fit
        objective = partial(self.wide_objective, alpha=fit.family.parameters["alpha"])
        return replace(self.bounded(basis, fit, objective), parameter_cost=fit.parameter_cost)

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        mean = self.widened_mean(linear, edf)
        return self.widened(self.better_alpha(mean, self.better_alpha(mean, self._first_alpha(mean))))

    def reported(self, basis: Floats, fit: Fit) -> Fit:
        return fit

    def narrowed(self) -> None:
        return None

    def wide_covariance(self, basis: Floats, fit: Fit) -> Floats:
        raise NotImplementedError

    def variants(self, family: Family) -> list[Family]:
        alpha = family.parameters["alpha"]
        return [self.widened(alpha if alpha > _NO_OVERDISPERSION else _FIRST_ALPHA)]

    def first_guess(self) -> tuple[Family, float]:
        return self.widened(_FIRST_ALPHA), super().first_guess()[1]

    def reported_family(self, coded: Family) -> Family:
        return coded

    def noise_of(self, coded: Family, totals: Floats, n_columns: int) -> ReportedNoise:
        note = (
            f"The {self.family.outcome_name} are not overdispersed, "
            f"so family={self.family.name!r} gives the same fit."
        )
        return ReportedNoise(
            coded, 1.0, 1.0, (note,) if coded.parameters["alpha"] < _NO_OVERDISPERSION else ()
        )

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        notes = self.notes(fit) + self.noise_of(fit.family, np.empty(0), len(basis)).notes
        return Estimate(
            fit.family,
            fit.coordinates,
            self.wide_covariance(basis, fit),
            1.0,
            -fit.data,
            notes,
            fit.bound_gap > 0,
        )
