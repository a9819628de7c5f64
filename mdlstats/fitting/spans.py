"""Sums over rows that each cover a span of places, as a row with a late entry covers some of the event times.

Adding a row where its span starts and subtracting it where it ends would lose every digit of the others' sum once one
hazard is far the largest. So each span is cut into the nodes of a binary tree, and nothing is subtracted.
"""

import numpy as np
from scipy import sparse

from ..numerics import Floats, Indices


def _indicators(rows: list[Indices], columns: list[Indices], shape: tuple[int, int]) -> sparse.csr_matrix:
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_matrix((np.ones(len(places[0])), places), shape)


class Spans:
    """A row covers the places from its ``first`` to just before its ``end``. Node k has the children 2k and 2k + 1."""

    def __init__(self, firsts: Indices, ends: Indices, n_places: int) -> None:
        levels = range(n_places.bit_length() + 1)
        low, high = firsts + n_places, ends + n_places
        rows, nodes = [], []
        for _ in levels:
            from_low = np.flatnonzero((low < high) & (low % 2 == 1))
            from_high = np.flatnonzero((low < high) & (high % 2 == 1))
            rows += [from_low, from_high]
            nodes += [low[from_low], high[from_high] - 1]
            low, high = (low + 1) // 2, high // 2
        self._pieces = _indicators(rows, nodes, (len(firsts), 2 * n_places))
        places = np.arange(n_places)
        ancestors = [(places + n_places) >> level for level in levels]
        self._ancestors = _indicators([places] * len(levels), ancestors, (n_places, 2 * n_places))

    def by_place(self, values: Floats) -> Floats:
        """For each place, the sum over the rows that cover it."""
        return _through(self._pieces, self._ancestors, values)

    def by_row(self, values: Floats) -> Floats:
        """For each row, the sum over the places that it covers."""
        return _through(self._ancestors, self._pieces, values)


def _through(source: sparse.csr_matrix, target: sparse.csr_matrix, values: Floats) -> Floats:
    """Along the last axis, into the nodes and out of them."""
    sums = target @ (source.T @ values.reshape(-1, values.shape[-1]).T)
    return sums.T.reshape(*values.shape[:-1], target.shape[0])
