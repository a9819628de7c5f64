"""Forms that share their cells on some rows, so that one table of sums serves them all.

A row lies in one cell of a group and has a few numbers there. The forms of one variable have that variable's cells.
A product has the cells of its factors, and as numbers the columns of its other variables, which are multiplied out for
a run of rows at a time (Li and Wood 2020). Lines, and products of curves, share a single cell.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .. import kernels
from ..design.bases.cells import Celled, has_cells
from ..design.encoders import Basis, product_of
from ..kernels import Side
from ..numerics import Floats, Indices
from .forms import Form, places_of

# A product takes a variable's cells if that spares it this many columns, and the cells are at most so many times more.
_FEWEST_SPARED = 4
_CELLS_PER_COLUMN = 3

_Key = tuple[int, bytes]  # a variable, and which of its sets of cells


@dataclass(frozen=True)
class _GroupMargin:
    basis: Basis
    values: Floats
    width: int
    side: Side | None = None  # None: the basis is evaluated row by row
    table: Any = None  # by cell, by number and by column

    @property
    def gives_cells(self) -> bool:
        side = self.side
        is_discrete = side is not None and side.local is None
        return (
            is_discrete and self.width >= _FEWEST_SPARED and len(self.table) <= _CELLS_PER_COLUMN * self.width
        )

    def multiply_out(self, rows: slice, others: Side, out: Floats, first: int) -> None:
        if self.side is not None:
            kernels.multiply_out(self.side.on(rows), self.table, others, out, first)
            return
        columns = self.basis.columns(self.values[..., rows]).T
        if others.local is not None:
            columns = (columns[:, :, None] * others.local[:, None]).reshape(len(out), -1)
        out[:, first : first + columns.shape[1]] = columns


@dataclass(frozen=True)
class _OfKernel:
    """It stands in the place of a product's margins."""

    form: Form
    values: list[Floats]
    width: int

    def multiply_out(self, rows: slice, others: Side, out: Floats, first: int) -> None:
        columns = product_of(self.form.bases, [some[..., rows] for some in self.values], self.form.kernel)
        out[:, first : first + self.width] = columns.T


@dataclass(frozen=True)
class _Member:
    """Some columns, as combinations of a group's cells and a run of its numbers."""

    numbers: slice
    table: Any  # by column, and then by cell and number. None if the numbers are the columns
    margins: tuple[_GroupMargin | _OfKernel, ...] = ()  # whose product the numbers are


@dataclass(frozen=True)
class Group:
    places: Indices  # of its columns, among those of all the forms
    cells: Side  # with the numbers too, unless they are multiplied out
    members: tuple[_Member, ...]
    is_diagonal: bool = False  # whether each column marks one cell

    @property
    def is_stored(self) -> bool:
        return not any(member.margins for member in self.members)

    @property
    def shape(self) -> tuple[int, int]:
        return self.cells.n_cells, self.members[-1].numbers.stop

    def side(self, rows: slice) -> Side:
        side = self.cells.on(rows)
        if self.is_stored:
            return side
        out = np.empty((rows.stop - rows.start, self.shape[1]))
        for member in self.members:
            others = Side()
            for margin in member.margins[:-1]:
                product = np.empty((len(out), others.width * margin.width))
                margin.multiply_out(rows, others, product, 0)
                others = Side(local=product)
            if member.margins:
                member.margins[-1].multiply_out(rows, others, out, member.numbers.start)
            else:
                out[:, member.numbers] = 1.0
        return Side(side.cells, side.n_cells, out)

    def to_columns(self, sums: Floats) -> Floats:
        """From an array whose first axes are the cell and the number, to one whose first is the column."""
        parts = []
        for member in self.members:
            own = sums[:, member.numbers]
            own = own.reshape(own.shape[0] * own.shape[1], -1)
            parts.append(own if member.table is None else member.table @ own)
        return np.concatenate(parts).reshape(-1, *sums.shape[2:])

    def to_cells(self, coefficients: Floats) -> Floats:
        """The transpose of :meth:`to_columns`."""
        flat = coefficients.reshape(len(coefficients), -1)
        parts = []
        for member in self.members:
            width = (
                member.numbers.stop - member.numbers.start if member.table is None else member.table.shape[0]
            )
            own, flat = flat[:width], flat[width:]
            own = own if member.table is None else member.table.T @ own
            parts.append(own.reshape(self.cells.n_cells, -1, own.shape[1]))
        return np.concatenate(parts, axis=1).reshape(*self.shape, *coefficients.shape[1:])


