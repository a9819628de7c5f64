"""``s(x)``: a line, or a spline of one of several sizes."""

import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ... import kernels
from ...data.sources import Columns
from ...formula import SmoothOptions
from ...numerics import Floats, Indices, Mask, largest
from ..bases import penalties, splines
from ..bases.cosines import Cosines, Joined
from ..bases.penalties import Block, Margin, Penalised
from ..bases.splines import SCREENING_SIZE, Shaping, Spline
from ..encoders import Basis, Encoder, Variable
from .base import Screening
from .scanned import RESOLUTION, Scanned

if TYPE_CHECKING:
    from ..assembly import Assembly
    from ..catalogue import Catalogue

# A smooth brings some thirty columns, so a re-screening offers only this many from each of its rankings.
_NEW_SMOOTHS = 3
_NEARLY_INSIDE = 0.8  # the share of a column within the model's span that makes it a possible replacement


class Smooths(Scanned):
    @classmethod
    def claims(cls, assembly: "Assembly") -> Mask:
        return assembly.is_smooth

    def __init__(self, assembly: "Assembly", claimed: Indices) -> None:
        variables = assembly.variables
        catalogue = assembly.catalogue
        super().__init__(assembly, claimed, Columns(variables.source, assembly.place, variables.rows))
        self._knots = assembly.screening_knots[self.offered]
        self._counts = assembly.response.counts
        self._n = assembly.response.n
        self._usual = splines.resolved(catalogue.formula.dot_smooth, assembly.general)
        self._own: dict[int, tuple[SmoothOptions, str]] = {}
        for term in claimed[catalogue.formula.is_spelt_out(catalogue.numbers[claimed])].tolist():
            self._own[term] = assembly.smooth_options(term), str(catalogue.name(term))
        self._values: dict[int, Floats] = {}
        self._copies = variables.copies
        self._numbers = catalogue.formula.first_variables(catalogue.numbers)[0]
        self._shapes: dict[int, list[Spline]] = {}
        self._margins: dict[int, Margin] = {}  # each curve's richest
        self._least_sizes: dict[int, int] = {}
        self._shaping = Shaping()
        self.screening_width = self._knots.shape[1] + 1
        self.has_shape_choice = any(options.chooses_shape for options, _ in self._own.values()) or (
            len(claimed) > len(self._own) and self._usual.chooses_shape
        )

    def _options(self, term: int) -> tuple[SmoothOptions, str]:
        return self._own.get(term, (self._usual, "s(.)"))

    def load(self, terms: list[int]) -> None:
        """Read several variables at once, which on a cluster is one round trip instead of many."""
        new = [term for term in terms if self._numbers[term] not in self._copies]
        for part, block in self._by_term.only(new).blocks() if new else ():
            self._copies.update(zip(self._numbers[new[part]].tolist(), map(np.array, block), strict=True))
        self._values.update((term, self._copies[self._numbers[term]]) for term in terms)

    def _splines(self, term: int) -> list[Spline]:
        if term not in self._shapes:
            self.load([term])
            options, name = self._options(term)
            shapes = self._shaping.shapes(self._values[term], options, self._counts, name)
            least = min(self._least_sizes.get(term, 1), shapes[-1].size)
            self._shapes[term] = [spline for spline in shapes if spline.size >= least]
        return self._shapes[term]

    def _afresh(self) -> "Smooths":
        other = copy.copy(self)
        other._shapes = {}
        other._margins = {}
        return other

    def at_least(self, shapes: dict[int, int]) -> "Smooths":
        other = self._afresh()
        other._least_sizes = self._least_sizes | {
            t: self.widths(t)[: shape + 1][-1] for t, shape in shapes.items()
        }
        return other

    def shaped_by(self, shaping: Shaping) -> "Smooths":
        other = self._afresh()
        other._shaping = shaping
        return other

    def is_narrowed(self, term: int, rows: Indices) -> bool:
        self.load([term])
        return splines.is_narrowed(self._values[term], self._counts, rows)

    def product(
        self, catalogue: "Catalogue", term: int, shape: int, intercept: bool
    ) -> tuple[tuple[Basis, ...], Mask | None]:
        return (
            ((self._splines(term)[shape],), None)
            if intercept
            else super().product(catalogue, term, shape, False)
        )

    def widths(self, term: int) -> list[int]:
        return [spline.size for spline in self._splines(term)]

    def screening_shape(self, term: int) -> int:
        return max(sum(width <= SCREENING_SIZE for width in self.widths(term)) - 1, 0)

    def matrix(self, term: int, shape: int) -> Floats:
        return self._splines(term)[shape].columns(self._values[term])

    def encoder(self, catalogue: "Catalogue", term: int, shape: int) -> Encoder:
        spline = self._splines(term)[shape].centred(self._values[term], self._counts)
        name = catalogue.name(term)
        variable = catalogue.variables.describe(catalogue.parts(term)[0])
        names = (name,) if spline.size == 1 else tuple(f"{name}[{i}]" for i in range(spline.size))
        return Encoder(
            name, _source(variable, spline, self._options(term)[0].knots), (variable,), (spline,), names
        )

    def larger_basis(self, term: int, shape: int) -> Spline | None:
        """The next basis on offer that is clearly larger: by half, and by two columns at least."""
        own, *larger = self._splines(term)[shape:]
        wanted = max(own.size + 2, 1.5 * own.size)
        return next((spline for spline in larger if spline.size >= wanted), larger[-1]) if larger else None

    def penalised(self, terms: list[int], rich: bool) -> list[Penalised]:
        self.load(terms)
        return [self._penalised(term, self._values[term], rich) for term in terms]

    def _penalised(self, term: int, values: Floats, rich: bool) -> Penalised:
        """A line and a curve, each with a variance of its own."""
        options = self._options(term)[0]
        size = penalties.many_waves(self._n) if rich else penalties.FEW_WAVES
        if term not in self._margins:
            most = penalties.many_waves(self._n) if options.chooses_shape else int(options.df or 1)
            self._margins[term] = Margin.shaped_by(self._shaping.kept, values, most, self._counts)
        margin = self._margins[term].first(size) if options.chooses_shape else self._margins[term]
        line = Block("lines", [np.r_[margin.units[0], np.zeros(len(margin.units) - 1)]])
        blocks = (line, Block("curves", penalties.shapes_of([margin]))) if len(margin.units) > 1 else (line,)
        can_grow = (
            options.chooses_shape and not rich and len(margin.units) == size < penalties.many_waves(self._n)
        )
        return Penalised((margin.basis,), (margin.values,), blocks, 0, can_grow)

    def unshrunk(self, term: int, rich: bool) -> Penalised:
        (shrunk,) = self.penalised([term], rich)
        spline = self._splines(term)[0]
        if spline.size == 1:
            return shrunk
        (waves,) = shrunk.bases
        assert isinstance(waves, Cosines)
        # The spline holds the line, which is the waves' first column.
        blocks = tuple(
            Block(block.background, [np.r_[np.zeros(spline.size + 1), shape[1:]] for shape in block.shapes])
            for block in shrunk.blocks[1:]
        )
        bases = (Joined(spline, waves),)
        return replace(shrunk, bases=bases, blocks=blocks, unpenalised=tuple(range(spline.size)))

    def penalised_columns(self) -> int:
        return len(self) * penalties.FEW_WAVES

    def _spline_gains(self, screening: Screening) -> Floats:
        response = screening.response
        gains = np.zeros(len(self))
        for target in response.sqrt_weights * np.atleast_2d(screening.residuals):
            gains += self.columns.scan(
                partial(kernels.spline_gains, weights=response.weights, target=target), self._knots
            )
        return gains

    def gains(self, screening: Screening) -> Floats:
        """Nonparametric independence screening (Fan, Feng and Song 2011)."""
        gains = self._spline_gains(screening) - screening.chance * self.screening_width
        if self.has_shape_choice:
            return np.maximum(gains, self.line_gains(screening)[0] - screening.chance)
        return gains

    def promising(self, screening: Screening) -> Indices:
        gains, inside = self.line_gains(screening)
        closeness = np.where((inside > _NEARLY_INSIDE) & (inside < 1 - RESOLUTION), inside, 0.0)
        found = []
        for ranking in (gains, self._spline_gains(screening), closeness):
            best = largest(ranking, _NEW_SMOOTHS)
            found.append(self.terms[best[ranking[best] > 0]])
        return np.concatenate(found)


def _source(variable: Variable, spline: Spline, rule: object) -> str:
    if spline.size == 1:
        return f"s({variable.source}, df=1)"
    if isinstance(rule, tuple):
        return f"s({variable.source}, degree={spline.degree}, knots={list(rule)})"
    degree = "" if spline.degree == min(3, spline.n_functions) else f", degree={spline.degree}"
    return f's({variable.source}, df={spline.size}{degree}, knots="{rule}")'
