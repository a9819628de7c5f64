"""Refitting the chosen model in the user's own units, and writing down the result."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..codelength import Codelength
from ..design import Design, Encoder
from ..design.response import is_column_name
from ..errors import MDLError, warn
from ..numerics import Floats
from ..search import Model, Outcome, Pick, Refit, Selection, refit
from .record import Predictor, Record, SearchFacts, Sources, Term


class Refitter:
    """Fits any model of the formula on an outcome's rows, under its family."""

    def __init__(self, design: Design, outcome: Outcome) -> None:
        self.design, self.outcome, self.problem = design, outcome, outcome.problem
        self._encoded: dict[Pick, tuple[Encoder, list[Floats]]] = {}

    def encoded(self, pick: Pick) -> tuple[Encoder, list[Floats]]:
        if pick not in self._encoded:
            self._encoded[pick] = self.design.encoded(*pick)
        return self._encoded[pick]

    def columns(self, pick: Pick) -> Floats:
        encoder, values = self.encoded(pick)
        return self.problem.on_rows(encoder.combine(values))

    def fit(self, model: Model) -> Refit:
        columns = np.concatenate([np.empty((0, len(self.problem.root))), *map(self.columns, model)])
        return refit(self.problem.family, columns)

    def codelength(self, model: Model, found: Refit | None = None) -> Codelength:
        found = found or self.fit(model)
        if len(found.basis) >= self.problem.response.n:
            raise MDLError(
                f"These terms have as many columns as the {self.problem.response.n:g} rows. Name fewer."
            )
        own = self.problem.codelength(model, found.fit.data, len(found.kept), found.fit.shape_length)
        return self.outcome.completed(own)

    def terms(self, model: Model, found: Refit) -> list[Term]:
        terms, start, kept = [], 0, np.array(found.kept, dtype=int)
        for pick in model:
            encoder = self.encoded(pick)[0]
            own = (kept >= start) & (kept < start + len(encoder.column_names))
            richer = self.design.candidates.richer_spline(*pick)
            terms.append(Term(encoder, (kept[own] - start).tolist(), found.means[own], richer))
            start += len(encoder.column_names)
        return terms


def record_of(design: Design, selection: Selection, refitter: Refitter, additive: bool) -> Record:
    """The record of the chosen model. Gives the warnings that the fit calls for."""
    outcome = selection.best
    problem, model, options = outcome.problem, outcome.model, outcome.problem.task.options
    found = refitter.fit(model)
    estimate = problem.family.estimate(found.basis, found.fit)
    predictor = Predictor(
        refitter.terms(model, found), problem.intercept, found.coefficients(estimate.coordinates)
    )
    null = problem.codelength((), problem.null.data, 0, problem.null.shape_length)
    kept = [design.catalogue.name(term) for term in design.keep]
    facts = SearchFacts(
        options.criterion, outcome.search, len(design.candidates), len(outcome.visited), outcome.conceded, kept,
        selection.families,
    )  # fmt: skip
    table = design.catalogue.table
    sources = Sources(
        _label(options.offset), _label(options.weights), None if table.labelled else table.n_columns
    )
    everything = np.arange(len(design.index))
    return Record(
        additive=additive,
        family=problem.family.name,
        response_source=design.response_source,
        predictor=predictor,
        covariance=found.covariance(estimate.covariance),
        scale=estimate.scale,
        llf=estimate.llf,
        law=estimate.law,
        separated=estimate.penalised,
        codelength=refitter.codelength(model, found),
        null_codelength=outcome.completed(null),
        search=facts,
        sources=sources,
        response=design.response,
        index=design.index,
        values=[refitter.encoded(pick)[1] for pick in model],
        apart=everything[:0] if problem.rows is None else np.delete(everything, problem.rows),
        n_dropped=design.n_dropped,
        notes=[*design.notes, *estimate.notes, *_cautions(outcome, len(found.kept))],
    )


def _label(argument: Any) -> Hashable | None:
    return argument if is_column_name(argument) else None


def _cautions(outcome: Outcome, n_columns: int) -> list[str]:
    problem, size, notes = outcome.problem, len(outcome.model), []
    cap, asked = problem.cap, problem.task.options.max_terms is not None
    if outcome.is_perfect:
        constant = not np.ptp(problem.response.y)
        what = f"{problem.response.name} is constant" if constant else "The fit is exact but for rounding"
        notes.append(f"{what}, so the scale, standard errors and codelength rest on a numerical floor.")
    elif (
        size > len(problem.keep)
        and size < len(problem.candidates)
        and not cap.allows(size + 1, n_columns + 1)
    ):
        limit = f"max_terms={cap.terms}" if asked else f"{cap.terms} terms or {cap.columns} columns"
        notes.append(
            f"The chosen model sits on the size cap ({limit}). A larger one may be shorter, or this one may be "
            "fitting noise: try another max_terms, and look at stability()."
        )
        warn(notes[-1])
    return notes
