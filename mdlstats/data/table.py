"""One view of the caller's table, whatever holds it. The caller's numbers are never changed."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MDLError, suggestion
from ..limits import MOST_COLUMNS, MOST_ROWS
from ..numerics import Indices, Mask, shape_of
from .intake import as_column, frame_of_columns, frame_of_library, frame_of_records, is_column, unmasked
from .labels import Labels
from .sources import ArraySource, DaskSource, Source, SparseSource

# Even a shallow copy of a frame with more separate arrays than this takes as long as the fit.
_MANY_BLOCKS = 20_000
# A table of up to this many numbers is copied, which takes a few milliseconds at most.
_MOST_COPIED_CELLS = 1_000_000
_NUMBERED = re.compile(r"x([1-9]\d*)")
_SEPARATOR = re.compile(r"[;\t|,]")


class Table:
    """Labelled columns. ``source`` reads those that ``plain`` marks: the ones that NumPy holds as numbers."""

    labelled = False  # a matrix's columns are called x1, x2, ...
    is_detached = False

    def __init__(self, index: pd.Index, source: Source, plain: Mask) -> None:
        self.index = index
        self.source = source
        self.plain = plain
        self.n_rows = len(index)
        self.n_columns = len(plain)
        # Columns from outside the table, numbered after its own. The dot does not see them.
        self._adopted: dict[Hashable, pd.Series] = {}

    @staticmethod
    def of(data: Any, argument: str = "data", rows_like: Any = None) -> "Table":
        """A table from a data frame of any library, a dict of columns, or a matrix.

        A matrix has no index, and takes that of ``rows_like`` if this has one.
        """
        if isinstance(data, pd.DataFrame):
            return _FrameTable(data)
        is_mapping = isinstance(data, Mapping) and not hasattr(data, "tocsc")  # SciPy's dok_array is a dict
        if is_mapping or getattr(getattr(data, "dtype", None), "names", None):
            return _FrameTable(frame_of_columns(data, argument))
        if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
            return _FrameTable(frame_of_records(data, argument))
        if isinstance(data, pd.Series):
            return _FrameTable(data.to_frame("x1" if data.name is None else data.name))
        if hasattr(data, "collect") or hasattr(data, "columns"):
            return _library_table(data, argument)
        table = _matrix_table(data, argument)
        if isinstance(rows_like, pd.Series | pd.DataFrame) and len(rows_like) == table.n_rows:
            table.index = rows_like.index
        return table

    def position(self, label: Hashable) -> int | None:
        found = self._own_position(label)
        if found is None and label in self._adopted:
            return self.n_columns + list(self._adopted).index(label)
        return found

    def positions(self, labels: pd.Index) -> Indices:
        """Of many labels at once, with -1 for those that :meth:`position` must be asked about."""
        return self.label_index().get_indexer(labels)

    def label_index(self) -> pd.Index:
        return pd.Index([f"x{j + 1}" for j in range(self.n_columns)])

    def label(self, position: int) -> Hashable:
        if position >= self.n_columns:
            return list(self._adopted)[position - self.n_columns]
        return self._own_label(position)

    def labels(self) -> Iterable[Hashable]:
        return map(self._own_label, range(self.n_columns))

    def series(self, position: int) -> pd.Series:
        """A column as the caller holds it."""
        if position >= self.n_columns:
            return self._adopted[self.label(position)]
        return self._own_series(position)

    def on_own_index(self, label: Hashable) -> pd.Series:
        position = self.position(label)
        assert position is not None
        return self.series(position).set_axis(self.index).copy()

    def advice_for(self, label: Hashable) -> str:
        """What to write in place of a label that the table lacks."""
        if label is not None and label in self.index.names:
            return f"It is a level of the index: pass data.reset_index({label!r}) to make it a column."
        if self.n_columns == 1 and len(_SEPARATOR.split(str(self.label(0)))) > 1:
            return f"The only column is {self.label(0)!r}: give read_csv the file's separator as sep=."
        return suggestion(label, self.labels())

    def detach(self) -> None:
        """Copy a small table's numbers, so that the caller's later edits cannot reach a result."""
        self.is_detached = self.n_rows * self.n_columns <= _MOST_COPIED_CELLS and self.source.detach()

    def is_flag(self, position: int) -> bool:
        """Whether a plain column holds booleans."""
        return False

    def adopt(self, name: Hashable, value: Any) -> bool:
        if not is_column(value) or len(value) != self.n_rows:
            return False
        self._adopted[name] = self.aligned(value, str(name))
        return True

    def aligned(self, value: Any, name: str) -> pd.Series:
        """An argument with one value for each row, as a series."""
        if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
            value = value.iloc[:, 0]
        elif hasattr(value, "columns") and not isinstance(value, pd.DataFrame):
            frame = frame_of_library(value, name)
            value = frame.iloc[:, 0].array if frame.shape[1] == 1 else frame
        value = as_column(value)
        value = value[:, 0] if value.shape[1:] == (1,) else value
        if value.shape != (self.n_rows,):
            raise MDLError(
                f"{name} needs one value for each of the {self.n_rows} rows, not shape {value.shape}."
                + (f" To name a column, write {name}={value[0]!r}." if self.are_labels(value) else "")
            )
        if isinstance(value, pd.Series) and self.labelled and not value.index.equals(self.index):
            raise MDLError(
                f"The index of {name} differs from the table's. Reindex it, or pass its .to_numpy() "
                "if the rows are already in the same order."
            )
        return pd.Series(value, copy=True).set_axis(self.index)

    def taken(self, rows: Indices, columns: Mapping[int, Any]) -> "Table":
        """A copy of some rows, with other values in the columns at some positions."""
        frame = self._as_frame().iloc[rows].copy()
        for position, values in columns.items():
            if position < self.n_columns:
                frame.isetitem(position, values)
        table = _FrameTable(frame)
        table.labelled = self.labelled
        for position, (label, column) in enumerate(self._adopted.items(), self.n_columns):
            table._adopted[label] = pd.Series(columns[position]) if position in columns else column.iloc[rows]
        return table

    def _as_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.source.read(np.arange(self.n_columns)).T, self.index, self.label_index())

    def are_labels(self, values: Any) -> bool:
        """Whether an argument lists columns by name, where it should have a value for each row."""
        is_list = len(shape_of(values)) == 1 and 0 < len(values) != self.n_rows
        return is_list and all(
            isinstance(value, str) and self.position(value) is not None for value in values
        )

    def _own_position(self, label: Hashable) -> int | None:
        match = _NUMBERED.fullmatch(label) if isinstance(label, str) else None
        return int(match[1]) - 1 if match and int(match[1]) <= self.n_columns else None

    def _own_label(self, position: int) -> Hashable:
        return f"x{position + 1}"

    def _own_series(self, position: int) -> pd.Series:
        return pd.Series(self.source.read(np.array([position]))[0])


class _FrameTable(Table):
    labelled = True

    def __init__(self, frame: pd.DataFrame) -> None:
        _check_size(frame.shape)
        self._labels = Labels(frame.columns)
        arrays, piece, offset = _blocks(frame)
        numeric = np.array([isinstance(a, np.ndarray) and a.dtype.kind in "fiub" for a in arrays], dtype=bool)
        pieces = [
            array if usable else np.empty((0, 0)) for array, usable in zip(arrays, numeric, strict=True)
        ]
        self._arrays = ArraySource(len(frame), pieces, piece, offset)
        super().__init__(frame.index, self._arrays, numeric[piece])
        # Under copy-on-write, a shallow copy keeps the caller's later edits away from these arrays.
        self._frame = frame.copy(deep=False) if len(arrays) < _MANY_BLOCKS else frame

    def _as_frame(self) -> pd.DataFrame:
        return self._frame

    def is_flag(self, position: int) -> bool:
        return bool(self.plain[position]) and self._arrays.pieces[self._arrays.piece[position]].dtype == bool

    def _own_position(self, label: Hashable) -> int | None:
        return self._labels.position(label)

    def _own_label(self, position: int) -> Hashable:
        return self._labels[position]

    def labels(self) -> Iterable[Hashable]:
        return self._labels

    def label_index(self) -> pd.Index:
        return self._frame.columns.to_flat_index()

    def _own_series(self, position: int) -> pd.Series:
        return super()._own_series(position) if self.plain[position] else self._frame.iloc[:, position]


def _library_table(data: Any, argument: str) -> Table:
    """Arrow shows a named index as a column. So it answers to its name, though the dot does not see it."""
    table = _FrameTable(frame_of_library(data, argument))
    for level, name in enumerate(table.index.names):
        if name is not None and table.position(name) is None:
            table.adopt(name, table.index.get_level_values(level).to_series(index=table.index))
    return table


def _blocks(frame: pd.DataFrame) -> tuple[list[Any], Indices, Indices]:
    """The arrays behind a frame, and for each column which array holds it and where.

    No public call gives these without a copy or a per-column cost, so that route is only the fallback.
    """
    try:
        return (
            [block.values for block in frame._mgr.blocks],
            frame._mgr.blknos.copy(),
            frame._mgr.blklocs.copy(),
        )
    except AttributeError:
        columns = (column for _, column in frame.items())
        arrays = [
            column.to_numpy()[None] if isinstance(column.dtype, np.dtype) else None for column in columns
        ]
        return arrays, np.arange(len(arrays)), np.zeros(len(arrays), int)


def _check_size(shape: tuple[int, ...]) -> None:
    if shape[0] > MOST_ROWS or shape[1] > MOST_COLUMNS:
        raise MDLError(
            f"The table is {shape[0]:,} x {shape[1]:,} and the limits are {MOST_ROWS:,} rows and "
            f"{MOST_COLUMNS:,} columns. Use a sample of the rows, or fewer columns."
        )


def _matrix_table(data: Any, argument: str) -> Table:
    is_sparse = hasattr(data, "tocsc")
    is_dask = hasattr(data, "to_delayed")
    if isinstance(data, np.ma.MaskedArray):
        data = unmasked(data)
    elif not is_sparse and not is_dask:
        data = np.asarray(data, dtype=None if hasattr(data, "dtype") else object)
    if data.ndim == 1:
        data = data.reshape(-1, 1)
    if data.ndim != 2:
        raise MDLError(f"{argument} must be a data frame, a dict of columns or a matrix; read a file first.")
    if np.isnan(data.shape).any():
        raise MDLError(f"The shape of {argument} is unknown. Call its compute_chunk_sizes() first.")
    _check_size(data.shape)
    n, p = data.shape
    source: Source
    if data.dtype.kind not in "fiub":
        if is_sparse or is_dask:
            raise MDLError(f"{argument} must hold real numbers, not {data.dtype}.")
        table = _FrameTable(pd.DataFrame(data, columns=[f"x{j + 1}" for j in range(p)]))
        table.labelled = False
        return table
    if is_sparse or is_dask:
        source = SparseSource(data) if is_sparse else DaskSource(data)
    else:
        source = ArraySource.of_matrix(data)
    return Table(pd.RangeIndex(n), source, np.ones(p, bool))
