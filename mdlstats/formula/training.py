"""Making an expression a function of one row, so that new rows get the values that training rows would.

Whatever the expression works out from all the rows becomes a constant: a summary such as ``x.min()``, and the
knots or means that a transform learns. Any other use of the other rows is found by trial on some of them.
"""

import ast
import copy
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MDLError
from ..numerics import Floats, Indices, shape_of
from .contrasts import Categorical
from .evaluation import local_names, names_in, parsed
from .expression import Constant, Expression, LearntTransform
from .lookups import Lookup
from .transforms import LEARNERS, Learnt, memorised, te

# Values that differ by less than this share of their size are equal but for rounding, even in float32.
_ROUNDING = 1e-6
_TRIAL_ROWS = 200


def is_plain(value: Any) -> bool:
    """Whether a value is data rather than an object with behaviour, or a whole table."""
    if isinstance(value, list | tuple | set | frozenset):
        return all(pd.api.types.is_scalar(item) for item in value)
    if isinstance(value, dict):
        return is_plain([*value, *value.values()])
    return isinstance(value, np.ndarray | pd.Series | pd.Index) or pd.api.types.is_scalar(value)


def uses_columns(node: ast.AST) -> bool:
    return any(name.startswith("_c") and name[2:].isdecimal() for name in names_in(node))


def has_rows(value: Any, n_rows: int) -> bool:
    return not isinstance(value, str | bytes) and shape_of(value)[:1] == (n_rows,)


