"""Counting a table of repeated rows as its distinct rows, where the fit could otherwise pass through them all."""

from dataclasses import replace

from ...codes import CODES
from ...design import Design
from ...design.repeats import find_repeats
from ...numerics import Indices
from ..state import Analysis, Selection
from . import tuning


def _count_random_effects(design: Design) -> int:
    return sum(grouping.n_groups * len(grouping.columns) for grouping in design.response.groupings)


def count_held_columns(analysis: Analysis) -> int:
    """Count the columns that a fit will hold whatever it chooses. Only a code that shrinks every term has any."""
    if not CODES[analysis.options.criterion].allowance.holds_every_term:
        return 0
    n_columns = sum(some.penalised_columns() for some in analysis.design.candidates.offered)
    n_columns += _count_random_effects(analysis.design)
    return n_columns + (tuning.COLUMNS_OF_INTERACTIONS if analysis.options.interactions else 0)


def count_chosen_columns(selection: Selection) -> int:
    """Count the columns that a search has chosen. A formula that is fitted as written is the caller's choice."""
    if selection.analysis.options.search == "none":
        return 0
    candidates = selection.best.problem.candidates
    n_columns = sum(candidates.widths(term)[shape] for term, shape in selection.best.model)
    return n_columns + _count_random_effects(selection.analysis.design)


def _reweight(design: Design, repeats: Indices) -> Design:
    share = (repeats.max() + 1) / design.response.n
    response = replace(design.response, counts=share * design.response.frequencies)
    return replace(design.with_response(response), repeats=repeats, observation_weight=share)


def with_repeats(analysis: Analysis, repeats: Indices | None) -> Analysis:
    """Scale the frequencies so that they add up to the number of distinct rows. Their ratios stay as they are."""
    if repeats is None:
        return analysis
    second = analysis.second and _reweight(analysis.second, repeats)
    return replace(analysis, design=_reweight(analysis.design, repeats), second=second)


def discount_repeats(analysis: Analysis, n_columns: int) -> Analysis:
    """Discount any repeated rows, if a fit of so many columns could be misled by them."""
    design = analysis.design
    is_own_rows = design.passes is None and design.imputed is None and design.response.series is None
    if not is_own_rows or design.repeats is not None:
        return analysis
    return with_repeats(analysis, find_repeats(design, n_columns / tuning.FLEXIBLE_COLUMNS_PER_ROW))
