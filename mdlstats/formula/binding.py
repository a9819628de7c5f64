"""Resolving the names in an expression: each is a column, a built-in function, or a value of the caller's."""

import ast
import builtins
from collections.abc import Hashable, Iterable, Mapping
from types import ModuleType
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..errors import suggestion
from ..limits import DEEPEST_EXPRESSION
from .evaluation import depth, local_names, names_in, parsed, run
from .expression import Constant, Expression, as_our_error
from .guards import Guard
from .listed import BUILT_IN, GAP_HANDLERS, NUMPY_NAMES
from .syntax import FormulaError, quoted

_SUMMANDS_IN_A_GROUP = 100
_ADVICE = {
    "s": "s() must be a whole term of an mdl_gam formula.",
    "ti": "ti() must be a whole term of an mdl_gam formula.",
    "offset": "Pass the offset as the option offset=.",
    "factor": "Write C(x) for a factor.",
    "relevel": 'Write C(x, Treatment("b")) for a factor whose reference is b.',
    "ifelse": "Write np.where(condition, a, b).",
    "ns": "Write cr(x, df=4, constraints='center') for a natural spline.",
    "pspline": "Write s(x), and fit it with mdl_gam.",
    "strata": "strata() must be a whole term of a formula, added with +.",
    "cluster": "For clustered errors, leave it out of the formula and pass the option groups={0!r}.",
    **dict.fromkeys(
        ("frailty", "frailty.gaussian", "frailty.gamma"),
        "For a log-normal frailty, write the random term (1|{0}).",
    ),
    "TRUE": "Python writes True.",
    "FALSE": "Python writes False.",
}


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

    def is_flag(self, position: int) -> bool:
        """Whether a column holds booleans."""

    def on_own_index(self, label: Hashable) -> pd.Series:
        """A copy of a column, with the table's index."""

    def advice_for(self, label: Hashable) -> str:
        """What to write in place of a label that the table lacks."""


def bind(name: str, tree: ast.expr, scope: Scope, variables: Mapping[str, Any]) -> Expression | Hashable:
    """Resolve every name in an expression. One that is just a column of the table gives that label."""
    tree = _shallow(tree)
    source = ast.unparse(tree)
    binder = _Binder(scope, variables, local_names(tree))
    tree = binder.visit(tree)
    code = ast.unparse(tree)
    if code == "_c0":
        return binder.columns[0]
    supplier = _Supplier(name, binder)
    if binder.captured:
        code = ast.unparse(supplier.visit(tree))
    if not binder.columns:
        raise FormulaError(f"{name} uses no column of the data. {_advice_without_column(name, tree, scope)}")
    return Expression(
        name,
        source,
        code,
        tuple(binder.columns),
        tuple(Constant(*pair) for pair in binder.captured.items()),
        handles_gaps=handles_gaps(code),
        reads_text=reads_text(code),
        supplied=supplier.supplied,
    )


def _advice_without_column(name: str, tree: ast.expr, scope: Scope) -> str:
    texts = [n.value for n in ast.walk(tree) if isinstance(n, ast.Constant) and isinstance(n.value, str)]
    if labels := [text for text in texts if scope.position(text) is not None]:
        return (
            f"In quotes, {labels[0]!r} is only text. For the column, write {quoted(labels[0])} without them."
        )
    return suggestion(name, scope.labels())


def _unknown_function(name: str, call: ast.Call) -> FormulaError:
    argument = ast.unparse(call.args[0]) if call.args else "g"
    advice = _ADVICE[name].format(argument) if name in _ADVICE else suggestion(name, BUILT_IN)
    return FormulaError(f"Unknown function {name}(). {advice}")


def handles_gaps(code: str) -> bool:
    return any(f".{name}(" in code for name in GAP_HANDLERS)


def reads_text(code: str) -> bool:
    return code.startswith("C(") or "'" in code or ".str." in code


def _shallow(tree: ast.expr) -> ast.expr:
    """The tree, with its long sums bracketed into groups if it is too deep to walk."""
    if depth(tree) <= DEEPEST_EXPRESSION:
        return tree
    holder = ast.Expression(tree)
    for node in ast.walk(holder):
        for field, value in ast.iter_fields(node):
            if isinstance(value, list):
                value[:] = map(_grouped, value)
            else:
                setattr(node, field, _grouped(value))
    if depth(holder.body) > DEEPEST_EXPRESSION:
        raise FormulaError(
            f"This expression is nested past the limit of {DEEPEST_EXPRESSION} levels. Compute it as a column first"
        )
    return holder.body


def _grouped(node: Any) -> Any:
    steps: list[tuple[ast.operator, ast.expr]] = []
    first = node
    while isinstance(first, ast.BinOp) and isinstance(first.op, ast.Add | ast.Sub):
        steps.append((first.op, first.right))
        first = first.left
    if len(steps) <= _SUMMANDS_IN_A_GROUP:
        return node
    steps = [(ast.Add(), first), *reversed(steps)]
    total: ast.expr | None = None
    for start in range(0, len(steps), _SUMMANDS_IN_A_GROUP):
        (lead, group), *others = steps[start : start + _SUMMANDS_IN_A_GROUP]
        for sign, operand in others:
            group = ast.BinOp(group, ast.Add() if type(sign) is type(lead) else ast.Sub(), operand)
        total = group if total is None else ast.BinOp(total, lead, group)
    return total


