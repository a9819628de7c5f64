"""Where numeric columns live. A search needs only passes over blocks of columns, and a few columns in full."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics import Floats, Indices
from ..progress import tick
from .intake import unmasked

# A block of this many numbers stays in cache while a pass works on it.
BLOCK_CELLS = 2**18
_NARROWEST_BLOCK = 4
# Uncopied blocks may be this many times larger, up to a width at which their results are still small.
_VIEW_BLOCKS = 32
_WIDEST_VIEW = 16_384
_SHORTEST_RUN = 16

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

    def blocks(self, view: "Columns", light: bool) -> Iterator[tuple[slice, Any]]:
        """The view in ``float64`` blocks. A ``light`` pass copies nothing, and accepts sparse blocks."""
        width = self.read_width()
        for start in range(0, len(view), width):
            part = slice(start, start + width)
            yield part, _prepared(self.read(view.columns[part]), view.rows)

    def scan(self, view: "Columns", function: BlockFunction, extras: Sequence[Floats], light: bool) -> Floats:
        """One pass: the function's results for each block, stacked."""
        result = np.empty(0)
        for part, block in self.blocks(view, light):
            found = function(block, *(extra[part] for extra in extras))
            if len(found) == len(view):
                return found
            if not part.start:
                result = np.empty((len(view), *found.shape[1:]), found.dtype)
            result[part] = found
            tick()
        return result

    def read_width(self) -> int:
        return _block_width(self.n_rows)

    def extended(self, columns: list[Floats], first: int) -> "Source":
        """A source with further columns, numbered from ``first``, which is the count of the present ones."""
        return _Extended(self, first, np.array(columns))

    def detach(self) -> bool:
        """Copy the numbers, if this kind of storage holds them. Returns whether it did."""
        return False


@dataclass(frozen=True)
class Columns:
    """Some columns of a source, on some rows (None for all). Nothing is copied until it is read."""

    source: Source
    columns: Indices
    rows: Indices | None = None

    def __len__(self) -> int:
        return len(self.columns)

    def only(self, which: Any) -> "Columns":
        return Columns(self.source, self.columns[which], self.rows)

    @cached_property
    def runs(self) -> list[tuple[int, int, Floats]]:
        assert isinstance(self.source, ArraySource)
        return self.source.runs(self.columns)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "runs"}  # views would be copied

    def on_rows(self, rows: Indices) -> "Columns":
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def read(self) -> Floats:
        return _prepared(self.source.read(self.columns), self.rows)

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """The columns a block at a time, for work whose result is by row rather than by column."""
        for part, block in self.source.blocks(self, False):
            yield part, block
            tick()

    def scan(self, function: BlockFunction, *extras: Floats, light: bool = False) -> Floats:
        return self.source.scan(self, function, extras, light)


class ArraySource(Source):
    """Columns that lie in NumPy arrays: a matrix, a memory map, or the blocks of a data frame."""

    def __init__(self, n_rows: int, pieces: list[Floats], piece: Indices, offset: Indices) -> None:
        self.n_rows = n_rows
        self.pieces = pieces
        self.piece = piece
        self.offset = offset

    @classmethod
    def of_matrix(cls, matrix: Floats) -> "ArraySource":
        n, p = matrix.shape
        return cls(n, [matrix.T], np.zeros(p, np.int8), np.arange(p))

    def detach(self) -> bool:
        self.pieces = [np.array(piece, order="K") for piece in self.pieces]
        return True

    def extended(self, columns: list[Floats], first: int) -> "ArraySource":
        return ArraySource(
            self.n_rows,
            self.pieces + [column[None] for column in columns],
            np.r_[self.piece, len(self.pieces) + np.arange(len(columns))],
            np.r_[self.offset, np.zeros(len(columns), int)],
        )

    def blocks(self, view: Columns, light: bool) -> Iterator[tuple[slice, Any]]:
        """Long runs of ``float64`` columns go to a light pass as they lie, in blocks large enough for BLAS."""
        if not light or view.rows is not None or not len(view):
            yield from super().blocks(view, light)
            return
        done = 0
        width = min(_VIEW_BLOCKS * self.read_width(), _WIDEST_VIEW)
        for start, stop, array in [*view.runs, (len(view), len(view), np.empty(0))]:
            if done < start:
                for part, block in super().blocks(view.only(slice(done, start)), light):
                    yield slice(done + part.start, done + part.start + len(block)), block
            for first in range(start, stop, width):
                yield slice(first, min(first + width, stop)), array[first - start : first - start + width]
            done = stop

    def runs(self, columns: Indices) -> list[tuple[int, int, Floats]]:
        """Where the columns are consecutive in one ``float64`` array: start, stop and a view."""
        piece = self.piece[columns]
        offset = self.offset[columns]
        breaks = ((piece[1:] != piece[:-1]) | (offset[1:] - offset[:-1] != 1)).nonzero()[0] + 1
        edges = np.concatenate([[0], breaks, [len(columns)]])
        long = (edges[1:] - edges[:-1] >= min(_SHORTEST_RUN, len(columns))).nonzero()[0]
        runs = [(int(edges[i]), int(edges[i + 1]), self.pieces[piece[edges[i]]]) for i in long]
        return [
            (a, b, array[offset[a] : offset[a] + b - a]) for a, b, array in runs if array.dtype == np.float64
        ]

    def read(self, columns: Indices) -> Floats:
        if len(columns) < 2:
            if not len(columns):
                return np.empty((0, self.n_rows))
            return self.pieces[self.piece[columns[0]]][self.offset[columns[0]]][None]
        piece = self.piece[columns]
        offset = self.offset[columns]
        changes = np.flatnonzero(piece[1:] != piece[:-1]) + 1
        if not len(changes):
            consecutive = (offset[1:] - offset[:-1] == 1).all()
            return self.pieces[piece[0]][slice(offset[0], offset[-1] + 1) if consecutive else offset]
        if len(changes) < len(columns) // 16:
            return np.concatenate([self.read(run) for run in np.split(columns, changes)], dtype=np.float64)
        parts = [self.pieces[i][j] for i, j in zip(piece.tolist(), offset.tolist(), strict=True)]
        return np.array(parts, dtype=np.float64)


