"""Wide stretches of a variable's range that hold hardly any rows. A spline crosses each as a straight line."""

import math
from dataclasses import dataclass

import numpy as np

from ...numerics import Floats

# A void is at least this share of the range, and holds at most so many stray rows.
_LEAST_SHARE = 0.2
_MOST_STRAYS = 8
# One that is half the range spaces them so many times further apart than the values on one side of it, and a
# narrower one more so; with strays it is at least twice that. A tail that merely thins out is thus no void.
_SPACING_RATIO = 16.0
_NEIGHBOURS = 8
# An empty stretch of this share is a void however the other values are spaced.
_SURE_SHARE = 2 / 3

Stretch = tuple[float, float]


def wide_voids(distinct: Floats, counts: Floats, ends: Stretch) -> list[Stretch]:
    """Between the ``ends``, and widest first. A void that reaches an end takes in the values beyond it."""
    inside = distinct[np.searchsorted(distinct, ends[0]) : np.searchsorted(distinct, ends[1], "right")]
    sparse = np.r_[ends[0], inside[:: _MOST_STRAYS + 1], ends[1]]
    if (
        np.diff(sparse).max() < _LEAST_SHARE / 2 * (sparse[-1] - sparse[0])
        and distinct[0] <= ends[0]
        and ends[1] <= distinct[-1]
    ):
        return []
    values, places = np.unique(np.clip(distinct, *ends), return_inverse=True)
    below = np.r_[0, np.cumsum(np.bincount(places, counts))]
    last = len(values) - 1
    whole = values[last] - values[0]
    found = []
    for step in range(1, min(_MOST_STRAYS + 2, last)):
        for start in np.flatnonzero(values[step:] - values[:-step] > _LEAST_SHARE * whole).tolist():
            stop = start + step
            width = values[stop] - values[start]
            strays = below[stop] - below[start + 1]
            spacing = width / (1 + strays)
            ratio = _SPACING_RATIO * max((whole - width) / width, 2 if strays else 1)
            is_sparse = spacing > ratio * _spacing_beside(values, start, stop)
            if (is_sparse and strays <= _MOST_STRAYS) or (step == 1 and width > _SURE_SHARE * whole):
                found.append((width * spacing, start, stop))
    # Width times spacing grows as a void takes in a far stray, and falls as it eats into its dense side.
    chosen: list[tuple[int, int]] = []
    for _, start, stop in sorted(found, reverse=True):
        if all(stop <= first or start >= second for first, second in chosen):
            chosen.append((start, stop))
    values[[0, last]] = distinct[[0, -1]]
    return [(float(values[start]), float(values[stop])) for start, stop in chosen]


def _spacing_beside(values: Floats, start: int, stop: int) -> float:
    """On the denser side of a stretch. A side of only a few values says nothing of density."""
    before = values[max(start - _NEIGHBOURS, 0) : start + 1]
    after = values[stop : stop + _NEIGHBOURS + 1]
    spacings = (np.ptp(side) / _NEIGHBOURS for side in (before, after) if len(side) > _NEIGHBOURS)
    return float(min(spacings, default=math.inf))


@dataclass(frozen=True)
class Voids:
    """A variable as the sum of its way through each void, and of what is left once the voids are closed up."""

    stretches: tuple[Stretch, ...]  # in rising order
    span: Stretch  # of the training values; a void that reaches either end goes on beyond it

    def _open(self, low: float, high: float) -> Stretch:
        return -math.inf if low <= self.span[0] else low, math.inf if high >= self.span[1] else high

    @property
    def _between(self) -> list[Stretch]:
        edges = np.r_[self.span[0], np.ravel(self.stretches), self.span[1]].reshape(-1, 2).tolist()
        return [(low, high) for low, high in edges if low < high]

    def ramps(self, x: Floats) -> Floats:
        """For each void, a column that rises across it from 0 to 1."""
        return np.array(
            [(np.clip(x, *self._open(low, high)) - low) / (high - low) for low, high in self.stretches]
        )

    def closed(self, x: Floats) -> Floats:
        """The distance from the least training value, without the voids."""
        parts = (np.clip(x, *self._open(low, high)) - low for low, high in self._between)
        return sum(parts, np.zeros(len(x)))

    def reopened(self, closed: Floats) -> Floats:
        """Values that close up to these."""
        lows = np.array([low for low, _ in self._between])
        starts = self.closed(lows)
        pieces = np.searchsorted(starts, closed, "right") - 1
        return lows[pieces] + closed - starts[pieces]
