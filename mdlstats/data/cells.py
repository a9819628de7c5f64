"""What a column holds: numbers, flags, dates or the levels of a factor. Doubtful text is an error."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from numbers import Number
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api import types

from ..errors import MDLError, listing, warn
from ..numerics import Floats, Mask
from .intake import as_column
from .text import FEW_LEVELS, meaning_of, unreadable

Kind = Literal["number", "flag", "date", "factor"]

_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}


class NestedColumn(MDLError):
    """A column whose cells are lists, dicts or the like, or are of kinds that cannot be put in order."""

    cell: Any = None  # one of those at fault


@dataclass(frozen=True)
class Cells:
    """A column as floats, with NaN for gaps: days since 1970 for dates, positions in ``levels`` for a factor."""

    kind: Kind
    values: Floats
    levels: tuple[Any, ...] = ()
    from_text: bool = False  # numbers or dates that were text, or a factor whose text looks like numbers
    is_ordered: bool = False  # someone chose the order of the levels

    @property
    def gaps(self) -> Mask:
        return np.isnan(self.values)


def read_cells(column: pd.Series, name: Any, as_factor: bool = False) -> Cells:
    """Read a column as what it holds, or else ``as_factor`` whatever it holds."""
    column = as_column(column)
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub" and not as_factor:
        return Cells("flag" if dtype.kind == "b" else "number", column.to_numpy(dtype=float))
    if as_factor:
        return _factor(column, name)
    if isinstance(dtype, pd.CategoricalDtype):
        return _unless_labelled_numbers(_factor(column, name), name)
    if isinstance(dtype, pd.StringDtype) and column.notna().any():
        return _text(_factor(column, name), name)
    if isinstance(dtype, pd.SparseDtype):
        return read_cells(column.sparse.to_dense(), name)
    if isinstance(dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if dtype.kind not in "fiubcMm":
        column = column.astype(object)
        column = column.where(column.notna(), None)
    held = types.infer_dtype(column, skipna=True) if column.dtype == object else column.dtype.kind
    if held in ("c", "complex"):
        raise MDLError(f"Column {name!r} holds complex numbers. Use their real part or modulus.")
    if held in ("f", "i", "u", "b", "boolean") or held in _NUMERIC_OBJECTS:
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return Cells("flag" if held in ("b", "boolean") else "number", values)
    if held in ("M", "date", "datetime", "datetime64"):
        return Cells("date", days(column, name))
    if held in ("m", "timedelta", "timedelta64"):
        lengths = pd.to_timedelta(column.astype(object)) / pd.Timedelta(days=1)
        return Cells("date", lengths.to_numpy(dtype=float, na_value=np.nan))
    return _text(_factor(column, name), name)


def days(column: pd.Series, name: Any) -> Floats:
    """Dates, or ISO text, as days since 1970 (UTC)."""
    if not isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype):
        column = column.astype(object).where(column.notna(), None)
    if column.dtype == object and all(type(value) is date for value in column.dropna()):  # of any year
        return np.array(
            [(value - date(1970, 1, 1)).days if type(value) is date else np.nan for value in column], float
        )
    try:
        stamps = pd.to_datetime(column, utc=True, format="ISO8601")
    except (ValueError, TypeError):
        raise MDLError(
            f"Column {name!r} holds dates as text, such as {column.dropna().iloc[0]!r}, whose order of day "
            "and month is not certain. Convert it with pandas.to_datetime(..., format=...)."
        ) from None
    elapsed = (stamps - pd.Timestamp(0, tz="UTC").as_unit(stamps.dt.unit)) / pd.Timedelta(days=1)
    return elapsed.to_numpy(dtype=float, na_value=np.nan)


def _factor(column: pd.Series, name: Any) -> Cells:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        levels = list(column.cat.categories)
    else:
        try:
            is_text = isinstance(column.dtype, pd.StringDtype)
            codes, found = pd.factorize(
                column if is_text else column.to_numpy(dtype=object, na_value=None), sort=True
            )
        except (TypeError, ValueError):
            raise _unreadable_cell(column, name) from None
        levels = list(found)
    levels = [
        level.item() if isinstance(level, np.number | np.bool_ | np.str_) else level for level in levels
    ]
    blank = [i for i, level in enumerate(levels) if isinstance(level, str) and not level.strip()]
    values = np.where((codes < 0) | np.isin(codes, blank), np.nan, codes)
    return Cells("factor", values, tuple(levels), is_ordered=_is_ordered(column, levels))


def _unreadable_cell(column: pd.Series, name: Any) -> NestedColumn:
    """Return the error that shows a cell at fault: a list, or else the first of the kind that is rarest."""
    cells = column.dropna()
    kinds = ["number" if isinstance(cell, Number) else type(cell).__name__ for cell in cells]
    nested = (i for i, cell in enumerate(cells) if types.is_list_like(cell))
    place = next(nested, kinds.index(Counter(kinds).most_common()[-1][0]))
    error = NestedColumn(
        f"Column {name!r} holds values such as {cells.iloc[place]!r}, at index {cells.index[[place]].tolist()[0]!r}, "
        "which are neither numbers nor labels like the rest. Correct them, or leave the column out with '- name' in "
        "the formula."
    )
    error.cell = cells.iloc[place]
    return error


def _is_ordered(column: pd.Series, levels: list[Any]) -> bool:
    """A category that is merely sorted by its spelling says nothing of order."""
    if all(isinstance(level, Number | pd.Interval) for level in levels):
        return True
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return bool(column.dtype.ordered) or list(map(str, levels)) != sorted(map(str, levels))


def _unless_labelled_numbers(factor: Cells, name: Any) -> Cells:
    """Stata and SPSS files give a category for a number of which a few values, such as 99, carry labels."""
    labels = [level for level in factor.levels if isinstance(level, str)]
    n_numbers = sum(isinstance(level, Number) for level in factor.levels)
    if labels and n_numbers > max(FEW_LEVELS, len(labels)):
        raise MDLError(
            f"Column {name!r} holds numbers, but some of its values are the labels "
            f"{listing([repr(label) for label in labels])}. Make those gaps with "
            "pandas.to_numeric(column.astype(object), errors='coerce'), or write C(name) for a factor."
        )
    return factor


def _text(factor: Cells, name: Any) -> Cells:
    """Text that looks like numbers is numbers if all of it can be read, a factor if its values are few, or an error."""
    codes = np.nan_to_num(factor.values, nan=-1).astype(int)
    texts = [str(level) for level in factor.levels]
    n_rows = np.count_nonzero(codes >= 0)
    meaning = meaning_of(texts, int(n_rows))
    if meaning == "levels":
        return factor
    if meaning == "dates":
        return Cells("date", np.where(codes < 0, np.nan, 0.0), from_text=True)
    if not (bad := unreadable(texts)):
        numbers = np.array([*(float(text.strip() or "nan") for text in texts), np.nan])
        return Cells("number", numbers[codes], from_text=True)
    if len(texts) <= min(FEW_LEVELS, n_rows / 2):
        return replace(factor, from_text=True)
    raise MDLError(
        f"Column {name!r} is text that looks like numbers, but {bad[0]!r} is not one. Convert it with "
        "pandas.to_numeric (or read_csv's decimal=, thousands= and na_values=); if it is a factor, use "
        ".astype('category')."
    )


def plain_column(column: pd.Series, name: Any) -> pd.Series:
    """A column in the simplest type that holds what it means."""
    column = as_column(column)
    try:
        cells = read_cells(column, name)
    except NestedColumn:
        raise
    except MDLError:  # text that only an expression can read
        return column.astype(object)
    if cells.kind == "date":
        return (
            pd.to_datetime(column, format="ISO8601")
            if cells.from_text
            else pd.Series(column.astype(object).tolist())
        )
    if cells.kind == "factor" or cells.from_text or (column.dtype.kind in "iub" and not cells.gaps.any()):
        return column
    return pd.Series(cells.values) if cells.kind == "number" else column.astype(object)


def read_numbers(column: pd.Series, name: Any, kind: Kind = "number") -> Floats:
    """A column that must hold numbers, or dates if that is its ``kind``."""
    column = as_column(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    cells = read_cells(column, name)
    if not cells.gaps.all() and (cells.kind == "factor" or (cells.kind == "date") != (kind == "date")):
        wanted = "dates" if kind == "date" else "numbers"
        values = unreadable(list(map(str, cells.levels))) or column.dropna().head(1).tolist()
        raise MDLError(f"{name!r} must hold {wanted}, but it has the value {values[0]!r}.")
    return days(column, name) if cells.kind == "date" and cells.from_text else cells.values


def positions_among(cells: Cells, levels: tuple[Any, ...], unfitted: tuple[Any, ...]) -> Floats:
    """NaN for a gap, infinity for an ``unfitted`` level, and -1 for any other that is unknown."""
    places = {level: float(i) for i, level in enumerate(levels)} | dict.fromkeys(unfitted, np.inf)
    known = {str(level): place for level, place in places.items()} | places
    positions = np.array([*(known.get(v, known.get(str(v), -1)) for v in cells.levels), np.nan])
    return positions[np.nan_to_num(cells.values, nan=-1).astype(int)]


def recoded(cells: Cells, levels: tuple[Any, ...], name: Any, unfitted: tuple[Any, ...] = ()) -> Floats:
    """A factor's positions among the given levels. The ``unfitted`` ones become gaps, with a warning."""
    result = positions_among(cells, levels, unfitted)
    if (unknown := np.isinf(result)).any():
        shown = [repr(cells.levels[int(code)]) for code in np.unique(cells.values[unknown])]
        warn(
            f"{name!r} has the level {listing(shown)} only in rows that were dropped or set apart, so "
            f"{unknown.sum():,} prediction(s) are NaN."
        )
        result[unknown] = np.nan
    if (result < 0).any():
        level = cells.levels[int(cells.values[np.argmax(result < 0)])]
        raise MDLError(
            f"{name!r} has the level {level!r}, which the model does not know. "
            f"Its levels are {listing([repr(known) for known in levels], 10)}."
        )
    return result
