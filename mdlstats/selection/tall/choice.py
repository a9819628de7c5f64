"""Which problems go by sums."""

import numpy as np

from ...combinations import LEAST_SQUARES, SUMMABLE
from ...design import Design
from ...errors import MDLError
from ...families import Family
from ...limits import MOST_REMOTE_COLUMNS
from ..problem import Problem, Task
from .problem import SummedProblem

# With fewer rows, or fewer numbers in the design, the rows themselves are as quick.
FEWEST_ROWS = 4000
FEWEST_CELLS = 500_000
ROWS_PER_COLUMN = 2
# A pass costs the square of the terms, and a search the cube of the columns. Beyond these, screening is quicker.
MOST_TERMS = 300
MOST_COLUMNS = 1500
_COLUMNS_OF_A_CURVE = 27  # in its shapes up to the screening size
# A product of numbers that lie this far from zero, in standard deviations multiplied together, drowns in its parts.
_FAR_FROM_ZERO = 1e4


def _columns(task: Task) -> tuple[int, int]:
    """Of all the terms, and of the widest."""

    def of_term(term: int) -> int:
        owner = task.candidates.owner(term)
        return _COLUMNS_OF_A_CURVE if owner.screening_width > 1 else owner.widths(term)[0]

    widths = list(map(of_term, task.candidates.terms))
    return sum(widths), max(widths, default=0)


def _has_drowning_product(design: Design, task: Task) -> bool:
    variables = design.catalogue.variables
    for term in task.candidates.parents:
        numbers = [part for part in design.catalogue.parts(term) if variables.place[part] >= 0]
        distances = [
            1 + abs(values.mean()) / (values.std() or np.inf) for values in map(variables.owned, numbers)
        ]
        if np.prod(distances) > _FAR_FROM_ZERO:
            return True
    return False


def obstacle(design: Design, task: Task, family: Family) -> str | None:
    """Why a task needs its rows, if it does."""
    if (
        SUMMABLE not in family.traits
        or family.link.domain
        or task.response.is_dependent
        or task.settings.outliers
    ):
        return "its likelihood is not a smooth sum over the rows"
    if task.settings.search in ("path", "exhaustive") and LEAST_SQUARES not in family.traits:
        return "its search needs an exact fit of every model"
    if _has_drowning_product(design, task):
        return "an interaction multiplies numbers that lie far from zero. Subtract a typical value from each"
    return None


def _is_worth_summing(task: Task) -> bool:
    n = len(task.response.y)
    if n < FEWEST_ROWS or len(task.candidates) > MOST_TERMS:
        return False
    columns, widest = _columns(task)
    return n * columns >= FEWEST_CELLS and columns <= n / ROWS_PER_COLUMN and columns - widest <= MOST_COLUMNS


def _check_remote(design: Design, task: Task, family: Family) -> None:
    reason = obstacle(design, task, family)
    if reason is None and (columns := _columns(task)[0]) > MOST_REMOTE_COLUMNS:
        reason = (
            f"its terms have about {columns:,} columns, and the limit is {MOST_REMOTE_COLUMNS:,}. Offer fewer"
        )
    if reason:
        raise MDLError(f"This model cannot be fitted from sums over a Dask DataFrame: {reason}.")


def problem_of(design: Design, task: Task, family: Family, earlier: Problem | None) -> Problem:
    """A problem goes the way of the ``earlier`` one, among fewer candidates."""
    if earlier is not None:
        long = getattr(earlier, "long", earlier)
        return (
            SummedProblem(design, task, family, long)
            if isinstance(long, SummedProblem)
            else Problem(task, family)
        )
    if design.passes is not None:
        _check_remote(design, task, family)
        return SummedProblem(design, task, family, None)
    if _is_worth_summing(task) and not obstacle(design, task, family):
        return SummedProblem(design, task, family, None)
    return Problem(task, family)
