"""The one way in for columns of other libraries. Each becomes a pandas series with its order, zone and gaps."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MDLError, listing

# Past this, floats no longer tell neighbouring integers apart.
LARGEST_EXACT = 2**53
# What Arrow and Parquet call a level of a pandas index that has no name of its own.
_INDEX_FIELD = re.compile(r"__index_level_\d+__")


def unmasked(values: Any) -> Any:
    """An array in which whatever was under a mask is a gap."""
    if not isinstance(values, np.ma.MaskedArray):
        return np.asarray(values)
    mask = np.ma.getmaskarray(values)
    if not mask.any():
        return np.asarray(values)
    data = np.asarray(values)
    if data.dtype.kind in "mM":
        return np.where(mask, np.array("NaT", data.dtype), data)
    is_exact = data.dtype.kind == "f" or (data.dtype.kind in "iu" and np.abs(data).max() <= LARGEST_EXACT)
    return np.where(mask, np.nan, data) if is_exact else np.where(mask, None, data.astype(object))  # type: ignore[call-overload]


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def is_column(value: Any) -> bool:
    """Whether a value is a vector that some library holds."""
    if _library(value) in ("polars", "pyarrow"):
        return hasattr(value, "__len__") and not hasattr(value, "columns")
    return isinstance(value, np.ndarray | pd.Series | pd.Categorical | list) and np.ndim(value) == 1


def is_duration(column: pd.Series) -> bool:
    """Whether it holds lengths of time, and not dates."""
    return column.dtype.kind == "m" or pd.api.types.infer_dtype(column.dropna()) in (
        "timedelta",
        "timedelta64",
    )


def as_column(value: Any) -> Any:
    """A series, a categorical or an array, from a column of any library or from a list."""
    if isinstance(value, pd.Series):
        if not isinstance(value.dtype, pd.ArrowDtype) or not hasattr(value.dtype.pyarrow_dtype, "ordered"):
            return value
        return _from_arrow(value.array.__arrow_array__()).set_axis(value.index).rename(value.name)
    if isinstance(value, pd.api.extensions.ExtensionArray | pd.Index):
        return as_column(pd.Series(value)).array
    if hasattr(value, "to_delayed"):
        return as_column(value.compute())
    if _library(value) in ("polars", "pyarrow") and is_column(value):
        return (_from_arrow(value) if _library(value) == "pyarrow" else _from_narwhals(value)).array
    if hasattr(value, "dtype"):
        return unmasked(value)
    try:
        return np.asarray(value, dtype=object)
    except ValueError:  # arrays of unequal shapes
        return _objects(list(value)).to_numpy()


def _objects(items: list[Any]) -> pd.Series:
    cells = np.empty(len(items), object)
    for i, item in enumerate(items):
        cells[i] = item
    return pd.Series(cells, dtype=object)


def _from_arrow(column: Any) -> pd.Series:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type) and column.type.ordered:
        return column.to_pandas()
    if pa.types.is_dictionary(column.type):
        return pd.Series(pd.Categorical(column.to_pylist()))
    return _from_narwhals(column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column]))


def _from_narwhals(native: Any) -> pd.Series:
    import narwhals.stable.v2 as nw

    column = nw.from_native(native, series_only=True)
    dtype = column.dtype
    if isinstance(dtype, nw.Enum):
        return pd.Series(pd.Categorical(column.to_list(), categories=list(dtype.categories), ordered=True))
    if dtype == nw.Categorical:
        return pd.Series(pd.Categorical(column.to_list()))
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(instants).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype.is_nested() or (dtype.is_integer() and column.null_count() and _is_large(column)):
        return _objects(column.to_list())
    return pd.Series(column.to_numpy(), copy=False)


def _is_large(column: Any) -> bool:
    return max(column.max() or 0, -(column.min() or 0)) > LARGEST_EXACT


def frame_of_library(data: Any, argument: str) -> pd.DataFrame:
    """A table of polars, Arrow or any other library that narwhals knows. One made by pandas gets its index back."""
    import narwhals.stable.v2 as nw

    try:
        frame = nw.from_native(data, eager_only=True)
    except (TypeError, ValueError) as error:
        raise MDLError(f"Cannot read {argument} as a table; collect a lazy one first. {error}") from None
    natives = {label: frame.get_column(label).to_native() for label in frame.columns}
    reader = _from_arrow if _library(data) == "pyarrow" else _from_narwhals
    return _with_index(
        pd.DataFrame({label: reader(column) for label, column in natives.items()}, copy=False), data
    )


def _with_index(frame: pd.DataFrame, data: Any) -> pd.DataFrame:
    """pandas' description outlives a selection of columns or rows, so each part of it is checked."""
    described = (data.schema.pandas_metadata if _library(data) == "pyarrow" else None) or {}
    levels = described.get("index_columns", [])
    fields = [level for level in levels if isinstance(level, str) and level in frame]
    fields += [label for label in frame if _INDEX_FIELD.fullmatch(str(label)) and label not in fields]
    if fields:
        names = {column.get("field_name"): column.get("name") for column in described.get("columns", [])}
        return frame.set_index(fields).rename_axis([names.get(field) for field in fields])
    for level in levels:
        if isinstance(level, dict) and level.get("kind") == "range":
            index = pd.RangeIndex(level["start"], level["stop"], level["step"], name=level.get("name"))
            return frame.set_axis(index) if len(index) == len(frame) else frame
    return frame


def _of_list(items: Any) -> Any:
    """pandas would round large integers to floats where the list also has a gap."""
    is_large = any(type(item) is int and abs(item) > LARGEST_EXACT for item in items)
    return _objects(list(items)).array if is_large else items


def frame_of_columns(data: Any, argument: str) -> pd.DataFrame:
    """A dict of columns, or a structured array."""
    given = dict(data) if isinstance(data, Mapping) else {name: data[name] for name in data.dtype.names}
    columns = {}
    for label, column in given.items():
        if isinstance(column, list | tuple):
            columns[label] = _of_list(column)
        elif pd.api.types.is_list_like(column) or is_column(column):
            columns[label] = column if isinstance(column, range | Mapping) else as_column(column)
        else:
            columns[label] = column
    lengths = {len(column): label for label, column in columns.items() if pd.api.types.is_list_like(column)}
    if len(lengths) > 1:
        sizes = [f"{label!r} has {length}" for length, label in lengths.items()]
        raise MDLError(f"The columns of {argument} differ in length: {listing(sizes)}.")
    try:
        return pd.DataFrame(columns, index=None if lengths else [0], copy=False)
    except (ValueError, TypeError) as error:
        raise MDLError(f"Each value of {argument} must be one column: {error}") from None


def frame_of_records(rows: Any, argument: str) -> pd.DataFrame:
    """A list with a dict for each row. A key that a row lacks is a gap there."""
    labels = dict.fromkeys(label for row in rows for label in row)
    return frame_of_columns({label: [row.get(label) for row in rows] for label in labels}, argument)
