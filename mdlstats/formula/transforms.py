"""The functions that a formula knows by itself. A stored model may call these and no others."""

import ast
from typing import Any

import numpy as np
import patsy

from ..numerics import Floats
from .contrasts import Categorical


class Center:
    """``center(x)``. Like the next two, it follows patsy's protocol for transforms that learn a state."""

    def memorize_chunk(self, x: Any) -> None:
        self.mean = np.asarray(x, dtype=float).mean(axis=0)

    def memorize_finish(self) -> None:
        pass

    def transform(self, x: Any) -> Floats:
        return np.asarray(x, dtype=float) - self.mean


class Standardize:
    """``standardize(x)`` and ``scale(x)``, with patsy's arguments."""

    def memorize_chunk(self, x: Any, center: bool = True, rescale: bool = True, ddof: int = 0) -> None:
        x = np.asarray(x, dtype=float)
        self.mean = x.mean(axis=0) if center else 0.0
        self.sd = x.std(axis=0, ddof=ddof) if rescale else 1.0

    def memorize_finish(self) -> None:
        self.sd = np.where(self.sd > 0, self.sd, 1.0)

    def transform(self, x: Any, *_: Any, **__: Any) -> Floats:
        return (np.asarray(x, dtype=float) - self.mean) / self.sd


class Polynomial:
    """``poly(x, degree)``: orthonormal polynomials, by the three-term recurrence."""

    def memorize_chunk(self, x: Any, degree: int = 1) -> None:
        x = np.asarray(x, dtype=float)
        if not 1 <= degree < len(np.unique(x)):
            raise ValueError("degree must be at least 1 and less than the number of distinct values")
        self.shifts: list[float] = []
        self.norms = [float(np.sqrt(len(x)))]
        for _ in range(degree):
            before, last = self._columns(x)[-2:]
            self.shifts.append(float(x @ last**2))
            self.norms.append(float(np.linalg.norm((x - self.shifts[-1]) * last - self.norms[-1] * before)))

    def memorize_finish(self) -> None:
        pass

    def _columns(self, x: Floats) -> list[Floats]:
        columns = [np.zeros(len(x)), np.full(len(x), 1 / self.norms[0])]
        for shift, norm, next_norm in zip(self.shifts, self.norms, self.norms[1:], strict=False):
            columns.append(((x - shift) * columns[-1] - norm * columns[-2]) / next_norm)
        return columns

    def transform(self, x: Any, degree: int = 1) -> Floats:
        return np.column_stack(self._columns(np.asarray(x, dtype=float))[2:])


def _identity(x: Any) -> Any:
    return x


_STATEFUL = {"center": Center, "standardize": Standardize, "scale": Standardize, "poly": Polynomial}
_CONTRASTS = ("Treatment", "Sum", "Helmert", "Poly", "Diff", "ContrastMatrix")

BUILT_IN: dict[str, Any] = {
    "I": _identity,
    "C": Categorical,
    **{name: patsy.stateful_transform(kind) for name, kind in _STATEFUL.items()},
    **{name: getattr(patsy, name) for name in ("bs", "cr", "cc", "te", *_CONTRASTS)},
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")},
    **{"float": float, "int": int, "bool": bool, "str": str},
}
NUMPY_NAMES = {name for name, value in vars(np).items() if isinstance(value, np.ufunc)} | {
    *("where", "clip", "round", "mean", "median", "std", "var", "min", "max", "sum", "quantile"),
    *("percentile", "digitize", "isin", "nan_to_num", "column_stack", "array", "asarray", "pi", "e"),
    *("inf", "nan"),
}
METHODS = {
    *("abs", "astype", "between", "clip", "fillna", "isin", "isna", "isnull", "notna", "notnull", "round"),
    *("mean", "median", "std", "var", "min", "max", "sum", "quantile", "values", "where"),
    *("dt", "year", "month", "day", "dayofweek", "dayofyear", "hour", "quarter", "days"),
    *("str", "lower", "upper", "strip", "len", "startswith", "endswith"),
}
# An expression that uses one of these deals with its own gaps, so they cost no rows.
GAP_HANDLERS = {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "nan_to_num"}

_PLAIN_NODES = (
    *(ast.Expression, ast.Call, ast.keyword, ast.Constant, ast.List, ast.Tuple, ast.Load, ast.Subscript),
    *(ast.Slice, ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


def unknown_part(tree: ast.AST, given: set[str]) -> str | None:
    """The first piece of an expression that is not arithmetic, a known function or a ``given`` name."""
    numpy_roots = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            of_numpy = isinstance(node.value, ast.Name) and node.value.id == "np"
            if node.attr not in (NUMPY_NAMES if of_numpy else METHODS):
                return "." + node.attr
            numpy_roots.add(node.value if of_numpy else None)
        elif isinstance(node, ast.Name):
            if node.id not in BUILT_IN and node.id not in given and node not in numpy_roots:
                return node.id
        elif not isinstance(node, _PLAIN_NODES):
            return type(node).__name__
    return None
