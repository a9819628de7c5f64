"""The maximum of Laplace's approximation, for a family without an additive error, as in glmmTMB.

The approximation is the joint density at the effects' mode, less half the log-determinant of its observed curvature.
Every parameter moves that determinant, directly and through the mode. One more solve gives the whole gradient, by the
adjoint method.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...numerics import TINY, Floats, solve
from ..likelihood import Expansion, Likelihood
from ..refitting import transform_leading
from .sparse_algebra import Factorisation, Marginal, RandomDesign, Weighted, solve_effects
from .variance_search import FLAT, VarianceSearch, VarianceTrial

if TYPE_CHECKING:
    from ...families import Family

_MOST_STEPS = 50
_MOST_HALVINGS = 12
# Nats for each effect that a step is predicted to save. The determinant errs by the square root of that.
_MODE_FOUND = 1e-17
_QUADRATIC = 1e-8  # from here on each step should square the saving, so one that does not has met rounding
_STEP = 1e-3  # of a difference along the linear predictor, relative to a row's error
_LONGEST_STEP = 4.0  # of a row's linear predictor
# Coefficients times rows times effects beyond the largest grouping, for the determinant's own curvature.
_MOST_WORK = 5e8


class EffectsMode(NamedTuple):
    linear: Floats
    effects: Floats
    expansion: Expansion  # of the rows, with their observed information
    factorisation: Factorisation
    # The determinant's gradient along the rows' fixed predictors, as the effects follow them.
    pull: Floats | float = 0.0


class MarginalMaximum(NamedTuple):
    family: Family
    coordinates: Floats
    covariance: Floats  # of the coordinates, and then of any free thresholds
    length: float
    mode: EffectsMode


class LaplaceApproximation(VarianceSearch[EffectsMode]):
    tolerance = 1e-7
    curvature_step = 1e-3

    def __init__(
        self, rows: Likelihood, design: RandomDesign, columns: Floats, base: Floats, weights: Floats
    ) -> None:
        """The coefficients of ``columns`` are near zero, with errors near 1, when ``base`` is added to them."""
        super().__init__(rows, design, weights, len(columns))
        self._columns = columns
        self._base = base
        self._row_step = _STEP / math.sqrt(1 + weights.sum() / rows.n)

    def _factorise(self, expansion: Expansion, theta: Floats) -> Factorisation | None:
        weights = expansion.curvature.diagonal
        if not (np.isfinite(expansion.length) and np.isfinite(weights).all()):
            return None
        return Factorisation.if_definite(Weighted(self.design, weights), theta)

    def _factorise_upwards(self, expansion: Expansion, theta: Floats) -> Factorisation | None:
        """Leave out the rows that curve the wrong way, which away from the mode may outweigh the rest."""
        weights = np.maximum(np.nan_to_num(expansion.curvature.diagonal), 0)
        return Factorisation.if_definite(Weighted(self.design, weights), theta)

    def _aim(self, factorisation: Factorisation, expansion: Expansion, shift: Floats) -> Floats:
        """Return Newton's next effects and their dual. ``shift`` is the expansion's predictor less the fixed part."""
        transposed = self.design.transposed
        curvature = Marginal(factorisation, 1.0, expansion.curvature).of_rows
        working = expansion.score + curvature.times(shift)
        effects = solve_effects(factorisation, curvature, transposed @ working[:, None])[:, 0]
        return np.array([effects, transposed @ (working - curvature.times(self.design.spread(effects)))])

    def _find_mode(
        self, family: Family, fixed: Floats, theta: Floats, near: EffectsMode
    ) -> tuple[EffectsMode, Floats] | None:
        """Return the mode and its dual, by damped Newton steps from the expansion about a nearby one."""
        design = self.design
        first = self._factorise(near.expansion, theta) or self._factorise_upwards(near.expansion, theta)
        if first is None:
            return None
        now = self._aim(first, near.expansion, near.linear - fixed)
        expansion = self.rows.expand_observed(family, fixed + design.spread(now[0]))
        before = math.inf
        for _ in range(_MOST_STEPS):
            exact = self._factorise(expansion, theta)
            factorisation = exact or self._factorise_upwards(expansion, theta)
            if factorisation is None or not np.isfinite(expansion.length):
                return None
            effects, dual = now
            shift = design.spread(effects)
            step = self._aim(factorisation, expansion, shift) - now
            saving = step[0] @ (design.transposed @ expansion.score - dual) / (2 * len(dual))
            if saving < _MODE_FOUND or before / 2 < saving < _QUADRATIC:
                mode = EffectsMode(fixed + shift, effects, expansion, factorisation)
                return None if exact is None else (mode, dual)
            before = saving
            length = expansion.length + effects @ dual / 2
            step /= max(np.abs(design.spread(step[0])).max() / _LONGEST_STEP, 1.0)
            for _ in range(_MOST_HALVINGS):
                trial = now + step
                expansion = self.rows.expand_observed(family, fixed + design.spread(trial[0]))
                if saving < _QUADRATIC or expansion.length + trial[0] @ trial[1] / 2 <= length:
                    break
                step /= 2
            else:
                return None
            now = trial
        return None

    def evaluate(
        self, family: Family, parameters: Floats, near: EffectsMode
    ) -> VarianceTrial[EffectsMode] | None:
        coefficients, theta, roots = self.split(parameters)
        stretched = self.stretch(family, roots)
        found = self._find_mode(stretched, self._base + coefficients @ self._columns, theta, near)
        if found is None:
            return None
        (linear, effects, expansion, factorisation, _), dual = found
        transposed = self.design.transposed
        variances = factorisation.compute_row_variances()
        # The weights' derivatives are symmetric in the rows, so one difference gives the determinant's along them all.
        step = self._row_step / max(variances.max(), TINY**0.5)
        above, below = (
            self.rows.expand_observed(stretched, linear + one * variances).curvature.diagonal
            for one in (step, -step)
        )
        direct = (above - below) / (4 * step)
        adjoint = self.design.spread(
            solve_effects(factorisation, expansion.curvature, transposed @ direct[:, None])[:, 0]
        )
        pull = direct - expansion.curvature.times(adjoint)

        def linearised(family: Family) -> float:
            moved = self.rows.expand_observed(family, linear)
            return moved.length + variances @ moved.curvature.diagonal / 2 + adjoint @ moved.score

        gradient = np.r_[
            self._columns @ (pull - expansion.score),
            self.differentiate_theta(theta, factorisation.weighted, dual, transposed @ pull),
            self.differentiate_roots(family, roots, linearised),
        ]
        length = expansion.length + (effects @ dual + factorisation.log_determinant) / 2
        mode = EffectsMode(linear, effects, expansion, factorisation, pull)
        return (
            VarianceTrial(parameters, family, length, gradient, mode) if np.isfinite(gradient).all() else None
        )

    def measure_step(self, point: VarianceTrial[EffectsMode], step: Floats) -> float:
        furthest = np.abs(step[: self.n_coefficients] @ self._columns).max()
        return max(super().measure_step(point, step), furthest / _LONGEST_STEP)

    def _compute_information(self, mode: EffectsMode) -> Floats:
        """Return the joint density's curvature along the coefficients, as the effects follow them."""
        marginal = Marginal(mode.factorisation, 1.0, mode.expansion.curvature)
        return marginal.times(self._columns) @ self._columns.T

    def compute_curvature(self, point: VarianceTrial[EffectsMode]) -> Floats:
        curvature = self.difference_gradients(point)
        curvature[: self.n_coefficients, : self.n_coefficients] = self._compute_information(point.mode)
        return curvature

    def _difference_pulls(self, point: VarianceTrial[EffectsMode]) -> Floats:
        """Return the determinant's curvature along the coefficients, or zeros if that is too costly."""
        curvature = np.zeros((self.n_coefficients,) * 2)
        if self._columns.size * self.design.n_other_effects > _MOST_WORK:
            return curvature
        for j, column in enumerate(self._columns):
            step = self._row_step / np.abs(column).max()
            parameters = point.parameters.copy()
            parameters[j] += step
            if (moved := self.evaluate(point.family, parameters, point.mode)) is not None:
                curvature[j] = self._columns @ (moved.mode.pull - point.mode.pull) / step
        return (curvature + curvature.T) / 2

    def _differentiate_thresholds(self, point: VarianceTrial[EffectsMode]) -> Floats:
        """Return the slopes of the family's free thresholds, if it moves any, along all but the coefficients."""
        _, theta, roots = self.split(point.parameters)
        if not (len(roots) and point.family.layout.thresholds):
            return np.empty((0, len(theta) + len(roots)))

        def list_thresholds(family: Family) -> Floats:
            return np.array(list(family.layout.thresholds.values())[1:])

        slopes = self.differentiate_roots(point.family, roots, list_thresholds).T
        return np.pad(slopes, ((0, 0), (len(theta), 0)))

    def compute_covariance(self, point: VarianceTrial[EffectsMode]) -> Floats:
        """Return that of the coefficients and then of any free thresholds, by inverting the whole curvature."""
        size = self.n_coefficients
        curvature = self.compute_curvature(point)
        across = curvature[size:, :size]
        of_others = self.invert_variance_block(point, curvature)
        information = curvature[:size, :size] + self._difference_pulls(point) - across.T @ of_others @ across
        slopes = self._differentiate_thresholds(point)
        has_flat_threshold = (curvature.diagonal()[size:][slopes.any(axis=0)] <= FLAT).any()
        if has_flat_threshold or np.linalg.eigvalsh(information).min(initial=1.0) <= 0:
            return np.eye(size)  # there is no maximum, as under separation, so the joint mode's errors stand
        following = np.vstack([np.eye(size), -slopes @ of_others @ across])
        covariance = following @ solve(information, following.T)
        covariance[size:, size:] += slopes @ of_others @ slopes.T
        return covariance


def maximise_approximation(
    rows: Likelihood,
    design: RandomDesign,
    columns: Floats,
    base: Floats,
    start: MarginalMaximum,
) -> MarginalMaximum | None:
    """Move from the joint mode to the maximum. Return None if the approximation does not exist there."""
    values, vectors = np.linalg.eigh(start.covariance)
    root = vectors * np.sqrt(np.abs(values))
    search = LaplaceApproximation(
        rows,
        design,
        root.T @ columns,
        base + start.coordinates @ columns,
        start.mode.factorisation.weighted.weights,
    )
    best = search.maximise(start.family, start.mode)
    if best is None:
        return None
    steps, theta, roots = search.split(best.parameters)
    return MarginalMaximum(
        replace(search.stretch(best.family, roots), theta=tuple(theta.tolist())),
        start.coordinates + root @ steps,
        transform_leading(root, search.compute_covariance(best)),
        best.length,
        best.mode,
    )
