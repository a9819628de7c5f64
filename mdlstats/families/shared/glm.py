"""Generalised linear models: a variance function, a link, and Newton's method."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...design import Response
from ...errors import MDLError
from ...fitting.likelihood import Diagonal, Expansion, Fit, Likelihood
from ...fitting.newton import NO_GAIN
from ...fitting.refitting import refit
from ...numerics import TINY, Floats, solve
from ..interface.checks import Checks
from ..interface.export import Export
from ..interface.family import Density, Family
from ..interface.links import LOG, LOGIT

# Converged when no row's linear predictor moves further than this; the next step would be its square.
_CONVERGED = 1e-6
_STILL_MOVING = 0.3  # under separation the predictor keeps moving, by about one unit a step
_STILL_MOVING_IN_THIN_TAILS = 0.05  # those of the probit and the complementary log-log
_ROUNDING = 1e-12  # a relative rise in the length this small is none
_MOST_STEPS = 100
_STEP = 1e-5  # of a central difference
_NEAR_EDGE = 1e-4  # of a link's domain, in units of the linear predictor
# Per row, the strengths of a logarithmic barrier at that edge. The last leaves the length within about itself.
_BARRIERS = 10.0 ** -np.arange(2, 10)
_INWARDS = 0.1  # the share of the way back to the first guess from which the barrier's steps set out
_OVERSHOT = 0.25  # the share of a step's first slope that it may end with, reversed
_LONGEST_STEP = 8.0
_FAR = 200.0  # a linear predictor at which a mean is at the end of its range, to rounding
# No offset on the scale of a logarithm or a logit is this large: exp(30) is 1e13.
_LARGEST_OFFSET = 30.0
# Nats that the logarithm of an offset must save before it is suggested.
_CLEARLY_SHORTER = 10.0
_CLEARLY_SHORTER_PER_ROW = 0.05

SEPARATED = (
    "The chosen terms separate some rows perfectly, so the likelihood has no maximum. "
    "The coefficients and the data codelength are those of Firth's penalised fit."
)

# From the linear predictor: the length, and for each row the negative slope and the curvature.
Objective = Callable[[Floats], tuple[float, Floats, Floats]]


@dataclass(frozen=True)
class ExponentialFamily(Density):
    """A variance function and a link. Precision weights multiply the log-likelihood, as in R's ``glm``."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The variance function."""

    def effective_precisions(self, response: Response) -> Floats:
        """What the variance function is divided by."""
        return response.precisions

    @abstractmethod
    def kernel(self, y: Floats, linear: Floats) -> Floats:
        """The part of the negative log-likelihood that depends on the mean, at unit weight and dispersion."""

    def unit_derivatives(self, y: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """The negative slope of :meth:`kernel`, and its expected curvature. They hold for any link."""
        mean = self.link.mean(linear)
        slope = self.link.slope(linear)
        ratio = slope / np.maximum(self.variance(mean), TINY)
        return (y - mean) * ratio, slope * ratio

    def working_weights(self, linear: Floats) -> Floats:
        return self.unit_derivatives(self.link.mean(linear), linear)[1]

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        score, information = self.unit_derivatives(response.y, linear)
        return response.precisions * score, response.precisions * information

    def firth_terms(self, linear: Floats, leverage: Floats) -> tuple[Floats, Any]:
        """What Jeffreys' prior adds to each row's score, and the factor by which it steepens its information."""
        above, below = (
            np.log(np.maximum(self.working_weights(linear + step), TINY)) for step in (_STEP, -_STEP)
        )
        return leverage * (above - below) / (4 * _STEP), 1.0

    def pearson(self, response: Response, mean: Floats) -> float:
        return float(response.weights @ ((response.y - mean) ** 2 / np.maximum(self.variance(mean), TINY)))

    def row_totals(self, response: Response, linear: Floats) -> Floats:
        return np.array([self.pearson(response, self.link.mean(linear))])

    def their_family(self, kind: Any, **parameters: Any) -> Any:
        """One of statsmodels' families, with this link."""
        from statsmodels.genmod.families import links

        name = {"cloglog": "CLogLog", "inverse": "InversePower"}.get(self.link.name, self.link.name.title())
        return kind(link=getattr(links, name)(), check_link=False, **parameters)

    def fitted_glm(self, export: Export, kind: Any, **parameters: Any) -> Any:
        """statsmodels' ``GLM`` under one of its own families."""
        import statsmodels.api as sm

        theirs = self.their_family(kind, **parameters)
        response = export.response
        weights = {"freq_weights": response.counts, "var_weights": response.precision}

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*does not respect the domain")  # this fit does
            model = sm.GLM(export.endog, export.exog, theirs, offset=response.offset, **weights)
        return model.fit(start_params=export.params)

    @property
    def checks(self) -> "ExponentialFamilyChecks":
        return ExponentialFamilyChecks(self)


class ExponentialFamilyChecks(Checks):
    family: ExponentialFamily

    def deviances(self, response: Response, linear: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            perfect = np.clip(self.family.link.linear(response.y), -_FAR, _FAR)
        return (
            2
            * response.precisions
            * np.maximum(self.family.kernel(response.y, linear) - self.family.kernel(response.y, perfect), 0)
        )

    def pearson_residuals(self, response: Response, mean: Floats) -> Floats:
        variances = np.maximum(self.family.variance(mean), TINY)
        return (response.y - mean) * np.sqrt(self.family.effective_precisions(response) / variances)

    def row_weights(self, response: Response, linear: Floats) -> Floats:
        return self.family.effective_precisions(response) * self.family.working_weights(linear)


class GlmLikelihood(Likelihood):
    """Fits the mean by Newton's method at unit dispersion. A subclass adds the family's other parameters."""

    approximation_error = 8.0
    family: ExponentialFamily

    def __init__(self, family: ExponentialFamily, response: Response) -> None:
        super().__init__(family, response)
        self.y = response.y
        self.weights = response.weights
        self.sqrt_weights = response.sqrt_weights
        self.offset = response.offsets
        self.normaliser = 0.0  # the rest of the negative log-likelihood, where the dispersion is fixed
        self.no_gain = NO_GAIN
        self._is_canonical = family.link in (LOG, LOGIT)  # or else its family gives the observed information
        self._still_moving = _STILL_MOVING if self._is_canonical else _STILL_MOVING_IN_THIN_TAILS
        self._unit = 1.0  # in which steps of the linear predictor are measured
        if family.link.has_units:
            self._unit = float(family.link.linear(np.average(np.abs(self.y), weights=self.weights)))
            self._still_moving = math.inf  # a mean reaches the end of its range in a finite step

    def is_outside(self, linear: Floats) -> bool:
        """Whether some row has no mean."""
        return self.family.link.domain is not None and bool(self.family.link.outside(linear).any())

    def expand(self, family: Family, linear: Floats) -> Expansion:
        expansion = super().expand(family, linear)
        return replace(expansion, length=math.inf) if self.is_outside(linear) else expansion

    def length(self, linear: Floats) -> float:
        if self.is_outside(linear):
            return math.inf
        return float(self.weights @ self.family.kernel(self.y, linear)) + self.normaliser

    def objective(self, linear: Floats) -> tuple[float, Floats, Floats]:
        return self.length(linear), *self.family.unit_derivatives(self.y, linear)

    def linear(self, weighted: Floats) -> Floats:
        """The linear predictor from a combination of the basis's rows."""
        return weighted / self.sqrt_weights + self.offset

    def is_on_edge(self, fit: Fit) -> bool:
        """Whether some row's mean is at the end of its range."""
        if self.family.link.domain is None:
            return False
        linear = self.linear(fit.predictor)
        reach = _NEAR_EDGE * self._unit
        return self.is_outside(linear - reach) or self.is_outside(linear + reach)

    def descend(self, basis: Floats, coordinates: Floats, objective: Objective) -> tuple[Fit, bool]:
        """The least of an objective. The flag says whether the steps converged, as under separation they never do."""
        fit, converged = self._steps(basis, coordinates, objective)
        if not self.is_on_edge(fit):
            return fit, converged
        # Newton's steps stop where they first meet the edge. Behind a fading barrier they can move along it.
        coordinates = fit.coordinates + _INWARDS * (self.cold_start(basis) - fit.coordinates)
        for strength in _BARRIERS:
            fit, converged = self._steps(basis, coordinates, partial(self._barred, objective, strength))
            coordinates = fit.coordinates
        return self._fit_at(basis, coordinates, *objective(self.linear(fit.predictor))), converged

    def _barred(self, objective: Objective, strength: float, linear: Floats) -> tuple[float, Floats, Floats]:
        """Every link's domain has its one edge at zero."""
        length, score, information = objective(linear)
        if length == math.inf or not linear.all():
            return math.inf, score, information
        barrier = -float(self.weights @ np.log(np.abs(linear) / self._unit))
        return (
            length + strength * barrier,
            score + strength / linear,
            information + strength / linear**2,
        )

    def _fit_at(
        self, basis: Floats, coordinates: Floats, length: float, score: Floats, information: Floats
    ) -> Fit:
        weighted_score = self.sqrt_weights * score
        return Fit(
            self.family, coordinates, coordinates @ basis, length, weighted_score, 1.0, Diagonal(information)
        )

    def _steps(self, basis: Floats, coordinates: Floats, objective: Objective) -> tuple[Fit, bool]:
        """Damped Newton steps, and whether they converged."""
        linear = self.linear(coordinates @ basis)
        length, score, information = objective(linear)
        converged = not len(basis)
        for _ in range(0 if converged else _MOST_STEPS):
            self.n_steps += 1
            step = solve((basis * information) @ basis.T, basis @ (self.sqrt_weights * score))
            change = step @ basis / self.sqrt_weights
            distance = float(np.abs(change).max()) / self._unit
            if not np.isfinite(distance):
                break
            converged = distance < _CONVERGED
            share = min(1.0, _LONGEST_STEP / max(distance, _CONVERGED))
            trial = objective(linear + share * change)
            if not self._is_canonical and np.isfinite(trial[0]):
                # The expected information can be half the observed, and steps then swing to and fro.
                before, after = (self.weights * change) @ np.array([score, trial[1]]).T
                if after < -_OVERSHOT * before < 0:
                    share *= before / (before - after)
                    trial = objective(linear + share * change)
            while not trial[0] <= length + _ROUNDING * abs(length) and share * distance > _CONVERGED:
                share /= 2
                trial = objective(linear + share * change)
            if trial[0] == math.inf:  # the maximum is on the edge of the link's domain
                converged = True
                break
            saved = length - trial[0]
            length, score, information = trial
            coordinates = coordinates + share * step
            linear = linear + share * change
            if converged or (saved < self.no_gain and distance > self._still_moving):
                break
            if share * distance <= _CONVERGED:
                converged = True
                break
        else:  # slow steps are no sign of separation unless they are long
            converged = converged or distance < self._still_moving
        return self._fit_at(basis, coordinates, length, score, information), converged

    def first_guess(self) -> tuple[Family, float]:
        level = self.family.link.linear(np.average(self.y, weights=self.weights))
        return self.family, float(level - np.average(self.offset, weights=self.weights))

    def cold_start(self, basis: Floats) -> Floats:
        link = self.family.link
        average = np.average(self.y, weights=self.weights)
        starts = [link.linear((self.y + average) / 2) - self.offset]
        if link.domain:  # a level at which no offset takes a row out of range
            starts.append(link.linear(average) - (self.offset.max() if link.domain[0] else self.offset.min()))
        for linear in (*starts, np.zeros(len(self.y))):
            coordinates = basis @ (linear * self.sqrt_weights)
            if not self.is_outside(self.linear(coordinates @ basis)):
                return coordinates
        raise MDLError(
            f"Under link={link.name!r} some rows have no valid mean. Keep the intercept, or use "
            f"link={self.family.links[0].name!r}."
        )

    def start(self, basis: Floats, near: Fit | None) -> Floats:
        starts = (
            [self.cold_start(basis)] if near is None else [self.cold_start(basis), basis @ near.predictor]
        )
        return min(starts, key=lambda coordinates: self.length(self.linear(coordinates @ basis)))

    def maximise(self, basis: Floats, near: Fit | None) -> tuple[Fit, bool]:
        return self.descend(basis, self.start(basis, near), self.objective)

    def firth(
        self, basis: Floats, objective: Objective, family: ExponentialFamily, dispersion: float = 1.0
    ) -> Fit:
        """Maximise the likelihood times Jeffreys' prior (Firth 1993), which is that of ``family``."""

        def penalised(linear: Floats) -> tuple[float, Floats, Floats]:
            length, score, curvature = objective(linear)
            weights = family.working_weights(linear)
            information = (basis * weights) @ basis.T
            leverage = weights * np.einsum("ij,ij->j", basis, solve(information, basis)) / self.weights
            extra_score, factor = family.firth_terms(linear, dispersion * leverage)
            penalty = -0.5 * dispersion * np.linalg.slogdet(information)[1]
            return length + penalty, score + extra_score, curvature * factor

        return self.descend(basis, self.cold_start(basis), penalised)[0]

    def unit_covariance(self, basis: Floats, fit: Fit, family: ExponentialFamily) -> Floats:
        information = family.unit_derivatives(self.y, self.linear(fit.predictor))[1]
        return solve((basis * information) @ basis.T, np.eye(len(basis)))

    def notes(self, fit: Fit) -> tuple[str, ...]:
        """If the likelihood has no maximum, or has it on an edge."""
        if fit.bound_gap > 0:
            return (SEPARATED,)
        if not self.is_on_edge(fit):
            return ()
        link = self.family.link
        return (
            f"Under link={link.name!r} some fitted means are at the end of their range, so the standard errors do not "
            f"hold. Consider link={self.family.links[0].name!r}.",
        )

    def offset_warning(self, columns: Floats, fit: Fit) -> str | None:
        offset = self.offset
        is_doubtful = not self.family.link.has_units and np.abs(offset).max() > _LARGEST_OFFSET
        if not is_doubtful and self.family.link == LOG and offset.min() > 0 and np.ptp(offset) > 1:
            logged = self.family.bind(self.response.with_offset(np.log(offset)))
            saved = fit.data - refit(logged, columns).fit.data
            is_doubtful = saved > _CLEARLY_SHORTER + _CLEARLY_SHORTER_PER_ROW * self.n
        if not is_doubtful:
            return None
        return (
            f"The offset runs from {offset.min():.4g} to {offset.max():.4g}, and an offset is on the scale of the "
            "linear predictor. If it is an exposure, such as days, pass its logarithm: offset=np.log(exposure)."
        )
