"""The sparse algebra of random effects: ``Z' W Z`` for given weights, factorised for given covariances.

The grouping with most effects is block diagonal, and is eliminated group by group. What remains is its Schur
complement on the other groupings, which is dense for crossed effects and sparse for nested ones.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ...design.response import Grouping, Response
from ...numerics import TINY, Floats, solve
from ..likelihood import Curvature, Diagonal

_SMALL = 300  # effects, below which a matrix is dense however many zeros it has
_MOST_STEPS = 50  # of conjugate gradients
_SOLVED = 1e-16  # the share of their first squared residual at which they stop
_CELLS_AT_ONCE = 2_000_000  # rows times effects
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

    @cached_property
    def columns(self) -> Any:
        return self.transposed.T

    def spread(self, effects: Floats) -> Floats:
        """Return what the effects add to each row."""
        return self.columns @ effects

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
        self._cholesky = self._lu = None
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

    @classmethod
    def if_definite(cls, weighted: Weighted, theta: Floats) -> "Factorisation | None":
        """Factorise weights that may be negative, or return None if the effects then have no covariance."""
        if weighted.weights.min() < 0:
            first = weighted.design.factors(theta)[0]
            if np.linalg.eigvalsh(first.T @ weighted.first @ first).min() <= -1:
                return None
        try:
            found = cls(weighted, theta)
        except np.linalg.LinAlgError:
            return None
        return found if found._lu is None or found._lu.U.diagonal().min() > 0 else None

    def compute_row_variances(self) -> Floats:
        """Return the conditional variance of what the effects add to each row."""
        design = self.weighted.design
        first = design.groupings[0]
        variances = np.einsum("ji,ijk,ki->i", first.columns, self._blocks[first.codes], first.columns)
        split, size = design.ends[[1, -1]]
        width = max(_CELLS_AT_ONCE // max(len(variances), size), 1)
        for start in range(split, size, width):
            units = np.eye(size, min(width, size - start), -start)
            # The other effects' columns, less what the first grouping's effects take from them.
            rests = np.vstack([-self._first_times(self.weighted.cross @ units[split:]), units[split:]])
            variances += np.einsum("ij,ij->i", design.spread(self.solve(units)), design.spread(rests))
        return variances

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

    @property
    def of_rows(self) -> Curvature:
        """The rows' own curvature."""
        if self.rows is None or isinstance(self.rows, Diagonal):
            return Diagonal(self.factorisation.weighted.weights)
        return self.rows

    def times(self, vectors: Floats) -> Floats:
        design = self.factorisation.weighted.design
        rows = self.of_rows
        scaling = self.scaling if isinstance(rows, Diagonal) else 1.0
        products = rows.times(np.atleast_2d(vectors) * scaling)
        shrunk = design.spread(solve_effects(self.factorisation, rows, design.transposed @ products.T)).T
        return ((products - rows.times(shrunk)) * scaling).reshape(vectors.shape)


def solve_penalised(
    factorisation: Factorisation, columns: Floats, working: Floats, dual: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Return the coefficients and effects of penalised least squares, whose weighted response is ``working``.

    Given the ``dual`` of some effects, which is their precision times them, it returns the step from those.
    """
    weighted = columns * factorisation.weighted.weights
    sums = factorisation.weighted.design.transposed @ np.vstack([weighted, working]).T
    sums[:, -1] -= dual
    solved = factorisation.solve(sums)
    gram = weighted @ columns.T - sums[:, :-1].T @ solved[:, :-1]
    coefficients = solve(gram, columns @ working - sums[:, :-1].T @ solved[:, -1])
    return coefficients, solved[:, -1] - solved[:, :-1] @ coefficients


def solve_effects(factorisation: Factorisation, rows: Curvature, columns: Floats) -> Floats:
    """Multiply by the effects' conditional covariance, under a curvature whose diagonal was factorised.

    If it has more than a diagonal, that factorisation preconditions conjugate gradients.
    """
    direction = factorisation.solve(columns)
    if isinstance(rows, Diagonal):
        return direction
    design = factorisation.weighted.design
    solution = np.zeros_like(direction)
    residual = columns
    bounded = residual  # the direction times the precision that was factorised, which is never formed
    size = first = np.einsum("ij,ij->j", residual, direction)
    for _ in range(_MOST_STEPS):
        if (size <= _SOLVED * first).all():
            break
        moved = design.spread(direction).T
        curved = bounded + design.transposed @ (rows.times(moved) - moved * rows.diagonal).T
        step = size / np.maximum(np.einsum("ij,ij->j", direction, curved), TINY)
        solution += step * direction
        residual = residual - step * curved
        solved = factorisation.solve(residual)
        before = np.maximum(size, TINY)
        size = np.einsum("ij,ij->j", residual, solved)
        direction = solved + size / before * direction
        bounded = residual + size / before * bounded
    return solution
