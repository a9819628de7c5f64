"""Models as factorisations that are updated a term at a time, and the record of every model scored."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..codelength import Codelength
from ..families import Fit
from ..numerics import Floats, orthonormal_extension
from ..progress import tick
from .pool import Pool
from .problem import Model, Pick, Problem

# Least squares on more rows than this first rotates them into as few rows as there are columns.
_WORTH_ROTATING = 1000
_MOST_ROTATED_CELLS = 250_000_000
# Lengths that differ by fewer nats than this are equal but for rounding.
_TIE, _TIE_PER_ROW = 1e-7, 1e-11


class Span(NamedTuple):
    """An orthonormal basis for some of the pool's picks, in their order of entry."""

    slots: tuple[int, ...]
    columns: tuple[tuple[int, ...], ...]  # for each slot, the pool's columns that added rank
    basis: Floats  # the intercept's direction first

    @property
    def rank(self) -> int:
        return sum(map(len, self.columns))

    def prefix(self, size: int) -> "Span":
        cut = len(self.basis) - sum(map(len, self.columns[size:]))
        return Span(self.slots[:size], self.columns[:size], self.basis[:cut])


class Score(NamedTuple):
    length: float
    data: float
    columns: int
    family_shape: float


@dataclass(frozen=True)
class State:
    model: Model
    span: Span
    fit: Fit
    length: float


class Workspace:
    """One search's pool of columns and its memory."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.family, self.pool = problem, problem.family, Pool(problem)
        self.criterion, self.cap, self.keep = problem.criterion, problem.cap, frozenset(problem.keep)
        self.visited: dict[Model, Score] = {}
        self.last_moves: Any = None
        self.tie = _TIE + _TIE_PER_ROW * problem.response.n
        self.empty = Span((), (), problem.empty)
        self.rotated = self._worth_rotating()
        if self.rotated:
            self.pool.admit_everything()
            others = self.pool.rotate(np.vstack([problem.empty, self.family.target]))
            self.empty, self.family = Span((), (), others[:-1]), copy.copy(self.family)
            self.family.target = others[-1]

    def _worth_rotating(self) -> bool:
        n, candidates = len(self.problem.root), self.problem.candidates
        if not self.family.quadratic or n < _WORTH_ROTATING or len(candidates) > min(n / 8, 1000):
            return False
        if not candidates.fixed_shapes:
            return False
        columns = sum(candidates.widths(term)[0] for term in candidates.terms)
        return columns <= n / 8 and columns * n <= _MOST_ROTATED_CELLS

    @property
    def holds_every_term(self) -> bool:
        return len(self.pool.terms) >= len(self.problem.candidates) and not self.problem.candidates.parents

    def extend(self, span: Span, slots: Sequence[int]) -> Span:
        """Add picks by Gram-Schmidt."""
        if not slots:
            return span
        runs = [self.pool.rows_of(slot) for slot in slots]
        rows = [row for run in runs for row in run]
        block = self.pool.columns[rows[0] : rows[0] + 1] if len(rows) == 1 else self.pool.columns[rows]
        directions, kept = orthonormal_extension(span.basis, block)
        if len(kept) == len(rows):
            columns = tuple(map(tuple, runs))
        else:
            useful = {rows[i] for i in kept}
            columns = tuple(tuple(row for row in run if row in useful) for run in runs)
        return Span((*span.slots, *slots), span.columns + columns, np.concatenate([span.basis, directions]))

    def change(self, span: Span, drop: Sequence[int] = (), add: Sequence[int] = ()) -> Span:
        """Drop and add picks. The part of the factorisation before the first dropped one stands."""
        first = min((span.slots.index(slot) for slot in drop), default=len(span.slots))
        return self.extend(
            span.prefix(first), [*(slot for slot in span.slots[first:] if slot not in drop), *add]
        )

    def model_of(self, slots: Iterable[int]) -> Model:
        return tuple(sorted(map(self.pool.picks.__getitem__, slots)))

    def score(self, span: Span, near: State | None = None, record: bool = True) -> State:
        """Fit a span exactly."""
        model, rank = self.model_of(span.slots), span.rank
        fit = self.family.fit(span.basis, near.fit if near else None)
        length = float(self.criterion.total(fit.data, rank, self.n_free(model))) + fit.shape_length
        length += self.naming(model)
        if record:
            self.visited[model] = Score(length, fit.data, rank, fit.shape_length)
        tick()
        return State(model, span, fit, length)

    def naming(self, model: Model) -> float:
        return 0.0 if self.problem.candidates.fixed_shapes else sum(map(self.problem.naming, model))

    def n_free(self, model: Model) -> int:
        return sum(pick.term not in self.keep for pick in model) if self.keep else len(model)

    def state_of(self, picks: Iterable[Pick], record: bool = True) -> State:
        picks = list(picks)
        self.pool.admit_picks(picks)
        return self.score(self.extend(self.empty, [self.pool.slots[pick] for pick in picks]), record=record)

    def start(self) -> State:
        """The model of the kept terms alone."""
        return self.state_of(Pick(term) for term in self.problem.keep)

    def codelengths(self, models: list[Model]) -> list[Codelength]:
        """The breakdown for each model. Each is fitted as an update of the one before."""
        state = None
        for model in models:
            if model not in self.visited:
                self.pool.admit_picks(model)
                span, slots = state.span if state else self.empty, [self.pool.slots[pick] for pick in model]
                drop, add = (
                    [s for s in span.slots if s not in slots],
                    [s for s in slots if s not in span.slots],
                )
                state = self.score(self.change(span, drop, add), state)
        return [self.problem.codelength(model, *self.visited[model][1:]) for model in models]

    def beats(self, length: float, model: Model, other: State) -> bool:
        """Shorter wins. Between equals the smaller model does, and then the one whose terms come first."""
        if abs(length - other.length) > self.tie:
            return length < other.length
        return (len(model), model) < (len(other.model), other.model)

    def better(self, one: State, other: State) -> State:
        return one if self.beats(one.length, one.model, other) else other
