"""The slopes of very many columns, as one object that predicts in a pass over new rows."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..data.cells import read_numbers
from ..data.expressions import required_column
from ..data.sources import Columns
from ..numerics import Floats, Indices, largest
from .encoders import Reader, finite

_LEADING = 20


@dataclass(frozen=True)
class Lines:
    labels: pd.Index
    slopes: Floats  # in rows, if there are several linear predictors
    means: Floats
    spans: Floats  # the least and the greatest training values, to which new ones are held
    fills: Floats | None
    variance: float  # of their sum on a typical new row
    deviations: Floats | None = None  # the columns' standard deviations

    @cached_property
    def sds(self) -> Floats:
        """A file that lacks them has the range, which is about five of them."""
        return np.ptp(self.spans, axis=0) / 5 if self.deviations is None else self.deviations

    @property
    def slope_errors(self) -> Floats:
        """The lines share the variance of their sum equally."""
        return np.sqrt(self.variance / len(self.labels)) / np.where(self.sds > 0, self.sds, np.inf)

    @property
    def variances(self) -> Floats:
        """Of each line's part of the linear predictors, over the training rows."""
        return (np.atleast_2d(self.slopes) ** 2).sum(axis=0) * self.sds**2

    @property
    def leading(self) -> list[Hashable]:
        """The labels of the largest, whose training values a result keeps."""
        return self.labels[largest(self.variances, _LEADING)].tolist()

    def blocks(self, reader: Reader) -> Iterator[tuple[Indices, Floats]]:
        """Runs of lines, with their values in new rows."""
        table = reader.table
        positions = table.positions(self.labels)
        is_plain = (positions >= 0) & table.plain[positions]
        plain = np.flatnonzero(is_plain)
        for part, block in Columns(table.source, positions[plain]).blocks():
            yield plain[part], block
        for line in np.flatnonzero(~is_plain):
            label = self.labels[line]
            yield np.array([line]), read_numbers(required_column(table, label), label)[None]

    def contribution(self, reader: Reader) -> Floats:
        total = np.zeros((*self.slopes.shape[:-1], reader.table.n_rows))
        for lines, block in self.blocks(reader):
            total += self.part(reader, lines, block)
        return total

    def part(self, reader: Reader, lines: Indices, block: Floats) -> Floats:
        return self.slopes[..., lines] @ self.centred(reader, lines, block)

    def centred(self, reader: Reader, lines: Indices, block: Floats) -> Floats:
        for i in np.flatnonzero(np.isinf(block).any(axis=1)):
            finite(block[i], self.labels[lines[i]], reader.table)
        if self.fills is not None:
            block = np.where(np.isnan(block), self.fills[lines, None], block)
        held = np.clip(block, self.spans[0, lines, None], self.spans[1, lines, None])
        if count := np.count_nonzero(np.abs(held - block) > 0):
            reader.held["the background"] = reader.held.get("the background", 0) + int(count)
        return held - self.means[lines, None]
