"""B-spline bases for ``s()``: where the knots go, which sizes are on offer, and how a curve continues."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from ...errors import MDLError, warn
from ...formula import SmoothOptions
from ...numerics import Floats, Indices, sorted_quantiles
from ..encoders import Basis, Variable
from .cells import column_means
from .voids import Stretch, Voids, wide_voids

# Sizes that df="auto" chooses among: a line, a parabola, a cubic, and cubic splines with ever more knots.
SIZES = (1, 2, 3, 5, 7, 9, 10, 12, 14, 16, 19, 22, 26, 30, 37, 45)
# With many rows every basis is large to hold, so the sizes are fewer.
MANY_ROWS = 50_000
_SIZES_FOR_MANY_ROWS = (1, 2, 3, 6, 12, 24, 45)
# The published size. df="auto" screens with it too.
SCREENING_SIZE = 9
# A tail is sparse if it lies this many interquartile ranges beyond a quartile (Tukey's outer fence).
_FENCE = 3.0
# The curve is straight over at most this many rows of a sparse tail.
_TAIL_ROWS = 8
# One row that is set apart may be the last by chance. It narrows the range only if it gave this share of it.
_LONE_ROWS_SHARE = 0.2


@dataclass(frozen=True)
class Spline(Basis):
    """A B-spline basis without its first function, continued as straight lines beyond its end knots.

    With ``voids``, the knots are on the scale that closes them up, and the last columns are their ramps.
    """

    knots: Floats  # the two end knots, with the interior ones between
    degree: int
    span: tuple[float, float]  # of the training values
    means: Floats | None = None
    voids: Voids | None = None

    is_smooth = True

    @property
    def is_curved(self) -> bool:  # type: ignore[override]
        return self.size > 1

    def width(self, variable: Variable) -> int:
        return self.size

    def check_range(self, values: Floats, name: Hashable) -> None:
        low, high = self.span
        if outside := np.count_nonzero((values < low) | (values > high)):
            warn(
                f"{outside:,} value(s) lie outside the training range of {name}, {low:g} to {high:g}. "
                "The curve is continued as a straight line."
            )

    def breaks(self) -> Floats | None:
        if self.degree > 3:
            return None
        if self.voids is None:
            return np.r_[self.span, self.knots]
        knots = np.clip(self.voids.reopened(self.knots), *self.span)
        return np.r_[self.span, knots, np.ravel(self.voids.stretches)]

    @property
    def n_functions(self) -> int:
        """The columns that are B-splines."""
        return len(self.knots) - 2 + self.degree

    @property
    def size(self) -> int:
        return self.n_functions + (len(self.voids.stretches) if self.voids else 0)

    def columns(self, x: Floats) -> Floats:
        """One row for each basis function. A line's basis is x itself, so its coefficient is a slope."""
        if self.size == 1:
            columns = x[None]
        elif self.voids is None:
            columns = self._functions(x)
        else:
            columns = np.vstack([self._functions(self.voids.closed(x)), self.voids.ramps(x)])
        return columns if self.means is None else columns - self.means[:, None]

    def _functions(self, x: Floats) -> Floats:
        from scipy.interpolate import BSpline

        low = self.knots[0]
        high = self.knots[-1]
        padded = np.concatenate([[low] * self.degree, self.knots, [high] * self.degree])
        functions = BSpline.construct_fast(padded, np.eye(self.n_functions + 1)[:, 1:].copy(), self.degree)
        inside = np.minimum(np.maximum(x, low), high)
        columns = np.ascontiguousarray(functions(inside).T)
        beyond = np.flatnonzero(np.abs(x - inside) > 0)
        if len(beyond):
            columns[:, beyond] += functions(inside[beyond], nu=1).T * (x - inside)[beyond]
        return columns

    def centred(self, x: Floats, weights: Floats | None) -> "Spline":
        """The same basis, with mean zero over the training rows."""
        return replace(self, means=column_means(self, x, weights))


def resolved(own: SmoothOptions, general: SmoothOptions) -> SmoothOptions:
    """A term's options, completed from the model's. A fixed ``df`` for the model means the published knots."""
    knots = own.knots or general.knots or ("quantile" if general.df == "auto" else "even")
    return SmoothOptions(own.df or general.df, own.degree or general.degree or 3, knots)


def knot_positions(ordered: Floats, interior: int, rule: object, counts: Floats | None = None) -> Floats:
    """Knots for sorted values, along the last axis.

    With quantile knots, the end knots stop short of a sparse tail: a cubic piece stretched over a few
    distant points would swing between them.
    """
    low = ordered[..., :1]
    high = ordered[..., -1:]
    levels = np.arange(interior + 2) / (interior + 1)
    if rule == "even":
        return np.concatenate([low + (high - low) * levels[:-1], high], axis=-1)
    n = ordered.shape[-1] if counts is None else counts.sum()
    tail = min((_TAIL_ROWS - 1) / max(n - 1, 1), 0.1)
    found = sorted_quantiles(ordered, np.r_[tail, 0.25, 0.75, 1 - tail, levels[1:-1]], counts)
    lower, first, third, upper = (found[..., i : i + 1] for i in range(4))
    reach = np.where(third > first, _FENCE * (third - first), np.inf)
    low = np.maximum(low, np.minimum(first - reach, lower))
    high = np.minimum(high, np.maximum(third + reach, upper))
    return np.concatenate([low, found[..., 4:], high], axis=-1)


