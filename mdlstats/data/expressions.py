"""Evaluating a formula's expressions on the rows of a table."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MDLError
from ..formula import Categorical, Expression, Lookup, trained
from ..limits import MOST_TERM_COLUMNS
from ..numerics import Indices, Mask, shape_of
from .cells import Cells, NestedColumn, days, read_cells, recoded
from .intake import LARGEST_EXACT, as_column, is_duration, unmasked
from .lookups import names_rows
from .table import Table


@dataclass(frozen=True)
class Value:
    """An expression's value on every row, NaN where it has none. Numbers may be several columns."""

    cells: Cells
    contrast: Any = None
    is_duration: bool = False
    lookups: list[Lookup] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Evaluated(Expression):
    """An expression on rows that stand in for a larger table, which has trained it and given it its values."""

    trained: Expression
    value: Value


def required_column(table: Table, label: Any) -> pd.Series:
    """A column that a fitted model needs."""
    position = table.position(label)
    if position is None:
        advice = f" {table.advice_for(label)}" if label in table.index.names else ""
        raise MDLError(f"The new data have no column {label!r}, which the model needs.{advice}")
    return table.series(position)


def _input_column(expression: Expression, table: Table, label: Any) -> pd.Series:
    supplied = expression.supplied.get(label)
    if supplied is None or table.position(label) is not None:
        return required_column(table, label)
    if not supplied.index.equals(table.index):
        raise MDLError(
            f"{expression.name} took {label} from outside the table, so it has values for the training rows only. "
            f"Give the new data a column named {label!r}, or fit again with it in the table."
        )
    return supplied


def _has_large_integers(column: pd.Series, cells: Cells) -> bool:
    return column.dtype.kind != "f" and bool((np.abs(cells.values) >= LARGEST_EXACT).any())


def _exact_integers(column: pd.Series) -> pd.Series:
    for dtype in ("Int64", "UInt64"):
        with suppress(TypeError, ValueError, OverflowError):
            return pd.Series(pd.array(column.to_numpy(dtype=object, na_value=None).tolist(), dtype=dtype))
    return column


