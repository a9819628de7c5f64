"""Refitting the chosen model in the user's own units, and writing down the result."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import features
from ..codelength import Codelength
from ..combinations import FILLED_CONTROLS
from ..data.cells import read_cells
from ..design import Design, Encoder
from ..design.groupings import RandomTerm
from ..design.response import is_column_name
from ..errors import MDLError, listing, warn
from ..families import Estimate, Refit, refit
from ..families.interface.checks import Reported
from ..families.interface.protocols import Joint, Remembering
from ..fitting.likelihood import RandomFit
from ..numerics import Floats
from ..options import Options
from ..record.covariance import Recipe, Sample, cluster_df, covariance_of, repaired
from ..record.predictor import Predictor, Term
from ..record.record import (
    WORKING_INTERCEPT,
    Background,
    Errors,
    Note,
    Record,
    Rows,
    SearchFacts,
    Sizes,
    Sources,
    share_explained,
)
from . import Model, Outcome, Pick, Selection
from .cautions import cautions

_NO_ERROR = 1e-10  # a sandwich variance below this share of the model's is rounding error


_OUT_OF_ORDER = (
    "cov_type='HAC' takes the rows in the order of the table, and the dates of its index are out of order. "
    "Sort them first, with data.sort_index()."
)


class Refitter:
    """Fits any model of the formula on an outcome's rows, under its family."""

    def __init__(self, design: Design, outcome: Outcome) -> None:
        self.design = design
        self.outcome = outcome
        self.problem = outcome.problem
        self._encoded: dict[Pick, tuple[Encoder, list[Floats]]] = {}

    def encoded(self, pick: Pick) -> tuple[Encoder, list[Floats]]:
        if pick not in self._encoded:
            encoder, values = self.design.encoded(*pick)
            if self.problem.rows is not None:
                encoder = encoder.fitted_on([some[..., self.problem.rows] for some in values])
            self._encoded[pick] = encoder, values
        return self._encoded[pick]

    def columns(self, pick: Pick) -> Floats:
        encoder, values = self.encoded(pick)
        compression = self.problem.compression
        if compression is None:
            columns = self.problem.on_rows(encoder.combine(values))
        else:  # an encoder's columns may differ from the search's by constants
            shifts = (
                encoder.combine([some[..., :1] for some in values]) - compression.first_rows[pick][:, None]
            )
            columns = compression.columns[pick] + shifts
        return columns

    def fit(self, model: Model) -> Refit:
        columns = np.concatenate([np.empty((0, self.problem.n_rows)), *map(self.columns, model)])
        return refit(self.problem.likelihood, columns)

    def codelength(self, model: Model, found: Refit | None = None) -> Codelength:
        found = found or self.fit(model)
        if len(found.basis) >= self.problem.response.n:
            raise MDLError(
                f"These terms have as many columns as the {self.problem.response.n:g} rows. Name fewer."
            )
        own = self.problem.codelength(model, found.fit, len(found.independent))
        return self.outcome.completed(own)

    def terms(self, model: Model, found: Refit) -> list[Term]:
        terms = []
        start = 0
        independent = np.array(found.independent, dtype=int)
        for pick in model:
            encoder = self.encoded(pick)[0]
            own = (independent >= start) & (independent < start + len(encoder.column_names))
            larger_basis = self.design.candidates.owner(pick.term).larger_basis(*pick)
            terms.append(Term(encoder, (independent[own] - start).tolist(), found.means[own], larger_basis))
            start += len(encoder.column_names)
        return terms


@dataclass(frozen=True)
class Fitted:
    """What either code knows of its chosen model, in the user's own units."""

    predictor: Predictor
    values: list[list[Floats]]
    estimate: Estimate  # whose covariance is that of the predictor's coefficients
    codelength: Codelength
    null_codelength: Codelength
    notes: list[Note]
    n_visited: int = 0
    passed_over: float = 0.0
    background: Background | None = None
    rsquared: float | None = None
    streamed: Floats | None = None  # the streamed lines' part of the linear predictor


def fitted_by_two_parts(refitter: Refitter) -> Fitted:
    """Gives the warnings that the fit calls for."""
    outcome = refitter.outcome
    problem = outcome.problem
    found = refitter.fit(outcome.model)
    codelength = refitter.codelength(outcome.model, found)
    likelihood = problem.likelihood
    rsquared = None
    if (
        problem.response.groupings and not refitter.design.random
    ):  # the intercept of clusters only priced the terms
        likelihood = problem.family.bind(problem.response)
        found = refit(
            likelihood, np.concatenate([np.empty((0, problem.n_rows)), *map(refitter.columns, outcome.model)])
        )
        rsquared = share_explained(
            problem.family, likelihood.fit(problem.response.null_basis).data - found.fit.data, likelihood.n
        )
    estimate = likelihood.estimate(found.basis, found.fit)
    predictor = Predictor(
        refitter.terms(outcome.model, found),
        problem.response.intercept,
        found.coefficients(estimate.coordinates),
    )
    values = [refitter.encoded(pick)[1] for pick in outcome.model]

    def columns() -> Floats:
        parts = (term.encoder.combine(some) for term, some in zip(predictor.terms, values, strict=True))
        return np.concatenate([np.empty((0, len(refitter.design.index))), *parts])

    return Fitted(
        predictor,
        values,
        replace(estimate, covariance=found.covariance(estimate.covariance)),
        codelength,
        outcome.completed(problem.codelength((), problem.null, 0)),
        cautions(outcome, found, columns),
        len(outcome.visited),
        outcome.passed_over,
        rsquared=rsquared,
    )


