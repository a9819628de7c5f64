"""Which blocks stand out with a variance of their own, and which backgrounds pay for themselves.

Let a block's columns have the information S and the score q under the rest of the model. In the eigenvectors of S, a
variance v saves ``sum(v q^2 / (1 + v s) - log(1 + v s)) / 2`` nats (Tipping and Faul 2003).
"""

import heapq
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...codelength import Codelength
from ...numerics import TINY, Floats, Indices
from . import tuning
from .newton import fit_variances
from .quadratic import Solution
from .space import Key, OwnVariance, Prior, Space, VarianceBlock

# Those that are tried, in units of the smallest that the data can resolve.
_VARIANCES = np.geomspace(0.05, 1e11, 72)
_FINE_VARIANCES = np.geomspace(0.05, 1e11, 600)


class Offer(NamedTuple):
    own: OwnVariance
    saving: float  # against having no variance of its own
    present: float  # what the block's present variance saves


def priced(
    space: Space, prior: Prior, data: float = 0.0, coefficients: float = 0.0, family_cost: float = 0.0
) -> Codelength:
    """The codelength, given the parts that depend on the response."""
    problem = space.problem
    free = [term for term in prior.terms if term not in problem.forced]
    shape_cost = sum(math.log(len(space.blocks[key].shapes)) for key in prior.own)
    shape_cost += sum(problem.candidates.surcharge(term, 1) for term in free)
    shape_cost += sum(cost for name, cost in space.costs.items() if name in prior.backgrounds)
    return problem.code.integrated(
        data, coefficients, len(prior.own), len(prior.backgrounds), len(free), family_cost, shape_cost
    )


def total(solution: Solution) -> float:
    """The codelength under the quadratic, up to a constant."""
    return priced(solution.quadratic.rotation.space, solution.prior, solution.length).total


def offer(
    block: VarianceBlock,
    information: Floats,
    score: Floats,
    present: OwnVariance | None,
    grid: Floats = _VARIANCES,
) -> Offer:
    """The block's best shape and variance. The information and score are those of the model as it is."""
    if present is not None:
        without = np.eye(len(score)) - information * (present.variance * block.shapes[present.shape])
        try:
            both = np.linalg.solve(without, np.column_stack([information, score]))
        except np.linalg.LinAlgError:  # it fits its part perfectly
            return Offer(present, np.inf, np.inf)
        information = both[:, :-1]
        score = both[:, -1]
    roots = np.sqrt(block.shapes)
    if len(score) == 1:
        values = np.maximum(information, 0)
        squares = score[None] ** 2
    else:
        values, vectors = np.linalg.eigh(roots[:, :, None] * information * roots[:, None])
        values = np.maximum(values, 0)
        squares = np.einsum("sij,si->sj", vectors, roots * score) ** 2
    squares = np.where(values > 1e-12 * values[:, -1:], squares, 0.0)
    variances = grid / np.maximum(values[:, -1:], TINY**0.5)
    if present is not None:
        variances = np.column_stack([variances, np.full(len(variances), present.variance)])
    spread = variances[:, :, None] * values[:, None]
    savings = 0.5 * (variances[:, :, None] * squares[:, None] / (1 + spread) - np.log1p(spread)).sum(axis=2)
    shape, best = np.unravel_index(savings.argmax(), savings.shape)
    now = 0.0 if present is None else float(savings[present.shape, -1])
    return Offer(OwnVariance(int(shape), float(variances[shape, best])), float(savings[shape, best]), now)


