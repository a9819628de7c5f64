"""A likelihood's expansion as a Gaussian problem in as few dimensions as there are columns, or rows.

With the unpenalised columns projected out, a target t has the covariance V = dispersion I + R' D R, where D holds
the coefficients' variances. Its length is ``(log det V + t' V^-1 t) / 2``. No matrix is larger than the columns held.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...fitting.likelihood import Curvature, Diagonal, Expansion
from ...numerics import TINY, Floats, Indices
from . import tuning
from .factors import ByColumns, CachedGram, Factorised, factorised
from .space import LINES, Prior, Space

_RANK = 1e-13  # the share of the largest squared length below which a column adds no dimension
_JITTER = 1e-11  # relative; a row may have no information, as one that is censored before any event
_PROPORTIONAL = 1e-9


class Rotation:
    """The space's columns in coordinates where one curvature is the identity."""

    def __init__(self, space: Space, curvature: Curvature) -> None:
        self.space = space
        self.curvature = curvature
        n = space.size
        self._root: Floats | None = None  # of the curvature, where the coordinates are the rows themselves
        if space.is_wide:
            is_diagonal = isinstance(curvature, Diagonal)
            self._root = (
                np.sqrt(curvature.diagonal + TINY)
                if is_diagonal
                else np.linalg.cholesky(
                    curvature.times(np.eye(n)) + _JITTER * curvature.diagonal.max() * np.eye(n)
                )
            )
            self.whole = self._times_root(space.columns)
        else:
            self._factorise(space.gram(curvature))
        self.flat, self.flat_factor = np.linalg.qr(self.whole[space.unpenalised].T)
        self.columns = self.projected(self.whole)
        self.size = self.columns.shape[1]

    def _factorise(self, gram: Floats) -> None:
        factor = self._whole_gram = gram
        pivots = np.empty(0, int)
        rank = 0  # a model without an intercept may be empty
        if len(gram):
            # It is symmetric, and its transpose lies in memory as LAPACK wants it.
            factor, pivots, rank, _ = lapack.dpstrf(gram.T, tol=_RANK * gram.diagonal().max(), lower=1)
        self._leading = pivots[:rank] - 1
        self.whole = np.empty((len(gram), rank))
        self.whole[pivots - 1] = np.tril(factor)[:, :rank]

    @property
    def is_by_row(self) -> bool:
        return self._root is not None

    def _times_root(self, vectors: Floats) -> Floats:
        assert self._root is not None
        return vectors * self._root if self._root.ndim == 1 else vectors @ self._root

    def projected(self, vectors: Floats) -> Floats:
        return vectors - (vectors @ self.flat) @ self.flat.T

    def target(self, weighted: Floats) -> Floats:
        """The coordinates of a vector that is given as its product with the curvature."""
        if not self.size:
            return np.empty(0)
        if self._root is None:
            return solve_triangular(
                self.whole[self._leading],
                self.space.products(weighted)[self._leading],
                lower=True,
                check_finite=False,
            )
        return (
            weighted / self._root
            if self._root.ndim == 1
            else solve_triangular(self._root, weighted, lower=True)
        )

    def coordinates_of(self, rows: Indices) -> Floats:
        """Return the coordinates of a unit step in each of some rows, if those are independent and many."""
        weighted = self.space.columns[np.ix_(self._leading, rows)] * np.sqrt(self.curvature.diagonal[rows])
        return solve_triangular(self.whole[self._leading], weighted, lower=True).T

    def to_rows(self, coordinates: Floats) -> Floats:
        assert self._root is not None
        return coordinates * self._root if self._root.ndim == 1 else self._root @ coordinates

    @cached_property
    def line_kernel(self) -> Floats:
        assert self.space.lines is not None
        return self._times_root(self._times_root(self.space.lines.kernel).T)

    @cached_property
    def kernels(self) -> dict[str, Floats]:
        """For each background, what a unit of its variance adds to V."""
        kernels = {}
        for name, shape in self.space.backgrounds.items():
            part = self.columns[shape > 0] * np.sqrt(shape[shape > 0])[:, None]
            kernels[name] = part.T @ part
        if self.space.lines:
            kernels[LINES] += self.projected(self.projected(self.line_kernel).T)
        return kernels

    @cached_property
    def traces(self) -> dict[str, float]:
        """Of the kernels."""
        if self.is_by_row:
            return {name: float(np.trace(kernel)) for name, kernel in self.kernels.items()}
        squares = np.einsum("ij,ij->i", self.columns, self.columns)
        return {name: float(shape @ squares) for name, shape in self.space.backgrounds.items()}

    @cached_property
    def _gram(self) -> CachedGram:
        along = self.whole @ self.flat
        self._whole_gram -= along @ along.T
        self._whole_gram[self.space.unpenalised] = self._whole_gram[:, self.space.unpenalised] = 0.0
        return CachedGram(self._whole_gram)

    @property
    def extra_saving(self) -> float:
        """The nats that a step must save beyond the usual, because it takes so long."""
        size = np.clip(self.size, tuning.SIZE_FOR_FULL_EFFORT, tuning.MOST_GROWN_COLUMNS)
        return tuning.VARIANCES_CONVERGED * (float(size / tuning.SIZE_FOR_FULL_EFFORT) ** 4 - 1)

    def factorised(self, prior: Prior, dispersion: float) -> Factorised:
        if not self.is_by_row and self.size >= tuning.COLUMNS_FOR_WOODBURY:
            return ByColumns(self.columns, self._gram, self.space.variances(prior) / dispersion)
        own = self.space.own_variances(prior)
        part = self.columns[own > 0] * np.sqrt(own[own > 0] / dispersion)[:, None]
        backgrounds = [
            (variance / dispersion, self.kernels[name]) for name, variance in prior.backgrounds.items()
        ]
        return factorised(part, backgrounds, self.columns)

    def dispersion_of(self, curvature: Curvature) -> float | None:
        """The factor by which a curvature is smaller than this rotation's, if that is their only difference."""
        ratios = (self.curvature.diagonal + TINY) / (curvature.diagonal + TINY)
        is_same = isinstance(curvature, Diagonal) and np.ptp(ratios) <= _PROPORTIONAL * ratios[0]
        return float(ratios[0]) if is_same else None


