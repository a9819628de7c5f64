"""What is said of the rows that a table lost, from their counts alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import MDLError, listing, warn
from ..limits import FEWEST_ROWS
from .filling import GAP_LEVEL
from .rows import DROPPED

_MANY_LOST = 0.05


def _list_by_count(counts: Mapping[Any, int], most: int) -> str:
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return listing([f"{name} ({count:,})" for name, count in ranked if count], most)


@dataclass(frozen=True)
class RowCounts:
    """How many rows a table has, how many of those have weight, and how many of those are used."""

    n_rows: int
    n_weighted: int
    n_used: int
    gaps: Mapping[Any, int]  # by the column or expression to blame, in the rows that have weight

    @property
    def n_dropped(self) -> int:
        return self.n_weighted - self.n_used

    def list_gaps(self, skipped: Sequence[Any] = ()) -> str:
        return _list_by_count({name: count for name, count in self.gaps.items() if name not in skipped}, 5)

    def check(self, missing: str) -> None:
        """Refuse gaps if asked to, and a table with too few complete rows."""
        if missing == "raise" and self.n_dropped:
            raise MDLError(
                f"{self.n_dropped:,} row(s) have gaps, in {self.list_gaps()}. Use missing='drop' or 'fill'."
            )
        if self.n_used < FEWEST_ROWS:
            blame = (
                f" The most gaps are in {self.list_gaps()}: use missing='fill', or leave those out."
                if self.n_dropped
                else ""
            )
            zeros = "" if self.n_weighted == self.n_rows else " Rows of weight zero do not count."
            raise MDLError(
                f"Only {self.n_used} of the {self.n_rows:,} rows are usable, and a model needs at least "
                f"{FEWEST_ROWS}.{blame}{zeros}"
            )

    def advise_filling(self, n_unfillable: int, skipped: Sequence[Any]) -> list[str]:
        """Give a sentence if many rows were lost to predictors alone. ``skipped`` names the other variables."""
        lost = self.n_dropped - n_unfillable
        if not lost or lost < _MANY_LOST * (self.n_weighted - n_unfillable):
            return []
        return [f"missing='fill' would keep the {lost:,} row(s) lost to gaps in {self.list_gaps(skipped)}."]

    def write_notes(self) -> list[str]:
        """Give the sentences for the summary. Losing most rows also gives a warning."""
        notes = []
        if self.n_dropped:
            notes.append(f"{self.n_dropped:,} {DROPPED}. Gaps by column: {self.list_gaps()}.")
            if self.n_dropped > self.n_used:
                warn(
                    f"Only {self.n_used:,} rows are complete. {notes[0]} Use missing='fill', or leave those out."
                )
        if zeros := self.n_rows - self.n_weighted:
            notes.append(f"{zeros:,} row(s) of weight zero were left out.")
        return notes


def describe_filled(counts: Mapping[Any, int]) -> str:
    return (
        f"Gaps were filled in {_list_by_count(counts, 8)}: a number's with its median, beside a candidate that "
        f"marks them, and a factor's with the level {GAP_LEVEL}."
    )


def describe_undefined(name: Any, count: int, is_filled: bool) -> str:
    return f"{name} is undefined in {count:,} row(s), which are {'filled' if is_filled else 'dropped'}."


def describe_infinite(name: Any, count: int, first_index: Any) -> str:
    return (
        f"{name!r} is infinite in {count:,} row(s), first at index {first_index!r}. Correct those values "
        "or set them to NaN; for a logarithm of zero, consider np.log1p."
    )
