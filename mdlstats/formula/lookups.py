"""The places where an expression looks for labels among a column's values, as ``state == "Dead"`` does."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_METHODS = ("isin", "map", "replace", "eq", "ne")
_VECTORS = (np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)


class Lookup(NamedTuple):
    values: pd.Series
    labels: list[Any]
    is_listed: bool  # the labels came as a list or a table, and not as one value


def lookup_of(operation: Any, operands: tuple[Any, ...]) -> Lookup | None:
    """``operation`` is a function, or the name of an operator or of a method of the first operand."""
    if len(operands) < 2:
        return None
    values, sought = operands[:2]
    name = operation if isinstance(operation, str) else "isin" if operation is np.isin else None
    if name in ("Eq", "NotEq"):
        values, sought = (values, sought) if pd.api.types.is_scalar(sought) else (sought, values)
    elif name not in _METHODS:
        return None
    if not isinstance(values, _VECTORS) or values.ndim != 1:
        return None
    if isinstance(sought, np.ndarray) and not sought.ndim:
        sought = sought.item()
    if pd.api.types.is_scalar(sought):
        return Lookup(pd.Series(values), [sought], False)
    if name in ("Eq", "NotEq", "eq", "ne"):  # row by row, with another column
        return None
    if isinstance(sought, pd.Series) and name != "isin":
        sought = sought.index
    if not isinstance(sought, (*_VECTORS, Mapping, list, tuple, set, frozenset)):
        return None
    return Lookup(pd.Series(values), list(filter(pd.api.types.is_scalar, sought)), True)