class _Binder(ast.NodeTransformer):
    """A called name is a function and any other is first a column, so columns may be named ``C`` or ``np``."""

    def __init__(self, scope: Scope, variables: Mapping[str, Any], every_local: set[str]) -> None:
        self.scope = scope
        self.variables = variables
        self.every_local = every_local
        self.columns: list[Hashable] = []
        self.captured: dict[str, Any] = {}
        self.local: set[str] = set()

    def column(self, label: Hashable) -> ast.expr:
        position = self.scope.position(label)
        if position is None:
            advice = _ADVICE.get(str(label)) if label in ("TRUE", "FALSE") else self.scope.advice_for(label)
            raise FormulaError(f"The data have no column {label!r}. {advice}")
        label = self.scope.label(position)
        if label not in self.columns:
            self.columns.append(label)
        return parsed(f"_c{self.columns.index(label)}")

    def _outside(self, name: str, value: Any) -> ast.expr:
        short = name.rpartition(".")[2]
        of_patsy = str(getattr(value, "__module__", "")).startswith("patsy.")
        if short in BUILT_IN and (value is BUILT_IN[short] or of_patsy):
            return parsed(short)
        if short in NUMPY_NAMES and value is getattr(np, short):
            return parsed(f"np.{short}")
        self.captured.setdefault(name, value)
        return parsed(f"_v{list(self.captured).index(name)}")

    def _function(self, name: str, call: ast.Call) -> ast.expr:
        if name not in ("C", "I") and callable(self.variables.get(name)):
            return self._outside(name, self.variables[name])
        if name in BUILT_IN:
            return parsed(name)
        if hasattr(builtins, name):
            return self._outside(name, getattr(builtins, name))
        raise _unknown_function(name, call)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Attribute) and (dotted := ast.unparse(node.func)) in _ADVICE:
            raise _unknown_function(dotted, node)
        if not isinstance(node.func, ast.Name) or node.func.id in self.local:
            return self.generic_visit(node)
        if node.func.id == "Q":
            if len(node.args) != 1 or not isinstance(node.args[0], ast.Constant):
                raise FormulaError('Q() takes one column label, as in Q("dose (mg)").')
            return self.column(node.args[0].value)
        keywords = [self.visit(keyword) for keyword in node.keywords]
        function = self._function(node.func.id, node)
        return ast.Call(function, [self.visit(arg) for arg in node.args], keywords)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        name = node.id
        if name in self.local:
            return node
        if self.scope.position(name) is None:
            if name in self.variables:
                if not self.scope.adopt(name, self.variables[name]):
                    return self._outside(name, self.variables[name])
            elif name in BUILT_IN:
                return node
        return self.column(name)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = ast.unparse(node)
        root, *rest = dotted.split(".")
        if root in self.local or not all(part.isidentifier() for part in (root, *rest)):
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
            return self.generic_visit(node) if self.scope.position(root) is not None else self.column(dotted)
        return self.column(dotted) if self.scope.adopt(dotted, value) else self._outside(dotted, value)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.BitXor):
            raise FormulaError("Python reads ^ as exclusive or. Write I(x**2) for a power.")
        node.left = self.visit(node.left)
        node.right = self.visit(node.right)
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        outer = self.local
        node.args = self.visit(node.args)  # the defaults belong to the outer scope
        self.local = outer | {
            argument.arg for argument in ast.walk(node.args) if isinstance(argument, ast.arg)
        }
        node.body = self.visit(node.body)
        self.local = outer
        return node

    def _visit_comprehension(self, node: Any) -> ast.AST:
        outer = self.local
        for loop in node.generators:
            loop.iter = self.visit(loop.iter)
            self.local = self.local | local_names(loop.target)
            loop.ifs = [self.visit(condition) for condition in loop.ifs]
        for field in ("key", "value") if isinstance(node, ast.DictComp) else ("elt",):
            setattr(node, field, self.visit(getattr(node, field)))
        self.local = outer
        return node

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _visit_comprehension

    def visit_NamedExpr(self, node: ast.NamedExpr) -> ast.AST:
        node.value = self.visit(node.value)
        self.local = self.local | {node.target.id}
        return node


class _Supplier(ast.NodeTransformer):
    """Turns a part that uses no column, yet has a value for each row, into a column: ``frame["z"]``."""

    def __init__(self, name: str, binder: _Binder) -> None:
        self.name = name
        self.binder = binder
        self.supplied: dict[Hashable, pd.Series] = {}

    def _visit_value(self, node: ast.AST) -> ast.AST:
        names = set(names_in(node))
        binder = self.binder
        values = {f"_v{i}": value for i, value in enumerate(binder.captured.values())}
        if names & binder.every_local or any(name.startswith("_c") for name in names):
            return self.generic_visit(node)
        if not names & values.keys():
            return node
        value = as_our_error(self.name, lambda: run(ast.unparse(node), values, Guard()))
        spelt = parsed(ast.unparse(node))
        for part in ast.walk(spelt):
            if isinstance(part, ast.Name) and part.id in values:
                part.id = list(binder.captured)[int(part.id[2:])]
        label = ast.unparse(spelt)
        if isinstance(value, list) or not binder.scope.adopt(label, value):
            return node
        self.supplied[label] = binder.scope.on_own_index(label)
        return binder.column(label)

    visit_Call = visit_Subscript = _visit_value
