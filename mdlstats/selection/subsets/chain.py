"""The models that a prediction is averaged over: a Metropolis-Hastings chain over the pool, from a fixed seed."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ... import kernels
from ...numerics import Floats, rest_of
from ..problem import Model, Pick
from . import tuning
from .moves import Moves
from .pool import Pool
from .screen import rescreen
from .workspace import State, Workspace


@dataclass(frozen=True)
class Average:
    """The mean of the drawn models' fits: its coordinate along the intercept, and each pick's weighted part."""

    level: Floats
    picks: dict[Pick, Floats]


@dataclass(frozen=True)
class _Stop:
    state: State
    chances: Floats  # of proposing to add or drop each slot
    totals: Floats


def _stop(workspace: Workspace, state: State) -> _Stop:
    """A move is likelier to be proposed where it is predicted to pay."""
    moves = Moves(workspace, state)
    lengths = moves.additions
    removals = moves.removals if state.model else np.empty(0)
    if moves.layout.parents is not None:
        lengths = np.where(moves.single_additions, lengths, np.inf)
        removals = np.where(moves.single_removals, removals, np.inf)
    lengths[list(state.span.slots)] = removals
    rates = expit((state.length - lengths) / tuning.TEMPERATURE)
    chances = rates / (rates.sum() or 1.0)
    return _Stop(state, chances, chances.cumsum())


def _coefficients(workspace: Workspace, state: State) -> tuple[list[int], Floats]:
    """The model's columns in the pool; and the reported fit's coordinates along the intercept and along those."""
    basis = state.span.basis
    rows = [row for columns in state.span.columns for row in columns]
    coordinates = workspace.likelihood.reported(basis, state.fit).coordinates
    columns = np.concatenate([workspace.empty.basis, workspace.pool.columns[rows]])
    return rows, np.linalg.solve(basis @ columns.T, coordinates.T)


def _average(workspace: Workspace, level: Floats, sums: Floats, slots: set[int]) -> Average:
    pool = workspace.pool
    on_rows = pool
    if workspace.rotated:
        on_rows = Pool(workspace.problem)
        on_rows.admit_picks(pool.picks[slot] for slot in slots)
    return Average(
        level.T,
        {pool.picks[slot]: sums[pool.rows_of(slot)].T @ on_rows.block(pool.picks[slot]) for slot in slots},
    )


def _by_fits(workspace: Workspace, model: Model) -> Average:
    """The chain comes back to the same models again and again, so they are remembered while there is room."""
    rng = np.random.default_rng(0)
    pool = workspace.pool
    known: dict[frozenset[int], _Stop] = {}
    fits: dict[frozenset[int], tuple[list[int], Floats]] = {}
    visits = Counter[frozenset[int]]()
    room = tuning.REMEMBERED_CELLS
    fits_left = workspace.likelihood.averaged_fits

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
    for draw in range(workspace.effort(tuning.DRAWS, 10)):
        current = frozenset(state.span.slots)
        if draw % tuning.DRAWS_BETWEEN_SCREENINGS == 0:
            rescreen(workspace, state)
            here = reach(current, state)
        if current not in fits:
            fits[current] = _coefficients(workspace, state)
        visits[current] += 1
        if not fits_left:
            break
        if not here.totals[-1:].any():
            continue
        slot = int(here.totals.searchsorted(rng.random() * here.totals[-1], "right"))
        slots = current ^ {slot}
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
    first = len(workspace.empty.basis)
    sums = np.zeros((first + len(pool.columns), *state.fit.coordinates.shape[:-1]))
    for slots, (rows, coefficients) in fits.items():
        sums[[*range(first), *(first + row for row in rows)]] += coefficients * (
            visits[slots] / visits.total()
        )
    return _average(workspace, sums[:first], sums[first:], set().union(*visits))


def _by_inner_products(workspace: Workspace, model: Model) -> Average | None:
    """The same draws in C, for least squares on single columns. None if rounding could change them."""
    rng = np.random.default_rng(0)
    pool = workspace.pool
    likelihood = workspace.likelihood
    target = rest_of(likelihood.target, workspace.empty.basis)
    draws = workspace.effort(tuning.DRAWS, 10)
    state = workspace.state_of(model)
    sums = np.empty(0)
    drawn: set[int] = set()
    for done in range(0, draws, tuning.DRAWS_BETWEEN_SCREENINGS):
        rescreen(workspace, state)
        if not (pool.picks and pool.layout.simple) or state.fit.scale <= likelihood.least_scale:
            return None
        count = min(tuning.DRAWS_BETWEEN_SCREENINGS, draws - done)
        sizes = np.arange(len(state.model) + count + 3)
        with np.errstate(invalid="ignore"):  # a model smaller than the forced one has no price
            prices = workspace.code.price(0.0, sizes, sizes - len(workspace.forced)).total
        found = kernels.chain(
            pool.columns,
            target,
            likelihood.n,
            np.where(workspace.cap.allows(sizes, sizes), prices, np.inf),
            np.isin(pool.layout.terms, list(workspace.forced)),
            np.isin(np.arange(len(pool.picks)), state.span.slots),
            rng.random(2 * count),
            tuning.TEMPERATURE,
        )
        if found is None:
            return None
        members, more, seen = found
        sums = np.pad(sums, (0, len(more) - len(sums))) + more / draws
        drawn.update(seen.tolist())
        state = workspace.state_of(pool.picks[slot] for slot in members)
    return _average(workspace, workspace.empty.basis @ likelihood.target, sums, drawn)


def average(resume: Callable[[], Workspace], model: Model) -> Average:
    """``resume`` gives a workspace as the search left it."""
    workspace = resume()
    candidates = workspace.problem.candidates
    is_plain = workspace.likelihood.is_exact and not (candidates.has_shape_choice or candidates.parents)
    if not (kernels.COMPILED and is_plain and workspace.code.prices_by_size):
        return _by_fits(workspace, model)
    return _by_inner_products(workspace, model) or _by_fits(resume(), model)
