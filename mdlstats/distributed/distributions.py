"""The distribution of one number over all the partitions, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from ..numerics import Floats, sorted_quantiles

_TAIL_SHARE = 8  # one entry in this many is kept for each tail, on which a skewed column's moments depend


@dataclass(frozen=True)
class QuantileSketch:
    """Rising values and their counts. Past ``size`` entries, a run of neighbours is held as its median."""

    values: Floats
    counts: Floats
    n_distinct: Floats  # by entry, the distinct values that it stands for
    gaps: float  # the count of the rows that have no value
    size: int

    @classmethod
    def of(cls, values: Floats, counts: Floats, size: int) -> "QuantileSketch":
        is_gap = np.isnan(values)
        distinct, codes = np.unique(values[~is_gap], return_inverse=True)
        totals = np.bincount(codes, counts[~is_gap], len(distinct))
        return cls(distinct, totals, np.ones(len(distinct)), float(counts[is_gap].sum()), size)._compress()

    @classmethod
    def merge(cls, parts: list["QuantileSketch"]) -> "QuantileSketch":
        values, codes = np.unique(np.concatenate([part.values for part in parts]), return_inverse=True)
        counts = np.bincount(codes, np.concatenate([part.counts for part in parts]), len(values))
        n_distinct = np.zeros(len(values))
        np.maximum.at(n_distinct, codes, np.concatenate([part.n_distinct for part in parts]))
        return cls(values, counts, n_distinct, sum(part.gaps for part in parts), parts[0].size)._compress()

    @property
    def is_exact(self) -> bool:
        return bool((self.n_distinct == 1).all())

    def has_at_most(self, n_values: int) -> bool:
        return self.is_exact and len(self.values) <= n_values

    def find_quantiles(self, levels: Floats) -> Floats:
        return sorted_quantiles(self.values, levels, self.counts)

    def _compress(self) -> "QuantileSketch":
        if len(self.values) <= self.size:
            return self
        tail = self.size // _TAIL_SHARE
        ends = np.cumsum(self.counts)
        starts = ends - self.counts
        is_first = np.diff(np.floor(starts * (self.size - 2 * tail) / ends[-1]), prepend=-1) > 0
        is_first[: tail + 1] = is_first[-tail:] = True
        firsts = np.flatnonzero(is_first)
        counts = np.add.reduceat(self.counts, firsts)
        medians = np.minimum(np.searchsorted(ends, starts[firsts] + counts / 2), len(ends) - 1)
        n_distinct = np.add.reduceat(self.n_distinct, firsts)
        return QuantileSketch(self.values[medians], counts, n_distinct, self.gaps, self.size)