def shapes(
    x: Floats, options: SmoothOptions, counts: Floats | None, name: str, ramps: bool = True
) -> list[Spline]:
    """The bases that a variable may take, from the smallest. With ``ramps`` they cross voids as straight lines."""
    ordered = np.sort(x)
    counts = None if counts is None else counts[np.argsort(x)]
    distinct = ordered[np.r_[True, ordered[1:] > ordered[:-1]]]
    span = (float(ordered[0]), float(ordered[-1]))
    degree = options.degree or 3
    if isinstance(options.knots, tuple):
        given = np.unique(options.knots)
        if not ((span[0] < given) & (given < span[1])).all():
            raise MDLError(f"The knots of {name} must lie strictly between {span[0]:g} and {span[1]:g}.")
        return [Spline(np.r_[span[0], given, span[1]], degree, span)]
    if options.df == "auto":
        n = len(x) if counts is None else counts.sum()
        sizes = [
            size
            for size in (SIZES if n <= MANY_ROWS else _SIZES_FOR_MANY_ROWS)
            if size <= max(1, min(SCREENING_SIZE, n / 4), math.sqrt(n) + 2)
        ]
    else:
        sizes = [int(options.df or SCREENING_SIZE)]
    has_ramps = ramps and options.knots == "quantile" and max(sizes) > 1
    stretches = _voids_of(ordered, counts) if has_ramps else []
    splines: dict[int, Spline] = {}
    for size in sorted({max(min(size, len(distinct) - 1), 1) for size in sizes}):
        crossed = tuple(sorted(stretches[: size - 1]))
        voids = Voids(crossed, span) if crossed else None
        closed = voids.closed(ordered) if voids else ordered
        n_functions = min(size - len(crossed), int(np.count_nonzero(np.diff(closed)))) if voids else size
        knots = _knots(closed, n_functions, degree, options.knots, counts)
        spline = Spline(knots, min(n_functions, degree), span, voids=voids)
        splines.setdefault(spline.size, spline)
    return [splines[size] for size in sorted(splines)]


def _knots(ordered: Floats, size: int, degree: int, rule: object, counts: Floats | None) -> Floats:
    knots = knot_positions(ordered, max(size - degree, 0), rule, counts)
    if (knots[1:] > knots[:-1]).all():
        return knots
    # Ties have piled knots up, so they go among the distinct values: short of a sparse tail, if enough are.
    inside = np.unique(np.clip(ordered, knots[0], knots[-1]))
    distinct = inside if len(inside) > size else np.unique(ordered)
    return sorted_quantiles(distinct, np.linspace(0, 1, len(knots)))


def _voids_of(ordered: Floats, counts: Floats | None) -> list[Stretch]:
    firsts = np.flatnonzero(np.r_[True, ordered[1:] > ordered[:-1]])
    rows = np.add.reduceat(np.ones(len(ordered)) if counts is None else counts, firsts)
    low, high = knot_positions(ordered, 0, "quantile", counts).tolist()
    return wide_voids(ordered[firsts], rows, (low, high))


def is_narrowed(x: Floats, counts: Floats | None, rows: Indices) -> bool:
    """Whether these rows leave empty a part of the range that the others fill."""
    kept = x[rows]
    if not np.ptp(kept):
        return False
    frequencies = np.ones(len(x)) if counts is None else counts
    beyond = max(frequencies[x < kept.min()].sum(), frequencies[x > kept.max()].sum())
    if beyond > 1 or np.ptp(kept) < (1 - _LONE_ROWS_SHARE) * np.ptp(x):
        return True

    def n_voids(values: Floats, weights: Floats) -> int:
        order = np.argsort(values)
        return len(_voids_of(values[order], weights[order]))

    return n_voids(kept, frequencies[rows]) > n_voids(x, frequencies)


@dataclass(frozen=True)
class Shaping:
    """How the rows place a term's splines."""

    kept: Indices | None = None  # if others were set apart
    ramps: bool = True

    def shapes(self, x: Floats, options: SmoothOptions, counts: Floats | None, name: str) -> list[Spline]:
        x, counts = shaping_rows(x, counts, self.kept)
        if isinstance(options.knots, tuple) and self.kept is not None:  # some may lie beyond the kept rows
            options = replace(
                options, knots=tuple(knot for knot in options.knots if x.min() < knot < x.max())
            )
        return shapes(x, options, counts, name, self.ramps)


def shaping_rows(x: Floats, counts: Floats | None, kept: Indices | None) -> tuple[Floats, Floats | None]:
    """The values and counts that place a basis: those of the ``kept`` rows, if the others would mislead it."""
    if kept is None or not is_narrowed(x, counts, kept):
        return x, counts
    return x[kept], None if counts is None else counts[kept]


def screening_knots(block: Floats, interior: int, rule: object) -> Floats:
    """For each column of a block, its count of distinct values and then its knots."""
    ordered = np.array(block, order="C")
    ordered.sort(axis=1)
    distinct = 1 + np.count_nonzero(ordered[:, 1:] > ordered[:, :-1], axis=1)
    return np.column_stack([distinct, knot_positions(ordered, interior, rule)])
