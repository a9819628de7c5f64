"""The transforms that learn from the training rows.

Each is a plain function whose keyword arguments can hold all that it learnt. Training rewrites a call such as
``bs(x, df=5)`` to spell those arguments out, so a fitted term has no state: it is a function of one row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import patsy

from ..limits import MOST_TERM_CELLS, MOST_TERM_COLUMNS
from ..numerics import Floats, sorted_quantiles

# Up to this many columns a basis is cheap, and need not fit within the rows.
_CHEAP_COLUMNS = 1000
_HIGHEST_DEGREE = 19  # FITPACK's buffers hold no more

Learnt = dict[str, Any]


@dataclass(frozen=True)
class Counted:
    """Rising values with their counts, from which a transform learns what it would from the rows themselves."""

    values: Floats
    counts: Floats


def _split_counts(x: Any) -> tuple[Any, Floats | None]:
    return (x.values, x.counts) if isinstance(x, Counted) else (x, None)


def _check_width(width: Any, n_rows: int, learning: bool) -> None:
    if width > MOST_TERM_COLUMNS or width * n_rows > MOST_TERM_CELLS:
        raise ValueError(
            f"it needs {width:,} columns of {n_rows:,} rows, and the limits are {MOST_TERM_COLUMNS:,} columns "
            f"and {MOST_TERM_CELLS:,} numbers. Ask for fewer"
        )
    if learning and width > max(n_rows, _CHEAP_COLUMNS):
        raise ValueError(
            f"it needs {width:,} columns, past the limit that {n_rows:,} rows set. Ask for fewer"
        )


def _spline_width(x: Any, df: Any, knots: Any, degree: Any) -> None:
    if not 0 <= degree <= _HIGHEST_DEGREE:
        raise ValueError(f"degree must be from 0 to the limit of {_HIGHEST_DEGREE}")
    _check_width(max(df or 0, 0 if knots is None else len(knots) + degree), len(x), learning=knots is None)


def center(x: Any, *, mean: Any = None) -> Floats:
    x = np.asarray(x, dtype=float)
    return x - (x.mean(axis=0) if mean is None else mean)


def _learn_center(x: Any, *, mean: Any = None) -> Learnt:
    x, counts = _split_counts(x)
    return {"mean": np.average(np.asarray(x, dtype=float), axis=0, weights=counts) if mean is None else mean}


def standardize(x: Any, *args: Any, **kwargs: Any) -> Floats:
    """``standardize(x)`` and ``scale(x)``, with patsy's arguments."""
    learnt = _learn_standardize(x, *args, **kwargs)
    return (np.asarray(x, dtype=float) - learnt["mean"]) / learnt["sd"]


def _learn_standardize(
    x: Any, center: bool = True, rescale: bool = True, ddof: int = 0, *, mean: Any = None, sd: Any = None
) -> Learnt:
    x, counts = _split_counts(x)
    x = np.asarray(x, dtype=float)
    if mean is None:
        mean = np.average(x, axis=0, weights=counts) if center else 0.0
    if sd is None and not rescale:
        sd = 1.0
    elif sd is None:
        sd = x.std(axis=0, ddof=ddof) if counts is None else np.sqrt(compute_variance(x, counts, ddof))
    return {"mean": mean, "sd": np.where(sd > 0, sd, 1.0)}


def compute_variance(values: Floats, counts: Floats, ddof: float) -> float:
    """Compute the variance of values that are each repeated ``counts`` times."""
    return counts @ (values - np.average(values, weights=counts)) ** 2 / (counts.sum() - ddof)


def poly(x: Any, degree: int = 1, raw: bool = False, *, shifts: Any = None, norms: Any = None) -> Floats:
    """Orthonormal polynomials by the three-term recurrence, or with ``raw`` the plain powers."""
    x = np.asarray(x, dtype=float)
    if shifts is None:
        learnt = _learn_poly(x, degree, raw)
        if raw:
            return np.column_stack([x**power for power in range(1, degree + 1)])
        shifts = learnt["shifts"]
        norms = learnt["norms"]
    _check_width(len(shifts), len(x), learning=False)
    columns = [np.zeros(len(x)), np.full(len(x), 1 / norms[0])]
    for shift, norm, next_norm in zip(shifts, norms, norms[1:], strict=False):
        columns.append(((x - shift) * columns[-1] - norm * columns[-2]) / next_norm)
    return np.column_stack(columns[2:])