@dataclass(frozen=True)
class Quadratic:
    rotation: Rotation
    whole_target: Floats
    dispersion: float  # that of the expansion
    # If the dispersion is to be estimated: the sum of squares outside the coordinates, and the least dispersion.
    misfit: float | None
    floor: float

    @classmethod
    def of(
        cls, space: Space, expansion: Expansion, fitted: Floats, last: Rotation | None, floor: float
    ) -> "Quadratic":
        """``fitted`` is the part of the linear predictor that the space explains. ``floor`` is relative."""
        dispersion = last.dispersion_of(expansion.curvature) if last and last.space is space else None
        rotation = last if last and dispersion else Rotation(space, expansion.curvature)
        dispersion = dispersion or 1.0
        weighted = expansion.curvature.times(fitted)
        target = rotation.target(dispersion * (expansion.score + weighted))
        if expansion.squares is None:
            return cls(rotation, target, dispersion, None, dispersion)
        squares = dispersion * (expansion.squares + fitted @ (2 * expansion.score + weighted))
        floor = max(
            floor * dispersion, tuning.LEAST_NOISE_TO_SIGNAL * squares / space.problem.response.n, TINY**0.25
        )
        return cls(rotation, target, dispersion, max(squares - target @ target, 0.0), floor)

    @cached_property
    def target(self) -> Floats:
        return self.rotation.projected(self.whole_target)

    @property
    def n_contrasts(self) -> float:
        space = self.rotation.space
        return space.problem.response.n - len(space.unpenalised)


class Solution:
    """A quadratic under one prior and dispersion."""

    def __init__(self, quadratic: Quadratic, prior: Prior, dispersion: float) -> None:
        self.quadratic = quadratic
        self.prior = prior
        self.dispersion = dispersion
        self._factor = quadratic.rotation.factorised(prior, dispersion)
        self.log_determinant = self._factor.log_determinant  # of V over the dispersion
        self.length = np.inf
        if np.isfinite(self.log_determinant):
            residual, squares, scores = self._factor.explain(quadratic.target)
            self.residual = residual / dispersion
            self.scores = scores / dispersion  # the residual's products with the columns
            self.squares = (squares + (quadratic.misfit or 0.0)) / dispersion
            self.length = (
                self.log_determinant + self.squares + quadratic.n_contrasts * np.log(dispersion)
            ) / 2

    def solve(self, vectors: Floats) -> Floats:
        return self._factor.solve(vectors) / self.dispersion

    def explain(self, target: Floats) -> tuple[Floats, Floats]:
        """The residual and the scores of another target."""
        residual, _, scores = self._factor.explain(target)
        return residual / self.dispersion, scores / self.dispersion

    def information(self, first: Any, second: Indices | None = None) -> Floats:
        """The products under V^-1 of the columns at some places, with themselves or with others."""
        return self._factor.information(first, first if second is None else second) / self.dispersion

    def own_information(self, places: Indices) -> Floats:
        """The diagonal of that."""
        return self._factor.own_information(places) / self.dispersion

    def background_edf(self, name: str) -> float:
        rotation = self.quadratic.rotation
        trace = self._factor.trace(rotation.space.backgrounds[name], lambda: rotation.kernels[name])
        return self.prior.backgrounds[name] * trace / self.dispersion

    def background_share(self, name: str) -> Floats:
        """Of the target."""
        rotation = self.quadratic.rotation
        if rotation.is_by_row:
            return self.prior.backgrounds[name] * (rotation.kernels[name] @ self.residual)
        return (
            self.prior.backgrounds[name] * (rotation.space.backgrounds[name] * self.scores) @ rotation.columns
        )

    @property
    def precisions(self) -> Floats:
        """The diagonal of V^-1."""
        return self._factor.inverse.diagonal() / self.dispersion
