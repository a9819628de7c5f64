"""A likelihood's expansion as a Gaussian problem in as few dimensions as there are columns, or rows.

With the unpenalised columns projected out, a target t has the covariance V = dispersion I + R' D R, where D holds
the coefficients' variances. Its length is ``(log det V + t' V^-1 t) / 2``. No matrix is larger than the columns held.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...fitting.likelihood import Curvature, Diagonal, Expansion
from ...numerics import TINY, Floats
from . import tuning
from .factors import factorised
from .space import LINES, Prior, Space

_RANK = 1e-13  # the share of the largest squared length below which a column adds no dimension
_JITTER = 1e-11  # relative; a row may have no information, as one that is censored before any event
_PROPORTIONAL = 1e-9


class Rotation:
    """The space's columns in coordinates where one curvature is the identity."""

    def __init__(self, space: Space, curvature: Curvature) -> None:
        self.space = space
        self.curvature = curvature
        columns = space.columns
        n = columns.shape[1]
        self._root: Floats | None = None  # of the curvature, where the coordinates are the rows themselves
        if space.lines or len(columns) >= n:
            is_diagonal = isinstance(curvature, Diagonal)
            self._root = (
                np.sqrt(curvature.diagonal + TINY)
                if is_diagonal
                else np.linalg.cholesky(
                    curvature.times(np.eye(n)) + _JITTER * curvature.diagonal.max() * np.eye(n)
                )
            )
            self.whole = self._times_root(columns)
        else:
            self._factorise(columns)
        self.flat, self.flat_factor = np.linalg.qr(self.whole[space.unpenalised].T)
        self.columns = self.projected(self.whole)
        self.size = self.columns.shape[1]

    def _factorise(self, columns: Floats) -> None:
        if isinstance(self.curvature, Diagonal):
            weighted = columns * np.sqrt(self.curvature.diagonal)
            gram = weighted @ weighted.T
        else:
            gram = self.curvature.times(columns) @ columns.T
        factor = gram
        pivots = np.empty(0, int)
        rank = 0  # a model without an intercept may be empty
        if len(gram):
            factor, pivots, rank, _ = lapack.dpstrf(gram, tol=_RANK * gram.diagonal().max(), lower=1)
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
                (self.space.columns @ weighted)[self._leading],
                lower=True,
                check_finite=False,
            )
        return (
            weighted / self._root
            if self._root.ndim == 1
            else solve_triangular(self._root, weighted, lower=True)
        )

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
        rotation = quadratic.rotation
        own = rotation.space.own_variances(prior)
        part = rotation.columns[own > 0] * np.sqrt(own[own > 0] / dispersion)[:, None]
        backgrounds = [
            (variance / dispersion, rotation.kernels[name]) for name, variance in prior.backgrounds.items()
        ]
        self._factor = factorised(part, backgrounds)
        self.log_determinant = self._factor.log_determinant  # of V over the dispersion
        self.length = np.inf
        if np.isfinite(self.log_determinant):
            self.residual = self.solve(quadratic.target)
            self.squares = float(quadratic.target @ self.residual) + (quadratic.misfit or 0.0) / dispersion
            self.length = (
                self.log_determinant + self.squares + quadratic.n_contrasts * np.log(dispersion)
            ) / 2

    def solve(self, vectors: Floats) -> Floats:
        return self._factor.solve(vectors) / self.dispersion

    @cached_property
    def solved(self) -> Floats:
        """The rotation's columns times V^-1."""
        return self.solve(self.quadratic.rotation.columns.T).T

    @cached_property
    def inverse(self) -> Floats:
        """For backgrounds only: it is slow, and rounds away the little that V^-1 leaves of a strong term."""
        return self._factor.inverse() / self.dispersion
