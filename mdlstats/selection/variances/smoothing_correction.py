"""What a band must add to the covariance at the fitted variances, because those are uncertain too.

A gentle curve is often too weak to pay for a variance, and is then fitted as a line with a line's narrow band. So each
block's variance and shape are averaged over, given the others'. The least variance is slight but not zero, since no
truth is exactly straight. What that adds to the block's second moment about its fit is passed on to the other
coefficients.
"""

from collections.abc import Collection
from contextlib import suppress

import numpy as np
from scipy.special import softmax

from ...numerics import TINY, Floats
from .mode import MixtureFit
from .space import Key, OwnVariance, VarianceBlock

# The variances that are averaged over, in units of the least that the data can resolve, or about the fitted one.
_FROM_NOTHING = np.geomspace(0.3, 3000, 12)
_ABOUT_THE_FIT = np.geomspace(0.02, 50, 13)
_MOST_DIRECTIONS = 6
_SLIGHT = 0.01  # of the variance that the data alone would leave in a direction


def _second_moment(
    block: VarianceBlock, information: Floats, score: Floats, own: OwnVariance | None
) -> Floats:
    """Its excess over that at the fitted variance. The information and score are those without the block."""
    roots = np.sqrt(block.shapes)
    values, vectors = np.linalg.eigh(roots[:, :, None] * information * roots[:, None])
    values = np.maximum(values, 0)
    scores = np.einsum("sij,si->sj", vectors, roots * score)
    vectors = roots[:, :, None] * vectors

    def posterior(variances: Floats) -> tuple[Floats, Floats, Floats]:
        """By shape and variance: the saving, the variances along the eigenvectors, and the mean."""
        spread = variances[:, :, None] * values[:, None]
        left = variances[:, :, None] / (1 + spread)
        savings = (left * scores[:, None] ** 2 - np.log1p(spread)).sum(axis=2) / 2
        return savings, left, (left * scores[:, None]) @ vectors.transpose(0, 2, 1)

    fitted, covariance = np.zeros(len(score)), np.zeros(information.shape)
    variances = _FROM_NOTHING / np.maximum(values[:, -1:], TINY**0.5)
    if own is not None:
        _, left, means = posterior(np.full((len(values), 1), own.variance))
        fitted, covariance = (
            means[own.shape, 0],
            (vectors[own.shape] * left[own.shape]) @ vectors[own.shape].T,
        )
        variances = np.tile(own.variance * _ABOUT_THE_FIT, (len(values), 1))
    savings, left, means = posterior(variances)
    weights = softmax(savings.ravel())
    away = means.reshape(-1, len(score)) - fitted
    within = np.einsum("sv,svj->sj", weights.reshape(savings.shape), left)
    averaged = ((vectors * within[:, None]) @ vectors.transpose(0, 2, 1)).sum(axis=0)
    return averaged + (away.T * weights) @ away - covariance


def _of_block(fit: MixtureFit, key: Key) -> Floats:
    solution = fit.solution
    block = fit.space.blocks[key]
    own = fit.prior.own.get(key)
    variances = fit.space.variances(fit.prior)
    across = solution.information(slice(None), block.places)
    score = solution.scores[block.places]
    if own is not None:
        mine = own.variance * block.shapes[own.shape]
        without = np.linalg.inv(np.eye(len(mine)) - mine[:, None] * across[block.places])
        across, score = across @ without, score @ without
        variances[block.places] -= mine
    information = (across[block.places] + across[block.places].T) / 2
    # Only what the rows can see of the excess matters, so its directions are ranked under their information.
    sizes, axes = np.linalg.eigh(information)
    seen = axes[:, sizes > 1e-9 * sizes[-1]] * np.sqrt(sizes[sizes > 1e-9 * sizes[-1]])
    excess = _second_moment(block, information, score, own)
    values, vectors = np.linalg.eigh(seen.T @ excess @ seen)
    kept = np.flatnonzero(values > _SLIGHT)[-_MOST_DIRECTIONS:]
    directions = (excess @ seen @ vectors[:, kept] / np.sqrt(values[kept])).T
    moves = -(directions @ across.T) * variances
    moves[:, block.places] += directions
    # The unpenalised columns take back all that they can.
    whole, flat = solution.quadratic.rotation.whole, fit.space.unpenalised
    moves[:, flat] -= np.linalg.lstsq(whole[flat].T, (moves @ whole).T, rcond=None)[0].T
    return moves


def compute_smoothing_factor(fit: MixtureFit, terms: Collection[int]) -> Floats:
    """Rows of coefficients, whose outer products add to the covariance. They are for the curves of some terms."""
    space = fit.space
    keys = [key for key, block in space.blocks.items() if key.term in terms and block.background == "curves"]
    found = [np.empty((0, space.n_columns))]
    for key in keys:
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):  # a block may fit its part perfectly
            moves = _of_block(fit, key)
            found.append(moves[np.isfinite(moves).all(axis=1)])
    return np.concatenate(found)
