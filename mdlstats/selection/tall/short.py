"""An expansion of the likelihood as least squares on a short table, which has as many rows as columns.

Least squares knows its rows only by their inner products, so for the Gaussian family every length is exact. For the
others, lengths are right near the model about which the likelihood was expanded.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...design import Response
from ...design.terms import Screening
from ...families import LEAST_SQUARES, Fit, Likelihood, refit
from ...numerics import Floats, Indices
from ...sums.algebra import RESOLVED, unit_diagonal
from ...sums.forms import Linear
from ...sums.likelihood import Slope
from ..problem import Model, Pick, Problem

if TYPE_CHECKING:
    from .problem import SummedProblem

_RANK = 1e-12  # the squared distance of a unit column from the others' span, below which it lies in that
_LEAST_LEFT = 0.05  # of the squares; far from the fit, a quadratic can promise more than there is to explain
_LEAST_RESOLVED = 1e-13  # the same share, where the quadratic is exact


def _coordinates(gram: Floats, score: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Columns with these inner products, and a vector that has the score as its products with them."""
    gram = gram * np.outer(*[gram.diagonal() > RESOLVED * sizes] * 2)
    scaled, lengths = unit_diagonal(gram)
    if not scaled.any():
        return np.empty((len(gram), 0)), np.empty(0)
    factor, pivots, rank, _ = lapack.dpstrf(scaled, tol=_RANK, lower=1, overwrite_a=1)
    factor = np.tril(factor[:, :rank])
    columns = np.empty(factor.shape)
    columns[pivots - 1] = factor
    along = solve_triangular(
        factor[:rank], (score / lengths)[pivots[:rank] - 1], lower=True, check_finite=False
    )
    return columns * np.where(np.isfinite(lengths), lengths, 0.0)[:, None], along


def _table(slope: Slope, first: int, n: float, is_exact: bool) -> tuple[Floats, Response]:
    """The columns and the response, in their own units. ``first`` is 1 if the first form is the intercept."""
    gram = slope.gram.matrix
    coefficients = slope.at.along(slope.forms)
    means = gram[first:, :first].sum(axis=1) / slope.total
    pull = slope.score[:first].sum()
    centred = gram[first:, first:] - slope.total * np.outer(means, means)
    columns, along = _coordinates(centred, slope.score[first:] - pull * means, gram.diagonal()[first:])
    squares = slope.squares if is_exact else n
    left = max(
        squares - along @ along - pull**2 / slope.total,
        (_LEAST_RESOLVED if is_exact else _LEAST_LEFT) * squares,
    )
    table = np.zeros((len(columns) + 1, len(along) + 2))
    table[:-1, 1:-1] = columns
    table[-1, 1:] = [*(coefficients[first:] @ columns + along), math.sqrt(left)]
    size = table.shape[1]
    counts = np.full(size, n // size or n / size)
    counts[0] = n - counts[1:].sum()
    # This reflection takes the first direction, which nothing uses, to that of a constant.
    mirror = np.eye(1, size)[0] + np.sqrt(counts / n)
    table -= np.outer(table @ mirror * (2 / (mirror @ mirror)), mirror)
    table *= np.sqrt(n / slope.total / counts)
    table += np.r_[means, coefficients[:first].sum() + means @ coefficients[first:] + pull / slope.total][
        :, None
    ]
    return table[:-1], Response(None, table[-1], counts=counts, intercept=bool(first))


class _Expanded(Likelihood):
    """Least squares, with its lengths moved to be those of another family."""

    is_exact = True

    def __init__(self, response: Response, long: Likelihood, cost: float) -> None:
        self._squares = LEAST_SQUARES.bind(response)
        super().__init__(long.family, response)
        self.approximation_error = self._squares.approximation_error
        self.averaged_fits = self._squares.averaged_fits
        self.target = self._squares.target
        self.location = self._squares.location + long.location
        self.shift = 0.0
        self._cost = cost

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        fit = self._squares.fit(basis)
        return replace(fit, data=fit.data + self.shift, parameter_cost=self._cost)

    def screening_target(self, fit: Fit) -> Floats:
        return self.target


class ShortProblem(Problem):
    is_short = True
    likelihood: _Expanded

    def __init__(self, long: "SummedProblem", slope: Slope, picks: list[Pick]) -> None:
        """The slope is along the intercept and then these picks."""
        self._place(long.task, long.family, None)
        self.long = long
        self.n_table_rows = long.n_table_rows
        self.cap = long.cap
        self.code = long.code
        n = long.response.n
        is_exact = long.likelihood.is_exact
        columns, self.response = _table(slope, self.n_intercepts, n, is_exact)
        self.n_rows = len(self.response.y)
        ends = np.cumsum([form.width for form in slope.forms[self.n_intercepts :]], dtype=int)
        self._columns = dict(zip(picks, np.split(columns, ends), strict=False))
        self._n_shapes = Counter(pick.term for pick in picks)
        self.likelihood = _Expanded(
            self.response, long.likelihood, long.likelihood.parameter_cost(slope.family)
        )
        squares = slope.squares if is_exact else n
        self.likelihood.shift = (
            slope.length - long.sums.constant + (n - squares + n * math.log(slope.total / n)) / 2
        )
        self.null = self.likelihood.fit(self.response.null_basis)

    @property
    def null_llf(self) -> float:
        return self.long.null_llf

    def release(self) -> None:
        self.long.release()

    def matrix(self, term: int, shape: int) -> Floats:
        return self._columns[Pick(term, shape)]

    def n_shapes(self, term: int) -> int:
        return self._n_shapes[term]

    def gains(self, screening: Screening) -> tuple[Indices, Floats]:
        terms = self.candidates.terms
        blocks = (screening.block(term, self.candidates.screening_shape(term)) for term in terms)
        gains = [
            np.sum((block @ screening.residuals) ** 2) - screening.chance * len(block) for block in blocks
        ]
        return np.array(terms, dtype=int), np.array(gains)

    def optimum(self, model: Model) -> Linear:
        """The quadratic's."""
        found = refit(self.likelihood, self.columns(model))
        levels, slopes = np.split(found.centred @ found.fit.coordinates, [self.n_intercepts])
        coefficients = np.zeros(sum(len(self.matrix(*pick)) for pick in model))
        coefficients[found.independent] = slopes
        levels = levels + self.likelihood.location - self.long.sums.location - slopes @ found.means
        return Linear((*self.long.sums.null_forms, *map(self.long.form, model)), np.r_[levels, coefficients])
