"""The bases of penalised curves, of cycles, and of the margins of a product."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics import Floats, cumulative_counts, sorted_quantiles
from ..encoders import Basis, Variable
from .cells import column_means
from .splines import Spline

# Waves are cosines of a position between 0 and 1, of which this share is the rank and the rest the value.
_RANK_SHARE = 0.7
_RANK_PIECES = 8
_ROWS_PER_PIECE = 40
# The data fill only the middle of the cosines' interval, or every curve would be flat at both ends.
_PADDING = 0.12
# With so many cells for each wave, cubics follow the quickest to 4 parts in 10,000, and its fifth to 1 in a million.
_CELLS_PER_WAVE = 7 / 3
_CELLS = (56, 128)  # the fewest and the most


@dataclass(frozen=True)
class Cosines(Basis):
    """The variable itself, and then cosines of rising frequency in its position."""

    knots: Floats
    positions: Floats  # of the knots; a monotone cubic joins them
    size: int
    is_held: bool = False  # whether the line too is level beyond the knots

    is_smooth = True
    is_cubic = False

    @classmethod
    def of(cls, x: Floats, size: int, counts: Floats | None) -> "Cosines":
        ordered = np.sort(x)
        weights = None if counts is None else counts[np.argsort(x)]
        below = np.arange(len(x) + 1) if weights is None else np.r_[0, cumulative_counts(weights)]
        pieces = int(np.clip(below[-1] // _ROWS_PER_PIECE, 2, _RANK_PIECES))
        knots = np.unique(sorted_quantiles(ordered, np.linspace(0, 1, pieces + 1), weights))
        knots = np.unique([ordered[0], *knots[(knots > ordered[0]) & (knots < ordered[-1])], ordered[-1]])
        knots = knots[np.diff(_to_unit(knots), append=np.inf) > 0]  # some may differ only by rounding
        ranks = sum(below[np.searchsorted(ordered, knots, side)] for side in ("left", "right"))
        blend = _RANK_SHARE * _to_unit(np.asarray(ranks)) + (1 - _RANK_SHARE) * _to_unit(knots)
        n_distinct = 1 + np.count_nonzero(np.diff(ordered))
        return cls(knots, blend, 1 if n_distinct <= 2 else min(size, 2 * int(n_distinct)))

    @property
    def is_curved(self) -> bool:  # type: ignore[override]
        return self.size > 1 or self.is_held

    def width(self, variable: Variable) -> int:
        return self.size

    @cached_property
    def _position(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(_to_unit(self.knots), self.positions)

    def breaks(self) -> Floats:
        return self._breaks

    @cached_property
    def _breaks(self) -> Floats:
        """At even steps of the position."""
        cells = int(np.clip(_CELLS_PER_WAVE * self.size, *_CELLS))
        fine = np.interp(
            np.linspace(0, len(self.knots) - 1, 100 * cells),
            np.arange(len(self.knots)),
            _to_unit(self.knots),
        )
        inner = np.interp(np.linspace(0, 1, cells + 1)[1:-1], self._position(fine), fine)
        return np.r_[self.knots, self.knots[0] + inner * np.ptp(self.knots)]

    def columns(self, values: Floats) -> Floats:
        columns = np.empty((self.size, len(values)))
        if self.size > 1:
            position = self._position(np.clip((values - self.knots[0]) / np.ptp(self.knots), 0, 1))
            columns[0] = 1.0
            columns[1] = np.cos(math.pi * (_PADDING + (1 - 2 * _PADDING) * position))
            for k in range(2, self.size):  # Chebyshev's recurrence, which is quicker than a cosine
                columns[k] = 2 * columns[1] * columns[k - 1] - columns[k - 2]
        columns[0] = np.clip(values, *self.knots[[0, -1]]) if self.is_held else values
        return columns


def _to_unit(rising: Floats) -> Floats:
    return (rising - rising[0]) / ((rising[-1] - rising[0]) or 1.0)


@dataclass(frozen=True)
class Ramps(Basis):
    """A position, which is straight between the knots, and then a ramp from each knot to the next.

    Two values lie apart in the position by their difference, and in the ramps by its root. A kernel of the first is
    smooth, and one of the second can step as a tree does. All are level beyond the knots.
    """

    knots: Floats
    positions: Floats
    heights: Floats  # of the ramps, if there are any

    def width(self, variable: Variable) -> int:
        return 1 + len(self.heights)

    def columns(self, values: Floats) -> Floats:
        way = np.interp(values, self.knots, np.arange(len(self.knots)))
        ramps = np.clip(way - np.arange(len(self.heights))[:, None], 0, 1) * self.heights[:, None]
        return np.vstack([np.interp(values, self.knots, self.positions), ramps])


@dataclass(frozen=True)
class Cycle(Basis):
    """The cosine and sine of each of the first harmonics of a period."""

    period: float
    harmonics: int

    is_smooth = True
    is_curved = True
    is_periodic = True

    def width(self, variable: Variable) -> int:
        return 2 * self.harmonics

    def columns(self, values: Floats) -> Floats:
        angles = np.outer(
            np.arange(1, self.harmonics + 1), 2 * math.pi * (values % self.period) / self.period
        )
        return np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(2 * self.harmonics, len(values))


@dataclass(frozen=True)
class Joined(Basis):
    """A spline that has no penalty, and then waves for whatever it misses."""

    spline: Spline
    waves: Cosines

    is_smooth = True
    is_cubic = False
    is_curved = True

    def width(self, variable: Variable) -> int:
        return self.spline.size + self.waves.size

    def breaks(self) -> Floats | None:
        own = self.spline.breaks()
        return None if own is None else np.r_[own, self.waves.breaks()]

    def columns(self, values: Floats) -> Floats:
        return np.vstack([self.spline.columns(values), self.waves.columns(values)])


@dataclass(frozen=True)
class Centred(Basis):
    """A basis less its training means. In a product, a first column of ones brings in the other margin alone."""

    basis: Basis
    means: Floats
    with_ones: bool

    @classmethod
    def of(cls, basis: Basis, values: Floats, counts: Floats | None, with_ones: bool = False) -> "Centred":
        return cls(basis, column_means(basis, values, counts), with_ones)

    @property
    def is_smooth(self) -> bool:  # type: ignore[override]
        return self.basis.is_smooth

    @property
    def is_curved(self) -> bool:  # type: ignore[override]
        return self.basis.is_curved

    def width(self, variable: Variable) -> int:
        return self.basis.width(variable) + int(self.with_ones)

    @property
    def is_periodic(self) -> bool:  # type: ignore[override]
        return self.basis.is_periodic

    @property
    def n_levels(self) -> int:  # type: ignore[override]
        return self.basis.n_levels

    @property
    def is_cubic(self) -> bool:  # type: ignore[override]
        return self.basis.is_cubic

    def breaks(self) -> Floats | None:
        return self.basis.breaks()

    def with_shares(self, shares: Floats | None) -> "Centred":
        return Centred(self.basis.with_shares(shares), self.means, self.with_ones)

    def check_range(self, values: Floats, name: object) -> None:
        self.basis.check_range(values, name)

    def columns(self, values: Floats) -> Floats:
        columns = self.basis.columns(values) - self.means[:, None]
        return np.vstack([1 + 0 * columns[0], columns]) if self.with_ones else columns  # a gap stays a gap
