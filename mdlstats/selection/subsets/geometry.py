"""The pool's columns as a fit's quadratic sees them, in a basis that is orthonormal under its curvature."""

from functools import cached_property
from typing import Any

import numpy as np

from ...families import Fit
from ...fitting.likelihood import Blocks
from ...numerics import Floats, Indices

# Added to a squared distance from the model's span, so that a dependent column gains nothing.
_RIDGE = 1e-13
_RIDGE_UNDER_CURVATURE = 1e-9


class Geometry:
    """For one linear predictor."""

    copies = 1  # of each column

    def __init__(self, fit: Fit, basis: Floats, columns: Floats) -> None:
        self.fit = fit
        self.columns = columns
        self.coordinates = fit.coordinates
        self.ridge = _RIDGE
        self._dual = basis  # its product with a column gives that column's coordinates
        if fit.curvature is not None:
            weighted = fit.curvature.times(basis)
            self._dual = np.linalg.solve(self._factorised(weighted @ basis.T), weighted)

    def _factorised(self, information: Floats) -> Floats:
        assert self.fit.curvature is not None
        self.ridge = _RIDGE_UNDER_CURVATURE * float(self.fit.curvature.diagonal.max())
        factor = np.linalg.cholesky(information + self.ridge / 10 * np.eye(len(information)))
        self.coordinates = self.fit.coordinates.T.ravel() @ factor
        return factor

    @cached_property
    def _weighted(self) -> Floats:
        return self.columns if self.fit.curvature is None else self.fit.curvature.times(self.columns)

    def outlook(self) -> tuple[Floats, Floats, Any]:
        """For each column: its coordinates, its score, and its squared length."""
        products = np.concatenate([self._dual, self.fit.score[None]]) @ self.columns.T
        lengths = 1.0 if self.fit.curvature is None else np.einsum("ij,ij->i", self._weighted, self.columns)
        return products[:-1], products[-1], lengths

    def coordinates_of(self, rows: list[int]) -> Floats:
        return self._dual @ self.columns[rows].T

    def grams(self, rows: Indices) -> Floats:
        """Of each run of columns."""
        if self.fit.curvature is None:
            return np.eye(rows.shape[1])
        return self._weighted[rows] @ self.columns[rows].transpose(0, 2, 1)


class JointGeometry(Geometry):
    """For several linear predictors. Each column counts once for each, and its copies lie together."""

    def __init__(self, fit: Fit, basis: Floats, columns: Floats) -> None:
        assert isinstance(fit.curvature, Blocks)
        self.fit = fit
        self.columns = columns
        self.copies = len(fit.score)
        self._basis = basis
        self._blocks = fit.curvature
        self._factor = self._factorised(self._blocks.between(basis, basis))

    def outlook(self) -> tuple[Floats, Floats, Any]:
        lengths = self.columns**2 @ self._blocks.diagonal.reshape(self.copies, -1).T
        return self.coordinates_of(slice(None)), (self.columns @ self.fit.score.T).ravel(), lengths.ravel()

    def coordinates_of(self, rows: list[int] | slice) -> Floats:
        return np.linalg.solve(self._factor, self._blocks.between(self._basis, self.columns[rows]))

    def grams(self, rows: Indices) -> Floats:
        return self._blocks.between(self.columns[rows], self.columns[rows])


def geometry_of(fit: Fit, basis: Floats, columns: Floats) -> Geometry:
    return (Geometry if fit.score.ndim == 1 else JointGeometry)(fit, basis, columns)
