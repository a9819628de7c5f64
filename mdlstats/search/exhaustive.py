"""The proved optimum, by branch and bound.

Every subset is reached once by dropping terms from the full model. No subset fits the data better than a
model that contains it, so a branch ends when that fit, plus the price of the terms that the branch may no
longer drop, is already too long (Furnival and Wilson 1974).
"""

from itertools import product

import numpy as np

from ..errors import OptionError
from .moves import Moves
from .problem import Pick, Problem
from .workspace import Span, State, Workspace

# Limits on the free terms, for least squares and for a family that needs a fit at every node. A smooth that
# chooses its shape counts as three, and its shapes are enumerated without a bound.
MOST_TERMS, MOST_TERMS_REFITTED, MOST_SHAPED = 30, 16, 4
# search="auto" is exhaustive up to these.
FEW_TERMS, FEW_TERMS_REFITTED, FEW_SHAPED = 20, 8, 2
_CAUTION = 1 - 1e-9  # keeps rounding from raising a bound
_MANY_ROWS, _FEW_TERMS_ON_MANY_ROWS = 20_000, 3


def _size(problem: Problem) -> tuple[int, int]:
    """The count of free terms for the limits, and of smooths with a choice of shape."""
    candidates = problem.candidates
    if len(candidates) > MOST_TERMS + len(problem.keep) or candidates.fixed_shapes:
        return len(candidates) - len(problem.keep), 0
    shaped = [term for term in candidates.terms if len(candidates.widths(term)) > 1]
    return len(set(candidates.terms) - {*problem.keep, *shaped}) + 3 * len(shaped), len(shaped)


def _has_cheap_bounds(problem: Problem) -> bool:
    return problem.family.quadratic and len(problem.candidates) < problem.response.n - 2


def is_quick(problem: Problem) -> bool:
    """Whether ``search="auto"`` should prove its answer."""
    size, shaped = _size(problem)
    cheap = _has_cheap_bounds(problem) and not shaped
    if not cheap and len(problem.root) > _MANY_ROWS:
        return size <= _FEW_TERMS_ON_MANY_ROWS
    return shaped <= FEW_SHAPED and size <= (FEW_TERMS if cheap else FEW_TERMS_REFITTED)


def check_feasible(problem: Problem) -> None:
    size, shaped = _size(problem)
    limit = MOST_TERMS if _has_cheap_bounds(problem) and not shaped else MOST_TERMS_REFITTED
    if size > limit or shaped > MOST_SHAPED:
        raise OptionError(
            f"search='exhaustive' is limited to {limit} free terms here, and the formula has {size:,}"
            + f" (a smooth that chooses its shape counts as three, and at most {MOST_SHAPED} are allowed)"
            * bool(shaped)
            + ". Use search='refine', or offer fewer terms."
        )


def exhaustive(workspace: Workspace, best: State) -> State:
    """The shortest model allowed. A good ``best`` to start with prunes most of the tree."""
    pool, candidates = workspace.pool, workspace.problem.candidates
    pool.admit_everything()
    shaped = [term for term in candidates.terms if len(candidates.widths(term)) > 1]
    fixed = [pool.slots[Pick(term)] for term in workspace.problem.keep if term not in shaped]
    free = [pool.slots[Pick(term)] for term in candidates.terms if term not in {*shaped, *workspace.keep}]
    choices = [
        [(pool.slots[Pick(term, shape)],) for shape in range(len(candidates.widths(term)))]
        + [()] * (term not in workspace.keep)
        for term in shaped
    ]
    tree = _Tree(workspace, best)
    for choice in product(*choices):
        forced = [*fixed, *(slot for some in choice for slot in some)]
        tree.search(workspace.extend(workspace.empty, [*forced, *free]), forced, free)
    return tree.best


class _Tree:
    def __init__(self, workspace: Workspace, best: State) -> None:
        self.workspace, self.best, self.layout = workspace, best, workspace.pool.layout
        self.widths, self.naming = self.layout.widths.tolist(), self.layout.naming.tolist()
        self.overlap = 0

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
        workspace, columns = self.workspace, max(sum(self.widths[slot] for slot in forced) - self.overlap, 0)
        fewest = len(forced) - len(workspace.keep)
        bound = workspace.criterion.lower_bound(data, columns, fewest, fewest + n_free)
        bound += sum(self.naming[slot] for slot in forced)
        return bound > self.best.length + workspace.tie or not workspace.cap.allows(len(forced), columns)

    def _visit(self, span: Span, near: State | None, forced: list[int], free: list[int]) -> None:
        workspace = self.workspace
        if free and len(forced) == workspace.cap.terms:
            span, free = workspace.change(span, free), []
        valid = workspace.cap.allows(len(span.slots), span.rank) and self._parents(span.slots) <= set(
            span.slots
        )
        state = workspace.score(span, near, record=bool(valid))
        if valid:
            self.best = workspace.better(state, self.best)
        least = state.fit.data - state.fit.bonus
        if not free or self._hopeless(least, forced, len(free)):
            return
        moves = Moves(workspace, state)
        losses = moves.losses[[span.slots.index(slot) for slot in free]]
        order = np.argsort(-losses, kind="stable")
        free = [free[i] for i in order]
        exact = workspace.family.quadratic and state.fit.scale > workspace.family.least_scale
        bounds = moves.data_after(losses[order] * _CAUTION).tolist() if exact else [least] * len(free)
        for i in reversed(range(len(free))):
            stay, rest = forced + free[:i], free[i + 1 :]
            if not self._hopeless(bounds[i], stay, len(rest)) and free[i] not in self._parents(stay):
                self._visit(workspace.change(span, [free[i]]), state, stay, rest)
