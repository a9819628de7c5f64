"""Array types, orthonormal bases and weighted quantiles, shared by every room.

A matrix of design columns is held transposed throughout, one *row* for each column of the table, so that
a column is contiguous in memory and a model grows by appending.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Indices = NDArray[Any]
Mask = NDArray[Any]

EPS = float(np.finfo(float).eps)
TINY = 1e-300  # a floor that keeps a logarithm or a quotient finite
# Residuals this small, in units of a fitted scale, are ties or rounding error.
NO_SPREAD = 1e-3
# A unit-length column closer than this to the span of the others adds no rank. R's lm uses the same value.
COUNT_DIGITS = 8  # decimals, beyond which a sum of weights is rounding error
RANK_TOLERANCE = 1e-7
# A Cholesky factor squares the condition number, so it is trusted only for columns this far from the span.
_WELL_SEPARATED = 0.05
_CHUNK = 8192  # rows
# Makes the median absolute deviation estimate the standard deviation of a normal sample.
MAD_TO_SD = 1.4826


def shape_of(value: Any) -> tuple[int, ...]:
    """As ``numpy.shape``, but empty for what has none, such as a ragged list or the class ``pandas.Series``."""
    try:
        shape = np.shape(value)
    except (ValueError, TypeError):
        return ()
    return shape if isinstance(shape, tuple) else ()


def chunks(n_rows: int) -> list[slice]:
    """Runs of rows, short enough for a basis on one to stay in the cache."""
    return [slice(start, start + _CHUNK) for start in range(0, max(n_rows, 1), _CHUNK)]


def sample_of_rows(n_rows: int, most: int) -> Indices | slice:
    """All the rows, or a fixed random sample. Evenly spaced ones would miss a pattern in their order."""
    return (
        slice(None)
        if n_rows <= most
        else np.sort(np.random.default_rng(0).choice(n_rows, most, replace=False))
    )


def standardise(columns: Floats, sqrt_weights: Floats, centre: bool) -> tuple[Floats, Floats, Floats]:
    """Centre columns, multiply rows by ``root`` (of the weights) and scale to unit length.

    Returns the new columns, the means and the lengths. A constant column comes back as zeros.
    """
    means = np.zeros(len(columns))
    if centre:
        share = sqrt_weights**2 / (sqrt_weights @ sqrt_weights)
        # Subtracting a member first makes a constant column exactly zero and absorbs any large shift.
        first = columns[:, :1]
        result = columns - first
        rest = result @ share
        result -= rest[:, None]
        result *= sqrt_weights
        means = first[:, 0] + rest
    else:
        result = columns * sqrt_weights
    lengths = np.sqrt(np.einsum("ij,ij->i", result, result))
    lengths[lengths == 0] = 1.0
    result /= lengths[:, None]
    return result, means, lengths


def solve(matrix: Floats, vectors: Floats) -> Floats:
    """By least squares only if the matrix is singular, since that would drop the small scales of any other."""
    try:
        return np.linalg.solve(matrix, vectors)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(matrix, vectors, rcond=None)[0]


def rest_of(vector: Floats, basis: Floats) -> Floats:
    """The part of a vector, or of each of several, outside an orthonormal basis."""
    return vector - (basis @ vector.T).T @ basis


def repeated(positions: Any, times: int) -> Indices:
    """The positions that these become when each item is followed by its copies, ``times`` in all."""
    positions = np.asarray(positions, dtype=int)
    return (positions[..., None] * times + np.arange(times)).reshape(
        *positions.shape[:-1], positions.shape[-1] * times
    )


def orthonormal_extension(basis: Floats, columns: Floats) -> tuple[Floats, list[int]]:
    """Directions that unit-length ``columns`` add, in order, to an orthonormal ``basis``.

    Returns the directions and the positions of the columns that gave one.
    """
    rest = columns - (columns @ basis.T) @ basis
    if len(rest) == 1:
        length = math.sqrt(rest[0] @ rest[0])
        if length > _WELL_SEPARATED:
            return rest / length, [0]
    elif len(rest):
        try:
            factor = np.linalg.cholesky(rest @ rest.T)
            if factor.diagonal().min() > _WELL_SEPARATED:
                return np.linalg.inv(factor) @ rest, list(range(len(rest)))
        except np.linalg.LinAlgError:
            pass
    return _gram_schmidt(basis, rest)


def _gram_schmidt(basis: Floats, rest: Floats) -> tuple[Floats, list[int]]:
    """Overwrite ``rest`` column by column. Projecting twice keeps orthogonality at rounding level."""
    kept: list[int] = []
    for position in range(len(rest)):
        found = rest[: len(kept)]
        column = rest[position] - (found @ rest[position]) @ found
        column -= (basis @ column) @ basis + (found @ column) @ found
        length = math.sqrt(column @ column)
        if length > RANK_TOLERANCE:
            rest[len(kept)] = column / length
            kept.append(position)
    return rest[: len(kept)], kept


def cumulative_counts(counts: Floats) -> Floats:
    """Add up counts, so that fractions which make a whole number give exactly that."""
    return np.round(np.cumsum(counts), COUNT_DIGITS)


def sorted_quantiles(ordered: Floats, levels: Floats, counts: Floats | None = None) -> Floats:
    """``numpy.quantile`` along the last axis of sorted values, each repeated ``counts`` times."""
    size = ordered.shape[-1]
    ends = None if counts is None else cumulative_counts(counts)
    place = levels * max((size if ends is None else ends[-1]) - 1, 0)
    below = np.floor(place)
    if ends is None:
        low = below.astype(int)
        high = low + 1
    else:
        low = np.searchsorted(ends, below, "right")
        high = np.searchsorted(ends, below + 1, "right")
    lower = ordered[..., np.minimum(low, size - 1)]
    upper = ordered[..., np.minimum(high, size - 1)]
    return lower + (place - below) * (upper - lower)


def quantiles(values: Floats, levels: Any, counts: Floats | None = None) -> Floats:
    """Quantiles of a vector whose entries are each repeated ``counts`` times."""
    levels = np.asarray(levels, dtype=float)
    if counts is None:
        return sorted_quantiles(np.sort(values), levels)
    order = np.argsort(values)
    return sorted_quantiles(values[order], levels, counts[order])


def medians(columns: Floats, counts: Floats | None = None) -> Floats:
    """The median of each column."""
    if counts is not None:
        return np.array([quantiles(column, [0.5], counts)[0] for column in columns])
    size = columns.shape[1]
    parted = np.partition(columns, size // 2, axis=1)
    upper = parted[:, size // 2].copy()
    return upper if size % 2 else (upper + parted[:, : size // 2].max(axis=1)) / 2


def median(values: Floats, counts: Floats | None = None) -> float:
    """The median of a vector."""
    return float(medians(values[None], counts)[0])


def largest_tie(values: Floats, counts: Floats) -> float:
    """How many observations share the commonest value."""
    return float(np.bincount(np.unique(values, return_inverse=True)[1], counts).max())


def robust_scores(columns: Floats, counts: Floats | None = None) -> Floats:
    """Standardise columns by median and MAD, or by mean and sd where the MAD is 0, as for dummies."""
    if columns.size > 2**20 and len(columns) > 1:  # in parts, so that the temporaries stay small
        result = np.empty(columns.shape)
        for part in np.array_split(np.arange(len(columns)), min(len(columns), columns.size // 2**19)):
            result[part[0] : part[-1] + 1] = robust_scores(columns[part[0] : part[-1] + 1], counts)
        return result
    scores = np.subtract(columns, medians(columns, counts)[:, None], order="C")
    distance = np.abs(scores)
    spread = MAD_TO_SD * medians(distance, counts)
    # Values that were tied before a rescaling may differ by rounding after it.
    flat = spread <= 64 * EPS * distance.max(axis=1)
    if flat.any():
        centred = scores[flat] - np.average(scores[flat], axis=1, weights=counts)[:, None]
        scores[flat] = centred
        spread[flat] = np.sqrt(np.average(centred**2, axis=1, weights=counts))
        spread[spread == 0] = 1.0
    scores /= spread[:, None]
    return scores


def largest(values: Floats, count: int) -> Indices:
    """Positions of the ``count`` largest values, largest first; among equals the first wins."""
    if 0 < count < len(values) // 4:
        near = np.flatnonzero(values >= np.partition(values, -count)[-count])
        return near[np.argsort(-values[near], kind="stable")[:count]]
    return np.argsort(-values, kind="stable")[:count]
