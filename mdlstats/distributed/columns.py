"""The first pass: what each column holds, and which columns cannot be terms."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.cells import Cells, read_cells
from ..data.identifiers import is_identifier
from ..numerics import Floats
from .partitions import Partitions, hash_labels, is_numeric
from .plan import Plan, mark_any_gap
from .sampling import RowSample

# Up to this many labels are counted exactly. Of more, the smallest hashes give the count to 0.2%.
_COUNTED_LABELS = 2**18
_HASHES = 2.0**53  # that a label may have


@dataclass(frozen=True)
class FrameColumns:
    """Rows that show every column's type and labels, and counts over the rows that have weight."""

    sample: RowSample
    n_rows: int
    n_present: Counter[Hashable]
    hashes: dict[Hashable, Floats]  # the smallest, of the distinct labels

    @property
    def is_whole(self) -> bool:
        return len(self.sample) == self.n_rows

    def read(self, label: Hashable) -> Cells:
        return read_cells(self.sample.rows[label], label)

    def count_labels(self, label: Hashable) -> int:
        hashes = self.hashes[label]
        if len(hashes) < _COUNTED_LABELS:
            return len(hashes)
        return min(round((len(hashes) - 1) * _HASHES / hashes[-1]), self.n_present[label])

    def is_identifier(self, label: Hashable, levels_per_row: float) -> bool:
        return is_identifier(self.count_labels(label), self.n_present[label], levels_per_row)


def _classify_cells(column: pd.Series) -> Floats:
    """Tell apart the cells that are numbers, other labels and lists. One of a kind changes how a column is read."""
    try:
        codes, levels = pd.factorize(column)
    except TypeError:
        return np.array([1.0 if isinstance(cell, Hashable) else 2.0 for cell in column])
    numbers = pd.to_numeric(pd.Series(np.asarray(levels, dtype=object)).astype(str), errors="coerce")
    return np.r_[numbers.isna(), np.nan][codes]


def _read_partition(
    frame: pd.DataFrame, number: int, plan: Plan, inputs: list[tuple[Hashable, ...]]
) -> FrameColumns:
    weighted = plan.mark_weighted(frame)
    watched: list[Floats] = [weighted & ~mark_any_gap(frame, labels) for labels in [(), *inputs]]
    n_present: Counter[Hashable] = Counter()
    hashes = {}
    for label, column in frame.items():
        # Two for each column, since the samples must merge though its type may differ between partitions.
        if is_numeric(column):
            labels = kinds = np.where(column.isna(), np.nan, 0.0)
        else:
            labels = hash_labels(column)
            kinds = _classify_cells(column)
        watched += [labels, kinds]
        present = labels[weighted & ~np.isnan(labels)]
        n_present[label] = len(present)
        hashes[label] = np.sort(pd.unique(present))[:_COUNTED_LABELS]
    is_factor = np.ones(len(watched), bool)
    ones = np.ones(len(frame))
    sample = RowSample.draw(frame, number, ones > 0, np.array(watched, float), is_factor, ones)
    return FrameColumns(sample, len(frame), n_present, hashes)


def _merge(parts: list[FrameColumns]) -> FrameColumns:
    hashes = {
        label: np.unique(np.concatenate([part.hashes[label] for part in parts]))[:_COUNTED_LABELS]
        for label in parts[0].hashes
    }
    return FrameColumns(
        RowSample.merge([part.sample for part in parts]),
        sum(part.n_rows for part in parts),
        sum((part.n_present for part in parts), Counter()),
        hashes,
    )


def read_columns(
    partitions: Partitions, plan: Plan, inputs: list[tuple[Hashable, ...]]
) -> FrameColumns | None:
    """Read the columns, or give None if there are no rows. ``inputs`` has the columns of each expression."""
    return partitions.reduce(_read_partition, _merge, plan, inputs)
