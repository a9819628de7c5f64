"""A sample of a frame's rows that also holds every row on which a check or a coding could turn.

Those are some rows of each level and of each gap, each number's extremes, and the first row that a family could refuse.
It is a priority sample (Duffield, Lund and Thorup 2007): each row has a random key, and the smallest keys are kept. So
the samples of the partitions merge into that of the frame, whatever their sizes.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..limits import MOST_TERM_COLUMNS
from ..numerics import Floats, Indices, Mask

SAMPLED_ROWS = 10_000
EXTREMES = 10  # at each end; a spline looks at no more of a sparse tail
FEW_VALUES = 50  # a number with no more than these is sampled as a factor is
_ROWS_FOR_LEVELS = 3000  # of one factor, within the next two limits for each level
_FEWEST_OF_A_LEVEL = 3
_MOST_OF_A_LEVEL = 100
_PLACE_BITS = 40  # for a row's position in its partition


def concatenate_rows(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Join frames as ``compute()`` does, which unites the categories of partitions that know different ones."""
    from dask.dataframe.dispatch import concat

    return concat([frame for frame in frames if len(frame)] or frames[:1], uniform=True)


def _code_strata(values: Floats, is_factor: bool) -> Indices:
    """Number a variable's levels or, if it has too many, only its gaps and the rest."""
    most = 1 + (MOST_TERM_COLUMNS if is_factor else FEW_VALUES)
    if len(pd.unique(values[: 2 * most])) <= most:
        codes, levels = pd.factorize(values, use_na_sentinel=False)
        if len(levels) <= most:
            return codes
    return np.isnan(values).astype(int)


def _find_extremes(values: Floats) -> Indices:
    """Find the rows at each end, and the first of each kind that a response or a weight may not be."""
    is_gap = np.isnan(values)
    kinds = [is_gap, np.isinf(values), values < 0, values > 1, (values != np.floor(values)) & ~is_gap]
    firsts = np.array([np.argmax(kind) for kind in kinds])
    present = np.flatnonzero(~is_gap)
    if len(present) > 2 * EXTREMES:
        order = np.argpartition(values[present], [EXTREMES, -EXTREMES])
        present = present[np.r_[order[:EXTREMES], order[-EXTREMES:]]]
    return np.r_[firsts, present]


@dataclass(frozen=True)
class RowSample:
    """Rows in the frame's order, with the values by which they were chosen."""

    rows: pd.DataFrame
    values: Floats  # a row for each number, or for the hashes of a factor's labels
    is_factor: Mask  # by row of ``values``
    counts: Floats  # the frequency weights
    keys: Floats
    places: Indices  # which tell the rows of the frame apart, as its index may not

    @classmethod
    def draw(
        cls, frame: pd.DataFrame, number: int, rows: Mask, values: Floats, is_factor: Mask, counts: Floats
    ) -> "RowSample":
        """Sample the marked rows of the partition of this number. The other arrays are of all its rows."""
        keys = np.random.default_rng(number).random(len(frame)) / counts
        places = (number << _PLACE_BITS) + np.arange(len(frame), dtype=np.int64)
        whole = cls(frame, values, is_factor, counts, keys, places)
        return (whole if rows.all() else whole.take(rows))._thin()

    @classmethod
    def merge(cls, parts: list["RowSample"]) -> "RowSample":
        return cls.join(parts)._thin()

    @classmethod
    def join(cls, parts: list["RowSample"]) -> "RowSample":
        return cls(
            concatenate_rows([part.rows for part in parts]),
            np.hstack([part.values for part in parts]),
            parts[0].is_factor,
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.keys for part in parts]),
            np.concatenate([part.places for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, rows: Mask | Indices) -> "RowSample":
        arrays = {name: getattr(self, name)[..., rows] for name in ("values", "counts", "keys", "places")}
        return replace(self, rows=self.rows.iloc[rows], **arrays)

    def estimate_weights(self) -> Floats:
        """Estimate how many of the frame's observations each row stands for."""
        return np.maximum(self.counts, 1 / self._find_thresholds())

    def _thin(self) -> "RowSample":
        return self.take(self.keys <= self._find_thresholds())

    def _find_thresholds(self) -> Floats:
        """Find for each row the largest key with which it would be kept."""
        if len(self) <= SAMPLED_ROWS:
            return np.full(len(self), np.inf)
        order = np.argsort(self.keys)
        keys = self.keys[order]
        thresholds = np.full(len(self), keys[SAMPLED_ROWS - 1])
        for values, is_factor in zip(self.values, self.is_factor, strict=True):
            codes = _code_strata(values, is_factor)
            if codes.any():
                np.maximum(thresholds, _find_level_thresholds(codes[order], keys)[codes], out=thresholds)
            if not is_factor:
                thresholds[_find_extremes(values)] = np.inf
        return thresholds


def _find_level_thresholds(codes: Indices, keys: Floats) -> Floats:
    """Find the key of the last row that each level keeps, given the rows in the order of their keys."""
    sizes = np.bincount(codes)
    wanted = int(np.clip(_ROWS_FOR_LEVELS // len(sizes), _FEWEST_OF_A_LEVEL, _MOST_OF_A_LEVEL))
    by_level = np.argsort(codes.astype(np.int16), kind="stable")
    lasts = np.minimum(np.cumsum(sizes) - sizes + wanted, len(codes)) - 1
    return np.where(sizes >= wanted, keys[by_level[lasts]], np.inf)
