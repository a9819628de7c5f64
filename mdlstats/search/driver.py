"""A whole selection: each family in turn, with or without outliers, and the shortest of them."""

from dataclasses import dataclass

from ..families import Family
from ..families.student import CollapsingScale
from ..numerics import largest_tie
from . import exhaustive
from .outcome import Outcome, run_search
from .outliers import OutlierSearch
from .problem import Problem, Task

_MOSTLY_TIED = 0.5
_OFTEN_TIED = 0.25


@dataclass(frozen=True)
class Selection:
    best: Outcome
    # For each family tried, its full codelength and its number of terms; None where it could not be fitted.
    families: dict[str, tuple[float, int] | None]


def select(task: Task, kinds: tuple[type[Family], ...]) -> Selection:
    """Choose the terms, and the family among ``kinds``."""
    problems: dict[type[Family], Problem] = {}
    for kind in kinds:
        try:
            problems[kind] = Problem(task, kind)
        except CollapsingScale:
            if len(kinds) == 1:
                raise
    if task.options.search == "exhaustive":
        for problem in problems.values():
            exhaustive.check_feasible(problem)
    with_outliers = OutlierSearch(task) if task.options.outliers else None
    families: dict[str, tuple[float, int] | None] = dict.fromkeys(kind.name for kind in kinds)
    outcomes = []
    best = None
    for kind, problem in problems.items():
        outcome = run_search(problem) if with_outliers is None else with_outliers.select(problem)
        outcomes.append(outcome)
        families[kind.name] = outcome.full, len(outcome.model)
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
    is_blind = len(robust.model) == len(robust.problem.keep) < len(least_squares.model)
    return share > _MOSTLY_TIED or (share > _OFTEN_TIED and is_blind)
