"""Prediction intervals that follow the spread and the skew of leave-one-out residuals, along the predictions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..numerics import TINY, Floats

SCORES = np.linspace(-4, 4, 81)  # the normal scores of the levels that are tabulated
_ROWS_PER_CENTRE = 120
_MOST_CENTRES = 10
# The rows that a wider estimate counts for: the whole table's scale near a centre, the normal distribution's shape
# for the whole table's, and that for the shape near a centre.
_ROWS_OF_A_SCALE = 20
_ROWS_OF_THE_NORMAL = 40
_ROWS_OF_A_SHAPE = 250


def _quantiles(values: Floats, weights: Floats) -> tuple[Floats, float]:
    """At the scores, and the effective count of rows. Beyond the largest value, they grow as the scores do."""
    order = np.argsort(values[weights > 0])
    values, weights = values[weights > 0][order], weights[weights > 0][order]
    count = weights.sum() ** 2 / (weights @ weights)
    levels = ((np.cumsum(weights) - weights / 2) / weights.sum() * count + 0.5) / (count + 1)
    found = np.interp(ndtr(SCORES), levels, values)
    ends = np.minimum(ndtri(levels[0]), -0.5), np.maximum(ndtri(levels[-1]), 0.5)
    return found * np.maximum(np.maximum(SCORES / ends[0], SCORES / ends[1]), 1.0), float(count)


def _blended(own: Floats | float, count: float, wider: Floats | float, rows: float) -> Floats:
    return np.asarray((count * own + rows * wider) / (count + rows))


@dataclass(frozen=True)
class ResidualTable:
    noise: float  # the standard deviation that the fit gave a residual of unit precision
    centres: Floats  # rising values of the linear predictor
    quantiles: Floats  # by centre and by score, of a residual of unit precision under a known mean

    @classmethod
    def of(cls, noise: float, predicted: Floats, residuals: Floats, counts: Floats) -> "ResidualTable":
        n_centres = int(np.clip(len(residuals) // _ROWS_PER_CENTRE, 2, _MOST_CENTRES))
        centres = np.unique(np.quantile(predicted, (np.arange(n_centres) + 0.5) / n_centres))
        nearness = (
            np.array([np.interp(predicted, centres, own) for own in np.eye(len(centres))])
            * counts
            / counts.mean()
        )
        whole = np.average(np.abs(residuals), weights=counts)
        scales = (nearness @ np.abs(residuals) + _ROWS_OF_A_SCALE * whole) / (
            nearness.sum(axis=1) + _ROWS_OF_A_SCALE
        )
        even = residuals / np.maximum(np.interp(predicted, centres, scales), TINY)
        normal = SCORES * np.sqrt(np.average(even**2, weights=counts))
        shape = _blended(*_quantiles(even, counts), normal, _ROWS_OF_THE_NORMAL)
        shapes = [
            _blended(*_quantiles(even, own), shape, _ROWS_OF_A_SHAPE) if own.any() else shape
            for own in nearness
        ]
        return cls(noise, centres, scales[:, None] * np.array(shapes))

    def quantile(self, level: float, linear: Floats, variance: Floats, precision: Floats) -> Floats:
        """Of new responses, whose linear predictor has this ``variance``."""
        spread = np.sqrt(1 / precision + variance / self.noise**2)
        score = float(ndtri(level))
        by_centre = [
            np.interp(score, SCORES, own) * max(abs(score) / SCORES[-1], 1.0) for own in self.quantiles
        ]
        return linear + np.interp(linear, self.centres, by_centre) * spread
