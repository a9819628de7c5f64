"""Labels, constants and indexes. JSON's own values stand for themselves, and any other is ``{tag: parts}``."""

import datetime
import math
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from . import times
from .node import Node, Unstorable, write_array

# Where the values go that the schema has no form for: a list for a pickle, and None for a file, which refuses them.
Objects = list[Any] | None

_COLUMN_TYPE = re.compile(
    r"(u?int|float|complex|bool|boolean|object|str|string|double|large_string|utf|date)\d{0,3}(\[\w+\])?(\[pyarrow\])?"
    r"|(timestamp|duration|time\d\d)\[[\w, =/+:-]{1,60}\]\[pyarrow\]",
    re.IGNORECASE | re.ASCII,
)
_LARGEST_EXPONENT = 10_000
_TICKS = (-(2**63) + 1, 2**63 - 1)


def write_value(value: Any, objects: Objects) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value)
    elif isinstance(value, np.generic):
        value = float(value) if isinstance(value, np.floating) else value.item()
    if value is None or type(value) in (str, int, bool) or (type(value) is float and math.isfinite(value)):
        return value
    if isinstance(value, list):
        return _each(value, objects)
    for tag, (kind, write) in _WRITERS.items():
        if isinstance(value, kind):
            return {tag: write(value, objects)}
    if objects is not None:
        objects.append(value)
        return {"object": len(objects) - 1}
    if isinstance(value, str | int):  # an enumeration of text or numbers, which equals its value
        return str.__str__(value) if isinstance(value, str) else int(value)
    raise Unstorable(f"it holds a value of type {type(value).__name__}. Convert such labels to text")


def _each(values: Any, objects: Objects) -> list[Any]:
    return [write_value(value, objects) for value in values]


def _write_stamp(value: Any, _: Objects) -> dict[str, Any]:
    stamp = pd.Timestamp(value)
    return {"ticks": int(stamp.asm8.view("i8")), "unit": stamp.unit, "zone": times.write_zone(stamp.tz)}


def _write_duration(value: Any, _: Objects) -> dict[str, Any]:
    duration = pd.Timedelta(value)
    return {"ticks": int(duration.asm8.view("i8")), "unit": duration.unit}


def _write_cells(array: np.ndarray, objects: Objects) -> dict[str, Any]:
    if array.ndim > 2:
        raise Unstorable("it holds an array of more than two dimensions")
    if array.dtype.kind in "fiub":
        return write_array(array)
    cells = write_index(pd.Index(array.ravel(), tupleize_cols=False), objects)
    return {"shape": list(array.shape), "cells": cells}


def _write_series(series: pd.Series, objects: Objects) -> dict[str, Any]:
    cells = pd.Index(series.array, name=series.name, tupleize_cols=False)
    return {"index": write_index(series.index, objects), "cells": write_index(cells, objects)}


# The first type that matches is used.
_WRITERS: dict[str, tuple[Any, Callable[[Any, Objects], Any]]] = {
    "float": (float, lambda value, _: repr(float(value))),
    "tuple": (tuple, _each),
    "set": (set | frozenset, lambda value, objects: _each(sorted(value, key=repr), objects)),
    "dict": (dict, lambda value, objects: [_each(pair, objects) for pair in value.items()]),
    "gap": (type(pd.NA) | type(pd.NaT), lambda value, _: "NA" if value is pd.NA else "NaT"),
    "timestamp": (datetime.datetime, _write_stamp),
    "date": (datetime.date, lambda value, _: value.isoformat()),
    "time": (datetime.time, lambda value, _: value.isoformat()),
    "duration": (datetime.timedelta, _write_duration),
    "period": (pd.Period, lambda value, _: {"ordinal": value.ordinal, "frequency": value.freqstr}),
    "interval": (pd.Interval, lambda value, objects: _each([value.left, value.right, value.closed], objects)),
    "decimal": (Decimal, lambda value, _: str(value)),
    "fraction": (Fraction, lambda value, _: [value.numerator, value.denominator]),
    "complex": (complex, lambda value, objects: _each([value.real, value.imag], objects)),
    "bytes": (bytes, lambda value, _: value.hex()),
    "uuid": (UUID, lambda value, _: str(value)),
    "array": (np.ndarray, _write_cells),
    "series": (pd.Series, _write_series),
    "index": (pd.Index, lambda value, objects: write_index(pd.Index(value.to_numpy()), objects)),
}


