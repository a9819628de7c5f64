"""Every operator, call and attribute of an expression passes through a guard.

The guard of a caller's own formula only stops arithmetic that would never end. That of a saved file also
checks what each listed function is given, because the file may have been edited.
"""

import datetime
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..limits import MOST_TERM_COLUMNS
from ..numerics import shape_of
from .listed import BUILT_IN, CONTRASTS, NUMPY_NAMES, TYPES
from .lookups import Lookup, lookup_of

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **{"Add": operator.add, "Sub": operator.sub, "Mult": operator.mul, "Div": operator.truediv},
    **{"FloorDiv": operator.floordiv, "Mod": operator.mod, "Pow": operator.pow, "MatMult": operator.matmul},
    **{"LShift": operator.lshift, "RShift": operator.rshift},
    **{"BitAnd": operator.and_, "BitOr": operator.or_, "BitXor": operator.xor},
    **{"Eq": operator.eq, "NotEq": operator.ne, "Lt": operator.lt, "LtE": operator.le},
    **{"Gt": operator.gt, "GtE": operator.ge},
}
# On text, lists or Python's integers, these can make a value of any size from a short expression.
_GROWING = ("Mult", "Pow", "LShift", "Mod", "MatMult")
_LARGEST_BITS = 1024  # of a float
_LONGEST_REPEAT = 10_000
_MOST_DECIMALS = 400
# A file's code may make text of this many characters a row, beyond a few copies of the table's own.
_LONGEST_TEXT = 1000
_COPIES_OF_TEXT = 4
# Its text and matrices, in all, may be this many times the largest term.
_MOST_RESULTS = 4

_KEYWORDS = {
    *("axis", "ddof", "decimals", "lower", "upper", "a_min", "a_max", "min", "max", "q", "nan", "posinf"),
    *("neginf", "left", "right", "bins", "inclusive", "other", "value", "dtype", "method", "interpolation"),
    *("skipna", "invert", "na", "errors", "values", "cond", "pat", "to_strip", "test_elements", "copy"),
}
_TAKING_TYPES = {"array", "asarray", "astype", "mean", "sum", "std", "var"}
_SUMMING = {"sum", "mean", "std", "var"}
_BROADCASTING = {"where", "clip", "between", "quantile", "percentile"}
# These can put a copy of an argument in every cell, or pad every cell to the longest.
_SPREADING = {"where", "clip", "map", "fillna", "nan_to_num", "astype", "array", "asarray"}
_TYPE_NAME = re.compile(
    r"(u?int|float|bool|boolean|str|string|category|object|datetime|timedelta)(8|16|32|64)?(\[[a-z]{1,2}\])?|[fiu][1248]",
    re.IGNORECASE,
)
_RECEIVERS = (np.generic, datetime.date, datetime.timedelta, str)
_ARRAYS = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, pd.api.extensions.ExtensionArray)


