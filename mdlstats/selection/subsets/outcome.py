"""One family's search on one set of rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...codelength import Codelength
from ...design import Design
from ...families import refit
from ...fitting.likelihood import Diagonal
from ...numerics import Floats
from ..engine import Outcome
from ..explorer import Explorer
from ..fitted import Fitted
from ..problem import Model, Pick, Problem, Task
from . import exhaustive, tuning
from .descent import apply, descend, reshape
from .explorer import TwoPartExplorer
from .moves import Moves
from .overtaking import overtaken
from .path import follow_path
from .refine import apply_margin, refine
from .refitting import Refitter, fitted_by_two_parts
from .workspace import State, Workspace


@dataclass(frozen=True)
class SubsetOutcome(Outcome):
    """It keeps no columns."""

    chosen: Model
    search: str  # the one that ran: any but "auto"
    path: list[Model] | None
    visited: dict[Model, Codelength]
    pooled: list[int]
    scale: float
    passed_over: float  # nats by which the margin let a shorter model go
    # ``visited`` and the models around the winner, once those are scored.
    rivals: dict[Model, Codelength] | None = None
    may_be_overtaken: bool = False  # whether its rivals must be scored before it is reported

    @property
    def model(self) -> Model:
        return self.chosen

    def fits_freely(self, shapes: Mapping[int, int]) -> bool:
        own = dict(self.model)
        return all(own.get(term, -1) >= shape for term, shape in shapes.items())

    def reshaped(self, task: Task) -> Outcome:
        before = self.problem.candidates
        after = task.candidates
        picks = [*self.model, *(Pick(term, before.screening_shape(term)) for term, _ in self.model)]
        is_same = not self.problem.narrows(after, dict(self.model)) and all(
            before.widths(pick.term) == after.widths(pick.term)
            and np.array_equal(before.matrix(*pick), after.matrix(*pick))
            for pick in picks
        )
        if is_same:
            return self
        start = tuple(Pick(term, min(shape, len(after.widths(term)) - 1)) for term, shape in self.model)
        found = run_search(Problem(task, self.problem.family, self.problem.rows), also_from=[start])
        return replace(found, outliers=self.outliers, outliers_constant=self.outliers_constant)

    def finished(self) -> Outcome:
        return overtaken(self)

    def explained(self, design: Design) -> tuple[Fitted, Explorer]:
        refitter = Refitter(design, self)
        return fitted_by_two_parts(refitter), TwoPartExplorer(refitter)

    def working_residuals(self) -> tuple[Floats, Floats]:
        likelihood = self.problem.likelihood
        response = self.problem.response
        fit = refit(likelihood, self.problem.columns(self.model)).fit
        score, information = likelihood.by_class(
            fit.score, fit.curvature or Diagonal(np.ones(len(response.y)))
        )
        return score * response.sqrt_weights / fit.dispersion, response.weights / fit.dispersion * information

    @property
    def is_perfect(self) -> bool:
        return self.scale <= self.problem.likelihood.rounding

    @property
    def codelength(self) -> Codelength:
        return self.completed(self.visited[self.model])

    def resume(self) -> Workspace:
        """A workspace as the search left it. Each caller gets its own, so none can affect another."""
        workspace = Workspace(self.problem)
        workspace.pool.admit(self.pooled)
        workspace.visited = dict(self.visited)
        return workspace


def run_search(problem: Problem, search: str | None = None, also_from: Sequence[Model] = ()) -> SubsetOutcome:
    """Run the search that the options name. ``also_from`` are further starts for refinement."""
    outcome = _run_once(problem, search, also_from)
    for _ in range(tuning.MOST_REFOCUSINGS if problem.response.groupings else 0):
        if not problem.likelihood.refocus(refit(problem.likelihood, problem.columns(outcome.model)).basis):
            break
        problem.null = problem.likelihood.fit(problem.response.null_basis)
        outcome = _run_once(problem, search, [*also_from, outcome.model])
    return outcome


def _run_once(problem: Problem, search: str | None, also_from: Sequence[Model]) -> SubsetOutcome:
    search = search or problem.settings.search
    is_budgeted = search == "auto"
    if search == "auto":
        search = "exhaustive" if exhaustive.is_quick(problem) else "refine"
    elif search == "exhaustive":
        exhaustive.check_feasible(problem)
    workspace = Workspace(problem)
    models = None
    if search == "none":
        chosen = shortest = reshape(workspace, workspace.start())
        models = [chosen.model]
    elif search == "exhaustive":
        workspace.pool.admit(problem.candidates.terms)
        shortest = refine(workspace, workspace.start())
        budget = max(tuning.PROOF_WORK * workspace.work, tuning.LEAST_PROOF_WORK) if is_budgeted else math.inf
        shortest, is_proved = exhaustive.exhaustive(workspace, shortest, budget)
        if not is_proved:
            search = "refine"
            path = follow_path(workspace, complete=False)
            models = path.models
            shortest = _widely_refined(workspace, shortest, path.winner)
        chosen = shortest
    else:
        path = follow_path(workspace, complete=search == "path")
        chosen = path.winner
        shortest = path.winner
        models = path.models
        if search == "refine":
            shortest = refine(workspace, path.winner)
            for start in also_from:
                shortest = _from_another_start(workspace, shortest, start)
            chosen = apply_margin(workspace, path.winner, shortest, problem.settings.margin)
    passed_over = max(chosen.length - shortest.length, 0.0)
    pooled = sorted(workspace.pool.terms)
    return SubsetOutcome(
        problem,
        chosen.model,
        search,
        models,
        workspace.visited,
        pooled,
        chosen.fit.scale,
        passed_over,
        may_be_overtaken=search == "refine" and _may_be_overtaken(workspace, chosen),
    )


def _may_be_overtaken(workspace: Workspace, state: State) -> bool:
    """Whether to look for a much shorter model a few moves away. That needs a close rival to lead to it.

    The look is cheap on a small table, and a smooth always has close rivals in its other shapes. On a wide table some
    noise column is always close to joining, so additions do not count there.
    """
    problem = workspace.problem
    is_narrow = len(problem.candidates) < problem.n_rows
    if problem.candidates.has_shape_choice or (
        is_narrow and problem.n_table_rows <= tuning.ROWS_FOR_FULL_EFFORT
    ):
        return True
    near = state.length + tuning.WORTH_EXPANDING
    terms = {pick.term for pick in state.model}
    if any(
        length.total < near and not terms <= {pick.term for pick in model}
        for model, length in workspace.visited.items()
    ):
        return True
    if is_narrow and Moves.of(workspace, state).best_additions(1, near):
        return True
    if not state.model:
        return False
    moves = Moves.of(workspace, state)
    swaps = moves.swaps[:, ~np.isin(workspace.pool.layout.terms, list(terms))]
    return bool((swaps < near).any()) or _overprices_removals(workspace, moves)


def _overprices_removals(workspace: Workspace, moves: Moves) -> bool:
    """Whether the cheapest removal costs far less than predicted, so that the search may not have tried a good one.

    Under absolute errors, residuals that crowd about zero make the quadratic many times too steep.
    """
    if workspace.likelihood.is_exact or not (removals := moves.best_removals(1)):
        return False
    state, move = moves.state, removals[0]
    exact = apply(workspace, state, move, record=False)
    trusted = tuning.TRUSTED_SHARE * (move.length - state.length)
    return exact.length - state.length < max(trusted, tuning.WORTH_EXPANDING)


def _widely_refined(workspace: Workspace, best: State, other: State) -> State:
    """In place of a proof: also from another start, and from all the terms. The margin plays no part."""
    problem = workspace.problem
    everything = workspace.state_of((Pick(term) for term in problem.candidates.terms), record=False)
    starts = [best, other]
    if workspace.cap.allows(len(everything.model), everything.span.rank):
        starts.append(workspace.score(everything.span, everything))
    for start in {start.model: start for start in starts}.values():
        best = workspace.better(descend(workspace, start), best)
    return refine(workspace, best)


def _from_another_start(workspace: Workspace, shortest: State, start: Model) -> State:
    if start == shortest.model or len(start) > workspace.cap.terms:
        return shortest
    other = workspace.state_of(start, record=False)
    if other.span.rank > workspace.cap.columns or other.length >= shortest.length:
        return shortest
    return refine(workspace, workspace.score(other.span, other))