class Grouper:
    """Remembers each variable's cells on some rows, and each basis's table."""

    def __init__(self, values: Callable[[int], Floats]) -> None:
        self._values = values
        self._celled: dict[_Key, Celled] = {}
        self._margins: dict[_Key, dict[int, _GroupMargin]] = {}  # by the identity of the basis
        self._discrete: set[int] = set()

    def _key(self, number: int, basis: Basis) -> _Key:
        """Cubics share cells that grow finer. A basis that is only near one has its own, or its sums would change."""
        if number in self._discrete or basis.is_cubic or not has_cells(basis):
            return number, b""
        return number, np.asarray(basis.breaks()).tobytes()

    def settle(self, *lists: Sequence[Form]) -> None:
        """Cells that suit them all, so that they are not made finer step by step."""
        new: dict[_Key, list[Basis]] = {}
        for form in (form for forms in lists for form in forms if form.kernel is None):
            for number, basis in zip(form.variables, form.bases, strict=True):
                key = self._key(number, basis)
                if has_cells(basis) and id(basis) not in self._margins.get(key, ()):
                    new.setdefault(key, []).append(basis)
        for (number, tag), bases in new.items():
            last = self._celled.get((number, tag))
            celled = Celled.of(self._values(number), bases, last)
            if celled.side.local is None:
                self._discrete.add(number)
                self._celled.setdefault((number, b""), celled)
            elif celled is not last:
                self._celled[number, tag] = celled
                self._margins[number, tag] = {}

    def _margin(self, number: int, basis: Basis) -> _GroupMargin:
        key = self._key(number, basis)
        known = self._margins.setdefault(key, {})
        if id(basis) not in known:
            values = self._values(number)
            celled = self._celled.get(key)
            width = len(basis.columns(values[..., :1]))
            # A line is a cubic in any cells, and so joins its variable's curves.
            if celled is not None and (has_cells(basis) or not basis.is_curved):
                table = np.ascontiguousarray(celled.table(basis).transpose(1, 2, 0))
                known[id(basis)] = _GroupMargin(basis, values, width, celled.side, table)
            else:
                known[id(basis)] = _GroupMargin(basis, values, width)
        return known[id(basis)]

    def groups(self, forms: Sequence[Form]) -> list[Group]:
        self.settle(forms)
        of_levels = [
            self._of_levels(form, places_of([form], forms)) for form in forms if form.marks_many_levels
        ]
        of_kernels = [self._of_kernel(form, places_of([form], forms)) for form in forms if form.kernel]
        margins = {
            form: list(map(self._margin, form.variables, form.bases))
            for form in forms
            if not (form.marks_many_levels or form.kernel)
        }
        alone: dict[tuple[int, ...], list[Form]] = {}
        products: dict[tuple[int, ...], list[Form]] = {}
        for form, own in margins.items():
            if len(own) <= 1 and all(margin.side for margin in own):
                alone.setdefault(tuple(id(margin.side) for margin in own), []).append(form)
            else:
                giving = (number for number, one in zip(form.variables, own, strict=True) if one.gives_cells)
                products.setdefault(tuple(sorted(giving)), []).append(form)
        return [
            *of_levels,
            *of_kernels,
            *(_of_one_variable(own, margins, places_of(own, forms)) for own in alone.values()),
            *(self._of_products(key, own, margins, places_of(own, forms)) for key, own in products.items()),
        ]

    def _of_kernel(self, form: Form, places: Indices) -> Group:
        assert form.kernel is not None
        margin = _OfKernel(form, list(map(self._values, form.variables)), form.width)
        return Group(places, Side(), (_Member(slice(0, form.width), form.kernel.whitening, (margin,)),))

    def _of_levels(self, form: Form, places: Indices) -> Group:
        side = self._celled[form.variables[0], b""].side
        table = sparse.eye(form.width, side.n_cells, side.n_cells - form.width, format="csr")
        return Group(places, side, (_Member(slice(0, 1), table),), is_diagonal=True)

    def _of_products(
        self,
        giving: tuple[int, ...],
        forms: list[Form],
        margins: dict[Form, list[_GroupMargin]],
        places: Indices,
    ) -> Group:
        cells = Side()
        for side in (self._celled[number, b""].side for number in giving):
            joint = side.cells if cells.cells is None else cells.cells * side.n_cells + side.cells
            cells = Side(joint, cells.n_cells * side.n_cells)
        members: list[_Member] = []
        for form in forms:
            own = dict(zip(form.variables, margins[form], strict=True))
            rest = [number for number in own if number not in giving]
            first = members[-1].numbers.stop if members else 0
            numbers = slice(first, first + math.prod(own[number].width for number in rest))
            table = _product_table(own, giving, rest) if giving or form.used is not None else None
            members.append(_Member(numbers, _masked(table, form), tuple(own[number] for number in rest)))
        if not any(member.margins for member in members):  # they all have the number 1
            members = [_Member(slice(0, 1), np.concatenate([member.table for member in members]))]
        return Group(places, cells, tuple(members))


def _masked(table: Any, form: Form) -> Any:
    return table if form.used is None else table * form.used[:, None]


def _of_one_variable(forms: list[Form], margins: dict[Form, list[_GroupMargin]], places: Indices) -> Group:
    if not forms[0].variables:
        return Group(places, Side(), (_Member(slice(0, 1), None),))
    side = margins[forms[0]][0].side
    assert side is not None
    tables = [_masked(margins[form][0].table.reshape(-1, form.width).T, form) for form in forms]
    return Group(places, side, (_Member(slice(0, side.width), np.concatenate(tables)),))


def _product_table(margins: dict[int, _GroupMargin], giving: tuple[int, ...], rest: list[int]) -> Floats:
    """The first variable's columns vary fastest, among the form's and among the numbers."""
    axes = {number: margins[number].table[:, 0].T for number in giving}
    axes |= {number: np.eye(margins[number].width) for number in reversed(rest)}
    grid = np.indices([axis.shape[1] for axis in axes.values()]).reshape(len(axes), -1)
    on_grid = {number: axis[:, own] for (number, axis), own in zip(axes.items(), grid, strict=True)}
    table = np.ones((1, grid.shape[1]))
    for number in margins:
        table = (on_grid[number][:, None] * table).reshape(-1, grid.shape[1])
    return table