class Rewriter:
    """An expression's tree, whose parts can be replaced by constants."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression
        self.constants = list(expression.constants)
        self.tree = parsed(expression.code)

    def constant(self, name: str, value: Any) -> ast.expr:
        self.constants.append(Constant(name, value))
        return ast.Name(f"_v{len(self.constants) - 1}", ast.Load())

    def summary(self, value: Any) -> ast.expr:
        return self.constant("a summary", value)

    def replace(self, replacements: dict[ast.AST, ast.expr]) -> None:
        self.tree = replacements.get(self.tree, self.tree)
        for node in list(ast.walk(self.tree)):
            for field, value in ast.iter_fields(node):
                if isinstance(value, list):
                    value[:] = [replacements.get(item, item) for item in value]
                elif isinstance(value, ast.AST):
                    setattr(node, field, replacements.get(value, value))

    def fix_arguments(self, call: ast.Call, learnt: Learnt, n_data: int) -> None:
        """Keep the first ``n_data`` arguments of a transform, and spell out what it learnt."""
        call.args = call.args[:n_data] or [keyword.value for keyword in call.keywords if keyword.arg == "x"]
        call.keywords = [
            ast.keyword(name, self.constant(f"the learnt {name}", value)) for name, value in learnt.items()
        ]

    def fix_state(self, call: ast.Call, state: dict[str, Any]) -> None:
        assert isinstance(call.func, ast.Name)
        name, function = self.constants[int(call.func.id[2:])]
        call.func = self.constant(name, LearntTransform(function, state))

    def part(self, node: ast.AST) -> Expression:
        return replace(self.expression, code=ast.unparse(node), constants=tuple(self.constants))

    def finished(self) -> Expression:
        """Without the constants that it no longer uses, and with its own copy of the others."""
        used: dict[int, int] = {}
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Name) and node.id.startswith("_v") and node.id[2:].isdecimal():
                node.id = f"_v{used.setdefault(int(node.id[2:]), len(used))}"
        constants = (self.constants[i] for i in used)
        owned = (Constant(name, copy.copy(value) if is_plain(value) else value) for name, value in constants)
        return replace(self.part(self.tree), constants=tuple(owned))


class _Learner:
    """Watches the evaluation on the training rows, and rewrites the tree to remember what it saw."""

    def __init__(self, expression: Expression, n_rows: int) -> None:
        self.rewriter = Rewriter(expression)
        self.n_rows = n_rows
        self.nodes: list[Any] = list(ast.walk(self.rewriter.tree))
        self.summaries: dict[ast.AST, ast.expr] = {}
        self.called: set[int] = set()
        self.has_state = False  # whether a transform of the caller's has learnt something

    def saw(self, place: int, value: Any) -> Any:
        if place and is_plain(value) and not has_rows(value, self.n_rows):
            self.summaries[self.nodes[place]] = self.rewriter.summary(value)
        return value

    def call(self, place: int, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        call = self.nodes[place]
        is_first = place not in self.called
        self.called.add(place)
        if any(function is transform for transform in LEARNERS):
            learnt = LEARNERS[function](*args, **kwargs)
            n_data = len(args) if function is te else 1
            self.rewriter.fix_arguments(call, learnt, n_data)
            return function(*(args[:n_data] or [kwargs["x"]]), **learnt)
        if is_first and hasattr(function, "__patsy_stateful_transform__"):
            self.has_state = True
            transform = memorised(function, *args, **kwargs)
            self.rewriter.fix_state(call, vars(transform))
            return transform.transform(*args, **kwargs)
        return function(*args, **kwargs)


def trained(
    expression: Expression, columns: list[pd.Series], lookups: list[Lookup]
) -> tuple[Expression, Any]:
    """The expression as it must be applied to new rows, and its value on these."""
    n_rows = len(columns[0])
    learner = _Learner(expression, n_rows)
    value = expression.evaluate(columns, learner, lookups)
    rewriter = learner.rewriter
    rewriter.replace(learner.summaries)
    data = value.data if isinstance(value, Categorical) else value
    if expression.code == "_c0" or not has_rows(data, n_rows):
        return Rewriter(expression).finished(), value
    trial = _SubsetTrial(columns)
    if trial.agrees(rewriter.part(rewriter.tree), value):
        return rewriter.finished(), value
    _remember_rescalings(rewriter, trial)
    is_repaired = trial.agrees(rewriter.part(rewriter.tree), value)
    return replace(rewriter.finished(), uses_other_rows=not is_repaired), value


def is_row_wise(expression: Expression, columns: list[pd.Series]) -> bool:
    """Tell whether an expression whose listed transforms have their arguments spelt out needs no other row."""
    n_rows = len(columns[0])
    learner = _Learner(expression, n_rows)
    value = expression.evaluate(columns, learner)
    if not has_rows(value.data if isinstance(value, Categorical) else value, n_rows):
        return True  # it is no variable at all, which its reader will say
    if learner.has_state or any(map(uses_columns, learner.summaries)):
        return False
    return _SubsetTrial(columns).agrees(expression, value)


class _SubsetTrial:
    """Evaluates on a few subsets of the rows, which differ from the whole in size, order, range and mean."""

    def __init__(self, columns: list[pd.Series]) -> None:
        self.columns = columns
        self.n_rows = len(columns[0])
        shuffled = np.random.default_rng(0).choice(
            self.n_rows, min(self.n_rows // 2 + 1, _TRIAL_ROWS), replace=False
        )
        numbers = [column.to_numpy() for column in columns[:2] if column.dtype == np.float64]
        ends = [[np.argmax(values), *shuffled[:2], np.argmin(values)] for values in numbers]
        self.subsets: list[Indices] = [shuffled, shuffled[:2], *map(np.array, ends)]

    def value(self, expression: Expression, rows: Indices | None = None) -> Any:
        some = [c if rows is None else c.take(rows).reset_index(drop=True) for c in self.columns]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return expression.evaluate(some)
            except MDLError:
                return None

    def agrees(self, expression: Expression, whole: Any) -> bool:
        return all(_same(self.value(expression, rows), whole, rows) for rows in self.subsets)


def _same(part: Any, whole: Any, rows: Indices) -> bool:
    if isinstance(whole, Categorical):
        return isinstance(part, Categorical) and _same(part.data, whole.data, rows)
    expected = np.asarray(whole.iloc[rows] if hasattr(whole, "iloc") else np.asanyarray(whole)[rows])
    if shape_of(part) not in (expected.shape, expected.squeeze().shape):
        return False
    found = np.asarray(part).reshape(expected.shape)
    if expected.dtype.kind == found.dtype.kind == "f":
        size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
        return np.allclose(found, expected, rtol=0, atol=_ROUNDING * size, equal_nan=True)
    gaps = pd.isna(expected)
    return bool((pd.isna(found) == gaps).all() and np.all(found[~gaps] == expected[~gaps]))


def _vector(value: Any, n_rows: int) -> Floats | None:
    if not isinstance(value, pd.Series | np.ndarray) or value.shape not in ((n_rows,), (n_rows, 1)):
        return None
    return np.asarray(value, dtype=float).ravel() if np.asarray(value).dtype.kind in "fiu" else None


def _remember_rescalings(rewriter: Rewriter, trial: _SubsetTrial) -> None:
    """Replace each part that only shifts and scales a smaller part, as a z-score does, by that arithmetic."""
    local = local_names(rewriter.tree)

    def value_of(node: ast.AST) -> Any:
        is_free = isinstance(node, ast.expr) and not (local - local_names(node)).intersection(names_in(node))
        return trial.value(rewriter.part(node)) if is_free else None

    for node in reversed(list(ast.walk(rewriter.tree))):  # inner parts first
        whole = value_of(node) if isinstance(node, ast.Call | ast.Subscript) else None
        outputs = _vector(whole, trial.n_rows)
        if outputs is None or (len(shape_of(whole)) > 1 and node is not rewriter.tree):
            continue
        if not trial.agrees(rewriter.part(node), whole):
            _replace_by_line(rewriter, node, outputs, value_of)


def _replace_by_line(
    rewriter: Rewriter, node: ast.AST, outputs: Floats, value_of: Callable[..., Any]
) -> None:
    for inner in list(ast.walk(node))[1:]:
        value = value_of(inner)
        inputs = _vector(value, len(outputs)) if len(shape_of(value)) == 1 else None
        if inputs is None or not np.isfinite(inputs + outputs).all() or not np.ptp(inputs):
            continue
        centred = inputs - inputs.mean()
        slope = centred @ (outputs - outputs.mean()) / (centred @ centred)
        if np.abs(outputs - outputs.mean() - slope * centred).max() <= _ROUNDING * np.ptp(outputs):
            assert isinstance(inner, ast.expr)
            shifted = ast.BinOp(inner, ast.Sub(), rewriter.constant("centre", inputs.mean()))
            scaled = ast.BinOp(shifted, ast.Mult(), rewriter.constant("slope", slope))
            rewriter.replace({node: ast.BinOp(scaled, ast.Add(), rewriter.constant("level", outputs.mean()))})
            return
