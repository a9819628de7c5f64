"""How the pipeline reaches the search over subsets."""

from ..compression import Forms
from ..engine import Engine, Outcome, RowChooser
from ..problem import Problem, Task
from .outcome import run_search


class Subsets(Engine):
    pair_margin = 0.5

    def search(self, problem: Problem, earlier: Outcome | None, choose_rows: RowChooser | None) -> Outcome:
        if choose_rows is not None:
            return choose_rows(problem)
        return run_search(problem, also_from=[] if earlier is None else [earlier.model])

    def forms(self, task: Task, term: int) -> Forms:
        owner = task.candidates.owner(term)
        return Forms(
            owner.curves(term), lambda: [owner.matrix(term, i) for i in range(len(owner.widths(term)))]
        )
