"""Where numeric columns live. A search needs only passes over blocks of columns, and a few columns in full."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..numerics import Floats, Indices
from ..progress import tick

# A block of this many numbers stays in cache while a pass works on it.
BLOCK_CELLS = 2**18
_NARROWEST_BLOCK = 4

# Takes a block (one row for each column) and that block's share of any per-column arrays.
BlockFunction = Callable[..., Floats]


def _block_width(n_rows: int) -> int:
    return max(BLOCK_CELLS // max(n_rows, 1), _NARROWEST_BLOCK)


def _prepared(block: Floats, rows: Indices | None) -> Floats:
    return np.asarray(block if rows is None else block[:, rows], dtype=np.float64)


class Source:
    """Numbered columns of numbers. A new kind of storage needs only :meth:`read`."""

    n_rows: int

    def read(self, columns: Indices) -> Floats:
        """The columns, one in each row; perhaps a view, which must not be written to."""
        raise NotImplementedError

    def block(self, columns: Indices, rows: Indices | None, sparse: bool) -> Any:
        """What a pass works on: ``float64``, and dense unless the pass accepts ``sparse``."""
        return _prepared(self.read(columns), rows)

    def scan(self, view: "Columns", function: BlockFunction, extras: Sequence[Floats], sparse: bool) -> Floats:
        """One pass: the function's results for each block, stacked."""
        width, result = self.block_width(sparse), None
        for start in range(0, len(view), width):
            part = slice(start, start + width)
            found = function(self.block(view.columns[part], view.rows, sparse), *(a[part] for a in extras))
            if result is None:
                result = np.empty((len(view), *found.shape[1:]), found.dtype)
            result[part] = found
            tick()
        return np.empty(0) if result is None else result

    def block_width(self, sparse: bool) -> int:
        return _block_width(self.n_rows)

    def read_width(self) -> int:
        return _block_width(self.n_rows)


@dataclass(frozen=True)
class Columns:
    """Some columns of a source, on some rows (None for all). Nothing is copied until it is read."""

    source: Source
    columns: Indices
    rows: Indices | None = None

    def __len__(self) -> int:
        return len(self.columns)

    def only(self, which: Any) -> "Columns":
        return replace(self, columns=self.columns[which])

    def on_rows(self, rows: Indices) -> "Columns":
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def read(self) -> Floats:
        return _prepared(self.source.read(self.columns), self.rows)

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """The columns a block at a time, for work whose result is by row rather than by column."""
        width = self.source.read_width()
        for start in range(0, len(self), width):
            part = slice(start, start + width)
            yield part, self.only(part).read()
            tick()

    def scan(self, function: BlockFunction, *extras: Floats, sparse: bool = False) -> Floats:
        return self.source.scan(self, function, extras, sparse)


class ArraySource(Source):
    """Columns that lie in NumPy arrays: a matrix, a memory map, or the blocks of a data frame."""

    def __init__(self, n_rows: int, pieces: list[Floats], piece: Indices, offset: Indices) -> None:
        self.n_rows, self.pieces, self.piece, self.offset = n_rows, pieces, piece, offset

    def extended(self, columns: list[Floats]) -> "ArraySource":
        """A source with further columns, numbered after the present ones."""
        return ArraySource(
            self.n_rows,
            self.pieces + [column[None] for column in columns],
            np.r_[self.piece, len(self.pieces) + np.arange(len(columns))],
            np.r_[self.offset, np.zeros(len(columns), int)],
        )

    def read(self, columns: Indices) -> Floats:
        if not len(columns):
            return np.empty((0, self.n_rows))
        piece, offset = self.piece[columns], self.offset[columns]
        changes = np.flatnonzero(piece[1:] != piece[:-1]) + 1
        if not len(changes):
            consecutive = (offset[1:] - offset[:-1] == 1).all()
            return self.pieces[piece[0]][slice(offset[0], offset[-1] + 1) if consecutive else offset]
        if len(changes) < len(columns) // 16:
            return np.concatenate([self.read(run) for run in np.split(columns, changes)], dtype=np.float64)
        parts = [self.pieces[i][j] for i, j in zip(piece.tolist(), offset.tolist(), strict=True)]
        return np.concatenate(parts, dtype=np.float64).reshape(len(columns), self.n_rows)


