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
from ..fitted import Fitted, Stop
from ..problem import Model, Pick, Problem, Task
from . import exhaustive, tuning
from .best_first import BestFirst, reshape
from .explorer import TwoPartExplorer
from .margin import within_margin
from .path import follow_path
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
    stop: Stop | None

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


def run_search(
    problem: Problem, search: str | None = None, also_from: Sequence[Model] = (), is_final: bool = True
) -> SubsetOutcome:
    """Run the search that the options name. ``also_from`` are further starts for refinement.

    A search that is not final only gives another its start, and may be quicker.
    """
    outcome = _run_once(problem, search, also_from, is_final)
    for _ in range(tuning.MOST_REFOCUSINGS if problem.likelihood.is_dependent else 0):
        if not problem.likelihood.refocus(refit(problem.likelihood, problem.columns(outcome.model)).basis):
            break
        problem.null = problem.likelihood.fit(problem.response.null_basis)
        outcome = _run_once(problem, search, [*also_from, outcome.model], is_final)
    return outcome


def _run_once(
    problem: Problem, search: str | None, also_from: Sequence[Model], is_final: bool
) -> SubsetOutcome:
    search = search or problem.settings.search
    workspace = Workspace(problem)
    models = stop = None
    if search == "none":
        chosen = shortest = reshape(workspace, workspace.start())
        models = [chosen.model]
    elif search == "exhaustive" or (search == "auto" and exhaustive.is_quick(problem)):
        shortest, stop = _proved(workspace, is_budgeted=search == "auto")
        chosen = shortest
        search = "refine" if stop else "exhaustive"
    else:
        path = follow_path(workspace, complete=search == "path")
        chosen = shortest = path.winner
        models = path.models
        if search != "path":
            search = "refine"
            shortest, stop = _refined(workspace, path.winner, also_from, is_final)
            chosen = within_margin(workspace, path.winner, shortest, problem.settings.margin)
    passed_over = max(chosen.length - shortest.length, 0.0)
    pooled = sorted(workspace.pool.terms)
    return SubsetOutcome(
        problem, chosen.model, search, models, workspace.visited, pooled, chosen.fit.scale, passed_over, stop
    )


def _refined(
    workspace: Workspace, start: State, also_from: Sequence[Model], is_final: bool
) -> tuple[State, Stop]:
    search = BestFirst(workspace, start, follows_rivals=is_final)
    for model in also_from:
        if model != start.model and len(model) <= workspace.cap.terms:
            other = workspace.state_of(model, record=False)
            if other.span.rank <= workspace.cap.columns and other.length < start.length:
                search.offer(workspace.score(other.span, other))
    stop = search.run()
    return search.best, stop


def _proved(workspace: Workspace, is_budgeted: bool) -> tuple[State, Stop | None]:
    """The shortest model; or the shortest that was met, if the proof ran out of work."""
    exhaustive.check_feasible(workspace.problem)
    workspace.pool.admit(workspace.problem.candidates.terms)
    search = BestFirst(workspace, workspace.start(), follows_rivals=False)
    search.run()
    budget = workspace.budget(search.best, tuning.PROOF_BUDGET) if is_budgeted else math.inf
    shortest, is_proved = exhaustive.exhaustive(workspace, search.best, budget)
    if is_proved:
        return shortest, None
    search = BestFirst(workspace, shortest, follows_rivals=True)
    search.run()
    return search.best, "budget"
