"""How the pipeline reaches the search over subsets."""

from ..engine import Engine, Outcome, RowChooser
from ..problem import Problem
from ..tall.problem import SummedProblem
from .by_sums import search_by_sums
from .outcome import run_search


class Subsets(Engine):
    pair_margin = 0.5

    def search(self, problem: Problem, earlier: Outcome | None, choose_rows: RowChooser | None) -> Outcome:
        if isinstance(problem, SummedProblem):
            return search_by_sums(problem, earlier)
        if choose_rows is not None:
            return choose_rows(problem)
        return run_search(problem, also_from=[] if earlier is None else [earlier.model])
