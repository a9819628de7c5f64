"""The rows of several completed tables, as copies of those of the caller's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics import Floats, Indices


@dataclass(frozen=True)
class Copies:
    origin: Indices  # by row, the caller's row that it copies. Those of the first table come first
    n_rows: int  # of the caller's table
    count: int  # of the tables
    known: Floats  # by column, the share of the rows that had a value
    retained: float  # the share of the information about a complete column that the others' gaps leave

    @cached_property
    def shares(self) -> Floats:
        """By row, of the weight of the one that it copies."""
        return 1 / np.bincount(self.origin)[self.origin]

    def tables(self, used: Indices | slice) -> Indices:
        """By table, its rows among those that are ``used``, in the caller's order."""
        origin = self.origin[used]
        n = len(np.unique(origin))
        tables = np.tile(np.arange(n), (self.count, 1))
        if len(origin) > n:
            further = np.arange(n, len(origin)).reshape(self.count - 1, -1)
            tables[1:, np.searchsorted(origin[:n], origin[further[0]])] = further
        return tables
