"""Finding columns by label. pandas' own lookup would hold over 100 bytes for each of a wide table's labels."""

from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MDLError, listing

_AT_ONCE = 20_000


class Labels:
    """Distinct labels, found through their sorted hashes."""

    def __init__(self, index: pd.Index) -> None:
        self._index = index.to_flat_index()
        self._first = self._chunk(0)  # kept, because an Arrow-backed index is slow to subscript
        hashes = np.fromiter(map(hash, self), np.int64, len(index))
        self._order = np.argsort(hashes)
        self._hashes = hashes[self._order]
        if (self._hashes[1:] == self._hashes[:-1]).any() and not self._index.is_unique:
            repeated = [repr(label) for label in self._index[self._index.duplicated()].unique()]
            raise MDLError(
                f"More than one column is labelled {listing(repeated)}. Rename or drop the copies."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return Labels, (self._index,)  # the hashes of text differ between processes

    def _chunk(self, start: int) -> list[Hashable]:
        part = self._index if len(self._index) <= _AT_ONCE else self._index[start : start + _AT_ONCE]
        return np.asarray(part, dtype=object).tolist()

    def __iter__(self) -> Iterator[Hashable]:
        return chain(
            self._first, chain.from_iterable(map(self._chunk, range(_AT_ONCE, len(self._index), _AT_ONCE)))
        )

    def __getitem__(self, position: int) -> Hashable:
        label = self._first[position] if position < _AT_ONCE else self._index[position]
        return label.item() if isinstance(label, np.generic) else label

    @cached_property
    def _by_text(self) -> dict[str, int]:
        if self._index.inferred_type == "string":
            return {}
        return {str(label): position for position, label in enumerate(self)}

    def position(self, label: Hashable) -> int | None:
        """A label that is not text, such as 2020, also answers to its text."""
        first, last = (self._hashes.searchsorted(hash(label), side) for side in ("left", "right"))
        matches = (position for position in self._order[first:last].tolist() if self[position] == label)
        found = next(matches, None)
        return self._by_text.get(str(label)) if found is None else found
