"""The response, with its weights and offset."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data.cells import read_numbers
from ..data.table import Table
from ..errors import MDLError
from ..numerics import COUNT_DIGITS, RANK_TOLERANCE, Floats, Indices, Mask, standardise
from .series import Series

# The fields of a response that hold a number for each row.
BY_ROW = ("y", "precision", "counts", "offset", "clusters", "events", "strata", "entries")


@dataclass(frozen=True)
class Grouping:
    """A random term on some rows: each row's group, and the columns whose coefficients vary between groups."""

    codes: Indices
    n_groups: int
    columns: Floats

    def take(self, rows: Indices | slice) -> "Grouping":
        return Grouping(self.codes[rows], self.n_groups, self.columns[:, rows])

    def with_own_groups(self) -> "Grouping":
        """In which each row of no group is a group of its own."""
        is_alone = self.codes < 0
        codes = np.where(is_alone, self.n_groups + np.cumsum(is_alone) - 1, self.codes)
        return Grouping(codes, self.n_groups + int(is_alone.sum()), self.columns)


@dataclass(frozen=True)
class Survey:
    """Each row's unit of sampling and stratum; and by stratum the units that were sampled, unused ones too."""

    units: Floats
    strata: Indices
    sizes: Indices

    def take(self, rows: Indices | slice) -> "Survey":
        return Survey(self.units[rows], self.strata[rows], self.sizes)


@dataclass(frozen=True)
class Partner:
    """The other linear predictor of a family that has two, and the columns along which a fit may move it."""

    linear: Floats
    columns: Floats

    @classmethod
    def held(cls, linear: Floats) -> "Partner":
        return cls(linear, np.empty((0, len(linear))))

    def take(self, rows: Indices | slice) -> "Partner":
        return Partner(self.linear[rows], self.columns[:, rows])


