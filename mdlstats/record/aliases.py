"""The columns of a design that others determine, and so the combinations of values that the data cannot estimate.

A column that adds no rank has no coefficient. That is harmless on any row which keeps the same linear relation to the
other columns as all the training rows do. On another row, as in an empty cell of ``a * b``, the prediction would depend
on which column happened to be dropped: it is not estimable (Searle 1971, chapter 5).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ..numerics import RANK_TOLERANCE, Floats, Indices, Mask

# Shares of a column's root mean square: a departure below the first is rounding error, and a column whose training
# rows depart by more than the second lost its coefficient for another reason than its rank.
_LEAST_DEPARTURE = 1e-6
_MOST_TRAINING_DEPARTURE = 1e-5
_ROUNDING_MARGIN = 100.0  # on the departures of the training rows


def _triangle(runs: Iterable[Floats]) -> tuple[Floats, int]:
    """Return the triangular factor of a tall matrix that comes a run of rows at a time, and its number of rows."""
    above: list[Any] = []
    n_rows = 0
    for rows in runs:
        above = [np.linalg.qr(np.concatenate([*above, rows]), mode="r")]
        n_rows += len(rows)
    return above[0], n_rows


@dataclass(frozen=True)
class Aliases:
    """For each aliased column: its term, its place in that term, and how the fitted columns give it."""

    terms: Indices
    columns: Indices
    slopes: Floats  # a row of coefficients on the centred design
    tolerances: Floats
    sizes: Floats  # the root mean squares of the design's columns

    @classmethod
    def of(cls, terms: Indices, columns: Indices, runs: Iterable[tuple[Floats, Floats]]) -> "Aliases | None":
        """Regress the aliased columns on the design. Each run of rows gives the design, and then those columns."""
        triangle, n_rows = _triangle(np.concatenate(run).T for run in runs)
        size = triangle.shape[1] - len(terms)
        lengths = np.linalg.norm(triangle, axis=0)
        diagonal = np.abs(triangle.diagonal()[:size])
        if len(diagonal) < size or (diagonal <= RANK_TOLERANCE**2 * lengths[:size]).any():
            return None  # these rows only stand in for the table, and lack some of its rank
        slopes = (
            solve_triangular(triangle[:size, :size], triangle[:size, size:]).T if size else triangle[:0].T
        )
        of_design, sizes = np.split(np.where(lengths > 0, lengths / np.sqrt(n_rows), 1.0), [size])
        left = np.linalg.norm(triangle[size:, size:], axis=0)
        is_exact = left <= _MOST_TRAINING_DEPARTURE * sizes * np.sqrt(n_rows)
        tolerances = np.maximum(_LEAST_DEPARTURE * sizes, _ROUNDING_MARGIN * left)
        if not is_exact.any():
            return None
        return cls(terms[is_exact], columns[is_exact], slopes[is_exact], tolerances[is_exact], of_design)

    def departures(self, aliased: Floats, design: Floats) -> Floats:
        """Return how far each aliased column lies from what the design gives it, in units of its tolerance."""
        return (aliased - self.slopes @ design) / self.tolerances[:, None]


def is_departed(departures: Floats, axis: int = 0) -> Mask:
    """Say where any of some departures, which lie along an axis, is more than rounding error."""
    return np.asarray((np.abs(departures) > 1).any(axis=axis))
