"""One pass over a Dask DataFrame, and from it a small weighted table whose columns are distributed as the frame's.

That *stand-in* is a sample of rows, with those that hold each column's extremes. Each of its values is then moved to
the frame's own quantile at the same rank, and every level and gap gets a row. So its quantiles are right to about one
part in 20,000 of the rows, and its ends and levels exactly.
"""

import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.cells import read_numbers
from ..errors import MDLError
from ..limits import MOST_TERM_COLUMNS
from ..numerics import Floats, Indices, Mask
from ..progress import tick

_SAMPLED_ROWS = 10_000
_SKETCHED_VALUES = 2**16  # of each column, from all the partitions
_FEWEST_PER_PARTITION = 32
_EXTREMES = 10  # at each end; a spline looks at no more of a sparse tail
_MOST_RARE_ROWS = 3000
_ROWS_TRIED = 30_000


@dataclass(frozen=True)
class Plan:
    needed: tuple[Hashable, ...]  # a gap in one of these costs the row
    weights: tuple[Hashable, ...]  # so does a zero in one of these
    frequency: Hashable | None
    matched: tuple[Hashable, ...]  # the columns whose values may be moved

    def is_weighted(self, frame: pd.DataFrame) -> Mask:
        zeros = [read_numbers(frame[label], label) == 0 for label in self.weights]
        return ~np.any([np.zeros(len(frame), bool), *zeros], axis=0)

    def used(self, frame: pd.DataFrame) -> Mask:
        return self.is_weighted(frame) & ~np.any(
            [np.zeros(len(frame), bool), *(is_gap(frame[label]) for label in self.needed)], axis=0
        )

    def counts(self, frame: pd.DataFrame) -> Floats:
        return (
            np.ones(len(frame))
            if self.frequency is None
            else read_numbers(frame[self.frequency], self.frequency)
        )


def is_gap(column: pd.Series) -> Mask:
    """Blank text is one too."""
    if column.dtype.kind in "fiubmM":
        return column.isna().to_numpy()
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # lists or records
        return column.isna().to_numpy()
    return np.array([*(isinstance(value, str) and not value.strip() for value in values), True])[codes]


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "fiumM"


@dataclass(frozen=True)
class _Distribution:
    values: pd.Series
    counts: Floats
    is_whole: bool  # whether it has every distinct value, or else only some order statistics


def _distribution(column: pd.Series, counts: Floats, size: int) -> _Distribution | None:
    """Of the values that are present. None for labels that are too many to be levels."""
    try:
        is_few = column.iloc[:_ROWS_TRIED].nunique() <= MOST_TERM_COLUMNS
    except TypeError:
        return None
    if is_few:
        codes, values = pd.factorize(column)
        if len(values) <= MOST_TERM_COLUMNS or len(column) <= size:
            return _Distribution(pd.Series(values), np.bincount(codes, counts, len(values)), True)
    if not _is_number(column):
        return None
    order = column.argsort().to_numpy()
    below = np.cumsum(counts[order])
    places = np.searchsorted(below, (np.arange(size) + 0.5) * below[-1] / size)
    return _Distribution(column.iloc[order[places]], np.full(size, below[-1] / size), False)


def _extreme_rows(frame: pd.DataFrame) -> Indices:
    """And the first that is not a whole number, so that the checks of a response see whatever they would refuse."""
    rows = [np.empty(0, int)]
    for _, column in frame.items():
        if _is_number(column):
            column = column.reset_index(drop=True).dropna()
            rows += [
                column.nsmallest(_EXTREMES).index.to_numpy(),
                column.nlargest(_EXTREMES).index.to_numpy(),
            ]
            if column.dtype.kind == "f":
                values = column.to_numpy(float)
                rows.append(column.index.to_numpy()[np.flatnonzero(values != np.floor(values))[:1]])
    return np.unique(np.concatenate(rows))


