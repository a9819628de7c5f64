"""The ordinary traps of a column of numbers: a code for a gap, a total, and a count of the rows."""

import re
from typing import NamedTuple

import numpy as np

from ..numerics import Floats

# As surveys and instruments write a gap: 9, 99, 998, 888, 999.9, -1, -9, -999.
_POSITIVE_CODE = re.compile(r"[89]|9+[6-9](\.9+)?|8{2,}|7{2,}|9\.9{2,}")
_NEGATIVE_CODE = re.compile(r"-([1-9]|9+[6-9](\.9+)?|8{2,}|7{2,}|9\.9+)")
_MOST_CODES = 4
# A code lies beyond the other values by these shares of their range: if it repeats, and if one row alone has it.
_GAP_OF_A_REPEATED_CODE = 0.5
_GAP_OF_A_SINGLE_CODE = 2.0
_LEAST_GAP_TO_SIZE = 0.1  # and by this share of its own size, which the year 97 beside 95 and 96 does not
# One digit may be a dose or a count, so it is a code only in a small share of the rows, and beside a short scale.
_MOST_ROWS_OF_ONE_DIGIT = 0.2
_LONGEST_SCALE = 5
# Below a measurement that is never negative, a code need only be this far from the least value.
_GAP_BELOW_A_MEASUREMENT = 3.0
_FEW_VALUES = 10

_FEWEST_SUMMED = 4  # values other than zero
_ROUNDED_TOTAL = 0.005  # relative
_EXACT_TOTAL = 1e-9
_LEAST_EXACT_TOTAL = 20.0  # a smaller count may equal the sum of the others by chance

_FEWEST_IN_STEPS = 8
_FEWEST_IN_ANY_ORDER = 20
_YEARS = (1500, 2100)
_LEADING_VALUES = 100  # that a thinned tally holds one by one


class Tally(NamedTuple):
    """A column's finite values, each with the number of rows that it stands for.

    A table in memory has one for each row. For a Dask DataFrame they rise, and are thinned between the two tails.
    """

    values: Floats
    counts: Floats

    @classmethod
    def of(cls, values: Floats) -> "Tally":
        known = values[np.isfinite(values)]
        return cls(known, np.ones(len(known)))


def _is_code(value: float) -> bool:
    return bool((_POSITIVE_CODE if value > 0 else _NEGATIVE_CODE).fullmatch(f"{value:.12g}"))


def _stand_apart(codes: Floats, n_coded: int, others: Floats, n_rows: int) -> bool:
    """Say whether some codes, nearest first, lie too far from the other distinct values to be among them."""
    gap = float(np.abs(codes[0] - others[[0, -1]]).min())
    spread = float(others[-1] - others[0])
    size = float(np.abs(codes).max())
    if codes[0] < 0 and others[0] >= 0 and n_coded > 1 and len(others) > _FEW_VALUES:
        return gap >= _GAP_BELOW_A_MEASUREMENT
    if size < 10:
        is_scale = not (others % 1).any() and others[0] >= 0 and others[-1] <= _LONGEST_SCALE
        return (
            is_scale and gap > 2 and gap >= 0.75 * spread and 2 < n_coded <= _MOST_ROWS_OF_ONE_DIGIT * n_rows
        )
    if n_coded > 1:
        return gap > max(_GAP_OF_A_REPEATED_CODE * spread, _LEAST_GAP_TO_SIZE * size)
    return size >= 99 and gap > _GAP_OF_A_SINGLE_CODE * spread and (size > 100 or others[-1] < 10)


def find_gap_codes(tally: Tally) -> list[float]:
    """Return the values at a column's ends that look like codes for a gap, and lie far from the rest."""
    values = tally.values
    if not len(values) or not (_is_code(values.max()) or _is_code(values.min())):
        return []
    distinct, places = np.unique(values, return_inverse=True)
    counts = np.bincount(places, tally.counts)
    found: list[float] = []
    for sign in (1, -1):
        from_end = np.argsort(-sign * distinct)
        for n_codes in range(1, min(_MOST_CODES, len(distinct) - 2) + 1):
            last = distinct[from_end[n_codes - 1]]
            if sign * last <= 0 or not _is_code(last):
                break
            coded, others = from_end[:n_codes][::-1], np.sort(distinct[from_end[n_codes:]])
            if _stand_apart(distinct[coded], int(counts[coded].sum()), others, int(counts.sum())):
                found += sorted(distinct[coded].tolist())
                break
    return found


def find_total(tally: Tally) -> tuple[float, bool] | None:
    """Return the value that is about the sum of the others, and whether that alone is telling."""
    values, counts = tally
    if counts[values != 0].sum() <= _FEWEST_SUMMED:
        return None
    # Among values of both signs a sum is small, and some value is near it by chance. So only the largest counts.
    largest = float(values[np.abs(values).argmax()])
    miss = abs(2 * largest - counts @ values)
    if miss > _ROUNDED_TOTAL * abs(largest) or counts[np.abs(values) == abs(largest)].sum() > 1:
        return None
    return largest, bool(miss <= _EXACT_TOTAL * abs(largest) and abs(largest) >= _LEAST_EXACT_TOTAL)


def counts_rows(tally: Tally) -> bool:
    """Say whether a column numbers the rows: in steps of one, or densely in any order. Years do not count."""
    values, counts = tally
    if len(values) < _FEWEST_IN_STEPS or not np.ptp(values) < 2 * counts.sum() or (values % 1).any():
        return False
    if _YEARS[0] <= values.min() and values.max() <= _YEARS[1]:
        return False
    are_distinct = (counts[:_LEADING_VALUES] == 1).all() and len(np.unique(values)) == len(values)
    return bool(are_distinct and (len(values) >= _FEWEST_IN_ANY_ORDER or (np.diff(values) == 1).all()))