class _Sweep:
    """Takes the best change of one block at a time, updating the information and the scores as it goes."""

    def __init__(self, solution: Solution, wanted: Collection[int], is_fine: bool = False) -> None:
        self._grid = _FINE_VARIANCES if is_fine else _VARIANCES
        self._worth_reshaping = tuning.WORTH_RESHAPING_AT_LAST if is_fine else tuning.WORTH_RESHAPING
        self.solution = solution
        self.space = solution.quadratic.rotation.space
        self.own = dict(solution.prior.own)
        self.wanted = wanted
        self.scores = solution.scores.copy()
        # The changes so far have taken the product of these from the information.
        self._left = self._right = np.empty((len(self.scores), 0))
        self.most_terms = self.space.problem.settings.max_terms

    def _cost(self, key: Key) -> float:
        """Of the block's standing out, given the others."""
        others = {other: one for other, one in self.own.items() if other.term == key.term and other != key}
        with_it = priced(self.space, Prior(own=others | {key: OwnVariance(0, 1.0)})).total
        return with_it - priced(self.space, Prior(own=others)).total

    def _is_capped(self, key: Key) -> bool:
        terms = {*self.space.problem.forced, *(other.term for other in self.own)}
        return self.most_terms is not None and key.term not in terms and len(terms) >= self.most_terms

    def _information(self, first: Indices | slice, second: Indices) -> Floats:
        return self.solution.information(first, second) - self._left[first] @ self._right[second].T

    def change(self, key: Key) -> tuple[float, OwnVariance | None]:
        """The nats that the block's best change saves, and what it then has."""
        block = self.space.blocks[key]
        present = self.own.get(key)
        found = offer(
            block,
            self._information(block.places, block.places),
            self.scores[block.places],
            present,
            self._grid,
        )
        is_required = block.is_required or (
            key.term in self.wanted and all(other.term != key.term or other == key for other in self.own)
        )
        cost = -tuning.REQUIRED if is_required else self._cost(key)
        if present is None:
            return -np.inf if self._is_capped(key) else found.saving - cost, found.own
        if found.saving < cost:
            return cost - found.present, None
        return found.saving - found.present - self._worth_reshaping if np.isfinite(
            found.saving
        ) else 0.0, found.own

    def _apply(self, key: Key, own: OwnVariance | None) -> None:
        block = self.space.blocks[key]
        across = self._information(slice(None), block.places)
        step = np.zeros(len(block.places))
        for sign, one in ((-1, self.own.pop(key, None)), (1, own)):
            step += 0.0 if one is None else sign * one.variance * block.shapes[one.shape]
        if own is not None:
            self.own[key] = own
        middle = np.linalg.lstsq(
            np.eye(len(step)) + step[:, None] * across[block.places], np.diag(step), rcond=None
        )[0]
        self._left = np.hstack([self._left, across @ middle])
        self._right = np.hstack([self._right, across])
        self.scores -= across @ (middle @ self.scores[block.places])

    def run(self, keys: Collection[Key]) -> Prior:
        """Each block changes at most once. A saving is worked out afresh when its turn seems to have come."""
        queue = [(-self.change(key)[0], key) for key in keys]
        queue = sorted(entry for entry in queue if entry[0] < 0)
        while queue:
            key = heapq.heappop(queue)[1]
            saving, own = self.change(key)
            if queue and 0 < saving < -tuning.NEARLY_BEST * queue[0][0]:
                heapq.heappush(queue, (-saving, key))
            elif saving > 0:
                self._apply(key, own)
        return Prior(self.solution.prior.backgrounds, self.own)


def with_required(solution: Solution, terms: Collection[int]) -> Solution:
    """Give a variance to each required block and to each of these terms, whether or not that pays."""
    blocks = solution.quadratic.rotation.space.blocks
    keys = [key for key, block in blocks.items() if block.is_required or key.term in terms]
    if keys:
        trial = Solution(solution.quadratic, _Sweep(solution, terms).run(keys), solution.dispersion)
        solution = trial if np.isfinite(trial.length) else solution
    return solution


def stand_out(solution: Solution) -> Solution:
    """Alternate between the variances and the blocks that have them, until neither saves anything."""
    keys = list(solution.quadratic.rotation.space.blocks)
    solution = fit_variances(solution)
    for _ in range(tuning.MOST_SWEEPS):
        prior = _Sweep(solution, ()).run(keys)
        trial = (
            solution
            if prior.own == solution.prior.own
            else Solution(solution.quadratic, prior, solution.dispersion)
        )
        saved = total(solution) - total(trial)
        if not saved > 0:
            break
        solution = fit_variances(trial)
        if saved < tuning.STEPS_IN_A_SWEEP * solution.quadratic.rotation.extra_saving:
            break
    return solution


def in_best_shapes(solution: Solution) -> Solution:
    """Sweeps leave a block in any shape that is nearly the best, and so in one that depends on where they began."""
    for key in list(solution.prior.own):
        line = Key(key.term, 0)
        if line not in solution.prior.own and line in solution.quadratic.rotation.space.blocks:
            solution = min(solution, _straightened(solution, key, line), key=total)
    prior = _Sweep(solution, (), is_fine=True).run(list(solution.prior.own))
    reshaped = min(Solution(solution.quadratic, prior, solution.dispersion), solution, key=total)
    return fit_variances(reshaped, tuning.SLACK_AT_LAST)


def _straightened(solution: Solution, curve: Key, line: Key) -> Solution:
    """With a term's line in the place of its curve."""
    own = {key: one for key, one in solution.prior.own.items() if key != curve}
    without = Solution(solution.quadratic, Prior(solution.prior.backgrounds, own), solution.dispersion)
    return Solution(solution.quadratic, _Sweep(without, [line.term]).run([line]), solution.dispersion)


def with_backgrounds(solution: Solution) -> Solution:
    """Switch on every background that is off, at a variance that would explain a part of what is left."""
    traces = solution.quadratic.rotation.traces
    traces = {name: trace for name, trace in traces.items() if name not in solution.prior.backgrounds}
    left = solution.dispersion**2 * (solution.residual @ solution.residual) + solution.dispersion
    new = {
        name: float(tuning.FIRST_BACKGROUND_SHARE * left / trace)
        for name, trace in traces.items()
        if trace > TINY
    }
    if not new:
        return solution
    trial = Solution(
        solution.quadratic, Prior(solution.prior.backgrounds | new, solution.prior.own), solution.dispersion
    )
    return trial if np.isfinite(trial.length) else solution


def without_idle_backgrounds(solution: Solution) -> Solution:
    for name in list(solution.prior.backgrounds):
        prior = solution.prior
        rest = {other: variance for other, variance in prior.backgrounds.items() if other != name}
        trial = Solution(solution.quadratic, Prior(rest, prior.own), solution.dispersion)
        if total(trial) < total(solution) + tuning.WORTH_REFITTING:
            solution = min(solution, fit_variances(trial), key=total)
    return solution
