"""One pass over a Dask DataFrame, which must hold the same rows as in every other.

Each pass reads its partitions afresh, so a lost worker takes nothing with it.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MDLError
from ..numerics import Floats, Mask
from ..progress import tick

_MERGED_AT_ONCE = 8
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that a product loses no bit
# A column that is summed in another order in each pass differs in its last bits, and is the same column.
_ROUNDED_BITS = np.uint64(24)
_BITS_BEYOND_A_FLOAT = np.uint64(11)

# Of the numeric columns together, and of each other column beside those.
Checksums = tuple[int, dict[Hashable, int]]


def is_numeric(column: pd.Series) -> bool:
    """Tell whether a column's type alone says that it holds numbers, flags or times."""
    return column.dtype.kind in "fiubmM"


def hash_levels(levels: Any) -> Floats:
    """Give each label a number that is the same in every partition."""
    if not isinstance(getattr(levels, "dtype", None), pd.StringDtype):
        levels = [_spell(level) for level in levels]
    hashes = pd.util.hash_array(np.asarray(levels, dtype=object), categorize=False)
    return (hashes >> _BITS_BEYOND_A_FLOAT).astype(float)


def _spell(level: Any) -> str:
    if isinstance(level, str):
        return level
    # A gap turns one partition's 7 into 7.0. The prefix keeps both apart from the text "7".
    is_whole = isinstance(level, Real) and level % 1 == 0
    return f"\x01{int(level) if is_whole else level}"


def hash_labels(column: pd.Series) -> Floats:
    """Give each cell the hash of its label, or NaN for a gap. Blank text is a gap too."""
    try:
        codes, levels = pd.factorize(column)
    except TypeError:  # lists or records
        return np.where(column.isna(), np.nan, 0.0)
    hashes = np.where(mark_blanks(levels), np.nan, hash_levels(levels))
    return np.r_[hashes, np.nan][codes]


def mark_blanks(levels: Any) -> Mask:
    return np.array([isinstance(level, str) and not level.strip() for level in levels.tolist()], bool)


def _mix(hashes: Any, values: Floats) -> Any:
    mixed = (hashes + values.view(np.uint64)) * _MULTIPLIER
    return mixed ^ (mixed >> np.uint64(32))


def _add_up_hashes(frame: pd.DataFrame, unread: frozenset[Hashable]) -> Checksums:
    """Hash each row and add the hashes, since a shuffle may give a partition's rows in any order."""
    rows = np.ones(len(frame), np.uint64)
    others = {}
    for label, column in frame.items():
        if column.dtype.kind in "fiub":
            bits = column.to_numpy(dtype=float, na_value=np.nan).view(np.uint64)
            rows = _mix(rows, bits >> _ROUNDED_BITS)
        elif label not in unread:
            is_time = column.dtype.kind in "mM"
            others[label] = pd.util.hash_array(column.array) if is_time else hash_labels(column)
    return int(rows.sum()), {label: int(_mix(rows, own).sum()) for label, own in others.items()}


@dataclass(frozen=True)
class _Pass:
    read: Callable[..., Any]
    merge: Callable[[list[Any]], Any]
    arguments: tuple[Any, ...]
    unread: frozenset[Hashable]
    checksums: list[Checksums] | None  # of the first pass

    def check_unchanged(self, number: int, found: Checksums) -> None:
        if self.checksums is None:
            return
        numbers, others = self.checksums[number]
        if found[0] != numbers or not found[1].items() <= others.items():
            raise MDLError(
                f"Partition {number} of the Dask DataFrame held other rows when it was read again, as it will "
                "after unseeded sampling or while its files are rewritten. A fit reads it many times, so call "
                "its persist() first, or write it to Parquet."
            )


_Found = tuple[list[Checksums], Any]


def _read_partition(frame: pd.DataFrame, number: int, job: _Pass) -> _Found:
    checksums = _add_up_hashes(frame, job.unread)
    job.check_unchanged(number, checksums)
    return [checksums], job.read(frame, number, *job.arguments) if len(frame) else None


def _merge_partitions(job: _Pass, *parts: _Found) -> _Found:
    present = [found for _, found in parts if found is not None]
    return [one for checksums, _ in parts for one in checksums], job.merge(present) if present else None


class Partitions:
    """The partitions of a Dask DataFrame, with checksums of what they held when they were first read."""

    def __init__(self, frame: Any) -> None:
        self._tasks = frame.to_delayed()
        self._checksums: list[Checksums] | None = None
        self.unread: frozenset[Hashable] = frozenset()  # columns that later passes need not check

    def reduce(self, read: Callable[..., Any], merge: Callable[[list[Any]], Any], *arguments: Any) -> Any:
        """Merge ``read(partition, its number, *arguments)`` over the partitions that have rows, or give None.

        The order of merging is fixed, so the answer does not depend on which worker did what.
        """
        import dask

        job = dask.delayed(_Pass(read, merge, arguments, self.unread, self._checksums), traverse=False)
        parts = [dask.delayed(_read_partition)(task, i, job) for i, task in enumerate(self._tasks)]
        while len(parts) > 1:
            starts = range(0, len(parts), _MERGED_AT_ONCE)
            parts = [dask.delayed(_merge_partitions)(job, *parts[i : i + _MERGED_AT_ONCE]) for i in starts]
        tick()
        checksums, found = parts[0].compute()
        self._checksums = self._checksums or checksums
        return found
