"""Least absolute deviations on NumPy: the method of ``lad.c``, with a linear programme to fall back on."""

import numpy as np

from ..numerics import Floats, Indices

_NUDGE = 1e-10  # of a typical response. It breaks ties, on which pivots could cycle
_OPTIMAL = 1e-9  # the relative excess of a dual value over its bound that still counts as none
_SMALLEST_PIVOT = 1e-9  # relative to the largest entry of the edge
_USABLE_HINT = 1e-4
_MOSTLY_EXACT = 1e-6  # a median residual this small, against a typical response, is no measure of scale


def _exchange(edges: Floats, slot: int, products: Floats) -> None:
    """Row j of ``edges`` moves basis row j alone. ``products`` are theirs with the row that takes this slot."""
    edge = edges[slot] / products[slot]
    edges -= products[:, None] * edge
    edges[slot] = edge


def by_simplex(
    x: Floats, y: Floats, weights: Floats, typical: float, start: Floats, hints: Indices
) -> tuple[Floats, Floats, Indices] | None:
    """None if the pivots stall."""
    edges = np.eye(len(x))
    basis = np.full(len(x), -1)
    for row in hints[(hints >= 0) & (hints < len(y))].tolist():
        products = edges @ x[:, row]
        sizes = np.abs(products) * (basis < 0)
        if sizes.max() > _USABLE_HINT * np.abs(products).max():
            _exchange(edges, slot := int(sizes.argmax()), products)
            basis[slot] = row
    residual = y + _NUDGE * typical * np.sin(np.arange(len(y)) ** 1.5) - start @ x
    residual -= (residual[basis] * (basis >= 0)) @ edges @ x
    for _ in range(1000 + 200 * len(x)):
        is_empty = basis < 0
        residual[basis[~is_empty]] = 0
        signs = np.sign(residual)
        duals = edges @ (x @ (weights * signs))
        excess = np.abs(duals) - np.where(is_empty, 0, weights[basis] * (1 + _OPTIMAL))
        slot = int(is_empty.argmax() if is_empty.any() else (excess / np.linalg.norm(edges, axis=1)).argmax())
        if not is_empty[slot] and excess[slot] <= 0:
            signs[basis] = -duals / weights[basis]
            return np.linalg.solve(x[:, basis].T, y[basis]), signs, basis
        along = np.copysign(1.0, duals[slot]) * edges[slot] @ x
        rows = np.flatnonzero(signs * along > _SMALLEST_PIVOT * np.abs(along).max())
        if not len(rows):
            return None
        rows = rows[np.argsort(residual[rows] / along[rows])]
        passed = np.cumsum(2 * weights[rows] * np.abs(along[rows]))
        row = rows[min(passed.searchsorted(excess[slot]), len(rows) - 1)]
        residual -= residual[row] / along[row] * along
        _exchange(edges, slot, edges @ x[:, row])
        basis[slot] = row
    return None


def by_linear_programme(
    x: Floats, y: Floats, weights: Floats, typical: float, start: Floats
) -> tuple[Floats, Floats, Indices]:
    from scipy.optimize import linprog

    coef = np.array(start, dtype=float)
    unit = weights / weights.mean()
    # The solver's tolerances are absolute, so a second round works on the first one's residuals.
    for _ in range(2):
        residual = y - coef @ x
        size = float(np.median(np.abs(residual)))
        size = size if size > _MOSTLY_EXACT * typical else typical
        answer = linprog(-residual / size, A_eq=x, b_eq=np.zeros(len(x)), bounds=np.c_[-unit, unit])
        if not answer.success:
            raise ArithmeticError(f"The least-absolute-deviations fit failed: {answer.message}")
        coef = coef - size * answer.eqlin.marginals
    return coef, answer.x / unit, np.empty(0, np.int64)
