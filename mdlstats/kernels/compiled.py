"""The functions of :mod:`.portable`, run in C."""

from importlib import import_module
from typing import Any

import numpy as np

from ..numerics import Floats, Indices, Mask
from .simplex import by_linear_programme
from .state import LeastAngle, Side

_compiled = import_module("._compiled", __package__)


def _dense(*arrays: Floats) -> list[Floats]:
    """The C loops need aligned memory, which a view into a packed record or a file may lack."""
    dense = [np.ascontiguousarray(array, dtype=np.float64) for array in arrays]
    return [array if array.flags.aligned else array.copy() for array in dense]


def lad(
    x: Floats, y: Floats, weights: Floats, typical: float, start: Floats, hints: Indices
) -> tuple[Floats, Floats, Indices]:
    coef = np.array(start, dtype=np.float64)
    signs = np.empty(len(y))
    basis = np.empty(len(x), np.int64)
    rows = np.array(hints, dtype=np.int64)
    stalled = _compiled.lad(*_dense(x, y, weights), typical, rows, coef, signs, basis)
    return by_linear_programme(x, y, weights, typical, start) if stalled else (coef, signs, basis)


def student(
    x: Floats, y: Floats, counts: Floats, df: float, least_scale: float, start: Floats, scale: float
) -> tuple[Floats, float, float]:
    coef = np.array(start, dtype=np.float64)
    out = np.array([scale, 0.0])
    _compiled.student(*_dense(x, y, counts), df, least_scale, coef, out)
    return coef, float(out[0]), float(out[1])


def winsorised(columns: Floats, other: Floats, counts: Floats, wanted: Mask) -> Floats:
    correlations = wanted.astype(np.float64)
    _compiled.winsorised(*_dense(columns, other, counts), correlations)
    return correlations


def spline_gains(columns: Floats, knots: Floats, weights: Floats, target: Floats) -> Floats:
    gains = np.empty(len(columns))
    _compiled.spline_gains(*_dense(columns, knots), knots.shape[1], *_dense(weights, target), gains)
    return gains


def _parts(side: Side) -> tuple[Any, ...]:
    cells = b"" if side.cells is None else np.ascontiguousarray(side.cells, np.int32)
    return cells, b"" if side.local is None else _dense(side.local)[0], side.n_cells, side.width


def scatter(first: Side, second: Side, weights: Floats, sums: Floats) -> None:
    _compiled.scatter(_parts(first), _parts(second), *_dense(weights), sums)


def gather(first: Side, second: Side, table: Floats, out: Floats) -> None:
    _compiled.gather(_parts(first), _parts(second), *_dense(table), out)


def multiply_out(side: Side, table: Floats, others: Side, out: Floats, first: int) -> None:
    _compiled.multiply_out(
        _parts(side), _parts(others), *_dense(table), table.shape[2], out, first, out.shape[1]
    )


def cell_places(values: Floats, breaks: Floats) -> Floats:
    places = np.empty(len(values))
    _compiled.cell_places(*_dense(values, breaks), places)
    return places


def moments(block: Floats, vectors: Floats, centre: bool) -> Floats:
    out = np.empty((len(block), 4))
    _compiled.moments(np.require(block, np.float64, "A"), *_dense(vectors), centre, out)
    return out


def least_angle_step(state: LeastAngle, entering: int, lasso: bool) -> int:
    arrays = (
        state.correlations,
        state.signs,
        state.rows,
        state.inverse,
        state.coef,
        state.members,
        state.waiting,
    )
    entering, state.size, state.level = _compiled.least_angle_step(
        *arrays, state.size, state.level, entering, lasso
    )
    return entering


def chain(
    columns: Floats,
    target: Floats,
    n: float,
    prices: Floats,
    forced: Mask,
    start: Mask,
    uniforms: Floats,
    temperature: float,
) -> tuple[Indices, Floats, Indices] | None:
    """The last model's columns, each column's sum of coefficients, and those that were drawn; or None.

    It has no portable twin: ``search/chain.py`` defines it, for any family. ``prices`` are by the number of columns.
    """
    is_in = np.array(start, dtype=bool)
    sums = np.zeros(len(columns))
    was_in = np.zeros(len(columns), bool)
    given = _dense(columns, columns @ target, prices, uniforms)
    failed = _compiled.chain(
        *given, np.array(forced, dtype=bool), target @ target, n, temperature, is_in, sums, was_in
    )
    return None if failed else (np.flatnonzero(is_in), sums, np.flatnonzero(was_in))
