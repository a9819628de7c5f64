"""The Jacobian behind Satterthwaite's degrees of freedom, where a variance rests on a few groups or stretches of time.

It has a matrix for each independent error of the variance components: the change in the coefficients' covariance
when that error is one standard deviation.
"""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..design import Response
from ..design.response import Grouping
from ..fitting.dependence.serial import whitened, whitening_of
from ..fitting.dependence.sparse_algebra import (
    Factorisation,
    RandomDesign,
    Weighted,
    group_grams,
    standardiser,
)
from ..numerics import RANK_TOLERANCE, TINY, Floats, standardise

FEWEST_DF = 0.5  # below it a t distribution's quantiles are too large to show
_STEP = 1e-3  # of central differences, relative to a factor of the covariances
_LEAST_FACTOR = 0.05  # that sets a step, in units of the errors' scale
_FLAT = 1e-8  # a curvature this small, relative to the largest, is that of a variance on its boundary
# A direction with this share of the largest variance has none: a shrunk factor's levels, say, have a fixed average.
ROUNDING = 1e-10
# Many columns can imitate any groups, but a penalty allows no combination whose squared length is below this.
_SHRUNK_AWAY = 1e-3
_BETWEEN = 1e-10  # the share of a column's variance within the groups, below which it has none
_LEVEL = 0.975  # at which an allowance for the bias of maximum likelihood is made exact


def _theta(design: RandomDesign, covariances: list[Floats]) -> Floats:
    parts = []
    for i, transform in zip(design.order, design.transforms, strict=True):
        forth = np.linalg.inv(transform.T)
        values, vectors = np.linalg.eigh(forth @ covariances[i] @ forth.T)
        factor = np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T)[1].T
        parts.append(factor[np.tril_indices(len(factor))])
    return np.concatenate(parts)


class _CrossProducts(NamedTuple):
    """Of the design and the residuals, at one correlation in time."""

    gram: Floats
    weighted: Weighted | None
    by_group: Any
    transforms: list[Floats]
    cost: float


class RestrictedLikelihood:
    """The restricted likelihood of least squares about its maximum, whose curvature gives the Jacobian as in lmerTest.

    Its parameters are the random effects' factors, any correlation in time, and last the logarithm of the scale.
    """

    def __init__(
        self,
        response: Response,
        columns: Floats,
        residuals: Floats,
        covariances: list[Floats],
        scale: float,
        correlation: float | None,
    ) -> None:
        """``residuals`` are those of the fixed terms."""
        self._response = response
        self._lengths = standardise(columns, response.sqrt_weights, False)[2]
        self._vectors = np.vstack([columns / self._lengths[:, None], residuals / scale])
        self._sums: dict[float, _CrossProducts] = {}
        in_time = [] if correlation is None else [math.atanh(correlation)]
        sums = self._sums_at(*in_time)
        theta = np.empty(0)
        if sums.weighted is not None:
            pairs = zip(covariances, map(np.linalg.inv, sums.transforms), strict=True)
            theta = _theta(sums.weighted.design, [forth.T @ one @ forth / scale**2 for one, forth in pairs])
        else:  # a robust family's scale is not that of least squares
            self._vectors[-1] /= math.sqrt(max(sums.gram[-1, -1] / (response.n - len(columns)), TINY))
            self._sums = {}
        self._n_factors = len(theta)
        self._best = np.r_[theta, in_time, 0.0]
        self._steps = np.diag(
            _STEP * np.r_[np.maximum(np.abs(theta), _LEAST_FACTOR), np.ones(len(in_time) + 1)]
        )

    def _sums_at(self, in_time: float = math.inf) -> _CrossProducts:
        if in_time not in self._sums:
            response, vectors, cost = self._response, self._vectors, 0.0
            transforms = [np.eye(len(grouping.columns)) for grouping in response.groupings]
            if response.series is not None:
                whitening = whitening_of(response, math.tanh(in_time))
                response, transforms = whitened(response, whitening, response.y)
                vectors, cost = whitening(vectors), whitening.cost
            weighted = (
                Weighted(RandomDesign(response, True), response.weights) if response.groupings else None
            )
            products = vectors * response.weights
            by_group = weighted and weighted.design.transposed @ products.T
            self._sums[in_time] = _CrossProducts(products @ vectors.T, weighted, by_group, transforms, cost)
        return self._sums[in_time]

    def _at(self, x: Floats) -> tuple[float, Floats]:
        """The length, and the coefficients' covariance up to a factor."""
        reduced, weighted, by_group, _, cost = self._sums_at(*x[self._n_factors : -1])
        if weighted is not None:
            factorisation = Factorisation(weighted, x[: self._n_factors])
            reduced = reduced - by_group.T @ factorisation.solve(by_group)
            cost += factorisation.log_determinant / 2
        inverse = np.linalg.inv(reduced[:-1, :-1])
        squares = reduced[-1, -1] - reduced[-1, :-1] @ inverse @ reduced[-1, :-1]
        cost += (squares * math.exp(-2 * x[-1]) - np.linalg.slogdet(inverse)[1]) / 2
        covariance = inverse / np.outer(self._lengths, self._lengths) * math.exp(2 * x[-1])
        return cost + (self._response.n - len(inverse)) * x[-1], covariance

    def compute_jacobian(self, covariance: Floats) -> Floats:
        """Differentiate the covariance numerically, and scale the result to the ``covariance`` that is reported."""
        best, steps = self._best, self._steps
        middle, own = self._at(best)
        sides = [(self._at(best + step), self._at(best - step)) for step in steps]
        curvature = np.diag([above[0] + below[0] - 2 * middle for above, below in sides])
        for i, j in combinations(range(len(best)), 2):
            both = (
                self._at(best + steps[i] + steps[j])[0] + self._at(best - steps[i] - steps[j])[0] - 2 * middle
            )
            curvature[i, j] = curvature[j, i] = (both - curvature[i, i] - curvature[j, j]) / 2
        values, directions = np.linalg.eigh(curvature)
        is_curved = values > _FLAT * values.max()
        slopes = np.array([(above[1] - below[1]) / 2 for above, below in sides])
        slopes *= np.median(covariance.diagonal() / own.diagonal())
        return np.tensordot((directions[:, is_curved] / np.sqrt(values[is_curved])).T, slopes, 1)


