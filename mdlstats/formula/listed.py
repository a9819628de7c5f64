"""The functions, methods and syntax that a formula knows by itself. A saved file may use these and no others."""

import ast
from typing import Any

import numpy as np
import patsy

from . import transforms
from .contrasts import Categorical


def _identity(x: Any) -> Any:
    return x


CONTRASTS = ("Treatment", "Sum", "Helmert", "Poly", "Diff", "ContrastMatrix")
TYPES = {"float": float, "int": int, "bool": bool, "str": str}
BUILT_IN: dict[str, Any] = {
    "I": _identity,
    "C": Categorical,
    "scale": transforms.standardize,
    **{function.__name__: function for function in transforms.LEARNERS},
    **{name: getattr(patsy, name) for name in CONTRASTS},
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")},
    **TYPES,
}
NUMPY_NAMES = {name for name, value in vars(np).items() if isinstance(value, np.ufunc)} | {
    *("where", "clip", "round", "mean", "median", "std", "var", "min", "max", "sum", "quantile"),
    *("percentile", "digitize", "isin", "nan_to_num", "column_stack", "array", "asarray", "pi", "e"),
    *("inf", "nan"),
}
METHODS = {
    *("abs", "astype", "between", "clip", "fillna", "isin", "isna", "isnull", "notna", "notnull", "round"),
    *("mean", "median", "std", "var", "min", "max", "sum", "quantile", "values", "where", "map"),
    *("dt", "year", "month", "day", "dayofweek", "dayofyear", "hour", "quarter", "days"),
    *("minute", "second", "weekday", "total_seconds"),
    *("str", "lower", "upper", "strip", "len", "startswith", "endswith"),
}
# An expression that uses one of these deals with its own gaps, so they cost no rows.
GAP_HANDLERS = {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "nan_to_num"}

_NODES = (
    *(ast.Expression, ast.Call, ast.keyword, ast.Constant, ast.List, ast.Tuple, ast.Load, ast.Subscript),
    *(ast.Slice, ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop, ast.Dict),
)


def is_numpy_name(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "np"


def unlisted_part(tree: ast.AST, given: set[str]) -> str | None:
    """The first piece of an expression that is not arithmetic, a listed function or a ``given`` name."""
    numpy_roots = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            if node.attr not in (NUMPY_NAMES if is_numpy_name(node) else METHODS):
                return "." + node.attr
            if is_numpy_name(node):
                numpy_roots.add(node.value)
        elif isinstance(node, ast.Name):
            if node.id not in BUILT_IN and node.id not in given and node not in numpy_roots:
                return node.id
        elif not isinstance(node, _NODES):
            return type(node).__name__
        elif isinstance(node, ast.Call) and not isinstance(node.func, ast.Name | ast.Attribute):
            return "a call of a computed value"
        elif isinstance(node, ast.Compare) and len(node.ops) > 1:
            return "a chain of comparisons"
    return None
