"""A variable as each row's cell, so that sums of any of its bases over many rows follow from a few sums in each cell.

The cells are a factor's levels, or a number's few distinct values. Otherwise they lie between breaks, within which
each column is a cubic. So unlike those of Wood, Li, Shaddick and Augustin (2017), a spline's sums are exact.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ... import kernels
from ...kernels import Side
from ...numerics import Floats, chunks
from ..encoders import Basis

_NODES = -np.cos(np.pi * (np.arange(4) + 0.5) / 4)  # Chebyshev's, within a cell that runs from -1 to 1
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_FEW_VALUES = 400  # about as many numbers as the cubics would have
_ROWS_TRIED = 2000
_ROWS_FOR_CELLS = 5000  # with fewer, a mean is as quick from the columns themselves


@dataclass(frozen=True)
class Celled:
    side: Side
    points: Floats  # each cell's value, or the breaks

    @classmethod
    def of(cls, values: Floats, bases: list[Basis], last: "Celled | None" = None) -> "Celled":
        """Cells that suit some bases, each of which :func:`has_cells`. The ``last`` ones stand if they do."""
        if last is not None and last.side.local is None:
            return last
        if n_levels := max(basis.n_levels for basis in bases):
            return cls(Side(values.astype(np.int32), n_levels), np.arange(n_levels, dtype=float))
        if last is None and len(pd.unique(values[:_ROWS_TRIED])) <= _FEW_VALUES:
            codes, distinct = pd.factorize(values)
            if len(distinct) <= _FEW_VALUES:
                return cls(Side(codes.astype(np.int32), len(distinct)), distinct)
        known = np.array([values.min(), values.max()]) if last is None else last.points
        breaks = np.unique(np.concatenate([known, *(basis.breaks() for basis in bases)]))
        if last is not None and len(breaks) == len(known):
            return last
        return cls(Side(None, len(breaks) - 1, kernels.cell_places(values, breaks)), breaks)

    def table(self, basis: Basis) -> Floats:
        """By column, by cell and by the side's number."""
        if self.side.local is None:
            return basis.columns(self.points)[:, :, None]
        nodes = self.points[:-1, None] + np.diff(self.points)[:, None] * (_NODES + 1) / 2
        at_nodes = basis.columns(nodes.ravel())
        return at_nodes.reshape(len(at_nodes), -1, 4) @ _TO_POWERS.T


def has_cells(basis: Basis) -> bool:
    return basis.n_levels > 0 or (basis.is_curved and basis.breaks() is not None)


def column_means(basis: Basis, values: Floats, counts: Floats | None) -> Floats:
    """The columns are never held on all the rows."""
    n = values.shape[-1]
    weights = np.ones(n) if counts is None else counts
    if n < _ROWS_FOR_CELLS:
        return np.average(basis.columns(values), axis=1, weights=counts)
    if not has_cells(basis):
        return sum(basis.columns(values[..., rows]) @ weights[rows] for rows in chunks(n)) / weights.sum()
    celled = Celled.of(values, [basis])
    sums = np.zeros((celled.side.n_cells, 1, celled.side.width, 1))
    kernels.scatter(celled.side, Side(), weights, sums)
    return np.tensordot(celled.table(basis), sums[:, 0, :, 0]) / weights.sum()
