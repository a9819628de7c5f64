"""The search: expand the shortest unexpanded model near the best, until none is left or the work is spent.

A model that is close to the best is expanded by every kind of move. Any model within reach of it also takes its best
addition, even at a loss: moderate effects hide one another, and each costs more than it saves until most are in.
"""

import heapq
from collections.abc import Iterator

from ..fitted import Stop
from ..problem import Model, terms_of
from . import tuning
from .moves import Moves
from .screen import rescreen
from .workspace import Move, State, Workspace


class BestFirst:
    def __init__(self, workspace: Workspace, start: State, follows_rivals: bool) -> None:
        """A search that is only a start for another follows no rivals: it expands the best model alone."""
        self.workspace = workspace
        self._close = tuning.CLOSE if follows_rivals else workspace.tie
        self.best = start
        self._states: dict[Model, State] = {}  # of waiting models; those that find no room are fitted again
        self._waiting = [(start.length, start.model)]
        self._seen = {start.model}
        self._sizes_ahead: set[int] = set()  # of the expanded models that only add terms to the best
        self._screened: Model | None = None
        self._reach = tuning.REACH * workspace.code.term_price
        # With more candidates than rows, many are close to joining by chance, and to follow them all finds nothing.
        self._is_wide = len(workspace.problem.candidates) >= workspace.problem.n_table_rows
        self._is_broad = follows_rivals and not self._is_wide

    def offer(self, state: State) -> None:
        """Let a fitted model compete, and wait to be expanded."""
        if state.model not in self._seen:
            self._seen.add(state.model)
            self.best = self.workspace.better(state, self.best)
            self._wait(state)

    def _wait(self, state: State) -> None:
        heapq.heappush(self._waiting, (state.length, state.model))
        if len(self._states) * state.span.basis.size < tuning.REMEMBERED_CELLS:
            self._states[state.model] = state

    def run(self) -> Stop:
        """The budget starts afresh whenever the best model changes."""
        workspace = self.workspace
        best = None
        n_improvements = 0
        while self._waiting and self._waiting[0][0] <= self.best.length + self._reach:
            if best is not self.best:
                best = self.best
                last_work = workspace.work + workspace.budget(best, tuning.SEARCH_BUDGET)
                self._sizes_ahead.clear()
                n_improvements += 1
            if workspace.work > last_work or n_improvements > tuning.MOST_IMPROVEMENTS:
                return "budget"
            model = heapq.heappop(self._waiting)[1]
            if self._is_wide and terms_of(model) > terms_of(best.model):
                if len(model) in self._sizes_ahead:
                    continue
                self._sizes_ahead.add(len(model))
            state = self._state_of(model)
            if self._is_stale(state):
                self._screen(state)
            self._expand(state)
            if state is self.best and state.model != self._screened:
                self._screen(state)
                self._expand(state)
        return "converged"

    def _state_of(self, model: Model) -> State:
        state = self._states.pop(model, None)
        if model == self.best.model:
            return self.best
        return state or self.workspace.updated(self.best, model, record=False)

    def _is_stale(self, state: State) -> bool:
        """Whether the residual has moved far from the one against which the pool was filled."""
        if self._screened is None:
            return True
        return len(terms_of(state.model) - terms_of(self._screened)) >= tuning.TERMS_BETWEEN_SCREENINGS

    def _screen(self, state: State) -> None:
        rescreen(self.workspace, state)
        self._screened = state.model

    def _expand(self, state: State) -> None:
        """Fit its moves in turn. If one leads to a new best, the rest wait."""
        best = self.best
        self.workspace.work += state.span.rank * len(self.workspace.pool.columns) / tuning.SWAPS_PER_WORK
        for move in self._moves(state):
            if self.workspace.target(state, move) not in self._seen:
                self.offer(self.workspace.apply(state, move))
            if self.best is not best:
                self._wait(state)
                return

    def _moves(self, state: State) -> Iterator[Move]:
        moves = Moves.of(self.workspace, state)
        likelihood = self.workspace.likelihood
        close = self.best.length + self._close
        if state.length < close:
            breadth = self.workspace.breadth(state is self.best) if self._is_broad else tuning.TRIES
            yield from moves.best(breadth, self.best.length + likelihood.approximation_error)
            # The quadratic can be many times too steep, as where absolute errors crowd about zero.
            if not likelihood.is_exact:
                yield from moves.best_removals(1)
            # The rivals of the best model's own terms, and not those of a term that was just added at a loss.
            own = terms_of(self.best.model)
            for move in [*moves.best_swaps(tuning.TRIES, close), *moves.best_removals(tuning.TRIES, close)]:
                if self.workspace.pool.picks[move.drop[0]].term in own:
                    yield move
        yield from moves.best_additions(1, self.best.length + self._reach)


def reshape(workspace: Workspace, state: State) -> State:
    """The same terms in their best shapes."""
    taken = {state.model}
    for _ in range(tuning.MOST_RESHAPINGS if workspace.problem.candidates.has_shape_choice else 0):
        below = state.length + workspace.likelihood.approximation_error
        for move in Moves.of(workspace, state).best_swaps(tuning.TRIES, below, shapes_only=True):
            model = workspace.target(state, move)
            known = workspace.visited.get(model)
            if model in taken or (known and not workspace.beats(known.total, model, state)):
                continue
            trial = workspace.apply(state, move)
            if workspace.better(trial, state) is trial:
                state = trial
                taken.add(model)
                break
        else:
            break
    return state
