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


class Basis:
    """How one variable's values become columns."""

    is_smooth = False  # whether it came from s()
    is_curved = False

    def columns(self, values: Floats) -> Floats:
        raise NotImplementedError

    def width(self, variable: Variable) -> int:
        raise NotImplementedError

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

    def columns(self, values: Floats) -> Floats:
        with_gap = np.vstack([self.matrix, np.full(self.matrix.shape[1], np.nan)])
        return with_gap.T[:, np.nan_to_num(values, nan=-1).astype(int)]

    def width(self, variable: Variable) -> int:
        return self.matrix.shape[1]


@dataclass(frozen=True)
class Encoder:
    """One term: the row-wise product of its variables' bases."""

    name: Hashable
    source: str  # as written in a formula
    variables: tuple[Variable, ...]
    bases: tuple[Basis, ...]
    column_names: tuple[Hashable, ...]

    @property
    def is_smooth(self) -> bool:
        return any(basis.is_smooth for basis in self.bases)

    @property
    def shape(self) -> str:
        return "smooth" if any(basis.is_curved for basis in self.bases) else "linear"

    def combine(self, values: list[Floats]) -> Floats:
        """Design columns from the variables' values. As in patsy, the first variable's columns vary fastest."""
        product, *others = (basis.columns(some) for basis, some in zip(self.bases, values, strict=True))
        for margin in others:
            product = (margin[:, None] * product).reshape(len(margin) * len(product), margin.shape[1])
        return product

    def fitted_on(self, values: list[Floats]) -> "Encoder":
        """The encoder of a fit to only these values, which knows nothing of the levels that they lack."""
        variables = []
        for variable, codes in zip(self.variables, values, strict=True):
            lacking = [level for code, level in enumerate(variable.levels) if code not in codes]
            variables.append(replace(variable, unfitted=(*variable.unfitted, *lacking)))
        return replace(self, variables=tuple(variables))

    def encode(self, table: Table) -> Floats:
        """Design columns for new data."""
        values = [variable.read(table) for variable in self.variables]
        for basis, some in zip(self.bases, values, strict=True):
            basis.check_range(some, self.name)
        return self.combine(values)
