"""How a chosen term turns a table into design columns. Encoders hold no data, so they can be stored."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..data.cells import Cells, Kind, positions_among, read_cells, read_numbers, recoded
from ..data.expressions import Inputs, required_column
from ..data.lookups import missed_labels
from ..data.table import Table
from ..data.text import near_misses, unreadable
from ..errors import MDLError, listing, warn
from ..formula import Expression, quoted
from ..numerics import Floats, chunks
from .bases.kernels import Kernel

_MANY_COLUMNS = 1000


@dataclass(frozen=True)
class Variable:
    """A column, or an expression, and what it held in training."""

    name: Hashable
    kind: Kind
    levels: tuple[Any, ...] = ()
    expression: Expression | None = None
    width: int = 1
    unfitted: tuple[Any, ...] = ()  # levels that the table had only in rows that were dropped or set apart
    # What a gap in new rows is read as: a value for each column, or a factor's position (NaN for the average).
    fill: Floats | None = None
    span: tuple[float, float] | None = None  # the training range, if new values are held to it
    from_text: bool = False  # its numbers were text, among which a word in new rows is like a new level
    is_grouping: bool = False  # a new level is then expected, and needs no warning
    reference: int = 0  # the position of the level that a factor's contrast measures the others from

    def open_to_new_levels(self) -> "Variable":
        return replace(self, fill=np.array([np.nan]), is_grouping=True)

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The labels of those that it reads."""
        return (self.name,) if self.expression is None else self.expression.columns

    @property
    def marks_gaps(self) -> bool:
        return self.expression is not None and self.expression.code == "_c0.isna()"

    @property
    def source(self) -> str:
        """As written in a formula."""
        return quoted(self.name) if self.expression is None else self.expression.source

    def read(self, table: Table) -> Floats:
        """Its values in new data, with NaN for gaps; for a factor, positions among the training levels."""
        cells = self._cells(table)
        if self.kind == "factor":
            return self._codes(cells)
        values = finite(cells.values, self.name, table)
        if self.fill is not None:
            values = np.where(
                np.isnan(values), self.fill[0] if values.ndim == 1 else self.fill[:, None], values
            )
        return values

    def _codes(self, cells: Cells) -> Floats:
        if self.fill is None:
            return recoded(cells, self.levels, self.name, self.unfitted)
        codes = positions_among(cells, self.levels, self.unfitted)
        is_new = (codes < 0) | np.isinf(codes)
        new = [cells.levels[int(code)] for code in np.unique(cells.values[is_new])]
        if alike := near_misses(new, self.levels):
            warn(
                f"{self.name!r} has new labels that look like known ones, and are taken as different: {alike}. "
                "If they are the same, give them the spelling and type that they had in training."
            )
        if new and not self.is_grouping:
            shown = listing(list(map(repr, new)))
            warn(
                f"{self.name!r} has the new level {shown}, so {is_new.sum():,} row(s) get its average effect."
            )
        return np.where(is_new, np.nan, np.where(np.isnan(codes), self.fill[0], codes))

    def _without_words(self, column: pd.Series) -> pd.Series:
        words = unreadable([str(value) for value in column.dropna().unique()])
        if words:
            warn(
                f"{self.name!r} held numbers in training, so {listing(list(map(repr, words)))} is filled as a gap."
            )
        return column.astype(object).mask(column.astype(str).isin(words))

    def _cells(self, table: Table) -> Cells:
        is_factor = self.kind == "factor"
        if self.expression is not None:
            if self.expression.uses_other_rows:
                warn(other_rows_warning(self.expression))
            inputs = Inputs(self.expression, table)
            complete = inputs.complete
            if not complete.any():
                return Cells(
                    self.kind, np.full((self.width, table.n_rows) if self.width > 1 else table.n_rows, np.nan)
                )
            value = inputs.evaluate(complete, as_factor=is_factor)
            for message in missed_labels(self.expression.name, value.lookups):
                warn(message)
            cells = value.cells
            if len(np.atleast_2d(cells.values)) != self.width or (cells.kind == "factor") != is_factor:
                raise MDLError(
                    f"{self.name} gives another kind of value on these rows than it gave in training."
                )
            return cells
        column = required_column(table, self.name)
        if self.from_text and self.fill is not None and self.kind == "number":
            column = self._without_words(column)
        return (
            read_cells(column, self.name, True)
            if is_factor
            else Cells(self.kind, read_numbers(column, self.name, self.kind))
        )


