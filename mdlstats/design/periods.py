"""Dates that are evenly spaced on the calendar, though months differ in length and clocks change."""

import numpy as np

from ..numerics import Floats

_MONTH = 365.2425 / 12  # days, on average
_CLOCK_CHANGE = 1.001 / 24  # days by which summer time moves a date, with room for rounding
_LONG_WEEKEND = 4 + _CLOCK_CHANGE  # days by which a month's first or last working day may move
_UNEVEN_MONTHS = 3.5  # days by which whole months may differ from as many average ones

PERIOD_DAYS = {"day": 1.0, "month": _MONTH, "quarter": 3 * _MONTH, "year": 12 * _MONTH}


def count_months(days: Floats, firsts: Floats, is_strict: bool) -> Floats | None:
    """Count the months since each row's first date, or return None if some are not whole.

    Dates are days since 1970. Unless ``is_strict``, they may be moved by a few days, as working days are.
    """
    counts = np.round((days - firsts) / _MONTH)
    months = np.floor(firsts).astype("datetime64[D]").astype("datetime64[M]")
    misfits = []
    for start in (months, months + 1):  # a month's end keeps its distance from the start of the next
        end = start + counts.astype(int)
        whole = (end.astype("datetime64[D]") - start.astype("datetime64[D]")).astype(float)
        misfits.append(np.abs(days - firsts - whole))
    is_whole = np.minimum(*misfits) <= (_CLOCK_CHANGE if is_strict else _LONG_WEEKEND)
    return counts if is_whole.all() else None


def count_days(days: Floats, firsts: Floats) -> Floats | None:
    """Count the days since each row's first date, or return None if they are not whole but for a change of clocks."""
    counts = np.round(days - firsts)
    return counts if (np.abs(days - firsts - counts) <= _CLOCK_CHANGE).all() else None


def snap_to_grid(elapsed: Floats, period: str) -> Floats:
    """Round each span of days that is a whole number of months, or of days, to its even length."""
    length, slack = (1.0, _CLOCK_CHANGE) if period == "day" else (_MONTH, _UNEVEN_MONTHS + _LONG_WEEKEND)
    whole = np.round(elapsed / length) * length
    return np.where(np.abs(elapsed - whole) <= slack, whole, elapsed)
