"""The passes of a fit, which read each partition through the variables of its design."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.cells import read_numbers
from ..design import Design, Response, Table
from ..design.build import left_side_of
from ..design.encoders import Variable
from ..design.left_side import LeftSide
from ..errors import collected
from ..numerics import Floats
from ..options import Options
from ..sums.partition import Partition
from ..sums.passes import Passes, Totals, added, runs_of
from .partitions import Partitions
from .plan import Plan
from .reading import Reading


class PartitionValues:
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
class PartitionReader:
    """What turns a partition into a response and variables, as the design did the stand-in."""

    plan: Plan
    variables: dict[int, Variable]
    left: LeftSide  # on a few rows, with which any partition's response is coded as the whole table's
    left_side: list[int]
    read_response: Callable[[LeftSide], tuple[Response, str | None]]
    offsets: list[int]
    offset: Hashable | None
    precision: Hashable | None
    intercept: bool

    def _response(self, frame: pd.DataFrame, values: PartitionValues) -> Response:
        parts = [
            replace(cells, values=np.r_[cells.values, values(number)])
            for cells, number in zip(self.left.parts, self.left_side, strict=True)
        ]
        response = self.read_response(replace(self.left, parts=parts))[0].take(
            np.arange(len(frame)) + len(self.left.parts[0].values)
        )
        offsets = list(map(values, self.offsets))
        if self.offset is not None:
            offsets.append(read_numbers(frame[self.offset], self.offset))
        return replace(
            response,
            precision=response.precision
            if self.precision is None
            else read_numbers(frame[self.precision], self.precision),
            counts=None if self.plan.frequency is None else self.plan.read_counts(frame),
            offset=np.sum(offsets, axis=0) if offsets else None,
            intercept=self.intercept,
        )

    def read_partition(self, frame: pd.DataFrame) -> Partition | None:
        """Read the rows that are used, or give None if there are none."""
        frame = self.plan.convert(frame)
        used = self.plan.mark_used(frame)
        if not used.any():
            return None
        frame = frame if used.all() else frame[used]
        values = PartitionValues(self.variables, frame)
        return Partition(self._response(frame, values), values)


def _for_partitions(variable: Variable, surveyed: Variable | None) -> Variable:
    """Give a variable the survey's expression, which reads any partition's text as the whole table's."""
    expression = variable.expression if surveyed is None else surveyed.expression
    return replace(variable, expression=expression, from_text=False)


def reader_of(design: Design, reading: Reading, options: Options) -> PartitionReader:
    catalogue = design.catalogue
    formula = catalogue.formula
    variables = catalogue.variables
    numbers = {part for term in range(len(catalogue.numbers)) for part in catalogue.parts(term)}
    described = {
        number: _for_partitions(variables.describe(number), reading.scope.variables.get(number))
        for number in sorted({*numbers, *formula.non_predictors})
    }
    # An expression that the survey found defined in every row need not be tried again in each pass.
    undefined = [reading.scope.variables[key].name for key in +reading.survey.undefined]
    plan = replace(
        reading.plan, required=tuple(one for one in reading.plan.required if one.name in undefined)
    )
    left = left_side_of(variables)
    # One row of each value, or of enough of them to show that they are many.
    rows = np.unique(left.parts[0].values, return_index=True)[1]
    rows = np.r_[rows[:2], rows[-1]]
    left = replace(left, parts=[replace(cells, values=cells.values[rows]) for cells in left.parts])
    return PartitionReader(
        plan,
        described,
        left,
        formula.left_side,
        design.request.read_response,
        formula.offsets,
        options.offset,
        options.weights,
        formula.intercept,
    )


def _add(parts: list[Totals]) -> Totals:
    return added(*parts)


def _add_up_runs(
    frame: pd.DataFrame,
    number: int,
    reader: PartitionReader,
    function: Callable[..., Totals],
    arguments: tuple[Any, ...],
) -> Totals | None:
    total = None
    for rows in runs_of(len(frame), at_least=1):
        if (partition := reader.read_partition(frame.iloc[rows])) is not None:
            own = function(partition, *arguments)
            total = own if total is None else added(total, own)
    return total


class OnDask(Passes):
    def __init__(self, partitions: Partitions, reader: PartitionReader, design: Design, n_rows: int) -> None:
        super().__init__(design.response, design.catalogue.variables.owned)
        self.n_rows = n_rows
        self._remote = partitions
        self._reader = reader

    def total(self, function: Callable[..., Totals], *arguments: Any) -> Totals:
        return self._remote.reduce(_add_up_runs, _add, self._reader, function, arguments)
