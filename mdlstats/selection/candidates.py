"""An estimate of every candidate that does not depend on what was chosen.

Where all the candidates fit easily it is that of the model which holds them all (Heinze, Wallisch and Dunkler 2018).
Otherwise each term in turn is the treatment of a double selection.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..codes import TWO_PART
from ..combinations import FREE_SCALE
from ..errors import MDLError, TooManyControls, collected
from ..options import Options
from ..progress import showing, tick
from ..record.covariance import CovarianceSpec
from ..record.record import Record
from . import pipeline
from .explorer import Explorer
from .pooling import finish_uncertainty
from .recording import recorded
from .stages.repeats import with_repeats
from .stages.treatment import as_treatment
from .state import Analysis, Selection

NEAREST = 20
# The rows, or events, that a column needs for the usual errors to hold. With a scale to estimate, t allows for few.
_ROWS_PER_COLUMN = 5
_ROWS_PER_COLUMN_WITH_A_SCALE = 2
_MOST_COLUMNS = 1000
_USUAL_CURVE = 3  # columns of a smooth that chooses its shape, which is often a line


def _unpenalised(explorer: Explorer, **options: Any) -> Analysis:
    """The call on the rows that were kept, under the family that was chosen, beside any second predictor."""
    analysis = with_repeats(explorer.analysis, explorer.design.repeats)
    problem = explorer.problem
    design = analysis.design
    if analysis.second is not None:
        design = design.with_response(explorer.design.response)
    if problem.rows is not None:
        design = design.on_rows(problem.rows, design.response)
    own = analysis.options
    # The default under a search of clusters is their jackknife, which this type all but equals.
    cov_type = own.cov_type or ("HC3" if own.groups is not None and own.search != "none" else None)
    fixed: dict[str, Any] = {
        "criterion": TWO_PART.name,
        "outliers": False,
        "interactions": False,
        "spread": None,
        "zeros": None,
        "max_terms": None,
        "cov_type": cov_type,
    }
    changed = replace(own, **fixed | options)
    return replace(
        analysis,
        design=design,
        options=changed,
        families=(problem.family.configured(changed),),
        second=None,
    )


def _record(selection: Selection, options: Options) -> Record:
    """Write down a fit, with the errors that some options call for."""
    selection = replace(selection, analysis=replace(selection.analysis, options=options))
    record, explorer, _ = recorded(selection)
    return finish_uncertainty(record, explorer, CovarianceSpec.of(options))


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
    analysis = replace(analysis, design=analysis.design.forcing(analysis.design.candidates.terms))
    with collected(), showing(False, ""):
        return _record(pipeline.select(analysis), analysis.options)


def as_treatments(explorer: Explorer) -> Iterator[tuple[int, list[Record]]]:
    """For the chosen terms and the nearest others.

    Each comes with a treatment's errors, and then with the fit's own. One that the rest determine has no effect of
    its own, and is left out.
    """
    analysis = _unpenalised(explorer, search="refine")
    chosen = [term for term in explorer.chosen if term < explorer.catalogue.n_written]
    terms = [*chosen, *(term for term in explorer.nearest(NEAREST) if term < explorer.catalogue.n_written)]
    # Among curves or many classes a search of the response is slow, so one serves all the terms.
    is_slow = analysis.design.candidates.has_shape_choice or explorer.problem.likelihood.n_predictors > 1
    with collected(), showing(False, ""):
        shared = pipeline.select(replace(analysis, design=analysis.design.forcing(()))) if is_slow else None
    with showing(analysis.options.progress, "candidates", len(terms)):
        for term in terms:
            if records := _fit_as_treatment(analysis, term, shared):
                yield term, records
            tick()


def _fit_as_treatment(analysis: Analysis, term: int, shared: Selection | None) -> list[Record]:
    options = replace(analysis.options, treatment=(analysis.design.catalogue.name(term),))
    try:
        with collected(), showing(False, ""):
            if shared is None:
                design = analysis.design.forcing((), [term])
                selection = pipeline.select(replace(analysis, design=design, options=options))
            else:
                selection = as_treatment(shared, term)
            return [_record(selection, options), _record(selection, analysis.options)]
    except TooManyControls:
        raise
    except MDLError:  # the other terms determine it, or it has too many columns to be a treatment
        return []
