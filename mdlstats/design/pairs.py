"""``interactions=True``: which pairs of the formula's terms are worth offering to a search.

Every pair is priced roughly, from one matrix product of small margins with the residual of a fit without pairs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..formula import Joint, Smooth, SmoothOptions
from ..numerics import Floats, largest, sample_of_rows
from .bases.penalties import FEW_WAVES_IN_A_PRODUCT, Margin, shapes_of
from .catalogue import Catalogue

MOST_PAIRED_TERMS = 100
_MOST_LEVELS = 40
_WIDEST_PAIR = 160
_MOST_ROWS = 50_000  # a taller table is thinned for the rough prices
_VARIANCES = np.geomspace(0.3, 1e4, 10)  # that are tried, in units of what one column explains by chance
_LARGEST_RESIDUAL = 2.5  # in standard deviations

Meaning = Smooth | Joint | tuple[int, ...]
# By linear predictor and by two columns of the margins: the score of their product, and its information.
PairSums = tuple[Floats, Floats]


@dataclass(frozen=True)
class Pair:
    terms: tuple[int, int]
    meaning: Meaning
    width: int
    saving: float  # in nats, roughly


def pairable(catalogue: Catalogue, terms: list[int], most_levels: int = _MOST_LEVELS) -> list[int]:
    """Those that are one number or one factor of moderate size."""
    found = []
    for term in terms:
        parts = catalogue.parts(term)
        smooth = catalogue.smooth(term)
        variable = catalogue.variables.describe(parts[0])
        is_single = len(parts) == 1 and variable.width == 1 and not (smooth and smooth.period)
        if is_single and len(variable.levels) <= most_levels:
            found.append(term)
    return found


def _meaning(catalogue: Catalogue, pair: tuple[int, int]) -> Meaning:
    first, second = sorted(pair, key=lambda term: catalogue.smooth(term) is None)
    (one,) = catalogue.parts(first)
    (other,) = catalogue.parts(second)
    if not catalogue.smooth(first):
        return one, other
    if catalogue.smooth(second):
        return Smooth(one, SmoothOptions(), second=other, has_main_effects=False)
    return Smooth(one, SmoothOptions(), by=other, has_main_effects=False)


def winsorised(score: Floats, weights: Floats, counts: Floats, typical: Floats | float) -> Floats:
    """A product can single out one row, so a gross error would make many pairs look promising."""
    limits = _LARGEST_RESIDUAL * counts * np.sqrt(np.maximum(weights / counts, typical))
    return np.clip(score, -limits, limits)


def sums_on_rows(margins: dict[int, Margin], score: Floats, weights: Floats, counts: Floats) -> PairSums:
    """``score`` and ``weights``, the information, have a row for each linear predictor."""
    score = winsorised(score, weights, counts, weights.sum(axis=1, keepdims=True) / counts.sum())
    rows = sample_of_rows(score.shape[1], _MOST_ROWS)
    blocks = [
        margin.basis.columns(margin.values[rows]) * np.sqrt(margin.units)[:, None]
        for margin in margins.values()
    ]
    columns = np.concatenate([np.empty((0, len(score[0, rows]))), *blocks])
    products = np.array([(columns * own[rows]) @ columns.T for own in score])
    return products, np.array([(columns**2 * own[rows]) @ (columns**2).T for own in weights])


def priced_pairs(
    catalogue: Catalogue,
    terms: list[int],
    counts: Floats | None,
    summing: Callable[[dict[int, Margin]], PairSums],
) -> list[Pair]:
    """The pairs that the formula lacks, the most promising first."""
    margins = {}
    for term in terms:
        (values,) = catalogue.values(term)
        n_levels = len(catalogue.variables.describe(catalogue.parts(term)[0]).levels)
        margin = (
            Margin.of_bulk(values, FEW_WAVES_IN_A_PRODUCT, counts)
            if catalogue.smooth(term)
            else Margin.plain(values, n_levels, counts)
        )
        margins[term] = margin.centred(counts)
    ends = np.cumsum([0, *(len(margin.units) for margin in margins.values())])
    places = {term: slice(start, stop) for term, start, stop in zip(terms, ends, ends[1:], strict=False)}
    products, information = summing(margins)
    pairs = []
    for pair in combinations(sorted(terms), 2):
        first, second = (margins[term] for term in pair)
        variables = frozenset(part for term in pair for part in catalogue.parts(term))
        width = len(first.units) * len(second.units)
        if len(variables) == 2 and variables not in catalogue.joint_terms and width <= _WIDEST_PAIR:
            cell = slice(None), places[pair[1]], places[pair[0]]
            shape = np.tile(
                shapes_of([first, second])[0] / np.outer(second.units, first.units).ravel(), len(products)
            )
            saving = _saving(shape * products[cell].ravel() ** 2, shape * information[cell].ravel())
            pairs.append(Pair(pair, _meaning(catalogue, pair), width, saving))
    return [pairs[i] for i in largest(np.array([pair.saving for pair in pairs]), len(pairs))]


def _saving(squares: Floats, information: Floats) -> float:
    """As if the columns were orthogonal to one another and to the model."""
    variances = _VARIANCES[:, None] / (information.max() or 1.0)
    return float(
        0.5
        * (variances * squares / (1 + variances * information) - np.log1p(variances * information))
        .sum(axis=1)
        .max()
    )
