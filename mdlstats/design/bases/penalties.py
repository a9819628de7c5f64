"""Terms as the mixture code sees them: columns, and the ways in which their coefficients may share a variance."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ...numerics import Floats, Indices
from ..encoders import Basis, Coding, Values, product_of
from .cosines import Centred, Cosines, Cycle
from .kernels import Kernel
from .splines import knot_positions, shaping_rows

# The columns of a curve: in the background, and at most once it stands out.
FEW_WAVES = 11
_MOST_WAVES = 48
_MOST_WAVES_ON_MANY_ROWS = 96
_MANY_ROWS = 10_000
# The same for each margin of a surface.
FEW_WAVES_IN_A_PRODUCT = 4
_MOST_WAVES_IN_A_PRODUCT = 12
_MOST_COLUMNS_IN_A_PRODUCT = 160
# Variances fall as a power of the frequency, from a rough curve to a smooth one. The background has the first.
_POWERS = (3.0, 2.0, 4.5, 6.5)
# Or they are level up to about one of these frequencies, and then vanish, which suits a wave or a peak.
_BANDS = (3.0, 6.0, 12.0)
_FAR_BEYOND = 16.0  # times its band; a smaller variance than there would have no reciprocal


@dataclass(frozen=True)
class Block:
    """Coefficients with one variance. Each shape gives the relative variances of all the term's columns."""

    background: str  # the blocks of one background share a variance, in their first shape
    shapes: list[Floats]
    may_stand_out: bool = True
    first_variance: float = 0.0  # of each coefficient, if a background of its own comes with a guess


@dataclass(frozen=True)
class Penalised:
    bases: tuple[Basis, ...]
    values: tuple[Floats, ...]
    blocks: tuple[Block, ...]
    line: int | None = None  # a column that has no penalty if the term is forced in
    can_grow: bool = False  # whether the term has a richer form
    is_plain: bool = False  # none of its columns has a penalty
    unpenalised: tuple[int, ...] = ()  # the columns of a smooth that have none
    kernel: Kernel | None = None
    cost: float = 0.0  # nats for describing the kernel

    @property
    def width(self) -> int:
        return len(self.columns(slice(1)))

    def columns(self, rows: Indices | slice = slice(None)) -> Floats:
        columns = product_of(self.bases, [values[..., rows] for values in self.values], self.kernel)
        return columns if self.kernel is None else self.kernel.whitening @ columns


