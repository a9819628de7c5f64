"""Products of the design with vectors and with itself, on some of the rows."""

from collections.abc import Callable, Iterator

import numpy as np

from .. import kernels
from ..design import Response
from ..kernels import Side
from ..numerics import Floats
from .forms import Form, Forms, Linear, width_of
from .groups import Group, Grouper

_RUN_CELLS = 2**20  # numbers that are multiplied out at a time
_SHORTEST_RUN = 1024
_LONGEST_RUN = 16_384
_REMEMBERED_GROUPINGS = 3

Block = tuple[int, int]  # two groups, by position


class Partition:
    def __init__(self, response: Response, values: Callable[[int], Floats]) -> None:
        """``values`` gives a variable on these rows."""
        self.response = response
        self.n_rows = len(response.y)
        self._grouper = Grouper(values)
        self._groups: dict[Forms, list[Group]] = {}

    def _grouped(self, *lists: Forms) -> list[list[Group]]:
        self._grouper.settle(*lists)
        found = {forms: self._groups.pop(forms, []) or self._grouper.groups(forms) for forms in set(lists)}
        self._groups = dict(list((self._groups | found).items())[-_REMEMBERED_GROUPINGS:])
        return [found[forms] for forms in lists]

    def _runs(self, groups: list[Group]) -> Iterator[tuple[slice, list[Side]]]:
        width = sum(group.shape[1] for group in groups if not group.is_stored)
        step = int(np.clip(_RUN_CELLS // width, _SHORTEST_RUN, _LONGEST_RUN)) if width else self.n_rows
        for start in range(0, self.n_rows, step):
            rows = slice(start, min(start + step, self.n_rows))
            yield rows, [group.side(rows) for group in groups]

    def linear(self, linear: Linear) -> Floats:
        """Without the offset."""
        (groups,) = self._grouped(linear.forms)
        tables = [group.to_cells(linear.coefficients[group.places])[None, :, None] for group in groups]
        out = np.zeros(self.n_rows)
        for rows, sides in self._runs(groups):
            for side, table in zip(sides, tables, strict=True):
                _gather(Side(), side, table, out[rows])
        return out

    def products(self, forms: Forms, *vectors: Floats) -> Floats:
        """Of each vector with each column."""
        (groups,) = self._grouped(forms)
        sums = [np.zeros((len(vectors), 1, group.shape[0], 1, group.shape[1])) for group in groups]
        for rows, sides in self._runs(groups):
            for side, own in zip(sides, sums, strict=True):
                for vector, table in zip(vectors, own, strict=True):
                    _scatter(Side(), side, vector[rows], table)
        found = np.empty((width_of(forms), len(vectors)))
        for group, own in zip(groups, sums, strict=True):
            found[group.places] = group.to_columns(own[:, 0, :, 0].transpose(1, 2, 0))
        return found.T

    def gram(self, forms: Forms, weights: Floats, others: Forms = ()) -> Floats:
        """The weighted products of the forms' columns with those of the ``others``, and then with their own."""
        old, new = self._grouped(others, forms)
        first = width_of(others)
        groups = [*old, *new]
        places = [*(group.places for group in old), *(first + group.places for group in new)]
        found = np.empty((width_of(forms), first + width_of(forms)))
        for batch in _batches(groups, len(old)):
            sums = {block: np.zeros(_shape_of(groups, block)) for block in batch}
            for rows, sides in self._sides_for(groups, batch):
                for (a, b), table in sums.items():
                    _scatter(sides[a], _second(sides, a, b), weights[rows], table)
            for (a, b), table in sums.items():
                block = _in_columns(groups[a], groups[b], table, a == b)
                for i, j, own in ((a, b, block), (b, a, block.T)):
                    if i >= len(old):
                        found[np.ix_(places[i] - first, places[j])] = own
        return found

    def moments(self, forms: Forms, weights: Floats) -> Floats:
        """The weighted sums of the columns, and of their squares."""
        found = np.empty((2, width_of(forms)))
        for group in self._grouped(forms)[0]:
            found[:, group.places] = _moments(group, self._runs([group]), weights)
        return found

    def border(self, levels: Form, forms: Forms, weights: Floats) -> Floats:
        """The weighted products of a form that marks many levels with the columns of others."""
        (first,), groups = self._grouped((levels,), forms)
        found = np.empty((levels.width, width_of(forms)))
        for group in groups:
            sums = np.zeros(_shape_of([first, group], (0, 1)))
            for rows, (left, right) in self._runs([first, group]):
                _scatter(left, right, weights[rows], sums)
            half = group.to_columns(sums.transpose(1, 3, 0, 2))
            found[:, group.places] = first.to_columns(half.transpose(1, 2, 0))
        return found

    def quadratic_forms(self, forms: Forms, matrix: Floats) -> Floats:
        """``x @ matrix @ x`` for each row x of the design, as leverages need."""
        (groups,) = self._grouped(forms)
        out = np.zeros(self.n_rows)
        for batch in _batches(groups, 0):
            tables = {(a, b): _in_cells(groups[a], groups[b], matrix, a == b) for a, b in batch}
            for rows, sides in self._sides_for(groups, batch):
                for (a, b), table in tables.items():
                    _gather(sides[a], _second(sides, a, b), table, out[rows])
        return out

    def _sides_for(self, groups: list[Group], batch: list[Block]) -> Iterator[tuple[slice, dict[int, Side]]]:
        needed = sorted({i for block in batch for i in block})
        for rows, sides in self._runs([groups[i] for i in needed]):
            yield rows, dict(zip(needed, sides, strict=True))


def _batches(groups: list[Group], n_known: int) -> Iterator[list[Block]]:
    """Stored groups meet two at a time, on all the rows. The others are multiplied out once for all their blocks.

    The wider group of a block comes second, where the loops run along it.
    """
    later = []
    for i in range(n_known, len(groups)):
        for j in range(i + 1):
            block = (i, j) if groups[i].shape[1] < groups[j].shape[1] else (j, i)
            if groups[i].is_stored and groups[j].is_stored:
                yield [block]
            else:
                later.append(block)
    if later:
        yield later


def _shape_of(groups: list[Group], block: Block) -> tuple[int, ...]:
    first, second = (groups[i].shape for i in block)
    return first[0], 1 if block[0] == block[1] else second[0], first[1], second[1]


def _second(sides: dict[int, Side], a: int, b: int) -> Side:
    """A group meets itself only within a cell."""
    return Side(local=sides[b].local) if a == b else sides[b]


def _is_matrix(side: Side) -> bool:
    return side.cells is None and side.local is not None and side.local.ndim == 2


def _scatter(first: Side, second: Side, weights: Floats, sums: Floats) -> None:
    """Without cells, BLAS is quicker."""
    if not _is_matrix(second) or not (first.local is first.cells is None or _is_matrix(first)):
        kernels.scatter(first, second, weights, sums)
    elif first.local is None:
        sums += weights @ second.local
    elif first.local is second.local and weights.min() >= 0:
        weighted = first.local * np.sqrt(weights)[:, None]
        sums += weighted.T @ weighted
    else:
        sums += (first.local * weights[:, None]).T @ second.local


def _gather(first: Side, second: Side, table: Floats, out: Floats) -> None:
    if not _is_matrix(second) or not (first.local is first.cells is None or _is_matrix(first)):
        kernels.gather(first, second, table, out)
    elif first.local is None:
        out += second.local @ table[0, 0, 0]
    else:
        out += np.einsum("ij,ij->i", first.local @ table[0, 0], second.local)


def _in_columns(first: Group, second: Group, sums: Floats, is_own: bool) -> Floats:
    if is_own and first.is_diagonal:
        return np.diag(first.to_columns(sums[:, 0, 0]))
    if is_own:
        table = first.to_cells(np.eye(len(first.places)))
        return first.to_columns(sums[:, 0] @ table)
    half = first.to_columns(sums.transpose(0, 2, 1, 3))
    return second.to_columns(half.transpose(1, 2, 0)).T


def _in_cells(first: Group, second: Group, matrix: Floats, is_own: bool) -> Floats:
    """A block off the diagonal stands for its mirror image too."""
    if is_own and first.is_diagonal:
        return first.to_cells(matrix.diagonal()[first.places])[:, None, None]
    matrix = matrix[np.ix_(first.places, second.places)]
    if is_own:
        table = first.to_cells(np.eye(len(first.places)))
        return (first.to_cells(matrix) @ table.transpose(0, 2, 1))[:, None]
    half = second.to_cells(2 * matrix.T)
    return np.ascontiguousarray(first.to_cells(half.transpose(2, 0, 1)).transpose(0, 2, 1, 3))


def _moments(group: Group, runs: Iterator[tuple[slice, list[Side]]], weights: Floats) -> Floats:
    if all(member.table is None for member in group.members) and not group.is_stored:
        parts = [[weights[rows] @ side.local, weights[rows] @ side.local**2] for rows, (side,) in runs]
        return np.sum(parts, axis=0)
    if group.is_diagonal:
        return np.tile(
            group.to_columns(np.bincount(group.cells.cells, weights, group.shape[0])[:, None]), (2, 1)
        )
    sums = np.zeros((1, group.shape[0], 1, group.shape[1]))
    squares = np.zeros(_shape_of([group], (0, 0)))
    for rows, (side,) in runs:
        _scatter(Side(), side, weights[rows], sums)
        _scatter(side, Side(local=side.local), weights[rows], squares)
    table = group.to_cells(np.eye(len(group.places)))
    return np.array([group.to_columns(sums[0, :, 0]), np.einsum("kdc,kdc->c", table, squares[:, 0] @ table)])
