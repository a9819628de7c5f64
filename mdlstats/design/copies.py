"""The rows of several completed tables, as copies of those of the caller's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics import Floats, Indices, Mask

_TRACE = 1e-6  # of a row's weight, which keeps a copy among the rows used


@dataclass(frozen=True)
class Copies:
    origin: Indices  # by row, the caller's row that it copies. Those of the first table come first
    n_rows: int  # of the caller's table
    count: int  # of the tables
    known: Floats  # by column, the share of the rows that had a value
    retained: float  # the share of the information about a complete column that the others' gaps leave
    # The caller's rows whose first copy has their weight, if any: those of a group whose own value was drawn. Its
    # copies share one random effect, so their differences would pass for evidence that the value has no effect.
    single: Mask | None = None

    @cached_property
    def shares(self) -> Floats:
        """By row, of the weight of the one that it copies."""
        shares = 1 / np.bincount(self.origin)[self.origin]
        if self.single is None:
            return shares
        is_first = np.arange(len(self.origin)) < self.n_rows
        return np.where(
            self.single[self.origin], np.where(is_first, 1 - (self.count - 1) * _TRACE, _TRACE), shares
        )

    def tables(self, used: Indices | slice) -> Indices:
        """By table, its rows among those that are ``used``, in the caller's order."""
        origin = self.origin[used]
        n = len(np.unique(origin))
        tables = np.tile(np.arange(n), (self.count, 1))
        if len(origin) > n:
            further = np.arange(n, len(origin)).reshape(self.count - 1, -1)
            tables[1:, np.searchsorted(origin[:n], origin[further[0]])] = further
        return tables
