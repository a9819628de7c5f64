"""The greatest likelihood of a mixed model whose additive errors are t or Laplace.

Their observed information is negative or zero in places, so Laplace's approximation uses the expected one. That depends
on no coefficient. So the coefficients and the effects are those of the joint mode, and only variances are searched.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...numerics import Floats
from ..likelihood import Likelihood
from .sparse_algebra import Factorisation, RandomDesign, Weighted, solve_penalised
from .variance_search import VarianceSearch, VarianceTrial

if TYPE_CHECKING:
    from ...families import Family

_MOST_STEPS = 100
_MODE_FOUND = 1e-8  # nats for each row
_NO_RESIDUAL = 1e-6  # in units of the scale
_CENTRING = 0.1  # the share of the duality gap that an interior step aims to leave
_TO_BOUNDARY = 0.99  # the share of the way that it may go


class _JointMode(NamedTuple):
    linear: Floats
    effects: Floats
    dual: Floats  # the effects are their covariance times this

    def advance(self, step: _JointMode, share: float = 1.0) -> _JointMode:
        return _JointMode(*(own + share * change for own, change in zip(self, step, strict=True)))


class _RobustApproximation(VarianceSearch[Floats]):
    """Its mode is the linear predictor."""

    tolerance = 1e-4
    curvature_step = 0.05  # wide enough to pass over the kinks of absolute errors

    def __init__(
        self, rows: Likelihood, design: RandomDesign, columns: Floats, base: Floats, weights: Floats
    ) -> None:
        super().__init__(rows, design, weights, 0)
        self._columns = columns
        self._base = base

    def _step(self, theta: Floats, weights: Floats, score: Floats, dual: Floats) -> _JointMode:
        """Return the step to a quadratic's mode. Unlike the mode itself, it keeps its digits under huge weights."""
        design = self.design
        factorisation = Factorisation(Weighted(design, weights), theta)
        coordinates, effects = solve_penalised(factorisation, self._columns, score, dual)
        change = coordinates @ self._columns + design.spread(effects)
        return _JointMode(change, effects, design.transposed @ (score - weights * change) - dual)

    def _step_from_base(self, theta: Floats, weights: Floats, target: Floats) -> _JointMode:
        """Return the weighted least-squares fit of a target."""
        zeros = np.zeros(self.design.ends[-1])
        step = self._step(theta, weights, weights * (target - self._base), zeros)
        return _JointMode(self._base, zeros, zeros).advance(step)

    def _reweight(self, family: Family, theta: Floats, linear: Floats) -> _JointMode:
        """Find a t family's mode by iteratively reweighted least squares, which never climbs."""
        response = self.rows.response
        least = _NO_RESIDUAL * family.noise.unit / np.sqrt(response.precisions)
        length = np.inf
        for _ in range(_MOST_STEPS):
            sizes = np.maximum(np.abs(response.y - linear), least)
            score = self.rows.expand(family, response.y - sizes).score
            mode = self._step_from_base(theta, score / sizes, response.y)
            linear = mode.linear
            before = length
            length = self.rows.expand(family, linear).length + mode.effects @ mode.dual / 2
            if before - length < _MODE_FOUND * response.n:
                break
        return mode

    def _follow_interior(self, family: Family, tilt: float, theta: Floats, linear: Floats) -> _JointMode:
        """Find the mode under the loss ``|r| + tilt r``, a quadratic program, by primal-dual interior steps."""
        response = self.rows.response
        scales = family.noise.unit / np.sqrt(response.precisions)
        counts = response.frequencies
        mode = self._step_from_base(theta, counts / scales**2, linear)
        sides = np.array([[1.0], [-1.0]])
        parts = np.maximum(sides * (response.y - mode.linear) / scales, 0) + 1  # above the fit and below it
        slacks = np.ones_like(parts)  # one less and one more than the slope of the absolute value
        for _ in range(_MOST_STEPS):
            gap = (parts * slacks).sum(axis=0) @ counts / (2 * response.n)
            if gap < _MODE_FOUND:
                break
            barrier = _CENTRING * gap
            give = (parts / slacks).sum(axis=0)
            off_centre = (response.y - mode.linear) / scales - (sides * barrier / slacks).sum(axis=0)
            slopes = tilt + slacks[1] - 1 + off_centre / give
            step = self._step(theta, counts / (give * scales**2), counts * slopes / scales, mode.dual)
            slack_steps = -sides * (off_centre - step.linear / scales) / give
            part_steps = (barrier - parts * (slacks + slack_steps)) / slacks
            fastest = max((-part_steps / parts).max(), (-slack_steps / slacks).max(), _TO_BOUNDARY)
            share = _TO_BOUNDARY / fastest
            parts += share * part_steps
            slacks += share * slack_steps
            mode = mode.advance(step, share)
        return mode

    def evaluate(self, family: Family, parameters: Floats, near: Floats) -> VarianceTrial[Floats] | None:
        _, theta, roots = self.split(parameters)
        stretched = self.stretch(family, roots)
        design = self.design
        tilt = getattr(family, "tilt", None)  # which only the families of absolute errors have
        # The weights of a perfect fit can differ by more than the digits, and its mode is then lost.
        try:
            if tilt is None:
                mode = self._reweight(stretched, theta, near)
            else:
                mode = self._follow_interior(stretched, tilt, theta, near)
        except np.linalg.LinAlgError:
            return None
        penalty = mode.effects @ mode.dual / 2
        if not penalty > -self.tolerance:
            return None

        def measure(family: Family) -> float:
            expansion = self.rows.expand(family, mode.linear)
            weighted = Weighted(design, expansion.curvature.diagonal)
            return expansion.length + Factorisation(weighted, theta).log_determinant / 2

        weighted = Weighted(design, self.rows.expand(stretched, mode.linear).curvature.diagonal)
        gradient = np.r_[
            self.differentiate_theta(theta, weighted, mode.dual, np.zeros(len(mode.dual))),
            self.differentiate_roots(family, roots, measure),
        ]
        length = measure(stretched) + penalty
        return (
            VarianceTrial(parameters, family, length, gradient, mode.linear)
            if np.isfinite(gradient).all()
            else None
        )


def find_least_length(
    rows: Likelihood, design: RandomDesign, family: Family, columns: Floats, base: Floats, linear: Floats
) -> float | None:
    """Minimise the negative log-likelihood from a nearby fit. Return None if it cannot be computed there."""
    weights = rows.expand(family, linear).curvature.diagonal
    best = _RobustApproximation(rows, design, columns, base, weights).maximise(family, linear)
    return None if best is None else best.length
