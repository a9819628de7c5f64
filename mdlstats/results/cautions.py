"""What a finished fit shows to be doubtful: its size, its offset, its outliers or its family."""

import math

import numpy as np

from ..errors import warn
from ..numerics import Floats, largest_tie
from ..search import Outcome, Refit, refit
from .record import Note

# No offset on the scale of a logarithm or a logit is this large: exp(30) is 1e13.
_LARGEST_OFFSET = 30.0
# Nats that another reading of the data must save before it is suggested.
_CLEARLY_SHORTER = 10.0
_FEWEST_SKEWED_OUTLIERS = 3
_SHIFTS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)  # of a logarithm, in standard deviations of the response
_MANY_ZEROS = 0.25


def cautions(outcome: Outcome, found: Refit, columns: Floats) -> list[Note]:
    """Notes for the summary, with warnings for those that may void the fit. ``columns`` are on all rows."""
    warnings = [
        _on_the_cap(outcome, len(found.kept)),
        _unlogged_offset(outcome, found, columns),
        _skew(outcome, columns),
    ]
    for text in filter(None, warnings):
        warn(text)
    notes = [Note(text, "advice") for text in (*warnings, _counts(outcome)) if text]
    if outcome.is_perfect:
        response = outcome.problem.response
        what = "The fit is exact but for rounding" if np.ptp(response.y) else f"{response.name} is constant"
        notes.insert(
            0,
            Note(f"{what}, so the scale, standard errors and codelength rest on a numerical floor.", "model"),
        )
    return notes


def _on_the_cap(outcome: Outcome, n_columns: int) -> str | None:
    problem, size = outcome.problem, len(outcome.model)
    cap = problem.cap
    if outcome.is_perfect or not len(problem.keep) < size < len(problem.candidates):
        return None
    if cap.allows(size + 1, n_columns + 1):
        return None
    is_asked = problem.task.options.max_terms is not None
    limit = f"max_terms={cap.terms}" if is_asked else f"{cap.terms} terms or {cap.columns} columns"
    return (
        f"The chosen model sits on the size cap ({limit}). A larger one may be shorter, or this one may be "
        "fitting noise: try another max_terms, and look at stability()."
    )


def _unlogged_offset(outcome: Outcome, found: Refit, columns: Floats) -> str | None:
    family = outcome.problem.family
    response = family.response
    offset = response.offset
    if offset is None or family.continuous:
        return None
    is_doubtful = np.abs(offset).max() > _LARGEST_OFFSET
    if not is_doubtful and not family.binary and offset.min() > 0 and np.ptp(offset) > 1:
        logged = type(family)(response.with_offset(np.log(offset)))
        is_doubtful = refit(logged, columns).fit.data < found.fit.data - _CLEARLY_SHORTER - 0.05 * response.n
    if not is_doubtful:
        return None
    return (
        f"The offset runs from {offset.min():.4g} to {offset.max():.4g}, and an offset is on the scale of the linear "
        "predictor. If it is an exposure, such as days, pass its logarithm: offset=np.log(exposure)."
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
            family = type(problem.family)(response.with_values(np.log(moved)))
            found = refit(family, columns)
            own = problem.codelength(outcome.model, found.fit.data, len(found.kept), found.fit.shape_length)
            jacobian = response.frequencies @ np.log(moved)
            saved.append(outcome.full - own.total - family.constant - jacobian - math.log(2 * len(_SHIFTS)))
    if max(saved) <= 0:
        return None
    return (
        f"{n_outliers:,} of {len(y):,} rows were set apart, but {response.name} is skewed rather than contaminated: "
        f"its logarithm, with every row kept, is {max(saved):.1f} nats shorter. Consider a transform such as "
        "np.log1p, or another family, such as 'poisson' for counts."
    )


def _counts(outcome: Outcome) -> str | None:
    problem = outcome.problem
    response, options = problem.task.response, problem.task.options
    if not problem.family.continuous or options.family == "gaussian" or response.y.min() != 0:
        return None
    zeros = response.frequencies[response.y == 0].sum()
    if zeros < max(_MANY_ZEROS * response.n, largest_tie(response.y, response.frequencies)):
        return None
    share = f"{zeros / response.n:.0%} of the values of {response.name} are zero, which no continuous family expects."
    if (response.y % 1).any() or not response.y.any():
        return share
    if response.y.max() == 1:
        return f"{share} For two classes, use family='binomial'."
    return f"{share} For counts, use family='poisson', which allows for overdispersion."