def _random(design: Design, estimate: Estimate) -> list[tuple[RandomTerm, RandomFit]]:
    """Each random term with the effects of its own groups. Those of rows with a gap follow them, and are let go."""
    found = []
    for term, fit in zip(design.random, estimate.random, strict=False):
        own = slice(len(term.groups))
        found.append((term, RandomFit(fit.covariance, fit.effects[own], fit.uncertainties[own])))
    return found


def _beyond(design: Design, fitted: Fitted) -> Floats | None:
    lines = fitted.predictor.lines
    if lines is None and not design.random:
        return None
    beyond = np.zeros((fitted.predictor.n_equations + 1, len(design.index)))
    if lines is not None and fitted.streamed is not None:
        beyond[:-1] += fitted.streamed
        beyond[-1] += lines.variance
    for (term, fit), grouping in zip(
        _random(design, fitted.estimate), design.response.groupings, strict=False
    ):
        known = term.of_known(grouping)
        beyond += [fit.contribution(known), fit.variances(known)]
    return beyond


def _inputs(design: Design, predictor: Predictor) -> dict[Hashable, pd.Series]:
    """The columns behind expressions, dates, filled gaps, offsets and random terms."""
    in_terms = [variable for term in predictor.all_terms for variable in term.variables]
    read = [variable for variable in in_terms if variable.expression or variable.kind == "date"]
    read += design.described(design.catalogue.formula.offsets)
    read += [variable for term in design.random for variable in predictor.variables_of(term)]
    inputs = design.inputs(dict.fromkeys(label for variable in read for label in variable.columns))
    filled = design.inputs(
        {v.name: None for v in in_terms if v.kind == "number" and v.fill is not None and not v.expression}
    )
    with_gaps = {
        label: column for label, column in filled.items() if column.dtype.kind in "fiu" and column.hasnans
    }
    return with_gaps | inputs


def _is_out_of_order(index: pd.Index) -> bool:
    is_time = index.inferred_type in ("datetime64", "datetime", "date", "period", "timedelta64")
    return is_time and not (index.is_monotonic_increasing or index.is_monotonic_decreasing)


def _filling_bias(design: Design, predictor: Predictor) -> str | None:
    """A filled value does not control for the real one, whose effect then passes to the treatment."""
    if not (design.treatment and design.catalogue.variables.fills):
        return None
    columns = design.inputs(predictor.shown_columns)
    filled = [label for label, column in columns.items() if read_cells(column, label).gaps.any()]
    if not filled:
        return None
    return (
        f"Gaps in {listing(filled)} were filled. A filled value does not stand in for the real one, so the "
        "treatment's estimate may be biased and its interval may not hold. Compare it with missing='drop'."
    )


def record_of(
    design: Design, selection: Selection, fitted: Fitted, additive: bool, roles: dict[int, str]
) -> Record:
    problem = selection.best.problem
    options = problem.task.options
    estimate = fitted.estimate
    table = design.catalogue.table
    formula = design.catalogue.formula
    everything = np.arange(len(design.index))
    outliers = everything[:0] if problem.rows is None else np.delete(everything, problem.rows)
    notes = [Note(design.coding, "model")] if design.coding else []
    notes += [Note(text, "table") for text in design.notes]
    notes += [Note(text, "table advice") for text in design.advice]
    notes += [Note(text, "model") for text in estimate.notes]
    if weights_warning := problem.family.checks.weights_warning(design.response):
        warn(weights_warning)
        notes.append(Note(weights_warning, "advice"))
    if options.cov_type == "HAC" and _is_out_of_order(design.index):
        warn(_OUT_OF_ORDER)
        notes.append(Note(_OUT_OF_ORDER, "model"))
    own = features.of_options(vars(options)) | features.of_formula(formula, design.assembly.general)
    own |= features.of_rows(problem.family, problem.response)
    if bias := _filling_bias(design, fitted.predictor):
        warn(bias)
        notes.append(Note(bias, "model"))
        own.add(FILLED_CONTROLS)
    is_working = bool(problem.response.groupings and not design.random)
    record = Record(
        additive=additive,
        family=replace(estimate.family, theta=()),
        response_name=design.response.name,
        response_source=design.response_source,
        predictor=replace(fitted.predictor, random=_random(design, estimate)),
        covariance=repaired(estimate.covariance),
        scale=estimate.scale,
        llf=estimate.llf,
        separated=estimate.penalised,
        codelength=fitted.codelength,
        null_codelength=fitted.null_codelength,
        search=SearchFacts(
            criterion=options.criterion,
            search=selection.best.search,
            n_candidates=design.candidates.n_written,
            n_visited=fitted.n_visited,
            passed_over=fitted.passed_over,
            forced=[]
            if options.search == "none"
            else [design.catalogue.name(term) for term in design.forced],
            families=selection.families,
            features=frozenset(own),
        ),
        sources=Sources(
            offset=_label(options.offset),
            weights=_label(options.weights),
            matrix_width=None if table.labelled else table.n_columns,
            needs_offset=options.offset is not None,
            offsets=design.described(formula.offsets),
            strata=design.described(formula.strata),
            trials=design.described(formula.left_side) if formula.pairing == "cbind" else (),
        ),
        sizes=Sizes(
            rows=len(everything),
            dropped=design.n_dropped,
            outliers=len(outliers),
            observations=problem.response.n,
            has_frequencies=design.response.counts is not None,
        ),
        rows=Rows(
            replace(design.response, groupings=()),
            design.index,
            fitted.values,
            outliers,
            _beyond(design, fitted),
            _inputs(design, fitted.predictor),
        ),
        notes=notes + fitted.notes,
        background=fitted.background,
        explained=fitted.rsquared,
        roles=[roles.get(pick.term, "outcome") for pick in selection.best.model] if roles else [],
    )
    record = _described(record)
    if is_working and fitted.background is not None:
        record = _without_working_intercept(record, estimate)
    elif not design.random:
        record = _with_errors(record, options)
    return _with_fit_notes(record)


