"""Smooths of more than a plain variable: ``s(x, z)``, ``s(x, by=g)``, ``s(x, period=...)`` and ``ti()``."""

import copy
import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import MDLError
from ...formula import Smooth, SmoothOptions
from ...limits import MOST_TERM_CELLS, MOST_TERM_COLUMNS
from ...numerics import Floats, Indices, Mask, orthonormal_extension, sample_of_rows, standardise
from ..bases import penalties, splines
from ..bases.cosines import Centred, Cycle
from ..bases.penalties import Margin, Penalised
from ..bases.splines import Shaping
from ..encoders import Basis, Coding, Encoder, Values, product_of
from .base import Screening, TermSet, block_gains
from .levels import carried_columns

if TYPE_CHECKING:
    from ..assembly import Assembly
    from ..catalogue import Catalogue

# The columns of each curved margin that df="auto" chooses among.
_SIZES = (1, 2, 3, 5, 7, 9, 12, 16)
_SIZES_OF_A_SURFACE = (1, 2, 3, 4, 5, 7, 9)
_SIZES_OF_A_CYCLE = (2, 4, 6, 8, 12, 16, 24)
_ROWS_PER_COLUMN = 4
_ROWS_TRIED = 10_000


@dataclass(frozen=True)
class _Parts:
    smooth: Smooth
    options: SmoothOptions
    curved: list[Floats]
    by: Floats | None
    n_levels: int  # of ``by``; 0 if it is a number
    by_has_own_term: bool = False  # which then takes its main effect

    @property
    def values(self) -> list[Floats]:
        return self.curved if self.by is None else [*self.curved, self.by]

    @property
    def with_ones(self) -> bool:
        """Whether each curve has a constant column, which brings in the other variable alone."""
        return self.smooth.has_main_effects and len(self.values) > 1 and not self.by_has_own_term

    def width(self, size: int) -> int:
        """With every main effect, so that the sizes on offer do not depend on the other terms."""
        is_joint = self.smooth.has_main_effects and len(self.values) > 1
        return (size + int(is_joint)) ** len(self.curved) * max(self.n_levels, 1)


@dataclass(frozen=True)
class _Pruned(Encoder):
    """Some columns are zero, and so get no coefficient. A stored fit therefore needs only the plain encoder."""

    used: Mask

    def combine(self, values: list[Floats]) -> Floats:
        return super().combine(values) * self.used[:, None]


