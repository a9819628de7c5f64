"""The values that the inner loops are given: the state of least angle regression, and rows in cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics import Floats

TIE = 1 - 1e-10  # ratios this close to 1 are equal but for rounding, and the first column wins


class LeastAngle:
    """``size`` active ``members``, each with its ``rows`` of correlations and its ``coef``.

    ``inverse`` is the inverse Cholesky factor of their correlations with one another. ``correlations`` are
    those of all columns with the residual; the members' have the absolute value ``level``, and the ``signs``
    that they entered with.
    """

    def __init__(self, correlations: Floats) -> None:
        self.correlations = np.array(correlations, dtype=float)
        self.signs = np.sign(correlations)
        self.waiting = np.ones(len(correlations), bool)
        self.size = 0
        self.level = float(np.abs(correlations).max())
        self.first = int((np.abs(correlations) >= self.level * TIE).argmax())
        self.rows = np.empty((0, len(correlations)))
        self.inverse = np.empty((0, 0))
        self.members = np.empty(0, np.int64)
        self.coef = np.empty(0)

    def offer(self, row: Floats) -> None:
        """Store the correlations of the column that is about to enter."""
        k = self.size
        if k == len(self.rows):
            room = 2 * k + 32
            rows = self.rows
            inverse = self.inverse
            members = self.members
            coef = self.coef
            self.rows = np.empty((room, len(row)))
            self.inverse = np.zeros((room, room))
            self.members = np.empty(room, np.int64)
            self.coef = np.empty(room)
            self.rows[:k] = rows
            self.inverse[:k, :k] = inverse
            self.members[:k] = members
            self.coef[:k] = coef
        self.rows[k] = row


@dataclass(frozen=True)
class Side:
    """Rows that each lie in one cell, and have a few numbers there.

    ``local`` has a row of numbers for each row, or is None if each has a 1. Or else it has each row's place, as from
    ``cell_places``. That then gives the cell too, and the numbers are four powers of a way from -1 to 1 through it.
    """

    cells: Any = None
    n_cells: int = 1
    local: Any = None

    @property
    def width(self) -> int:
        return 1 if self.local is None else 4 if self.local.ndim == 1 else self.local.shape[1]

    def on(self, rows: slice) -> "Side":
        cells, local = (None if part is None else part[rows] for part in (self.cells, self.local))
        return Side(cells, self.n_cells, local)
