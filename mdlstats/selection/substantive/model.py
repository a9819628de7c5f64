"""The substantive model as the chain sees it: the likelihood of each row at other values of a column."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...combinations import LEAST_SQUARES, RANDOM, broken_rule
from ...data.chained import Target
from ...design.response import Grouping
from ...design.substantive import Block, RandomBlock, RowColumns, Substantive, block_of, is_read, width_of
from ...families import Family
from ...features import of_family
from ...numerics import Floats, Indices
from ...options import Options
from .effects import Effects, draw_effects
from .responses import distribution_for

_MOST_PAIRED = 12  # terms, among which pairs are on offer
# Of the burn-in, for which the model is fitted to the complete rows. The first draws are at odds with it, and a
# model that had widened to take them in would be slow to correct them.
_ON_COMPLETE_ROWS = 0.25
_TRACE = 1e-6  # the weight of the other rows meanwhile, which keeps their groups in the fit
_ROWS_PER_COLUMN = 10  # complete ones, without which the start is on all the rows


@dataclass(frozen=True)
class Fitter:
    """Makes the substantive model of a call."""

    families: tuple[Family, ...]  # that the call compares
    options: Options

    @property
    def is_least_squares(self) -> bool:
        return all(LEAST_SQUARES in family.traits for family in self.families)

    def make_model(self, design: Substantive) -> "SubstantiveModel":
        return SubstantiveModel(self, design)


class _ValueTrial(NamedTuple):
    """The model at other values of a target. Its rows run through one candidate after another."""

    rows: RowColumns
    linear: list[Floats]  # of each predictor
    lengths: Floats  # those of the random effects, and infinity where a term is undefined
    moved: tuple[Effects, Floats] | None  # effects that absorb the change, by candidate, group and column


def _is_own_line(block: Block) -> bool:
    """Tell whether a block is a column of the table, as the chain holds it."""
    return len(block) == 1 and not block[0].depth and block[0].operand.is_held


class SubstantiveModel:
    """The :class:`~mdlstats.data.chained.Model` of a call."""

    def __init__(self, fitter: Fitter, design: Substantive) -> None:
        family = fitter.families[0]
        self._operands = design.operands
        self._n_rows = len(design.response.y)
        self._is_least_squares = fitter.is_least_squares
        self._awaits_pairs = bool(fitter.options.interactions)
        self._distribution = distribution_for(family, fitter.is_least_squares, design)
        self._random = list(design.random)
        if fitter.options.zeros is None and not broken_rule({RANDOM, *of_family(family)}):
            self._random += [
                RandomBlock(codes, []) for codes in design.clusters if codes.max() + 1 < len(codes)
            ]
        self._effects: list[Effects] = []
        is_complete = design.operands.complete_rows(self._blocks)
        is_enough = is_complete.sum() >= _ROWS_PER_COLUMN * (1 + width_of(self._blocks))
        self._first_counts = np.where(is_complete, 1.0, _TRACE) if is_enough else None

    @property
    def _blocks(self) -> list[Block]:
        blocks = [block for predictor in self._distribution.predictors for block in predictor.blocks]
        blocks += [block for terms in self._random for block in terms.slopes]
        return list(dict.fromkeys(blocks))

    def draw_parameters(self, progress: float, rng: np.random.Generator) -> None:
        first = self._distribution.first
        counts = self._first_counts if progress < _ON_COMPLETE_ROWS else None
        groupings = tuple(
            Grouping(
                terms.codes, int(terms.codes.max()) + 1, RowColumns.whole(self._n_rows).design(terms.slopes)
            )
            for terms in self._random
        )
        response = replace(self._distribution.of_first(), counts=counts, groupings=groupings)
        likelihood = first.draw(response, progress, rng)
        if self._awaits_pairs:
            self._awaits_pairs = False
            lines = first.strongest_lines()[:_MOST_PAIRED]
            first.offers += [[[block_of(one + other)]] for one, other in combinations(lines, 2)]
        if self._random:
            self._effects = draw_effects(self._random, first, likelihood, rng)
        self._distribution.draw(counts, progress, rng)

    def weighs(self, target: Target) -> bool:
        reading = [block for block in self._blocks if is_read(target, block)]
        is_regression = self._is_least_squares and self._distribution.has_one_scale and not self._random
        return bool(reading) and (target.is_skewed or not (is_regression and all(map(_is_own_line, reading))))

    def predictors(self, target: Target) -> Floats:
        blocks = [block for block in self._blocks if not is_read(target, block) and not _is_own_line(block)]
        return RowColumns.whole(self._n_rows).design(blocks)[1:]

    def _try(self, target: Target, rows: Indices, candidates: Floats) -> _ValueTrial:
        count = len(candidates)
        old = RowColumns(rows)
        new, is_defined = self._operands.with_values(target, np.tile(rows, count), candidates.ravel())
        linear = [
            np.tile(one.linear[:, rows] - one.contribution(target, old), count)
            + one.contribution(target, new)
            for one in self._distribution.predictors
        ]
        for effects in self._effects:
            if any(is_read(target, block) for block in effects.terms.slopes):
                linear[0] += effects.contribution(new) - np.tile(effects.contribution(old), count)
        lengths = np.where(is_defined, 0.0, np.inf)
        for effects in self._effects:
            if target.units is not None and np.array_equal(effects.terms.codes, target.units):
                changes = linear[0].reshape(count, -1) - self._distribution.first.linear[:, rows]
                moved, added, of_effects = effects.absorb(old, changes)
                linear[0] += added.ravel()
                return _ValueTrial(new, linear, lengths + of_effects.ravel(), (effects, moved))
        return _ValueTrial(new, linear, lengths, None)

    def lengths(self, target: Target, rows: Indices, candidates: Floats) -> Floats:
        with np.errstate(all="ignore"):  # a candidate may be absurd
            trial = self._try(target, rows, candidates)
            lengths = trial.lengths + self._distribution.lengths(trial.rows.places, trial.linear)
        is_possible = np.isfinite(lengths) & self._distribution.first.is_in_range(trial.linear[0])
        return np.where(is_possible, lengths, np.inf).reshape(candidates.shape)

    def update(self, target: Target, rows: Indices, values: Floats) -> None:
        if not self._operands.is_read(target):
            return
        trial = self._try(target, rows, values[None])
        self._operands.store(target, trial.rows, values)
        for predictor, linear in zip(self._distribution.predictors, trial.linear, strict=True):
            predictor.linear[:, rows] = linear
        if trial.moved is not None:
            effects, moved = trial.moved
            effects.values[effects.groups_of(trial.rows)[0]] = moved[0]
