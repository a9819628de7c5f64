"""How the pipeline reaches the search over variances."""

from ..engine import Engine, Outcome, RowChooser
from ..problem import Problem
from ..tall.problem import SummedProblem
from .by_sums import search_by_sums
from .outcome import MixtureOutcome, run_mixture


class Variances(Engine):
    shared_pair_columns = 450

    def search(self, problem: Problem, earlier: Outcome | None, choose_rows: RowChooser | None) -> Outcome:
        if isinstance(problem, SummedProblem):
            return search_by_sums(problem, earlier)
        if isinstance(earlier, MixtureOutcome):
            rows = earlier.problem.rows
            return run_mixture(
                problem if rows is None else Problem(problem.task, problem.family, rows), earlier=earlier
            )
        if choose_rows is None:
            return run_mixture(problem)
        chosen = choose_rows(problem)
        return run_mixture(chosen.problem, chosen)