class _Extended(Source):
    def __init__(self, base: Source, first: int, extra: Floats) -> None:
        self.n_rows = base.n_rows
        self.base = base
        self.first = first
        self.extra = extra

    def read(self, columns: Indices) -> Floats:
        own = columns < self.first
        result = np.empty((len(columns), self.n_rows))
        result[own] = self.base.read(columns[own])
        result[~own] = self.extra[columns[~own] - self.first]
        return result

    def read_width(self) -> int:
        return self.base.read_width()


class ProductSource(Source):
    """Another source's columns, and after them products of those, multiplied out only when read."""

    def __init__(self, base: Source, first: int, factors: Indices, shifts: Floats) -> None:
        """Product ``first + i`` multiplies the columns ``factors[i]`` less ``shifts[i]``; -1 pads a row."""
        self.n_rows = base.n_rows
        self.base = base
        self.first = first
        self.factors = factors
        self.shifts = shifts

    def read(self, columns: Indices) -> Floats:
        own = columns < self.first
        if own.all():
            return self.base.read(columns)
        result = np.ones((len(columns), self.n_rows))
        result[own] = self.base.read(columns[own])
        places = np.flatnonzero(~own)
        products = columns[~own] - self.first
        for factor, shift in zip(self.factors[products].T, self.shifts[products].T, strict=True):
            real = factor >= 0
            distinct, back = np.unique(factor[real], return_inverse=True)
            with np.errstate(invalid="ignore", over="ignore"):  # on rows that are not used
                result[places[real]] *= self.base.read(distinct)[back] - shift[real, None]
        return result


class SparseSource(Source):
    """A SciPy sparse matrix. Light passes never make it dense."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse import csc_array

        self.n_rows = matrix.shape[0]
        self.transposed = csc_array(matrix).T

    def detach(self) -> bool:
        self.transposed = self.transposed.copy()
        return True

    def read(self, columns: Indices) -> Floats:
        return self.transposed[columns].toarray()

    def blocks(self, view: Columns, light: bool) -> Iterator[tuple[slice, Any]]:
        if not light:
            yield from super().blocks(view, light)
            return
        width = _block_width(self.transposed.nnz // max(self.transposed.shape[0], 1) + 32)
        for start in range(0, len(view), width):
            block = self.transposed[view.columns[start : start + width]].astype(np.float64)
            yield slice(start, start + width), block if view.rows is None else block[:, view.rows]


def _numbers(chunk: Any) -> Floats:
    """A chunk of a Dask array, which may be masked or sparse whatever the array says of itself."""
    values = unmasked(chunk.toarray() if hasattr(chunk, "toarray") else chunk)
    return values.astype(float) if values.dtype == object else values


def _scan_chunk(
    chunk: Floats, columns: Indices, rows: Any, function: BlockFunction, extras: Any, light: bool
) -> Floats:
    source = ArraySource.of_matrix(_numbers(chunk))
    return Columns(source, columns, rows).scan(function, *extras, light=light)


def _read_chunk(chunk: Floats, columns: Indices) -> Floats:
    return _numbers(chunk[:, columns]).T


class DaskSource(Source):
    """A Dask array. Passes run on Dask's scheduler, and only their small results come back."""

    def __init__(self, array: Any) -> None:
        self.n_rows = array.shape[0]
        self.array = array if array.numblocks[0] == 1 else array.rechunk({0: -1, 1: "auto"})
        self.starts = np.r_[0, np.cumsum(self.array.chunks[1])]

    def _map(
        self, columns: Indices, function: Callable[..., Floats], more: Callable[[Indices], Any]
    ) -> Floats:
        import dask

        chunks = self.array.to_delayed()[0]
        owner = np.searchsorted(self.starts, columns, "right") - 1
        order = np.argsort(owner, kind="stable")
        tasks = []
        for mine in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
            chunk = owner[mine[0]]
            tasks.append(
                dask.delayed(function)(chunks[chunk], columns[mine] - self.starts[chunk], *more(mine))
            )
        found = np.concatenate(dask.compute(*tasks))
        tick()
        return found[np.argsort(order)]

    def read(self, columns: Indices) -> Floats:
        return self._map(columns, _read_chunk, lambda _: ()) if len(columns) else np.empty((0, self.n_rows))

    def read_width(self) -> int:
        return 32 * _block_width(self.n_rows)  # each read is a round trip to the scheduler

    def scan(self, view: Columns, function: BlockFunction, extras: Sequence[Floats], light: bool) -> Floats:
        if not len(view):
            return np.empty(0)
        return self._map(
            view.columns, _scan_chunk, lambda mine: (view.rows, function, [a[mine] for a in extras], light)
        )