class Inputs:
    """The columns that an expression uses, in types that compute safely."""

    def __init__(self, expression: Expression, table: Table) -> None:
        self.expression = expression
        self.n_rows = table.n_rows
        self.gaps: dict[Any, Mask] = {}
        self._columns: list[tuple[pd.Series, bool]] = []
        self._any_floats = False
        for position, label in enumerate(expression.columns):
            column = as_column(_input_column(expression, table, label)).reset_index(drop=True)
            self._any_floats |= column.dtype.kind == "f"
            as_text = expression.reads_text and column.dtype.kind in "OUS"
            cells = _cells_of_input(column, label, as_text)
            if cells.kind == "date" and cells.from_text:
                days(column, label)
                column = pd.to_datetime(column, format="ISO8601")
            elif cells.kind in ("number", "flag"):
                is_label = _has_large_integers(column, cells) and expression.is_used_as_label(position)
                # Otherwise floats, because small integers overflow.
                column = _exact_integers(column) if is_label else pd.Series(cells.values, name=label)
            self._columns.append((column, cells.kind == "flag"))
            if not expression.handles_gaps:
                self.gaps[label] = cells.gaps

    @property
    def complete(self) -> Mask:
        if isinstance(self.expression, Evaluated):
            return ~np.any(np.atleast_2d(self.expression.value.cells.gaps), axis=0)
        return ~np.any([np.zeros(self.n_rows, bool), *self.gaps.values()], axis=0)

    def check_finite(self, rows: Mask) -> None:
        """Blame an infinite input, which ``center()`` and its like would spread over every row as NaN."""
        for (column, _), label in zip(self._columns, self.expression.columns, strict=True):
            if column.dtype.kind == "f" and np.isinf(column[rows]).any():
                raise MDLError(
                    f"{label!r} is infinite in some rows of {self.expression.name}. Correct those values."
                )

    def take(self, rows: Mask | Indices) -> list[pd.Series]:
        columns = []
        for column, is_flag in self._columns:
            part = column.iloc[rows].reset_index(drop=True)
            columns.append(part.astype(bool) if is_flag and not part.hasnans else part)
        return columns

    def train(self, rows: Mask, repeated: Indices) -> tuple[Expression, Value]:
        """The expression with what it learnt from the marked rows, as often as they count, and its value on them."""
        if isinstance(self.expression, Evaluated):
            return self.expression.trained, self.expression.value
        lookups: list[Lookup] = []
        expression, value = trained(self.expression, self.take(rows), lookups)
        if (
            len(repeated) > rows.sum()
            and expression.code != self.expression.code
            and not expression.uses_other_rows
        ):
            with suppress(MDLError):  # a constant of the caller's may have one value a row
                expression = trained(self.expression, self.take(repeated), [])[0]
                value = expression.evaluate(self.take(rows))
        expression = replace(expression, names_rows=any(map(names_rows, lookups)))
        return expression, self._spread(value, rows, False, lookups)

    def evaluate(self, rows: Mask, as_factor: bool) -> Value:
        """The value on the marked rows."""
        lookups: list[Lookup] = []
        value = self.expression.evaluate(self.take(rows), lookups=lookups)
        return self._spread(value, rows, as_factor, lookups)

    def _spread(self, value: Any, rows: Mask, as_factor: bool, lookups: list[Lookup]) -> Value:
        name = self.expression.name
        box = value if isinstance(value, Categorical) else None
        data = value if box is None else box.data
        cells = _cells_of_value(data, name, int(rows.sum()), as_factor or box is not None)
        levels = cells.levels
        values = cells.values
        if not self._any_floats:
            levels = tuple(int(v) if isinstance(v, float) and v.is_integer() else v for v in levels)
        if box is not None and box.levels is not None:
            levels = _given_levels(box.levels, name)
            values = recoded(cells, levels, name)
        everywhere = np.full((*values.shape[:-1], self.n_rows), np.nan)
        everywhere[..., rows] = values
        if everywhere.shape[:-1] == (1,):
            everywhere = everywhere[0]
        is_ordered = cells.is_ordered or (box is not None and box.levels is not None)
        spread = Cells(cells.kind, everywhere, levels, is_ordered=is_ordered)
        contrast = None if box is None else box.contrast
        return Value(spread, contrast, cells.kind == "date" and is_duration(pd.Series(data)), lookups)


def _cells_of_input(column: pd.Series, label: Any, as_text: bool) -> Cells:
    try:
        return read_cells(column, label, as_factor=as_text)
    except NestedColumn:  # the expression may well take the cells apart
        return Cells("factor", np.where(column.isna(), np.nan, 0.0))


def _cells_of_value(data: Any, name: str, n_rows: int, as_factor: bool) -> Cells:
    if isinstance(data, np.ma.MaskedArray):
        data = unmasked(data)
    shape = shape_of(data)
    if len(shape) not in (1, 2) or shape[0] != n_rows or 0 in shape:
        raise MDLError(f"{name} must give one value, or one row of values, for each row of the data.")
    if len(shape) == 1:
        return read_cells(pd.Series(data), name, as_factor=as_factor)
    try:
        if as_factor or np.iscomplexobj(data):
            raise TypeError
        return Cells("number", np.asarray(data, dtype=float).T)
    except (TypeError, ValueError):
        raise MDLError(
            f"{name} gives several columns, so they must hold numbers, and cannot be a factor."
        ) from None


def _given_levels(levels: Any, name: str) -> tuple[Any, ...]:
    try:
        found = tuple(islice(levels, MOST_TERM_COLUMNS + 1))
        is_distinct = len(set(found)) == len(found)
    except TypeError:
        is_distinct = False
    if not is_distinct or len(found) > MOST_TERM_COLUMNS:
        raise MDLError(
            f"levels= of {name} must list distinct labels, up to the limit of {MOST_TERM_COLUMNS:,}."
        )
    return found
