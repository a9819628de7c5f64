"""From a design to its chosen model: the search, and those that a treatment or interactions add to it."""

from dataclasses import replace

from ..codelength import Codelength
from ..codes import Code
from ..design import Design
from ..design.clusters import working_intercept
from ..families import Family
from ..options import Options
from .driver import Selection, select
from .outcome import Outcome
from .overtaking import overtaken
from .pairing import with_pairs
from .problem import Task
from .treatment import terms_that_explain_treatment


def choose(
    design: Design,
    code: type[Code],
    options: Options,
    families: tuple[Family, ...],
    spread: Codelength | None = None,
) -> tuple[Design, Selection, dict[int, str]]:
    """The design with any pairs that were added, the selection, and with a treatment what brought each term in."""
    response = design.response
    is_searched = options.search != "none"
    if response.clusters is not None and is_searched:
        response = replace(response, groupings=working_intercept(response.clusters))
    task = Task(design.candidates, response, design.forced, code, options, spread=spread)
    selection = select(task, families)
    roles = dict.fromkeys(design.forced, "keep" if is_searched else "formula") if design.treatment else {}
    if design.treatment and is_searched:
        for_outcome = {pick.term for pick in selection.best.model}
        for_treatment = terms_that_explain_treatment(design, task) - set(design.forced)
        roles |= {term: "both" if term in for_outcome else "treatment" for term in for_treatment}
        if for_treatment - for_outcome:
            task = replace(task, forced=tuple(sorted(for_outcome | for_treatment)))
            selection = select(task, families)
    if options.interactions:
        design, selection = with_pairs(design, task, selection)
    if isinstance(selection.best, Outcome):
        best = overtaken(selection.best)
        lengths = selection.families | {best.problem.family.name: (best.full, len(best.model))}
        selection = replace(selection, best=best, families=lengths)
    return design, selection, roles | dict.fromkeys(design.treatment, "")
