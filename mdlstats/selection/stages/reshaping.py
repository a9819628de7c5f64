"""Changing the shapes on offer after a search: for a treatment's controls, and for the rows that were kept."""

from dataclasses import replace

from ...design import Design
from ...design.bases.splines import Shaping
from ..problem import Settings
from ..state import Selection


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


def before_rows_are_chosen(design: Design, settings: Settings) -> Design:
    """A search for outliers has no ramps, since one would fit a far row whatever its response."""
    return _shaped(design, Shaping(ramps=False)) if settings.outliers else design


def on_kept_rows(selection: Selection) -> Selection:
    """After a search for outliers, search again if the rows that were kept call for other knots and tails."""
    if not selection.task.settings.outliers:
        return selection
    shaped = _shaped(selection.design, Shaping(selection.best.problem.rows))
    found = selection.best.reshaped(replace(selection.task, candidates=shaped.candidates))
    return selection if found is selection.best else replace(selection.with_best(found), design=shaped)
