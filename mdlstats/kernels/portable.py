"""What each inner loop computes, on NumPy and SciPy. The tests hold the C versions to these."""

import numpy as np
from scipy import sparse

from ..numerics import Floats, Indices, Mask
from .simplex import by_linear_programme, by_simplex
from .state import TIE, LeastAngle, Side

_INSIDE = 1 - 1e-12
_CLIP = 2.0
_ELLIPSE = 5.9915  # the 95% point of chi-squared with two degrees of freedom
_FLAT_ELLIPSE = 1e-9  # the first correlation is 1 or -1, and stands
_CONVERGED = 1e-11  # nats saved by one EM step
_MOST_STEPS = 2000
_DEPENDENT = 1e-12  # squared distance from the members' span below which a column cannot join them


def lad(
    x: Floats, y: Floats, weights: Floats, typical: float, start: Floats, hints: Indices
) -> tuple[Floats, Floats, Indices]:
    """Minimise ``weights @ abs(y - coef @ x)`` exactly.

    ``typical`` is the size of an ordinary response; ``start`` and ``hints`` (rows likely to be fitted
    exactly) only save time. Returns the coefficients, the residuals' signs (between -1 and 1 where a
    residual is zero, so that ``x @ (weights * signs)`` vanishes) and hints for a similar problem.
    """
    if not len(x):
        return np.empty(0), np.sign(y), hints[:0]
    return by_simplex(x, y, weights, typical, start, hints) or by_linear_programme(
        x, y, weights, typical, start
    )


def student(
    x: Floats, y: Floats, counts: Floats, df: float, least_scale: float, start: Floats, scale: float
) -> tuple[Floats, float, float]:
    """Descend from ``start`` to a t fit: coefficients, scale, and negative log-likelihood less constants."""
    coef = start
    length = np.inf
    for _ in range(_MOST_STEPS):
        z = (y - coef @ x) / scale
        previous = length
        length = counts @ (np.log(scale) + (df + 1) / 2 * np.log1p(z**2 / df))
        if previous - length < _CONVERGED:
            break
        weights = counts / (df + z**2)
        weighted = x * weights
        try:
            coef = coef + scale * np.linalg.solve(weighted @ x.T, weighted @ z)
        except np.linalg.LinAlgError:  # gross errors have taken all the weight from some column
            coef = coef + scale * np.linalg.lstsq(weighted @ x.T, weighted @ z, rcond=None)[0]
        scale = max(scale * float(np.sqrt(weights @ z**2 / weights.sum())), least_scale)
    return coef, scale, float(length)


def _pearson(u: Floats, v: Floats, counts: Floats) -> Floats:
    share = counts / counts.sum()
    u = u - (u @ share)[:, None]
    v = v - (v @ share)[:, None]
    variances = (u**2 @ share) * (v**2 @ share)
    return (u * v) @ share / np.sqrt(np.where(variances > 0, variances, np.inf))


def winsorised(columns: Floats, other: Floats, counts: Floats, wanted: Mask) -> Floats:
    """Correlations of standardised columns after bivariate winsorising (Khan, Van Aelst and Zamar 2007).

    Those not ``wanted`` are 0.
    """
    product = columns * other
    agree = (product > 0) @ counts
    differ = (product < 0) @ counts
    minor = np.minimum(agree, differ)
    tight = np.where(agree == differ, _CLIP, _CLIP * np.sqrt(minor / (counts.sum() - minor)))
    limit = np.where(np.where(agree >= differ, 1, -1)[:, None] * product < 0, tight[:, None], _CLIP)
    first = _pearson(np.clip(columns, -limit, limit), np.clip(other, -limit, limit), counts)
    radius = np.maximum(_ELLIPSE * (1 - first**2), _FLAT_ELLIPSE)[:, None]
    distance = columns**2 - 2 * first[:, None] * product + other**2
    shrink = np.sqrt(radius / np.maximum(distance, radius))
    return wanted * np.where(
        radius[:, 0] > _FLAT_ELLIPSE, _pearson(shrink * columns, shrink * other, counts), first
    )


def spline_gains(columns: Floats, knots: Floats, weights: Floats, target: Floats) -> Floats:
    """``b' (B'WB)^-1 b`` with ``b = B' target``, where B is each column's cubic B-spline basis.

    A row of ``knots`` holds a column's two boundary knots with the interior ones between. Values beyond
    the boundary are moved onto it.
    """
    from scipy.interpolate import BSpline

    gains = np.zeros(len(columns))
    for j, (column, given) in enumerate(zip(columns, knots, strict=True)):
        low = given[0]
        high = given[-1]
        if high > low:
            padded = np.r_[[low] * 3, np.unique(np.clip(given, low, high)), [high] * 3]
            basis = BSpline(padded, np.eye(len(padded) - 4), 3)(np.clip(column, low, high)).T
            moment = basis @ target
            gains[j] = moment @ np.linalg.lstsq((basis * weights) @ basis.T, moment, rcond=_DEPENDENT)[0]
    return gains


def _spelt_out(side: Side, n: int) -> tuple[Indices, Floats]:
    cells = np.zeros(n, int) if side.cells is None else side.cells.astype(int)
    if side.local is None:
        return cells, np.ones((n, 1))
    if side.local.ndim == 2:
        return cells, side.local
    return side.local.astype(int) * (side.n_cells > 1), np.vander(
        2 * (side.local % 1) - 1, 4, increasing=True
    )


