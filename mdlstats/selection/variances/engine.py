"""How the pipeline reaches the search over variances."""

from ..compression import Forms
from ..engine import Engine, Outcome, RowChooser
from ..problem import Problem, Task
from .outcome import MixtureOutcome, run_mixture
from .space import penalised_terms


class Variances(Engine):
    shared_pair_columns = 450

    def search(self, problem: Problem, earlier: Outcome | None, choose_rows: RowChooser | None) -> Outcome:
        if isinstance(earlier, MixtureOutcome):
            rows = earlier.problem.rows
            return run_mixture(
                problem if rows is None else Problem(problem.task, problem.family, rows), earlier=earlier
            )
        if choose_rows is None:
            return run_mixture(problem)
        chosen = choose_rows(problem)
        return run_mixture(chosen.problem, chosen)

    def forms(self, task: Task, term: int) -> Forms:
        small = penalised_terms(task, [term], rich=False)[term]
        forms = [small, *(penalised_terms(task, [term], rich=True).values() if small.can_grow else [])]
        curves = (small.values[0], [form.bases[0] for form in forms]) if len(small.values) == 1 else None
        return Forms(curves, lambda: [form.columns() for form in forms])
