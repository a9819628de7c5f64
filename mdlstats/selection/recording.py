"""Writing down the result of a selection."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import features
from ..combinations import FILLED_CONTROLS, IMPUTED, broken_rule
from ..data.cells import read_cells
from ..design import Design
from ..design.response import is_column_name
from ..errors import collected, listing, warn
from ..families import Estimate
from ..families.interface.checks import Reported
from ..families.interface.protocols import Remembering, VectorScored
from ..fitting.likelihood import RandomFit
from ..numerics import Floats
from ..options import Options
from ..record.components import find_component
from ..record.components.forecast import Ends, Forecast
from ..record.components.random_effects import FittedRandomTerm, RandomEffects
from ..record.components.ridge import Ridge
from ..record.corrections import SmoothingCorrection
from ..record.covariance import CovarianceSpec, repaired
from ..record.facts import Note, Rows, SearchFacts, Sizes, Sources
from ..record.predictor import Predictor
from ..record.record import Record, count_residual_df
from ..record.standard_errors import with_errors, without_working_intercept
from ..record.uncertainty import ModelBased
from .contrasts import apply_contrasts
from .fitted import Fitted
from .separation import note_separation
from .state import Recorded, Selection

_OUT_OF_ORDER = (
    "cov_type='HAC' takes the rows in the order of the table, and the dates of its index are out of order. "
    "Sort them first, with data.sort_index()."
)


def _random(design: Design, estimate: Estimate) -> tuple[FittedRandomTerm, ...]:
    """Each random term with the effects of its own groups. Those of rows with a gap follow them, and are let go."""
    found = []
    for term, fit in zip(design.random, estimate.random, strict=False):
        own = slice(len(term.groups))
        found.append(
            FittedRandomTerm(term, RandomFit(fit.covariance, fit.effects[own], fit.uncertainties[own]))
        )
    return tuple(found)


def _of_components(design: Design, fitted: Fitted) -> Floats | None:
    """Return what the components add to each linear predictor of the training rows, and last to its variance."""
    lines = find_component(fitted.predictor.components, Ridge)
    if lines is None and not design.random:
        return None
    added = np.zeros((fitted.predictor.n_equations + 1, len(design.index)))
    if lines is not None and fitted.streamed is not None:
        added[:-1] += fitted.streamed
        added[-1] += lines.variance
    for (term, fit), grouping in zip(
        _random(design, fitted.estimate), design.response.groupings, strict=False
    ):
        known = term.of_known(grouping)
        added += [fit.contribution(known), fit.variances(known)]
    return added


def _inputs(design: Design, predictor: Predictor) -> dict[Hashable, pd.Series]:
    """The columns behind expressions, dates, filled gaps, offsets and random terms."""
    in_terms = [variable for term in predictor.all_terms for variable in term.variables]
    read = [variable for variable in in_terms if variable.expression or variable.kind == "date"]
    read += design.described(design.catalogue.formula.offsets)
    read += [variable for component in predictor.components for variable in component.variables]
    inputs = design.inputs(dict.fromkeys(label for variable in read for label in variable.columns))
    filled = design.inputs(
        {
            v.name: None
            for v in in_terms
            if v.kind == "number" and v.name in design.catalogue.variables.filled and not v.expression
        }
    )
    with_gaps = {
        label: column for label, column in filled.items() if column.dtype.kind in "fiu" and column.hasnans
    }
    leading = design.inputs(
        [label for component in predictor.components for label in component.leading_columns]
    )
    return (
        with_gaps
        | {label: column for label, column in leading.items() if column.dtype.kind in "fiub"}
        | inputs
    )


def is_in_time(index: pd.Index) -> bool:
    return index.inferred_type in ("datetime64", "datetime", "date", "period", "timedelta64")


def _is_out_of_order(index: pd.Index) -> bool:
    return is_in_time(index) and not (index.is_monotonic_increasing or index.is_monotonic_decreasing)


def _filling_bias(design: Design, predictor: Predictor) -> str | None:
    """A filled value does not control for the real one, whose effect then passes to the treatment."""
    if not (design.treatment and design.catalogue.variables.fills):
        return None
    columns = design.inputs(predictor.all_columns)
    filled = [label for label, column in columns.items() if read_cells(column, label).gaps.any()]
    if not filled:
        return None
    return (
        f"Gaps in {listing(filled)} were filled. A filled value does not stand in for the real one, so the "
        "treatment's estimate may be biased and its interval may not hold. Compare it with missing='drop'."
    )


def recorded(selection: Selection) -> Recorded:
    """Its warnings are held back, since the selection may yet be thrown away."""
    with collected() as warnings:
        fitted, explorer = selection.best.explained(selection.design)
        fitted = apply_contrasts(
            fitted, selection.design.catalogue, [pick.term for pick in selection.best.model]
        )
        explorer.estimate = fitted.estimate
        return Recorded(_record_of(selection, fitted), explorer, warnings)


def _notes_and_features(selection: Selection, fitted: Fitted) -> tuple[list[Note], set[str]]:
    design = selection.design
    problem = selection.best.problem
    options = selection.analysis.options
    notes = [Note(design.coding, "model")] if design.coding else []
    notes += [Note(text, "table") for text in design.notes]
    notes += [Note(text, "table advice") for text in design.advice]
    notes += [Note(text, "model") for text in fitted.estimate.notes]
    if design.observation_weight < 1:
        n = design.response.n
        text = (
            f"The {n / design.observation_weight:,.0f} observations are repeats or near repeats of {n:,.0f} distinct "
            "rows, and a repeat says nothing new of the noise. So the fit, its likelihood and its errors count them "
            f"as {n:,.0f}."
        )
        notes.append(Note(text, "model"))
    if weights_warning := problem.family.checks.weights_warning(design.response):
        warn(weights_warning)
        notes.append(Note(weights_warning, "advice"))
    if options.cov_type == "HAC" and _is_out_of_order(design.index):
        warn(_OUT_OF_ORDER)
        notes.append(Note(_OUT_OF_ORDER, "model"))
    own = features.of_options(vars(options)) | features.of_formula(
        design.catalogue.formula, design.assembly.general
    )
    own |= features.of_rows(problem.family, problem.table_response)
    if bias := _filling_bias(design, fitted.predictor):
        if not broken_rule(own | features.of_family(problem.family) | {IMPUTED}):
            bias = bias.replace("Compare it with missing='drop'", "Use missing='impute'")
        warn(bias)
        notes.append(Note(bias, "model"))
        own.add(FILLED_CONTROLS)
    return notes, own


def _has_frequencies(design: Design) -> bool:
    counts = design.response.counts
    is_discounted = design.observation_weight < 1
    return counts is not None and not (is_discounted and (counts == design.observation_weight).all())


def _search_facts(selection: Selection, fitted: Fitted, own: set[str]) -> SearchFacts:
    design = selection.design
    options = selection.analysis.options
    return SearchFacts(
        criterion=options.criterion,
        search=fitted.search,
        n_candidates=design.candidates.n_written,
        n_visited=fitted.n_visited,
        passed_over=fitted.passed_over,
        forced=[] if options.search == "none" else [design.catalogue.name(term) for term in design.forced],
        families=selection.families,
        features=frozenset(own),
        stop=fitted.stop,
    )


def _sources(design: Design, options: Options) -> Sources:
    table = design.catalogue.table
    formula = design.catalogue.formula
    return Sources(
        offset=_label(options.offset),
        weights=_label(options.weights),
        matrix_width=None if table.labelled else table.n_columns,
        needs_offset=options.offset is not None,
        offsets=design.described(formula.offsets),
        strata=design.described(formula.strata),
        trials=design.described(formula.left_side) if formula.pairing == "cbind" else (),
    )


def _record_of(selection: Selection, fitted: Fitted) -> Record:
    design = selection.design
    problem = selection.best.problem
    options = selection.analysis.options
    roles = selection.roles
    estimate = fitted.estimate
    everything = np.arange(len(design.index))
    outliers = everything[:0] if problem.rows is None else np.delete(everything, problem.rows)
    notes, own = _notes_and_features(selection, fitted)
    family = replace(estimate.family, theta=())
    predictor = fitted.predictor
    if random_terms := _random(design, estimate):
        predictor = predictor.with_component(RandomEffects(random_terms))
    sizes = Sizes(
        rows=len(everything),
        dropped=design.n_dropped,
        outliers=len(outliers),
        observations=problem.table_response.n,
        has_frequencies=_has_frequencies(design),
        observation_weight=design.observation_weight,
        has_sampling_weights=design.response.is_sampled,
    )
    record = Record(
        additive=selection.analysis.additive,
        family=family,
        response_name=design.response.name,
        response_source=design.response_source,
        predictor=predictor,
        uncertainty=ModelBased(repaired(estimate.covariance), count_residual_df(family, predictor, sizes)),
        scale=estimate.scale,
        llf=estimate.llf,
        separated=estimate.penalised,
        codelength=fitted.codelength,
        null_codelength=fitted.null_codelength,
        search=_search_facts(selection, fitted, own),
        sources=_sources(design, options),
        sizes=sizes,
        rows=Rows(
            replace(design.response, groupings=()),
            design.index,
            fitted.values,
            outliers,
            _of_components(design, fitted),
            _inputs(design, predictor),
        ),
        notes=notes + fitted.notes,
        background=fitted.background,
        explained=fitted.rsquared,
        roles=[roles.get(pick.term, "outcome") for pick in selection.best.model] if roles else [],
    )
    record = _with_forecast(described(record), design, estimate)
    if fitted.keeps_working_errors:
        record = without_working_intercept(record, estimate)
    elif not record.is_dependent:
        record = with_errors(record, CovarianceSpec.of(options))
    if fitted.smoothing_factor is not None:
        correction = SmoothingCorrection(fitted.smoothing_factor)
        record = replace(record, uncertainty=record.uncertainty.corrected_by(correction))
    return _with_fit_notes(record)


def _with_forecast(record: Record, design: Design, estimate: Estimate) -> Record:
    if (series := design.response.series) is None:
        return record
    time, *groups = design.described(design.catalogue.formula.series)
    last = series.last_rows[np.argsort(series.codes[series.last_rows])]
    forecast = Forecast(
        f"ar1({' | '.join(variable.source for variable in (time, *groups))})",
        (time, *(group.open_to_new_levels() for group in groups)),
        series.step,
        estimate.family.theta[-1],
        float(series.times.max()),
        Ends(series.times[last], (record.response.y - record.linear)[last], record.design_on(last)),
        series.period,
    )
    unit = f" {series.period or 'day'}(s)" if time.kind == "date" else ""
    text = (
        f"Errors that lie {forecast.periods_in_step:.4g}{unit} apart in {time.name} have a correlation of "
        f"{forecast.correlation:.3f}. Diagnostics are of each residual less its forecast from the one before."
    )
    predictor = record.predictor.with_component(forecast)
    return replace(record, predictor=predictor, notes=[*record.notes, Note(text, "model")])


def _with_fit_notes(record: Record) -> Record:
    reported = Reported(record.uncertainty.name, record.is_penalised, bool(record.predictor.group_counts))
    texts = record.family.checks.fit_notes(
        record.inlier_response, lambda: record.linear[..., record.inliers], reported
    )
    return replace(
        record, notes=[*record.notes, *(Note(text, "model") for text in texts), *note_separation(record)]
    )


def described(record: Record) -> Record:
    """With what the family itself keeps of its fit."""
    family = record.family
    if isinstance(family, VectorScored):
        covariance = family.joint_covariance(
            record.response, record.design, record.linear, record.uncertainty.covariance
        )
        record = record.with_covariance(covariance)
    if isinstance(family, Remembering):
        record = replace(record, family=family.described(record.response, record.linear))
    return record


def _label(argument: Any) -> Hashable | None:
    return argument if is_column_name(argument) else None
