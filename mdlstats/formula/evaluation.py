"""Running a syntax tree, with every operator, call and attribute routed through a guard."""

import ast
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from .guards import OPERATORS, Guard
from .listed import BUILT_IN, is_numpy_name


class Watcher(Protocol):
    """Training sees what each node gives. A node is known by its place in ``ast.walk``."""

    def saw(self, place: int, value: Any) -> Any:
        """Returns the value."""

    def call(self, place: int, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        """Makes a call of a named function."""


def parsed(code: str) -> ast.expr:
    return ast.parse(code, mode="eval").body


def depth(tree: ast.AST) -> int:
    level = [tree]
    count = 0
    while level:
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        count += 1
    return count


def names_in(tree: ast.AST) -> Iterator[str]:
    return (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))


def local_names(tree: ast.AST) -> set[str]:
    """Those that a lambda, a comprehension or ``:=`` binds somewhere in the tree."""
    nodes = list(ast.walk(tree))
    arguments = {node.arg for node in nodes if isinstance(node, ast.arg)}
    return arguments | {
        node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }


def _helper(owner: str, method: str, *args: Any, keywords: list[ast.keyword] | None = None) -> ast.Call:
    nodes = [arg if isinstance(arg, ast.expr) else ast.Constant(arg) for arg in args]
    return ast.Call(ast.Attribute(ast.Name(owner, ast.Load()), method, ast.Load()), nodes, keywords or [])


class _Router(ast.NodeTransformer):
    def __init__(self, tree: ast.expr, watched: bool) -> None:
        self.places: dict[ast.AST, int] = {}
        if watched:
            local = local_names(tree)
            # A node that uses a local name may run once for each row, so it has no one value.
            self.places = {
                node: place
                for place, node in enumerate(ast.walk(tree))
                if not local or not (local - local_names(node)).intersection(names_in(node))
            }

    def _seen(self, node: ast.AST, routed: ast.expr) -> ast.expr:
        return _helper("_watcher", "saw", self.places[node], routed) if node in self.places else routed

    def visit_Call(self, node: ast.Call) -> ast.expr:
        args = [self.visit(arg) for arg in node.args]
        keywords = [self.visit(keyword) for keyword in node.keywords]
        if isinstance(node.func, ast.Attribute) and not is_numpy_name(node.func):
            routed = _helper("_guard", "method", self.visit(node.func.value), node.func.attr, *args)
        elif node in self.places and isinstance(node.func, ast.Name):
            routed = _helper("_watcher", "call", self.places[node], node.func, *args)
        else:
            routed = _helper("_guard", "call", self.visit(node.func), *args)
        routed.keywords = keywords
        return self._seen(node, routed)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        if is_numpy_name(node):
            return node
        return self._seen(node, _helper("_guard", "attribute", self.visit(node.value), node.attr))

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        return self._seen(node, _helper("_guard", "item", self.visit(node.value), self.visit(node.slice)))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        name = type(node.op).__name__
        return self._seen(
            node, _helper("_guard", "operate", name, self.visit(node.left), self.visit(node.right))
        )

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        name = type(node.ops[0]).__name__
        if len(node.ops) > 1 or name not in OPERATORS:
            return self.generic_visit(node)
        operands = self.visit(node.left), self.visit(node.comparators[0])
        return self._seen(node, _helper("_guard", "operate", name, *operands))


def run(code: str, values: dict[str, Any], guard: Guard, watcher: Watcher | None = None) -> Any:
    """The value of the code, in which only ``values``, ``np`` and the built-in functions have names."""
    tree = parsed(code)
    routed = ast.Expression(_Router(tree, watcher is not None).visit(tree))
    for node in ast.walk(routed):  # as ast.fix_missing_locations does, without its recursion
        for position in node._attributes:
            setattr(node, position, 1)
    names = {"__builtins__": {}, "np": np, "_guard": guard, "_watcher": watcher, **BUILT_IN, **values}
    with np.errstate(all="ignore"):
        return eval(compile(routed, "<formula>", "eval"), names)
