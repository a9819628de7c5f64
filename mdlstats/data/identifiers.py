"""When labels are so many that they name rows, and not groups of them."""

from collections.abc import Hashable

import numpy as np

from ..numerics import Floats

# A factor with no more levels than this is an identifier only if no level repeats.
_FEW_LEVELS = 10
MOST_LEVELS_PER_ROW = 0.5


def is_identifier(n_levels: int, n_rows: int, share: float = MOST_LEVELS_PER_ROW) -> bool:
    return n_levels >= n_rows > 1 or n_levels > max(share * n_rows, _FEW_LEVELS)


def _spellings(*names: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(one for name in names for one in (name, name.upper(), name.title())))


# What programs call the column of row labels that they write, and what people call one. The second may mean more.
WRITTEN_ROW_LABELS = (
    *_spellings("rownames", "rowname", "row.names", "row_names"),
    "Unnamed: 0",
    "Unnamed: 0.1",
    "...1",
)
ROW_LABELS = (*WRITTEN_ROW_LABELS, *_spellings("index", "id", "row_id", "rowid", "row_number"), "level_0")


def labels_rows(label: Hashable, values: Floats) -> bool:
    """Say whether a column of numbers has a row label's name, and whole numbers that seldom repeat."""
    if label not in ROW_LABELS or (values % 1).any():
        return False
    return label in WRITTEN_ROW_LABELS or 2 * len(np.unique(values)) > len(values)
