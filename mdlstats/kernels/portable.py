"""What each inner loop computes, on NumPy and SciPy. The tests hold the C versions to these."""

import numpy as np

from ..numerics import Floats, Indices

_CLIP = 2.0
_ELLIPSE = 5.9915  # the 95% point of chi-squared with two degrees of freedom
_CONVERGED = 1e-11  # nats saved by one EM step
_MOST_STEPS = 2000


def lad(
    x: Floats, y: Floats, weights: Floats, typical: float, start: Floats, hints: Indices
) -> tuple[Floats, Floats, Indices]:
    """Minimise ``weights @ abs(y - coef @ x)`` exactly, by the dual linear programme.

    ``typical`` is the size of an ordinary response; ``start`` and ``hints`` (rows likely to be fitted
    exactly) only save time. Returns the coefficients, the residuals' signs (between -1 and 1 where a
    residual is zero, so that ``x @ (weights * signs)`` vanishes) and hints for a similar problem.
    """
    from scipy.optimize import linprog

    coef, signs = np.array(start, dtype=float), np.sign(y)
    unit = weights / weights.mean()
    # The solver's tolerances are absolute, so a second round works on the first one's residuals.
    for _ in range(2 if len(x) else 0):
        residual = y - coef @ x
        size = float(np.median(np.abs(residual)))
        size = size if size > 1e-6 * typical else typical
        answer = linprog(-residual / size, A_eq=x, b_eq=np.zeros(len(x)), bounds=np.c_[-unit, unit])
        if not answer.success:
            raise ArithmeticError(f"The least-absolute-deviations fit failed: {answer.message}")
        coef, signs = coef - size * answer.eqlin.marginals, answer.x / unit
    return coef, signs, hints[:0]


def student(
    x: Floats, y: Floats, counts: Floats, df: float, least_scale: float, start: Floats, scale: float
) -> tuple[Floats, float, float]:
    """Descend from ``start`` to a t fit: coefficients, scale, and negative log-likelihood less constants."""
    coef, length = start, np.inf
    for _ in range(_MOST_STEPS):
        z = (y - coef @ x) / scale
        previous, length = length, counts @ (np.log(scale) + (df + 1) / 2 * np.log1p(z**2 / df))
        if previous - length < _CONVERGED:
            break
        weights = counts / (df + z**2)
        coef = coef + scale * np.linalg.lstsq((x * weights) @ x.T, x @ (weights * z), rcond=None)[0]
        scale = max(scale * float(np.sqrt(weights @ z**2 / weights.sum())), least_scale)
    return coef, scale, float(length)


def _pearson(u: Floats, v: Floats, counts: Floats) -> Floats:
    share = counts / counts.sum()
    u, v = u - (u @ share)[:, None], v - (v @ share)[:, None]
    variances = (u**2 @ share) * (v**2 @ share)
    return (u * v) @ share / np.sqrt(np.where(variances > 0, variances, np.inf))


def winsorised(columns: Floats, other: Floats, counts: Floats) -> Floats:
    """Correlations after bivariate winsorising (Khan, Van Aelst and Zamar 2007) of standardised columns."""
    product = columns * other
    agree, differ = (product > 0) @ counts, (product < 0) @ counts
    minor = np.minimum(agree, differ)
    tight = np.where(agree == differ, _CLIP, _CLIP * np.sqrt(minor / (counts.sum() - minor)))
    limit = np.where(np.where(agree >= differ, 1, -1)[:, None] * product < 0, tight[:, None], _CLIP)
    first = _pearson(np.clip(columns, -limit, limit), np.clip(other, -limit, limit), counts)
    radius = np.maximum(_ELLIPSE * (1 - first**2), 1e-9)[:, None]
    distance = columns**2 - 2 * first[:, None] * product + other**2
    shrink = np.sqrt(radius / np.maximum(distance, radius))
    return np.where(radius[:, 0] > 1e-9, _pearson(shrink * columns, shrink * other, counts), first)


def spline_gains(columns: Floats, knots: Floats, weights: Floats, target: Floats) -> Floats:
    """``b' (B'WB)^-1 b`` with ``b = B' target``, where B is each column's cubic B-spline basis.

    A row of ``knots`` holds a column's two boundary knots with the interior ones between. Values beyond
    the boundary are moved onto it.
    """
    from scipy.interpolate import BSpline

    gains = np.zeros(len(columns))
    for j, (column, given) in enumerate(zip(columns, knots, strict=True)):
        low, high = given[0], given[-1]
        if high > low:
            padded = np.r_[[low] * 3, np.unique(np.clip(given, low, high)), [high] * 3]
            basis = BSpline(padded, np.eye(len(padded) - 4), 3)(np.clip(column, low, high)).T
            moment = basis @ target
            gains[j] = moment @ np.linalg.lstsq((basis * weights) @ basis.T, moment, rcond=1e-12)[0]
    return gains
