"""``interactions=True``: offer the most promising pairs of terms, and search again."""

from dataclasses import replace

import numpy as np

from ...design import Design
from ...design.pairs import MOST_PAIRED_TERMS, Pair, pairable, priced_pairs
from ...design.terms import Screening
from ...numerics import largest
from ..state import Selection
from . import tuning
from .families import among_families
from .reshaping import before_rows_are_chosen, with_least_shapes


def _ranked_terms(design: Design, selection: Selection) -> list[int]:
    """The chosen terms, and then the others, each by what it would explain of the response alone."""
    problem = selection.best.problem.for_screening
    response = problem.response
    screening = Screening(
        response,
        response.null_basis,
        problem.likelihood.comparable(problem.null.score),
        0,
        problem.orthonormal_block,
    )
    terms, gains = problem.gains(screening)
    chosen = {pick.term for pick in selection.best.model}
    order = largest(
        np.where(np.isin(terms, list(chosen)), gains + np.abs(gains).max(initial=0) * 2, gains),
        2 * MOST_PAIRED_TERMS,
    )
    return pairable(
        design.catalogue, [term for term in terms[order].tolist() if term not in design.treatment]
    )[:MOST_PAIRED_TERMS]


def _background(pairs: list[Pair], ranked: list[int], room: float) -> list[Pair]:
    """All the pairs among as many of the strongest terms as there is room for. How promising they are plays no part."""
    rank = {term: i for i, term in enumerate(ranked)}
    narrow = [pair for pair in pairs if pair.width <= tuning.WIDEST_BACKGROUND_PAIR]
    narrow.sort(key=lambda pair: sorted((rank[term] for term in pair.terms), reverse=True))
    return narrow[: np.searchsorted(np.cumsum([pair.width for pair in narrow]), room, "right")]


def with_pairs(selection: Selection) -> Selection:
    task = selection.task
    design = selection.design
    if not task.settings.interactions:
        return selection
    ranked = _ranked_terms(design, selection)
    analysis = replace(
        selection.analysis, families=tuple(found.problem.family for found in selection.outcomes)
    )
    is_alone = design.response.n >= tuning.ROWS_FOR_PAIRS_ALONE
    # Among more terms than rows, the strongest were chosen by the response, and a background would not pay for that.
    is_wide = design.candidates.n_written > design.response.n
    for round_ in range(tuning.ROUNDS_OF_PAIRS + is_alone):
        best = selection.best
        pairs = priced_pairs(design.catalogue, ranked, design.response.counts, best.pair_sums)
        room = min(task.engine.shared_pair_columns // best.problem.likelihood.n_predictors, design.response.n)
        shared = _background(pairs, ranked, 0 if round_ or is_alone or is_wide else room)
        least = tuning.PROMISING_PAIR * (round_ + 1)
        promising = [pair for pair in pairs if pair.saving > least and pair not in shared][: tuning.NEW_PAIRS]
        if not shared and not promising:
            break
        first = len(design.catalogue.numbers) + len(shared)
        larger = design.with_pairs([pair.meaning for pair in [*shared, *promising]])
        larger = with_least_shapes(before_rows_are_chosen(larger, task.settings), task.needed)
        alone = task.without_background | set(range(first, first + len(promising)))
        task = replace(task, candidates=larger.candidates, without_background=frozenset(alone))
        found = among_families(analysis, larger, task, selection)
        found = replace(found, families=selection.families | found.families, roles=selection.roles)
        if not found.best.full < best.full - task.engine.pair_margin * task.settings.margin:
            break
        design = larger
        selection = found
        if {pick.term for pick in found.best.model} <= {pick.term for pick in best.model}:
            break
    return selection
