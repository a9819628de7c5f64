"""What ``ar1()`` adds to the prediction of a row that follows the end of its series."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..design import Table
from ..design.encoders import Variable
from ..design.periods import PERIOD_DAYS, snap_to_grid
from ..design.series import carried_share
from ..errors import warn
from ..numerics import Floats, Indices


class Ends(NamedTuple):
    """The last training row of each series."""

    times: Floats
    residuals: Floats
    design: Floats


@dataclass(frozen=True)
class Forecast:
    source: str  # as written in a formula
    variables: tuple[Variable, ...]  # the time, and then any grouping
    step: float
    correlation: float  # of errors one step apart
    latest: float  # of the training times
    ends: Ends | None = None  # None where the rows are withheld
    period: str | None = None  # of the calendar, if the dates follow one. The times are still in days

    @property
    def periods_in_step(self) -> float:
        """The step in the calendar's periods, or else in units of the time."""
        return self.step / PERIOD_DAYS[self.period] if self.period else self.step

    @property
    def rho(self) -> float:
        """The correlation at a lag of one period, or else of one unit of time."""
        return math.copysign(abs(self.correlation) ** (1 / self.periods_in_step), self.correlation)

    def _count_steps(self, elapsed: Floats) -> Floats:
        return (snap_to_grid(elapsed, self.period) if self.period else elapsed) / self.step

    def shares(self, table: Table) -> tuple[Floats, Indices]:
        """By new row, the share of its series' last residual that it inherits, and that series.

        A row inherits nothing unless the table gives it a known series and a later time.
        """
        shares, series = np.zeros(table.n_rows), np.zeros(table.n_rows, int)
        if any(table.position(label) is None for variable in self.variables for label in variable.columns):
            return shares, series
        times, *codes = (variable.read(table) for variable in self.variables)
        if self.ends is None:
            if (self._count_steps(times - self.latest) > 0).any():
                warn("This result was saved with data=False, so its forecasts cannot use the last residuals.")
            return shares, series
        known = np.isfinite(codes[0]) if codes else np.ones(table.n_rows, bool)
        series[known] = codes[0][known] if codes else 0
        steps = self._count_steps(times - self.ends.times[series])
        is_later = known & (steps > 0)
        shares[is_later] = carried_share(self.correlation, steps[is_later])
        return shares, series

    def contribution(self, table: Table) -> Floats:
        shares, series = self.shares(table)
        return shares if self.ends is None else shares * self.ends.residuals[series]
