"""Passes on Dask's current scheduler. Each reads its partitions afresh, so a lost worker takes nothing with it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.cells import read_numbers
from ..design import Design, Response, Table
from ..design.build import left_side_of
from ..design.encoders import Variable, finite
from ..design.left_side import LeftSide, Reading
from ..errors import collected
from ..numerics import Floats, Mask
from ..progress import tick
from ..sums.partition import Partition
from ..sums.passes import Passes, Totals, added, runs_of
from .survey import Plan

_ADDED_AT_ONCE = 8


class _Values:
    """A run of a partition's rows. A variable is read when a pass first asks for it."""

    def __init__(self, variables: dict[int, Variable], frame: pd.DataFrame) -> None:
        self._variables = variables
        self._table = Table.of(frame)
        self._read: dict[int, Floats] = {}

    def __call__(self, number: int) -> Floats:
        if number not in self._read:
            with collected():  # the client has given them
                self._read[number] = self._variables[number].read(self._table)
        return self._read[number]


@dataclass(frozen=True)
class Reader:
    """What turns a partition into a response and variables, as the design did the stand-in."""

    plan: Plan
    variables: dict[int, Variable]
    left: LeftSide  # on a few rows, with which any partition's response is coded as the whole table's
    left_side: list[int]
    read_response: Callable[[LeftSide], Reading]
    offsets: list[int]
    offset: Hashable | None
    precision: Hashable | None
    intercept: bool

    def _is_undefined(self, frame: pd.DataFrame) -> Mask:
        values = _Values(self.variables, frame)
        computed = [number for number, one in self.variables.items() if one.expression or one.from_text]
        return np.isnan(np.vstack([np.zeros(len(frame)), *map(values, computed)])).any(axis=0)

    def _response(self, frame: pd.DataFrame, values: _Values) -> Response:
        parts = [
            replace(cells, values=np.r_[cells.values, values(number)])
            for cells, number in zip(self.left.parts, self.left_side, strict=True)
        ]
        response = self.read_response(replace(self.left, parts=parts))[0].take(
            np.arange(len(frame)) + len(self.left.parts[0].values)
        )
        offsets = list(map(values, self.offsets))
        if self.offset is not None:
            offsets.append(finite(read_numbers(frame[self.offset], self.offset), "offset", Table.of(frame)))
        return replace(
            response,
            precision=response.precision
            if self.precision is None
            else read_numbers(frame[self.precision], self.precision),
            counts=None if self.plan.frequency is None else self.plan.counts(frame),
            offset=np.sum(offsets, axis=0) if offsets else None,
            intercept=self.intercept,
        )

    def _defined(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = _only(frame, self.plan.used(frame))
        return _only(frame, ~self._is_undefined(frame)) if len(frame) else frame

    def partition(self, frame: pd.DataFrame) -> Partition | None:
        frame = self._defined(frame)
        if not len(frame):
            return None
        values = _Values(self.variables, frame)
        response = self._response(frame, values)
        if response.precision is not None and not response.precision.all():  # rows of no trials
            return self.partition(frame[response.precision > 0])
        return Partition(response, values)

    def total(self, frame: pd.DataFrame, function: Callable[..., Totals], *arguments: Any) -> Totals | None:
        partition = self.partition(frame)
        return None if partition is None else function(partition, *arguments)

    def counts(self, frame: pd.DataFrame) -> Totals:
        """The rows in which every expression is defined, those that are used, and their observations."""
        partition = self.partition(frame)
        return len(self._defined(frame)), *(
            (partition.n_rows, partition.response.n) if partition else (0, 0.0)
        )


def _only(frame: pd.DataFrame, rows: Mask) -> pd.DataFrame:
    return frame if rows.all() else frame[rows]


def reader_of(design: Design, plan: Plan, offset: Hashable | None, precision: Hashable | None) -> Reader:
    catalogue = design.catalogue
    formula = catalogue.formula
    variables = catalogue.variables
    numbers = {part for term in range(len(catalogue.numbers)) for part in catalogue.parts(term)}
    described = {number: variables.describe(number) for number in sorted({*numbers, *formula.non_predictors})}
    left = left_side_of(variables)
    # One row of each value, or of enough of them to show that they are many.
    rows = np.unique(left.parts[0].values, return_index=True)[1]
    rows = np.r_[rows[:2], rows[-1]]
    left = replace(left, parts=[replace(cells, values=cells.values[rows]) for cells in left.parts])
    return Reader(
        plan,
        described,
        left,
        formula.left_side,
        design.request.read_response,
        formula.offsets,
        offset,
        precision,
        formula.intercept,
    )


@dataclass(frozen=True)
class _Job:
    function: Callable[..., Totals | None]  # of some rows
    arguments: tuple[Any, ...]


def _added(*parts: Totals | None) -> Totals | None:
    present = [part for part in parts if part is not None]
    return added(*present) if present else None


def _run(frame: pd.DataFrame, job: _Job) -> Totals | None:
    total = None
    for rows in runs_of(len(frame), at_least=1):
        total = _added(total, job.function(frame.iloc[rows], *job.arguments))
    return total


class OnDask(Passes):
    def __init__(self, frame: Any, reader: Reader, design: Design, n_rows: int) -> None:
        super().__init__(design.response, design.catalogue.variables.owned)
        self.n_rows = n_rows
        self._tasks = frame.to_delayed()
        self._reader = reader

    def total(self, function: Callable[..., Totals], *arguments: Any) -> Totals:
        return self._added_up(_Job(self._reader.total, (function, *arguments)))

    def counts(self) -> Totals:
        return self._added_up(_Job(self._reader.counts, ()))

    def _added_up(self, wanted: _Job) -> Totals:
        """The order of addition is fixed, so the answer does not depend on which worker did what."""
        import dask

        job = dask.delayed(wanted, traverse=False)
        parts = [dask.delayed(_run)(task, job) for task in self._tasks]
        while len(parts) > 1:
            starts = range(0, len(parts), _ADDED_AT_ONCE)
            parts = [dask.delayed(_added)(*parts[start : start + _ADDED_AT_ONCE]) for start in starts]
        tick()
        return parts[0].compute()
