"""From a design to its chosen model: the search, and those that a treatment or interactions add to it."""

from dataclasses import replace

from ..codelength import Codelength
from ..codes import Code
from ..design import Design
from ..design.clusters import working_intercept
from ..families import Family
from ..options import Options
from .problem import Task
from .stages.families import Selection, select
from .stages.pairs import with_pairs
from .stages.reshaping import before_rows_are_chosen, on_kept_rows, with_least_shapes
from .stages.treatment import needed_controls
from .subsets.outcome import Outcome
from .subsets.overtaking import overtaken


def choose(
    design: Design,
    code: type[Code],
    options: Options,
    families: tuple[Family, ...],
    spread: Codelength | None = None,
) -> tuple[Design, Selection, dict[int, str]]:
    """The design with any pairs that were added, the selection, and with a treatment what brought each term in."""
    design = before_rows_are_chosen(design, options)
    response = design.response
    is_searched = options.search != "none"
    if response.clusters is not None and is_searched:
        response = replace(response, groupings=working_intercept(response.clusters))
    task = Task(design.candidates, response, design.forced, code, options, spread=spread)
    selection = select(task, families)
    roles = dict.fromkeys(design.forced, "keep" if is_searched else "formula") if design.treatment else {}
    if design.treatment:
        for_outcome = dict(selection.best.model)
        design, needed = needed_controls(design, task)
        roles = {term: "both" if term in for_outcome else "treatment" for term in needed} | roles
        is_met = all(for_outcome.get(term, -1) >= shape for term, shape in needed.items())
        may_be_undone = options.interactions and any(needed.values())
        if needed and (code.shrinks or may_be_undone or not is_met):
            design = with_least_shapes(before_rows_are_chosen(design, options), needed)
            forced = tuple(sorted({*for_outcome, *needed}))
            task = replace(task, candidates=design.candidates, forced=forced, needed=needed)
            selection = select(task, families)
    if options.interactions:
        design, selection = with_pairs(design, task, selection)
    design, selection = on_kept_rows(design, selection)
    if isinstance(selection.best, Outcome):
        best = overtaken(selection.best)
        lengths = selection.families | {best.problem.family.name: (best.full, len(best.model))}
        selection = replace(selection, best=best, families=lengths)
    return design, selection, roles | dict.fromkeys(design.treatment, "")
