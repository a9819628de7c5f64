"""What ``ar1()`` adds to the prediction of a row that follows the end of its series."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ...combinations import LEAST_SQUARES
from ...design import Response, Table
from ...design.encoders import Reader, Variable
from ...design.periods import PERIOD_DAYS, snap_to_grid
from ...design.series import carried_share
from ...errors import warn
from ...fitting.dependence.serial import whitening_of
from ...numerics import TINY, Floats, Indices
from ..privacy import private_variables
from .base import Component, Importance, TrainingSample, Wording


class Ends(NamedTuple):
    """The last training row of each series."""

    times: Floats
    residuals: Floats
    design: Floats


@dataclass(frozen=True)
class Forecast(Component):
    """Errors that follow an autoregression, so that a series' last residual carries over to later rows."""

    source: str  # as written in a formula
    time_and_group: tuple[Variable, ...]  # there may be no group
    step: float
    correlation: float  # of errors one step apart
    latest: float  # of the training times
    ends: Ends | None = None  # None where the rows are withheld
    period: str | None = None  # of the calendar, if the dates follow one. The times are still in days

    models_dependence: ClassVar[bool] = True
    models_autocorrelation: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return self.source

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

    def _shares(self, table: Table) -> tuple[Floats, Indices]:
        """By new row, the share of its series' last residual that it inherits, and that series.

        A row inherits nothing unless the table gives it a known series and a later time.
        """
        shares, series = np.zeros(table.n_rows), np.zeros(table.n_rows, int)
        if any(
            table.position(label) is None for variable in self.time_and_group for label in variable.columns
        ):
            return shares, series
        times, *codes = (variable.read(table) for variable in self.time_and_group)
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

    def predict(self, reader: Reader) -> tuple[Floats, float]:
        shares, series = self._shares(reader.table)
        return shares if self.ends is None else shares * self.ends.residuals[series], 0.0

    def adjust_prediction(self, table: Table, design: Floats, precision: Floats) -> tuple[Floats, Floats]:
        """The last residual depends on the coefficients too, and what it carries over is no longer noise."""
        if self.ends is None:
            return design, precision
        shares, series = self._shares(table)
        return design - shares * self.ends.design[:, series], precision / np.maximum(1 - shares**2, TINY**0.5)

    def whiten(self, response: Response, vectors: Floats) -> Floats:
        """Return each row less what the one before carries over to it, at the row's own precision."""
        return whitening_of(response, self.correlation)(vectors) / response.sqrt_weights

    def measure_importance(self, sample: TrainingSample) -> Iterator[Importance]:
        """It adds nothing to the training rows."""
        return iter(())

    @property
    def n_parameters(self) -> int:
        return 1

    @property
    def shown_parameters(self) -> dict[str, float]:
        return {"rho": self.rho}

    def name_method(self, is_penalised: bool) -> str | None:
        return None if is_penalised else "AR(1) errors"

    def describe(self, wording: Wording) -> list[str]:
        time, *groups = map(wording.spell, self.source[len("ar1(") : -1].split(" | ", 1))
        within = f" within each level of {groups[0]}" if groups else ""
        is_restricted = LEAST_SQUARES in wording.family.traits and not wording.is_penalised
        how = ", estimated by REML" if is_restricted else ""
        return [f"The errors follow a first-order autoregression, AR(1), in {time}{within}{how}."]

    def without_rows(self, n_rows: int) -> Component:
        """A series' last residual is that of one row."""
        return replace(self, ends=None, time_and_group=private_variables(self.time_and_group[:1], n_rows))