def _between(grouping: Grouping, scaled: Floats, counts: Floats, least: float) -> Floats:
    """The combinations of the scaled columns that the groups' own effects could stand in for, in orthonormal rows."""
    grouping = Grouping(grouping.codes, grouping.n_groups, standardiser(grouping.columns) @ grouping.columns)

    products = scaled[:, None] * (grouping.columns * np.sqrt(counts))
    sums = np.array(
        [[np.bincount(grouping.codes, one, grouping.n_groups) for one in row] for row in products]
    )
    inverses = np.linalg.pinv(group_grams(grouping, counts), hermitian=True)
    sizes, axes = np.linalg.eigh(scaled @ scaled.T)
    white = axes[:, sizes > least] / np.sqrt(sizes[sizes > least])
    explained = white.T @ np.einsum("iag,gab,jbg->ij", sums, inverses, sums, optimize=True) @ white
    shares, vectors = np.linalg.eigh(explained)
    return np.linalg.qr(white @ vectors[:, shares > 1 - _BETWEEN])[0].T


def _matched(df: float, understatement: float) -> float:
    """The degrees of freedom whose critical value allows for a variance that is too small by this factor."""
    grid = np.geomspace(FEWEST_DF, df, 200)[::-1]
    return float(np.interp(stdtrit(df, _LEVEL) * math.sqrt(understatement), stdtrit(grid, _LEVEL), grid))


def compute_jacobian_from_counts(
    response: Response, columns: Floats, covariance: Floats, is_restricted: bool, is_penalised: bool
) -> Floats:
    """Give a coefficient that varies only between groups as many degrees of freedom as groups, less such coefficients.

    Maximum likelihood understates a variance by the ratio of those two counts, which costs further degrees of freedom.
    """
    jacobian = np.zeros((len(response.groupings), *covariance.shape))
    size = len(columns)
    errors = np.sqrt(np.maximum(covariance.diagonal()[:size], TINY))
    precision = np.linalg.pinv(covariance[:size, :size] / np.outer(errors, errors), ROUNDING, hermitian=True)
    scaled, _, lengths = standardise(columns, np.sqrt(response.frequencies), False)
    is_estimated = errors > TINY**0.5
    for change, grouping in zip(jacobian, response.groupings, strict=True):
        between = _between(
            grouping, scaled, response.frequencies, _SHRUNK_AWAY if is_penalised else RANK_TOLERANCE**2
        )
        n_groups = len(np.unique(grouping.codes))
        df = max(n_groups - math.ceil(len(between) / len(grouping.columns)), 1)
        # A pinned coefficient, such as Cox's intercept, uses up a group but has no error to share out.
        _, sizes, axes = np.linalg.svd(between * is_estimated, full_matrices=False)
        between = axes[sizes**2 > _BETWEEN] / np.where(is_estimated, lengths * errors, np.inf)
        between = np.linalg.qr(between.T)[0].T

        part = between.T @ np.linalg.pinv(between @ precision @ between.T, hermitian=True) @ between
        change[:size, :size] = part * np.outer(errors, errors)
        change *= math.sqrt(2 / (df if is_restricted else _matched(df, n_groups / df)))
    return jacobian


def combine_dfs(dfs: Floats) -> float:
    """Give an F test the degrees of freedom that match its mean, from those of its uncorrelated parts.

    The method is that of Fai and Cornelius (1996).
    """
    if dfs.min() <= 2 or np.ptp(dfs) <= RANK_TOLERANCE * dfs.min():
        return float(dfs.min())
    return float(2 + len(dfs) / (1 / (dfs - 2)).sum())
