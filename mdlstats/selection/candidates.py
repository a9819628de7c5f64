"""An estimate of every candidate that does not depend on what was chosen.

Where all the candidates fit easily it is that of the model which holds them all (Heinze, Wallisch and Dunkler 2018).
Otherwise each term in turn is the treatment of a double selection.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..codes import TWO_PART
from ..combinations import FREE_SCALE
from ..errors import MDLError, collected
from ..options import Options
from ..progress import showing, tick
from ..record.covariance import CovarianceSpec
from ..record.record import Record
from . import pipeline
from .explorer import Explorer
from .pooling import pooled
from .recording import recorded
from .state import Analysis

NEAREST = 20
# The rows, or events, that a column needs for the usual errors to hold. With a scale to estimate, t allows for few.
_ROWS_PER_COLUMN = 5
_ROWS_PER_COLUMN_WITH_A_SCALE = 2
_MOST_COLUMNS = 1000
_USUAL_CURVE = 3  # columns of a smooth that chooses its shape, which is often a line


def _unpenalised(explorer: Explorer, **options: Any) -> Analysis:
    """The call on the rows that were kept, under the family that was chosen, beside any second predictor."""
    analysis = explorer.analysis
    problem = explorer.problem
    design = analysis.design
    if analysis.second is not None:
        design = design.with_response(explorer.design.response)
    if problem.rows is not None:
        design = design.on_rows(problem.rows, design.response)
    own = analysis.options
    # The default under a search of clusters is their jackknife, which this type all but equals.
    cov_type = own.cov_type or ("HC3" if own.groups is not None and own.search != "none" else None)
    fixed = {
        "criterion": TWO_PART.name,
        "outliers": False,
        "interactions": False,
        "spread": None,
        "zeros": None,
        "max_terms": None,
    }
    changed = replace(own, **fixed | {"cov_type": cov_type} | options)
    return replace(
        analysis,
        design=design,
        options=changed,
        families=(problem.family.configured(changed),),
        second=None,
    )


def _fitted(analysis: Analysis, *errors: Options) -> list[Record]:
    """Its record, and one with the errors that each of some other options call for."""
    with collected(), showing(False, ""):
        selection = pipeline.select(analysis)
        analyses = [analysis, *(replace(analysis, options=options) for options in errors)]
        return [
            pooled(*recorded(replace(selection, analysis=one))[:2], CovarianceSpec.of(one.options))
            for one in analyses
        ]


def n_columns(explorer: Explorer) -> float:
    """Of the model that holds every candidate, with its curves at a usual size."""
    candidates = explorer.analysis.design.candidates
    if len(candidates) > _MOST_COLUMNS:
        return float("inf")
    shapes = map(candidates.widths, candidates.terms)
    widths = (sizes[0] if len(sizes) == 1 else _USUAL_CURVE for sizes in shapes)
    return sum(widths) * explorer.problem.likelihood.n_predictors


def fits_easily(explorer: Explorer) -> bool:
    problem = explorer.problem
    needed = _ROWS_PER_COLUMN_WITH_A_SCALE if FREE_SCALE in problem.family.traits else _ROWS_PER_COLUMN
    is_all_in = explorer.analysis.options.search == "none" and n_columns(explorer) < problem.response.n - 1
    return is_all_in or n_columns(explorer) <= min(problem.likelihood.n_informative / needed, _MOST_COLUMNS)


def full_model(explorer: Explorer) -> Record:
    analysis = _unpenalised(explorer, search="none")
    return _fitted(replace(analysis, design=analysis.design.forcing(analysis.design.candidates.terms)))[0]


def as_treatments(explorer: Explorer) -> Iterator[tuple[int, list[Record]]]:
    """For the chosen terms and the nearest others.

    Each comes with a treatment's errors, and then with the fit's own. One that the rest determine has no effect of
    its own, and is left out.
    """
    analysis = _unpenalised(explorer, search="refine")
    chosen = [term for term in explorer.chosen if term < explorer.catalogue.n_written]
    terms = [*chosen, *(term for term in explorer.nearest(NEAREST) if term < explorer.catalogue.n_written)]
    with showing(analysis.options.progress, "candidates", len(terms)):
        for term in terms:
            with suppress(MDLError):
                options = replace(analysis.options, treatment=(explorer.catalogue.name(term),))
                yield (
                    term,
                    _fitted(
                        replace(analysis, design=analysis.design.forcing((), [term]), options=options),
                        analysis.options,
                    ),
                )
            tick()
