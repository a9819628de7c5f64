"""How a term's columns are made: its variables, and the basis of each."""

import math
from typing import Any

import numpy as np

from ..design.bases.kernels import Kernel
from ..design.encoders import Encoder, Variable
from ..limits import MOST_TERM_COLUMNS, MOST_VARIABLES_IN_INTERACTION
from .bases import read_basis, write_basis
from .expressions import read_expression, write_expression
from .node import Node, maybe, write_array
from .values import Objects, read_label, read_labels, write_value


def write_encoder(encoder: Encoder, objects: Objects) -> dict[str, Any]:
    margins = [
        {"variable": write_variable(variable, objects), "basis": write_basis(basis)}
        for variable, basis in zip(encoder.variables, encoder.bases, strict=True)
    ]
    return {
        "name": write_value(encoder.name, objects),
        "formula": encoder.source,
        "margins": margins,
        "column_names": write_value(list(encoder.column_names), objects),
    } | ({"kernel": _write_kernel(encoder.kernel)} if encoder.kernel else {})


def _write_kernel(kernel: Kernel) -> dict[str, Any]:
    return {
        "landmarks": write_array(kernel.landmarks),
        "smoothness": kernel.smoothness,
        "variance": kernel.variance,
    }


def _read_kernel(node: Node, n_coordinates: int) -> Kernel:
    landmarks = node["landmarks"].floats(n_coordinates, None, least=-1e100, most=1e100)
    return Kernel(landmarks, node["smoothness"].number(0, 1), node["variance"].number(0, 1e300))


def read_encoder(node: Node) -> Encoder:
    margins = node["margins"].items()
    node["margins"].require(1 <= len(margins) <= 2 * MOST_VARIABLES_IN_INTERACTION, "a short list")
    variables = tuple(read_variable(margin["variable"]) for margin in margins)
    bases = tuple(read_basis(margin["basis"], v) for margin, v in zip(margins, variables, strict=True))
    widths = [basis.width(variable) for basis, variable in zip(bases, variables, strict=True)]
    kernel = node["kernel"].maybe(_read_kernel, sum(widths))
    width = math.prod(widths) if kernel is None else kernel.width
    # The product is made a margin at a time, so an empty margin would hide the size of the others.
    is_sized = len(widths) == 1 or 1 <= width <= MOST_TERM_COLUMNS
    node["margins"].require(is_sized, f"margins whose product has from 1 to {MOST_TERM_COLUMNS} columns")
    names = tuple(read_labels(node["column_names"], width))
    return Encoder(read_label(node["name"]), node["formula"].text(), variables, bases, names, kernel=kernel)


def write_variable(variable: Variable, objects: Objects) -> dict[str, Any]:
    return {
        "name": write_value(variable.name, objects),
        "holds": variable.kind,
        "levels": write_value(list(variable.levels), objects),
        "unfitted_levels": write_value(list(variable.unfitted), objects),
        "width": variable.width,
        "expression": maybe(write_expression, variable.expression, objects),
        "fill": maybe(write_array, variable.fill),
        "range": maybe(write_array, variable.span),
        "from_text": variable.from_text,
        "is_grouping": variable.is_grouping,
        "reference_level": variable.reference,
    }


def read_variable(node: Node) -> Variable:
    kind: Any = node["holds"].text(("number", "flag", "date", "factor"))
    levels = tuple(read_labels(node["levels"]))
    node["levels"].require(bool(levels) == (kind == "factor"), "given for a factor, and only for a factor")
    expression = node["expression"].maybe(read_expression)
    width = node["width"].count(1, MOST_TERM_COLUMNS if expression and kind == "number" else 1)
    fill = node["fill"].maybe(Node.array if levels else Node.floats, width)
    if fill is not None and kind in ("factor", "flag"):
        node["fill"].require(
            np.isnan(fill[0]) or fill[0] in np.arange(len(levels) or 2), "a level's position"
        )
    span = node["range"].maybe(Node.floats, 2)
    node["range"].require(span is None or kind in ("number", "date"), "null unless it holds numbers")
    return Variable(
        read_label(node["name"]),
        kind,
        levels,
        expression,
        width,
        tuple(read_labels(node["unfitted_levels"])),
        fill,
        None if span is None else (float(span[0]), float(span[1])),
        bool(node["from_text"].maybe(Node.flag)),
        bool(node["is_grouping"].maybe(Node.flag)),
        node["reference_level"].maybe(Node.count, 0, max(len(levels) - 1, 0)) or 0,
    )
