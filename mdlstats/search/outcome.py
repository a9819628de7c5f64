"""One family's search on one set of rows."""

from dataclasses import dataclass, replace

from ..codelength import Codelength
from . import exhaustive
from .path import follow_path
from .problem import Model, Problem
from .refine import refine, settle
from .workspace import Workspace


@dataclass(frozen=True)
class Outcome:
    workspace: Workspace
    model: Model
    scale: float
    search: str  # the one that ran: "path", "refine" or "exhaustive"
    path: list[Model] | None
    conceded: float  # nats by which the margin let a shorter model go
    outliers: float = 0.0  # nats for the rows set apart
    constant: float | None = None  # the family's, on all rows

    @property
    def problem(self) -> Problem:
        return self.workspace.problem

    def completed(self, codelength: Codelength) -> Codelength:
        """A length on this outcome's rows, with the rows set apart added."""
        constant = codelength.constant if self.constant is None else self.constant
        return replace(codelength, outliers=self.outliers, constant=constant)

    @property
    def is_perfect(self) -> bool:
        """Whether the model leaves only rounding error."""
        return self.scale <= self.problem.family.rounding

    @property
    def full(self) -> float:
        return self.completed(self.workspace.codelength(self.model)).full


def run_search(problem: Problem, search: str | None = None, also_from: Model | None = None) -> Outcome:
    """Run the search that the options name. ``also_from`` is a further start for refinement."""
    options = problem.task.options
    search = search or options.search
    if search == "auto":
        search = "exhaustive" if exhaustive.is_quick(problem) else "refine"
    elif search == "exhaustive":
        exhaustive.check_feasible(problem)
    workspace = Workspace(problem)
    if search == "exhaustive":
        workspace.pool.admit(problem.candidates.terms)
        best = exhaustive.exhaustive(workspace, refine(workspace, workspace.start()))
        return Outcome(workspace, best.model, best.fit.scale, search, None, 0.0)
    path = follow_path(workspace, complete=search == "path")
    if search == "path":
        return Outcome(workspace, path.winner.model, path.winner.fit.scale, search, path.models, 0.0)
    shortest = refine(workspace, path.winner)
    if also_from is not None and also_from != shortest.model and len(also_from) <= problem.cap.terms:
        other = workspace.state_of(also_from)
        if other.span.rank <= problem.cap.columns and other.length < shortest.length:
            shortest = refine(workspace, other)
    chosen = settle(workspace, path.winner, shortest, options.margin)
    conceded = max(chosen.length - shortest.length, 0.0)
    return Outcome(workspace, chosen.model, chosen.fit.scale, search, path.models, conceded)