@dataclass(frozen=True)
class Response:
    """Everything that a family needs of the rows used. None stands for ones, or for an offset of zero."""

    name: Any
    y: Floats
    precision: Floats | None = None
    counts: Floats | None = None
    offset: Floats | None = None
    intercept: bool = True
    groupings: tuple[Grouping, ...] = ()
    clusters: Indices | None = None
    is_sampled: bool = False  # the counts are sampling weights, scaled to the effective sample size
    classes: tuple[Any, ...] = ()  # the labels, if ``y`` holds positions among classes
    # If ``y`` holds times: 1 where the event was seen, and 0 where it was censored.
    events: Floats | None = None
    strata: Floats | None = None
    entries: Floats | None = None  # a row is at risk after this time, and up to its own
    survey: Survey | None = None
    series: Series | None = None
    partner: Partner | None = None

    @property
    def is_dependent(self) -> bool:
        """Whether the likelihood joins rows, by random effects or in time."""
        return bool(self.groupings) or self.series is not None

    @cached_property
    def n(self) -> float:
        """The sample size, which counts a row as often as its frequency weight says."""
        return float(len(self.y) if self.counts is None else round(self.counts.sum(), COUNT_DIGITS))

    @cached_property
    def frequencies(self) -> Floats:
        return np.ones(len(self.y)) if self.counts is None else self.counts

    @cached_property
    def weights(self) -> Floats:
        return self.frequencies if self.precision is None else self.frequencies * self.precision

    @cached_property
    def sqrt_weights(self) -> Floats:
        """Multiplying rows by this turns weighted least squares into ordinary least squares."""
        return np.sqrt(self.weights)

    @cached_property
    def precisions(self) -> Floats:
        return np.ones(len(self.y)) if self.precision is None else self.precision

    @cached_property
    def mean_precision(self) -> float:
        """The unit of the precision weights, to which any tolerance that they enter must be relative."""
        return float(np.average(self.precisions, weights=self.counts))

    @cached_property
    def offsets(self) -> Floats:
        return np.zeros(len(self.y)) if self.offset is None else self.offset

    @cached_property
    def null_basis(self) -> Floats:
        """The orthonormal basis of the model without terms: the intercept's weighted column, or nothing."""
        if not self.intercept:
            return np.empty((0, len(self.y)))
        return (self.sqrt_weights / math.sqrt(self.sqrt_weights @ self.sqrt_weights))[None]

    @property
    def less_offset(self) -> Floats:
        """What the terms of a continuous family must explain."""
        return self.y if self.offset is None else self.y - self.offset

    @property
    def may_part_risk_sets(self) -> bool:
        """Whether a column could vary between the rows, and yet never among those at risk together."""
        return self.strata is not None or self.entries is not None

    @cached_property
    def spans_at_risk(self) -> tuple[Indices, Indices]:
        """For each row, the first event time at which it is at risk, and the one after its last.

        They are positions among the distinct times of events, which run through each stratum from the latest.
        """
        assert self.events is not None
        entries = np.full(len(self.y), -np.inf) if self.entries is None else self.entries
        distinct, ranks = np.unique(-np.r_[self.y, entries], return_inverse=True)
        strata = 0 if self.strata is None else np.unique(self.strata, return_inverse=True)[1]
        keys = ranks.reshape(2, -1) + strata * len(distinct)
        firsts, ends = np.searchsorted(np.unique(keys[0, self.events > 0]), keys)
        return firsts, ends

    @cached_property
    def _pools(self) -> tuple[Indices, Mask]:
        """Risk sets that share a row are of one pool. Each row's pool, and whether it is ever at risk."""
        firsts, ends = self.spans_at_risk
        at_risk = firsts < ends
        reach = np.zeros(ends.max() + 1, int)
        np.maximum.at(reach, firsts[at_risk], ends[at_risk])
        is_new = np.r_[0, np.maximum.accumulate(reach)[:-1]] <= np.arange(len(reach))
        return np.cumsum(is_new)[firsts], at_risk

    def contrasts_at_risk(self, columns: Floats) -> Floats:
        """All that survival times can tell of some columns: how they differ among those at risk at an event.

        The columns are first given unit length, so what is left of each is a share of it.
        """
        codes, at_risk = self._pools
        sizes = np.maximum(np.bincount(codes, at_risk), 1)
        contrasts = standardise(columns, np.ones(len(codes)), True)[0] * at_risk
        for column in contrasts:
            column -= (np.bincount(codes, column) / sizes)[codes] * at_risk
        return contrasts

    def varies_at_risk(self, columns: Floats) -> Mask:
        """By column, whether it could have a hazard ratio."""
        return np.linalg.norm(self.contrasts_at_risk(columns), axis=1) > RANK_TOLERANCE

    def with_offset(self, offset: Floats) -> "Response":
        return replace(self, offset=offset)

    def with_values(self, y: Floats) -> "Response":
        """Another response of plain numbers on the same rows, with the same weights and no offset."""
        return replace(
            self, y=y, offset=None, classes=(), events=None, strata=None, entries=None, partner=None
        )

    def take(self, rows: Indices | slice) -> "Response":
        present = [name for name in BY_ROW if getattr(self, name) is not None]
        groupings = tuple(grouping.take(rows) for grouping in self.groupings)
        parts = {
            name: part.take(rows) for name in ("survey", "series", "partner") if (part := getattr(self, name))
        }
        return replace(
            self, groupings=groupings, **parts, **{name: getattr(self, name)[rows] for name in present}
        )


def is_column_name(argument: Any) -> bool:
    return isinstance(argument, str | int | np.integer)


def read_argument(argument: Any, option: str, table: Table) -> Floats | None:
    """``weights``, ``freq_weights`` or ``offset``: an array, or the name of a column."""
    if argument is None:
        return None
    if not is_column_name(argument):
        return np.array(read_numbers(table.aligned(argument, option), option))
    position = table.position(argument)
    if position is None:
        raise MDLError(f"{option}={argument!r} is not a column. {table.advice_for(argument)}")
    return np.array(read_numbers(table.series(position), argument))


def check_weights(weights: Floats | None, used: Mask, option: str, table: Table) -> None:
    """A weight matters only in a row that is used."""
    if weights is not None:
        bad = np.flatnonzero(used & ~(np.isfinite(weights) & (weights >= 0)))
        if len(bad):
            raise MDLError(
                f"{option} must be finite and not negative, but it is {weights[bad[0]]} at index "
                f"{table.index[bad[:1]].tolist()[0]!r}. Give a weight of 0 to leave a row out."
            )
