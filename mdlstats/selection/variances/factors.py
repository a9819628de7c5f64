"""V over the dispersion, which is the identity plus a covariance, factorised in whichever way is quickest.

Each way also gives the *information* that is left about the columns: their products with one another under V^-1.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from ...numerics import Floats, Indices

_ROWS_FOR_LOW_RANK = 64
_ROWS_PER_COLUMN = 6
# A coefficient whose prior variance is a smaller share than this of its error's is left out of a factorisation.
_NEGLIGIBLE = 1e-6


class Factorised:
    log_determinant: float
    columns: Floats  # all of the space's

    def solve(self, vectors: Floats) -> Floats:
        raise NotImplementedError

    def explain(self, target: Floats) -> tuple[Floats, float, Floats]:
        """The solution for a target, its product with that, and its products with the columns."""
        residual = self.solve(target)
        return residual, float(target @ residual), self.columns @ residual

    @cached_property
    def _solved(self) -> Floats:
        return self.solve(self.columns.T).T

    def information(self, first: Any, second: Indices) -> Floats:
        """Between the columns at some places, or at a slice, and those at others."""
        return self._solved[first] @ self.columns[second].T

    def own_information(self, places: Indices) -> Floats:
        columns = self.columns[places]
        return np.einsum("ij,ij->i", self.solve(columns.T).T, columns)

    def trace(self, shape: Floats, kernel: Any) -> float:
        """Of the product with a background's kernel. ``kernel`` is called if that is needed."""
        return float(np.vdot(self.inverse, kernel()))

    @cached_property
    def inverse(self) -> Floats:
        """For backgrounds only: it is slow, and rounds away the little that V^-1 leaves of a strong term."""
        return self.solve(np.eye(self.columns.shape[1]))


class Dense(Factorised):
    def __init__(self, covariance: Floats, columns: Floats, diagonal: Floats | float = 1.0) -> None:
        """The covariance is overwritten."""
        self.columns = columns
        self._factor: Floats
        covariance[np.diag_indices(len(covariance))] += diagonal
        self._factor, failed = (
            lapack.dpotrf(covariance.T, lower=1, overwrite_a=1) if len(covariance) else (covariance, 0)
        )
        self.log_determinant = np.inf if failed else 2 * float(np.log(self._factor.diagonal()).sum())

    def solve(self, vectors: Floats) -> Floats:
        return lapack.dpotrs(self._factor, vectors, lower=1)[0] if len(vectors) else vectors

    def inverse_factor(self) -> Floats:
        return lapack.dtrtri(self._factor, lower=1)[0] if len(self._factor) else self._factor

    @cached_property
    def inverse(self) -> Floats:
        if not len(self._factor):
            return self._factor
        lower = lapack.dpotri(self._factor, lower=1)[0]
        full = lower + lower.T
        full[np.diag_indices(len(full))] /= 2
        return full


class LowRank(Factorised):
    """For a covariance ``part.T @ part`` of a few columns."""

    def __init__(self, part: Floats, columns: Floats) -> None:
        self.columns = columns
        self._basis, triangle = np.linalg.qr(part.T)
        self._within = Dense(triangle @ triangle.T, triangle)
        self.log_determinant = self._within.log_determinant

    def solve(self, vectors: Floats) -> Floats:
        along = self._basis.T @ vectors
        rest = vectors - self._basis @ along
        # The first projection's rounding error could exceed all that is left along a strong term.
        return rest + self._basis @ (self._within.solve(along) - self._basis.T @ rest)


