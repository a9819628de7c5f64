"""Double selection (Belloni, Chernozhukov and Hansen 2014).

A confounder that is close to the treatment adds little to it in explaining the response, so selection drops it and
the treatment's coefficient takes its effect. The terms that explain the treatment are therefore kept as well,
in shapes no smaller than it needs.
"""

from bisect import bisect_right
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...codes import TWO_PART
from ...design import Design
from ...design.pairs import Meaning
from ...errors import MDLError, TooManyControls
from ...families import LEAST_SQUARES
from ...limits import MOST_CANDIDATE_COEFFICIENTS
from ...numerics import Floats
from ..engines import ENGINES
from ..problem import Model, Settings, Task, terms_of
from ..state import Selection
from .families import among_families
from .pairs import with_pairs
from .reshaping import before_rows_are_chosen, with_least_shapes

_MOST_COLUMNS = 30  # of all the treatments, each of which needs a search
_BROAD_CURVE = 3  # columns


def with_controls(selection: Selection) -> Selection:
    design = selection.design
    if not design.treatment:
        return selection
    settings = selection.task.settings
    for_outcome = dict(selection.best.model)
    if settings.search == "none":
        design, needed = _needed_as_written(selection)
    else:
        design, needed = _needed(selection, _treatment_columns(design))
    roles = {term: "both" if term in for_outcome else "treatment" for term in needed}
    roles |= dict.fromkeys(design.forced, "formula" if settings.search == "none" else "keep")
    may_be_undone = settings.interactions and any(needed.values())
    if may_be_undone or not selection.best.fits_freely(needed):
        selection = _forcing_controls(selection, design, needed, settings)
    return replace(selection, roles=roles | dict.fromkeys(design.treatment, ""))


def _forcing_controls(
    selection: Selection, design: Design, needed: dict[int, int], settings: Settings
) -> Selection:
    """Search again, with the terms that explain the response and those that explain the treatment forced in."""
    design = with_least_shapes(before_rows_are_chosen(design, settings), needed)
    required = {*design.forced, *needed}
    forced = tuple(sorted(required | terms_of(selection.best.model)))
    if settings.max_terms is not None and len(forced) > settings.max_terms:
        if len(required) > settings.max_terms:
            raise MDLError(
                f"max_terms={settings.max_terms} is less than the {len(required)} terms that the treatment needs, "
                "with its controls and any that are kept. Raise it."
            )
        forced = tuple(sorted(required))  # the response's terms then compete for the room that is left
    task = replace(
        selection.task, candidates=design.candidates, forced=forced, needed=needed, settings=settings
    )
    return among_families(selection.analysis, design, task)


def as_treatment(selection: Selection, term: int) -> Selection:
    """Fit a term beside the chosen ones and those that explain it, with no further search of the response."""
    design = selection.design.forcing((), [term])
    treated = replace(selection, design=design)
    # A search for each column of a large curve would be slow, and its confounders show in its broadest shape too.
    widths = design.candidates.widths(term)
    shape = min(dict(selection.best.model).get(term, 0), max(bisect_right(widths, _BROAD_CURVE) - 1, 0))
    design, needed = _needed(treated, _checked(design.candidates.matrix(term, shape)))
    _check_size(selection, term, {term: shape} | dict(selection.best.model) | needed)
    return _forcing_controls(treated, design, needed, replace(selection.task.settings, search="none"))


def _check_size(selection: Selection, treatment: int, shapes: dict[int, int]) -> None:
    """Refuse a model of many classes that is too large to be fitted once for every candidate."""
    design = selection.design
    n_predictors = selection.best.problem.likelihood.n_predictors
    size = n_predictors * sum(design.candidates.widths(term)[shape] for term, shape in shapes.items())
    if n_predictors > 1 and size > MOST_CANDIDATE_COEFFICIENTS:
        raise TooManyControls(
            f"candidates() needs {size:,} coefficients for {design.catalogue.name(treatment)} and its controls, and "
            f"its limit for a multinomial response is {MOST_CANDIDATE_COEFFICIENTS}. Merge classes or levels, or "
            "fit a formula with fewer candidates."
        )


def _needed_as_written(selection: Selection) -> tuple[Design, dict[int, int]]:
    """The formula settles the terms. Their shapes and penalties can still hand an effect to the treatment."""
    design = selection.design
    if not selection.best.fits_freely(
        {term: len(design.candidates.widths(term)) - 1 for term in design.forced}
    ):
        with suppress(MDLError):  # a formula is fitted as written even if its treatment cannot be searched
            return _needed(selection, _treatment_columns(design))
    return design, {}


def _needed(selection: Selection, columns: Floats) -> tuple[Design, dict[int, int]]:
    """The design with any pairs that explain the treatment, and the shape of each term that does."""
    design = selection.design
    controls, terms = design.controls()
    needed: dict[int, int] = {}
    pairs: dict[Meaning, int] = {}
    for column in columns:
        paired, model = _explained(selection, controls, column)
        for term, shape in model:
            if term < len(terms):
                number = int(terms[term])
            else:
                meaning = paired.catalogue.smooth(term) or paired.catalogue.parts(term)
                number = pairs.setdefault(meaning, len(design.catalogue.numbers) + len(pairs))
            needed[number] = max(shape, needed.get(number, 0))
    return design.with_pairs(list(pairs)) if pairs else design, needed


def _treatment_columns(design: Design) -> Floats:
    candidates = design.candidates
    columns = [candidates.matrix(term, candidates.screening_shape(term)) for term in design.treatment]
    return _checked(np.concatenate(columns))


def _checked(columns: Floats) -> Floats:
    if len(columns) > _MOST_COLUMNS:
        raise MDLError(
            f"treatment has {len(columns)} columns and the limit is {_MOST_COLUMNS}. Merge levels, or use keep=."
        )
    return columns


def _explained(of_outcome: Selection, controls: Design, column: Floats) -> tuple[Design, Model]:
    """By least squares, whatever the treatment's type: it is a linear confounder that would bias a coefficient."""
    task = of_outcome.task
    settings = replace(task.settings, search="refine", outliers=False, max_terms=None)
    forced = () if task.settings.search == "none" else controls.forced
    response = task.response.with_values(np.array(column))
    own = Task(controls.candidates, response, forced, TWO_PART, ENGINES[TWO_PART.engine], settings)
    selection = among_families(replace(of_outcome.analysis, families=(LEAST_SQUARES,)), controls, own)
    if not selection.best.is_perfect:
        selection = with_pairs(selection)
    controls = selection.design
    model = selection.best.model
    if selection.best.is_perfect and np.ptp(column):
        names = ", ".join(str(controls.catalogue.name(pick.term)) for pick in model)
        raise MDLError(
            f"The treatment is determined by {names}, so its effect cannot be told from theirs. Leave those out."
        )
    return controls, model
