"""When labels are so many that they name rows, and not groups of them."""

# A factor with no more levels than this is an identifier only if no level repeats.
_FEW_LEVELS = 10
MOST_LEVELS_PER_ROW = 0.5


def is_identifier(n_levels: int, n_rows: int, share: float = MOST_LEVELS_PER_ROW) -> bool:
    return n_levels >= n_rows > 1 or n_levels > max(share * n_rows, _FEW_LEVELS)
