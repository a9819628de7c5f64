"""Screening: one pass that ranks every candidate by what it would explain of a residual.

Against the response this is SIS for plain columns (Fan and Lv 2008) and NIS for smooths (Fan, Feng and Song
2011). Against a model's residual it finds the terms that no marginal ranking shows.
"""

from functools import partial
from typing import Any

import numpy as np

from .. import kernels
from ..design.candidates import ColumnTerms
from ..numerics import Floats, largest, rest_of
from .problem import Pick
from .workspace import State, Workspace

# Sums over raw, uncentred columns cannot resolve a smaller squared distance from the model's span.
_RESOLUTION = 1e-6
# How many terms a re-screening adds to the pool. A smooth brings some thirty columns, so fewer of those.
_NEW_COLUMNS, _NEW_NEIGHBOURS, _NEW_SMOOTHS = 30, 10, 3


def _partial_gains(block: Any, lengths: Floats, vectors: Floats) -> Floats:
    """For each column, the sum of squares that it adds to a basis, and its share within that basis."""
    overlap = vectors @ block.T
    overlap /= np.where(lengths > 0, lengths, np.inf)
    found = np.empty((2, len(lengths)))
    np.einsum("ij,ij->j", overlap[1:], overlap[1:], out=found[1])
    np.divide(overlap[0] ** 2, np.maximum(1 - found[1], _RESOLUTION), out=found[0])
    return found.T


def _linear(workspace: Workspace, terms: ColumnTerms, basis: Floats, residual: Floats) -> Floats:
    problem = workspace.problem
    vectors = np.concatenate([residual[None], basis[problem.intercept :]]) * problem.root
    found = terms.columns.scan(partial(_partial_gains, vectors=vectors), terms.moments.lengths, light=True)
    return found.reshape(-1, 2).T


def _spline(workspace: Workspace, residual: Floats) -> Floats:
    problem = workspace.problem
    gains = partial(kernels.spline_gains, weights=problem.response.weights, target=problem.root * residual)
    return problem.smooth.columns.scan(gains, problem.candidates.screening_knots)


def screen(workspace: Workspace, basis: Floats, residual: Floats, count: int) -> list[int]:
    """The ``count`` terms that explain most, after allowing for what their columns explain by chance."""
    problem, candidates = workspace.problem, workspace.problem.candidates
    chance = residual @ residual / problem.response.n
    terms, gains = [problem.plain.terms], [_linear(workspace, problem.plain, basis, residual)[0] - chance]
    if len(candidates.smooth):
        terms.append(problem.smooth.terms)
        gains.append(_spline(workspace, residual) - chance * (candidates.screening_knots.shape[1] + 1))
        if not candidates.fixed_shapes:
            gains[-1] = np.maximum(gains[-1], _linear(workspace, problem.smooth, basis, residual)[0] - chance)
    if candidates.groups:
        blocks = [workspace.pool.block(Pick(term)) for term in candidates.groups]
        terms.append(np.array(list(candidates.groups)))
        gains.append(np.array([np.sum((block @ residual) ** 2) - chance * len(block) for block in blocks]))
    return np.concatenate(terms)[largest(np.concatenate(gains), count)].tolist()


def rescreen(workspace: Workspace, state: State) -> bool:
    """Add to the pool the terms most likely to join the model or to replace one of its terms."""
    if workspace.rotated or workspace.holds_every_term:
        return False
    problem, basis = workspace.problem, state.span.basis
    residual, size, found = rest_of(state.fit.score, basis), len(state.model), []
    if len(problem.plain):
        gains, inside = _linear(workspace, problem.plain, basis, residual)
        found.append(problem.plain.terms[largest(gains, _NEW_COLUMNS)])
        found.append(problem.plain.terms[largest(inside, (_NEW_NEIGHBOURS + 2 * size) * bool(size))])
    if len(problem.smooth):
        gains, inside = _linear(workspace, problem.smooth, basis, residual)
        for ranking in (
            gains,
            _spline(workspace, residual),
            inside * (inside > 0.8) * (inside < 1 - _RESOLUTION),
        ):
            best = largest(ranking, _NEW_SMOOTHS)
            found.append(problem.smooth.terms[best[ranking[best] > 0]])
    return workspace.pool.admit(term for terms in found for term in terms.tolist())