def _learn_poly(
    x: Any, degree: int = 1, raw: bool = False, *, shifts: Any = None, norms: Any = None
) -> Learnt:
    if shifts is not None:
        return {"shifts": shifts, "norms": norms}
    x, counts = _split_counts(x)
    x = np.asarray(x, dtype=float)
    if x.ndim != 1 or not isinstance(degree, int | np.integer) or degree < 1:
        raise ValueError("poly() takes one variable and a whole degree of at least 1, as in poly(x, 2)")
    _check_width(degree, len(x), learning=True)
    if raw:
        return {"degree": degree, "raw": True}
    if degree >= len(np.unique(x)):
        raise ValueError("degree must be at least 1 and less than the number of distinct values")
    shifts = []
    counts = np.ones(len(x)) if counts is None else counts
    norms = [float(np.sqrt(counts.sum()))]
    before = np.zeros(len(x))
    last = np.sqrt(counts) / norms[0]
    for _ in range(degree):
        shifts.append(float(x @ last**2))
        following = (x - shifts[-1]) * last - norms[-1] * before
        norms.append(float(np.linalg.norm(following)))
        before = last
        last = following / norms[-1]
    return {"shifts": np.array(shifts), "norms": np.array(norms)}


def bs(x: Any, df: Any = None, knots: Any = None, degree: Any = 3, *args: Any, **kwargs: Any) -> Any:
    _spline_width(x, df, knots, degree)
    return patsy.bs(x, df, knots, degree, *args, **kwargs)


def cr(x: Any, df: Any = None, knots: Any = None, *args: Any, **kwargs: Any) -> Any:
    _spline_width(x, df, knots, 2)
    return patsy.cr(x, df, knots, *args, **kwargs)


def cc(x: Any, df: Any = None, knots: Any = None, *args: Any, **kwargs: Any) -> Any:
    _spline_width(x, df, knots, 1)
    return patsy.cc(x, df, knots, *args, **kwargs)


def _product_width(margins: tuple[Any, ...]) -> None:
    width = 1
    for margin in margins:
        width *= max(np.shape(margin)[1], 1) if np.ndim(margin) > 1 else 1
    _check_width(width, len(margins[0]), learning=False)


def te(*margins: Any, constraints: Any = None) -> Any:
    _product_width(margins)
    return patsy.te(*margins, constraints=constraints)


def memorised(function: Any, *args: Any, **kwargs: Any) -> Any:
    """An object of patsy's protocol for stateful transforms, after it has seen the rows."""
    transform = function.__patsy_stateful_transform__()
    transform.memorize_chunk(*args, **kwargs)
    transform.memorize_finish()
    return transform


def knot_arguments(all_knots: Floats, ends: int) -> Learnt:
    """The arguments that give these knots, among which each boundary is repeated ``ends`` times."""
    return {"knots": all_knots[ends:-ends], "lower_bound": all_knots[0], "upper_bound": all_knots[-1]}


def _learn_bs(
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    include_intercept: bool = False,
    *args: Any,
    **kwargs: Any,
) -> Learnt:
    x, counts = _split_counts(x)
    _spline_width(x, df, knots, degree)
    found = memorised(patsy.bs, x, df, knots, degree, include_intercept, *args, **kwargs)
    learnt = knot_arguments(found._all_knots, int(degree) + 1)
    if counts is not None and knots is None:
        learnt["knots"] = sorted_quantiles(x, np.linspace(0, 1, len(learnt["knots"]) + 2)[1:-1], counts)
    return learnt | {"degree": degree, "include_intercept": include_intercept}


def _learn_cubic(function: Any) -> Callable[..., Learnt]:
    def learn(x: Any, df: Any = None, knots: Any = None, *args: Any, **kwargs: Any) -> Learnt:
        x, counts = _split_counts(x)
        _spline_width(x, df, knots, 2)
        found = memorised(function, x, df, knots, *args, **kwargs)
        learnt = knot_arguments(found._all_knots, 1)
        # The knots are quantiles of the distinct values, so the counts matter only to constraints="center".
        if counts is not None and any(isinstance(one, str) for one in (*args, *kwargs.values())):
            return learnt | {"constraints": np.average(function(x, **learnt), axis=0, weights=counts)[None]}
        return learnt | {"constraints": found._constraints}

    return learn


def _learn_te(*margins: Any, constraints: Any = None) -> Learnt:
    _product_width(margins)
    return {"constraints": memorised(patsy.te, *margins, constraints=constraints)._constraints}


# For each transform, what turns a call's arguments into the keyword arguments that fix it.
LEARNERS: dict[Callable[..., Any], Callable[..., Learnt]] = {
    center: _learn_center,
    standardize: _learn_standardize,
    poly: _learn_poly,
    bs: _learn_bs,
    cr: _learn_cubic(patsy.cr),
    cc: _learn_cubic(patsy.cc),
    te: _learn_te,
}
