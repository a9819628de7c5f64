"""Which rows are used. They are settled once, so that every model is coded on the same data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import MDLError, listing, warn
from ..limits import FEWEST_ROWS
from ..numerics import Floats, Indices, Mask, largest
from .sources import Columns


def _sums(block: Any) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return block @ np.ones(block.shape[1])


class Rows:
    """Collects the gaps of every variable, and who is to blame for them."""

    def __init__(self, weighted: Mask, missing: str) -> None:
        self.weighted = weighted
        self.complete = weighted.copy()
        self.missing = missing
        self.gap_counts: dict[Any, int] = {}

    @property
    def n_dropped(self) -> int:
        return int(self.weighted.sum() - self.complete.sum())

    def note_gaps(self, name: Any, gaps: Mask) -> None:
        count = np.count_nonzero(gaps & self.weighted)
        if count:
            self.gap_counts[name] = int(count)
            self.complete &= ~gaps

    def scan(self, columns: Columns, label: Callable[[int], Any]) -> tuple[Indices, Indices]:
        """Note the gaps of plain columns. Returns the empty ones, and those that may hold infinities."""
        suspects = columns.only(np.flatnonzero(~np.isfinite(columns.scan(_sums, light=True))))
        counts = np.zeros(len(suspects), int)
        infinite = np.zeros(len(suspects), bool)
        n = self.weighted.sum()
        for part, block in suspects.blocks():
            gaps = np.isnan(block) & self.weighted
            counts[part] = gaps.sum(axis=1)
            infinite[part] = np.isinf(block).any(axis=1)
            self.complete &= ~gaps[counts[part] < n].any(axis=0)
        partial = np.flatnonzero((counts > 0) & (counts < n))
        for i in partial[largest(counts[partial], 1000)]:
            self.gap_counts[label(suspects.columns[i])] = int(counts[i])
        return suspects.columns[counts == n], suspects.columns[infinite]

    def worst(self) -> str:
        ranked = sorted(self.gap_counts.items(), key=lambda item: -item[1])
        return listing([f"{name} ({count:,})" for name, count in ranked], 5)

    def check(self) -> None:
        """Refuse gaps if asked to, and a table with too few complete rows."""
        if self.missing == "raise" and self.n_dropped:
            raise MDLError(
                f"{self.n_dropped:,} row(s) have gaps, in {self.worst()}. Fill them, or use missing='drop'."
            )
        used = int(self.complete.sum())
        if used < FEWEST_ROWS:
            blame = (
                f" The most gaps are in {self.worst()}: fill them or leave those out."
                if self.n_dropped
                else ""
            )
            zeros = "" if self.weighted.all() else " Rows of weight zero do not count."
            raise MDLError(
                f"Only {used} of the {len(self.complete):,} rows are usable, and a model needs at least "
                f"{FEWEST_ROWS}.{blame}{zeros}"
            )

    def notes(self) -> list[str]:
        """Sentences for the summary. Losing most rows also gives a warning."""
        notes = []
        zeros = np.count_nonzero(~self.weighted)
        if self.n_dropped:
            notes.append(f"{self.n_dropped:,} row(s) with gaps were dropped. Gaps by column: {self.worst()}.")
            if self.n_dropped > self.complete.sum():
                warn(
                    f"Only {self.complete.sum():,} rows are complete. {notes[0]} Fill them or leave those out."
                )
        if zeros:
            notes.append(f"{zeros:,} row(s) of weight zero were left out.")
        return notes
