"""The proved optimum, by branch and bound.

Every subset is reached once by dropping terms from the full model. No subset fits the data better than a
model that contains it, so a branch ends when that fit, plus the price of the terms that the branch may no
longer drop, is already too long (Furnival and Wilson 1974).
"""

import math
from itertools import product

import numpy as np

from ...errors import OptionError
from ..problem import Pick, Problem
from . import tuning
from .moves import Moves
from .workspace import Span, State, Workspace

_CAUTION = 1 - 1e-9  # keeps rounding from raising a bound


def _size(problem: Problem) -> tuple[int, int]:
    """The count of free terms for the limits, and of smooths with a choice of shape."""
    candidates = problem.candidates
    if len(candidates) > tuning.MOST_TERMS + len(problem.forced) or not candidates.has_shape_choice:
        return len(candidates) - len(problem.forced), 0
    shaped = [term for term in candidates.terms if len(candidates.widths(term)) > 1]
    return len(set(candidates.terms) - {*problem.forced, *shaped}) + 3 * len(shaped), len(shaped)


def _has_cheap_bounds(problem: Problem) -> bool:
    return problem.likelihood.is_exact and len(problem.candidates) < problem.response.n - 2


def is_quick(problem: Problem) -> bool:
    """Whether ``search="auto"`` should try to prove its answer."""
    size, shaped = _size(problem)
    cheap = _has_cheap_bounds(problem) and not shaped
    if not cheap and problem.n_table_rows * problem.likelihood.n_predictors**2 > tuning.ROWS_FOR_FEWER_PROOFS:
        return size <= tuning.FEW_TERMS_ON_MANY_ROWS
    return shaped <= tuning.FEW_SHAPED and size <= (tuning.FEW_TERMS if cheap else tuning.FEW_TERMS_REFITTED)


def check_feasible(problem: Problem) -> None:
    size, shaped = _size(problem)
    limit = tuning.MOST_TERMS if _has_cheap_bounds(problem) and not shaped else tuning.MOST_TERMS_REFITTED
    if shaped > tuning.MOST_SHAPED:
        raise OptionError(
            f"search='exhaustive' is limited to {tuning.MOST_SHAPED} smooths that choose their shape, and the formula "
            f"has {shaped}. Use search='refine', or fix their sizes with df=."
        )
    if size > limit:
        shapes = " (a smooth that chooses its shape counts as three)" if shaped else ""
        raise OptionError(
            f"search='exhaustive' is limited to {limit} free terms here, and the formula has {size:,}{shapes}. "
            "Use search='refine', or offer fewer terms."
        )


class _OutOfWork(Exception):
    """The proof has used its budget."""


def exhaustive(workspace: Workspace, best: State, budget: float = math.inf) -> tuple[State, bool]:
    """The shortest model allowed. A good ``best`` to start with prunes most of the tree.

    The flag says whether it was proved within the ``budget`` of work. If not, the model is the best that was met.
    """
    pool = workspace.pool
    candidates = workspace.problem.candidates
    last = workspace.work + budget
    shapes = [candidates.widths(term) for term in candidates.terms]
    # Every combination of shapes needs a fit, so some proofs need not be started.
    if math.prod(map(len, shapes)) * workspace.work_of(sum(np.mean(widths) for widths in shapes)) > budget:
        return best, False
    pool.admit_everything()
    shaped = [term for term in candidates.terms if len(candidates.widths(term)) > 1]
    fixed = [pool.slots[Pick(term)] for term in workspace.problem.forced if term not in shaped]
    free = [pool.slots[Pick(term)] for term in candidates.terms if term not in {*shaped, *workspace.forced}]
    choices = [
        [(pool.slots[Pick(term, shape)],) for shape in range(len(candidates.widths(term)))]
        + ([] if term in workspace.forced else [()])
        for term in shaped
    ]
    tree = _Tree(workspace, best, last)
    for choice in product(*choices):
        forced = [*fixed, *(slot for some in choice for slot in some)]
        try:
            tree.search(workspace.extend(workspace.empty, [*forced, *free]), forced, free)
        except _OutOfWork:
            return tree.best, False
    return tree.best, True


class _Tree:
    def __init__(self, workspace: Workspace, best: State, last: float) -> None:
        self.workspace = workspace
        self.last = last  # the work at which it gives up
        self.best = best
        self.layout = workspace.pool.layout
        self.widths = self.layout.widths.tolist()
        self._shape_costs = self.layout.shape_costs.tolist()
        self.overlap = 0
        self._prices: dict[tuple[int, int, int, float], float] = {}  # the least beyond the data, by size

    def search(self, span: Span, forced: list[int], free: list[int]) -> None:
        # Columns of the full model that add no rank: any subset may be as much narrower than its widths.
        self.overlap = sum(self.widths[slot] for slot in span.slots) - span.rank
        self._visit(span, None, forced, free)

    def _parents(self, slots: list[int] | tuple[int, ...]) -> set[int]:
        return (
            set()
            if self.layout.parents is None
            else set(self.layout.parents[list(slots)].ravel().tolist()) - {-1}
        )

    def _hopeless(self, data: float, forced: list[int], n_free: int) -> bool:
        key = (
            len(forced),
            sum(map(self.widths.__getitem__, forced)) - self.overlap,
            n_free,
            sum(map(self._shape_costs.__getitem__, forced)),
        )
        if key not in self._prices or not self.workspace.code.prices_by_size:
            self._prices[key] = self._least_length(data, *key) - data
        return data + self._prices[key] > self.best.length + self.workspace.tie

    def _least_length(self, data: float, terms: int, columns: int, n_free: int, shape_cost: float) -> float:
        workspace = self.workspace
        if not workspace.cap.allows(terms, columns):
            return math.inf
        fewest = terms - len(workspace.forced)
        return workspace.code.lower_bound(data, max(columns, 0), fewest, fewest + n_free, shape_cost)

    def _visit(self, span: Span, near: State | None, forced: list[int], free: list[int]) -> None:
        workspace = self.workspace
        if workspace.work > self.last:
            raise _OutOfWork
        if free and len(forced) == workspace.cap.terms:
            span = workspace.change(span, free)
            free = []
        valid = workspace.cap.allows(len(span.slots), span.rank) and self._parents(span.slots) <= set(
            span.slots
        )
        state = workspace.score(span, near, record=bool(valid))
        if valid:
            self.best = workspace.better(state, self.best)
        least = state.fit.data - state.fit.bound_gap
        if not free or self._hopeless(least, forced, len(free)):
            return
        moves = Moves(workspace, state)
        losses = moves.losses[[span.slots.index(slot) for slot in free]]
        order = np.argsort(-losses, kind="stable")
        free = [free[i] for i in order]
        exact = workspace.likelihood.is_exact and state.fit.scale > workspace.likelihood.least_scale
        bounds = moves.data_after(losses[order] * _CAUTION).tolist() if exact else [least] * len(free)
        for i in reversed(range(len(free))):
            stay = forced + free[:i]
            rest = free[i + 1 :]
            if not self._hopeless(bounds[i], stay, len(rest)) and free[i] not in self._parents(stay):
                self._visit(workspace.change(span, [free[i]]), state, stay, rest)
