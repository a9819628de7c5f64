"""Factorising Gram matrices whose columns may depend on one another."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..numerics import Floats, Indices

# Sums cannot resolve a smaller squared distance of a unit column from the others' span.
RESOLVED = 1e-11


def unit_diagonal(gram: Floats) -> tuple[Floats, Floats]:
    """And the columns' lengths, which are infinite for columns of zeros."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 0))
    lengths[lengths == 0] = np.inf
    return gram / lengths / lengths[:, None], lengths


def independent_columns(gram: Floats) -> Indices:
    """Those that add rank to the ones before them."""
    rest = unit_diagonal(gram)[0]
    waiting = np.arange(len(gram))
    found = [waiting[:0]]
    while (is_clear := rest.diagonal() > RESOLVED).any():
        waiting = waiting[is_clear]
        rest = rest[np.ix_(is_clear, is_clear)]
        factor, failed = lapack.dpotrf(rest, lower=1)
        pivots = factor.diagonal()[: failed - 1 if failed else None]
        size = int(np.argmax(np.r_[pivots**2 <= RESOLVED, True]))
        found.append(waiting[:size])
        leading = np.linalg.cholesky(rest[:size, :size]) if failed else factor[:size, :size]
        along = solve_triangular(leading, rest[:size, size + 1 :], lower=True, check_finite=False)
        rest = rest[size + 1 :, size + 1 :] - along.T @ along
        waiting = waiting[size + 1 :]
    return np.concatenate(found)


class Factor:
    """Of the information about the ``free`` coefficients. The others stay at zero."""

    def __init__(self, gram: Floats, free: Indices) -> None:
        self._free = free
        self._size = len(gram)
        scaled, self._lengths = unit_diagonal(gram if len(free) == len(gram) else gram[np.ix_(free, free)])
        for ridge in (0.0, RESOLVED, RESOLVED**0.5):  # under separation the weights of some rows vanish
            self._lower, failed = (
                lapack.dpotrf(scaled + ridge * np.eye(len(free)), lower=1) if len(free) else (scaled, 0)
            )
            if not failed:
                break

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self._lower.diagonal() * self._lengths).sum())

    def solve(self, vector: Floats) -> Floats:
        solved = np.zeros(self._size)
        if len(self._free):
            solved[self._free] = lapack.dpotrs(self._lower, vector[self._free] / self._lengths, lower=1)[0]
            solved[self._free] /= self._lengths
        return solved

    def inverse(self) -> Floats:
        inverse = np.zeros((self._size, self._size))
        if len(self._free):
            lower = lapack.dpotri(self._lower, lower=1)[0]
            own = (lower + np.tril(lower, -1).T) / self._lengths / self._lengths[:, None]
            inverse[np.ix_(self._free, self._free)] = own
        return inverse
