"""The arrays that least angle regression carries from step to step."""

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
