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
        self.correlations, self.signs = np.array(correlations, dtype=float), np.sign(correlations)
        self.waiting = np.ones(len(correlations), bool)
        self.size, self.level = 0, float(np.abs(correlations).max())
        self.first = int((np.abs(correlations) >= self.level * TIE).argmax())
        self.rows, self.inverse = np.empty((0, len(correlations))), np.empty((0, 0))
        self.members, self.coef = np.empty(0, np.int64), np.empty(0)

    def offer(self, row: Floats) -> None:
        """Store the correlations of the column that is about to enter."""
        k = self.size
        if k == len(self.rows):
            room = 2 * k + 32
            rows, inverse, members, coef = self.rows, self.inverse, self.members, self.coef
            self.rows, self.inverse = np.empty((room, len(row))), np.zeros((room, room))
            self.members, self.coef = np.empty(room, np.int64), np.empty(room)
            self.rows[:k], self.inverse[:k, :k], self.members[:k], self.coef[:k] = (
                rows,
                inverse,
                members,
                coef,
            )
        self.rows[k] = row