class ProductSource(Source):
    """Another source's columns, and after them products of those, multiplied out only when read."""

    def __init__(self, base: Source, first: int, factors: Indices, shifts: Floats) -> None:
        """Product ``first + i`` multiplies the columns ``factors[i]`` less ``shifts[i]``; -1 pads a row."""
        self.n_rows, self.base, self.first = base.n_rows, base, first
        self.factors, self.shifts = factors, shifts

    def read(self, columns: Indices) -> Floats:
        own = columns < self.first
        if own.all():
            return self.base.read(columns)
        result = np.ones((len(columns), self.n_rows))
        result[own] = self.base.read(columns[own])
        places, products = np.flatnonzero(~own), columns[~own] - self.first
        for factor, shift in zip(self.factors[products].T, self.shifts[products].T, strict=True):
            real = factor >= 0
            distinct, back = np.unique(factor[real], return_inverse=True)
            with np.errstate(invalid="ignore", over="ignore"):  # on rows that are not used
                result[places[real]] *= self.base.read(distinct)[back] - shift[real, None]
        return result


class SparseSource(Source):
    """A SciPy sparse matrix. Linear passes never make it dense."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse import csc_array

        self.n_rows, self.transposed = matrix.shape[0], csc_array(matrix).T

    def read(self, columns: Indices) -> Floats:
        return self.transposed[columns].toarray()

    def block(self, columns: Indices, rows: Indices | None, sparse: bool) -> Any:
        if not sparse:
            return super().block(columns, rows, sparse)
        block = self.transposed[columns].astype(np.float64)
        return block if rows is None else block[:, rows]

    def block_width(self, sparse: bool) -> int:
        filled = self.transposed.nnz // max(self.transposed.shape[0], 1)
        return _block_width(filled + 32 if sparse else self.n_rows)


def _scan_chunk(chunk: Floats, columns: Indices, rows: Any, function: BlockFunction, extras: Any) -> Floats:
    width = chunk.shape[1]
    source = ArraySource(len(chunk), [np.asarray(chunk).T], np.zeros(width, int), np.arange(width))
    return Columns(source, columns, rows).scan(function, *extras)


def _read_chunk(chunk: Floats, columns: Indices) -> Floats:
    return np.asarray(chunk)[:, columns].T


class DaskSource(Source):
    """A Dask array. Passes run on Dask's scheduler, and only their small results come back."""

    def __init__(self, array: Any) -> None:
        self.n_rows = array.shape[0]
        self.array = array if array.numblocks[0] == 1 else array.rechunk({0: -1, 1: "auto"})
        self.starts = np.r_[0, np.cumsum(self.array.chunks[1])]

    def _map(self, columns: Indices, function: Callable[..., Floats], more: Callable[[Indices], Any]) -> Floats:
        import dask

        chunks, owner = self.array.to_delayed()[0], np.searchsorted(self.starts, columns, "right") - 1
        order = np.argsort(owner, kind="stable")
        tasks = []
        for mine in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
            chunk = owner[mine[0]]
            tasks.append(dask.delayed(function)(chunks[chunk], columns[mine] - self.starts[chunk], *more(mine)))
        found = np.concatenate(dask.compute(*tasks))
        tick()
        return found[np.argsort(order)]

    def read(self, columns: Indices) -> Floats:
        return self._map(columns, _read_chunk, lambda _: ()) if len(columns) else np.empty((0, self.n_rows))

    def read_width(self) -> int:
        return 32 * _block_width(self.n_rows)  # each read is a round trip to the scheduler

    def scan(self, view: Columns, function: BlockFunction, extras: Sequence[Floats], sparse: bool) -> Floats:
        if not len(view):
            return np.empty(0)
        return self._map(view.columns, _scan_chunk, lambda mine: (view.rows, function, [a[mine] for a in extras]))
