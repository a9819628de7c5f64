"""The search under each family in turn, with or without outliers, and the shortest of them."""

from functools import cache

from ...design import Design
from ...families import CollapsingScale, Family
from ...numerics import largest_tie
from ..engine import Outcome
from ..problem import Problem, Task
from ..state import Analysis, Selection
from ..tall.choice import problem_of
from . import tuning
from .outliers import OutlierSearch


def among_families(
    analysis: Analysis, design: Design, task: Task, earlier: Selection | None = None
) -> Selection:
    """``earlier`` was the choice among fewer candidates."""
    tried = analysis.families
    problems: dict[Family, Problem] = {}
    starts = {} if earlier is None else {found.problem.family: found for found in earlier.outcomes}
    for family in tried:
        try:
            problems[family] = problem_of(design, task, family, starts[family].problem if starts else None)
        except CollapsingScale:
            if len(tried) == 1:
                raise
    survey = cache(lambda: OutlierSearch(task))
    choose_rows = (lambda problem: survey().select(problem)) if task.settings.outliers else None
    families: dict[str, tuple[float, int] | None] = dict.fromkeys(family.name for family in tried)
    outcomes: list[Outcome] = []
    best = None
    for family, problem in problems.items():
        outcome = task.engine.search(problem, starts.get(family), choose_rows)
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
    return Selection(analysis, design, best, tuple(outcomes), families)


def _wins_on_ties(robust: Outcome, least_squares: Outcome) -> bool:
    """A sharp peak sends tied responses cheaply, but a median that sits in the tie cannot see any term."""
    response = robust.problem.task.response
    share = largest_tie(response.y, response.frequencies) / response.n
    is_blind = len(robust.model) == len(robust.problem.forced) < len(least_squares.model)
    return share > tuning.MOSTLY_TIED or (share > tuning.OFTEN_TIED and is_blind)
