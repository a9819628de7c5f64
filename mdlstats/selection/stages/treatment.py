"""Double selection (Belloni, Chernozhukov and Hansen 2014).

A confounder that is close to the treatment adds little to it in explaining the response, so selection drops it and
the treatment's coefficient takes its effect. The terms that explain the treatment are therefore kept as well,
in shapes no smaller than it needs.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...codes import TWO_PART
from ...design import Design
from ...design.pairs import Meaning
from ...errors import MDLError
from ...families import LEAST_SQUARES
from ...numerics import Floats
from ..problem import Model, Task
from .families import select
from .pairs import with_pairs

_MOST_COLUMNS = 30  # of all the treatments, each of which needs a search


def needed_controls(design: Design, task: Task) -> tuple[Design, dict[int, int]]:
    """The design with any pairs that explain the treatment, and the shape of each term that does."""
    if task.options.search != "none":
        return _needed_controls(design, task)
    # The formula settles the terms. Their shapes and penalties can still hand an effect to the treatment.
    if task.code.shrinks or design.candidates.has_shape_choice:
        with suppress(MDLError):  # a formula is fitted as written even if its treatment cannot be searched
            return _needed_controls(design, task)
    return design, {}


def _needed_controls(design: Design, task: Task) -> tuple[Design, dict[int, int]]:
    controls, terms = design.controls()
    needed: dict[int, int] = {}
    pairs: dict[Meaning, int] = {}
    for column in _treatment_columns(design):
        paired, model = _explained(controls, task, column)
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
    columns = np.concatenate(
        [candidates.matrix(term, candidates.screening_shape(term)) for term in design.treatment]
    )
    if len(columns) > _MOST_COLUMNS:
        raise MDLError(
            f"treatment has {len(columns)} columns and the limit is {_MOST_COLUMNS}. Merge levels, or use keep=."
        )
    return columns


def _explained(controls: Design, task: Task, column: Floats) -> tuple[Design, Model]:
    """By least squares, whatever the treatment's type: it is a linear confounder that would bias a coefficient."""
    options = replace(task.options, search="refine", outliers=False, max_terms=None)
    forced = () if task.options.search == "none" else controls.forced
    own = Task(controls.candidates, task.response.with_values(np.array(column)), forced, TWO_PART, options)
    selection = select(own, (LEAST_SQUARES,))
    if options.interactions and not selection.best.is_perfect:
        controls, selection = with_pairs(controls, own, selection)
    model = selection.best.model
    if selection.best.is_perfect and np.ptp(column):
        names = ", ".join(str(controls.catalogue.name(pick.term)) for pick in model)
        raise MDLError(
            f"The treatment is determined by {names}, so its effect cannot be told from theirs. Leave those out."
        )
    return controls, model