@dataclass(frozen=True)
class _Part:
    n_weighted: int
    n_used: int
    total: float
    gaps: Counter[Hashable]  # in the rows that have weight
    filled: Counter[Hashable]  # in those that are used
    extremes: pd.DataFrame
    extreme_counts: Floats
    sample: pd.DataFrame
    sample_counts: Floats
    distributions: dict[Hashable, _Distribution | None]


def _surveyed(frame: pd.DataFrame, plan: Plan, number: int, n_partitions: int) -> _Part:
    frame = frame.reset_index(drop=True)[plan.is_weighted(frame)]
    gaps = {label: is_gap(column) for label, column in frame.items()}
    used = ~np.any([np.zeros(len(frame), bool), *(gaps[label] for label in plan.needed)], axis=0)
    n_weighted = len(frame)
    frame = frame if used.all() else frame[used]
    for label in plan.weights:
        if not (np.isfinite(weights := read_numbers(frame[label], label)) & (weights > 0)).all():
            raise MDLError(
                f"The weights in {label!r} must be finite and not negative. Give 0 to leave a row out."
            )
    counts = plan.counts(frame)
    extremes = _extreme_rows(frame)
    others = np.delete(np.arange(len(frame)), extremes)
    size = min(max(math.ceil(_SAMPLED_ROWS / n_partitions), _FEWEST_PER_PARTITION), len(others))
    sample = np.sort(np.random.default_rng(number).choice(others, size, replace=False))
    sketched = max(_SKETCHED_VALUES // n_partitions, 4 * _FEWEST_PER_PARTITION)
    present = {label: ~own[used] for label, own in gaps.items()}
    return _Part(
        n_weighted,
        len(frame),
        float(counts.sum()),
        Counter({label: int(own.sum()) for label, own in gaps.items()}),
        Counter({label: int((~own).sum()) for label, own in present.items()}),
        frame.iloc[extremes],
        counts[extremes],
        frame.iloc[sample],
        counts[sample] * (counts[others].sum() / (counts[sample].sum() or 1.0)),
        {label: _distribution(frame[label][own], counts[own], sketched) for label, own in present.items()},
    )


def _merged(parts: list[_Distribution | None]) -> _Distribution | None:
    """In rising order, if they are numbers."""
    known = [part for part in parts if part is not None]
    if len(known) < len(parts):
        return None
    codes, values = pd.factorize(pd.concat([part.values for part in known]), sort=_is_number(known[0].values))
    counts = np.bincount(codes, np.concatenate([part.counts for part in known]), len(values))
    is_whole = all(part.is_whole for part in known) and len(values) <= MOST_TERM_COLUMNS
    return (
        _Distribution(pd.Series(values), counts, is_whole)
        if is_whole or _is_number(known[0].values)
        else None
    )


def _matched(column: pd.Series, counts: Floats, whole: _Distribution) -> pd.Series:
    """The column with each value moved to the distribution's quantile at its rank. Its extremes stay."""
    present = np.flatnonzero(~is_gap(column))
    own = column.iloc[present]
    order = present[
        own.argsort(kind="stable").to_numpy()
        if _is_number(own)
        else np.argsort(pd.Index(whole.values).get_indexer(own), kind="stable")
    ]
    ranks = (np.cumsum(counts[order]) - counts[order] / 2) / counts[order].sum()
    places = np.searchsorted(np.cumsum(whole.counts)[:-1], ranks * whole.counts.sum())
    inner = slice(_EXTREMES, -_EXTREMES) if _is_number(own) else slice(None)
    sources = np.arange(len(column))
    sources[order[inner]] = len(column) + places[inner]
    return pd.concat([column, whole.values]).iloc[sources].reset_index(drop=True)


def _is_rare(whole: _Distribution) -> Mask:
    """The values that are too few for a sampled row, and get a row each. Stray values decide where a spline bends."""
    is_rare = (whole.counts <= _EXTREMES) & whole.is_whole
    return is_rare & (whole.counts[is_rare].sum() <= min(_MOST_RARE_ROWS, whole.counts.sum() / 2))


def _without_rare(whole: _Distribution) -> _Distribution:
    is_common = ~_is_rare(whole)
    return _Distribution(whole.values[is_common], whole.counts[is_common], whole.is_whole)


def _lacking(column: pd.Series, counts: Floats, whole: _Distribution, has_gaps: bool) -> pd.Series:
    """The values that need further rows, each as often as it does."""
    places = pd.Index(whole.values).get_indexer(column)
    held = np.bincount(places[places >= 0], counts[places >= 0], len(whole.values))
    wanted = np.where(
        _is_rare(whole), np.maximum(np.ceil(whole.counts - held), 0), (held == 0) & whole.is_whole
    )
    values = whole.values.repeat(wanted.astype(int)).reset_index(drop=True)
    return values.reindex(range(len(values) + (has_gaps and not is_gap(column).any())))


def _with_every_value(rows: pd.DataFrame, counts: Floats, lacking: dict[Hashable, pd.Series]) -> pd.DataFrame:
    """Further rows, which are sampled ones but for the values that were lacking."""
    count = max(map(len, lacking.values()), default=0)
    extra = rows.iloc[np.random.default_rng(0).choice(len(rows), count, p=counts / counts.sum())]
    columns = {
        label: pd.concat(
            [
                rows[label],
                *([own] if len(own := lacking.get(label, ())) else []),
                extra[label].iloc[len(own) :],
            ],
            ignore_index=True,
        )
        for label in rows
    }
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class Survey:
    n_weighted: int
    n_used: int
    total: float  # of the rows used, each as often as it counts
    gaps: Counter[Hashable]
    filled: Counter[Hashable]
    stand_in: pd.DataFrame
    counts: Floats


def _rows_of(parts: list[_Part]) -> tuple[pd.DataFrame, Floats]:
    """Of the partitions' extremes, all are kept only where the sample is whole. Otherwise the frame's own are."""
    extremes = pd.concat([part.extremes for part in parts], ignore_index=True)
    extreme_counts = np.concatenate([part.extreme_counts for part in parts])
    sample = pd.concat([part.sample for part in parts], ignore_index=True)
    kept = _extreme_rows(extremes) if len(extremes) > _SAMPLED_ROWS else np.arange(len(extremes))
    counts = np.concatenate([extreme_counts[kept], *(part.sample_counts for part in parts)])
    return pd.concat([extremes.iloc[kept], sample], ignore_index=True), counts


def survey(frame: Any, plan: Plan) -> Survey:
    import dask

    tasks = frame.to_delayed()
    opaque = dask.delayed(plan, traverse=False)
    parts = list(
        dask.compute(*(dask.delayed(_surveyed)(task, opaque, i, len(tasks)) for i, task in enumerate(tasks)))
    )
    tick()
    n_used = sum(part.n_used for part in parts)
    filled: Counter[Hashable] = sum((part.filled for part in parts), Counter())
    facts = sum(part.n_weighted for part in parts), n_used, sum(part.total for part in parts)
    gaps: Counter[Hashable] = sum((part.gaps for part in parts), Counter())
    parts = [part for part in parts if part.n_used] or parts
    rows, counts = _rows_of(parts)
    lacking = {}
    for label in rows if 0 < len(rows) < n_used else ():
        whole = _merged([part.distributions[label] for part in parts])
        if whole is None or not len(whole.values):
            continue
        if label in plan.matched and not is_gap(rows[label]).all():
            rows[label] = _matched(rows[label], counts, _without_rare(whole))
        if label in plan.matched or not _is_number(rows[label]):
            lacking[label] = _lacking(rows[label], counts, whole, filled[label] > 0)
    stand_in = _with_every_value(rows, counts, lacking) if lacking else rows
    return Survey(*facts, gaps, filled, stand_in, np.r_[counts, np.ones(len(stand_in) - len(rows))])
