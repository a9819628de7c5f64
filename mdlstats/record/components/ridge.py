"""The ridge coefficients of very many columns, which predict in one pass over new rows."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...data.cells import read_numbers
from ...data.expressions import required_column
from ...data.sources import Columns
from ...design import Table
from ...design.encoders import Reader, finite
from ...numerics import Floats, Indices, largest
from .base import Component, Importance, Line, TrainingSample

_LEADING = 20


@dataclass(frozen=True)
class Ridge(Component):
    """The background of a wide table: a shrunk slope for each column."""

    labels: pd.Index
    slopes: Floats  # in rows, if there are several linear predictors
    means: Floats
    spans: Floats  # the least and the greatest training values, to which new ones are held
    fills: Floats | None
    variance: float  # of their sum on a typical new row
    deviations: Floats | None = None  # the columns' standard deviations

    @property
    def name(self) -> str:
        return "the background"

    @cached_property
    def sds(self) -> Floats:
        """The columns' standard deviations. A file that lacks them has the range, which is about five of them."""
        return np.ptp(self.spans, axis=0) / 5 if self.deviations is None else self.deviations

    @property
    def variances(self) -> Floats:
        """The variance of each line's part of the linear predictors, over the training rows."""
        return (np.atleast_2d(self.slopes) ** 2).sum(axis=0) * self.sds**2

    @property
    def leading_columns(self) -> list[Hashable]:
        """The labels of the largest, whose training values a result keeps."""
        return self.labels[largest(self.variances, _LEADING)].tolist()

    @cached_property
    def background_columns(self) -> Sequence[Hashable]:
        return self.labels.tolist()

    @property
    def effect_columns(self) -> Sequence[Hashable]:
        return self.background_columns

    @property
    def part_names(self) -> list[Hashable]:
        return list(self.background_columns)

    @property
    def formula_terms(self) -> list[str]:
        return []

    def _blocks(self, reader: Reader) -> Iterator[tuple[Indices, Floats]]:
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

    def predict(self, reader: Reader) -> tuple[Floats, float]:
        total = np.zeros((*self.slopes.shape[:-1], reader.table.n_rows))
        for lines, block in self._blocks(reader):
            total += self.slopes[..., lines] @ self._centred(reader, lines, block)
        return total, self.variance

    def split(self, reader: Reader) -> Iterator[tuple[Hashable, Floats]]:
        for lines, block in self._blocks(reader):
            for j, values in zip(lines, self._centred(reader, lines, block), strict=True):
                yield self.labels[j], np.outer(np.atleast_2d(self.slopes)[:, j], values)

    def find_columns_to_read(self, changed: list[Hashable]) -> list[Hashable]:
        return [label for label in changed if label in self.labels]

    def predict_changed(self, changed: Table, groups: Table | None) -> Floats:
        labels = list(changed.labels())
        values = np.array([read_numbers(changed.series(j), label) for j, label in enumerate(labels)])
        lines = self.labels.get_indexer(labels)
        return self.slopes[..., lines] @ self._centred(Reader(changed), lines, values)

    def find_line(self, label: Hashable) -> Line | None:
        """The lines share the variance of their sum equally."""
        if label not in self.labels:
            return None
        j = self.labels.get_loc(label)
        error = np.sqrt(self.variance / len(self.labels)) / (self.sds[j] or np.inf)
        return Line(np.atleast_2d(self.slopes)[:, j], error, self.means[j], tuple(self.spans[:, j]))

    def linear_coefficients(self, labels: pd.Index) -> tuple[Floats, Floats]:
        own = np.atleast_2d(self.slopes)
        slopes = np.zeros((len(own), len(labels)))
        slopes[:, labels.get_indexer(self.labels)] = own
        return slopes, -own @ self.means

    def measure_importance(self, sample: TrainingSample) -> Iterator[Importance]:
        for label, variance in zip(self.labels, self.variances, strict=True):
            yield Importance(label, variance, 0.0)

    def _centred(self, reader: Reader, lines: Indices, block: Floats) -> Floats:
        for i in np.flatnonzero(np.isinf(block).any(axis=1)):
            finite(block[i], self.labels[lines[i]], reader.table)
        if self.fills is not None:
            block = np.where(np.isnan(block), self.fills[lines, None], block)
        held = np.clip(block, self.spans[0, lines, None], self.spans[1, lines, None])
        if count := np.count_nonzero(np.abs(held - block) > 0):
            reader.held[self.name] = reader.held.get(self.name, 0) + int(count)
        return held - self.means[lines, None]