@dataclass(frozen=True)
class Margin:
    """One variable of a term, with each column's frequency, and the variance that gives it an ordinary size."""

    basis: Basis
    values: Floats
    frequencies: Floats
    units: Floats

    @classmethod
    def plain(cls, values: Floats, n_levels: int, counts: Floats | None) -> "Margin":
        """A factor has a column for every level, so that none is the reference."""
        if n_levels:
            return cls(Coding.indicators(n_levels), values, np.ones(n_levels), np.ones(n_levels))
        variances = _variances(np.atleast_2d(values), counts)
        return cls(Values(), values, np.ones(len(variances)), 1 / variances)

    @classmethod
    def curve(cls, values: Floats, size: int, counts: Floats | None) -> "Margin":
        waves = Cosines.of(values, size, counts)
        units = np.r_[0.5 / _variances(values[None], counts), np.ones(waves.size - 1)]
        return cls(waves, values, np.maximum(np.arange(waves.size), 1.0), units)

    @classmethod
    def shaped_by(cls, kept: Indices | None, values: Floats, size: int, counts: Floats | None) -> "Margin":
        """A curve that suits the ``kept`` rows. The others' values are held to their range, as new ones are."""
        own, counts = shaping_rows(values, counts, kept)
        curve = cls.curve(own, size, counts)
        return curve if own is values else replace(curve, values=np.clip(values, own.min(), own.max()))

    @classmethod
    def of_bulk(cls, values: Floats, size: int, counts: Floats | None) -> "Margin":
        """A curve that is level over any sparse tail, for a pair.

        A few far rows cannot pin a product down, and it would run wild on a new row that lies out there.
        """
        order = slice(None) if counts is None else np.argsort(values)
        low, high = knot_positions(np.sort(values), 0, "quantile", None if counts is None else counts[order])
        if low == values.min() and high == values.max():
            return cls.curve(values, size, counts).bounded()
        curve = cls.curve(np.clip(values, low, high), size, counts).bounded()
        return replace(curve, basis=replace(curve.basis, is_held=True), values=values)  # type: ignore[type-var]

    @classmethod
    def cycle(cls, values: Floats, size: int, period: float) -> "Margin":
        harmonics = max(size // 2, 1)
        return cls(
            Cycle(period, harmonics),
            values,
            np.repeat(np.arange(1.0, harmonics + 1), 2),
            np.ones(2 * harmonics),
        )

    def first(self, size: int) -> "Margin":
        """A curve with no more than so many columns."""
        assert isinstance(self.basis, Cosines)
        waves = replace(self.basis, size=min(size, self.basis.size))
        return Margin(waves, self.values, self.frequencies[:size], self.units[:size])

    def bounded(self) -> "Margin":
        """A curve whose line is no larger than its waves, even at a far value, which a product would magnify."""
        reach = np.abs(self.values - self.values.mean()).max()
        return Margin(
            self.basis, self.values, self.frequencies, np.r_[1 / (reach or 1.0) ** 2, self.units[1:]]
        )

    def centred(self, counts: Floats | None, with_ones: bool = False) -> "Margin":
        basis = Centred.of(self.basis, self.values, counts, with_ones)
        if not with_ones:
            return Margin(basis, self.values, self.frequencies, self.units)
        return Margin(basis, self.values, np.r_[1.0, self.frequencies], np.r_[1.0, self.units])


def _variances(columns: Floats, counts: Floats | None) -> Floats:
    centred = columns - np.average(columns, axis=1, weights=counts)[:, None]
    variances = np.average(centred**2, axis=1, weights=counts)
    return np.where(variances > 0, variances, 1.0)


def many_waves(n: float) -> int:
    return int(
        np.clip(1.8 * math.sqrt(n), FEW_WAVES, _MOST_WAVES if n < _MANY_ROWS else _MOST_WAVES_ON_MANY_ROWS)
    )


def many_waves_in_a_product(n: float, n_curved: int, other_columns: int) -> int:
    room = (min(_MOST_COLUMNS_IN_A_PRODUCT, n / 4) / other_columns) ** (1 / n_curved)
    return int(
        np.clip(room, FEW_WAVES_IN_A_PRODUCT, _MOST_WAVES_IN_A_PRODUCT if n_curved > 1 else many_waves(n))
    )


def shapes_of(margins: list[Margin]) -> list[Floats]:
    """The variances of a product's columns, in each way that they may fall with frequency."""

    def combined(function: np.ufunc, parts: list[Floats]) -> Floats:
        return reduce(lambda fast, slow: function.outer(slow, fast).ravel(), parts)

    units = combined(np.multiply, [margin.units for margin in margins])
    product = combined(np.multiply, [margin.frequencies for margin in margins])
    if product.max() == 1:
        return [units]
    radius = np.sqrt(combined(np.add, [margin.frequencies**2 - 1 for margin in margins]) + 1)
    shapes = [units * product**-power for power in _POWERS]
    if (radius != product).any():  # a surface may also be equally rough in every direction
        shapes.append(units * radius ** -_POWERS[0])
    bands = (np.minimum(radius / band, _FAR_BEYOND) for band in _BANDS if band < radius.max())
    return shapes + [units * np.exp(-(beyond**2)) for beyond in bands]


def penalised_product(margins: list[Margin], background: str, can_grow: bool = False) -> Penalised:
    bases = tuple(margin.basis for margin in margins)
    return Penalised(
        bases,
        tuple(margin.values for margin in margins),
        (Block(background, shapes_of(margins)),),
        None,
        can_grow,
    )
