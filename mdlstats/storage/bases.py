"""The bases that turn a variable into columns."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..design.bases.cosines import Centred, Cosines, Cycle, Joined, Ramps
from ..design.bases.splines import Spline
from ..design.bases.voids import Voids
from ..design.encoders import Basis, Coding, Values, Variable
from ..limits import MOST_SMOOTH_COLUMNS, MOST_TERM_COLUMNS
from .node import Node, maybe, write_array


def _write_spline(spline: Spline) -> dict[str, Any]:
    return {
        "knots": write_array(spline.knots),
        "degree": int(spline.degree),
        "range": write_array(spline.span),
        "means": maybe(write_array, spline.means),
    } | ({"voids": write_array(np.ravel(spline.voids.stretches))} if spline.voids else {})


def _read_voids(node: Node, span: tuple[float, float]) -> Voids:
    edges = node.floats(None, least=span[0], most=span[1])
    is_paired = len(edges) % 2 == 0 and 0 < len(edges) <= MOST_SMOOTH_COLUMNS
    steps = np.diff(np.r_[span[0], edges, span[1]])
    is_rising = (steps >= 0).all() and steps[1::2].all() and steps[::2].any()
    node.require(
        is_paired and is_rising, "the ends of stretches in rising order, which leave some of the range"
    )
    return Voids(tuple((low, high) for low, high in edges.reshape(-1, 2).tolist()), span)


def _read_spline(node: Node, variable: Variable) -> Spline:
    knots = node["knots"].floats(None)
    # Version 1 did not hold listed knots to the limit on a smooth's size.
    is_sized = 2 <= len(knots) <= MOST_TERM_COLUMNS
    node["knots"].require(is_sized and (np.diff(knots) > 0).all(), "two or more rising numbers")
    degree = node["degree"].count(1, 5)
    low, high = node["range"].floats(2).tolist()
    spline = Spline(knots, degree, (low, high), voids=node["voids"].maybe(_read_voids, (low, high)))
    return replace(spline, means=node["means"].maybe(Node.floats, spline.size))


def _write_coding(coding: Coding) -> dict[str, Any]:
    return {"matrix": write_array(coding.matrix), "shares": maybe(write_array, coding.shares)}


def _read_coding(node: Node, variable: Variable) -> Coding:
    n_levels = len(variable.levels) or 2
    return Coding(node["matrix"].floats(n_levels, None), node["shares"].maybe(Node.floats, n_levels))


def _write_waves(waves: Cosines) -> dict[str, Any]:
    written = {
        "knots": write_array(waves.knots),
        "positions": write_array(waves.positions),
        "size": waves.size,
    }
    return written | ({"held": True} if waves.is_held else {})


def _read_waves(node: Node, variable: Variable) -> Cosines:
    knots = node["knots"].floats(None, least=-1e300, most=1e300)
    size = node["size"].count(1, MOST_SMOOTH_COLUMNS)
    is_held = "held" in node.fields() and node["held"].flag()
    is_rising = (size == 1 and not is_held) or (
        len(knots) > 1 and (np.diff((knots - knots[0]) / (np.ptp(knots) or 1)) > 0).all()
    )
    node["knots"].require(is_rising, "two or more rising numbers")
    return Cosines(knots, node["positions"].floats(len(knots), least=0, most=1 + 1e-9), size, is_held)


def _write_joined(joined: Joined) -> dict[str, Any]:
    return {"spline": _write_spline(joined.spline), "waves": _write_waves(joined.waves)}


def _read_joined(node: Node, variable: Variable) -> Joined:
    return Joined(_read_spline(node["spline"], variable), _read_waves(node["waves"], variable))


def _write_ramps(ramps: Ramps) -> dict[str, Any]:
    return {name: write_array(values) for name, values in vars(ramps).items()}


def _read_ramps(node: Node, variable: Variable) -> Ramps:
    knots = node["knots"].floats(None)
    node["knots"].require(
        0 < len(knots) <= MOST_SMOOTH_COLUMNS and (np.diff(knots) > 0).all(), "a few rising numbers"
    )
    heights = node["heights"].floats(None, least=0, most=1e100)
    node["heights"].require(len(heights) in (0, len(knots) - 1), "empty, or one for each step between knots")
    return Ramps(knots, node["positions"].floats(len(knots), least=-1e100, most=1e100), heights)


def _read_cycle(node: Node, variable: Variable) -> Cycle:
    return Cycle(node["period"].number(1e-300), node["harmonics"].count(1, MOST_SMOOTH_COLUMNS))


def _write_centred(centred: Centred) -> dict[str, Any]:
    return {
        "basis": write_basis(centred.basis),
        "means": write_array(centred.means),
        "with_ones": centred.with_ones,
    }


def _read_centred(node: Node, variable: Variable) -> Centred:
    basis = read_basis(node["basis"], variable)
    return Centred(basis, node["means"].floats(basis.width(variable)), node["with_ones"].flag())


class _StoredBasis(NamedTuple):
    basis: type[Basis]
    holds: tuple[str, ...]  # what its variable may hold
    write: Callable[[Any], dict[str, Any]]
    read: Callable[[Node, Variable], Basis]


_NUMBERS = ("number", "flag", "date")
_FORMS = {
    "values": _StoredBasis(Values, _NUMBERS, lambda _: {}, lambda *_: Values()),
    "coding": _StoredBasis(Coding, ("factor", "flag"), _write_coding, _read_coding),
    "waves": _StoredBasis(Cosines, _NUMBERS, _write_waves, _read_waves),
    "cycle": _StoredBasis(
        Cycle, _NUMBERS, lambda c: {"period": float(c.period), "harmonics": c.harmonics}, _read_cycle
    ),
    "centred": _StoredBasis(Centred, (*_NUMBERS, "factor"), _write_centred, _read_centred),
    "ramps": _StoredBasis(Ramps, _NUMBERS, _write_ramps, _read_ramps),
    "spline": _StoredBasis(Spline, _NUMBERS, _write_spline, _read_spline),
    "joined": _StoredBasis(Joined, _NUMBERS, _write_joined, _read_joined),
}


def write_basis(basis: Basis) -> dict[str, Any]:
    name = next(name for name, form in _FORMS.items() if type(basis) is form.basis)
    return {"type": name} | _FORMS[name].write(basis)


def read_basis(node: Node, variable: Variable) -> Basis:
    form = _FORMS[node["type"].text(_FORMS)]
    node.require(
        variable.kind in form.holds and (variable.width == 1 or form.basis in (Values, Centred)),
        "its variable's",
    )
    return form.read(node, variable)