class Guard:
    """For code that the caller wrote."""

    def __init__(self, lookups: list[Lookup] | None = None) -> None:
        self._lookups = lookups

    def _note(self, operation: Any, *operands: Any) -> None:
        if self._lookups is not None and (lookup := lookup_of(operation, operands)):
            self._lookups.append(lookup)

    def operate(self, name: str, left: Any, right: Any) -> Any:
        if isinstance(left, int) and isinstance(right, int) and abs(left) > 1:
            bits = {"Pow": (left.bit_length() - 1) * right, "LShift": right, "Mult": left.bit_length()}
            if bits.get(name, 0) > _LARGEST_BITS:
                raise OverflowError("the number is too large")
        elif name == "LShift" and isinstance(right, int) and right > _LARGEST_BITS:
            raise OverflowError("the number is too large")
        if name == "Mult":
            for sequence, times in ((left, right), (right, left)):
                repeats = isinstance(sequence, str | bytes | list | tuple) and isinstance(
                    times, int | np.integer
                )
                if repeats and len(sequence) * int(times) > _LONGEST_REPEAT:
                    raise OverflowError("the repeated value is too long")
        self._note(name, left, right)
        return OPERATORS[name](left, right)

    def call(self, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        self._note(function, *args, *kwargs.values())
        return function(*args, **kwargs)

    def method(self, value: Any, name: str, /, *args: Any, **kwargs: Any) -> Any:
        self._note(name, value, *args, *kwargs.values())
        return getattr(value, name)(*args, **kwargs)

    def attribute(self, value: Any, name: str) -> Any:
        return getattr(value, name)

    def item(self, value: Any, key: Any) -> Any:
        return value[key]


class FileGuard(Guard):
    """For code from a file. Its syntax and names have been checked already; this checks the values."""

    def __init__(self, columns: list[Any], lookups: list[Lookup] | None = None) -> None:
        super().__init__(lookups)
        n_rows = max(len(columns[0]), 100)
        self._most_cells = n_rows * MOST_TERM_COLUMNS
        self._most_characters = n_rows * (_LONGEST_TEXT + _COPIES_OF_TEXT * sum(map(_longest_text, columns)))
        self._room = _MOST_RESULTS * max(self._most_cells, self._most_characters)

    def operate(self, name: str, left: Any, right: Any) -> Any:
        if name in _GROWING:
            _check_numbers(name, [left, right])
        self._check_size([left, right])
        if name == "Add":
            self._check_text(_n_results([left, right]), _longest_text(left) + _longest_text(right))
        return self._counted(super().operate(name, left, right))

    def call(self, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        given = [*args, *kwargs.values()]
        _check_no_functions(given)
        self._check_total(given)
        if isinstance(function, np.ufunc):
            if kwargs or len(args) != function.nin:
                raise TypeError(f"{function.__name__} takes only its {function.nin} value(s)")
            if function not in (np.equal, np.not_equal):
                _check_numbers(function.__name__, given)
            self._check_size(given)
        elif name := next((name for name in NUMPY_NAMES if getattr(np, name, None) is function), None):
            self._check_arguments(name, args, kwargs)
        return self._counted(super().call(function, *args, **kwargs))

    def method(self, value: Any, name: str, /, *args: Any, **kwargs: Any) -> Any:
        _check_receiver(value, name)
        _check_no_functions([*args, *kwargs.values()])
        self._check_total([*args, *kwargs.values()])
        self._check_arguments(name, (value, *args), kwargs)
        return self._counted(super().method(value, name, *args, **kwargs))

    def attribute(self, value: Any, name: str) -> Any:
        _check_receiver(value, name)
        found = getattr(value, name)
        if callable(found):
            raise TypeError(f".{name} must be called")
        return found

    def item(self, value: Any, key: Any) -> Any:
        _check_no_functions([value, key])
        arrays = [part for part in _flattened([key]) if isinstance(part, _ARRAYS)]
        if (arrays or isinstance(key, list)) and max(np.ndim(part) for part in [value, *arrays]) > 1:
            raise TypeError("only one column can be indexed by another")
        if arrays or isinstance(key, list):
            self._check_text(_n_results([key]), _longest_text(value))
        return self._counted(value[key])

    def _check_arguments(self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        if unknown := kwargs.keys() - _KEYWORDS:
            raise TypeError(f"{name} may not be given {min(unknown)}=")
        options = [*args[1:], *kwargs.values()]
        if name in _TAKING_TYPES and not all(map(_is_type_or_flag, options)):
            raise TypeError(f"{name} may be given only a plain type")
        if name == "round" and any(abs(option) > _MOST_DECIMALS for option in options):
            raise OverflowError("round is given too many decimals")
        given = [*args, *kwargs.values()]
        if name in _SUMMING and _longest_text(given[:1] if args else given):
            raise TypeError(f"{name} needs numbers")
        if name in _BROADCASTING:
            self._check_size(given)
        if name in _SPREADING:
            self._check_text(_n_results(given[:1] if name == "map" else given), _longest_text(given))

    def _check_text(self, n_cells: int, longest: int) -> None:
        if n_cells * longest > self._most_characters:
            raise OverflowError("the text is too long")

    def _check_total(self, arguments: list[Any]) -> None:
        """A list may name one large value many times, and NumPy would copy each at the length of the longest text."""
        for argument in arguments:
            if isinstance(argument, list | tuple):
                n_cells = _n_cells(argument)
                if n_cells > self._most_cells:
                    raise OverflowError("the result is too large")
                self._check_text(n_cells, _longest_text(argument))

    def _counted(self, result: Any) -> Any:
        """Results that are each allowed may not pile up without end."""
        if isinstance(result, (*_ARRAYS, str)):
            longest = _longest_text(result)
            self._room -= _n_cells(result) * max(longest, int(np.ndim(result) > 1))
        if self._room < 0:
            raise OverflowError("the results are too large")
        return result

    def _check_size(self, operands: list[Any]) -> None:
        """A column against a row would broadcast to a square."""
        self._check_total(operands)
        rank = max(
            (np.ndim(part) for part in operands if isinstance(part, (*_ARRAYS, list, tuple))), default=0
        )
        if rank > 2 or (rank == 2 and _n_results(operands) > self._most_cells):
            raise OverflowError("the result is too large")


def _flattened(values: list[Any]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, list | tuple | dict):
            yield from _flattened(list(value.items() if isinstance(value, dict) else value))
        else:
            yield value


def _n_cells(value: Any) -> int:
    return sum(part.size if isinstance(part, _ARRAYS) else 1 for part in _flattened([value]))


def _n_results(operands: list[Any]) -> int:
    """The cells of the operands, once they are broadcast together."""
    shapes = [shape_of(operand) for operand in operands if isinstance(operand, (*_ARRAYS, list, tuple))]
    height = max((shape[0] for shape in shapes if len(shape) > 1), default=1)
    return height * max((shape[-1] for shape in shapes if shape), default=1)


def _longest_text(value: Any) -> int:
    """In characters; 0 for numbers and times. A list in a cell grows as text does, and so counts as its spelling."""
    if isinstance(value, str | bytes):
        return len(value)
    if isinstance(value, dict):
        return max(map(_longest_cell, value.values()), default=0)
    if isinstance(value, list | tuple):
        return max(map(_longest_text, value), default=0)
    if not isinstance(value, _ARRAYS) or getattr(value, "dtype", np.dtype(object)).kind in "fiubcmM":
        return 0
    return max(map(_longest_cell, np.asarray(value, dtype=object).ravel().tolist()), default=0)


def _longest_cell(cell: Any) -> int:
    if isinstance(cell, str | bytes):
        return len(cell)
    if pd.api.types.is_list_like(cell):
        return 1 + sum(
            part.size if isinstance(part, _ARRAYS) else len(str(part)) for part in _flattened([cell])
        )
    return 0


def _check_receiver(value: Any, name: str) -> None:
    # pandas' accessors have no public classes.
    is_of_pandas = type(value).__module__.partition(".")[0] == "pandas"
    if not is_of_pandas and not isinstance(value, _RECEIVERS + _ARRAYS):
        raise TypeError(f"a {type(value).__name__} may not be asked for .{name}")


def _check_no_functions(values: list[Any]) -> None:
    """pandas calls a function that it is given, and that call would pass no guard."""
    harmless = [*TYPES.values(), *(BUILT_IN[name] for name in CONTRASTS)]
    if any(callable(value) and not any(value is one for one in harmless) for value in _flattened(values)):
        raise TypeError("a function may not be an argument")


def _check_numbers(name: str, operands: list[Any]) -> None:
    for operand in operands:
        if type(operand) is int and name in _GROWING:
            continue
        is_time = isinstance(operand, pd.Timestamp | pd.Timedelta)
        dtype = operand.dtype if isinstance(operand, pd.Series) else np.asarray(operand).dtype
        is_repeated = name == "Mult" and all(isinstance(part, int | list | tuple) for part in operands)
        if (dtype.kind not in "fiubmM" and not is_time) or is_repeated:
            raise TypeError(f"{name} needs numbers")


def _is_type_or_flag(option: Any) -> bool:
    if isinstance(option, str):
        return bool(_TYPE_NAME.fullmatch(option)) or option in ("raise", "ignore")
    return option is None or isinstance(option, int) or any(option is kind for kind in TYPES.values())
