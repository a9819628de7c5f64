"""Exact least absolute deviations, for few rows or very many.

With a ``tilt`` of ``2 tau - 1`` a residual r costs ``|r| + tilt r``, which is quantile regression at tau.
"""

import math

import numpy as np

from .. import kernels
from ..numerics import Floats, Indices

_NO_HINTS = np.empty(0, np.int64)
# With more rows than this, it pays to solve on the rows near the fit and check the others.
_MANY_ROWS = 4000
_NEWTON_STEPS = 12
_OUT_OF_REACH = 4.0
_MOST_REACHES = 30  # each is that much further, so the last is beyond any rounding
_CENTRAL = 0.1  # the share of residuals from which their density at zero is estimated
_WELL_INSIDE = 0.1  # Newton steps end when they move the fit by this share of the band


def least_absolute_deviations(
    x: Floats,
    y: Floats,
    weights: Floats,
    typical: float,
    start: Floats,
    hints: Indices | None,
    tilt: float = 0.0,
) -> tuple[Floats, Floats, Indices]:
    """As :func:`mdlstats.kernels.portable.lad`, for ``x`` orthonormal under the weights."""
    band = int(8 * np.sqrt(len(y)) + 60 * len(x))
    if len(y) < max(_MANY_ROWS, 4 * band) or not len(x):
        return _solve(x, y, weights, typical, start, _NO_HINTS if hints is None else hints, tilt)
    coef, residual = _approach(x, y, weights, start, band, tilt)
    return _solve_near(x, y, weights, typical, coef, residual, band, tilt)


def _solve(
    x: Floats, y: Floats, weights: Floats, typical: float, start: Floats, hints: Indices, tilt: float
) -> tuple[Floats, Floats, Indices]:
    """The tilt is linear in the coefficients, as is the loss of one more row: the average one, moved out of reach."""
    if not tilt:
        return kernels.lad(x, y, weights, typical, start, hints)
    average = x @ weights / weights.sum()
    reach = _OUT_OF_REACH * (np.abs(y).max() + typical)
    for _ in range(_MOST_REACHES):
        more = (
            np.column_stack([x, average]),
            np.r_[y, math.copysign(reach, tilt)],
            np.r_[weights, abs(tilt) * weights.sum()],
        )
        coef, signs, hints = kernels.lad(*more, typical, start, hints)
        if abs(coef @ average) < reach / 2:
            break
        reach *= _OUT_OF_REACH
    return coef, signs[:-1], hints


def _loss(residual: Floats, weights: Floats, tilt: float) -> float:
    return weights @ np.abs(residual) + (tilt * (weights @ residual) if tilt else 0.0)


def _approach(
    x: Floats, y: Floats, weights: Floats, coef: Floats, band: int, tilt: float
) -> tuple[Floats, Floats]:
    """Newton steps, with the density of the residuals at zero for curvature, until they stop mattering."""
    stride = max(len(y) // (4 * band), 1)
    sample = np.ascontiguousarray(x[:, ::stride])
    residual = y - coef @ x
    loss = _loss(residual, weights, tilt)
    if np.linalg.matrix_rank(sample @ sample.T, hermitian=True) == len(x):
        typical = float(np.abs(y[::stride]).mean()) or 1.0
        rough = _solve(sample, y[::stride], weights[::stride], typical, coef, _NO_HINTS, tilt)[0]
        rough_residual = y - rough @ x
        if (rough_loss := _loss(rough_residual, weights, tilt)) < loss:
            coef = rough
            residual = rough_residual
            loss = rough_loss
    damping = 1.0
    for _ in range(_NEWTON_STEPS):
        sparsity = np.quantile(np.abs(residual[::stride]), _CENTRAL) / _CENTRAL  # 1 / (2 f(0))
        step = damping * (x @ (weights * (np.sign(residual) + tilt))) * sparsity
        trial = residual - step @ x
        trial_loss = _loss(trial, weights, tilt)
        if trial_loss < loss:
            coef = coef + step
            residual = trial
            loss = trial_loss
        else:
            damping /= 2
        # The typical change of a fitted value, against the half-width of the band to be solved exactly.
        if np.linalg.norm(step) / np.sqrt(weights.sum()) <= _WELL_INSIDE * sparsity * band / len(y):
            break
    return coef, residual


def _solve_near(
    x: Floats,
    y: Floats,
    weights: Floats,
    typical: float,
    coef: Floats,
    residual: Floats,
    band: int,
    tilt: float,
) -> tuple[Floats, Floats, Indices]:
    """Portnoy and Koenker's (1997) device: sum the rows clearly above the fit into one, and those below.

    If every such row then stays on its side, the answer is exact for the whole problem.
    """
    near = np.zeros(len(y), bool)
    for _ in range(len(y).bit_length()):  # the band at least doubles, and so comes to hold every row
        distance = np.abs(residual)
        near |= distance <= np.partition(distance, min(band, len(y) - 1))[min(band, len(y) - 1)]
        rows = np.flatnonzero(near)
        if len(rows) > len(y) // 2:
            break
        signs = np.where(near, 0.0, np.sign(residual))
        sides = np.array([weights * (signs > 0), weights * (signs < 0)])
        totals = np.maximum(sides.sum(axis=1), 1.0)
        small_x = np.hstack([x[:, rows], x @ sides.T / totals])
        if np.linalg.matrix_rank(small_x @ small_x.T, hermitian=True) < len(x):
            band *= 4
            continue
        small_y = np.r_[y[rows], sides @ y / totals]
        small_weights = np.r_[weights[rows], totals]
        found, small_signs, _ = _solve(small_x, small_y, small_weights, typical, coef, _NO_HINTS, tilt)
        after = y - found @ x
        crossed = signs * after < 0
        if not crossed.any():
            signs[rows] = small_signs[:-2]
            return found, signs, _NO_HINTS
        if crossed.sum() < band:
            near |= crossed
        band *= 2
    return _solve(x, y, weights, typical, coef, _NO_HINTS, tilt)
