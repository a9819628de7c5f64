"""The order in which columns enter the lasso path, by least angle regression (Efron et al. 2004)."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..numerics import Floats

# A column whose squared distance from the active ones is below this cannot enter: it is dependent on them,
# or, with robust correlations, would make their matrix indefinite.
_DEPENDENT = 1e-12
# The path ends when the active correlation has fallen to this share of its first value.
_EXHAUSTED = 1e-12


def lasso_order(columns: Floats, response: Floats) -> Iterator[int]:
    """Positions of unit-length, centred columns, each at its first entry."""
    return least_angle_order(columns @ response, lambda j: columns @ columns[j], lasso=True)


def least_angle_order(correlations: Floats, correlations_with: Callable[[int], Floats], lasso: bool) -> Iterator[int]:
    """LARS on correlations alone, computing a column of their matrix only when it enters.

    With ``lasso``, a column leaves when its coefficient reaches zero.
    """
    c, m = np.array(correlations), len(correlations)
    if not m:
        return
    active = _ActiveSet(m)
    entering = _first_of_largest(np.abs(c))
    level = first_level = abs(c[entering])
    waiting, seen, left = np.ones(m, bool), set(), -1
    for _ in range(8 * m):
        if level <= _EXHAUSTED * first_level:
            return
        if entering >= 0:
            waiting[entering] = False
            if entering not in seen and active.size == 0:  # spare the caller a column of correlations
                seen.add(entering)
                yield entering
            if active.add(entering, math.copysign(1.0, c[entering]), correlations_with(entering)):
                if entering not in seen:
                    seen.add(entering)
                    yield entering
        if len(seen) == m or not active.size:
            return
        # Along `direction` the active correlations fall at rate 1, and the others at `rates`.
        direction, rates = active.direction()
        with np.errstate(divide="ignore", invalid="ignore"):
            speeds = np.fmax((1 - rates) / np.maximum(level - c, 0), (1 + rates) / np.maximum(level + c, 0))
        speeds[~waiting] = 0
        if left >= 0:  # it still ties on the side where it left, and can return only on the other
            side = math.copysign(1.0, c[left])
            speeds[left] = (1 + side * rates[left]) / (level + abs(c[left]))
        entering, left = _first_of_largest(speeds), -1
        step = min(1 / speeds[entering], level) if speeds[entering] > 0 else level
        if lasso:
            position, distance = active.first_to_vanish(direction)
            if distance < step:
                step, entering = distance, -1
            active.coefficients[: active.size] += step * direction
            if entering < 0:
                left = active.remove(position)
                waiting[left] = True
        c -= step * rates
        level -= step


def _first_of_largest(values: Floats) -> int:
    """Among values that tie but for rounding, the first."""
    return int((values >= values.max() * (1 - 1e-10)).argmax())


class _ActiveSet:
    """The active columns, with the inverse Cholesky factor of their correlations."""

    def __init__(self, m: int) -> None:
        self.size, self.members = 0, list[int]()
        self.rows, self.inverse = np.empty((0, m)), np.empty((0, 0))
        self.signs = self.coefficients = np.empty(0)

    def add(self, column: int, sign: float, row: Floats) -> bool:
        k = self.size
        if k == len(self.rows):
            more = k + 32
            self.rows = np.concatenate([self.rows, np.empty((more, len(row)))])
            self.inverse, old = np.zeros((k + more, k + more)), self.inverse
            self.inverse[:k, :k] = old
            self.signs, self.coefficients = (np.concatenate([v, np.zeros(more)]) for v in (self.signs, self.coefficients))
        inverse = self.inverse[:k, :k]
        overlap = inverse @ self.rows[:k, column]
        distance = row[column] - overlap @ overlap
        if distance < _DEPENDENT:
            return False
        self.inverse[k, k] = scale = 1 / math.sqrt(distance)
        self.inverse[k, :k] = (overlap @ inverse) * -scale
        self.rows[k], self.signs[k], self.coefficients[k] = row, sign, 0.0
        self.members.append(column)
        self.size += 1
        return True

    def remove(self, position: int) -> int:
        k, column = self.size, self.members.pop(position)
        for array in (self.rows, self.signs, self.coefficients):
            array[position : k - 1] = array[position + 1 : k]
        self.size = k = k - 1
        self.inverse[:k, :k] = np.tril(np.linalg.inv(np.linalg.cholesky(self.rows[:k, self.members])))
        return column

    def direction(self) -> tuple[Floats, Floats]:
        inverse = self.inverse[: self.size, : self.size]
        direction = (inverse @ self.signs[: self.size]) @ inverse
        return direction, direction @ self.rows[: self.size]

    def first_to_vanish(self, direction: Floats) -> tuple[int, float]:
        coefficients = self.coefficients[: self.size]
        shrinking = (coefficients * direction < 0).nonzero()[0]
        if not len(shrinking):
            return -1, math.inf
        distances = -coefficients[shrinking] / direction[shrinking]
        return int(shrinking[distances.argmin()]), float(distances.min())
