"""Factorisations of the identity plus a covariance, which is V over the dispersion."""

import numpy as np
from scipy.linalg import lapack

from ...numerics import Floats

_ROWS_FOR_LOW_RANK = 64
_ROWS_PER_COLUMN = 6


class Dense:
    def __init__(self, covariance: Floats) -> None:
        """The covariance is overwritten."""
        self._factor: Floats
        covariance[np.diag_indices(len(covariance))] += 1
        self._factor, failed = (
            lapack.dpotrf(covariance.T, lower=1, overwrite_a=1) if len(covariance) else (covariance, 0)
        )
        self.log_determinant = np.inf if failed else 2 * float(np.log(self._factor.diagonal()).sum())

    def solve(self, vectors: Floats) -> Floats:
        return lapack.dpotrs(self._factor, vectors, lower=1)[0] if len(vectors) else vectors

    def inverse(self) -> Floats:
        if not len(self._factor):
            return self._factor
        lower = lapack.dpotri(self._factor, lower=1)[0]
        full = lower + lower.T
        full[np.diag_indices(len(full))] /= 2
        return full


class LowRank:
    """For a covariance ``part.T @ part`` of a few columns."""

    def __init__(self, part: Floats) -> None:
        self._basis, triangle = np.linalg.qr(part.T)
        self._within = Dense(triangle @ triangle.T)
        self.log_determinant = self._within.log_determinant

    def solve(self, vectors: Floats) -> Floats:
        along = self._basis.T @ vectors
        rest = vectors - self._basis @ along
        # The first projection's rounding error could exceed all that is left along a strong term.
        return rest + self._basis @ (self._within.solve(along) - self._basis.T @ rest)

    def inverse(self) -> Floats:
        return self.solve(np.eye(len(self._basis)))


def factorised(part: Floats, backgrounds: list[tuple[float, Floats]]) -> Dense | LowRank:
    """``part`` holds columns times their standard deviations, and a background is a variance and its kernel."""
    if not backgrounds and part.shape[1] >= max(_ROWS_FOR_LOW_RANK, _ROWS_PER_COLUMN * len(part)):
        return LowRank(part)
    covariance = part.T @ part
    for variance, kernel in backgrounds:
        covariance += variance * kernel
    return Dense(covariance)
