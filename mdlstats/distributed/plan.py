"""Reading a partition as a part of the whole table: with its types, and without the rows that it loses."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..data.cells import read_numbers
from ..data.expressions import Inputs
from ..design import Table
from ..design.encoders import Variable
from ..numerics import Floats, Mask
from .partitions import hash_labels, hash_levels, is_numeric, mark_blanks


def mark_gaps(column: pd.Series) -> Mask:
    """Mark a column's gaps, among which is blank text."""
    if is_numeric(column):
        return column.isna().to_numpy()
    try:
        codes, levels = pd.factorize(column)
    except TypeError:  # lists or records
        return column.isna().to_numpy()
    return np.r_[mark_blanks(levels), True][codes]


def mark_any_gap(frame: pd.DataFrame, labels: Iterable[Hashable]) -> Mask:
    return np.any([np.zeros(len(frame), bool), *(mark_gaps(frame[label]) for label in labels)], axis=0)


def _parse_numbers(column: pd.Series) -> Floats:
    codes, texts = pd.factorize(column)
    return np.array([*(float(str(text).strip() or "nan") for text in texts.tolist()), np.nan])[codes]


def read_variable(variable: Variable, frame: pd.DataFrame, rows: Mask) -> tuple[Floats, Mask]:
    """Read a variable on the marked rows, a factor as the hashes of its labels, and mark where it is undefined."""
    is_factor = variable.kind == "factor"
    undefined = np.zeros(len(frame), bool)
    if variable.expression is None:
        column = frame[variable.name]
        values = hash_labels(column) if is_factor else read_numbers(column, variable.name, variable.kind)
        return values[None], undefined
    inputs = Inputs(variable.expression, Table.of(frame))
    rows = rows & inputs.complete
    if not rows.any():
        return np.full((variable.width, len(frame)), np.nan), undefined
    cells = inputs.evaluate(rows, as_factor=is_factor).cells
    undefined = np.atleast_2d(cells.gaps).any(axis=0) & rows
    if undefined.any():
        inputs.check_finite(rows)
    if not is_factor:
        return np.atleast_2d(cells.values), undefined
    codes = np.nan_to_num(cells.values, nan=-1).astype(int)
    return np.r_[hash_levels(cells.levels), np.nan][codes][None], undefined


@dataclass(frozen=True)
class Plan:
    """What every partition must know of the whole table to choose its rows."""

    weights: tuple[Hashable, ...]  # a zero in one of these columns costs the row
    frequency: Hashable | None
    needed: tuple[Hashable, ...] = ()  # so does a gap in one of these
    trials: tuple[Variable, ...] = ()  # and a zero in both counts of cbind()
    required: tuple[Variable, ...] = ()  # and one of these expressions being undefined
    categories: Mapping[Hashable, pd.CategoricalDtype] = field(default_factory=dict)
    numbers_as_text: tuple[Hashable, ...] = ()

    def unite_categories(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = frame.copy(deep=False)
        for label, dtype in self.categories.items():
            frame[label] = frame[label].astype("category").cat.set_categories(dtype.categories, dtype.ordered)
        return frame

    def convert(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Give a partition the whole table's types, which its own values may not show."""
        frame = self.unite_categories(frame)
        for label in self.numbers_as_text:
            frame[label] = _parse_numbers(frame[label])
        return frame

    def mark_weighted(self, frame: pd.DataFrame) -> Mask:
        weights = [read_numbers(frame[label], label) for label in self.weights]
        return np.all([np.ones(len(frame)), *weights], axis=0)

    def settle_rows(self, frame: pd.DataFrame) -> tuple[Mask, Mask]:
        """Mark the rows that have weight, and those of them from which expressions learn."""
        weighted = self.mark_weighted(frame)
        settled = weighted & ~mark_any_gap(frame, self.needed)
        if self.trials:
            counts = np.vstack([read_variable(variable, frame, settled)[0] for variable in self.trials])
            weighted &= ~settled | counts.any(axis=0)
        return weighted, settled & weighted

    def mark_used(self, frame: pd.DataFrame) -> Mask:
        settled = self.settle_rows(frame)[1]
        undefined = [read_variable(variable, frame, settled)[1] for variable in self.required]
        return ~np.any([~settled, *undefined], axis=0)

    def read_counts(self, frame: pd.DataFrame) -> Floats:
        """Read the frequency weights. One that is not valid counts once until the survey refuses it."""
        if self.frequency is None:
            return np.ones(len(frame))
        counts = read_numbers(frame[self.frequency], self.frequency)
        return np.where(np.isfinite(counts) & (counts > 0), counts, 1.0)
