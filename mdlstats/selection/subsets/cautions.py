"""What a finished fit shows to be doubtful: its size, its offset, its outliers or its family."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import warn
from ...families import Refit, refit
from ...numerics import Floats
from ...record.facts import Note
from ..engine import Outcome
from ..fitted import perfection

_FEWEST_SKEWED_OUTLIERS = 3
_SHIFTS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)  # of a logarithm, in standard deviations of the response


def from_rows(outcome: Outcome, found: Refit, columns: Callable[[], Floats]) -> list[str | None]:
    """The warnings that need the model's ``columns``, on all rows."""
    problem = outcome.problem
    return [
        None if problem.response.offset is None else problem.likelihood.offset_warning(columns(), found.fit),
        None if problem.rows is None else _skew(outcome, columns()),
    ]


def cautions(outcome: Outcome, n_columns: int, others: list[str | None]) -> list[Note]:
    """Notes for the summary, with warnings for those that may void the fit."""
    warnings = [_on_the_cap(outcome, n_columns), *others]
    for text in filter(None, warnings):
        warn(text)
    notes = [
        Note(text, "advice")
        for text in (*warnings, outcome.problem.family.checks.response_advice(outcome.problem.task.response))
        if text
    ]
    return perfection(outcome.problem, outcome.is_perfect) + notes


def _on_the_cap(outcome: Outcome, n_columns: int) -> str | None:
    problem = outcome.problem
    size = len(outcome.model)
    cap = problem.cap
    if outcome.is_perfect or not len(problem.forced) < size < len(problem.candidates):
        return None
    if cap.allows(size + 1, n_columns + 1):
        return None
    is_asked = problem.settings.max_terms is not None
    limit = f"max_terms={cap.terms}" if is_asked else f"{cap.terms} terms or {cap.columns} columns"
    return (
        f"The chosen model sits on the size cap ({limit}). A larger one may be shorter, or this one may be "
        "fitting noise. Try another max_terms. Look at stability() too."
    )


def _skew(outcome: Outcome, columns: Floats) -> str | None:
    """Whether a logarithm of the response sends all the rows as briefly as setting some apart does."""
    problem = outcome.problem
    response = problem.task.response
    n_outliers = len(response.y) - len(problem.response.y)
    if n_outliers < _FEWEST_SKEWED_OUTLIERS:
        return None
    y = response.less_offset
    saved = []
    for distance in (y - y.min(), y.max() - y):
        for shift in _SHIFTS:
            moved = distance + shift * y.std()
            likelihood = problem.family.bind(response.with_values(np.log(moved)))
            found = refit(likelihood, columns)
            own = problem.codelength(outcome.model, found.fit, len(found.independent))
            jacobian = response.frequencies @ np.log(moved)
            saved.append(
                outcome.full
                - replace(own, constant=likelihood.constant + jacobian + math.log(2 * len(_SHIFTS))).full
            )
    if max(saved) <= 0:
        return None
    return (
        f"{n_outliers:,} of {len(y):,} rows were set apart, but {response.name} is skewed rather than contaminated: "
        f"its logarithm, with every row kept, is {max(saved):.1f} nats shorter. Consider a transform such as "
        "np.log1p, or another family, such as 'poisson' for counts."
    )
