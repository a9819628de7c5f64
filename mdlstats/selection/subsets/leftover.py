"""Whether the terms that a two-part model left out still hold signal together."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.moments import moments
from ...families import refit
from ...numerics import TINY, Floats, rest_of
from . import tuning

if TYPE_CHECKING:
    from .outcome import SubsetOutcome


def _squares(block: Any, lengths: Floats, vectors: Floats) -> Floats:
    return ((block @ vectors.T) / np.where(lengths > 0, lengths, np.inf)[:, None]).astype(np.float32) ** 2


def holds_more_signal(outcome: "SubsetOutcome") -> bool:
    """The score test of a common variance (Goeman, van de Geer and van Houwelingen 2006).

    Its statistic is what all the columns explain of the residual, one by one. Residuals with random signs, from a
    fixed seed, say how large that would be by chance.
    """
    problem = outcome.problem
    response = problem.response
    if outcome.is_perfect or problem.likelihood.is_dependent or len(outcome.model) == len(problem.candidates):
        return False
    found = refit(problem.likelihood, problem.columns(outcome.model))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (tuning.SIGN_FLIPS + 1, problem.n_rows))
    signs[0] = 1.0
    scores = np.atleast_2d(problem.likelihood.comparable(found.fit.score))
    residuals = rest_of((scores[:, None] * signs).reshape(-1, problem.n_rows), found.basis)
    residuals /= np.maximum(np.linalg.norm(residuals, axis=1), TINY)[:, None]
    explained = np.zeros(len(residuals))
    for some in problem.term_sets:
        columns = some.variables(some.terms)
        if columns is None:
            blocks = (
                problem.orthonormal_block(term, some.screening_shape(term)) for term in some.terms.tolist()
            )
            explained += sum(
                ((block @ residuals.T) ** 2).sum(axis=0) / max(len(block), 1) for block in blocks
            )
        else:
            columns = columns if problem.rows is None else columns.on_rows(problem.rows)
            lengths = moments(columns, response.sqrt_weights, response.intercept).lengths
            squares = partial(_squares, vectors=residuals * response.sqrt_weights)
            explained += columns.scan(squares, lengths, light=True).sum(axis=0, dtype=float)
    roots = np.cbrt(explained.reshape(len(scores), -1).sum(axis=0))  # which are close to normal
    return bool(roots[0] > roots[1:].mean() + tuning.SIGNAL_LEFT * roots[1:].std())
