"""How a chosen term turns a table into design columns. Encoders hold no data, so they can be stored."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import MDLError, warn
from ..formula import Expression, quoted
from ..numerics import Floats
from .cells import Kind, read_cells, read_numbers, recoded
from .expressions import Inputs, required_column
from .splines import Spline
from .table import Table


@dataclass(frozen=True)
class Variable:
    """A column, or an expression, and what it held in training."""

    name: Hashable
    kind: Kind
    levels: tuple[Any, ...] = ()
    expression: Expression | None = None
    width: int = 1
    unfitted: tuple[Any, ...] = ()  # levels that the table had only in rows that were dropped or set apart

    @property
    def source(self) -> str:
        """As written in a formula."""
        return quoted(self.name) if self.expression is None else self.expression.source

    def read(self, table: Table) -> Floats:
        """Its values in new data, with NaN for gaps; for a factor, positions among the training levels."""
        is_factor = self.kind == "factor"
        if self.expression is not None:
            if self.expression.uses_other_rows:
                warn(other_rows_warning(self.expression))
            inputs = Inputs(self.expression, table)
            complete = inputs.complete
            if not complete.any():
                return np.full((self.width, table.n_rows) if self.width > 1 else table.n_rows, np.nan)
            cells = inputs.evaluate(complete, as_factor=is_factor).cells
            if len(np.atleast_2d(cells.values)) != self.width or (cells.kind == "factor") != is_factor:
                raise MDLError(
                    f"{self.name} gives another kind of value on these rows than it gave in training."
                )
        elif is_factor:
            cells = read_cells(required_column(table, self.name), self.name, as_factor=True)
        else:
            return finite(
                read_numbers(required_column(table, self.name), self.name, self.kind), self.name, table
            )
        if is_factor:
            return recoded(cells, self.levels, self.name, self.unfitted)
        return finite(cells.values, self.name, table)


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


@dataclass(frozen=True)
class Encoder:
    """One term: the product of its variables' columns, or the spline basis of one variable."""

    name: Hashable
    source: str  # as written in a formula
    variables: tuple[Variable, ...]
    codings: tuple[Floats | None, ...]  # for a factor, one row of codes for each level
    column_names: tuple[Hashable, ...]
    spline: Spline | None = None

    def combine(self, values: list[Floats]) -> Floats:
        """Design columns from the variables' values. As in patsy, the first variable's columns vary fastest."""
        if self.spline is not None:
            return self.spline.basis(values[0])
        product = None
        for value, coding in zip(values, self.codings, strict=True):
            if coding is not None:
                with_gap = np.vstack([coding, np.full(coding.shape[1], np.nan)])
                value = with_gap.T[:, np.nan_to_num(value, nan=-1).astype(int)]
            value = np.atleast_2d(value)
            if product is not None:
                value = (value[:, None] * product).reshape(len(value) * len(product), value.shape[1])
            product = value
        assert product is not None
        return product

    def fitted_on(self, values: list[Floats]) -> "Encoder":
        """The encoder of a fit to only these values, which knows nothing of the levels that they lack."""
        variables = []
        for variable, codes in zip(self.variables, values, strict=True):
            lacking = [level for code, level in enumerate(variable.levels) if code not in codes]
            variables.append(replace(variable, unfitted=(*variable.unfitted, *lacking)))
        return replace(self, variables=tuple(variables))

    def encode(self, table: Table, warn_outside: bool = True) -> Floats:
        """Design columns for new data."""
        values = [variable.read(table) for variable in self.variables]
        if self.spline is not None and warn_outside:
            low, high = self.spline.span
            outside = np.count_nonzero((values[0] < low) | (values[0] > high))
            if outside:
                warn(
                    f"{outside:,} value(s) lie outside the training range of {self.name}, {low:g} to {high:g}. "
                    "The curve is continued as a straight line."
                )
        return self.combine(values)