class Surfaces(TermSet):
    @classmethod
    def claims(cls, assembly: "Assembly") -> Mask:
        return assembly.is_surface

    def __init__(self, assembly: "Assembly", claimed: Indices) -> None:
        self.terms = claimed
        self._counts = assembly.response.counts
        self._n = assembly.response.n
        self._frequencies = assembly.response.frequencies
        self._shaping = Shaping()
        self._parts = {term: _parts_of(assembly, term) for term in claimed.tolist()}
        self._sizes = {term: self._sizes_of(parts) for term, parts in self._parts.items()}
        self._bases: dict[tuple[int, int], tuple[Basis, ...]] = {}
        self._margins: dict[tuple[Any, ...], Margin] = {}
        self._used: dict[tuple[int, int], Mask] = {}
        self._widths: dict[int, list[int]] = {}
        self.has_shape_choice = any(len(sizes) > 1 for sizes in self._sizes.values())
        for term, parts in self._parts.items():
            width = parts.width(max(self._sizes[term][0], penalties.FEW_WAVES_IN_A_PRODUCT))
            if width > MOST_TERM_COLUMNS or width * len(assembly.response.y) > MOST_TERM_CELLS:
                self._refusal = (
                    f"{assembly.catalogue.name(term)} needs {width:,} columns and the limit is {MOST_TERM_COLUMNS:,}, "
                    f"or {MOST_TERM_CELLS:,} numbers. Give a smaller df=, or merge levels."
                )
            if width > MOST_TERM_COLUMNS:
                self.check_dense()

    def product(
        self, catalogue: "Catalogue", term: int, shape: int, intercept: bool
    ) -> tuple[tuple[Basis, ...], Mask | None]:
        used = self._columns_used(term, shape)
        return self._bases_of(term, shape), None if used.all() else used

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
        most = max(_n_distinct(values, sizes[-1] + 1) for values in parts.curved)
        room = min(self._n / _ROWS_PER_COLUMN, MOST_TERM_COLUMNS / 10)
        return [sizes[0], *(size for size in sizes[1:] if size < most and parts.width(size) <= room)]

    def _basis(self, parts: _Parts, values: Floats, size: int) -> Basis:
        if parts.smooth.period:
            return Cycle(parts.smooth.period, math.ceil(size / 2))
        return self._shaping.shapes(values, replace(parts.options, df=size), self._counts, "s()")[0]

    def _afresh(self) -> "Surfaces":
        other = copy.copy(self)
        other._bases = {}
        other._margins = {}
        other._used = {}
        other._widths = {}
        return other

    def at_least(self, shapes: dict[int, int]) -> "Surfaces":
        other = self._afresh()
        other._sizes = {term: sizes[shapes.get(term, 0) :] for term, sizes in self._sizes.items()}
        return other

    def shaped_by(self, shaping: Shaping) -> "Surfaces":
        other = self._afresh()
        other._shaping = shaping
        return other

    def is_narrowed(self, term: int, rows: Indices) -> bool:
        return any(splines.is_narrowed(values, self._counts, rows) for values in self._parts[term].curved)

    def _carried(self, parts: _Parts, curve: Basis) -> Mask:
        """By level, the columns of the curve that its rows can carry."""
        assert parts.by is not None
        by = parts.by == np.arange(parts.n_levels)[:, None] if parts.n_levels else parts.by[None]
        rows = slice(None) if self._shaping.kept is None else self._shaping.kept
        return carried_columns(curve, parts.curved[0][rows], self._frequencies[rows], by[:, rows])

    def _by_basis(self, parts: _Parts, curve: Basis) -> Basis:
        assert parts.by is not None
        by = Coding(np.eye(parts.n_levels)) if parts.n_levels else Values()
        if parts.smooth.has_main_effects:
            return by
        if parts.n_levels:
            # Only levels that carry the whole curve are contrasted with one another, or the contrasts would
            # between them restore the columns that another level has to do without.
            is_whole = self._carried(parts, curve).all(axis=1)
            if not is_whole.all():
                rows = is_whole * np.bincount(parts.by.astype(int), self._frequencies, parts.n_levels)
                by = Coding(np.eye(parts.n_levels) - np.outer(is_whole, rows / (rows.sum() or 1.0)))
        return Centred.of(by, parts.by, self._counts)

    def _columns_used(self, term: int, shape: int) -> Mask:
        """Each level has its mean, and as much of the curve as it can carry."""
        if (term, shape) not in self._used:
            parts = self._parts[term]
            curve = self._bases_of(term, shape)[0]
            assert isinstance(curve, Centred)
            used = np.ones(self.widths(term)[shape], bool)
            if parts.by is not None and (parts.n_levels or parts.smooth.has_main_effects):
                by_level = used.reshape(max(parts.n_levels, 1), -1)
                by_level[:, int(curve.with_ones) :] = self._carried(parts, curve.basis)
            self._used[term, shape] = used
        return self._used[term, shape]

    def _bases_of(self, term: int, shape: int) -> tuple[Basis, ...]:
        if (term, shape) not in self._bases:
            parts = self._parts[term]
            size = self._sizes[term][shape]
            bases: list[Basis] = [
                Centred.of(self._basis(parts, values, size), values, self._counts, parts.with_ones)
                for values in parts.curved
            ]
            if parts.by is not None:
                bases.append(self._by_basis(parts, bases[0]))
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
        columns = product_of(self._bases_of(term, shape), self._parts[term].values)
        columns[~self._columns_used(term, shape)] = 0.0
        return columns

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
        encoder = catalogue.encoder_of_bases(term, self._bases_of(term, shape), size)
        used = self._columns_used(term, shape)
        return encoder if used.all() else _Pruned(**vars(encoder), used=used)

    def resident(self) -> list[int]:
        return self.terms.tolist()

    def gains(self, screening: Screening) -> Floats:
        return block_gains(self, screening)

    def penalised(self, terms: list[int], rich: bool) -> list[Penalised]:
        return [self._penalised(term, rich) for term in terms]

    def unshrunk(self, term: int, rich: bool) -> Penalised:
        used = self._columns_used(term, 0)
        values = tuple(self._parts[term].values)
        return Penalised(
            self._bases_of(term, 0), values, (), unpenalised=tuple(np.flatnonzero(used).tolist())
        )

    def _margin(self, parts: _Parts, position: int, size: int) -> Margin:
        """Many pairs share one."""
        values = parts.curved[position]
        smooth = parts.smooth
        key = smooth.variables[position], size, smooth.period, smooth.has_main_effects, parts.with_ones
        if key not in self._margins:
            if smooth.period:
                margin = Margin.cycle(values, size, smooth.period)
            elif smooth.has_main_effects or self._shaping.kept is not None:
                margin = Margin.shaped_by(self._shaping.kept, values, size, self._counts).bounded()
            else:
                margin = Margin.of_bulk(values, size, self._counts)
            self._margins[key] = margin.centred(self._counts, parts.with_ones)
        return self._margins[key]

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
        margins = [self._margin(parts, position, size) for position in range(len(parts.curved))]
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
    values = catalogue.values(term)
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
    has_own_term = smooth.has_main_effects and _has_own_term(assembly, smooth.by, values[-1], n_levels)
    return _Parts(smooth, options, values[:-1], values[-1], n_levels, has_own_term)


