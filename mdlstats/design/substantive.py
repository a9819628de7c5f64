"""The substantive model's terms, as functions of the columns that are being imputed.

They span what the formula's terms span, in a coding that does not depend on units, labels or the order of terms. A
curve is a natural spline, whose size the fit chooses.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from ..data.cells import positions_among
from ..data.chained import Target
from ..data.expressions import Inputs
from ..data.table import Table
from ..errors import MDLError
from ..numerics import Floats, Indices, Mask
from .design import Design
from .encoders import Variable
from .response import Response

MOST_LEVELS = 30  # of a factor, that the chain holds as predictors
_ROWS_PER_COLUMN = 3
_MOST_COLUMNS = 300
_DEEPEST = 4  # times that a curve's knots are doubled, to 17
_DEEPEST_SURFACE = 2
_OUTER_KNOTS = 0.025, 0.975  # quantiles, beyond which a curve is straight
_COLLINEAR = 1e-10  # ridge on the correlations of a curve's columns


def rank_levels(codes: Floats) -> Floats:
    """Number a factor's levels from the commonest, and among equals in the order in which they appear."""
    numbers = pd.factorize(codes)[0]
    ranks = np.argsort(np.argsort(-np.bincount(numbers[numbers >= 0]), kind="stable"))
    return np.where(numbers < 0, np.nan, ranks[numbers])


