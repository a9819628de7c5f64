"""The models that a prediction is averaged over: a Metropolis-Hastings chain over the pool, from a fixed seed."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..families import Fit
from ..numerics import Floats
from . import tuning
from .moves import Moves
from .problem import Model
from .rivals import effort
from .screen import rescreen
from .workspace import State, Workspace


@dataclass
class Drawn:
    weight: float
    fit: Fit | None  # if it was remembered, and is on the problem's own rows


@dataclass
class _Stop:
    """A model that the chain has been offered. It comes back to the same ones again and again."""

    state: State
    chances: Floats  # of proposing to add or drop each slot
    totals: Floats


def _stop(workspace: Workspace, state: State) -> _Stop:
    """A move is likelier to be proposed where it is predicted to pay."""
    moves = Moves(workspace, state)
    lengths = (
        moves.additions
        if moves.single_additions is True
        else np.where(moves.single_additions, moves.additions, np.inf)
    )
    if state.model:
        lengths[list(state.span.slots)] = (
            moves.removals
            if moves.layout.parents is None
            else np.where(moves.single_removals, moves.removals, np.inf)
        )
    rates = expit((state.length - lengths) / tuning.TEMPERATURE)
    chances = rates / (rates.sum() or 1.0)
    return _Stop(state, chances, chances.cumsum())


def tempered_draws(workspace: Workspace, model: Model) -> dict[Model, Drawn]:
    """Each model's weight is its share of the draws."""
    rng = np.random.default_rng(0)
    pool = workspace.pool
    drawn: dict[Model, Drawn] = {}
    known: dict[frozenset[int], _Stop] = {}
    room = tuning.REMEMBERED_CELLS
    fits_left = workspace.problem.family.averaged_fits
    if workspace.problem.response.groupings:
        fits_left = min(fits_left, tuning.AVERAGED_FITS_WITH_GROUPS)

    def reach(slots: frozenset[int], state: State) -> _Stop:
        nonlocal room
        stop = known.get(slots)
        if stop is None or len(stop.chances) != len(pool.picks):
            stop = _stop(workspace, state)
            room -= state.span.basis.size + 4 * state.fit.score.size
            if room > 0:
                known[slots] = stop
        return stop

    state = workspace.state_of(model)
    draws = 0
    while draws < effort(workspace, tuning.DRAWS, 10) and fits_left:
        if draws % tuning.DRAWS_BETWEEN_SCREENINGS == 0:
            rescreen(workspace, state)
            here = reach(frozenset(state.span.slots), state)
        draws += 1
        drawn.setdefault(
            state.model, Drawn(0, state.fit if room > 0 and not workspace.rotated else None)
        ).weight += 1
        if not here.totals[-1:].any():
            continue
        slot = int(here.totals.searchsorted(rng.random() * here.totals[-1], "right"))
        slots = frozenset(state.span.slots) ^ {slot}
        if slots in known:
            trial = known[slots].state
        else:
            change = ((), (slot,)) if slot in slots else ((slot,), ())
            trial = workspace.score(workspace.change(state.span, *change), state, record=False)
            fits_left -= 1
        there = reach(slots, trial)
        odds = math.exp(min((state.length - trial.length) / tuning.TEMPERATURE, 700.0))
        if rng.random() * here.chances[slot] < odds * there.chances[slot]:
            here = there
            state = there.state
    for one in drawn.values():
        one.weight /= draws
    return drawn