class CachedGram:
    """It remembers the last of its parts that was asked for, since one prior follows another much like it."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = self._part = matrix
        self._places = np.arange(len(matrix))

    def active(self, variances: Floats) -> tuple[Indices, Floats]:
        """The columns whose variances matter, and a copy of their part."""
        strengths = variances * self.matrix.diagonal()
        if (
            strengths[self._places].min(initial=1.0) < _NEGLIGIBLE**1.5
            or np.delete(strengths, self._places).max(initial=0.0) > _NEGLIGIBLE
        ):
            self._places = np.flatnonzero(strengths > _NEGLIGIBLE**1.25)
            self._part = self.matrix.take(self._places, axis=0).take(self._places, axis=1)
        return self._places, self._part.copy()


class ByColumns(Factorised):
    """From the columns' Gram matrix, by Woodbury's identity. It takes one factorisation, and no product of matrices."""

    def __init__(self, columns: Floats, gram: CachedGram, variances: Floats) -> None:
        self.columns = columns
        self._gram = gram.matrix
        self._variances = variances
        self._active, part = gram.active(variances)
        self._is_active = np.isin(np.arange(len(variances)), self._active)
        self._precisions = 1 / variances[self._active]
        self._within = Dense(part, columns, self._precisions)
        self.log_determinant = self._within.log_determinant - float(np.log(self._precisions).sum())

    def _step(self, residuals: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """``effects`` are the active coefficients, a row for each vector."""
        pull = (residuals @ self.columns.T)[..., self._active] - effects * self._precisions
        coefficients = np.zeros((*residuals.shape[:-1], len(self.columns)))
        coefficients[..., self._active] = self._within.solve(pull.T).T
        return residuals - coefficients @ self.columns, effects + coefficients[..., self._active]

    def solve(self, vectors: Floats) -> Floats:
        return self._step(vectors.T, np.zeros(1))[0].T

    def explain(self, target: Floats) -> tuple[Floats, float, Floats]:
        """A second step wins back what the first loses to rounding along a strong term."""
        residual, effects = self._step(*self._step(target, np.zeros(1)))
        scores = self.columns @ residual
        scores[self._active] = effects * self._precisions
        return residual, float(residual @ residual + effects**2 @ self._precisions), scores

    @cached_property
    def _inverse_factor(self) -> Floats:
        return self._within.inverse_factor()

    @cached_property
    def _taken(self) -> Floats:
        """The information is that with nothing else in the model, less these rows' products.

        For an active column the first is its prior's precision instead, which would otherwise be all that is left of
        a difference between two large numbers.
        """
        taken = np.empty((len(self.columns), len(self._active)))
        taken[self._active] = self._inverse_factor.T * self._precisions[:, None]
        across = self._gram[~self._is_active].take(self._active, axis=1)
        if across.size:
            taken[~self._is_active] = blas.dtrmm(-1.0, self._inverse_factor, across.T, lower=1).T
        return taken

    def information(self, first: Any, second: Indices) -> Floats:
        places = np.arange(len(self.columns))[first]
        is_active = self._is_active[second]
        alone = self._gram[np.ix_(places, second)] * np.outer(~self._is_active[places], ~is_active)
        alone += (places[:, None] == second) * (is_active / np.where(is_active, self._variances[second], 1.0))
        return alone - self._taken[first] @ self._taken[second].T

    @cached_property
    def _diagonal(self) -> Floats:
        """A column that is not active has a negligible variance, so its part need only be bounded."""
        diagonal = self._gram.diagonal().copy()
        left = np.einsum("ij,ij->j", self._inverse_factor, self._inverse_factor)
        diagonal[self._active] = (1 - left * self._precisions) * self._precisions
        return diagonal

    def own_information(self, places: Indices) -> Floats:
        return self._diagonal[places]

    def trace(self, shape: Floats, kernel: Any) -> float:
        return float(shape @ self._diagonal)


def factorised(part: Floats, backgrounds: list[tuple[float, Floats]], columns: Floats) -> Factorised:
    """``part`` holds columns times their standard deviations, and a background is a variance and its kernel."""
    if not backgrounds and part.shape[1] >= max(_ROWS_FOR_LOW_RANK, _ROWS_PER_COLUMN * len(part)):
        return LowRank(part, columns)
    covariance = part.T @ part
    for variance, kernel in backgrounds:
        covariance += variance * kernel
    return Dense(covariance, columns)
