"""A whole selection: each family in turn, with or without outliers, and the shortest of them."""

from dataclasses import dataclass

from ..families import CollapsingScale, Family
from ..numerics import largest_tie
from . import exhaustive, tuning
from .outcome import Outcome, run_search
from .outliers import OutlierSearch
from .problem import Problem, Task


@dataclass(frozen=True)
class Selection:
    best: Outcome
    # For each family tried, its full codelength and its number of terms; None where it could not be fitted.
    families: dict[str, tuple[float, int] | None]


def select(task: Task, tried: tuple[Family, ...]) -> Selection:
    """Choose the terms, and the family among ``tried``."""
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
    with_outliers = OutlierSearch(task) if task.options.outliers else None
    families: dict[str, tuple[float, int] | None] = dict.fromkeys(family.name for family in tried)
    outcomes = []
    best = None
    for family, problem in problems.items():
        outcome = run_search(problem) if with_outliers is None else with_outliers.select(problem)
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
    return Selection(best, families)


def _wins_on_ties(robust: Outcome, least_squares: Outcome) -> bool:
    """A sharp peak sends tied responses cheaply, but a median that sits in the tie cannot see any term."""
    response = robust.problem.task.response
    share = largest_tie(response.y, response.frequencies) / response.n
    is_blind = len(robust.model) == len(robust.problem.forced) < len(least_squares.model)
    return share > tuning.MOSTLY_TIED or (share > tuning.OFTEN_TIED and is_blind)
