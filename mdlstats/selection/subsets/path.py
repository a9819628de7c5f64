"""The published three stages: screen the terms, order them, and refit the nested models."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ...numerics import RANK_TOLERANCE, Floats, orthonormal_extension, rest_of
from ..problem import Model, Pick
from . import tuning
from .best_first import reshape
from .moves import Moves
from .orders.group_lasso import group_lasso_order
from .orders.lars import lasso_order
from .orders.pursuit import pursuit_order
from .orders.robust_lars import robust_order
from .screen import screen
from .workspace import Span, State, Workspace


@dataclass(frozen=True)
class Path:
    """Nested models, from the forced terms alone, and the shortest of them."""

    models: list[Model]
    winner: State


def _order(workspace: Workspace, start: State, complete: bool) -> Iterator[int]:
    """Stages 1 and 2. Screened terms that never enter come last."""
    problem = workspace.problem
    pool = workspace.pool
    basis = start.span.basis
    candidates = problem.candidates
    response = rest_of(workspace.likelihood.screening_target(start.fit), basis)
    width = candidates.screening_width
    count = min(
        math.ceil(problem.response.n) - 1, max(tuning.MOST_SCREENED_CELLS // (width * response.shape[-1]), 50)
    )
    if not complete or candidates.has_shape_choice:
        count = min(
            count, tuning.ENOUGH_SCREENED if not candidates.has_shape_choice else tuning.ENOUGH_SHAPED
        )
    if len(candidates) - len(problem.forced) <= count or workspace.rotated:
        terms = candidates.terms
    else:
        terms = screen(workspace, start, response, count + len(problem.forced))
    terms = [term for term in terms if term not in workspace.forced]
    if not terms:
        return iter(())
    ranked = terms
    terms = sorted(terms)  # so that ties go to the first in the formula
    candidates.load(terms)
    # A term that brings many columns waits outside the pool until it enters.
    pool.admit(
        terms if width == 1 else (term for term in terms if candidates.owner(term).screening_width == 1)
    )
    if response.ndim > 1:
        order = pursuit_order(
            [pool.block(Pick(term, candidates.screening_shape(term))) for term in terms], basis, response
        )
    elif width > 1 or not pool.layout.simple:
        blocks = [pool.block(Pick(term, candidates.screening_shape(term))) for term in terms]
        if all(len(block) == 1 for block in blocks):
            order = _single_order(workspace, start, np.concatenate(blocks), response)
        else:
            blocks = [orthonormal_extension(basis, block)[0] for block in blocks] if start.model else blocks
            order = group_lasso_order(blocks, response)
    else:
        slots = [pool.slots[Pick(term)] for term in terms]
        whole = slots == list(range(len(pool.columns)))
        order = _single_order(workspace, start, pool.columns if whole else pool.columns[slots], response)
    return chain((terms[position] for position in order), ranked)


def _single_order(workspace: Workspace, start: State, columns: Floats, response: Floats) -> Iterator[int]:
    basis = start.span.basis
    if start.model:
        columns = columns - (columns @ basis.T) @ basis
        lengths = np.linalg.norm(columns, axis=1)
        columns /= np.where(lengths > RANK_TOLERANCE, lengths, np.inf)[:, None]
    residual = workspace.likelihood.robust_residuals(start.fit)
    if residual is None:
        return lasso_order(columns, response)
    counts = workspace.problem.response.counts
    if counts is not None:
        columns = columns / np.sqrt(counts)
        residual = residual / np.sqrt(counts)
    return robust_order(columns, residual, counts)


def _entering(workspace: Workspace, start: State, complete: bool) -> Iterator[int]:
    """The order, with each interaction's parents just before it and no term twice."""
    seen = set(workspace.forced)
    parents = workspace.problem.candidates.parents
    for term in _order(workspace, start, complete):
        for needed in (*parents.get(term, ()), term):
            if needed not in seen:
                seen.add(needed)
                yield needed


