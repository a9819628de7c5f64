"""Without an intercept, measuring each later factor from its reference level, as R and patsy do.

The search gives every factor a column for each level, since it cannot know which will be the first in the model.
"""

from dataclasses import replace

import numpy as np

from ..design.catalogue import Catalogue
from ..record.predictor import Term
from .fitted import Fitted


def _is_whole_factor(term: Term) -> bool:
    """Say whether a term is one unpenalised factor, with a column for each of its levels."""
    (variable, *others), basis = term.variables, term.encoder.bases[0]
    return not others and term.edf is None and 0 < basis.n_levels == basis.width(variable)


def apply_contrasts(fitted: Fitted, catalogue: Catalogue, numbers: list[int]) -> Fitted:
    """Recode the factors after the first, which stands in for the intercept. ``numbers`` are those of the terms."""
    predictor = fitted.predictor
    factors = [i for i, term in enumerate(predictor.terms) if _is_whole_factor(term)]
    if predictor.intercept or len(factors) < 2 or predictor.terms[factors[0]].aliased:
        return fitted
    terms = list(predictor.terms)
    first = terms[factors[0]].encoder.bases[0]
    constant = np.linalg.solve(first.columns(np.arange(first.n_levels)).T, np.ones(first.n_levels))
    mapping = np.eye(predictor.coefficients.shape[-1])
    for i in factors[1:]:
        term, place = terms[i], predictor.places[i]
        encoder = replace(catalogue.encoder(numbers[i], has_constant=True), variables=term.variables)
        levels = np.arange(term.encoder.bases[0].n_levels, dtype=float)
        if not len(term.independent) == len(encoder.column_names) == len(levels) - 1:
            continue
        with_constant = np.vstack([np.ones(len(levels)), encoder.combine([levels])])
        recoding = np.linalg.solve(with_constant.T, term.encoder.combine([levels])[term.independent].T)
        mapping[place, place] = recoding[1:]
        mapping[predictor.places[factors[0]], place] = np.outer(constant, recoding[0])
        terms[i] = replace(term, encoder=encoder, independent=list(range(len(levels) - 1)))
    by_equation = np.kron(mapping, np.eye(predictor.n_equations))
    return replace(
        fitted,
        predictor=replace(predictor, terms=terms, coefficients=predictor.coefficients @ mapping.T),
        estimate=replace(
            fitted.estimate, covariance=by_equation @ fitted.estimate.covariance @ by_equation.T
        ),
    )
