"""The order in which groups of columns enter the group lasso (Yuan and Lin 2006).

It minimises ``|y - sum X_g b_g|^2 / 2 + penalty * sum sqrt(rank_g) |b_g|`` for orthonormal groups, down a
grid of penalties, with warm starts and the sequential strong rule (Tibshirani et al. 2012).

The solution is a ridge regression with a variance for each group. Those variances minimise a smooth convex function.
Newton's method on them is as quick where the columns outnumber the rows as anywhere else. Gradient steps on the
coefficients are not: there, only the penalty moves them, and it is ever smaller.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....numerics import Floats, Indices, solve

_GRID_RATIO = 0.95
_SMALLEST_PENALTY = 1e-5  # relative to the first
_GRID_SIZE = math.ceil(math.log(_SMALLEST_PENALTY, _GRID_RATIO))
# Steps stop when the optimality conditions hold to this share of the penalty; an order needs no more.
_ROUGH = 1e-4
_MOST_STEPS = 20  # at one penalty
_MOST_HALVINGS = 10
_RIDGE = 1e-8  # relative; groups that are copies of one another then share their variance equally
_ROUNDING = 1e-12  # a relative rise in the objective this small is none
_DIGITS = 6  # to which two groups that enter together are tied


class _RidgeFit(NamedTuple):
    """The fit at given variances."""

    variances: Floats
    coef: Floats
    objective: float
    pulls: Floats  # each column's product with the residual, over the penalty
    system: Floats  # what was solved for the coefficients


def _norms(values: Floats, starts: Indices) -> Floats:
    return np.sqrt(np.add.reduceat(values * values, starts))


def _solve(
    gram: Floats, moment: Floats, widths: Indices, penalty: float, variances: Floats, accuracy: float
) -> _RidgeFit:
    """Projected Newton steps in the variances of the working groups."""
    starts = np.cumsum(widths) - widths
    members = np.eye(len(widths)).repeat(widths, axis=0)
    diagonal = penalty * np.eye(len(gram))

    def fit_at(variances: Floats) -> _RidgeFit:
        by_column = variances.repeat(widths)
        system = gram * by_column + diagonal
        pulls = solve(system, moment)
        coef = by_column * pulls
        return _RidgeFit(variances, coef, penalty * (widths @ variances) - moment @ coef, pulls, system)

    now = fit_at(variances)
    for _ in range(_MOST_STEPS):
        excess = np.add.reduceat(now.pulls**2, starts) - widths
        is_free = (now.variances > 0) | (excess > 0)
        if (np.abs(excess) <= 2 * accuracy * widths)[is_free].all():
            break
        by_group = members * now.pulls[:, None]
        curvature = 2 * by_group.T @ solve(now.system, gram @ by_group)
        step = _newton_step(curvature, excess, now.variances)
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            trial = fit_at(np.maximum(now.variances + share * step, 0))
            if trial.objective <= now.objective + _ROUNDING * abs(now.objective):
                break
        else:
            break
        now = trial
    return now


def _newton_step(curvature: Floats, descent: Floats, variances: Floats) -> Floats:
    """Follow the Newton direction, and hold at zero each variance that reaches it on the way."""
    curvature = curvature + _RIDGE * np.diag(curvature.diagonal())
    is_free = (variances > 0) | (descent > 0)
    step = np.zeros(len(variances))
    for _ in range(len(variances)):
        change = np.zeros(len(variances))
        change[is_free] = solve(curvature[is_free][:, is_free], (descent - curvature @ step)[is_free])
        room = np.maximum(variances + step, 0)
        crossing = np.flatnonzero(room + change < 0)
        if not len(crossing):
            return step + change
        shares = room[crossing] / -change[crossing]
        first = crossing[shares.argmin()]
        step += shares.min() * change
        step[first] = -variances[first]
        is_free[first] = False
    return step


def group_lasso_path(
    columns: Floats, widths: Indices, response: Floats, accuracy: float = _ROUGH
) -> Iterator[tuple[float, Floats]]:
    """Each penalty with its coefficients. The groups are consecutive runs of ``columns``."""
    starts = np.cumsum(widths) - widths
    weights = np.sqrt(widths)
    moment = columns @ response
    variances = earlier = np.zeros(len(widths))
    scores = _norms(moment, starts) / weights
    penalty = scores.max()
    for _ in range(_GRID_SIZE if penalty > 0 else 0):
        previous = penalty
        penalty = penalty * _GRID_RATIO
        is_strong = scores >= 2 * penalty - previous
        strong_columns = columns[is_strong.repeat(widths)]
        strong_starts = np.cumsum(widths[is_strong]) - widths[is_strong]
        working = (variances > 0) | (scores > penalty)
        # The variances are nearly linear in the penalty, so the line through the last two is often the answer.
        earlier, variances = variances, np.maximum(variances + _GRID_RATIO * (variances - earlier), 0)
        coef = np.zeros(len(columns))
        for _ in range(len(widths)):  # each round adds a group to the working ones
            rows = working.repeat(widths)
            part = columns[rows]
            fit = _solve(part @ part.T, moment[rows], widths[working], penalty, variances[working], accuracy)
            variances[working] = fit.variances
            coef[rows] = fit.coef
            residual = response - fit.coef @ part
            # Check the strong set first, and every group only when that holds.
            scores[is_strong] = _norms(strong_columns @ residual, strong_starts) / weights[is_strong]
            if not (~working & (scores > penalty)).any():
                scores = _norms(columns @ residual, starts) / weights
            suspects = ~working & (scores > penalty)
            if not suspects.any():
                break
            working |= suspects
        yield penalty, coef


def group_lasso_order(blocks: list[Floats], response: Floats) -> Iterator[int]:
    """Positions of orthonormal blocks, each at its first entry. Within one step, the larger comes first."""
    usable = [i for i, block in enumerate(blocks) if len(block)]
    if not usable:
        return
    widths = np.array([len(blocks[i]) for i in usable])
    seen = np.zeros(len(usable), bool)
    columns = np.concatenate([*blocks, response[None] / (np.linalg.norm(response) or 1.0)])
    if len(response) > 4 * len(columns):  # only inner products matter, so a tall table shrinks to a square
        values, vectors = np.linalg.eigh(columns @ columns.T)
        columns = vectors * np.sqrt(np.maximum(values, 0))
    for _, coef in group_lasso_path(columns[:-1], widths, columns[-1]):
        sizes = _norms(coef, np.cumsum(widths) - widths) / np.sqrt(widths)
        new = np.flatnonzero((sizes > 0) & ~seen)
        seen[new] = True
        shares = np.round(sizes[new] / sizes[new].max(initial=0), _DIGITS)
        yield from (usable[i] for i in new[np.argsort(-shares, kind="stable")])
        if seen.all():
            return
