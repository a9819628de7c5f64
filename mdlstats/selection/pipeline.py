"""The one way from a design to its chosen model. A fit, a split and a fold all run it."""

from collections.abc import Callable
from dataclasses import replace

from ..codes import CODES
from ..design.clusters import working_intercept
from ..errors import warn
from ..record.covariance import CovarianceSpec
from ..record.estimability import find_aliases
from ..record.extrapolation import prepare_extrapolation
from ..record.left_out import with_residual_table
from ..record.record import Record
from .engines import ENGINES
from .explorer import Explorer
from .pooling import finish_uncertainty
from .problem import Settings, Task
from .recording import recorded
from .stages.families import among_families
from .stages.joint import with_joint
from .stages.pairs import with_pairs
from .stages.repeats import count_chosen_columns, count_held_columns, discount_repeats
from .stages.reshaping import before_rows_are_chosen, on_kept_rows
from .stages.spread import with_spread
from .stages.treatment import with_controls
from .stages.zeros import with_zeros
from .state import Analysis, Selection


def _first_search(analysis: Analysis) -> Selection:
    settings = Settings.of(analysis.options)
    design = before_rows_are_chosen(analysis.design, settings)
    response = design.response
    if response.clusters is not None and settings.search != "none":
        response = replace(response, groupings=working_intercept(response.clusters))
    code = CODES[analysis.options.criterion]
    task = Task(
        design.candidates,
        response,
        design.forced,
        code,
        ENGINES[code.engine],
        settings,
        other_length=analysis.other_length,
    )
    return among_families(analysis, design, task)


# Each returns the selection as it is, unless an option calls for it.
STAGES: tuple[Callable[[Selection], Selection], ...] = (with_controls, with_pairs, with_joint, on_kept_rows)


def _one_predictor(analysis: Analysis) -> Selection:
    selection = _first_search(analysis)
    for stage in STAGES:
        selection = stage(selection)
    return selection


# By option, how a second predictor takes turns with the first. Both go through the stages.
_SECONDS = {"spread": with_spread, "zeros": with_zeros}


def _every_predictor(analysis: Analysis) -> Selection:
    option = analysis.options.second
    return _one_predictor(analysis) if option is None else _SECONDS[option](analysis, _one_predictor)


def select(analysis: Analysis) -> Selection:
    """Choose the model. If it proves large enough to pass through repeated rows, discount those and choose again."""
    analysis = discount_repeats(analysis, count_held_columns(analysis))
    selection = _every_predictor(analysis)
    discounted = discount_repeats(analysis, count_chosen_columns(selection))
    return selection if discounted is analysis else _every_predictor(discounted)


def fit(analysis: Analysis) -> tuple[Record, Explorer]:
    selection = select(analysis)
    record, explorer, warnings = selection.recorded or recorded(selection)
    for text in dict.fromkeys(warnings):
        warn(text)
    record = finish_uncertainty(record, explorer, CovarianceSpec.of(analysis.options))
    record = prepare_extrapolation(find_aliases(record))
    selection.best.problem.release()
    explorer.analysis = analysis
    return with_residual_table(record) if analysis.follows_residuals else record, explorer