def scatter(first: Side, second: Side, weights: Floats, sums: Floats) -> None:
    """Add each row's weighted outer product to ``sums``, whose axes are the two cells and then the two numbers."""
    n = len(weights)
    (a, left), (b, right) = _spelt_out(first, n), _spelt_out(second, n)
    matrix = sparse.csc_matrix(
        (weights, a * second.n_cells + b, np.arange(n + 1)), (sums[:, :, 0, 0].size, n)
    )
    for j in range(first.width):
        sums[:, :, j] += (matrix @ (right * left[:, j, None])).reshape(*sums.shape[:2], -1)


def gather(first: Side, second: Side, table: Floats, out: Floats) -> None:
    """Add to each row the inner product of its outer product with its cells' part of ``table``."""
    (a, left), (b, right) = _spelt_out(first, len(out)), _spelt_out(second, len(out))
    for j in range(first.width):
        out += left[:, j] * np.einsum("ik,ik->i", table[a, b, j], right)


def multiply_out(side: Side, table: Floats, others: Side, out: Floats, first: int) -> None:
    """Write into ``out``, from its column ``first``, each of some columns times each of the numbers of ``others``.

    ``table`` gives those columns by cell and by the side's number, which is a 1 or four powers.
    """
    cells, local = _spelt_out(side, len(out))
    columns = np.einsum("ie,iej->ij", local, table[cells])
    products = columns[:, :, None] * _spelt_out(others, len(out))[1][:, None]
    out[:, first : first + table.shape[2] * others.width] = products.reshape(len(out), -1)


def cell_places(values: Floats, breaks: Floats) -> Floats:
    """The number of each value's cell, plus the share of the way through it, which stays below 1."""
    widths = np.diff(breaks)
    cells = np.clip(np.searchsorted(breaks, values, "right") - 1, 0, len(widths) - 1)
    return cells + np.clip((values - breaks[cells]) / widths[cells], 0, _INSIDE)


def moments(block: Floats, vectors: Floats, centre: bool) -> Floats:
    """For each column: its weighted mean, its centred length, and its products with two centred probes.

    ``vectors`` holds the weights and then the probes.
    """
    weights = vectors[0]
    with np.errstate(invalid="ignore", over="ignore"):
        shifts = block[:, 0] if centre else np.zeros(len(block))
        shifted = block - shifts[:, None]
        sums, first, second = vectors @ shifted.T
        rest = sums / weights.sum() * centre
        variation = np.einsum("ij,ij,j->i", shifted, shifted, weights) - rest * sums
        return np.column_stack([shifts + rest, np.sqrt(np.maximum(variation, 0)), first, second])


def _factorise(state: LeastAngle, k: int) -> bool:
    """Extend the inverse Cholesky factor by member k, unless it depends on those before."""
    inverse = state.inverse[:k, :k]
    column = state.members[k]
    overlap = inverse @ state.rows[:k, column]
    distance = state.rows[k, column] - overlap @ overlap
    if distance >= _DEPENDENT:
        state.inverse[k, : k + 1] = np.r_[-overlap @ inverse, 1] / np.sqrt(distance)
    return bool(distance >= _DEPENDENT)


def least_angle_step(state: LeastAngle, entering: int, lasso: bool) -> int:
    """Admit the column just offered, and move until another ties with the members. Returns that one.

    With ``lasso``, a member leaves when its coefficient reaches zero.
    """
    c = state.correlations
    left = -1
    state.waiting[entering] = False
    state.members[state.size] = entering
    state.coef[state.size] = 0.0
    state.size += _factorise(state, state.size)
    while True:
        k = state.size
        level = state.level
        # Along `direction` the members' correlations fall at rate 1, and the others' at `rates`.
        direction = (state.inverse[:k, :k] @ state.signs[state.members[:k]]) @ state.inverse[:k, :k]
        rates = direction @ state.rows[:k]
        coef = state.coef[:k]
        with np.errstate(divide="ignore", invalid="ignore"):
            up = (1 - rates) / np.maximum(level - c, 0)
            down = (1 + rates) / np.maximum(level + c, 0)
            vanishing = np.where(lasso & (coef * direction < 0), -coef / direction, np.inf)
        if left >= 0:  # it still ties on the side where it left, and can return only on the other
            (up if c[left] > 0 else down)[left] = 0
        speeds = np.where(state.waiting, np.fmax(np.fmax(up, 0), down), 0)
        entering = int((speeds >= speeds.max() * TIE).argmax())
        to_tie = 1 / speeds.max() if speeds.max() * level > 1 else level
        step = min(to_tie, vanishing.min(initial=np.inf))
        coef += step * direction
        c -= step * rates
        state.level -= step
        if step == to_tie:
            state.signs[entering] = np.copysign(1.0, c[entering])
            return entering
        position = int(vanishing.argmin())
        left = int(state.members[position])
        state.size = k - 1
        state.waiting[left] = True
        for array in (state.rows, state.members, state.coef):
            array[position : k - 1] = array[position + 1 : k]
        for member in range(position, k - 1):
            _factorise(state, member)
