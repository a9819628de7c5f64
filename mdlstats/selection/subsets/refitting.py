"""Refitting a subset in the user's own units."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...codelength import Codelength
from ...design import Design, Encoder
from ...errors import MDLError
from ...families import Refit, refit
from ...numerics import Floats
from ...record.predictor import Predictor, Term
from ...record.record import share_explained
from ..fitted import Fitted
from ..problem import Model, Pick
from .cautions import cautions, from_rows

if TYPE_CHECKING:
    from .outcome import SubsetOutcome


class Refitter:
    """Fits any model of the formula on an outcome's rows, under its family."""

    def __init__(self, design: Design, outcome: "SubsetOutcome") -> None:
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

    def codelength(self, model: Model) -> Codelength:
        return self.priced(model, self.fit(model))

    def priced(self, model: Model, found: Refit) -> Codelength:
        if len(found.basis) >= self.problem.response.n:
            raise MDLError(
                f"These terms have as many columns as the {self.problem.response.n:g} rows. Name fewer."
            )
        own = self.problem.codelength(model, found.fit, len(found.independent))
        return self.outcome.completed(own)

    def terms(self, model: Model, columns: list[int], means: Floats) -> list[Term]:
        """Given the ``columns`` that added rank."""
        terms = []
        start = 0
        independent = np.array(columns, dtype=int)
        for pick in model:
            encoder = self.encoded(pick)[0]
            own = (independent >= start) & (independent < start + len(encoder.column_names))
            larger_basis = self.design.candidates.owner(pick.term).larger_basis(*pick)
            terms.append(Term(encoder, (independent[own] - start).tolist(), means[own], larger_basis))
            start += len(encoder.column_names)
        return terms


def fitted_by_two_parts(refitter: Refitter) -> Fitted:
    """Gives the warnings that the fit calls for."""
    outcome = refitter.outcome
    problem = outcome.problem
    found = refitter.fit(outcome.model)
    codelength = refitter.priced(outcome.model, found)
    likelihood = problem.likelihood
    rsquared = None
    is_clustered = problem.response.clusters is not None and not refitter.design.random
    if is_clustered and likelihood.is_dependent:  # the intercept of clusters only priced the terms
        likelihood = problem.family.bind(problem.response)
        found = refit(
            likelihood, np.concatenate([np.empty((0, problem.n_rows)), *map(refitter.columns, outcome.model)])
        )
        rsquared = share_explained(
            problem.family, likelihood.fit(problem.response.null_basis).data - found.fit.data, likelihood.n
        )
    estimate = likelihood.estimate(found.basis, found.fit)
    covariance = estimate.covariance if estimate.joint_covariance is None else estimate.joint_covariance
    predictor = Predictor(
        refitter.terms(outcome.model, found.independent, found.means),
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
        replace(estimate, covariance=found.covariance(covariance)),
        codelength,
        outcome.completed(problem.codelength((), problem.null, 0)),
        cautions(outcome, len(found.independent), from_rows(outcome, found, columns)),
        outcome.search,
        len(outcome.visited),
        outcome.passed_over,
        outcome.stop,
        rsquared=rsquared,
    )
