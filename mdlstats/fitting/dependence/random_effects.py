"""Any family with random effects. They are integrated out by Laplace's method, which is exact for least squares.

A search compares models at the joint mode of coefficients and effects, which is quick. The reported fit moves on to the
maximum. ``family.theta`` holds the Cholesky factors of the effects' covariances, in units of any scale.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...design import Response
from ...numerics import TINY, Floats, solve
from ..likelihood import Curvature, Estimate, Expansion, Fit, Likelihood, RandomFit
from ..refitting import refit
from .laplace_approximation import EffectsMode, MarginalMaximum, maximise_approximation
from .robust_maximum import find_least_length
from .sparse_algebra import (
    Factorisation,
    Marginal,
    RandomDesign,
    Weighted,
    conditional_blocks,
    group_grams,
    solve_penalised,
)

if TYPE_CHECKING:
    from ...families import Family

# With more effects than this beyond the largest grouping, or more rows, covariances are too costly to fit for every
# model. They are then held through a search, which is repeated until they agree with its winner.
_FEW_OTHER_EFFECTS = 200
_FEW_ROWS_TO_ITERATE = 5000
_WORTH_ANOTHER_SEARCH = 3.0  # nats
_LEAST_START = 0.1  # zero is a stationary point of every factor
_LARGEST_THETA = 1e5
_MOST_ROUNDS = 12
_MOST_STEPS = 40
_CONVERGED = 1e-3  # nats, for a round of covariances
_MODE_FOUND = 1e-9  # nats, for a step of the effects
# Rows times effects beyond the largest grouping. With more, the gradient of Laplace's approximation is too costly.
_MOST_CELLS = 10**7


@dataclass(frozen=True)
class _Mode:
    """The coefficients and effects that maximise the joint density."""

    linear: Floats
    coordinates: Floats
    effects: Floats
    length: float  # with the effects integrated out
    score: Floats
    factorisation: Factorisation
    curvature: Curvature  # of the rows


def _minimise(function: Any, start: Floats, tolerance: float) -> Floats:
    from scipy.optimize import minimize

    first = function(start)
    options = {"ftol": 0.0, "gtol": tolerance, "eps": 1e-6, "maxfun": 60 * (len(start) + 4), "maxls": 8}
    bounds = [(-_LARGEST_THETA, _LARGEST_THETA)] * len(start)
    return minimize(lambda x: function(x) - first, start, method="L-BFGS-B", bounds=bounds, options=options).x


class Mixed(Likelihood):
    approximation_error = 8.0
    averaged_fits = 40
    is_dependent = True
    fit_cost = 90.0

    def __init__(self, rows: Likelihood) -> None:
        """``rows`` is the family's likelihood of independent rows."""
        super().__init__(rows.family, rows.response)
        self.rows = rows
        self.design = RandomDesign(rows.response, rows.family.noise.additive is not None)
        self.constant = rows.constant
        self.rounding = rows.rounding
        self.least_scale = rows.least_scale
        self.location = rows.location
        self.n_informative = rows.n_informative
        self.price_factor = rows.price_factor
        self._sqrt_weights = rows.response.sqrt_weights
        self._base = rows.response.offsets + rows.location
        is_long = not rows.is_exact and len(self._base) > _FEW_ROWS_TO_ITERATE
        self._holds = self.design.n_other_effects > _FEW_OTHER_EFFECTS or is_long
        self._held: Family | None = None
        self._weighted = Weighted(self.design, rows.response.weights) if rows.is_exact else None
        self._last: tuple[tuple[float, ...], Factorisation] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}  # SciPy's sparse factors cannot be pickled

    def _theta(self, family: Family) -> Floats:
        return np.array(family.theta) if family.theta else self.design.start

    def _factorised(self, family: Family, curvature: Floats) -> Factorisation:
        """At the weights of unit scale, so that least squares needs one factorisation for each theta."""
        if self._weighted is None:
            return Factorisation(Weighted(self.design, curvature * family.noise.unit**2), self._theta(family))
        if self._last is None or self._last[0] != family.theta:
            self._last = family.theta, Factorisation(self._weighted, self._theta(family))
        return self._last[1]

    def _mode(self, family: Family, columns: Floats, base: Floats, near: Floats | None = None) -> _Mode:
        """Fisher scoring from no effects. Its first step is about ``near``, a similar fit's linear predictor."""
        transposed = self.design.transposed
        unit = family.noise.unit**2
        coordinates = np.zeros(len(columns))
        effects, dual = np.zeros((2, transposed.shape[0]))  # the effects are their covariance times ``dual``
        linear = base
        expansion = self.rows.expand(family, linear)
        length = expansion.length
        for step in range(_MOST_STEPS):
            about = near if step == 0 and near is not None else linear
            expansion = expansion if about is linear else self.rows.expand(family, about)
            weights = expansion.curvature.diagonal
            factorisation = self._factorised(family, weights)
            working = unit * (expansion.score + weights * (about - base))
            target, new_effects = solve_penalised(factorisation, columns, working)
            new_linear = base + target @ columns + self.design.spread(new_effects)
            new_dual = transposed @ (working / unit - weights * (new_linear - base))
            for share in 0.5 ** np.arange(12):
                trial = [
                    old + share * (new - old)
                    for old, new in ((linear, new_linear), (effects, new_effects), (dual, new_dual))
                ]
                expansion = self.rows.expand(family, trial[0])
                trial_length = expansion.length + 0.5 * trial[1] @ trial[2]
                if trial_length <= length + _MODE_FOUND or self.rows.is_exact:
                    break
            else:
                expansion = self.rows.expand(family, linear)
                if about is linear:
                    break
                continue
            saved = length - trial_length
            linear, effects, dual = trial
            coordinates = coordinates + share * (target - coordinates)
            length = trial_length
            if self.rows.is_exact or (saved < _MODE_FOUND * len(base) and step):
                break
        factorisation = self._factorised(family, expansion.curvature.diagonal)
        return _Mode(
            linear,
            coordinates,
            effects,
            length + factorisation.log_determinant / 2,
            expansion.score,
            factorisation,
            expansion.curvature,
        )

    def _with_best_theta(
        self, family: Family, columns: Floats, base: Floats, linear: Floats, restricted: bool
    ) -> Family:
        """Maximise the likelihood of the working linear model about ``linear``; for least squares, the true one."""
        expansion = self.rows.expand(family, linear)
        weights = expansion.curvature.diagonal * family.noise.unit**2
        weighted = self._weighted or Weighted(self.design, weights)
        vectors = np.vstack(
            [columns, linear - base + expansion.score / np.maximum(expansion.curvature.diagonal, TINY)]
        )
        vectors[-1] /= family.noise.unit
        sums = self.design.transposed @ (vectors * weights).T
        gram = (vectors * weights) @ vectors.T
        n = self.n - len(columns) if restricted else self.n
        floor = max(n * (self.least_scale / family.noise.unit) ** 2, 1e-15 * gram[-1, -1], TINY)

        def profile(theta: Floats) -> tuple[float, float]:
            factorisation = Factorisation(weighted, theta)
            reduced = gram - sums.T @ factorisation.solve(sums)
            squares = max(
                reduced[-1, -1] - reduced[-1, :-1] @ solve(reduced[:-1, :-1], reduced[-1, :-1]), floor
            )
            cost = factorisation.log_determinant + (
                np.linalg.slogdet(reduced[:-1, :-1])[1] if restricted else 0.0
            )
            return (cost + (n * math.log(squares) if self.rows.is_exact else squares)) / 2, squares

        theta = self._theta(family)
        theta = np.where((self.design.start > 0) & (np.abs(theta) < _LEAST_START), _LEAST_START, theta)
        # In these units the length has a curvature of about 1, which is what the optimiser first assumes.
        scaling = np.concatenate(
            [
                np.full(k * (k + 1) // 2, math.sqrt(g.n_groups))
                for k, g in zip(self.design.widths, self.design.groupings, strict=True)
            ]
        )
        scaling /= max(np.abs(theta).max(), _LEAST_START)
        tolerance = 1e-4 if restricted and not self._holds else 2e-2
        theta = _minimise(lambda x: profile(x / scaling)[0], theta * scaling, tolerance) / scaling
        if self.rows.is_exact:
            family = family.rescaled(math.sqrt(profile(theta)[1] / n))
        return replace(family, theta=tuple(theta.tolist()))

    def _with_own_parameters(
        self, family: Family, linear: Floats, edf: float, factorisation: Factorisation
    ) -> Family:
        for grouping, factor in zip(
            self.design.groupings, self.design.factors(self._theta(family)), strict=True
        ):
            grams = group_grams(grouping, factorisation.weighted.weights)
            edf += float(np.einsum("gij,gji->", conditional_blocks(grams, factor)[0], grams))
        tuned = self.rows.tuned(family, linear, min(edf, 0.9 * self.n))
        theta = self._theta(family) * family.noise.unit / tuned.noise.unit
        return replace(tuned, theta=tuple(np.clip(theta, -_LARGEST_THETA, _LARGEST_THETA).tolist()))

    def _maximum(
        self, family: Family, columns: Floats, near: Floats | None, restricted: bool
    ) -> tuple[Family, _Mode]:
        if self.rows.is_exact:
            family = self._with_best_theta(family, columns, self._base, self._base, restricted)
            return family, self._mode(family, columns, self._base)
        mode = self._mode(family, columns, self._base, near)
        for _ in range(_MOST_ROUNDS):
            before = mode.length
            family = self._with_own_parameters(family, mode.linear, len(columns), mode.factorisation)
            family = self._with_best_theta(family, columns, self._base, mode.linear, restricted)
            mode = self._mode(family, columns, self._base, mode.linear)
            if abs(before - mode.length) < _CONVERGED * 10:
                break
        return family, mode

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        columns = basis / self._sqrt_weights
        linear = None if near is None else near.hints
        if self._held is None:
            start = self.rows.fit(basis) if near is None else near
            linear = self._base + start.predictor / self._sqrt_weights if linear is None else linear
            family, mode = self._maximum(start.family, columns, linear, restricted=False)
            self._held = family if self._holds else None
        else:
            family = self._held
            mode = self._mode(family, columns, self._base, linear)
            if self.rows.is_exact:
                squares = float(mode.score @ (self.response.y - self._base))
                family = family.rescaled(math.sqrt(max(squares / self.n, TINY)))
                mode = self._mode(family, columns, self._base)
        dispersion = family.noise.unit**2
        return Fit(
            family,
            mode.coordinates,
            mode.coordinates @ basis,
            mode.length - self.constant,
            dispersion * mode.score / self._sqrt_weights,
            dispersion,
            Marginal(mode.factorisation, 1 / self._sqrt_weights),
            family.noise.unit,
            self.parameter_cost(family),
            hints=mode.linear,
        )

    def estimable(self, columns: Floats) -> list[int] | slice:
        return self.rows.estimable(columns)

    def refocus(self, basis: Floats) -> bool:
        if self._held is None:
            return False
        held = self.fit(basis)
        family, mode = self._maximum(held.family, basis / self._sqrt_weights, held.hints, restricted=False)
        is_moved = mode.length - self.constant < held.data - _WORTH_ANOTHER_SEARCH
        if is_moved:
            self._held = family
        return is_moved

    def offset_warning(self, columns: Floats, fit: Fit) -> str | None:
        return (
            None
            if self.response.offset is None
            else self.rows.offset_warning(columns, refit(self.rows, columns).fit)
        )

    def parameter_cost(self, family: Family) -> float:
        """Half the logarithm of the number of groups for each variance and correlation."""
        pairs = zip(self.design.widths, self.design.groupings, strict=True)
        return self.rows.parameter_cost(family) + sum(
            k * (k + 1) / 4 * math.log(g.n_groups) for k, g in pairs
        )

    def _maximise_approximation(self, family: Family, columns: Floats, mode: _Mode) -> MarginalMaximum:
        """Move from the joint mode to the maximum of Laplace's approximation, where that can be afforded."""
        expansion = self.rows.expand(family, mode.linear)
        start = MarginalMaximum(
            self.rows.profiled(family, mode.linear),
            mode.coordinates,
            self._covariance(family, columns, mode),
            mode.length,
            EffectsMode(mode.linear, mode.effects, expansion, mode.factorisation),
        )
        # With an effect for each row the joint mode is far from the maximum, however many rows there are.
        if self._is_affordable or _has_effect_for_each_row(self.response):
            return maximise_approximation(self.rows, self.design, columns, self._base, start) or start
        return start

    @property
    def _is_affordable(self) -> bool:
        return len(self._base) * self.design.n_other_effects <= _MOST_CELLS

    def find_llf(self, basis: Floats, fit: Fit) -> float:
        """Return the greatest log-likelihood under additive errors. Only for least squares is it that of the fit."""
        length = None
        if not self.rows.is_exact and self._is_affordable:
            assert fit.hints is not None
            columns = basis / self._sqrt_weights
            length = find_least_length(self.rows, self.design, fit.family, columns, self._base, fit.hints)
        return -(fit.data + self.constant if length is None else length)

    def _covariance(self, family: Family, columns: Floats, mode: _Mode) -> Floats:
        information = Marginal(mode.factorisation, 1.0, mode.curvature).times(columns) @ columns.T
        return family.noise.unit**2 * solve(information, np.eye(len(columns)))

    def _narrowed(self, is_penalised: bool) -> Mixed | None:
        rows = self.rows.narrowed() if self.rows.reports_narrowed(is_penalised) else None
        return None if rows is None else Mixed(rows)

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        """By restricted maximum likelihood where the family has a scale, and otherwise by maximum likelihood."""
        if (plain := self._narrowed(is_penalised=False)) is not None:
            estimate = plain.estimate(basis, plain.fit(basis))
            return replace(estimate, notes=self.rows.narrowing_notes(fit.family))
        columns = basis / self._sqrt_weights
        is_restricted = fit.family.noise.additive is not None
        family, mode = self._maximum(fit.family, columns, fit.hints, is_restricted)
        if is_restricted:
            return Estimate(
                family,
                mode.coordinates,
                self._covariance(family, columns, mode),
                family.noise.reported,
                self.find_llf(basis, fit),
                random=self._random(family, mode),
            )
        best = self._maximise_approximation(family, columns, mode)
        size = len(columns)
        return Estimate(
            best.family,
            best.coordinates,
            best.covariance[:size, :size],
            best.family.noise.reported,
            -best.length,
            random=self._random(best.family, best.mode),
            joint_covariance=best.covariance if len(best.covariance) > size else None,
        )

    def _random(self, family: Family, mode: _Mode | EffectsMode) -> tuple[RandomFit, ...]:
        design = self.design
        unit = family.noise.unit**2
        found = {}
        for i, factor in enumerate(design.factors(self._theta(family))):
            grouping = design.groupings[i]
            back = design.transforms[i].T
            effects = mode.effects[design.ends[i] : design.ends[i + 1]].reshape(grouping.n_groups, -1)
            blocks = conditional_blocks(group_grams(grouping, mode.factorisation.weighted.weights), factor)[0]
            found[design.order[i]] = RandomFit(
                unit * back @ factor @ factor.T @ back.T, effects @ back.T, unit * back @ blocks @ back.T
            )
        return tuple(found[i] for i in sorted(found))

    def random_fits(self, family: Family, linear: Floats) -> tuple[RandomFit, ...]:
        return self._random(family, self._mode(family, np.empty((0, len(linear))), linear))

    def expand(self, family: Family, linear: Floats) -> Expansion:
        mode = self._mode(family, np.empty((0, len(linear))), linear)
        squares = float(mode.score @ (self.response.y - linear)) if self.rows.is_exact else None
        return Expansion(
            mode.length,
            mode.score,
            Marginal(mode.factorisation, 1 / family.noise.unit, mode.curvature),
            squares,
        )

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        if (plain := self._narrowed(is_penalised=True)) is not None:
            return plain.tuned(family, linear, edf)
        mode = self._mode(family, np.empty((0, len(linear))), linear)
        return self._with_own_parameters(family, mode.linear, edf, mode.factorisation)

    def with_covariances(self, family: Family, linear: Floats, unpenalised: Floats) -> Family:
        about = self._mode(family, unpenalised[:0], linear).linear
        return replace(
            family, theta=self._with_best_theta(family, unpenalised, linear, about, restricted=True).theta
        )


def _has_effect_for_each_row(response: Response) -> bool:
    return any(
        np.bincount(grouping.codes, response.frequencies).max() <= 1 for grouping in response.groupings
    )


def with_random_effects(rows: Likelihood) -> Likelihood:
    """``rows`` is the likelihood of independent rows."""
    if not rows.response.groupings:
        return rows
    # An effect for each row is itself a model of overdispersion, and a wider code would compete with it.
    if _has_effect_for_each_row(rows.response):
        rows = rows.narrowed() or rows
    return Mixed(rows)
