"""The quasi-Newton search over a mixed model's parameters, which both kinds of marginal likelihood share.

The parameters are any coefficients, then the random effects' factors in the unit of the linear predictor, and last the
square roots of the multiples by which the family's own parameters are stretched. A variance or a dispersion of zero is
then an ordinary minimum, and needs no bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from ...numerics import TINY, Floats, solve
from ..likelihood import Likelihood
from .sparse_algebra import Factorisation, RandomDesign, Weighted

if TYPE_CHECKING:
    from ...families import Family

_MOST_STEPS = 60
_MOST_HALVINGS = 8
_STEP = 1e-3  # of a central difference, relative to a parameter's size
_LONGEST_STEP = 0.7  # relative to a parameter's size
_LEAST_START = 0.3  # of a factor's diagonal, relative to its size, since zero is always a stationary point
_LEAST_STRETCH = 1e-5  # below which a vanishing overdispersion costs the density its digits
_LEAST_ROOT = 0.1  # that counts as the size of a stretch's root
_MOST_ERROR = (
    3.0  # of one group's effect, that counts towards a factor's size; under separation it is endless
)
FLAT = 1e-4  # the least curvature, in nats for a parameter's size
_HOPELESS = (
    4.0  # times the predicted saving, and as many nats more, by which a rival must trail to be given up
)

Mode = TypeVar("Mode")


@dataclass(frozen=True)
class VarianceTrial(Generic[Mode]):
    """The negative log-likelihood at some parameters, with the effects integrated out about their ``mode``."""

    parameters: Floats
    family: Family  # that the stretches multiply
    length: float
    gradient: Floats
    mode: Mode


class VarianceSearch(Generic[Mode]):
    """A subclass says how the likelihood is evaluated."""

    tolerance: float  # nats that a further step is predicted to save
    curvature_step: float  # of a difference of gradients, relative to a parameter's size

    def __init__(self, rows: Likelihood, design: RandomDesign, weights: Floats, n_coefficients: int) -> None:
        """``weights`` are the rows' information near the maximum."""
        self.rows = rows
        self.design = design
        self.n_coefficients = n_coefficients
        by_group = weights.sum() / np.array([grouping.n_groups for grouping in design.groupings])
        self._errors = np.maximum(by_group, TINY) ** -0.5
        if rows.family.noise.additive is None:
            self._errors = np.minimum(self._errors, _MOST_ERROR)

    def evaluate(self, family: Family, parameters: Floats, near: Mode) -> VarianceTrial[Mode] | None:
        """Return None where the likelihood cannot be computed."""
        raise NotImplementedError

    def compute_curvature(self, point: VarianceTrial[Mode]) -> Floats:
        """Estimate the second derivatives with which a descent sets out."""
        return self.difference_gradients(point)

    def measure_step(self, point: VarianceTrial[Mode], step: Floats) -> float:
        """Return the step's length, where 1 is the longest that may be taken."""
        own = np.abs(step[self.n_coefficients :]) / self._compute_sizes(point.parameters)
        return float(own.max()) / _LONGEST_STEP

    def split(self, parameters: Floats) -> list[Floats]:
        """Return the coefficients, the factors and the stretches' roots."""
        return np.split(parameters, np.cumsum([self.n_coefficients, len(self.design.start)]))

    def stretch(self, family: Family, roots: Floats) -> Family:
        return self.rows.stretch_parameters(family, roots**2 + _LEAST_STRETCH) if len(roots) else family

    def _compute_sizes(self, parameters: Floats) -> Floats:
        """Return the distance over which the likelihood's curvature changes, for all but the coefficients."""
        _, theta, roots = self.split(parameters)
        sizes = [
            np.hypot(np.linalg.norm(factor, axis=1), error).repeat(np.arange(1, len(factor) + 1))
            for factor, error in zip(self.design.factors(theta), self._errors, strict=True)
        ]
        return np.concatenate([*sizes, np.maximum(np.abs(roots), _LEAST_ROOT)])

    def differentiate_theta(self, theta: Floats, weighted: Weighted, dual: Floats, pull: Floats) -> Floats:
        """Return the gradient along the factors.

        The effects are their covariance times ``dual``. ``pull`` is the determinant's gradient along their prior mean.
        """
        design = self.design
        parts = []
        for i, factor in enumerate(design.factors(theta)):
            own, other = (
                one[design.ends[i] : design.ends[i + 1]].reshape(-1, len(factor)) for one in (dual, pull)
            )
            products = other.T @ own + own.T @ other - own.T @ own
            parts.append((products @ factor)[np.tril_indices(len(factor))])
        steps = _STEP * self._compute_sizes(np.r_[np.zeros(self.n_coefficients), theta])
        of_determinant = _differentiate(
            lambda at: Factorisation(weighted, at).log_determinant / 2, theta, steps
        )
        return np.concatenate(parts) + of_determinant

    def differentiate_roots(self, family: Family, roots: Floats, function: Callable[[Family], Any]) -> Floats:
        steps = _STEP * np.maximum(np.abs(roots), _LEAST_ROOT)
        return _differentiate(lambda at: function(self.stretch(family, at)), roots, steps)

    def difference_gradients(self, point: VarianceTrial[Mode]) -> Floats:
        """Return the second derivatives, with zeros for those along two coefficients."""
        first = self.n_coefficients
        curvature = np.zeros((len(point.parameters),) * 2)
        for j, step in enumerate(self.curvature_step * self._compute_sizes(point.parameters), first):
            parameters = point.parameters.copy()
            parameters[j] += step
            if (moved := self.evaluate(point.family, parameters, point.mode)) is not None:
                curvature[j] = (moved.gradient - point.gradient) / step
        curvature[:first] = curvature[:, :first].T
        return (curvature + curvature.T) / 2

    def invert_variance_block(self, point: VarianceTrial[Mode], curvature: Floats) -> Floats:
        """Return the covariance of all but the coefficients, given those. A flat direction is taken as known."""
        sizes = self._compute_sizes(point.parameters)
        own = slice(self.n_coefficients, None)
        values, vectors = np.linalg.eigh(curvature[own, own] * np.outer(sizes, sizes))
        root = sizes[:, None] * vectors[:, values > FLAT] / np.sqrt(values[values > FLAT])
        return root @ root.T

    def _descend(self, point: VarianceTrial[Mode], to_beat: float = math.inf) -> VarianceTrial[Mode]:
        """Take BFGS steps from the curvature at the start."""
        sizes = np.r_[np.ones(self.n_coefficients), self._compute_sizes(point.parameters)]
        values, vectors = np.linalg.eigh(self.compute_curvature(point) * np.outer(sizes, sizes))
        root = vectors * np.sqrt(np.maximum(np.abs(values), FLAT)) / sizes[:, None]
        curvature = root @ root.T
        for _ in range(_MOST_STEPS):
            step = -solve(curvature, point.gradient)
            saving = -(step @ point.gradient) / 2
            if not saving > self.tolerance or point.length > to_beat + _HOPELESS * (1 + saving):
                break
            step /= max(self.measure_step(point, step), 1.0)
            for _ in range(_MOST_HALVINGS):
                trial = self.evaluate(point.family, point.parameters + step, point.mode)
                if trial is not None and trial.length < point.length:
                    break
                step /= 3
            else:
                break
            curvature = _update_curvature(curvature, step, trial.gradient - point.gradient)
            point = trial
        return point

    def _set_out(
        self, family: Family, coefficients: Floats, theta: Floats, near: Mode
    ) -> VarianceTrial[Mode] | None:
        least = _LEAST_START * self._errors.repeat([k * (k + 1) // 2 for k in self.design.widths])
        theta = np.where((self.design.start > 0) & (np.abs(theta) < least), least, theta)
        roots = np.ones(self.rows.count_stretched_parameters(family))
        return self.evaluate(family, np.r_[coefficients, theta, roots], near)

    def _list_variants(self, family: Family) -> list[Family]:
        """List the choices that cost the same to send, such as Tweedie's powers."""
        cost = self.rows.parameter_cost(family)
        return [one for one in self.rows.variants(family) if self.rows.parameter_cost(one) == cost] or [
            family
        ]

    def maximise(self, family: Family, near: Mode) -> VarianceTrial[Mode] | None:
        """Find the maximum from a nearby fit, moving along the family's variants while the likelihood rises."""
        theta = np.array(family.theta) * family.noise.unit
        family = replace(family, theta=())
        variants = self._list_variants(family)
        first = variants.index(family) if family in variants else 0
        best = self._set_out(variants[first], np.zeros(self.n_coefficients), theta, near)
        if best is None:
            return None
        best = at_first = self._descend(best)
        for places in (range(first + 1, len(variants)), range(first - 1, -1, -1)):
            for place in places:
                coefficients, theta, roots = self.split(best.parameters)
                variant = self._list_variants(self.stretch(best.family, roots))[place]
                trial = self._set_out(variant, coefficients, theta, best.mode)
                if trial is None or (trial := self._descend(trial, best.length)).length >= best.length:
                    break
                best = trial
            if best is not at_first:
                break
        return best


def _differentiate(function: Callable[[Floats], Any], at: Floats, steps: Floats) -> Floats:
    moves = zip(np.diag(steps), steps, strict=True)
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move, step in moves])


def _update_curvature(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """Apply the BFGS update for a change of the gradient, with Powell's damping to keep the matrix positive."""
    predicted = curvature @ step
    expected = step @ predicted
    if step @ change < 0.2 * expected:
        share = 0.8 * expected / (expected - step @ change)
        change = share * change + (1 - share) * predicted
    return curvature + np.outer(change, change) / (step @ change) - np.outer(predicted, predicted) / expected