def other_rows_warning(expression: Expression) -> str:
    return (
        f"The value of {expression.name} in a row depends on the other rows, in a way that cannot be remembered. "
        "Predictions are right only for the whole training table: compute it as a column first."
    )


def finite(values: Floats, name: Any, table: Table) -> Floats:
    """The values, which must not be infinite."""
    infinite = np.isinf(np.atleast_2d(values)).any(axis=0)
    if infinite.any():
        row = table.index[[np.argmax(infinite)]].tolist()[0]
        raise MDLError(
            f"{name!r} is infinite in {infinite.sum():,} row(s), first at index {row!r}. Correct those values "
            "or set them to NaN; for a logarithm of zero, consider np.log1p."
        )
    return values


class Basis:
    """How one variable's values become columns."""

    is_smooth = False  # whether it came from s()
    is_curved = False
    is_periodic = False
    is_cubic = True  # between its breaks; or else it is only very near one
    n_levels = 0  # if the values are positions among a factor's levels

    def columns(self, values: Floats) -> Floats:
        raise NotImplementedError

    def combined(self, values: Floats, coefficients: Floats) -> Floats:
        """The columns times some coefficients, or times each row of them."""
        parts = [coefficients @ self.columns(values[..., rows]) for rows in chunks(values.shape[-1])]
        return np.concatenate(parts, axis=-1)

    def breaks(self) -> Floats | None:
        """Values that span the training range, between which each column is a cubic or very near one."""
        return None

    def width(self, variable: Variable) -> int:
        raise NotImplementedError

    def with_shares(self, shares: Floats | None) -> "Basis":
        """The same basis, giving a factor's gap the average of its levels in these shares."""
        return self

    def check_range(self, values: Floats, name: Hashable) -> None:
        """Warn about new values that the basis was not built for."""


@dataclass(frozen=True)
class Values(Basis):
    """The variable itself."""

    def columns(self, values: Floats) -> Floats:
        return np.atleast_2d(values)

    def width(self, variable: Variable) -> int:
        return variable.width


@dataclass(frozen=True)
class Coding(Basis):
    """A factor's contrasts, with one row of codes for each level."""

    matrix: Floats
    shares: Floats | None = None  # of the levels in training, if a gap gets the average effect
    # Known to be true only if it is set: the columns mark the last levels, one each. The matrix is then hardly read.
    is_indicators: bool = False

    @classmethod
    def indicators(cls, n_levels: int, first: int = 0, shares: Floats | None = None) -> "Coding":
        """A column for each level from the ``first``."""
        width = n_levels - first
        if width < _MANY_COLUMNS:
            return cls(np.eye(n_levels, width, -first), shares, True)
        # The rows are windows on one run of numbers, so thousands of levels take no memory.
        return cls(
            sliding_window_view(np.eye(1, n_levels + width - 1, width - 1)[0], width)[::-1], shares, True
        )

    def _gap(self) -> Floats:
        return np.full(self.matrix.shape[1], np.nan) if self.shares is None else self.shares @ self.matrix

    def columns(self, values: Floats) -> Floats:
        columns = self.matrix[np.nan_to_num(values).astype(int)]
        if (is_gap := np.isnan(values)).any():
            columns[is_gap] = self._gap()
        return columns.T

    def combined(self, values: Floats, coefficients: Floats) -> Floats:
        first = len(self.matrix) - self.matrix.shape[1]
        padding = [(0, 0)] * (coefficients.ndim - 1) + [(first, 0)]
        effects = np.pad(coefficients, padding) if self.is_indicators else coefficients @ self.matrix.T
        combined = effects[..., np.nan_to_num(values).astype(int)]
        if (is_gap := np.isnan(values)).any():
            combined[..., is_gap] = (coefficients @ self._gap())[..., None]
        return combined

    @property
    def n_levels(self) -> int:  # type: ignore[override]
        return len(self.matrix)

    def with_shares(self, shares: Floats | None) -> "Coding":
        return replace(self, shares=shares)

    def width(self, variable: Variable) -> int:
        return self.matrix.shape[1]