def room_for_columns(n_rows: int) -> int:
    return min(n_rows // _ROWS_PER_COLUMN, _MOST_COLUMNS)


class _NaturalSpline:
    """A natural cubic spline of a standardised number. Each depth halves the intervals, and adds columns."""

    def __init__(self, values: Floats) -> None:
        self._ends = np.quantile(values, _OUTER_KNOTS)
        knots: list[float] = []
        self.places: list[slice] = []  # of each depth's columns
        for depth in range(1, _DEEPEST + 1):
            shares = np.arange(1, 2**depth, 2) / 2**depth
            new = np.setdiff1d(
                np.quantile(values, np.interp(shares, [0, 1], _OUTER_KNOTS)), [*knots, *self._ends]
            )
            if len(new):
                self.places.append(slice(2 + len(knots), 2 + len(knots) + len(new)))
                knots += new.tolist()
        self._knots = np.array(knots)[:, None]
        powers = self._powers(values)
        gram = powers @ powers.T / len(values)
        root = np.linalg.cholesky(gram + _COLLINEAR * np.diag(gram.diagonal() + 1))
        self._whitening = solve_triangular(root, np.eye(len(root)), lower=True)

    def _powers(self, values: Floats) -> Floats:
        first, last = self._ends

        def rise(knots: Floats) -> Floats:
            after, beyond = np.maximum(values - knots, 0), np.maximum(values - last, 0)
            return (after * after * after - beyond * beyond * beyond) / (last - knots)

        curves = rise(self._knots) - rise(first) if len(self._knots) else np.empty((0, len(values)))
        return np.vstack([np.ones(len(values)), values, curves])

    def columns(self, values: Floats) -> Floats:
        return self._whitening @ self._powers(values)


class Operand:
    """One of a formula's variables, with its values on the table as it stands."""

    def __init__(
        self,
        name: str,
        values: Floats,
        is_factor: bool,
        reads: frozenset[int] = frozenset(),
        variable: Variable | None = None,
    ) -> None:
        """``reads`` are the positions of the targets that it depends on, by an expression if it has a ``variable``."""
        self.name = name
        self.is_factor = is_factor
        self.reads = reads
        self.variable = variable
        self.is_held = False  # whether the chain has these very columns among its predictors
        known = np.atleast_2d(values)[:, np.isfinite(np.atleast_2d(values)).all(axis=0)]
        if is_factor:
            firsts = np.unique(rank_levels(known[0]), return_index=True)[1]
            self._levels = known[0, firsts[1:], None]
            self._filling = known[:, firsts[0]]
        else:
            self._filling = known.mean(axis=1)
            self._sds = np.where(np.ptp(known, axis=1) > 0, known.std(axis=1), np.inf)[:, None]
        self.values = self.fill(values)[0]
        self._splines: dict[float | None, _NaturalSpline] = {}

    @property
    def width(self) -> int:
        return len(self._levels if self.is_factor else self._sds)

    @property
    def may_curve(self) -> bool:
        return not self.is_factor and self.width == 1

    def fill(self, values: Floats) -> tuple[Floats, Mask]:
        """Put a usual value wherever the variable is undefined, and mark where it is defined."""
        values = np.atleast_2d(values)
        is_defined = np.logical_and.reduce(np.isfinite(values))
        return np.where(is_defined, values, self._filling[:, None]), is_defined

    def lines(self, values: Floats) -> Floats:
        if self.is_factor:
            return (values == self._levels).astype(float)
        return (values - self._filling[:, None]) / self._sds

    def _argument(self, values: Floats, period: float | None) -> Floats:
        return self.lines(values)[0] if period is None else values[0] / period % 1

    def spline(self, period: float | None) -> _NaturalSpline:
        if period not in self._splines:
            self._splines[period] = _NaturalSpline(self._argument(self.values, period))
        return self._splines[period]

    def curves(self, values: Floats, period: float | None) -> Floats:
        return self.spline(period).columns(self._argument(values, period))


class OperandColumns(NamedTuple):
    """An operand's own columns at a ``depth`` of zero, and otherwise those that a depth adds to its curve."""

    operand: Operand
    depth: int = 0
    period: float | None = None

    @property
    def place(self) -> slice:
        """Where its columns lie among those of the curve. A periodic one brings its own line."""
        place = self.operand.spline(self.period).places[self.depth - 1]
        return slice(1, place.stop) if self.period and self.depth == 1 else place

    @property
    def width(self) -> int:
        return self.place.stop - self.place.start if self.depth else self.operand.width


Block = tuple[OperandColumns, ...]  # a row-wise product, in the order of the operands' names
Offer = list[list[Block]]  # ever larger sets of blocks, of which a fit may take one


def block_of(parts: Iterable[OperandColumns]) -> Block:
    return tuple(sorted(parts, key=lambda part: part.operand.name))


def width_of(blocks: Iterable[Block]) -> int:
    return sum(math.prod(part.width for part in block) for block in blocks)


def is_read(target: Target, block: Block) -> bool:
    return any(target.position in part.operand.reads for part in block)


def _key(block: Block) -> tuple[int, list[tuple[str, int]]]:
    return len(block), [(part.operand.name, part.depth) for part in block]


class RowColumns:
    """The columns of any blocks on some rows, where some operands may have other values than the table's.

    It keeps the curves that it has computed, so it serves only until the table changes.
    """

    def __init__(self, places: Indices, changed: Mapping[Operand, Floats] | None = None) -> None:
        self.places = places
        self.changed = changed or {}
        self._curves: dict[tuple[Operand, float | None], Floats] = {}

    @classmethod
    def whole(cls, n_rows: int) -> "RowColumns":
        return cls(np.arange(n_rows))

    def _of_part(self, part: OperandColumns) -> Floats:
        operand = part.operand
        values = (
            self.changed[operand] if operand in self.changed else operand.values.take(self.places, axis=1)
        )
        if not part.depth:
            return operand.lines(values)
        if (operand, part.period) not in self._curves:
            self._curves[operand, part.period] = operand.curves(values, part.period)
        return self._curves[operand, part.period][part.place]

    def columns(self, block: Block) -> Floats:
        return reduce(
            lambda left, right: (left[:, None] * right).reshape(-1, left.shape[1]), map(self._of_part, block)
        )

    def design(self, blocks: Iterable[Block]) -> Floats:
        """Stack a constant and the columns of some blocks."""
        return np.vstack([np.ones(len(self.places)), *map(self.columns, blocks)])


@dataclass(frozen=True)
class PredictorBlocks:
    """Those of one linear predictor."""

    blocks: list[Block]
    offers: list[Offer]  # that the call allows
    guards: list[
        Offer
    ]  # that it does not. If it is wrong, the draws should follow the truth, as the lost values did


class RandomBlock(NamedTuple):
    """An intercept and any slopes, for each group."""

    codes: Indices
    slopes: list[Block]


class Operands:
    """The variables of the designs, on the rows in the chain's order."""

    def __init__(self, design: Design, order: Indices, targets: list[Target], values: list[Floats]) -> None:
        self._table = design.catalogue.table
        self._order = order
        self._rows = np.arange(self._table.n_rows)[design.positions][order]
        self._targets = {target.position: target for target in targets}
        self._values = {target.position: own.copy() for target, own in zip(targets, values, strict=True)}
        self._known: dict[str, Operand] = {}

    def is_read(self, target: Target) -> bool:
        return any(target.position in operand.reads for operand in self._known.values())

    def complete_rows(self, blocks: list[Block]) -> Mask:
        """Mark the rows that had no gap in any column that some blocks read."""
        reads = {position for block in blocks for part in block for position in part.operand.reads}
        gaps = [np.isnan(self._targets[position].values) for position in reads]
        return ~np.any([np.zeros(len(self._rows), bool), *gaps], axis=0)

    def of(self, design: Design, number: int) -> Operand:
        variable = design.catalogue.variables.describe(number)
        if variable.source not in self._known:
            self._known[variable.source] = self._made(design, number, variable)
        return self._known[variable.source]

    def numbers_behind(self, design: Design, operand: Operand) -> list[Operand]:
        """List the continuous targets that an operand reads."""
        found = [j for j in operand.reads if j < self._table.n_columns and self._targets[j].support]
        return sorted((self.of(design, j) for j in found), key=lambda one: one.name)

    def _made(self, design: Design, number: int, variable: Variable) -> Operand:
        positions = (self._table.position(label) for label in variable.columns)
        reads = frozenset(j for j in positions if j in self._targets)
        is_factor = variable.kind in ("factor", "flag")
        if reads and variable.expression is not None:
            values = self._evaluate(variable, np.arange(len(self._rows)), {})
            return Operand(variable.source, values, is_factor, reads, variable)
        values = (
            self._values[number] if reads else design.catalogue.variables.values(number)[..., self._order]
        )
        operand = Operand(variable.source, values, is_factor, reads)
        operand.is_held = variable.expression is None and operand.width < MOST_LEVELS
        return operand

    def _column(self, position: int, rows: Indices, values: Floats | None) -> pd.Series:
        """Return a column in the caller's own type, with ``values`` if it is a target."""
        column = self._table.series(position)
        if values is None:
            return column.iloc[self._rows[rows]].reset_index(drop=True)
        target = self._targets[position]
        if target.bounds is not None:
            return pd.Series(values)
        distinct, firsts = np.unique(target.values, return_index=True)
        return column.iloc[self._rows[firsts[np.searchsorted(distinct, values)]]].reset_index(drop=True)

    def _evaluate(self, variable: Variable, rows: Indices, changed: Mapping[int, Floats]) -> Floats:
        """Compute an expression, with NaN where it is undefined or gives a level that the table lacks."""
        assert variable.expression is not None
        columns = {}
        in_range = np.ones(len(rows), bool)
        for label in variable.columns:
            j = self._table.position(label)
            assert j is not None
            values = changed[j] if j in changed else self._values[j][rows] if j in self._values else None
            columns[label] = self._column(j, rows, values)
            if values is not None:
                seen = self._targets[j].values
                in_range &= (np.nanmin(seen) <= values) & (values <= np.nanmax(seen))
        inputs = Inputs(variable.expression, Table.of(pd.DataFrame(columns)))
        is_factor = variable.kind == "factor"
        try:
            cells = inputs.evaluate(inputs.complete, is_factor).cells
        except MDLError:  # a function of the caller's may refuse values beyond those that it has seen
            cells = inputs.evaluate(inputs.complete & in_range, is_factor).cells
        if not is_factor:
            return cells.values
        codes = positions_among(cells, variable.levels, ())
        return np.where(codes < 0, np.nan, codes)

    def with_values(self, target: Target, rows: Indices, values: Floats) -> tuple[RowColumns, Mask]:
        """Compute the operands that read a target at other values of it, and mark where all are defined."""
        found = {}
        is_defined = np.ones(len(rows), bool)
        for operand in self._known.values():
            if target.position in operand.reads:
                variable = operand.variable
                own = (
                    values if variable is None else self._evaluate(variable, rows, {target.position: values})
                )
                found[operand], is_own_defined = operand.fill(own)
                is_defined &= is_own_defined
        return RowColumns(rows, found), is_defined

    def store(self, target: Target, rows: RowColumns, values: Floats) -> None:
        self._values[target.position][rows.places] = values
        for operand, own in rows.changed.items():
            operand.values[:, rows.places] = own


def _with_margins(operands: list[Operand]) -> list[Block]:
    """A product of centred operands needs every smaller product beside it."""
    sizes = range(1, len(operands) + 1)
    return [block_of(map(OperandColumns, some)) for size in sizes for some in combinations(operands, size)]


def _curve_offers(curved: list[Operand], by: list[Operand], period: float | None) -> list[Offer]:
    """Offer each curve of a smooth alone, and then the products of all its operands."""

    def parts(operand: Operand, depth: int) -> list[OperandColumns]:
        own = period if operand is curved[0] else None
        is_number = operand in curved and operand.may_curve
        depth = min(depth, len(operand.spline(own).places)) if is_number else 0
        return [OperandColumns(operand), *(OperandColumns(operand, one, own) for one in range(1, depth + 1))]

    def offer(operands: list[Operand], deepest: int) -> Offer:
        return [
            [block_of(some) for some in product(*(parts(operand, depth) for operand in operands))]
            for depth in range(1, deepest + 1)
        ]

    offers = [offer([operand], _DEEPEST) for operand in curved if operand.may_curve]
    if len(curved + by) > 1:
        offers.append(offer(curved + by, _DEEPEST if len(curved) == 1 else _DEEPEST_SURFACE))
    return offers


def written_terms(design: Design) -> Indices:
    """List a design's terms, without those that mark the gaps which were filled to build it."""
    return np.flatnonzero(design.catalogue.numbers < design.request.formula.n_numbers)


def _terms(design: Design, operands: Operands, relevant: Indices) -> PredictorBlocks:
    """Take the treatment, then the terms that are spelt out or ``relevant``, then any forced ones, while they fit."""
    catalogue = design.catalogue
    terms = written_terms(design)
    numbers = catalogue.numbers[terms]
    is_spelt = catalogue.formula.is_spelt_out(numbers)
    firsts = catalogue.formula.first_variables(numbers)[0]
    places = {position: place for place, position in enumerate(pd.unique(relevant).tolist())}
    room = room_for_columns(len(design.index))
    ranked = []
    for term in terms[is_spelt | np.isin(firsts, relevant) | np.isin(terms, design.forced)].tolist():
        own = [operands.of(design, number) for number in catalogue.parts(term)]
        margins = _with_margins(own)
        place = -1 if is_spelt[term] else places.get(firsts[term], len(places))
        rank = term not in design.treatment, place, width_of(margins), _key(margins[-1])
        ranked.append((rank, term, own, margins))
    blocks: dict[Block, None] = {}
    offers, guards = [], []
    for _, term, own, margins in sorted(ranked, key=lambda one: one[0]):
        new = [block for block in margins if block not in blocks]
        if width_of(new) > room:
            continue
        room -= width_of(new)
        blocks |= dict.fromkeys(new)
        if smooth := catalogue.smooth(term):
            n_curved = len(own) - (smooth.by is not None)
            offers += _curve_offers(own[:n_curved], own[n_curved:], smooth.period)
        elif len(own) == 1 and own[0].reads:
            curved = own if own[0].may_curve else operands.numbers_behind(design, own[0])
            guards += [offer for operand in curved for offer in _curve_offers([operand], [], None)]
    return PredictorBlocks(list(blocks), offers, guards)


def _with_arguments(terms: PredictorBlocks, response: Response) -> PredictorBlocks:
    """Add a survey's weights and strata, since the model is of the sample. Any slope may vary with the weight.

    An offset is offered a slope, since draws would make up for one that is wrong.
    """
    blocks, offers = list(terms.blocks), list(terms.offers)
    if response.offset is not None:
        offers.append([[(OperandColumns(Operand("(offset)", response.offset, False)),)]])
    if response.is_sampled:
        weight = Operand("(weight)", np.log(response.frequencies), False)
        offers += [[[(*block, OperandColumns(weight))]] for block in blocks]
        offers += _curve_offers([weight], [], None)
        blocks.append((OperandColumns(weight),))
    if response.survey is not None:
        strata = Operand("(stratum)", response.survey.strata.astype(float), True)
        offers += [[[(OperandColumns(strata),)]]] if strata.width < MOST_LEVELS else []
    return PredictorBlocks(blocks, offers, terms.guards)


def _random_effects(design: Design, operands: Operands, response: Response) -> list[RandomBlock]:
    """Join the random terms of each grouping into one."""
    slopes: dict[bytes, set[Block]] = {}
    for written, grouping in zip(design.request.formula.random, response.groupings, strict=True):
        own = slopes.setdefault(pd.factorize(grouping.codes)[0].astype(int).tobytes(), set())
        own |= {(OperandColumns(operands.of(design, number)),) for number in written.slopes}
    return [
        RandomBlock(np.frombuffer(codes, int), sorted(slopes[codes], key=_key)) for codes in sorted(slopes)
    ]


@dataclass(frozen=True)
class Substantive:
    """All that the substantive model takes from the designs."""

    response: Response  # of the sample, whose rows each count once, and without its groups
    operands: Operands
    first: PredictorBlocks
    second: PredictorBlocks | None
    second_offset: Floats | None
    random: list[RandomBlock]
    # Other groups: those of groups=, and factors with too many levels. A random intercept stands in for each.
    clusters: list[Indices]

    @classmethod
    def of(
        cls,
        designs: list[Design],
        order: Indices,
        operands: Operands,
        relevant: Indices,
        groupings: list[Indices],
    ) -> "Substantive":
        """``relevant`` are the positions of the columns that matter, and ``groupings`` those that no term spans."""
        design, *others = designs
        response = design.response.take(order)
        first = _with_arguments(_terms(design, operands, relevant), response)
        second = _terms(others[0], operands, relevant) if others else None
        second_offset = others[0].response.take(order).offset if others else None
        random = _random_effects(design, operands, response)
        # Strata have baselines of their own.
        known = [one.codes for one in random]
        known += [] if response.strata is None else [pd.factorize(response.strata)[0]]
        clusters = [codes for codes in groupings if not any(np.array_equal(codes, one) for one in known)]
        sample = replace(
            response, counts=None, is_sampled=False, intercept=True, groupings=(), clusters=None, survey=None
        )
        return cls(sample, operands, first, second, second_offset, random, clusters)
