"""A linear predictor: its terms, their variables, and the bases that turn those into columns."""

import math
from typing import Any

import numpy as np

from ..design.encoders import Encoder, Variable
from ..limits import MOST_TERM_COLUMNS, MOST_VARIABLES_IN_INTERACTION
from ..results.record import Predictor, Term
from .bases import read_basis, write_basis
from .expressions import read_expression, write_expression
from .node import Node, maybe, write_array
from .values import Objects, read_label, read_labels, write_value


def write_predictor(predictor: Predictor, objects: Objects) -> dict[str, Any]:
    return {
        "intercept": predictor.intercept,
        "terms": [_write_term(term, objects) for term in predictor.terms],
        "coefficients": write_array(predictor.coefficients),
    }


def read_predictor(node: Node) -> Predictor:
    intercept = node["intercept"].flag()
    terms = [_read_term(term) for term in node["terms"].items()]
    size = int(intercept) + sum(len(term.independent) for term in terms)
    return Predictor(terms, intercept, node["coefficients"].floats(size))


def _write_term(term: Term, objects: Objects) -> dict[str, Any]:
    encoder = term.encoder
    margins = [
        {"variable": _write_variable(variable, objects), "basis": write_basis(basis)}
        for variable, basis in zip(encoder.variables, encoder.bases, strict=True)
    ]
    return {
        "name": write_value(encoder.name, objects),
        "formula": encoder.source,
        "margins": margins,
        "column_names": write_value(list(encoder.column_names), objects),
        "fitted_columns": write_array(np.array(term.independent, dtype=int)),
        "column_means": write_array(term.means),
        "larger_basis": maybe(write_basis, term.larger_basis),
    }


def _read_term(node: Node) -> Term:
    margins = node["margins"].items()
    node["margins"].require(1 <= len(margins) <= 2 * MOST_VARIABLES_IN_INTERACTION, "a short list")
    variables = tuple(_read_variable(margin["variable"]) for margin in margins)
    bases = tuple(read_basis(margin["basis"], v) for margin, v in zip(margins, variables, strict=True))
    width = math.prod(basis.width(variable) for basis, variable in zip(bases, variables, strict=True))
    names = tuple(read_labels(node["column_names"], width))
    encoder = Encoder(read_label(node["name"]), node["formula"].text(), variables, bases, names)
    independent = node["fitted_columns"].positions(width).tolist()
    larger_basis = node["larger_basis"].maybe(read_basis, variables[0])
    return Term(encoder, independent, node["column_means"].floats(len(independent)), larger_basis)


def _write_variable(variable: Variable, objects: Objects) -> dict[str, Any]:
    return {
        "name": write_value(variable.name, objects),
        "holds": variable.kind,
        "levels": write_value(list(variable.levels), objects),
        "unfitted_levels": write_value(list(variable.unfitted), objects),
        "width": variable.width,
        "expression": maybe(write_expression, variable.expression, objects),
    }


def _read_variable(node: Node) -> Variable:
    kind: Any = node["holds"].text(("number", "flag", "date", "factor"))
    levels = tuple(read_labels(node["levels"]))
    node["levels"].require(bool(levels) == (kind == "factor"), "given for a factor, and only for a factor")
    expression = node["expression"].maybe(read_expression)
    width = node["width"].count(1, MOST_TERM_COLUMNS if expression and kind == "number" else 1)
    return Variable(
        read_label(node["name"]), kind, levels, expression, width, tuple(read_labels(node["unfitted_levels"]))
    )