def _with_fit_notes(record: Record) -> Record:
    reported = Reported(record.errors.cov_type, record.background is not None, bool(record.predictor.random))
    texts = record.family.checks.fit_notes(
        record.inlier_response, record.linear[..., record.inliers], reported
    )
    return replace(record, notes=[*record.notes, *(Note(text, "model") for text in texts)])


def _described(record: Record) -> Record:
    """With what the family itself keeps of its fit."""
    family = record.family
    if isinstance(family, Joint):
        covariance = family.joint_covariance(record.response, record.design, record.linear, record.covariance)
        record = replace(record, covariance=covariance)
    if isinstance(family, Remembering):
        record = replace(record, family=family.described(record.response, record.linear))
    return record


def _without_working_intercept(record: Record, estimate: Estimate) -> Record:
    """A mixture fit keeps the errors of its working model. New rows are of new clusters: their spread has two parts."""
    family = record.family
    if family.noise.additive is not None:
        # The scale is that of a row of unit precision, so the clusters' variance takes the weights' unit.
        response = record.response
        typical = math.exp(np.average(np.log(response.precisions), weights=response.counts))
        between = estimate.random[0].covariance[0, 0] * typical
        family = family.rescaled(math.sqrt(1 + between / family.noise.additive**2))
    df = cluster_df(record.inlier_response, Recipe("cluster"))
    return replace(
        record,
        family=family,
        scale=family.noise.reported,
        errors=Errors(WORKING_INTERCEPT, df, record.response.is_sampled),
    )


def _with_errors(record: Record, options: Options) -> Record:
    recipe = Recipe(options.called_for, **(options.cov_kwds or {}))
    family = record.family
    cov_type = recipe.resolved(family, record.is_plain)
    if cov_type == "nonrobust" and (recipe.cov_type or family.noise.inflation == 1):
        return record
    response = record.inlier_response
    edf = None if record.is_plain else record.df_fitted
    sample = Sample(
        family,
        response,
        record.design[:, record.inliers],
        record.linear[..., record.inliers],
        record.covariance,
        edf,
    )
    name = {"own": "kernel sandwich", "nonrobust": "overdispersed"}.get(cov_type, cov_type)
    errors = Errors(name, cluster_df(response, recipe), response.is_sampled)
    robust = replace(record, covariance=covariance_of(sample, recipe), errors=errors)
    return _with_model_errors(robust, record)


def _with_model_errors(robust: Record, plain: Record) -> Record:
    """A coefficient that leaves no residuals, as a cluster's own mean, has no sandwich error. It gets the model's."""
    is_lost = robust.parameters.covariance.diagonal() < _NO_ERROR * plain.parameters.covariance.diagonal()
    if not is_lost.any():
        return robust
    is_nil = robust.covariance.diagonal() < _NO_ERROR * plain.covariance.diagonal()
    text = (
        f"The fit leaves no residuals from which to make {robust.errors.cov_type} errors for "
        f"{listing([name for name, lost in zip(robust.parameters.texts, is_lost, strict=True) if lost])}. "
        "Those errors are the model's own, which take the rows as independent."
    )
    covariance = robust.covariance + plain.covariance * (np.outer(is_nil, is_nil) if is_nil.any() else 1.0)
    return replace(robust, covariance=covariance, notes=[*robust.notes, Note(text, "model")])


def _label(argument: Any) -> Hashable | None:
    return argument if is_column_name(argument) else None
