"""Generalised linear models: a variance function, a link, and Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..design import Response
from ..numerics import TINY, Floats
from .base import Export, Family
from .likelihood import Diagonal, Fit, Likelihood
from .links import LOG
from .refitting import refit

# Converged when no row's linear predictor moves further than this; the next step would be its square.
_CONVERGED = 1e-6
# Under separation the length converges while the predictor keeps moving, by about one unit a step.
NO_GAIN = 1e-6
_STILL_MOVING = 0.3
_ROUNDING = 1e-12  # a relative rise in the length this small is none
_MOST_STEPS = 100
_LONGEST_STEP = 8.0
_FAR = 200.0  # a linear predictor at which a mean is at the end of its range, to rounding
# No offset on the scale of a logarithm or a logit is this large: exp(30) is 1e13.
_LARGEST_OFFSET = 30.0
# Nats that the logarithm of an offset must save before it is suggested.
_CLEARLY_SHORTER = 10.0
_CLEARLY_SHORTER_PER_ROW = 0.05

# From the linear predictor: the length, and for each row the negative slope and the curvature.
Objective = Callable[[Floats], tuple[float, Floats, Floats]]


def solve(matrix: Floats, vectors: Floats) -> Floats:
    """Solve a system that rows with vanishing weight may have made singular."""
    try:
        return np.linalg.solve(matrix, vectors)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(matrix, vectors, rcond=None)[0]


@dataclass(frozen=True)
class ExponentialFamily(Family):
    """A variance function and a link. Precision weights multiply the log-likelihood, as in R's ``glm``."""

    def kernel(self, y: Floats, linear: Floats) -> Floats:
        """The part of the negative log-likelihood that depends on the mean, at unit weight and dispersion."""
        raise NotImplementedError

    def unit_derivatives(self, y: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """The negative slope of :meth:`kernel`, and its expected curvature. They hold for any link."""
        mean = self.link.mean(linear)
        slope = self.link.slope(linear)
        ratio = slope / np.maximum(self.variance(mean), TINY)
        return (y - mean) * ratio, slope * ratio

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        score, information = self.unit_derivatives(response.y, linear)
        return response.precisions * score, response.precisions * information

    def deviances(self, response: Response, linear: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            perfect = np.clip(self.link.linear(response.y), -_FAR, _FAR)
        return (
            2
            * response.precisions
            * np.maximum(self.kernel(response.y, linear) - self.kernel(response.y, perfect), 0)
        )

    def pearson(self, response: Response, mean: Floats) -> float:
        return float(response.weights @ ((response.y - mean) ** 2 / np.maximum(self.variance(mean), TINY)))

    def fitted_glm(self, export: Export, theirs: Any) -> Any:
        """statsmodels' ``GLM`` under one of its own families."""
        import statsmodels.api as sm

        response = export.response
        weights = {"freq_weights": response.counts, "var_weights": response.precision}
        return sm.GLM(export.endog, export.exog, theirs, offset=response.offset, **weights).fit(
            start_params=export.params
        )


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

    def length(self, linear: Floats) -> float:
        return float(self.weights @ self.family.kernel(self.y, linear)) + self.normaliser

    def objective(self, linear: Floats) -> tuple[float, Floats, Floats]:
        return self.length(linear), *self.family.unit_derivatives(self.y, linear)

    def linear(self, weighted: Floats) -> Floats:
        """The linear predictor from a combination of the basis's rows."""
        return weighted / self.sqrt_weights + self.offset

    def descend(self, basis: Floats, coordinates: Floats, objective: Objective) -> tuple[Fit, bool]:
        """Damped Newton steps. The flag says whether they converged, which under separation they never do."""
        linear = self.linear(coordinates @ basis)
        length, score, information = objective(linear)
        converged = not len(basis)
        for _ in range(0 if converged else _MOST_STEPS):
            step = solve((basis * information) @ basis.T, basis @ (self.sqrt_weights * score))
            change = step @ basis / self.sqrt_weights
            distance = float(np.abs(change).max())
            if not np.isfinite(distance):
                break
            converged = distance < _CONVERGED
            share = min(1.0, _LONGEST_STEP / max(distance, _CONVERGED))
            trial = objective(linear + share * change)
            while not trial[0] <= length + _ROUNDING * abs(length) and share * distance > _CONVERGED:
                share /= 2
                trial = objective(linear + share * change)
            saved = length - trial[0]
            length, score, information = trial
            coordinates = coordinates + share * step
            linear = linear + share * change
            if converged or (saved < NO_GAIN and distance > _STILL_MOVING):
                break
            if share * distance <= _CONVERGED:
                converged = True
                break
        weighted_score = self.sqrt_weights * score
        return Fit(
            self.family, coordinates, coordinates @ basis, length, weighted_score, 1.0, Diagonal(information)
        ), converged

    def cold_start(self, basis: Floats) -> Floats:
        linear = self.family.link.linear((self.y + np.average(self.y, weights=self.weights)) / 2)
        return basis @ ((linear - self.offset) * self.sqrt_weights)

    def maximise(self, basis: Floats, near: Fit | None) -> tuple[Fit, bool]:
        starts = (
            [self.cold_start(basis)] if near is None else [self.cold_start(basis), basis @ near.predictor]
        )
        start = min(starts, key=lambda coordinates: self.length(self.linear(coordinates @ basis)))
        return self.descend(basis, start, self.objective)

    def unit_covariance(self, basis: Floats, fit: Fit) -> Floats:
        information = self.family.unit_derivatives(self.y, self.linear(fit.predictor))[1]
        return solve((basis * information) @ basis.T, np.eye(len(basis)))

    def offset_warning(self, columns: Floats, fit: Fit) -> str | None:
        offset = self.offset
        is_doubtful = np.abs(offset).max() > _LARGEST_OFFSET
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
