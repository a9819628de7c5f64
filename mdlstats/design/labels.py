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
        self._index, self._known = index.to_flat_index(), dict[int, Hashable]()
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

    def __iter__(self) -> Iterator[Hashable]:
        starts = range(0, len(self._index), _AT_ONCE)
        return chain.from_iterable(
            np.asarray(self._index[i : i + _AT_ONCE], dtype=object).tolist() for i in starts
        )

    def __getitem__(self, position: int) -> Hashable:
        if position not in self._known:  # an Arrow-backed index is slow to subscript
            label = self._index[position]
            self._known[position] = label.item() if isinstance(label, np.generic) else label
        return self._known[position]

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
