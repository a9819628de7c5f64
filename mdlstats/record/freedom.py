"""Degrees of freedom under random effects, where a variance may rest on a few groups and not on the rows.

Satterthwaite's (1946) are twice a variance's square, over the variance of its estimate. Each *source* is the change
in the coefficients' covariance along one independent error of the variance components, of one standard deviation.
"""

import math
from itertools import combinations

import numpy as np
from scipy.special import stdtrit

from ..design import Response
from ..design.response import Grouping
from ..fitting.dependence.sparse_algebra import (
    Factorisation,
    RandomDesign,
    Weighted,
    group_grams,
    standardiser,
)
from ..numerics import RANK_TOLERANCE, TINY, Floats, standardise

_STEP = 1e-3  # of central differences, relative to a factor of the covariances
_LEAST_FACTOR = 0.05  # that sets a step, in units of the errors' scale
_FLAT = 1e-8  # a curvature this small, relative to the largest, is that of a variance on its boundary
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


def restricted_sources(
    response: Response, columns: Floats, covariances: list[Floats], scale: float
) -> Floats:
    """For least squares, from the curvature of the restricted likelihood, as R's lmerTest has it."""
    design = RandomDesign(response, True)
    weighted = Weighted(design, response.weights)
    lengths = standardise(columns, response.sqrt_weights, False)[2]
    centre = np.average(response.less_offset, weights=response.weights) if response.intercept else 0.0
    vectors = np.vstack([columns / lengths[:, None], (response.less_offset - centre) / scale])
    sums = design.transposed @ (vectors * response.weights).T
    gram = (vectors * response.weights) @ vectors.T

    def at(x: Floats) -> tuple[float, Floats]:
        """The length and the coefficients' covariance. The last parameter is the change in the log of the scale."""
        factorisation = Factorisation(weighted, x[:-1])
        reduced = gram - sums.T @ factorisation.solve(sums)
        inverse = np.linalg.inv(reduced[:-1, :-1])
        squares = reduced[-1, -1] - reduced[-1, :-1] @ inverse @ reduced[-1, :-1]
        cost = factorisation.log_determinant - np.linalg.slogdet(inverse)[1] + squares * math.exp(-2 * x[-1])
        covariance = inverse / np.outer(lengths, lengths) * (scale * math.exp(x[-1])) ** 2
        return cost / 2 + (response.n - len(columns)) * x[-1], covariance

    theta = _theta(design, [covariance / scale**2 for covariance in covariances])
    best = np.r_[theta, 0.0]
    steps = np.diag(_STEP * np.r_[np.maximum(np.abs(theta), _LEAST_FACTOR), 1.0])
    middle = at(best)[0]
    sides = [(at(best + step), at(best - step)) for step in steps]
    curvature = np.diag([above[0] + below[0] - 2 * middle for above, below in sides])
    for i, j in combinations(range(len(best)), 2):
        both = at(best + steps[i] + steps[j])[0] + at(best - steps[i] - steps[j])[0] - 2 * middle
        curvature[i, j] = curvature[j, i] = (both - curvature[i, i] - curvature[j, j]) / 2
    values, directions = np.linalg.eigh(curvature)
    is_curved = values > _FLAT * values.max()
    slopes = np.array([(above[1] - below[1]) / 2 for above, below in sides])
    return np.tensordot((directions[:, is_curved] / np.sqrt(values[is_curved])).T, slopes, 1)


def _between(grouping: Grouping, scaled: Floats, counts: Floats) -> Floats:
    """The combinations of the scaled columns that the groups' own effects could stand in for, in orthonormal rows."""
    grouping = Grouping(grouping.codes, grouping.n_groups, standardiser(grouping.columns) @ grouping.columns)

    products = scaled[:, None] * (grouping.columns * np.sqrt(counts))
    sums = np.array(
        [[np.bincount(grouping.codes, one, grouping.n_groups) for one in row] for row in products]
    )
    inverses = np.linalg.pinv(group_grams(grouping, counts), hermitian=True)
    sizes, axes = np.linalg.eigh(scaled @ scaled.T)
    white = axes[:, sizes > RANK_TOLERANCE**2] / np.sqrt(sizes[sizes > RANK_TOLERANCE**2])
    explained = white.T @ np.einsum("iag,gab,jbg->ij", sums, inverses, sums, optimize=True) @ white
    shares, vectors = np.linalg.eigh(explained)
    return np.linalg.qr(white @ vectors[:, shares > 1 - _BETWEEN])[0].T


def _matched(df: float, understatement: float) -> float:
    """The degrees of freedom whose critical value allows for a variance that is too small by this factor."""
    grid = np.geomspace(0.5, df, 200)[::-1]
    return float(np.interp(stdtrit(df, _LEVEL) * math.sqrt(understatement), stdtrit(grid, _LEVEL), grid))


def counted_sources(response: Response, columns: Floats, covariance: Floats, is_restricted: bool) -> Floats:
    """For any fit: a coefficient that varies only between groups has as many as the groups, less such coefficients.

    Maximum likelihood understates a variance by the ratio of those two counts, which costs further degrees of freedom.
    """
    sources = np.zeros((len(response.groupings), *covariance.shape))
    size = len(columns)
    errors = np.sqrt(np.maximum(covariance.diagonal()[:size], TINY))
    precision = np.linalg.pinv(covariance[:size, :size] / np.outer(errors, errors), hermitian=True)
    scaled, _, lengths = standardise(columns, np.sqrt(response.frequencies), False)
    is_estimated = errors > TINY**0.5
    for source, grouping in zip(sources, response.groupings, strict=True):
        between = _between(grouping, scaled, response.frequencies)
        n_groups = len(np.unique(grouping.codes))
        df = max(n_groups - math.ceil(len(between) / len(grouping.columns)), 1)
        # A pinned coefficient, such as Cox's intercept, uses up a group but has no error to share out.
        _, sizes, axes = np.linalg.svd(between * is_estimated, full_matrices=False)
        between = axes[sizes**2 > _BETWEEN] / np.where(is_estimated, lengths * errors, np.inf)
        between = np.linalg.qr(between.T)[0].T

        part = between.T @ np.linalg.pinv(between @ precision @ between.T, hermitian=True) @ between
        source[:size, :size] = part * np.outer(errors, errors)
        source *= math.sqrt(2 / (df if is_restricted else _matched(df, n_groups / df)))
    return sources


def degrees_of_freedom(rows: Floats, covariance: Floats, sources: Floats, most: float) -> Floats:
    """Of each row of combinations of the coefficients."""
    variances = np.einsum("ij,ij->i", rows @ covariance, rows)
    shares = np.einsum("sij,ij->si", rows @ sources, rows) / np.maximum(variances, TINY)
    return np.clip(2 / np.maximum((shares**2).sum(axis=0), TINY), 0.5, most)


def of_joint_test(dfs: Floats) -> float:
    """From those of uncorrelated parts of a hypothesis, by matching the mean of its F statistic (Fai and
    Cornelius 1996).
    """
    if dfs.min() <= 2 or np.ptp(dfs) <= RANK_TOLERANCE * dfs.min():
        return float(dfs.min())
    return float(2 + len(dfs) / (1 / (dfs - 2)).sum())
