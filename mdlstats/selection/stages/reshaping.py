"""Changing the shapes on offer after a search: for a treatment's controls, and for the rows that were kept."""

from dataclasses import replace

import numpy as np

from ...design import Candidates, Design
from ...design.bases.splines import Shaping
from ...options import Options
from ..problem import Pick, Problem
from ..subsets.outcome import run_search
from ..variances import MixtureOutcome, run_mixture
from .families import Found, Selection


def with_least_shapes(design: Design, shapes: dict[int, int]) -> Design:
    """The design in which these terms have no smaller shapes than these."""
    if not any(shapes.values()):
        return design
    candidates = design.candidates
    sets = tuple(
        some.at_least({term: shape for term, shape in shapes.items() if candidates.owner(term) is some})
        for some in candidates.sets
    )
    return replace(design, candidates=replace(candidates, sets=sets))


def _shaped(design: Design, shaping: Shaping) -> Design:
    sets = tuple(some.shaped_by(shaping) for some in design.candidates.sets)
    return replace(design, candidates=replace(design.candidates, sets=sets))


def before_rows_are_chosen(design: Design, options: Options) -> Design:
    """A search for outliers has no ramps, since one would fit a far row whatever its response."""
    return _shaped(design, Shaping(ramps=False)) if options.outliers else design


def on_kept_rows(design: Design, selection: Selection) -> tuple[Design, Selection]:
    """After a search for outliers, search again if the rows that were kept call for other knots and tails."""
    best = selection.best
    task = best.problem.task
    if not task.options.outliers:
        return design, selection
    shaped = _shaped(design, Shaping(best.problem.rows))
    if not _is_changed(best, shaped.candidates):
        return design, selection
    problem = Problem(replace(task, candidates=shaped.candidates), best.problem.family, best.problem.rows)
    found = _searched_again(best, problem)
    lengths = selection.families | {problem.family.name: (found.full, len(found.model))}
    return shaped, replace(selection, best=found, families=lengths)


def _is_changed(best: Found, shaped: Candidates) -> bool:
    """Whether a term of the fit has another range, or other columns."""
    rows = best.problem.rows
    terms = best.fit.space.held if isinstance(best, MixtureOutcome) else dict(best.model)
    if rows is not None and any(shaped.owner(term).is_narrowed(term, rows) for term in terms):
        return True
    if isinstance(best, MixtureOutcome):
        return False
    before = best.problem.candidates
    picks = [*best.model, *(Pick(term, before.screening_shape(term)) for term in terms)]
    return any(
        before.widths(pick.term) != shaped.widths(pick.term)
        or not np.array_equal(before.matrix(*pick), shaped.matrix(*pick))
        for pick in picks
    )


def _searched_again(best: Found, problem: Problem) -> Found:
    found: Found
    if isinstance(best, MixtureOutcome):
        found = run_mixture(problem)
    else:
        widths = problem.candidates.widths
        start = tuple(Pick(term, min(shape, len(widths(term)) - 1)) for term, shape in best.model)
        found = run_search(problem, also_from=[start])
    return replace(found, outliers=best.outliers, outliers_constant=best.outliers_constant)
