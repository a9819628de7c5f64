"""The search beyond the path: re-screen against the residual, descend, and look several steps ahead."""

import math
from dataclasses import replace

import numpy as np

from . import tuning
from .descent import apply, descend, reshape, target
from .moves import Moves
from .screen import rescreen
from .workspace import State, Workspace


def refine(workspace: Workspace, state: State) -> State:
    """The shortest model found from a start."""
    while True:
        rescreen(workspace, state)
        found = descend(workspace, state)
        if found is state:
            found = _look_ahead(workspace, state)
        if found is state:
            found = _follow_alternative_score(workspace, state)
        if found is state:
            return state
        state = found


def _look_ahead(workspace: Workspace, start: State) -> State:
    """Step forward even at a loss, then back by the weakest terms. Returns the best model met."""
    code = workspace.code
    price = code.price_factor * (
        0.5 * code.n_predictors * math.log(code.n_rows) + math.log(max(code.n_candidates, 1))
    )
    trail = [start]
    best = start
    while len(trail) <= tuning.STEPS_AHEAD and best is start:
        state = trail[-1]
        if len(trail) == tuning.STEPS_AHEAD // 2 + 1:
            rescreen(workspace, state)
        forward = Moves.of(workspace, state).best_additions(1, start.length + tuning.HOPELESS * price)
        if not forward:
            break
        trail.append(apply(workspace, state, forward[0]))
        best = workspace.better(trail[-1], best)
    if best is not start:
        return best
    state = trail[-1]
    known = {step.model for step in trail}
    while len(state.model) >= len(start.model) and len(trail) > 1:
        moves = Moves.of(workspace, state)
        backward = moves.best_removals(1)
        added = np.array([slot not in start.span.slots for slot in state.span.slots])
        # If no new term pays for itself and every old one does, the way back leads to the start.
        if not backward or ((moves.removals < state.length) == added).all():
            break
        model = target(workspace, state, backward[0])
        if model == start.model:
            break
        state = (
            next(s for s in trail if s.model == model)
            if model in known
            else apply(workspace, state, backward[0])
        )
        best = workspace.better(state, best)
    return best


def _follow_alternative_score(workspace: Workspace, start: State) -> State:
    """A few more steps forward, ranked in the family's other way if it has one."""
    state = start
    for _ in range(tuning.STEPS_AHEAD // 2):
        score = workspace.likelihood.alternative_score(state.span.basis, state.fit)
        if score is None:
            break
        forward = Moves(workspace, replace(state, fit=replace(state.fit, score=score))).best_additions(1)
        if not forward:
            break
        state = apply(workspace, state, forward[0])
        if workspace.better(state, start) is state:
            return state
    return start


def apply_margin(workspace: Workspace, published: State, shortest: State, margin: float) -> State:
    """Choose between the path's winner and the shortest model found.

    A harder search also finds more chance fits. So the path's winner stands unless ``margin`` nats are
    saved. If they are, the weakest terms that the search added are given up again for as long as the model
    stays within ``margin`` of the shortest, and ``margin`` ahead of the path's.
    """
    if not margin:
        return shortest
    if workspace.likelihood.null_margin:
        nothing = reshape(workspace, workspace.start())
        if nothing.length < shortest.length + min(margin, workspace.likelihood.null_margin):
            return nothing
    if shortest.length >= published.length - margin:
        tied = shortest.length > published.length - workspace.tie
        return shortest if tied else published
    # A smaller model that fits worse must save the margin even after allowing for errors with heavy tails.
    # On a tall table the true terms are not hidden by them, and the allowance would only protect false ones.
    worse_fit = shortest.fit.data - published.fit.data
    if worse_fit > 0 and not workspace.is_tall:
        allowance = (workspace.likelihood.tail_inflation(published.fit) - 1) * worse_fit
        if shortest.length + allowance >= published.length - margin:
            return published
    state = shortest
    limit = min(shortest.length + margin, published.length - margin)
    own = {pick.term for pick in published.model}
    while True:
        moves = Moves.of(workspace, state).best_removals(
            len(state.model), limit + workspace.likelihood.approximation_error
        )
        new = [
            move for move in moves if all(workspace.pool.picks[slot].term not in own for slot in move.drop)
        ]
        trial = min(
            (apply(workspace, state, move) for move in new[: tuning.TRIES]),
            key=lambda s: s.length,
            default=None,
        )
        if trial is None or trial.length >= limit:
            return state
        state = trial
