"""A zero with the chance ``expit(logit)``, and otherwise a count or a positive amount of mean ``exp(log_mean)``.

A row's parameters are, in this order, its log mean, its logit, and the logarithm of the dispersion.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, expit, gammaln, zeta

from ..numerics import Floats

MEAN, LOGIT, DISPERSION = range(3)
_FARTHEST = 300.0  # a log mean beyond this would overflow


class RowSlopes(NamedTuple):
    """By row, of one observation."""

    lengths: Floats
    scores: Floats  # by parameter
    information: Floats  # observed, by parameter and by parameter


def _by_dispersion(
    lengths: Floats, score: Floats, information: Floats, *by_size: Floats, size: float
) -> RowSlopes:
    """``by_size`` are the log-likelihood's two derivatives along the dispersion's reciprocal, and the mixed one."""
    first, second, mixed = by_size
    zeros = np.zeros(len(lengths))
    own = -(size**2) * second - size * first
    blocks = [[information, zeros, size * mixed], [zeros] * 3, [size * mixed, zeros, own]]
    return RowSlopes(lengths, np.array([score, zeros, -size * first]), np.array(blocks))


def _counts(y: Floats, log_mean: Floats, alpha: float) -> RowSlopes:
    """Negative binomial, of variance ``mean + alpha mean^2``; or Poisson."""
    mean = np.exp(log_mean)
    values, which = np.unique(y, return_inverse=True)
    lengths = gammaln(values + 1)[which] - y * log_mean
    if not alpha:
        return _by_dispersion(lengths + mean, y - mean, mean, *np.zeros((3, len(y))), size=0.0)
    size = 1 / alpha
    grown = np.log1p(alpha * mean)
    lengths += (y + size) * grown - (gammaln(values + size) - gammaln(size) - values * math.log(size))[which]
    share = 1 / (size + mean)
    first = (digamma(values + size) - digamma(size))[which] - grown + (mean - y) * share
    second = (zeta(2, values + size) - zeta(2, size))[which] + alpha - share - (mean - y) * share**2
    score = size * (y - mean) * share
    information = size * (mean * share) * (size + y) * share
    return _by_dispersion(
        lengths, score, information, first, second, (y - mean) * share * mean * share, size=size
    )


def _amounts(y: Floats, log_mean: Floats, dispersion: float) -> RowSlopes:
    """Gamma, which never gives a zero."""
    size = 1 / dispersion
    log_y = np.log(np.where(y > 0, y, 1.0))
    log_ratio = np.where(y > 0, np.minimum(log_y - log_mean, _FARTHEST), 0.0)
    ratio = np.exp(log_ratio)
    lengths = np.where(y > 0, size * (ratio - log_ratio - math.log(size)) + gammaln(size) + log_y, np.inf)
    first = math.log(size) + 1 - digamma(size) + log_ratio - ratio
    second = np.full(len(y), dispersion - zeta(2, size))
    return _by_dispersion(lengths, size * (ratio - 1), size * ratio, first, second, ratio - 1, size=size)


def plain_slopes(y: Floats, log_mean: Floats, dispersion: float, is_amount: bool) -> RowSlopes:
    """Without the extra zeros."""
    return (_amounts if is_amount else _counts)(y, np.clip(log_mean, -_FARTHEST, _FARTHEST), dispersion)


def row_slopes(y: Floats, log_mean: Floats, logit: Floats, dispersion: float, is_amount: bool) -> RowSlopes:
    """The information is what it would be if each zero's origin were known, less that of the origin (Louis 1982)."""
    lengths, scores, information = plain_slopes(y, log_mean, dispersion, is_amount)
    chance = expit(logit)
    is_plain = np.where(y > 0, 1.0, expit(-logit - lengths))  # the chance that a row is no extra zero
    lengths = np.logaddexp(0, logit) + np.where(y > 0, lengths, -np.logaddexp(logit, -lengths))
    scores[LOGIT] = -1.0
    information = is_plain * (information - (1 - is_plain) * scores * scores[:, None])
    information[LOGIT, LOGIT] += chance * (1 - chance)
    scores = is_plain * scores
    scores[LOGIT] += 1 - chance
    return RowSlopes(lengths, scores, information)


def expected_information(
    y: Floats, log_mean: Floats, logit: Floats, dispersion: float, is_amount: bool
) -> Floats:
    """Between the two linear predictors. That of an amount is given which rows are zeros."""
    chance = expit(logit)
    if is_amount:
        return np.array([[(y > 0) / dispersion, 0 * chance], [0 * chance, chance * (1 - chance)]])
    lengths, scores, _ = plain_slopes(np.zeros(len(y)), log_mean, dispersion, False)
    hidden = chance * expit(-logit - lengths)  # the chance of a zero, times the variance of its origin
    weights = -scores[MEAN]
    between = -hidden * weights
    return np.array([[weights * (1 - chance + between), between], [between, chance * (1 - chance) - hidden]])


def information_along(columns: Floats, kinds: Floats, by_row: Floats) -> Floats:
    """``kinds`` says which of a row's parameters each column moves. Columns of one kind lie together."""
    parts = [(columns[kinds == kind], kind) for kind in dict.fromkeys(kinds.tolist())]
    blocks = [[(left * by_row[a, b]) @ right.T for right, b in parts] for left, a in parts]
    return np.block(blocks) if parts else np.empty((0, 0))
