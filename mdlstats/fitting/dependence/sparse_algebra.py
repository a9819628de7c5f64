"""The sparse algebra of random effects: ``Z' W Z`` for given weights, factorised for given covariances.

The grouping with most effects is block diagonal, and is eliminated group by group. What remains is its Schur
complement on the other groupings, which is dense for crossed effects and sparse for nested ones.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ...design.response import Grouping, Response
from ...numerics import TINY, Floats
from ..likelihood import Curvature, Diagonal

_SMALL = 300  # effects, below which a matrix is dense however many zeros it has
_MOST_STEPS = 50  # of conjugate gradients
_SOLVED = 1e-16  # the share of their first squared residual at which they stop
_FILLED = 0.05  # the share of entries above which a factor would fill in anyway


class RandomDesign:
    """The groupings' sparse columns Z, the largest grouping first. Slopes are standardised, for the optimiser."""

    def __init__(self, response: Response, in_units_of_scale: bool) -> None:
        """A family's scale is that of a row of unit precision, so effects in its units have the weights' unit too."""
        groupings = response.groupings
        self.order = sorted(
            range(len(groupings)), key=lambda i: -groupings[i].n_groups * len(groupings[i].columns)
        )
        self.transforms = [standardiser(groupings[i].columns) for i in self.order]
        if in_units_of_scale:
            self.transforms = [
                transform / np.sqrt(_typical_precision(response, groupings[i]))
                for i, transform in zip(self.order, self.transforms, strict=True)
            ]
        self.groupings = [
            Grouping(groupings[i].codes, groupings[i].n_groups, transform @ groupings[i].columns)
            for i, transform in zip(self.order, self.transforms, strict=True)
        ]
        self.widths = [len(grouping.columns) for grouping in self.groupings]
        self.ends = np.cumsum([0, *(g.n_groups * len(g.columns) for g in self.groupings)])
        self.transposed = sparse.vstack(list(map(_sparse_columns, self.groupings)), format="csr")
        self.start = np.concatenate([np.eye(width)[np.tril_indices(width)] for width in self.widths])
        self._triangles = [np.tril_indices(width) for width in self.widths]

    @property
    def n_other_effects(self) -> int:
        return int(self.ends[-1] - self.ends[1])

    def factors(self, theta: Floats) -> list[Floats]:
        """For each grouping, the Cholesky factor of its effects' covariance."""
        factors = []
        for width, triangle in zip(self.widths, self._triangles, strict=True):
            factors.append(np.zeros((width, width)))
            factors[-1][triangle] = theta[: len(triangle[0])]
            theta = theta[len(triangle[0]) :]
        return factors


def _typical_precision(response: Response, grouping: Grouping) -> float:
    """That of the median group, which neither a few huge weights nor many tiny ones can move far."""
    sizes = np.bincount(grouping.codes, response.frequencies)
    totals = np.bincount(grouping.codes, response.weights)
    return float(np.median(totals[sizes > 0] / sizes[sizes > 0]))


def standardiser(columns: Floats) -> Floats:
    transform = np.eye(len(columns))
    if (columns[0] == 1).all():
        transform[1:, 0] = -columns[1:].mean(axis=1)
    sizes = np.sqrt(((transform @ columns) ** 2).mean(axis=1))
    return transform / np.where(sizes > 0, sizes, 1.0)[:, None]


def _sparse_columns(grouping: Grouping) -> Any:
    width, n = grouping.columns.shape
    effects = grouping.codes * width + np.arange(width)[:, None]
    entries = grouping.columns.ravel(), (effects.ravel(), np.tile(np.arange(n), width))
    return sparse.csr_matrix(entries, shape=(grouping.n_groups * width, n))


def group_grams(grouping: Grouping, weights: Floats) -> Floats:
    products = grouping.columns[:, None] * grouping.columns * weights
    sums = [[np.bincount(grouping.codes, cell, grouping.n_groups) for cell in row] for row in products]
    return np.transpose(sums, (2, 0, 1))


def conditional_blocks(grams: Floats, factor: Floats) -> tuple[Floats, float]:
    """Each group's covariance given its own rows, and the log-determinant that the groups cost."""
    if len(factor) == 1:
        precisions = 1 + factor**2 * grams
        return factor**2 / precisions, float(np.log(precisions).sum())
    precisions = factor.T @ grams @ factor + np.eye(len(factor))
    return factor @ np.linalg.inv(precisions) @ factor.T, float(np.linalg.slogdet(precisions)[1].sum())


class Weighted:
    """``Z' W Z`` in its blocks."""

    def __init__(self, design: RandomDesign, weights: Floats) -> None:
        self.design = design
        self.weights = weights
        self.first = group_grams(design.groupings[0], weights)
        if design.n_other_effects:
            split = design.ends[1]
            others = design.transposed[split:]
            products = (design.transposed @ others.multiply(weights).T).tocsr()
            is_small = design.ends[-1] <= _SMALL
            self.cross = products[:split].toarray() if is_small else products[:split]
            self.others = products[split:].toarray() if is_small else products[split:]


