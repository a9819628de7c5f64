"""Which rows are used. They are settled once, so that every model is coded on the same data."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import MDLError, listing, warn
from ..limits import FEWEST_ROWS
from ..numerics import Floats, Indices, Mask, largest
from .sources import Columns

DROPPED = "row(s) with gaps were dropped"
_MANY_LOST = 0.05
_MOST_REPEATED = 1_000_000  # rows; larger frequencies are scaled down to this total


def _sums(block: Any) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return block @ np.ones(block.shape[1])


class RowGaps:
    """Collects the gaps of every variable, and who is to blame for them."""

    def __init__(self, weighted: Mask, missing: str, counts: Floats | None, n_own: int | None = None) -> None:
        """Any rows beyond the first ``n_own`` are copies."""
        self.own = slice(n_own)
        self._counts = counts
        self.weighted = weighted
        self.complete = weighted.copy()
        self.missing = missing
        self.gap_counts: dict[Any, int] = {}

    @property
    def n_dropped(self) -> int:
        return int(self.weighted.sum() - self.complete.sum())

    @property
    def fills(self) -> bool:
        return self.missing == "fill"

    def repeated(self, rows: Mask) -> Indices:
        """The positions of some rows, each as often as it counts. Medians, knots and centres are learnt from these."""
        positions = np.flatnonzero(rows)
        if self._counts is None:
            return positions
        counts = np.nan_to_num(self._counts[positions], nan=1.0, posinf=1.0)
        counts = counts * min(1.0, max(_MOST_REPEATED, len(positions)) / np.abs(counts).sum())
        return positions.repeat(np.maximum(np.round(counts), 1).astype(int))

    def note_gaps(self, name: Any, gaps: Mask) -> None:
        count = np.count_nonzero(gaps & self.weighted)
        if count:
            self.gap_counts[name] = int(count)
            self.complete &= ~gaps

    def scan(self, columns: Columns, label: Callable[[int], Any]) -> tuple[Indices, Indices, Indices]:
        """Note the gaps of plain columns. Returns the empty ones, any that may hold infinities, and those to fill."""
        suspects = columns.only(np.flatnonzero(~np.isfinite(columns.scan(_sums, light=True))))
        counts = np.zeros(len(suspects), int)
        infinite = np.zeros(len(suspects), bool)
        n = self.weighted.sum()
        for part, block in suspects.blocks():
            gaps = np.isnan(block) & self.weighted
            counts[part] = gaps.sum(axis=1)
            infinite[part] = np.isinf(block).any(axis=1)
            if not self.fills:
                self.complete &= ~gaps[counts[part] < n].any(axis=0)
        partial = np.flatnonzero((counts > 0) & (counts < n))
        if self.fills:
            return suspects.columns[counts == n], suspects.columns[infinite], suspects.columns[partial]
        for i in partial[largest(counts[partial], 1000)]:
            self.gap_counts[label(suspects.columns[i])] = int(counts[i])
        return suspects.columns[counts == n], suspects.columns[infinite], partial[:0]

    def worst(self, skipped: Sequence[Any] = ()) -> str:
        ranked = sorted(
            (item for item in self.gap_counts.items() if item[0] not in skipped), key=lambda item: -item[1]
        )
        return listing([f"{name} ({count:,})" for name, count in ranked], 5)

    def check(self) -> None:
        """Refuse gaps if asked to, and a table with too few complete rows."""
        if self.missing == "raise" and self.n_dropped:
            raise MDLError(
                f"{self.n_dropped:,} row(s) have gaps, in {self.worst()}. Use missing='drop' or 'fill'."
            )
        used = int(self.complete.sum())
        if used < FEWEST_ROWS:
            blame = (
                f" The most gaps are in {self.worst()}: use missing='fill', or leave those out."
                if self.n_dropped
                else ""
            )
            zeros = "" if self.weighted.all() else " Rows of weight zero do not count."
            raise MDLError(
                f"Only {used} of the {len(self.complete):,} rows are usable, and a model needs at least "
                f"{FEWEST_ROWS}.{blame}{zeros}"
            )

    def fill_advice(self, unfillable: Mask, skipped: list[Any]) -> list[str]:
        """A sentence, if many rows were lost to predictors alone. ``skipped`` names the response and the offset."""
        lost = np.count_nonzero(self.weighted & ~self.complete & ~unfillable)
        if lost < _MANY_LOST * np.count_nonzero(self.weighted & ~unfillable) or not lost:
            return []
        return [
            f"missing='fill' would keep the {lost:,} row(s) lost to gaps in {self.worst(skipped)}. "
            "So would missing='impute', whose estimates and tests stay valid."
        ]

    def notes(self) -> list[str]:
        """Sentences for the summary. Losing most rows also gives a warning."""
        notes = []
        zeros = np.count_nonzero(~self.weighted)
        if self.n_dropped:
            notes.append(f"{self.n_dropped:,} {DROPPED}. Gaps by column: {self.worst()}.")
            if self.n_dropped > self.complete.sum():
                warn(
                    f"Only {self.complete.sum():,} rows are complete. {notes[0]} "
                    "Use missing='fill', or leave those out."
                )
        if zeros:
            notes.append(f"{zeros:,} row(s) of weight zero were left out.")
        return notes
