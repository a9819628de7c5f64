"""Models as factorisations that are updated a term at a time, and the record of every model scored."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...codelength import Codelength
from ...families import Fit
from ...numerics import Floats, orthonormal_extension
from ...progress import tick
from ..problem import Model, Pick, Problem
from . import tuning
from .pool import Pool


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


@dataclass(frozen=True)
class State:
    model: Model
    span: Span
    fit: Fit
    length: float


class Move(NamedTuple):
    length: float  # predicted
    drop: tuple[int, ...]
    add: tuple[int, ...]


def _is_worth_rotating(problem: Problem) -> bool:
    candidates = problem.candidates
    most = problem.n_rows / tuning.ROWS_PER_ROTATED_COLUMN
    if problem.n_rows < tuning.ROWS_FOR_ROTATING or len(candidates) > min(most, tuning.MOST_ROTATED_TERMS):
        return False
    if candidates.has_shape_choice:
        return False
    columns = sum(candidates.widths(term)[0] for term in candidates.terms)
    return columns <= most and columns * problem.n_rows <= tuning.MOST_ROTATED_CELLS


class Workspace:
    """One search's pool of columns and its memory."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.likelihood = problem.likelihood
        self.pool = Pool(problem)
        self.code = problem.code
        self.cap = problem.cap
        self.forced = frozenset(problem.forced)
        self.visited: dict[Model, Codelength] = {}
        self.last_moves: Any = None
        self.work = 0.0  # so far, in fits of a small least-squares model
        self.tie = tuning.TIE + tuning.TIE_PER_ROW * problem.response.n
        self.empty = Span((), (), problem.response.null_basis)
        self.rotated = problem.is_short  # its vectors no longer run over the table's rows
        if self.rotated:
            self.pool.admit(problem.candidates.terms)
        elif problem.likelihood.is_exact and _is_worth_rotating(problem):
            self._rotate()

    def _rotate(self) -> None:
        """Only inner products matter to an exact quadratic, so the rows shrink to a square. No answer changes."""
        self.pool.admit_everything()
        others = self.pool.rotate(np.vstack([self.empty.basis, self.likelihood.target]))
        self.empty = Span((), (), others[:-1])
        self.likelihood = copy.copy(self.likelihood)
        self.likelihood.target = others[-1]
        self.rotated = True

    @property
    def holds_every_term(self) -> bool:
        return len(self.pool.terms) >= len(self.problem.candidates) and not self.problem.candidates.parents

    def work_of(self, columns: Any) -> float:
        """What a fit takes, by a count that is the same on every machine."""
        likelihood = self.likelihood
        cells = self.empty.basis.shape[1] * likelihood.n_predictors * (columns + 1)
        return float(likelihood.fit_cost * (1 + cells / tuning.CELLS_PER_WORK))

    def budget(self, state: State, budget: tuning.Budget) -> float:
        """The work allowed among models like this one."""
        return max(budget.work, budget.fits * self.work_of(state.span.rank))

    def breadth(self, is_best: bool) -> int:
        """The most moves of each kind that are fitted around a model."""
        return self.effort(tuning.MOVES_OF_EACH_KIND, tuning.TRIES) * (3 if is_best else 1)

    def effort(self, most: int, least: int) -> int:
        """A count that falls as the table grows."""
        return max(least, min(most, most * tuning.ROWS_FOR_FULL_EFFORT // self.problem.n_table_rows))

    def extend(self, span: Span, slots: Sequence[int]) -> Span:
        """Add picks by Gram-Schmidt."""
        if not slots:
            return span
        runs = [self.pool.rows_of(slot) for slot in slots]
        rows = [row for run in runs for row in run]
        block = self.pool.columns[rows[0] : rows[0] + 1] if len(rows) == 1 else self.pool.columns[rows]
        directions, independent = orthonormal_extension(span.basis, block)
        if len(independent) == len(rows):
            columns = tuple(map(tuple, runs))
        else:
            useful = {rows[i] for i in independent}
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
        model = self.model_of(span.slots)
        rank = span.rank
        before = self.likelihood.n_steps
        fit = self.likelihood.fit(span.basis, near.fit if near else None)
        codelength = self.problem.codelength(model, fit, rank)
        if record:
            self.visited[model] = codelength
        self.work += self.work_of(rank) * max((self.likelihood.n_steps - before) / tuning.USUAL_STEPS, 1)
        tick()
        return State(model, span, fit, float(codelength.total))

    def target(self, state: State, move: Move) -> Model:
        """The model that a move leads to."""
        return self.model_of([*(slot for slot in state.span.slots if slot not in move.drop), *move.add])

    def apply(self, state: State, move: Move) -> State:
        """The exact result of a move."""
        return self.score(self.change(state.span, move.drop, move.add), state)

    def state_of(self, picks: Iterable[Pick], record: bool = True) -> State:
        picks = list(picks)
        self.pool.admit_picks(picks)
        return self.score(self.extend(self.empty, [self.pool.slots[pick] for pick in picks]), record=record)

    def start(self) -> State:
        """The model of the forced terms alone."""
        return self.state_of(Pick(term) for term in self.problem.forced)

    def updated(self, state: State | None, model: Model, record: bool = True) -> State:
        """Any model, fitted as an update of another."""
        self.pool.admit_picks(model)
        span = state.span if state else self.empty
        slots = [self.pool.slots[pick] for pick in model]
        drop = [slot for slot in span.slots if slot not in slots]
        add = [slot for slot in slots if slot not in span.slots]
        return self.score(self.change(span, drop, add), state, record)

    def codelengths(self, models: list[Model]) -> list[Codelength]:
        """The breakdown for each model."""
        state = None
        for model in models:
            if model not in self.visited:
                state = self.updated(state, model)
        return [self.visited[model] for model in models]

    def beats(self, length: float, model: Model, other: State) -> bool:
        """Shorter wins. Between equals the smaller model does, and then the one whose terms come first."""
        if abs(length - other.length) > self.tie:
            return length < other.length
        return (len(model), model) < (len(other.model), other.model)

    def better(self, one: State, other: State) -> State:
        return one if self.beats(one.length, one.model, other) else other
