"""Means and lengths of many columns in one pass, and from them the constant and the copied columns."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import kernels
from ..numerics import EPS, Floats, Indices, standardise
from .sources import Columns

# Below this share of its raw sum of squares, a sparse column's variation would lose too many digits to subtraction.
_CANCELLATION = 1e-6
# Two standardised columns closer than this, up to sign, are copies.
_COPY = 1e-7
# Fixed random numbers, repeated for taller tables: a print only has to make chance matches rare.
_PROBES = np.random.default_rng(0).standard_normal((2, 10_007))


@dataclass(frozen=True)
class Moments:
    """Weighted means and centred lengths (0 for a constant), and two random projections of each column."""

    means: Floats
    lengths: Floats
    prints: Floats

    def only(self, which: Any) -> "Moments":
        return Moments(self.means[which], self.lengths[which], self.prints[which])


def _block_moments(block: Any, vectors: Floats, centre: bool) -> Floats:
    if isinstance(block, np.ndarray):
        return kernels.moments(block, vectors, centre)
    with np.errstate(invalid="ignore", over="ignore"):
        sums, first, second = (block @ vectors.T).T
        squares = block.multiply(block) @ vectors[0]
        means = sums / vectors[0].sum() * centre
        variation = squares - means * sums
        found = np.column_stack([means, np.sqrt(np.maximum(variation, 0)), first, second])
        delicate = np.flatnonzero(variation < _CANCELLATION * squares)
    found[delicate] = kernels.moments(block[delicate].toarray(), vectors, centre)
    return found


def moments(columns: Columns, sqrt_weights: Floats, centre: bool) -> Moments:
    """One pass over the columns. A gap or an infinite value makes its column's length NaN or infinite."""
    probes = _PROBES[:, np.arange(len(sqrt_weights)) % _PROBES.shape[1]]
    vectors = (
        np.concatenate([sqrt_weights[None], standardise(probes, sqrt_weights, centre)[0]]) * sqrt_weights
    )
    found = columns.scan(partial(_block_moments, vectors=vectors, centre=centre), light=True).reshape(-1, 4)
    means = found[:, 0]
    lengths = found[:, 1]
    # Values that differ only by rounding, as 0.3 and 0.1 + 0.2 do, are a constant.
    flat = lengths <= np.abs(means) * (8 * EPS * np.sqrt(sqrt_weights @ sqrt_weights))
    return Moments(means, np.where(flat & np.isfinite(lengths), 0.0, lengths), found[:, 2:])


def _near_pairs(prints: Floats, tolerance: float) -> tuple[Indices, Indices]:
    """Columns whose two prints both match another's, each with the first column of its cluster."""
    order = np.argsort(prints[:, 0])
    close = np.diff(prints[order, 0]) < tolerance
    if not close.any():
        return order[:0], order[:0]
    follows = np.concatenate([[False], close, [False]])
    involved = follows[1:] | follows[:-1]
    order = order[involved]
    run = np.cumsum(~follows[:-1])[involved]
    by_second = np.lexsort((prints[order, 1], run))
    order = order[by_second]
    run = run[by_second]
    starts = np.r_[True, (np.diff(run) > 0) | (np.diff(prints[order, 1]) > tolerance)]
    firsts = np.minimum.reduceat(order, np.flatnonzero(starts))[np.cumsum(starts) - 1]
    return order[order != firsts], firsts[order != firsts]


def copies(columns: Columns, found: Moments, sqrt_weights: Floats, centre: bool) -> dict[int, int]:
    """For each column that is an earlier one in other units, that earlier column."""
    varying = np.flatnonzero(found.lengths > 0)
    prints = np.abs(found.prints[varying]) / found.lengths[varying, None]
    later, earlier = (varying[side] for side in _near_pairs(prints, 4 * _COPY / np.sqrt(len(sqrt_weights))))
    if not len(later):
        return {}
    same = np.zeros(len(later), bool)
    for part, block in columns.only(later).blocks():
        a, b = (
            standardise(side, sqrt_weights, centre)[0] for side in (block, columns.only(earlier[part]).read())
        )
        same[part] = np.linalg.norm(a - b * np.sign(np.einsum("ij,ij->i", a, b))[:, None], axis=1) < _COPY
    return dict(zip(later[same].tolist(), earlier[same].tolist(), strict=True))
