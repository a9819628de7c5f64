"""A linear predictor: its terms, their variables, and the bases that turn those into columns."""

import math
from typing import Any

import numpy as np

from ..design.encoders import Encoder, Variable
from ..design.splines import Spline
from ..limits import MOST_SMOOTH_COLUMNS, MOST_TERM_COLUMNS, MOST_VARIABLES_IN_INTERACTION
from ..results.record import Predictor, Term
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
    size = intercept + sum(len(term.kept) for term in terms)
    return Predictor(terms, intercept, node["coefficients"].floats(size))


def _write_term(term: Term, objects: Objects) -> dict[str, Any]:
    encoder = term.encoder
    margins = []
    for variable, coding in zip(encoder.variables, encoder.codings, strict=True):
        basis = {"type": "values"} if coding is None else {"type": "coding", "matrix": write_array(coding)}
        basis = basis if encoder.spline is None else _write_spline(encoder.spline)
        margins.append({"variable": _write_variable(variable, objects), "basis": basis})
    return {
        "name": write_value(encoder.name, objects),
        "formula": encoder.source,
        "margins": margins,
        "column_names": write_value(list(encoder.column_names), objects),
        "fitted_columns": write_array(np.array(term.kept, dtype=int)),
        "column_means": write_array(term.means),
        "larger_basis": maybe(_write_spline, term.richer),
    }


def _read_term(node: Node) -> Term:
    margins = node["margins"].items()
    node["margins"].require(1 <= len(margins) <= 2 * MOST_VARIABLES_IN_INTERACTION, "a short list")
    variables = tuple(_read_variable(margin["variable"]) for margin in margins)
    codings, widths, spline = [], [], None
    for margin, variable in zip(margins, variables, strict=True):
        basis = margin["basis"]
        kind = basis["type"].text(("values", "coding", "spline"))
        coding = basis["matrix"].floats(len(variable.levels) or 2, None) if kind == "coding" else None
        basis.require(
            (kind == "coding") == (variable.kind == "factor") or variable.kind == "flag", "its variable's"
        )
        if kind == "spline":
            spline = _read_spline(basis)
            basis.require(len(margins) == 1 and variable.width == 1, "of one variable")
        codings.append(coding)
        widths.append(spline.size if spline else variable.width if coding is None else coding.shape[1])
    names = tuple(read_labels(node["column_names"], math.prod(widths)))
    encoder = Encoder(
        read_label(node["name"]), node["formula"].text(), variables, tuple(codings), names, spline
    )
    kept = node["fitted_columns"].positions(len(names)).tolist()
    node["larger_basis"].require(spline or node["larger_basis"].raw is None, "null, since this is no smooth")
    return Term(
        encoder, kept, node["column_means"].floats(len(kept)), node["larger_basis"].maybe(_read_spline)
    )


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


def _write_spline(spline: Spline) -> dict[str, Any]:
    return {
        "type": "spline",
        "knots": write_array(spline.knots),
        "degree": int(spline.degree),
        "range": write_array(spline.span),
        "means": maybe(write_array, spline.means),
    }


def _read_spline(node: Node) -> Spline:
    knots = node["knots"].floats(None)
    # Version 1 did not hold listed knots to the limit on a smooth's size.
    is_sized = 2 <= len(knots) <= max(MOST_SMOOTH_COLUMNS, MOST_TERM_COLUMNS)
    node["knots"].require(is_sized and (np.diff(knots) > 0).all(), "two or more rising numbers")
    degree = node["degree"].count(1, 5)
    low, high = node["range"].floats(2).tolist()
    return Spline(knots, degree, (low, high), node["means"].maybe(Node.floats, len(knots) - 2 + degree))
