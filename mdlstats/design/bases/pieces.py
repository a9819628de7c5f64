"""Curves as cubics between breaks, whose inner products over any number of rows follow from a few sums in each cell."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ... import kernels
from ...numerics import Floats

_NODES = -np.cos(np.pi * (np.arange(4) + 0.5) / 4)  # Chebyshev's, within a cell that runs from -1 to 1
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_INSIDE = 1 - 1e-12  # of a cell, so that the largest value is in the last one


@dataclass(frozen=True)
class Pieces:
    """Some functions of one variable."""

    places: Floats  # of each row: its cell, and the share of the way through that
    cubics: Floats  # by function, the four coefficients in each cell

    @classmethod
    def of(cls, values: Floats, breaks: Floats, functions: Callable[[Floats], Floats]) -> "Pieces":
        widths = np.diff(breaks)
        places = kernels.cell_places(values, breaks, _INSIDE)
        at_nodes = functions((breaks[:-1, None] + widths[:, None] * (_NODES + 1) / 2).ravel())
        return cls(places, at_nodes.reshape(len(at_nodes), -1, 4) @ _TO_POWERS.T)

    @property
    def _flat(self) -> Floats:
        return self.cubics.reshape(len(self.cubics), -1)

    def less(self, constants: Floats) -> "Pieces":
        return Pieces(self.places, self.cubics - constants[:, None, None] * [1, 0, 0, 0])

    def power_sums(self, weighted: Floats) -> Floats:
        """For each of some columns, its products with each cell's four powers."""
        cells = self.places.astype(np.int32)
        within = 2 * (self.places - cells) - 1
        shape = (self.cubics.shape[1], len(cells))
        matrix = sparse.csc_matrix(
            (np.ones(len(cells)), cells, np.arange(len(cells) + 1, dtype=np.int32)), shape
        )
        sums = []
        for _ in range(4):
            sums.append(matrix @ weighted)
            matrix.data *= within
        return np.stack(sums, axis=1).reshape(4 * shape[0], -1)

    def times(self, power_sums: Floats) -> Floats:
        return self._flat @ power_sums

    def products(self, other: "Pieces", weights: Floats) -> Floats:
        sums = kernels.cell_moments(
            self.places, other.places, weights, self.cubics.shape[1], other.cubics.shape[1]
        )
        return self._flat @ sums.transpose(0, 2, 1, 3).reshape(self._flat.shape[1], -1) @ other._flat.T
