"""A whole selection: each family in turn, with or without outliers, and the shortest of them."""

from dataclasses import dataclass

from ...families import CollapsingScale, Family
from ...numerics import largest_tie
from .. import tuning
from ..problem import Problem, Task
from ..subsets import exhaustive
from ..subsets.outcome import Outcome, run_search
from ..variances import MixtureOutcome, run_mixture
from .outliers import OutlierSearch

Found = Outcome | MixtureOutcome


@dataclass(frozen=True)
class Selection:
    best: Found
    # For each family tried, its full codelength and its number of terms; None where it could not be fitted.
    families: dict[str, tuple[float, int] | None]
    outcomes: tuple[Found, ...]


def search(problem: Problem) -> Found:
    """Under the task's code, on the problem's rows."""
    return run_mixture(problem) if problem.code.shrinks else run_search(problem)


def _search(problem: Problem, with_outliers: OutlierSearch | None, earlier: Found | None) -> Found:
    if isinstance(earlier, MixtureOutcome):
        return run_mixture(Problem(problem.task, problem.family, earlier.problem.rows), earlier=earlier)
    if with_outliers is None:
        return search(problem) if earlier is None else run_search(problem, also_from=[earlier.model])
    outcome = with_outliers.select(problem)
    return run_mixture(outcome.problem, outcome) if problem.code.shrinks else outcome


def select(task: Task, tried: tuple[Family, ...], earlier: Selection | None = None) -> Selection:
    """Choose the terms, and the family among those ``tried``. ``earlier`` was the choice among fewer candidates."""
    problems: dict[Family, Problem] = {}
    for family in tried:
        try:
            problems[family] = Problem(task, family)
        except CollapsingScale:
            if len(tried) == 1:
                raise
    if task.options.search == "exhaustive":
        for problem in problems.values():
            exhaustive.check_feasible(problem)
    with_outliers = (
        OutlierSearch(task) if task.options.outliers and not (earlier and task.code.shrinks) else None
    )
    families: dict[str, tuple[float, int] | None] = dict.fromkeys(family.name for family in tried)
    starts = {} if earlier is None else {found.problem.family: found for found in earlier.outcomes}
    outcomes: list[Found] = []
    best = None
    for family, problem in problems.items():
        outcome = _search(problem, with_outliers, starts.get(family))
        outcomes.append(outcome)
        families[family.name] = outcome.full, len(outcome.model)
        # A perfect fit has no errors to tell families apart, and the first, least squares, stands.
        if best is None or (outcome.full < best.full and not best.is_perfect):
            best = outcome
    assert best is not None
    if best is not outcomes[0] and _wins_on_ties(best, outcomes[0]):
        best = outcomes[0]
        families = {
            name: found if name == best.problem.family.name else None for name, found in families.items()
        }
    return Selection(best, families, tuple(outcomes))


def _wins_on_ties(robust: Found, least_squares: Found) -> bool:
    """A sharp peak sends tied responses cheaply, but a median that sits in the tie cannot see any term."""
    response = robust.problem.task.response
    share = largest_tie(response.y, response.frequencies) / response.n
    is_blind = len(robust.model) == len(robust.problem.forced) < len(least_squares.model)
    return share > tuning.MOSTLY_TIED or (share > tuning.OFTEN_TIED and is_blind)