def read_value(node: Node) -> Any:
    if isinstance(node.raw, list):
        return _read_each(node)
    if not isinstance(node.raw, dict):
        return node.raw
    node.require(len(node.raw) == 1 and node.raw.keys() <= _READERS.keys(), "a value with one known tag")
    (tag,) = node.raw
    return _READERS[tag](node[tag])


def _read_each(node: Node, length: int | None = None) -> list[Any]:
    if isinstance(node.raw, list) and length is None and not {list, dict} & set(map(type, node.raw)):
        return list(node.raw)
    return [read_value(item) for item in node.items(length)]


def read_label(node: Node) -> Any:
    label = read_value(node)
    try:
        hash(label)
    except TypeError:
        node.fail("a label")
    return label


def read_labels(node: Node, length: int | None = None) -> list[Any]:
    return [read_label(item) for item in node.items(length)]


def _in_zone(stamps: Any, node: Node) -> Any:
    if node.raw is None:
        return stamps
    instants, zone = stamps.tz_localize("UTC"), times.read_zone(node)
    try:
        return instants.tz_convert(zone)
    except (
        Exception
    ):  # this pandas cannot use that library's zones, and fails in its own way; the instants stand
        return instants


def _read_stamp(node: Node) -> pd.Timestamp:
    instant = np.datetime64(node["ticks"].count(*_TICKS), node["unit"].text(times.UNITS))  # type: ignore[call-overload]
    return _in_zone(pd.Timestamp(instant), node["zone"])


def _read_duration(node: Node) -> pd.Timedelta:
    return pd.Timedelta(np.timedelta64(node["ticks"].count(*_TICKS), node["unit"].text(times.UNITS)))  # type: ignore[call-overload]


def _read_period(node: Node) -> pd.Period:
    return pd.Period(ordinal=node["ordinal"].count(*_TICKS), freq=times.period_type(node["frequency"]).freq)


def _read_decimal(node: Node) -> Decimal:
    value = Decimal(node.text())
    node.require(
        abs(value.adjusted()) <= _LARGEST_EXPONENT and not value.is_snan(), "a decimal of ordinary size"
    )
    return value


def _read_cells(node: Node) -> np.ndarray:
    if node["cells"].raw is None:
        return node.array()
    return read_index(node["cells"]).to_numpy().reshape([size.count() for size in node["shape"].items()])


def _read_series(node: Node) -> pd.Series:
    cells = read_index(node["cells"])
    return cells.to_series(read_index(node["index"], len(cells)))


def _read_object(node: Node) -> Any:
    return node.context.objects[node.count(0, len(node.context.objects) - 1)]


_READERS: dict[str, Callable[[Node], Any]] = {
    "float": lambda node: float(node.text()),
    "tuple": lambda node: tuple(_read_each(node)),
    "set": lambda node: frozenset(read_labels(node)),
    "dict": lambda node: dict(tuple(_read_each(pair, 2)) for pair in node.items()),
    "gap": lambda node: pd.NA if node.text(("NA", "NaT")) == "NA" else pd.NaT,
    "timestamp": _read_stamp,
    "date": lambda node: datetime.date.fromisoformat(node.text()),
    "time": lambda node: datetime.time.fromisoformat(node.text()),
    "duration": _read_duration,
    "period": _read_period,
    "interval": lambda node: pd.Interval(*_read_each(node, 3)),
    "decimal": _read_decimal,
    "fraction": lambda node: Fraction(*(part.count(-(10**300), 10**300) for part in node.items(2))),
    "complex": lambda node: complex(*_read_each(node, 2)),
    "bytes": lambda node: bytes.fromhex(node.text()),
    "uuid": lambda node: UUID(node.text()),
    "array": _read_cells,
    "series": _read_series,
    "index": lambda node: read_index(node),
    "object": _read_object,
}


def write_index(index: pd.Index, objects: Objects) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        return {"type": "levels", "levels": [write_index(_spelt_out(level), objects) for level in levels]}
    return _index_parts(index, objects) | {"name": write_value(index.name, objects)}


def _spelt_out(index: pd.Index) -> pd.Index:
    """A range is read only where its length is known beforehand."""
    return pd.Index(index.to_numpy(), name=index.name) if isinstance(index, pd.RangeIndex) else index


