"""Values to plain JSON and back. Only the types listed here are ever constructed.

Anything but a string, number, boolean, null or list is written ``{"tag": content}``.
"""

import datetime
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd


class Unstorable(Exception):
    """A value has a type that the format does not know."""


def _stamp(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(zone)


def _zone(value: Any) -> str | None:
    zone = None if value.tzinfo is None else str(value.tzinfo)
    return "UTC" if zone and zone.startswith(("tz", "pytz", "dateutil")) else zone


def _array(kind: str, shape: list[int], values: list[Any]) -> np.ndarray:
    return np.array(
        values, dtype={"f": float, "i": np.int64, "u": np.uint64, "b": bool, "O": object}[kind]
    ).reshape(shape)


def _index(values: list[Any], dtype: str, name: Any, frequency: str | None) -> pd.Index:
    index = pd.Index(values, dtype=object, name=name, tupleize_cols=False)
    try:
        index = index.astype(dtype)
    except (TypeError, ValueError, ImportError):  # a dtype that this pandas lacks: the labels are unchanged
        return index
    return type(index)(index, freq=frequency) if frequency else index


def _column(values: list[Any], dtype: str) -> Any:
    cells = np.empty(len(values), object)
    for i, value in enumerate(values):
        cells[i] = value
    return cells if dtype == "object" else _index(values, dtype, None, None).array


def _frame(index: pd.Index, columns: dict[Any, Any]) -> pd.DataFrame:
    cells = {
        name: pd.Series(_column(*column), dtype=object if column[1] == "object" else None)
        for name, column in columns.items()
    }
    return pd.DataFrame(cells).set_axis(index)


def _index_parts(index: pd.Index) -> list[Any]:
    frequency = index.freqstr if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) else None
    return [index.tolist(), str(index.dtype), index.name, frequency]


# tag: (type, its parts, its constructor from them). The first matching type is used.
_TYPES: dict[str, tuple[Any, Callable[[Any], list[Any]], Callable[..., Any]]] = {
    "float": (float, lambda v: [repr(v)], float),
    "tuple": (tuple, list, lambda *items: items),
    "dict": (dict, lambda v: [list(pair) for pair in v.items()], lambda *pairs: dict(pairs)),
    "array": (
        np.ndarray,
        lambda v: [v.dtype.kind.replace("U", "O"), list(v.shape), v.ravel().tolist()],
        _array,
    ),
    "na": (type(pd.NA), lambda v: [], lambda: pd.NA),
    "nat": (type(pd.NaT), lambda v: [], lambda: pd.NaT),
    "timestamp": (datetime.datetime, lambda v: [v.isoformat(), _zone(v)], _stamp),
    "date": (datetime.date, lambda v: [v.isoformat()], datetime.date.fromisoformat),
    "time": (datetime.time, lambda v: [v.isoformat()], datetime.time.fromisoformat),
    "timedelta": (datetime.timedelta, lambda v: [str(pd.Timedelta(v))], pd.Timedelta),
    "period": (pd.Period, lambda v: [v.ordinal, v.freqstr], lambda i, f: pd.Period(ordinal=i, freq=f)),
    "interval": (pd.Interval, lambda v: [v.left, v.right, v.closed], pd.Interval),
    "decimal": (Decimal, lambda v: [str(v)], Decimal),
    "bytes": (bytes, lambda v: [v.hex()], bytes.fromhex),
    "uuid": (UUID, lambda v: [str(v)], UUID),
    "range_index": (
        pd.RangeIndex,
        lambda v: [v.start, v.stop, v.step, v.name],
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    ),
    "multi_index": (
        pd.MultiIndex,
        lambda v: [v.get_level_values(level) for level in range(v.nlevels)],
        lambda *levels: pd.MultiIndex.from_arrays(levels),
    ),
    "category_index": (
        pd.CategoricalIndex,
        lambda v: [v.codes, v.categories, v.ordered, v.name],
        lambda codes, levels, ordered, name: pd.Index(
            pd.Categorical.from_codes(codes, levels, ordered), name=name
        ),
    ),
    "index": (pd.Index, _index_parts, _index),
    "series": (
        pd.Series,
        lambda v: [v.to_numpy(), v.index, v.name],
        lambda v, i, name: pd.Series(v, i, name=name),
    ),
    "frame": (
        pd.DataFrame,
        lambda v: [v.index, {k: [c.tolist(), str(c.dtype)] for k, c in v.items()}],
        _frame,
    ),
}


def encode(value: Any, other: Callable[[Any], dict[str, Any]]) -> Any:
    """Plain JSON for a value. ``other`` encodes the types not listed here, or raises :class:`Unstorable`."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = float(value) if isinstance(value, np.floating) else value.item()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, list):
        return [encode(item, other) for item in value]
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "fiubOU":
            raise Unstorable(str(value.dtype))
        value = value.astype(float) if value.dtype.kind == "f" else value
        if value.dtype.kind in "fiub" and np.isfinite(value).all():
            return {"array": _TYPES["array"][1](value)}
    for tag, (kind, parts, _) in _TYPES.items():
        if isinstance(value, kind):
            return {tag: encode(parts(value), other)}
    return other(value)


def decode(content: Any, other: Callable[[str, Any], Any]) -> Any:
    """The value that :func:`encode` wrote. ``other`` decodes the tags not listed here."""
    if isinstance(content, list):
        return [decode(item, other) if isinstance(item, list | dict) else item for item in content]
    if not isinstance(content, dict):
        return content
    ((tag, parts),) = content.items()
    return _TYPES[tag][2](*decode(parts, other)) if tag in _TYPES else other(tag, parts)
