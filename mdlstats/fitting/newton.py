"""Newton's method for the likelihoods that are not a sum over rows of one number's density.

Where terms separate the rows there is no maximum. The fit is then the mode under a Cauchy prior on the size of the
linear predictor (Zellner and Siow 1980), so that separation is finite and never free.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..numerics import Floats, solve
from .likelihood import Estimate, Expansion, Fit, Likelihood, Scaled

if TYPE_CHECKING:
    from ..families import Family

NO_GAIN = 1e-6  # nats saved by a step, while under separation the predictor keeps moving
_CONVERGED = 1e-5  # the furthest that a row's linear predictor moves; the next step would be its square
_STILL_MOVING = 0.05
_LONGEST_STEP = 8.0
_MOST_STEPS = 60
_ROUNDING = 1e-12  # a relative rise in the length this small is none
_RIDGE = 1e-11  # relative; it keeps a direction without information from taking a step of rounding error
# Of the linear predictor's standard deviation, as in Gelman, Jakulin, Pittau and Su (2008).
_PRIOR_SCALE = 2.5
_SEPARATED = (
    "The chosen terms separate some rows perfectly, so the likelihood has no maximum. The coefficients and the data "
    "codelength are those under a weak Cauchy prior."
)


class Slopes(NamedTuple):
    length: float
    score: Floats
    information: Floats


Objective = Callable[[Floats], Slopes]


def newton(
    objective: Objective, start: Floats, reach: Callable[[Floats], float]
) -> tuple[Floats, Slopes, bool]:
    """Damped steps, each measured by its ``reach``. The flag says whether they converged."""
    at = start
    now = objective(at)
    for _ in range(_MOST_STEPS if len(at) else 0):
        step = solve(_ridged(now.information), now.score)
        distance = reach(step)
        if not np.isfinite(distance):
            break
        share = min(1.0, _LONGEST_STEP / max(distance, _CONVERGED))
        trial = objective(at + share * step)
        while not trial.length <= now.length + _ROUNDING * abs(now.length):
            share /= 2
            if share * distance < _CONVERGED:
                return at, now, distance < _STILL_MOVING
            trial = objective(at + share * step)
        saved = now.length - trial.length
        at = at + share * step
        now = trial
        if distance < _CONVERGED or (saved < NO_GAIN and distance > _STILL_MOVING):
            return at, now, distance < _CONVERGED
    return at, now, not len(at)


def _ridged(information: Floats) -> Floats:
    return information + _RIDGE * information.diagonal().max(initial=0) * np.eye(len(information))


class NewtonLikelihood(Likelihood):
    """Its parameters are each column's coordinates, for every linear predictor, and then any of the family's own."""

    approximation_error = 8.0

    def slopes(self, columns: Floats, parameters: Floats) -> Slopes:
        raise NotImplementedError

    def starts(self, basis: Floats, near: Fit | None) -> list[Floats]:
        """Parameters to start from. The first have no slopes."""
        raise NotImplementedError

    def fit_at(self, basis: Floats, parameters: Floats) -> Fit:
        raise NotImplementedError

    def fit_of(
        self, family: "Family", basis: Floats, coordinates: Floats, expand: Callable[[Floats], Expansion]
    ) -> Fit:
        """The fit of one linear predictor, from the expansion about it."""
        sqrt_weights = self.response.sqrt_weights
        predictor = coordinates @ basis
        expansion = expand(predictor / sqrt_weights + self.response.offsets)
        curvature = Scaled(expansion.curvature, 1 / sqrt_weights)
        return Fit(
            family, coordinates, predictor, expansion.length, expansion.score / sqrt_weights, 1.0, curvature
        )

    def expand_observed(self, family: "Family", linear: Floats) -> Expansion:
        return self.expand(family, linear)

    def parameters_of(self, fit: Fit) -> Floats:
        return fit.coordinates.T.ravel()

    def _reach(self, columns: Floats, step: Floats) -> float:
        self.n_steps += 1
        coordinates, own = np.split(step, [len(columns) * self.n_predictors])
        change = coordinates.reshape(len(columns), self.n_predictors).T @ columns
        return float(max(np.abs(change).max(), np.abs(own).max(initial=0)))

    def _penalised(self, columns: Floats, parameters: Floats) -> Slopes:
        """The prior's curvature is replaced by that of the normal prior that touches it."""
        first = len(self.response.null_basis)
        own = slice(first * self.n_predictors, len(columns) * self.n_predictors)
        precision = np.zeros((len(parameters),) * 2)
        precision[own, own] = np.kron(
            np.eye(len(columns) - first), np.linalg.inv(self.prior_root @ self.prior_root.T)
        )
        precision /= self.response.weights.sum() * _PRIOR_SCALE**2
        squares = parameters @ precision @ parameters
        power = own.stop - own.start + 1
        precision *= power / (1 + squares)
        length, score, information = self.slopes(columns, parameters)
        return Slopes(
            length + power / 2 * math.log1p(squares), score - precision @ parameters, information + precision
        )

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        columns = basis / self.response.sqrt_weights
        reach = partial(self._reach, columns)
        starts = self.starts(basis, near)
        objective = partial(self.slopes, columns)
        # A separated neighbour's predictor is far out, where the steps are slow.
        start = starts[-1] if near is not None and not near.bound_gap else starts[0]
        parameters, found, converged = newton(objective, start, reach)
        if not converged and start is not starts[0] and not found.length < objective(starts[0]).length:
            parameters, found, converged = newton(objective, starts[0], reach)
        if converged:
            return self.fit_at(basis, parameters)
        fit = self.fit_at(basis, newton(partial(self._penalised, columns), starts[0], reach)[0])
        return replace(fit, bound_gap=max(fit.data - found.length, NO_GAIN))

    def information(self, basis: Floats, fit: Fit) -> Floats:
        objective = self._penalised if fit.bound_gap else self.slopes
        return objective(basis / self.response.sqrt_weights, self.parameters_of(fit)).information

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        information = self.information(basis, fit)
        size = fit.coordinates.size
        covariance = solve(_ridged(information), np.eye(len(information)))[:size, :size]
        notes = (_SEPARATED,) if fit.bound_gap else ()
        return Estimate(
            fit.family,
            fit.coordinates,
            covariance,
            fit.family.noise.reported,
            -fit.data,
            notes,
            fit.bound_gap > 0,
        )
