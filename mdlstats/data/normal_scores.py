"""A distribution of any shape, as a rising function of a standard normal variable."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..numerics import TINY, Floats

_SPACING = 2.0  # between knots, in normal scores, times the fourth root of the number of values
_BEYOND = 5  # values beyond the last knot, at least
_NORMAL_ROWS = 30  # the normal shape counts as this many values, so that few values give little else
_LEAST_SLOPE = 0.1  # relative to the mean slope; ties would otherwise have an infinite density


@dataclass(frozen=True)
class NormalScores:
    """The function is straight between its knots and beyond the last ones."""

    scores: Floats
    values: Floats

    @classmethod
    def drawn(cls, sample: Floats, rng: np.random.Generator) -> "NormalScores":
        """Draw the distribution of a sample by the Bayesian bootstrap (Rubin 1981)."""
        n = len(sample)
        spacing = _SPACING / n**0.25
        reach = max(float(ndtri(1 - min(_BEYOND / n, 0.5))), spacing)
        scores = np.linspace(-reach, reach, 2 * round(reach / spacing) + 1)
        weights = rng.exponential(size=n)
        levels = (np.cumsum(weights) - weights / 2) / weights.sum()
        quantiles = np.interp(ndtr(scores), levels, np.sort(sample))
        rises = np.diff(quantiles)
        usual = max(
            rises.mean(), _LEAST_SLOPE * spacing * np.abs(sample - np.median(sample)).mean(), TINY**0.25
        )
        rises = np.maximum((n * rises + _NORMAL_ROWS * usual) / (n + _NORMAL_ROWS), _LEAST_SLOPE * usual)
        values = np.r_[0.0, np.cumsum(rises)]
        return cls(scores, values + np.average(quantiles - values, weights=np.exp(-(scores**2) / 2)))

    def value_at(self, scores: Floats) -> Floats:
        return _along(scores, self.scores, self.values)[0]

    def score_of(self, values: Floats) -> Floats:
        return _along(values, self.values, self.scores)[0]

    def lengths(self, values: Floats) -> Floats:
        """Return the negative log-density of each value."""
        scores, slopes = _along(values, self.values, self.scores)
        return (scores**2 + math.log(2 * math.pi)) / 2 - np.log(slopes)


def _along(at: Floats, knots: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Evaluate a broken line and its slope."""
    pieces = np.searchsorted(knots[1:-1], at)
    slopes = (np.diff(heights) / np.diff(knots))[pieces]
    return heights[pieces] + slopes * (at - knots[pieces]), slopes
