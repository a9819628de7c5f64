"""Giving a sample the frame's own distribution of each variable, so that knots and centres fall where they would.

The weights are raked to the counts of the levels (Deming and Stephan 1940). A number of many values is then moved to
the frame's quantile at its own rank, which makes its quantiles right to about one part in 10,000 of the rows.
"""

import numpy as np

from ..limits import MOST_TERM_COLUMNS
from ..numerics import Floats, Indices, Mask
from .distributions import QuantileSketch
from .sampling import EXTREMES, FEW_VALUES, RowSample

_RAKING_ROUNDS = 20
_MOST_RARE_ROWS = 3000
_BITS_OF_A_TOTAL = 50  # fewer than a float has


def has_few_values(whole: QuantileSketch, is_factor: bool) -> bool:
    return whole.has_at_most(MOST_TERM_COLUMNS if is_factor else FEW_VALUES)


def _count_strata(values: Floats, whole: QuantileSketch, is_factor: bool) -> tuple[Indices, Floats]:
    """Give each row's level, or else only whether it has a gap, and the frame's count of each."""
    if has_few_values(whole, is_factor):
        return np.searchsorted(whole.values, values), np.r_[whole.counts, whole.gaps]
    return np.isnan(values).astype(int), np.array([whole.counts.sum(), whole.gaps])


def rake(sample: RowSample, wholes: list[QuantileSketch]) -> Floats:
    """Give weights that add up to each level's count. A row that was sure to be sampled keeps its own count."""
    strata = []
    for codes, counts in map(_count_strata, sample.values, wholes, sample.is_factor):
        strata.append((codes, np.maximum(counts - np.bincount(codes, sample.counts, len(counts)), 0)))
    excess = sample.estimate_weights() - sample.counts
    for _ in range(_RAKING_ROUNDS):
        for codes, unsampled in strata:
            held = np.bincount(codes, excess)[codes]
            excess = excess * unsampled[codes] / np.where(held > 0, held, 1.0)
    return sample.counts + excess


def scale_to_total(weights: Floats, counts: Floats, total: float) -> Floats:
    """Scale weights to a total, but for the rows that stand only for their own counts, by which tails are measured.

    They become multiples of a power of two, so that they add up without rounding.
    """
    is_scaled = weights > counts
    if not is_scaled.any() or weights[~is_scaled].sum() >= total:
        is_scaled[:] = True
    factor = (total - weights[~is_scaled].sum()) / weights[is_scaled].sum()
    unit = 2.0 ** (np.ceil(np.log2(total)) - _BITS_OF_A_TOTAL)
    weights = np.maximum(np.round(np.where(is_scaled, weights * factor, weights) / unit), 1) * unit
    weights[weights.argmax()] += total - weights.sum()
    return weights


def _mark_rare(whole: QuantileSketch) -> Mask:
    """Mark the values that are too few for a sampled row. Stray values decide where a spline bends."""
    is_rare = (whole.counts <= EXTREMES) & whole.has_at_most(MOST_TERM_COLUMNS)
    return is_rare & (whole.counts[is_rare].sum() <= min(_MOST_RARE_ROWS, whole.counts.sum() / 2))


def _order_present(values: Floats) -> Indices:
    return np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]


def match_quantiles(values: Floats, weights: Floats, whole: QuantileSketch) -> Floats:
    """Move each value to the distribution's quantile at its rank. The extremes stay."""
    order = _order_present(values)
    is_common = ~_mark_rare(whole)
    ends = np.cumsum(whole.counts[is_common])
    ranks = (np.cumsum(weights[order]) - weights[order] / 2) / weights[order].sum()
    places = np.searchsorted(ends[:-1], ranks * ends[-1])
    moved = values.copy()
    moved[order[EXTREMES:-EXTREMES]] = whole.values[is_common][places[EXTREMES:-EXTREMES]]
    return moved


def list_lacking(values: Floats, weights: Floats, whole: QuantileSketch) -> Floats:
    """List the values that need further rows, each as often as it does."""
    if not whole.has_at_most(MOST_TERM_COLUMNS):
        return np.empty(0)
    held = np.bincount(np.searchsorted(whole.values, values), weights, len(whole.values) + 1)[:-1]
    wanted = np.where(_mark_rare(whole), np.maximum(np.ceil(whole.counts - held), 0), held == 0)
    return whole.values.repeat(wanted.astype(int))


def match_median(values: Floats, repeats: Indices, whole: QuantileSketch) -> Floats:
    """Move the fewest values that give the rows, repeated so often, the median with which gaps are filled."""
    median = whole.find_quantiles(np.array(0.5))
    order = _order_present(values)
    ends = np.cumsum(repeats[order])
    low, high = np.searchsorted(ends, [(ends[-1] - 1) // 2, ends[-1] // 2], "right")
    moved = values.copy()
    moved[order[: high + 1]] = np.minimum(moved[order[: high + 1]], median)
    moved[order[low:]] = np.maximum(moved[order[low:]], median)
    return moved
