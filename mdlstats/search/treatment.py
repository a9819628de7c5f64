"""Double selection (Belloni, Chernozhukov and Hansen 2014).

A confounder that is close to the treatment adds little to it in explaining the response, so selection drops it and
the treatment's coefficient takes its effect. The terms that explain the treatment are therefore kept as well.
"""

from dataclasses import replace

import numpy as np

from ..codes import TWO_PART
from ..design import Design
from ..errors import MDLError
from ..families import LEAST_SQUARES
from .driver import select
from .problem import Task

_MOST_COLUMNS = 30  # of all the treatments, each of which needs a search


def terms_that_explain_treatment(design: Design, task: Task) -> set[int]:
    """By least squares, whatever the treatment's type: it is a linear confounder that would bias a coefficient."""
    candidates = design.candidates
    columns = np.concatenate(
        [candidates.matrix(term, candidates.screening_shape(term)) for term in design.treatment]
    )
    if len(columns) > _MOST_COLUMNS:
        raise MDLError(
            f"treatment has {len(columns)} columns and the limit is {_MOST_COLUMNS}. Merge levels, or use keep=."
        )
    controls, terms = design.controls()
    options = replace(task.options, search="refine", outliers=False, interactions=False, max_terms=None)
    found: set[int] = set()
    for column in columns:
        response = task.response.with_values(np.array(column))
        outcome = select(
            Task(controls.candidates, response, controls.forced, TWO_PART, options), (LEAST_SQUARES,)
        ).best
        chosen = [int(terms[pick.term]) for pick in outcome.model]
        if outcome.is_perfect and np.ptp(column):
            names = ", ".join(str(design.catalogue.name(term)) for term in chosen)
            raise MDLError(
                f"The treatment is determined by {names}, so its effect cannot be told from theirs. Leave those out."
            )
        found.update(chosen)
    return found
