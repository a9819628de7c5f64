"""The order in which groups of columns enter the group lasso (Yuan and Lin 2006).

It minimises ``|y - sum X_g b_g|^2 / 2 + penalty * sum sqrt(rank_g) |b_g|`` for orthonormal groups, down a
grid of penalties, with warm starts and the sequential strong rule (Tibshirani et al. 2012).
"""

import math
from collections.abc import Iterator

import numpy as np

from ....numerics import Floats, Indices

_GRID_RATIO = 0.95
_SMALLEST_PENALTY = 1e-5  # relative to the first
# Iterations stop when the optimality conditions hold to this share of the penalty; an order needs no more.
_ROUGH = 1e-4
_MOST_ITERATIONS = 5000


def _norms(values: Floats, starts: Indices) -> Floats:
    return np.sqrt(np.add.reduceat(values * values, starts))


def _solve(
    gram: Floats, moment: Floats, widths: Indices, penalty: float, coef: Floats, accuracy: float
) -> Floats:
    """Accelerated proximal gradient with restarts, on the working groups."""
    starts = np.cumsum(widths) - widths
    rate = 1 / np.linalg.eigvalsh(gram)[-1]
    thresholds = rate * penalty * np.sqrt(widths)
    iteration = np.eye(len(gram)) - rate * gram
    shift = rate * moment
    ahead = coef
    momentum = 1.0
    enough = (accuracy * penalty * rate) ** 2
    for _ in range(_MOST_ITERATIONS):
        moved = iteration @ ahead + shift
        new = moved * (1 - thresholds / np.maximum(_norms(moved, starts), thresholds)).repeat(widths)
        score = new - ahead
        step = new - coef
        if score @ score <= enough:
            return new
        previous = 1.0 if score @ step < 0 else momentum
        momentum = (1 + math.sqrt(1 + 4 * previous**2)) / 2
        coef = new
        ahead = new + (previous - 1) / momentum * step
    return coef


def group_lasso_path(
    columns: Floats, widths: Indices, response: Floats, accuracy: float = _ROUGH
) -> Iterator[tuple[float, Floats]]:
    """Each penalty with its coefficients. The groups are consecutive runs of ``columns``."""
    starts = np.cumsum(widths) - widths
    weights = np.sqrt(widths)
    moment = columns @ response
    coef = np.zeros(len(columns))
    scores = _norms(moment, starts) / weights
    penalty = first = scores.max()
    while penalty > _SMALLEST_PENALTY * first:
        previous = penalty
        penalty = penalty * _GRID_RATIO
        strong = np.flatnonzero(scores >= 2 * penalty - previous)
        strong_rows = np.flatnonzero(np.isin(np.arange(len(widths)), strong).repeat(widths))
        working = _norms(coef, starts) > 0
        suspects = scores > penalty
        while True:
            working |= suspects
            rows = np.flatnonzero(working.repeat(widths))
            part = columns[rows]
            coef[rows] = _solve(part @ part.T, moment[rows], widths[working], penalty, coef[rows], accuracy)
            residual = response - coef[rows] @ part
            # Check the strong set first, and every group only when that holds.
            scores[strong] = _norms(
                columns[strong_rows] @ residual, np.cumsum(widths[strong]) - widths[strong]
            )
            scores[strong] /= weights[strong]
            if not (~working & (scores > penalty)).any():
                scores = _norms(columns @ residual, starts) / weights
            suspects = ~working & (scores > penalty)
            if not suspects.any():
                break
        yield penalty, coef.copy()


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
        yield from (usable[i] for i in new[np.argsort(-sizes[new], kind="stable")])
        if seen.all():
            return
