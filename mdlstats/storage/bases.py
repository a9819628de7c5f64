"""The bases that turn a variable into columns."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..design.encoders import Basis, Coding, Values, Variable
from ..design.splines import Spline
from ..limits import MOST_TERM_COLUMNS
from .node import Node, maybe, write_array


def _write_spline(spline: Spline) -> dict[str, Any]:
    return {
        "knots": write_array(spline.knots),
        "degree": int(spline.degree),
        "range": write_array(spline.span),
        "means": maybe(write_array, spline.means),
    }


def _read_spline(node: Node, variable: Variable) -> Spline:
    knots = node["knots"].floats(None)
    # Version 1 did not hold listed knots to the limit on a smooth's size.
    is_sized = 2 <= len(knots) <= MOST_TERM_COLUMNS
    node["knots"].require(is_sized and (np.diff(knots) > 0).all(), "two or more rising numbers")
    degree = node["degree"].count(1, 5)
    low, high = node["range"].floats(2).tolist()
    return Spline(knots, degree, (low, high), node["means"].maybe(Node.floats, len(knots) - 2 + degree))


def _read_coding(node: Node, variable: Variable) -> Coding:
    return Coding(node["matrix"].floats(len(variable.levels) or 2, None))


class _Form(NamedTuple):
    basis: type[Basis]
    holds: tuple[str, ...]  # what its variable may hold
    write: Callable[[Any], dict[str, Any]]
    read: Callable[[Node, Variable], Basis]


_NUMBERS = ("number", "flag", "date")
_FORMS = {
    "values": _Form(Values, _NUMBERS, lambda _: {}, lambda *_: Values()),
    "coding": _Form(
        Coding, ("factor", "flag"), lambda coding: {"matrix": write_array(coding.matrix)}, _read_coding
    ),
    "spline": _Form(Spline, _NUMBERS, _write_spline, _read_spline),
}


def write_basis(basis: Basis) -> dict[str, Any]:
    name = next(name for name, form in _FORMS.items() if type(basis) is form.basis)
    return {"type": name} | _FORMS[name].write(basis)


def read_basis(node: Node, variable: Variable) -> Basis:
    form = _FORMS[node["type"].text(_FORMS)]
    node.require(
        variable.kind in form.holds and (variable.width == 1 or form.basis is Values), "its variable's"
    )
    return form.read(node, variable)