def product_of(bases: Sequence[Basis], values: Sequence[Floats], kernel: Kernel | None = None) -> Floats:
    """Design columns from the variables' values. As in patsy, the first variable's columns vary fastest.

    Under a ``kernel`` the bases give coordinates, and the columns are the kernel's.
    """
    if kernel is not None:
        return kernel.columns([basis.columns(some) for basis, some in zip(bases, values, strict=True)])
    product, *others = (basis.columns(some) for basis, some in zip(bases, values, strict=True))
    for margin in others:
        product = (margin[:, None] * product).reshape(len(margin) * len(product), margin.shape[1])
    return product


@dataclass(frozen=True)
class Encoder:
    """One term: the row-wise product of its variables' bases."""

    name: Hashable
    source: str  # as written in a formula
    variables: tuple[Variable, ...]
    bases: tuple[Basis, ...]
    column_names: tuple[Hashable, ...]
    kernel: Kernel | None = field(default=None, kw_only=True)

    @property
    def is_smooth(self) -> bool:
        return any(basis.is_smooth for basis in self.bases)

    @property
    def shape(self) -> str:
        return "smooth" if any(basis.is_curved for basis in self.bases) else "linear"

    def combine(self, values: list[Floats]) -> Floats:
        return product_of(self.bases, values, self.kernel)

    def combined(self, values: list[Floats], coefficients: Floats) -> Floats:
        """Its columns times some coefficients, without ever holding them on many rows."""
        if len(values) == 1 and self.kernel is None:
            return self.bases[0].combined(values[0], coefficients)
        runs = chunks(values[0].shape[-1])
        return np.concatenate(
            [coefficients @ self.combine([one[..., rows] for one in values]) for rows in runs], axis=-1
        )

    def fitted_on(self, values: list[Floats]) -> "Encoder":
        """The encoder of a fit to only these values, which knows nothing of the levels that they lack."""
        variables = []
        for variable, codes in zip(self.variables, values, strict=True):
            lacking = [level for code, level in enumerate(variable.levels) if code not in codes]
            variables.append(replace(variable, unfitted=(*variable.unfitted, *lacking)))
        return replace(self, variables=tuple(variables))

    def values(self, reader: "Reader") -> list[Floats]:
        """Of its variables, in new data."""
        values = [reader.read(variable) for variable in self.variables]
        for basis, some in zip(self.bases, values, strict=True):
            basis.check_range(some, self.name)
        return values

    def encode(self, table: Table, reader: "Reader | None" = None) -> Floats:
        """Design columns for new data."""
        return self.combine(self.values(reader or Reader(table)))


class Reader:
    """Reads each variable of new rows once, however many terms use it, and counts the values that it holds."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.held: dict[Hashable, int] = {}
        self._values: dict[tuple[str, str], Floats] = {}

    def _as_given(self, variable: Variable) -> Floats:
        key = variable.source, repr((variable.kind, variable.name, variable.width, len(variable.levels)))
        if key not in self._values:
            self._values[key] = variable.read(self.table)
        return self._values[key]

    def excess(self, variable: Variable) -> Floats | float:
        """Return how far each value lies beyond the range that the variable is held to. A gap lies within it."""
        values = self._as_given(variable)
        return 0.0 if variable.span is None else np.nan_to_num(values - np.clip(values, *variable.span))

    def read(self, variable: Variable) -> Floats:
        values = self._as_given(variable)
        if variable.span is None:
            return values
        if outside := np.count_nonzero((values < variable.span[0]) | (values > variable.span[1])):
            self.held[variable.name] = int(outside)
        return np.clip(values, *variable.span)

    def warn_of_held(self) -> None:
        if self.held:
            counts = listing([f"{name} ({count:,})" for name, count in self.held.items()])
            warn(f"Values outside the training range were held to its nearer end: {counts}.")