def _index_parts(index: Any, objects: Objects) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"type": "range", "start": index.start, "step": index.step, "length": len(index)}
    if isinstance(index, pd.CategoricalIndex):
        categories = write_index(_spelt_out(index.categories), objects)
        return {
            "type": "categories",
            "codes": write_array(index.codes),
            "categories": categories,
            "ordered": bool(index.ordered),
        }
    if isinstance(index, pd.IntervalIndex):
        ends = [write_index(side, objects) for side in (index.left, index.right)]
        return {"type": "intervals", "ends": ends, "closed": index.closed}
    if isinstance(index, pd.PeriodIndex):
        return {"type": "periods", "ordinals": write_array(index.asi8), "frequency": index.freqstr}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        ticks = {
            "ticks": write_array(index.asi8),
            "unit": index.unit,
            "frequency": times.write_frequency(index.freq),
        }
        if isinstance(index, pd.TimedeltaIndex):
            return {"type": "durations"} | ticks
        return {"type": "timestamps", "zone": times.write_zone(index.tz)} | ticks
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "fiub":
        return {"type": "numbers", "dtype": index.dtype.name, "values": write_array(index.to_numpy())}
    dtype = f"string[{index.dtype.storage}]" if str(index.dtype) == "string" else str(index.dtype)
    if isinstance(index.dtype, pd.ArrowDtype) and dtype == "string[pyarrow]":
        dtype = "utf8[pyarrow]"  # pandas reads its own name for this type as another
    return {"type": "labels", "dtype": dtype, "values": _each(index.tolist(), objects)}


def read_index(node: Node, length: int | None = None) -> pd.Index:
    kind = node["type"].text(("levels", *_INDEX_READERS))
    if kind == "range":
        node.require(node["length"].count() == length, f"of {length} labels")
    if kind == "levels":
        index = pd.MultiIndex.from_arrays([read_index(level) for level in node["levels"].items()])
    else:
        index = _INDEX_READERS[kind](node).rename(read_label(node["name"]))
    node.require(length in (None, len(index)), f"of {length} labels")
    return index


def as_type(index: pd.Index, dtype: str) -> pd.Index:
    """The labels in a type of column. If this pandas lacks that type they stay objects, and are still equal."""
    try:
        return index.astype(dtype) if _COLUMN_TYPE.fullmatch(dtype) else index
    except (TypeError, ValueError, ImportError, NotImplementedError):
        return index


def of_objects(values: list[Any]) -> pd.Index:
    cells = np.empty(len(values), object)
    for i, value in enumerate(values):
        cells[i] = value
    return pd.Index(cells, dtype=object, tupleize_cols=False)


def _read_range(node: Node) -> pd.Index:
    start, step = (node[part].count(*_TICKS) for part in ("start", "step"))
    stop = start + step * node["length"].count()
    node.require(step and _TICKS[0] <= stop <= _TICKS[1], "a range of 64-bit integers")
    return pd.RangeIndex(start, stop, step)


def _ticks(node: Node, kind: str) -> np.ndarray:
    return node["ticks"].array(None).astype(np.int64).view(f"{kind}8[{node['unit'].text(times.UNITS)}]")


def _read_categories(node: Node) -> pd.Index:
    categories = read_index(node["categories"])
    return pd.CategoricalIndex(
        pd.Categorical.from_codes(node["codes"].array(None), categories, node["ordered"].flag())
    )


def _read_periods(node: Node) -> pd.Index:
    ordinals = node["ordinals"].array(None).astype(np.int64)
    return pd.Index(pd.arrays.PeriodArray(ordinals, dtype=times.period_type(node["frequency"])))


_INDEX_READERS: dict[str, Callable[[Node], pd.Index]] = {
    "range": _read_range,
    "numbers": lambda node: as_type(pd.Index(node["values"].array(None)), node["dtype"].text()),
    "labels": lambda node: as_type(of_objects(_read_each(node["values"])), node["dtype"].text()),
    "categories": _read_categories,
    "intervals": lambda node: pd.IntervalIndex.from_arrays(
        *map(read_index, node["ends"].items(2)), node["closed"].text()
    ),
    "periods": _read_periods,
    "durations": lambda node: times.with_frequency(pd.TimedeltaIndex(_ticks(node, "m")), node["frequency"]),
    "timestamps": lambda node: times.with_frequency(
        _in_zone(pd.DatetimeIndex(_ticks(node, "M")), node["zone"]), node["frequency"]
    ),
}
