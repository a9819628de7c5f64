"""Counting a table of repeated rows as its distinct rows, where the fit could otherwise pass through them all."""

from dataclasses import replace

from ...codes import CODES
from ...design import Design
from ...design.repeats import find_repeats
from ...numerics import Indices
from ..state import Analysis
from . import tuning


def repeats_of(analysis: Analysis) -> Indices | None:
    """Number the distinct rows, if the others repeat them and the fit has the columns to be misled by that."""
    design = analysis.design
    is_held = CODES[analysis.options.criterion].allowance.holds_every_term
    if not is_held or design.passes is not None or design.imputed is not None or design.response.series:
        return None
    repeats = find_repeats(design)
    if repeats is None:
        return None
    n_columns = sum(some.penalised_columns() for some in design.candidates.offered)
    n_columns += tuning.COLUMNS_OF_INTERACTIONS if analysis.options.interactions else 0
    return repeats if n_columns >= tuning.FLEXIBLE_COLUMNS_PER_ROW * (repeats.max() + 1) else None


def _reweight(design: Design, share: float) -> Design:
    response = replace(design.response, counts=share * design.response.frequencies)
    return replace(design.with_response(response), observation_weight=share)


def discount_repeats(analysis: Analysis) -> Analysis:
    """Scale the frequencies so that they add up to the number of distinct rows. Their ratios stay as they are."""
    repeats = repeats_of(analysis)
    if repeats is None:
        return analysis
    share = (repeats.max() + 1) / analysis.design.response.n
    second = analysis.second and _reweight(analysis.second, share)
    return replace(analysis, design=_reweight(analysis.design, share), second=second)
