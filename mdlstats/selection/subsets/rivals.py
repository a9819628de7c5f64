"""The models around the winner, for weights, near misses and credible sets."""

import math

from ...numerics import orthonormal_extension
from ..problem import Cap, Model, Pick
from . import tuning
from .moves import Moves
from .screen import rescreen
from .workspace import State, Workspace


def explore(workspace: Workspace, model: Model) -> None:
    """Score the neighbours of the winner, and of every rival close to it, into ``workspace.visited``."""
    expanded = set[Model]()
    most = tuning.MOST_EXPANSIONS_WITH_GROUPS if workspace.likelihood.is_dependent else tuning.MOST_EXPANSIONS
    for _ in range(workspace.effort(most, 2)):
        state = workspace.state_of(model)
        if not expanded:
            rescreen(workspace, state)
        least = min(score.total for score in workspace.visited.values())
        below = (
            least + tuning.WORTH_SCORING + workspace.likelihood.approximation_error if expanded else math.inf
        )
        for move in Moves(workspace, state).best(workspace.breadth(not expanded), below):
            if workspace.target(state, move) not in workspace.visited:
                workspace.apply(state, move)
        expanded.add(model)
        waiting = [
            (score.total, other) for other, score in workspace.visited.items() if other not in expanded
        ]
        if not waiting or min(waiting)[0] > least + tuning.CLOSE:
            return
        model = min(waiting)[1]


def nearest_misses(workspace: Workspace, model: Model, count: int) -> dict[int, Model]:
    """For the terms that came closest to joining, the model with each added, whatever the size cap."""
    workspace.cap = Cap.loosest(workspace.problem.response)
    state = workspace.state_of(model)
    rescreen(workspace, state)
    found: dict[int, State] = {}
    for move in Moves(workspace, state).best_additions(len(workspace.pool.picks)):
        term = workspace.pool.picks[move.add[-1]].term
        if term not in found and len(found) < workspace.effort(2 * count, count):
            found[term] = workspace.apply(state, move)
    return {term: found[term].model for term in sorted(found, key=lambda term: found[term].length)[:count]}


def replacements(workspace: Workspace, model: Model, term: int) -> dict[int, float]:
    """The length with each promising candidate in the place of a term. One that an interaction needs has no rivals."""
    workspace.cap = Cap.loosest(workspace.problem.response)
    lengths = {term: workspace.state_of(model).length}
    if any(term in workspace.problem.candidates.parents.get(pick.term, ()) for pick in model):
        return lengths
    state = workspace.state_of(pick for pick in model if pick.term != term)
    rescreen(workspace, state)
    moves = Moves(workspace, state)
    slot = workspace.pool.slots[next(pick for pick in model if pick.term == term)]
    below = (
        max(moves.additions[slot], lengths[term])
        + tuning.WORTH_SCORING
        + workspace.likelihood.approximation_error
    )
    hopeless = 0
    for move in moves.best_additions(len(workspace.pool.picks), below):
        if len(lengths) > workspace.effort(tuning.MOST_CARRIERS, 5) or hopeless == tuning.HOPELESS_CARRIERS:
            break
        other = workspace.pool.picks[move.add[-1]].term
        if other not in lengths and len(move.add) == 1:
            lengths[other] = workspace.apply(state, move).length
            hopeless = hopeless + 1 if lengths[other] > min(lengths.values()) + tuning.WORTH_SCORING else 0
    return lengths


def dependent_terms(workspace: Workspace, model: Model) -> list[int]:
    """Terms that add no rank: to the terms before them in a narrow table, and else to the model."""
    pool = workspace.pool
    problem = workspace.problem
    state = workspace.state_of(model)
    if state.span.rank >= problem.n_rows - problem.n_intercepts:
        return []
    if len(problem.candidates) <= min(problem.n_rows / 2, 200):
        pool.admit(problem.candidates.terms)
        slots = [pool.slots[Pick(term)] for term in problem.candidates.terms]
        span = workspace.extend(workspace.empty, slots)
        if span.rank < problem.n_rows - problem.n_intercepts:
            return [
                pool.picks[slot].term
                for slot, columns in zip(slots, span.columns, strict=True)
                if not columns
            ]
    rescreen(workspace, state)
    others = sorted(pool.terms - {pick.term for pick in model})
    return [t for t in others if not orthonormal_extension(state.span.basis, pool.block(Pick(t)))[1]]
