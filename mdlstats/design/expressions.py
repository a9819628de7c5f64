"""Evaluating a formula's expressions on the rows of a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MDLError
from ..formula import Categorical, Expression
from ..numerics import Mask
from .cells import Cells, days, read_cells, recoded
from .table import Table


@dataclass(frozen=True)
class Value:
    """An expression's value on every row, NaN where it has none. Numbers may be several columns."""

    cells: Cells
    contrast: Any = None


def required_column(table: Table, label: Any) -> pd.Series:
    """A column that a fitted model needs."""
    position = table.position(label)
    if position is None:
        raise MDLError(f"The new data have no column {label!r}, which the model needs.")
    return table.series(position)


class Inputs:
    """The columns that an expression uses, in types that compute safely."""

    def __init__(self, expression: Expression, table: Table) -> None:
        self.expression, self.n_rows = expression, table.n_rows
        self.gaps: dict[Any, Mask] = {}
        self._columns, self._any_floats = [], False
        about_text = expression.code.startswith("C(") or "'" in expression.code or ".str." in expression.code
        for label in expression.columns:
            column = required_column(table, label).reset_index(drop=True)
            self._any_floats |= column.dtype.kind == "f"
            cells = read_cells(column, label, as_factor=about_text and column.dtype.kind in "OUS")
            if cells.kind == "date" and cells.from_text:
                days(column, label)
                column = pd.to_datetime(column, format="ISO8601")
            elif cells.kind in ("number", "flag"):
                column = pd.Series(cells.values, name=label)  # as floats, because small integers overflow
            self._columns.append((column, cells.kind == "flag"))
            if not expression.handles_gaps:
                self.gaps[label] = cells.gaps

    def check_finite(self, rows: Mask) -> None:
        """Blame an infinite input, which ``center()`` and its like would spread over every row as NaN."""
        for (column, _), label in zip(self._columns, self.expression.columns, strict=True):
            if column.dtype.kind == "f" and np.isinf(column[rows]).any():
                raise MDLError(
                    f"{label!r} is infinite in some rows of {self.expression.name}. Correct those values."
                )

    def evaluate(self, rows: Mask, training: bool = False, as_factor: bool = False) -> Value:
        """The value on the marked rows."""
        name, columns = self.expression.name, []
        for column, is_flag in self._columns:
            part = column[rows].reset_index(drop=True)
            columns.append(part.astype(bool) if is_flag and not part.hasnans else part)
        value = self.expression.evaluate(columns, training)
        box = value if isinstance(value, Categorical) else None
        data = value if box is None else box.data
        if np.ndim(data) not in (1, 2) or len(data) != rows.sum():
            raise MDLError(f"{name} must give one value, or one row of values, for each row of the data.")
        if np.ndim(data) == 2:
            try:
                cells = Cells("number", np.asarray(data, dtype=float).T)
            except (TypeError, ValueError):
                raise MDLError(f"{name} gives several columns, so they must hold numbers.") from None
        else:
            cells = read_cells(pd.Series(data), name, as_factor=as_factor or box is not None)
        levels, values = cells.levels, cells.values
        if not self._any_floats:
            levels = tuple(int(v) if isinstance(v, float) and v.is_integer() else v for v in levels)
        if box is not None and box.levels is not None:
            levels, values = tuple(box.levels), recoded(cells, tuple(box.levels), name)
        everywhere = np.full((*values.shape[:-1], self.n_rows), np.nan)
        everywhere[..., rows] = values
        if everywhere.shape[:-1] == (1,):
            everywhere = everywhere[0]
        return Value(Cells(cells.kind, everywhere, levels), None if box is None else box.contrast)
