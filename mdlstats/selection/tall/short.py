"""An expansion of the likelihood as least squares on a short table, which has as many rows as columns.

Least squares knows its rows only by their inner products, so for the Gaussian family every length is exact. For the
others, lengths are right near the model about which the likelihood was expanded.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...codelength import Codelength
from ...design import Response
from ...design.terms import Screening
from ...families import LEAST_SQUARES, Fit, Likelihood
from ...numerics import TINY, Floats, Indices
from ...sums.gram import RESOLVED, absorbed, unit_diagonal
from ...sums.likelihood import Slope
from ..problem import Model, Pick, Problem

if TYPE_CHECKING:
    from .problem import SummedProblem

_RANK = 1e-12  # a singular value of unit columns, below which they have no such direction
_LEAST_LEFT = 0.05  # of the squares; far from the fit, a quadratic can promise more than there is to explain
_LEAST_RESOLVED = 1e-13  # the same share, where the quadratic is exact


def _coordinates(gram: Floats, score: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Columns with these inner products, and a vector that has the score as its products with them."""
    gram = gram * np.outer(*[gram.diagonal() > RESOLVED * sizes] * 2)
    scaled, lengths = unit_diagonal(gram)
    if not scaled.any():
        return np.empty((len(gram), 0)), np.empty(0)
    factor, pivots, rank, _ = lapack.dpstrf(scaled, tol=RESOLVED, lower=1, overwrite_a=1)
    factor = np.tril(factor[:, :rank])
    columns = np.empty(factor.shape)
    columns[pivots - 1] = factor
    along = solve_triangular(
        factor[:rank], (score / lengths)[pivots[:rank] - 1], lower=True, check_finite=False
    )
    return columns * np.where(np.isfinite(lengths), lengths, 0.0)[:, None], along


class _NormalEquations(NamedTuple):
    gram: Floats
    score: Floats
    coefficients: Floats  # at which it was expanded


def _mixing(slope: Slope) -> Floats:
    """A few combinations of a factor's many levels, which hold all of its part in the response and the other columns.

    No model's sum of squares can tell them from the factor.
    """
    gram = slope.gram
    roots = np.sqrt(np.maximum(gram.diagonal, TINY**0.5))[:, None]
    pulls = np.column_stack([gram.border, slope.score[gram.is_level]]) / roots
    parts = np.column_stack([pulls, slope.at.along(slope.forms)[gram.is_level, None] * roots])
    vectors, sizes, _ = np.linalg.svd(
        parts / np.maximum(np.linalg.norm(parts, axis=0), TINY), full_matrices=False
    )
    return vectors[:, sizes > _RANK] / roots


def _mixed(slope: Slope, mixing: Floats) -> _NormalEquations:
    """With those combinations in the place of the levels."""
    gram = slope.gram
    is_level = gram.is_level
    first = int(np.argmax(is_level))
    coefficients = slope.at.along(slope.forms)
    border = mixing.T @ gram.border
    matrix = np.insert(
        np.insert(gram.inner, [first], border, axis=0),
        [first],
        np.insert(border.T, [first], np.eye(len(border)), axis=0),
        axis=1,
    )
    return _NormalEquations(
        matrix,
        np.insert(slope.score[~is_level], first, slope.score[is_level] @ mixing),
        np.insert(coefficients[~is_level], first, (coefficients[is_level] * gram.diagonal) @ mixing),
    )


def _table(
    slope: Slope, quadratic: _NormalEquations, first: int, n: float, is_exact: bool
) -> tuple[Floats, Response]:
    """The columns and the response, in their own units. ``first`` is 1 if the first form is the intercept."""
    gram, score, coefficients = quadratic
    means = gram[first:, :first].sum(axis=1) / slope.total
    pull = score[:first].sum()
    centred = gram[first:, first:] - slope.total * np.outer(means, means)
    columns, along = _coordinates(centred, score[first:] - pull * means, gram.diagonal()[first:])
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

    def __init__(
        self, long: "SummedProblem", slope: Slope, picks: list[Pick], known: dict[Model, Codelength]
    ) -> None:
        """The slope is along the intercept and then these picks. The ``known`` lengths stand for the quadratic's."""
        self._known = known
        self._place(long.task, long.family, None)
        self.long = long
        self.n_table_rows = long.n_table_rows
        self.cap = long.cap
        self.code = long.code
        n = long.response.n
        is_exact = long.likelihood.is_exact
        widths = {pick: long.form(pick).width for pick in picks}
        # For a factor that a few combinations of its levels stand for: those, and the levels' shares.
        self.mixed: dict[Pick, tuple[Floats, Floats]] = {}
        self._surcharges: dict[int, float] = {}
        gram = slope.gram
        if (
            len(gram.diagonal) > len(gram.inner)
            and self.code.prices_by_size
            and self.settings.search != "path"
        ):
            pick = next(pick for pick in picks if long.form(pick) is absorbed(slope.forms)[0])
            mixing = _mixing(slope)
            self.mixed[pick] = mixing, gram.diagonal / gram.total * self.n_intercepts
            self._surcharges[pick.term] = self.code.price(0.0, widths[pick] - mixing.shape[1], 0).parameters
            widths[pick] = mixing.shape[1]
            quadratic = _mixed(slope, mixing)
        else:
            quadratic = _NormalEquations(gram.matrix, slope.score, slope.at.along(slope.forms))
        columns, self.response = _table(slope, quadratic, self.n_intercepts, n, is_exact)
        self.n_rows = len(self.response.y)
        ends = np.cumsum(list(widths.values()), dtype=int)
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

    def pick_cost(self, term: int, shape: int) -> float:
        """With the price of the levels that have no column here."""
        return super().pick_cost(term, shape) + self._surcharges.get(term, 0.0)

    def shape_cost(self, model: Model) -> float:
        return sum(self.pick_cost(*pick) for pick in model)

    def codelength(self, model: Model, fit: Fit, columns: int) -> Codelength:
        return self._known.get(model) or super().codelength(model, fit, columns)

    def n_shapes(self, term: int) -> int:
        return self._n_shapes[term]

    def gains(self, screening: Screening) -> tuple[Indices, Floats]:
        terms = sorted(self._n_shapes)
        blocks = (screening.block(term, self.candidates.screening_shape(term)) for term in terms)
        gains = [
            np.sum((block @ screening.residuals) ** 2) - screening.chance * len(block) for block in blocks
        ]
        return np.array(terms, dtype=int), np.array(gains)
