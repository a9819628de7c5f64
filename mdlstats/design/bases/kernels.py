"""The basis of a joint background: how near a row lies to each of some landmarks, in all its variables at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ...numerics import Floats

_JITTER = 1e-6  # beside a kernel of 1, so that landmarks may nearly coincide


def distances(first: Floats, second: Floats) -> Floats:
    """Between the columns of two matrices of coordinates."""
    squares = (-2 * first.T) @ second
    squares += np.einsum("ij,ij->j", first, first)[:, None]
    squares += np.einsum("ij,ij->j", second, second)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


@dataclass(frozen=True)
class Kernel:
    """``(1 + r + smoothness r^2 / 3) exp(-r)`` at the distance r: from Matern's of order 3/2 to that of 5/2."""

    landmarks: Floats  # a row for each coordinate
    smoothness: float
    variance: float = 0.0  # of the process, once it is fitted

    @property
    def width(self) -> int:
        return self.landmarks.shape[1]

    def columns(self, coordinates: list[Floats]) -> Floats:
        apart = distances(self.landmarks, np.concatenate(coordinates))
        columns = apart * (self.smoothness / 3)
        columns += 1
        columns *= apart
        columns += 1
        columns *= np.exp(np.negative(apart, out=apart), out=apart)
        return columns

    @cached_property
    def whitening(self) -> Floats:
        """Its product with the columns has independent coefficients (Williams and Seeger 2001)."""
        within = self.columns([self.landmarks]) + _JITTER * np.eye(self.width)
        return lapack.dtrtri(np.linalg.cholesky(within), lower=1)[0]

    def unexplained(self, columns: Floats) -> Floats:
        """By row, the variance of the process given its values at the landmarks."""
        return self.variance * np.maximum(1 - ((self.whitening @ columns) ** 2).sum(axis=0), 0.0)
