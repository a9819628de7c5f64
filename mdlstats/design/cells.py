"""What a column holds: numbers, flags, dates or the levels of a factor. Doubtful text is an error."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api import types

from ..errors import MDLError, listing
from ..numerics import Floats, Mask

Kind = Literal["number", "flag", "date", "factor"]

_NUMBER_LIKE = re.compile(
    r"\s*[<>~]?\s*[-+−]?[$€£¥]?\s*[-+]?(\d[\d.,'\s]*|[.,]\d+)([eE][-+]?\d+)?\s*[%$€£¥]?\s*"
)
_WITH_UNIT = re.compile(r"\s*[-+]?\d[\d.,]*\s*([^\W\d]{1,4})\s*")
_PADDED = re.compile(r"0\d+")
_DATE_LIKE = re.compile(
    r"\s*(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}"
    r"|[A-Za-z]{3,9}\.? \d\d?,? \d{4})([T ].*)?"
)
_GAP_WORDS = {"n/a", "na", "nan", "null", "none", "-", "--", ".", "?", "#n/a", "missing", "unknown"}
_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
# With more distinct values than this, text such as "12 kg" is a measurement rather than a set of levels.
_MOST_LEVELS_WITH_UNITS = 20
_MOST_UNITS = 3  # with more endings than this, they are codes such as "12AB"


@dataclass(frozen=True)
class Cells:
    """A column as floats, with NaN for gaps: days since 1970 for dates, positions in ``levels`` for a factor."""

    kind: Kind
    values: Floats
    levels: tuple[Any, ...] = ()
    from_text: bool = False

    @property
    def gaps(self) -> Mask:
        return np.isnan(self.values)


def read_cells(column: pd.Series, name: Any, as_factor: bool = False) -> Cells:
    """Read a column as what it holds, or else ``as_factor`` whatever it holds."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub" and not as_factor:
        return Cells("flag" if dtype.kind == "b" else "number", column.to_numpy(dtype=float))
    if as_factor or isinstance(dtype, pd.CategoricalDtype):
        return _factor(column, name)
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
        values = column.to_numpy(dtype=float, na_value=np.nan)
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
        codes, levels = column.cat.codes.to_numpy(), list(column.cat.categories)
    else:
        try:
            codes, found = pd.factorize(column.to_numpy(dtype=object, na_value=None), sort=True)
        except TypeError:
            raise MDLError(
                f"Column {name!r} holds values such as {column.dropna().iloc[0]!r}, which are neither numbers "
                "nor labels. Convert it, or leave it out with '- name' in the formula."
            ) from None
        levels = list(found)
    levels = [
        level.item() if isinstance(level, np.number | np.bool_ | np.str_) else level for level in levels
    ]
    blank = [i for i, level in enumerate(levels) if isinstance(level, str) and not level.strip()]
    return Cells("factor", np.where((codes < 0) | np.isin(codes, blank), np.nan, codes), tuple(levels))


def _text(factor: Cells, name: Any) -> Cells:
    """Text is a factor only if it does not look like numbers or dates."""
    codes = np.nan_to_num(factor.values, nan=-1).astype(int)
    texts = [str(level) for level in factor.levels]
    real = [text for text in texts if text.strip() and text.strip().lower() not in _GAP_WORDS]

    def mostly(pattern: re.Pattern[str]) -> bool:
        sample = real[:: len(real) // 2000 + 1]
        return 2 * sum(bool(pattern.fullmatch(text)) for text in sample) > len(sample)

    if mostly(_DATE_LIKE):
        return Cells("date", np.where(codes < 0, np.nan, 0.0), from_text=True)
    if len(real) > _MOST_LEVELS_WITH_UNITS and mostly(_WITH_UNIT):
        if len({match[1] for text in real if (match := _WITH_UNIT.fullmatch(text))}) > _MOST_UNITS:
            return factor
    elif not mostly(_NUMBER_LIKE):
        return factor
    if len(real) == np.count_nonzero(codes >= 0) and any(map(_PADDED.fullmatch, real)):
        return factor  # identifiers such as "007"
    numbers = np.full(len(texts) + 1, np.nan)
    for i, text in enumerate(texts):
        try:
            numbers[i] = float(text.strip() or "nan")
        except ValueError:
            raise MDLError(
                f"Column {name!r} is text that looks like numbers, but {text!r} is not one. Convert it with "
                "pandas.to_numeric (or read_csv's decimal= and na_values=); if it is a factor, use "
                ".astype('category')."
            ) from None
    return Cells("number", numbers[codes], from_text=True)


def read_numbers(column: pd.Series, name: Any, kind: Kind = "number") -> Floats:
    """A column that must hold numbers, or dates if that is its ``kind``."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    cells = read_cells(column, name)
    if not cells.gaps.all() and (cells.kind == "factor" or (cells.kind == "date") != (kind == "date")):
        wanted = "dates" if kind == "date" else "numbers"
        raise MDLError(f"{name!r} must hold {wanted}, but it has the value {column.dropna().iloc[0]!r}.")
    return days(column, name) if cells.kind == "date" and cells.from_text else cells.values


def recoded(cells: Cells, levels: tuple[Any, ...], name: Any) -> Floats:
    """A factor's positions among the given levels."""
    known = {str(level): i for i, level in enumerate(levels)} | {level: i for i, level in enumerate(levels)}
    positions = np.array([*(known.get(v, known.get(str(v), -1)) for v in cells.levels), np.nan])
    result = positions[np.nan_to_num(cells.values, nan=-1).astype(int)]
    if (result < 0).any():
        level = cells.levels[int(cells.values[np.argmax(result < 0)])]
        raise MDLError(
            f"{name!r} has the level {level!r}, which the model does not know. "
            f"Its levels are {listing([repr(known) for known in levels], 10)}."
        )
    return result
