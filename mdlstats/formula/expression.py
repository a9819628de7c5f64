"""A piece of Python in a formula, such as ``np.log(x)``: bound to its columns once, then evaluated anywhere."""

import ast
import builtins
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from ..errors import MDLError, suggestion
from .syntax import FormulaError, quoted
from .transforms import BUILT_IN, GAP_HANDLERS, NUMPY_NAMES, unknown_part


class Scope(Protocol):
    """What a formula needs to know about a table."""

    n_columns: int

    def position(self, label: Hashable) -> int | None:
        """Where the column is, if there is one."""

    def label(self, position: int) -> Hashable:
        """The column's label."""

    def labels(self) -> Iterable[Hashable]:
        """All the labels."""

    def adopt(self, name: str, value: Any) -> bool:
        """Take a caller's variable as a further column, if it has a value for each row."""


@dataclass(frozen=True)
class Expression:
    """Code in which ``_c0, _c1, ...`` are columns and ``_v0, _v1, ...`` the caller's values or functions."""

    name: str
    source: str  # as it would be written in a formula
    code: str
    columns: list[Hashable]
    captured: dict[str, Any]
    # What each call learnt from the training rows, by the call's position in the code.
    states: dict[int, Any] = field(default_factory=dict)

    @classmethod
    def of_column(cls, label: Hashable) -> "Expression":
        """A column from outside the table, such as a variable of the caller's."""
        return cls(str(label), quoted(label), "_c0", [label], {})

    @property
    def handles_gaps(self) -> bool:
        return any(f".{name}(" in self.code for name in GAP_HANDLERS)

    def unknown_part(self) -> str | None:
        """The first piece of the code that a stored model may not run."""
        given = {f"_c{i}" for i in range(len(self.columns))} | {f"_v{i}" for i in range(len(self.captured))}
        return unknown_part(ast.parse(self.code, mode="eval"), given)

    def evaluate(self, columns: list[Any], training: bool = False) -> Any:
        """The value on some rows. Training fixes the state of transforms, and of summaries like ``x.mean()``."""

        def call(position: int, function: Any, /, *args: Any, **kwargs: Any) -> Any:
            kind = getattr(function, "__patsy_stateful_transform__", None)
            if kind is not None:
                transform = kind()
                if training:
                    transform.memorize_chunk(*args, **kwargs)
                    transform.memorize_finish()
                    self.states[position] = vars(transform)
                vars(transform).update(self.states[position])
                return transform.transform(*args, **kwargs)
            if not training and position in self.states:
                return self.states[position]
            value = function(*args, **kwargs)
            if training and isinstance(value, int | float | np.number):
                self.states[position] = value
            return value

        names = {"__builtins__": {}, "np": np, "_call": call, **BUILT_IN}
        names |= {f"_c{i}": column for i, column in enumerate(columns)}
        names |= {f"_v{i}": value for i, value in enumerate(self.captured.values())}
        tree = ast.fix_missing_locations(_NumberCalls().visit(ast.parse(self.code, mode="eval")))
        try:
            with np.errstate(all="ignore"):
                return eval(compile(tree, "<formula>", "eval"), names)
        except Exception as error:
            raise MDLError(f"Cannot compute {self.name}: {type(error).__name__}: {error}") from error


class _NumberCalls(ast.NodeTransformer):
    """Rewrite ``f(x)`` as ``_call(position, f, x)``. Stored states depend on this numbering."""

    def __init__(self) -> None:
        self.count = 0

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        self.count += 1
        arguments = [ast.Constant(self.count), node.func, *node.args]
        return ast.Call(ast.Name("_call", ast.Load()), arguments, node.keywords)


def bind(name: str, tree: ast.expr, scope: Scope, variables: Mapping[str, Any]) -> Expression | Hashable:
    """Resolve every name in an expression. One that is just a column of the table gives that label."""
    source = ast.unparse(tree)
    binder = _Binder(scope, variables)
    code = ast.unparse(binder.visit(tree))
    if code == "_c0":
        return binder.columns[0]
    if not binder.columns:
        raise FormulaError(f"{name} uses no column of the data. {suggestion(name, scope.labels())}")
    return Expression(name, source, code, binder.columns, binder.captured)


def _name(identifier: str) -> ast.expr:
    return ast.parse(identifier, mode="eval").body


class _Binder(ast.NodeTransformer):
    """A called name is a function and any other is first a column, so columns may be named ``C`` or ``np``."""

    def __init__(self, scope: Scope, variables: Mapping[str, Any]) -> None:
        self.scope, self.variables = scope, variables
        self.columns: list[Hashable] = []
        self.captured: dict[str, Any] = {}

    def _column(self, label: Hashable) -> ast.expr:
        position = self.scope.position(label)
        if position is None:
            raise FormulaError(f"The data have no column {label!r}. {suggestion(label, self.scope.labels())}")
        label = self.scope.label(position)
        if label not in self.columns:
            self.columns.append(label)
        return _name(f"_c{self.columns.index(label)}")

    def _outside(self, name: str, value: Any) -> ast.expr:
        short = name.rpartition(".")[2]
        of_patsy = str(getattr(value, "__module__", "")).startswith("patsy.")
        if short in BUILT_IN and (value is BUILT_IN[short] or of_patsy):
            return _name(short)
        if short in NUMPY_NAMES and value is getattr(np, short):
            return _name(f"np.{short}")
        self.captured.setdefault(name, value)
        return _name(f"_v{list(self.captured).index(name)}")

    def _function(self, name: str) -> ast.expr:
        if name not in ("C", "I") and callable(self.variables.get(name)):
            return self._outside(name, self.variables[name])
        if name in BUILT_IN:
            return _name(name)
        if hasattr(builtins, name):
            return self._outside(name, getattr(builtins, name))
        advice = {
            "s": "s() must be a whole term of an mdl_gam formula.",
            "offset": "Pass the offset as the option offset=.",
            "factor": "Write C(x) for a factor.",
        }
        raise FormulaError(f"Unknown function {name}(). {advice.get(name) or suggestion(name, BUILT_IN)}")

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not isinstance(node.func, ast.Name):
            return self.generic_visit(node)
        if node.func.id == "Q":
            if len(node.args) != 1 or not isinstance(node.args[0], ast.Constant):
                raise FormulaError('Q() takes one column label, as in Q("dose (mg)").')
            return self._column(node.args[0].value)
        keywords = [self.visit(keyword) for keyword in node.keywords]
        return ast.Call(self._function(node.func.id), [self.visit(arg) for arg in node.args], keywords)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        name = node.id
        if self.scope.position(name) is None:
            if name in self.variables:
                if not self.scope.adopt(name, self.variables[name]):
                    return self._outside(name, self.variables[name])
            elif name in BUILT_IN:
                return node
        return self._column(name)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = ast.unparse(node)
        root, *rest = dotted.split(".")
        if not all(part.isidentifier() for part in (root, *rest)):
            return self.generic_visit(node)
        value = self.variables.get(root)
        if root == "np" and not isinstance(value, ModuleType):
            value = np
        if self.scope.position(root) is not None and not isinstance(value, ModuleType):
            return self.generic_visit(node)
        try:
            for part in rest:
                value = getattr(value, part)
        except AttributeError:
            return self.generic_visit(node) if self.scope.position(root) is not None else self._column(dotted)
        return self._column(dotted) if self.scope.adopt(dotted, value) else self._outside(dotted, value)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.BitXor):
            raise FormulaError("Python reads ^ as exclusive or. Write I(x**2) for a power.")
        return self.generic_visit(node)