class Factorisation:
    """For covariances ``L L'``: the log-determinant of ``I + L' Z' W Z L``, and the effects' conditional covariance."""

    def __init__(self, weighted: Weighted, theta: Floats) -> None:
        self.weighted = weighted
        design = weighted.design
        first, *others = design.factors(theta)
        self._blocks, self.log_determinant = conditional_blocks(weighted.first, first)
        if not others:
            return
        pairs = list(zip(design.groupings[1:], others, strict=True))
        if isinstance(weighted.cross, np.ndarray):
            self._factor = linalg.block_diag(*(np.kron(np.eye(g.n_groups), factor) for g, factor in pairs))
            schur = weighted.others - weighted.cross.T @ self._first_times(weighted.cross)
        else:
            self._factor = sparse.block_diag(
                [sparse.kron(sparse.eye(g.n_groups), f) for g, f in pairs], format="csr"
            )
            places = np.arange(len(self._blocks) + 1)
            blocks = sparse.bsr_matrix((self._blocks, places[:-1], places)).tocsr()
            schur = weighted.others - weighted.cross.T @ (blocks @ weighted.cross)
        size = schur.shape[0]
        if sparse.issparse(schur) and (size <= _SMALL or schur.nnz > _FILLED * size**2):
            schur = schur.toarray()
        schur = self._factor.T @ (self._factor.T @ schur).T
        self._cholesky = self._lu = None
        if sparse.issparse(schur):
            from scipy.sparse.linalg import splu

            self._lu = splu(
                (schur + sparse.eye(size)).tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
            )
            self.log_determinant += float(np.log(np.abs(self._lu.U.diagonal())).sum())
        else:
            schur[np.diag_indices(size)] += 1
            self._cholesky = linalg.cho_factor(schur, overwrite_a=True, check_finite=False)
            self.log_determinant += 2 * float(np.log(self._cholesky[0].diagonal()).sum())

    def _first_times(self, columns: Floats) -> Floats:
        return (self._blocks @ columns.reshape(*self._blocks.shape[:2], columns.shape[1])).reshape(
            columns.shape
        )

    def solve(self, columns: Floats) -> Floats:
        """The conditional covariance of all the effects, times some columns."""
        first, others = np.split(columns, [self.weighted.design.ends[1]])
        if not len(others):
            return self._first_times(first)
        cross = self.weighted.cross
        reduced = self._factor.T @ (others - cross.T @ self._first_times(first))
        solved = (
            linalg.cho_solve(self._cholesky, reduced, check_finite=False)
            if self._lu is None
            else self._lu.solve(reduced)
        )
        others = self._factor @ solved
        return np.vstack([self._first_times(first - cross @ others), others])


@dataclass(frozen=True)
class Marginal:
    """The curvature along the rows' predictors once the random effects are integrated out."""

    factorisation: Factorisation
    scaling: Any = 1.0  # of each row, on both sides
    # The rows' own curvature, if it may have more than the diagonal that was factorised.
    rows: Curvature | None = None

    @property
    def diagonal(self) -> Floats:
        return self.factorisation.weighted.weights * self.scaling**2

    def times(self, vectors: Floats) -> Floats:
        if self.rows is not None and not isinstance(self.rows, Diagonal):
            return _with_tied_rows(self.factorisation, self.rows, np.atleast_2d(vectors)).reshape(
                vectors.shape
            )
        weighted = self.factorisation.weighted
        transposed = weighted.design.transposed
        products = np.atleast_2d(vectors) * (weighted.weights * self.scaling)
        shrunk = (transposed.T @ self.factorisation.solve(transposed @ products.T)).T
        return ((products - shrunk * weighted.weights) * self.scaling).reshape(vectors.shape)


def _with_tied_rows(factorisation: Factorisation, rows: Curvature, vectors: Floats) -> Floats:
    """:meth:`Marginal.times` by conjugate gradients, with the factorisation of the diagonal as the preconditioner."""
    transposed = factorisation.weighted.design.transposed
    products = rows.times(vectors)
    residual = transposed @ products.T
    direction = factorisation.solve(residual)
    bounded = residual  # the direction times the precision that was factorised, which is never formed
    size = first = np.einsum("ij,ij->j", residual, direction)
    for _ in range(_MOST_STEPS):
        if (size <= _SOLVED * first).all():
            break
        moved = (transposed.T @ direction).T
        weighted = rows.times(moved)
        curved = bounded + transposed @ (weighted - moved * rows.diagonal).T
        step = size / np.maximum(np.einsum("ij,ij->j", direction, curved), TINY)
        products -= step[:, None] * weighted
        residual = residual - step * curved
        solved = factorisation.solve(residual)
        before = np.maximum(size, TINY)
        size = np.einsum("ij,ij->j", residual, solved)
        direction = solved + size / before * direction
        bounded = residual + size / before * bounded
    return products
