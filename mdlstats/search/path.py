"""The published three stages: screen the terms, order them, and refit the nested models."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..numerics import RANK_TOLERANCE, Floats, orthonormal_extension, rest_of
from .descent import reshape
from .group_lasso import group_lasso_order
from .lars import lasso_order
from .moves import Moves
from .problem import Model, Pick
from .robust_lars import robust_order
from .screen import screen
from .workspace import Span, State, Workspace

# The screened columns are held in full: at most this many numbers, or 1 GB.
_MOST_SCREENED_CELLS = 125_000_000
# A path that will be refined screens no more terms than this, and ends this many terms after its winner.
_ENOUGH_SCREENED, _PATIENCE = 300, 20
# With this many rows each step is slow, and a useless term loses almost its whole price.
_MANY_ROWS, _PATIENCE_ON_MANY_ROWS = 10_000, 6
# The same for smooths that choose their shape, for which every step is a small search.
_ENOUGH_SMOOTHS, _PATIENCE_WITH_SHAPES = 30, 4
_MOST_TOO_WIDE = 3


@dataclass(frozen=True)
class Path:
    """Nested models, from the kept terms alone, and the shortest of them."""

    models: list[Model]
    winner: State


def _order(workspace: Workspace, start: State, complete: bool) -> Iterator[int]:
    """Stages 1 and 2. Screened terms that never enter come last."""
    problem, family, pool, basis = workspace.problem, workspace.family, workspace.pool, start.span.basis
    candidates = problem.candidates
    response = rest_of(start.fit.score if family.screens_on_score else family.target, basis)
    width = candidates.screening_knots.shape[1] + 1 if len(candidates.smooth) else 1
    count = min(math.ceil(family.n) - 1, max(_MOST_SCREENED_CELLS // (width * len(response)), 50))
    if not complete or not candidates.fixed_shapes:
        count = min(count, _ENOUGH_SCREENED if candidates.fixed_shapes else _ENOUGH_SMOOTHS)
    if len(candidates) - len(problem.keep) <= count or workspace.rotated:
        terms = candidates.terms
    else:
        terms = screen(workspace, basis, response, count + len(problem.keep))
    terms = [term for term in terms if term not in workspace.keep]
    if not terms:
        return iter(())
    ranked, terms = terms, sorted(terms)  # so that ties go to the first in the formula
    if len(candidates.smooth):
        candidates.load_smooths(terms)
        pool.admit(term for term in terms if not candidates.is_smooth[term])
    else:
        pool.admit(terms)
    if len(candidates.smooth) or not pool.layout.simple:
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
    family, basis = workspace.family, start.span.basis
    if start.model:
        columns = columns - (columns @ basis.T) @ basis
        lengths = np.linalg.norm(columns, axis=1)
        columns /= np.where(lengths > RANK_TOLERANCE, lengths, np.inf)[:, None]
    if not family.robust:
        return lasso_order(columns, response)
    counts, residual = family.response.counts, family.target - start.fit.predictor
    if counts is not None:
        columns, residual = columns / np.sqrt(counts), residual / np.sqrt(counts)
    return robust_order(columns, residual, counts)


def _entering(workspace: Workspace, start: State, complete: bool) -> Iterator[int]:
    """The order, with each interaction's parents just before it and no term twice."""
    seen, parents = set(workspace.keep), workspace.problem.candidates.parents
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
    if not workspace.problem.candidates.fixed_shapes:
        return _path_with_shapes(workspace, start, terms)
    span, best, done = start.span, start, len(start.model)
    patience = _PATIENCE if len(workspace.problem.root) < _MANY_ROWS else _PATIENCE_ON_MANY_ROWS
    while True:
        span = _lengthen(
            workspace, span, terms, workspace.cap.terms if complete else len(best.model) + patience
        )
        if len(span.slots) == done:
            sizes = range(len(start.model), done + 1)
            return Path([workspace.model_of(span.slots[:size]) for size in sizes], best)
        best, done = _shortest_prefix(workspace, span, done, best), len(span.slots)


def _lengthen(workspace: Workspace, span: Span, terms: Iterator[int], size: int) -> Span:
    """Append terms up to a size, passing over any that would break the cap or that add no rank."""
    pool, parents = workspace.pool, workspace.problem.candidates.parents
    slots, columns, too_wide = list[int](), span.rank, 0
    present = {pool.picks[slot].term for slot in span.slots}
    while len(present) < min(size, workspace.cap.terms) and columns < workspace.cap.columns:
        term = next(terms, None) if too_wide < _MOST_TOO_WIDE else None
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
    top, previous, size, worse = len(span.slots), best, done + 1, 0
    while size <= top:
        if worse >= 2 and size < top:
            longest = workspace.score(span.prefix(top), previous)
            best, least, worse = workspace.better(longest, best), longest.fit.data - longest.fit.bonus, 0
            sizes = np.arange(size, top)
            hopeful = (
                workspace.criterion.total(least, ranks[sizes], sizes - len(workspace.keep)) <= best.length
            )
            top = int(sizes[hopeful].max(initial=0))
            worse = 2 if top < sizes[-1] else -len(sizes) // 2
            continue
        previous = workspace.score(span.prefix(size), previous)
        best = workspace.better(previous, best)
        size, worse = size + 1, 0 if best is previous else worse + 1
    return best


def _path_with_shapes(workspace: Workspace, start: State, terms: Iterator[int]) -> Path:
    """Each term enters in its best shape, and those before it may then change theirs."""
    state = best = reshape(workspace, start)
    models, parents = [state.model], workspace.problem.candidates.parents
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
        if len(state.model) >= min(len(best.model) + _PATIENCE_WITH_SHAPES, workspace.cap.terms):
            break
    return Path(models, best)
