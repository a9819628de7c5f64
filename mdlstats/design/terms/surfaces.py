"""Smooths of more than a plain variable: ``s(x, z)``, ``s(x, by=g)``, ``s(x, period=...)`` and ``ti()``."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...errors import MDLError
from ...formula import Smooth, SmoothOptions
from ...limits import MOST_TERM_CELLS, MOST_TERM_COLUMNS
from ...numerics import Floats, Indices, Mask
from .. import penalties, splines
from ..bases import Centred, Cycle
from ..encoders import Basis, Coding, Encoder, Values, product_of
from ..penalties import Margin, Penalised
from .base import Screening, TermSet, block_gains

if TYPE_CHECKING:
    from ..assembly import Assembly
    from ..catalogue import Catalogue

# The columns of each curved margin that df="auto" chooses among.
_SIZES = (1, 2, 3, 5, 7, 9, 12, 16)
_SIZES_OF_A_SURFACE = (1, 2, 3, 4, 5, 7, 9)
_SIZES_OF_A_CYCLE = (2, 4, 6, 8, 12, 16, 24)
_ROWS_PER_COLUMN = 4


@dataclass(frozen=True)
class _Parts:
    smooth: Smooth
    options: SmoothOptions
    curved: list[Floats]
    by: Floats | None
    n_levels: int  # of ``by``; 0 if it is a number

    @property
    def values(self) -> list[Floats]:
        return self.curved if self.by is None else [*self.curved, self.by]

    @property
    def with_ones(self) -> bool:
        return self.smooth.has_main_effects and len(self.values) > 1

    def width(self, size: int) -> int:
        return (size + int(self.with_ones)) ** len(self.curved) * max(self.n_levels, 1)


class Surfaces(TermSet):
    @classmethod
    def claims(cls, assembly: "Assembly") -> Mask:
        return assembly.is_surface

    def __init__(self, assembly: "Assembly", claimed: Indices) -> None:
        self.terms = claimed
        self._counts = assembly.response.counts
        self._n = assembly.response.n
        self._parts = {term: _parts_of(assembly, term) for term in claimed.tolist()}
        self._sizes = {term: self._sizes_of(parts) for term, parts in self._parts.items()}
        self._bases: dict[tuple[int, int], tuple[Basis, ...]] = {}
        self._widths: dict[int, list[int]] = {}
        self.has_shape_choice = any(len(sizes) > 1 for sizes in self._sizes.values())
        for term, parts in self._parts.items():
            width = parts.width(max(self._sizes[term][0], penalties.FEW_WAVES_IN_A_PRODUCT))
            if width > MOST_TERM_COLUMNS or width * len(assembly.response.y) > MOST_TERM_CELLS:
                raise MDLError(
                    f"{assembly.catalogue.name(term)} needs {width:,} columns and the limit is {MOST_TERM_COLUMNS:,}, "
                    f"or {MOST_TERM_CELLS:,} numbers. Give a smaller df=, or merge levels."
                )

    def _sizes_of(self, parts: _Parts) -> list[int]:
        if isinstance(parts.options.knots, tuple):
            return [len(parts.options.knots) + (parts.options.degree or 3)]
        if not parts.options.chooses_shape:
            return [int(parts.options.df or 1)]
        sizes = (
            _SIZES_OF_A_CYCLE
            if parts.smooth.period
            else _SIZES
            if len(parts.curved) == 1
            else _SIZES_OF_A_SURFACE
        )
        most = max(len(np.unique(values)) for values in parts.curved)
        room = min(self._n / _ROWS_PER_COLUMN, MOST_TERM_COLUMNS / 10)
        return [sizes[0], *(size for size in sizes[1:] if size < most and parts.width(size) <= room)]

    def _basis(self, parts: _Parts, values: Floats, size: int) -> Basis:
        if parts.smooth.period:
            return Cycle(parts.smooth.period, math.ceil(size / 2))
        return splines.shapes(values, replace(parts.options, df=size), self._counts, "s()")[0]

    def _bases_of(self, term: int, shape: int) -> tuple[Basis, ...]:
        if (term, shape) not in self._bases:
            parts = self._parts[term]
            size = self._sizes[term][shape]
            bases: list[Basis] = [
                Centred.of(self._basis(parts, values, size), values, self._counts, parts.with_ones)
                for values in parts.curved
            ]
            if parts.by is not None:
                by = Coding(np.eye(parts.n_levels)) if parts.n_levels else Values()
                bases.append(by if parts.smooth.has_main_effects else Centred.of(by, parts.by, self._counts))
            self._bases[term, shape] = tuple(bases)
        return self._bases[term, shape]

    def widths(self, term: int) -> list[int]:
        if term not in self._widths:
            first_row = [values[:1] for values in self._parts[term].values]
            shapes = range(len(self._sizes[term]))
            self._widths[term] = [len(product_of(self._bases_of(term, shape), first_row)) for shape in shapes]
        return self._widths[term]

    def screening_shape(self, term: int) -> int:
        return min(2, len(self._sizes[term]) - 1)

    def matrix(self, term: int, shape: int) -> Floats:
        return product_of(self._bases_of(term, shape), self._parts[term].values)

    def encoder(self, catalogue: "Catalogue", term: int, shape: int) -> Encoder:
        options = self._parts[term].options
        size = (
            f"knots={list(options.knots)}"
            if isinstance(options.knots, tuple)
            else f'df={self._sizes[term][shape]}, knots="{options.knots}"'
        )
        size = (
            f"df={self._sizes[term][shape]}"
            if self._parts[term].smooth.period
            else f"{size}, degree={options.degree}"
        )
        return catalogue.encoder_of_bases(term, self._bases_of(term, shape), size)

    def resident(self) -> list[int]:
        return self.terms.tolist()

    def gains(self, screening: Screening) -> Floats:
        return block_gains(self, screening)

    def penalised(self, terms: list[int], rich: bool) -> list[Penalised]:
        return [self._penalised(term, rich) for term in terms]

    def _penalised(self, term: int, rich: bool) -> Penalised:
        parts = self._parts[term]
        smooth = parts.smooth
        size = penalties.FEW_WAVES if len(parts.values) == 1 else penalties.FEW_WAVES_IN_A_PRODUCT
        is_rich = rich or smooth.has_main_effects
        if not parts.options.chooses_shape:
            size = self._sizes[term][0]
        elif is_rich:
            size = penalties.many_waves_in_a_product(self._n, len(parts.curved), max(parts.n_levels, 1))
            if smooth.has_main_effects and len(parts.curved) == 1:
                size = max(size, penalties.FEW_WAVES)
        margins = [
            Margin.cycle(values, size, smooth.period)
            if smooth.period
            else Margin.curve(values, size, self._counts).bounded()
            for values in parts.curved
        ]
        margins = [margin.centred(self._counts, parts.with_ones) for margin in margins]
        if parts.by is not None:
            by = Margin.plain(parts.by, parts.n_levels, self._counts)
            margins.append(by if smooth.has_main_effects else by.centred(self._counts))
        background = "curves" if smooth.has_main_effects else "pairs"
        return penalties.penalised_product(margins, background, not is_rich and parts.options.chooses_shape)


def _parts_of(assembly: "Assembly", term: int) -> _Parts:
    catalogue = assembly.catalogue
    smooth = catalogue.smooth(term)
    assert smooth is not None
    variables = [assembly.variables.describe(part) for part in catalogue.parts(term)]
    values = [np.array(some) for some in catalogue.values(term)]
    n_curved = len(values) if smooth.by is None else len(values) - 1
    for position, variable in enumerate(variables):
        if variable.width > 1 or (position < n_curved and (variable.levels or not np.ptp(values[position]))):
            raise MDLError(
                f"{catalogue.name(term)} needs {variable.name} to be one column of numbers that vary. "
                "For a curve at each level of a factor, write s(x, by=g)."
            )
    options = assembly.smooth_options(term)
    if smooth.by is None:
        return _Parts(smooth, options, values, None, 0)
    n_levels = 2 if variables[-1].kind == "flag" else len(variables[-1].levels)
    return _Parts(smooth, options, values[:-1], values[-1], n_levels)
