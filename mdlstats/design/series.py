"""``ar1()``: the rows as series in time, and the change of variables that makes their errors independent."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import MDLError
from ..numerics import Floats, Indices
from .periods import PERIOD_DAYS, count_days, count_months
from .variables import Variables

_WHOLE = 1e-6  # a number of steps this near a whole one is whole


def carried_share(correlation: float, steps: Floats) -> Floats:
    """Of an error, after so many steps. A negative correlation alternates, and passes through zero between steps."""
    return abs(correlation) ** steps * (np.cos(np.pi * steps) if correlation < 0 else 1.0)


@dataclass(frozen=True)
class Series:
    times: Floats
    codes: Indices  # of each row's series
    step: float  # the usual gap, at which the correlation is measured
    period: str | None = None  # of the calendar, if the times are dates that were spaced evenly by it

    def take(self, rows: Indices | slice) -> "Series":
        return replace(self, times=self.times[rows], codes=self.codes[rows])

    @cached_property
    def order(self) -> Indices:
        return np.lexsort((self.times, self.codes))

    @cached_property
    def neighbours(self) -> tuple[Indices, Indices]:
        """The rows that have a successor in their series, and those successors."""
        is_same = np.diff(self.codes[self.order]) == 0
        return self.order[:-1][is_same], self.order[1:][is_same]

    @property
    def gaps(self) -> Floats:
        earlier, later = self.neighbours
        return self.times[later] - self.times[earlier]

    @property
    def is_regular(self) -> bool:
        """Whether every gap is a whole number of steps, as a negative correlation needs."""
        steps = self.gaps / self.step
        return bool(np.abs(steps - np.round(steps)).max(initial=0) < _WHOLE)

    @property
    def last_rows(self) -> Indices:
        return np.setdiff1d(self.order, self.neighbours[0])


class Whitening:
    """Each error less its forecast from the one before, at the variance of an error (Prais and Winsten 1954)."""

    def __init__(self, series: Series, correlation: float, factors: Floats) -> None:
        """The rows are first multiplied by ``factors``."""
        self._earlier, self._later = series.neighbours
        self._factors = factors
        self._shares = carried_share(correlation, series.gaps / series.step)
        self._sds = np.ones(len(factors))
        self._sds[self._later] = np.sqrt(np.maximum(1 - self._shares**2, _WHOLE**2))
        self.cost = float(np.log(self._sds).sum())  # nats, of the change of variables

    def __call__(self, vectors: Floats) -> Floats:
        white = vectors * self._factors
        white[..., self._later] -= self._shares * white[..., self._earlier]
        return white / self._sds

    def transposed(self, vectors: Floats) -> Floats:
        back = vectors / self._sds
        back[..., self._earlier] -= self._shares * back[..., self._later]
        return back * self._factors

    def diagonal(self, weights: Floats) -> Floats:
        """Of the curvature along the rows, if that along the whitened rows has these weights."""
        diagonal = weights / self._sds**2
        diagonal[self._earlier] += self._shares**2 * diagonal[self._later]
        return diagonal * self._factors**2


def _repeated_time(variables: Variables, series: Series, time: Hashable) -> MDLError:
    rows = np.array(series.neighbours)[:, np.argmin(series.gaps)]
    first, second = variables.table.index[rows if variables.rows is None else variables.rows[rows]]
    within = [variables.name(number) for number in variables.formula.series[1:]]
    where = f" within a level of {within[0]!r}" if within else ""
    advice = (
        "Correct or average those rows." if within else f"For a series in each group, write ar1({time}|g)."
    )
    return MDLError(
        f"ar1() needs each time once in a series, but {time!r} is the same at index {first!r} and {second!r}{where}. "
        f"{advice}"
    )


def _space_by_calendar(series: Series) -> Series | None:
    """Give every month, or every day, the same length. Return None if the dates follow no calendar, or need none."""
    firsts = np.full(series.codes.max() + 1, np.inf)
    np.minimum.at(firsts, series.codes, series.times)
    firsts = firsts[series.codes]
    # Visits that are exactly 28 or 30 days apart only look like months.
    counts = count_months(series.times, firsts, is_strict=series.is_regular)
    period = "month"
    if counts is None and not series.is_regular:
        counts = count_days(series.times, firsts)
        period = "day"
    if counts is None:
        return None
    gaps = replace(series, times=counts).gaps.astype(int)
    if not gaps.all():
        return None
    length = PERIOD_DAYS[period]
    step = int(np.gcd.reduce(gaps))
    if period == "month" and step % 3 == 0:
        period = "quarter" if step % 12 else "year"
    return Series(firsts + counts * length, series.codes, step * length, period)


def series_of(variables: Variables) -> Series:
    """On the rows used."""
    time, *groups = variables.formula.series
    name = variables.name(time)
    if variables.cells[time].kind not in ("number", "date") or variables.cells[time].values.ndim > 1:
        raise MDLError(f"ar1() needs numbers or dates in {name!r}. For text, use pd.to_datetime() first.")
    times = np.array(variables.values(time))
    series = Series(
        times, variables.values(groups[0]).astype(int) if groups else np.zeros(len(times), int), 1.0
    )
    if not len(series.gaps):
        raise MDLError(
            f"Each level of {variables.name(groups[0])!r} has one row, so ar1() has no series to follow."
        )
    if not series.gaps.all():
        raise _repeated_time(variables, series, name)
    regular = replace(series, step=float(series.gaps.min()))
    if variables.cells[time].kind == "date" and time not in variables.durations:
        regular = _space_by_calendar(regular) or regular
    usual = float(np.median(regular.gaps))
    # On a grid much finer than the usual gap, a correlation of one step would be all but 1.
    return regular if regular.is_regular and usual <= 4 * regular.step else replace(regular, step=usual)


def check_nested(series: Series, codes: Indices, source: str) -> None:
    earlier, later = series.neighbours
    if (codes[earlier] != codes[later]).any():
        raise MDLError(
            f"Each series of ar1() must lie within one group of {source}. Write ar1(time|g) with that grouping or a "
            "finer one, or make the grouping a fixed factor."
        )
