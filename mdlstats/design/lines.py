"""The slopes of very many columns, as one object that predicts in a pass over new rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.cells import read_numbers
from ..data.expressions import required_column
from ..data.sources import Columns
from ..numerics import Floats
from .encoders import Reader, finite


@dataclass(frozen=True)
class Lines:
    labels: pd.Index
    slopes: Floats  # in rows, if there are several linear predictors
    means: Floats
    spans: Floats  # the least and the greatest training values, to which new ones are held
    fills: Floats | None
    variance: float  # of their sum on a typical new row

    def contribution(self, reader: Reader) -> Floats:
        table = reader.table
        positions = table.positions(self.labels)
        is_plain = (positions >= 0) & table.plain[positions]
        total = np.zeros((*self.slopes.shape[:-1], table.n_rows))
        plain = np.flatnonzero(is_plain)
        for part, block in Columns(table.source, positions[plain]).blocks():
            total += self._part(reader, plain[part], block)
        for line in np.flatnonzero(~is_plain):
            label = self.labels[line]
            total += self._part(
                reader, np.array([line]), read_numbers(required_column(table, label), label)[None]
            )
        return total

    def _part(self, reader: Reader, lines: Floats, block: Floats) -> Floats:
        for i in np.flatnonzero(np.isinf(block).any(axis=1)):
            finite(block[i], self.labels[lines[i]], reader.table)
        if self.fills is not None:
            block = np.where(np.isnan(block), self.fills[lines, None], block)
        held = np.clip(block, self.spans[0, lines, None], self.spans[1, lines, None])
        if count := np.count_nonzero(np.abs(held - block) > 0):
            reader.held["the background"] = reader.held.get("the background", 0) + int(count)
        return self.slopes[..., lines] @ (held - self.means[lines, None])
