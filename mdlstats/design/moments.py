"""Means and lengths of many columns in one pass, and from them the constant and the copied columns."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..numerics import EPS, Floats, Indices, standardise
from .sources import Columns

# Below this share of its raw sum of squares, a column's variation would lose too many digits to subtraction.
_CANCELLATION = 1e-6
# Two standardised columns closer than this, up to sign, are copies.
_COPY = 1e-7


@dataclass(frozen=True)
class Moments:
    """Weighted means and centred lengths (0 for a constant), and two random projections of each column."""

    means: Floats
    lengths: Floats
    prints: Floats

    def only(self, which: Any) -> "Moments":
        return Moments(self.means[which], self.lengths[which], self.prints[which])


def _block_moments(block: Any, root: Floats, vectors: Floats, centre: bool, uniform: bool) -> Floats:
    """Rows of mean, length and prints. ``vectors`` holds the weights and then two centred probes."""
    weights = vectors[0]
    with np.errstate(invalid="ignore", over="ignore"):
        found = np.empty((block.shape[0], 4))
        products = block @ vectors.T
        if not isinstance(block, np.ndarray):
            squares = block.multiply(block) @ weights
        else:
            squares = np.einsum("ij,ij->i", block, block) if uniform else np.square(block) @ weights
        found[:, 0] = products[:, 0] / weights.sum() if centre else 0.0
        variation = squares - found[:, 0] * products[:, 0]
        found[:, 1], found[:, 2:] = np.sqrt(np.maximum(variation, 0)), products[:, 1:]
        delicate = np.flatnonzero(variation < _CANCELLATION * squares)
        if len(delicate):
            part = block[delicate] if isinstance(block, np.ndarray) else block[delicate].toarray()
            centred, means, lengths = standardise(part, root, centre)
            lengths *= centred.any(axis=1) & (lengths > 8 * EPS * np.sqrt(squares[delicate]))
            probes = vectors[1:] / np.where(root > 0, root, 1)
            found[delicate] = np.column_stack([means, lengths, centred @ probes.T * lengths[:, None]])
    return found


def moments(columns: Columns, root: Floats, centre: bool) -> Moments:
    """One pass over the columns. A gap or an infinite value makes its column's length NaN or infinite."""
    probes = standardise(np.random.default_rng(0).standard_normal((2, len(root))), root, centre)[0]
    vectors = np.vstack([root**2, probes * root])
    function = partial(_block_moments, root=root, vectors=vectors, centre=centre, uniform=bool((root == 1).all()))
    found = columns.scan(function, sparse=True).reshape(-1, 4)
    return Moments(found[:, 0], found[:, 1], found[:, 2:])


def _near_pairs(prints: Floats, tolerance: float) -> tuple[Indices, Indices]:
    """Columns whose two prints both match another's, each with the first column of its cluster."""
    order = np.argsort(prints[:, 0])
    close = np.diff(prints[order, 0]) < tolerance
    if not close.any():
        return order[:0], order[:0]
    involved = np.r_[close, False] | np.r_[False, close]
    order, run = order[involved], np.cumsum(np.r_[True, ~close])[involved]
    by_second = np.lexsort((prints[order, 1], run))
    order, run = order[by_second], run[by_second]
    starts = np.r_[True, (np.diff(run) > 0) | (np.diff(prints[order, 1]) > tolerance)]
    firsts = np.minimum.reduceat(order, np.flatnonzero(starts))[np.cumsum(starts) - 1]
    return order[order != firsts], firsts[order != firsts]


def copies(columns: Columns, found: Moments, root: Floats, centre: bool) -> dict[int, int]:
    """For each column that is an earlier one in other units, that earlier column."""
    varying = np.flatnonzero(found.lengths > 0)
    prints = np.abs(found.prints[varying]) / found.lengths[varying, None]
    later, earlier = (varying[side] for side in _near_pairs(prints, 4 * _COPY / np.sqrt(len(root))))
    same = np.zeros(len(later), bool)
    for part, block in columns.only(later).blocks():
        a, b = (standardise(side, root, centre)[0] for side in (block, columns.only(earlier[part]).read()))
        same[part] = np.linalg.norm(a - b * np.sign(np.einsum("ij,ij->i", a, b))[:, None], axis=1) < _COPY
    return dict(zip(later[same].tolist(), earlier[same].tolist(), strict=True))