def follow_path(workspace: Workspace, complete: bool) -> Path:
    """Stage 3. A ``complete`` path runs to the size cap."""
    start = workspace.start()
    if not workspace.cap.allows(len(start.model) + 1, start.span.rank + 1):
        return Path([start.model], start)
    terms = _entering(workspace, start, complete)
    if workspace.problem.candidates.has_shape_choice:
        return _path_with_shapes(workspace, start, terms)
    span = start.span
    best = start
    done = len(start.model)
    patience = (
        tuning.PATIENCE
        if workspace.problem.n_table_rows < tuning.ROWS_FOR_A_SHORT_PATH
        else tuning.SHORT_PATIENCE
    )
    while True:
        span = _lengthen(
            workspace, span, terms, workspace.cap.terms if complete else len(best.model) + patience
        )
        if len(span.slots) == done:
            sizes = range(len(start.model), done + 1)
            return Path([workspace.model_of(span.slots[:size]) for size in sizes], best)
        best = _shortest_prefix(workspace, span, done, best)
        done = len(span.slots)


def _lengthen(workspace: Workspace, span: Span, terms: Iterator[int], size: int) -> Span:
    """Append terms up to a size, passing over any that would break the cap or that add no rank."""
    pool = workspace.pool
    parents = workspace.problem.candidates.parents
    slots = list[int]()
    columns = span.rank
    too_wide = 0
    present = {pool.picks[slot].term for slot in span.slots}
    while len(present) < min(size, workspace.cap.terms) and columns < workspace.cap.columns:
        term = next(terms, None) if too_wide < tuning.MOST_TOO_WIDE else None
        if term is None:
            break
        slot = pool.slot_of(Pick(term))
        width = pool.starts[slot + 1] - pool.starts[slot]
        if columns + width > workspace.cap.columns:
            too_wide += 1
        elif present.issuperset(parents.get(term, ())):
            present.add(term)
            slots.append(slot)
            columns += width
    longer = workspace.extend(span, slots)
    needed = {parent for term in present for parent in parents.get(term, ())}
    added = zip(slots, longer.columns[len(span.slots) :], strict=True)
    idle = [slot for slot, own in added if not own and pool.picks[slot].term not in needed]
    return workspace.change(longer, idle) if idle else longer


def _shortest_prefix(workspace: Workspace, span: Span, done: int, best: State) -> State:
    """Refit the prefixes beyond ``done``, but for those that provably cannot win.

    No prefix fits the data better than a longer one, so one fit of the longest rules out many.
    """
    ranks = np.cumsum([0, *map(len, span.columns)])
    top = len(span.slots)
    previous = best
    size = done + 1
    worse = 0
    while size <= top:
        if worse >= 2 and size < top:
            longest = workspace.score(span.prefix(top), previous)
            best = workspace.better(longest, best)
            least = longest.fit.data - longest.fit.bound_gap
            worse = 0
            sizes = np.arange(size, top)
            hopeful: Any = (
                workspace.code.price(least, ranks[sizes], sizes - len(workspace.forced)).total <= best.length
            )
            top = int(sizes[hopeful].max(initial=0))
            worse = 2 if top < sizes[-1] else -len(sizes) // 2
            continue
        previous = workspace.score(span.prefix(size), previous)
        best = workspace.better(previous, best)
        size = size + 1
        worse = 0 if best is previous else worse + 1
    return best


def _path_with_shapes(workspace: Workspace, start: State, terms: Iterator[int]) -> Path:
    """Each term enters in its best shape, and those before it may then change theirs."""
    state = best = reshape(workspace, start)
    models = [state.model]
    parents = workspace.problem.candidates.parents
    for term in terms:
        if not {pick.term for pick in state.model}.issuperset(parents.get(term, ())):
            continue
        workspace.pool.admit([term])
        moves = Moves(workspace, state)
        lengths = np.where(moves.layout.terms == term, moves.additions, np.inf)
        if np.isfinite(lengths.min()):
            span = workspace.extend(state.span, [int(lengths.argmin())])
            if span.rank > state.span.rank:
                state = reshape(workspace, workspace.score(span, state))
                models.append(state.model)
                best = workspace.better(state, best)
        if len(state.model) >= min(len(best.model) + tuning.PATIENCE_WITH_SHAPES, workspace.cap.terms):
            break
    return Path(models, best)
