"""A term's expression: its code, its constants, and the caller's own functions, which a file holds by name."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..errors import MDLError, listing
from ..formula import Constant, Expression, LearntTransform
from ..formula.evaluation import depth, parsed
from ..limits import DEEPEST_EXPRESSION
from .node import Node, Unstorable
from .values import Objects, read_label, read_labels, read_value, write_value

_LONGEST_CODE = 200_000  # characters


@dataclass(frozen=True)
class Absent:
    """Stands for a function or object of the caller's that was not passed to ``load``."""

    name: str

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise MDLError(request([self.name]))


def request(names: list[str]) -> str:
    pairs = ", ".join(f"{name!r}: {name}" for name in names)
    return f"The model uses your own {listing(names)}, which a file cannot hold. Use load(path, functions={{{pairs}}})."


def absent_names(expression: Expression) -> list[str]:
    values = (
        value.function if isinstance(value, LearntTransform) else value for _, value in expression.constants
    )
    return [value.name for value in values if isinstance(value, Absent)]


def write_expression(expression: Expression, objects: Objects) -> dict[str, Any]:
    if objects is None and (part := expression.unlisted_part()):
        raise Unstorable(
            f"{expression.name} uses {part}, which a file may not run. Put that code in a function of your own, "
            "or compute the column first"
        )
    return {
        "name": expression.name,
        "formula": expression.source,
        "code": expression.code,
        "columns": write_value(list(expression.columns), objects),
        "constants": [write_constant(constant, objects) for constant in expression.constants],
        "handles_gaps": expression.handles_gaps,
        "reads_text": expression.reads_text,
        "uses_other_rows": expression.uses_other_rows,
        "names_rows": expression.names_rows,
        "supplied": [write_value(list(pair), objects) for pair in expression.supplied.items()],
        "guarded": objects is None or expression.from_file,
    }


def write_constant(constant: Constant, objects: Objects) -> dict[str, Any]:
    name, value = constant
    if isinstance(value, LearntTransform):
        return write_constant(Constant(name, value.function), objects) | {
            "state": write_value(value.state, objects)
        }
    if not isinstance(value, Absent):
        try:
            return {"name": name, "value": write_value(value, objects)}
        except Unstorable:
            if not all(
                part.isidentifier() for part in name.split(".")
            ):  # learnt, so no caller could pass it back
                raise
    return {"name": name, "from_caller": True}


def read_code(node: Node) -> str:
    code = node.text()
    node.require(len(code) <= _LONGEST_CODE and depth(parsed(code)) <= 2 * DEEPEST_EXPRESSION, "shorter code")
    return code


def read_expression(node: Node) -> Expression:
    supplied = {}
    for pair in node["supplied"].items():
        label, values = pair.items(2)
        supplied[read_label(label)] = series = read_value(values)
        values.require(isinstance(series, pd.Series), "a series")
    expression = Expression(
        name=node["name"].text(),
        source=node["formula"].text(),
        code=read_code(node["code"]),
        columns=tuple(read_labels(node["columns"])),
        constants=tuple(map(_read_constant, node["constants"].items())),
        handles_gaps=node["handles_gaps"].flag(),
        reads_text=node["reads_text"].flag(),
        supplied=supplied,
        uses_other_rows=node["uses_other_rows"].flag(),
        from_file=node["guarded"].flag() or node.context.is_file,
        names_rows=bool(node["names_rows"].maybe(Node.flag)),
    )
    node["columns"].require(expression.columns, "one label or more")
    if expression.from_file and (part := expression.unlisted_part()):
        node["code"].fail(f"free of {part}, which is not a known transform")
    return expression


def _read_constant(node: Node) -> Constant:
    name = node["name"].text()
    if node["from_caller"].maybe(Node.flag):
        value = node.context.functions.get(name, Absent(name))
    else:
        value = read_value(node["value"])
    if node["state"].raw is None:
        return Constant(name, value)
    state = read_value(node["state"])
    node.require(callable(value), "a function, since it has a state")
    node["state"].require(
        isinstance(state, dict) and all(isinstance(key, str) for key in state), "named values"
    )
    return Constant(name, LearntTransform(value, state))