def _terms_of_one_variable(assembly: "Assembly", variable: int) -> list[int]:
    """Those that read the same columns as a variable, as ``g``, ``C(g)`` and ``s(g)`` all do."""
    catalogue = assembly.catalogue
    labels = catalogue.variables.describe(variable).columns
    positions = [position for label in labels if (position := catalogue.table.position(label)) is not None]
    first = catalogue.formula.first_variables(catalogue.numbers)[0]
    possible = np.isin(first, positions) | catalogue.formula.is_spelt_out(catalogue.numbers)
    return [
        term
        for term in np.flatnonzero(possible & ~assembly.is_surface).tolist()
        if len(catalogue.parts(term)) == 1 and set(catalogue.columns(term)) == set(labels)
    ]


def _has_own_term(assembly: "Assembly", variable: int, values: Floats, n_levels: int) -> bool:
    """Whether another term spans a variable's columns, and is sure to be in the model."""
    catalogue = assembly.catalogue
    response = assembly.response
    rows = np.arange(len(values))[sample_of_rows(len(values), _ROWS_TRIED)]
    rows = np.union1d(rows, np.unique(values, return_index=True)[1]) if n_levels else rows
    columns = Coding(np.eye(n_levels)).columns(values[rows]) if n_levels else values[None, rows]
    wanted = standardise(columns, response.sqrt_weights[rows], response.intercept)[0]
    for term in _terms_of_one_variable(assembly, variable):
        if assembly.variables.allowance.holds_every_term or term in assembly.forced:
            own = catalogue.encoder(term).combine([some[..., rows] for some in catalogue.values(term)])
            own = standardise(own, response.sqrt_weights[rows], response.intercept)[0]
            if not orthonormal_extension(orthonormal_extension(own[:0], own)[0], wanted)[1]:
                return True
    return False


def _n_distinct(values: Floats, enough: int) -> int:
    count = len(np.unique(values[:_ROWS_TRIED]))
    return count if count >= enough else len(np.unique(values))
