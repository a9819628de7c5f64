"""Refitting the chosen model in the user's own units, and writing down the result."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..codelength import Codelength
from ..design import Design, Encoder
from ..design.response import is_column_name
from ..errors import MDLError
from ..families import Refit, refit
from ..numerics import Floats
from ..search import Model, Outcome, Pick, Selection
from .cautions import cautions
from .record import Note, Predictor, Record, Rows, SearchFacts, Sizes, Sources, Term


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
        return self.problem.on_rows(encoder.combine(values))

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


def record_of(design: Design, selection: Selection, refitter: Refitter, additive: bool) -> Record:
    """The record of the chosen model. Gives the warnings that the fit calls for."""
    outcome = selection.best
    problem = outcome.problem
    model = outcome.model
    options = outcome.problem.task.options
    found = refitter.fit(model)
    estimate = problem.likelihood.estimate(found.basis, found.fit)
    predictor = Predictor(
        refitter.terms(model, found), problem.response.intercept, found.coefficients(estimate.coordinates)
    )
    null = problem.codelength((), problem.null, 0)
    forced = [design.catalogue.name(term) for term in design.forced]
    facts = SearchFacts(
        options.criterion, outcome.search, len(design.candidates), len(outcome.visited), outcome.passed_over, forced,
        selection.families,
    )  # fmt: skip
    table = design.catalogue.table
    width = None if table.labelled else table.n_columns
    sources = Sources(_label(options.offset), _label(options.weights), width, options.offset is not None)
    everything = np.arange(len(design.index))
    outliers = everything[:0] if problem.rows is None else np.delete(everything, problem.rows)
    values = [refitter.encoded(pick)[1] for pick in model]
    columns = [term.encoder.combine(some) for term, some in zip(predictor.terms, values, strict=True)]
    notes = [Note(design.coding, "model")] if design.coding else []
    notes += [Note(text, "table") for text in design.notes]
    notes += [Note(text, "model") for text in estimate.notes]
    notes += cautions(outcome, found, np.concatenate([np.empty((0, len(everything))), *columns]))
    return Record(
        additive=additive,
        family=estimate.family,
        response_name=design.response.name,
        response_source=design.response_source,
        predictor=predictor,
        covariance=found.covariance(estimate.covariance),
        scale=estimate.scale,
        llf=estimate.llf,
        separated=estimate.penalised,
        codelength=refitter.codelength(model, found),
        null_codelength=outcome.completed(null),
        search=facts,
        sources=sources,
        sizes=Sizes(
            len(everything),
            design.n_dropped,
            len(outliers),
            problem.response.n,
            design.response.counts is not None,
        ),
        rows=Rows(design.response, design.index, values, outliers),
        notes=notes,
    )


def _label(argument: Any) -> Hashable | None:
    return argument if is_column_name(argument) else None
