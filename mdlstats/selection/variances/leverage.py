"""Keeping a fit with interactions from passing through its rows.

Noise and a rough signal look alike to the likelihood. A few rows that lie close together and agree, or an uneven
spread, can tip all the noise into a background, and the scale that is left then says nothing of a fresh row. So the
mean leverage is bounded, unless the rows left out show that what the fit follows is no noise.
"""

import copy

import numpy as np

from ...design.repeats import number_fitted_rows
from ...fitting.likelihood import Diagonal
from ...numerics import Floats, Indices
from . import tuning
from .mode import Improvement, MixtureFit, improve, in_space
from .newton import total_edf

_LEAST_ROOM = 1e-12  # one less a leverage, below which it is rounding error


def _leverages(fit: MixtureFit) -> Floats:
    solution = fit.solution
    rotation = solution.quadratic.rotation
    rows = rotation.row_coordinates()
    penalised = rotation.projected(rows)
    left = solution.dispersion * np.einsum("ij,ji->i", penalised, solution.solve(penalised.T))
    return np.einsum("ij,ij->i", rows, rows) - left


def _distinct_rows(fit: MixtureFit) -> Indices:
    y = fit.space.problem.response.y
    return number_fitted_rows(y, fit.point.fitted[: len(y)])


def _has_clearly_less_error(fit: MixtureFit, other: MixtureFit) -> bool:
    """Say whether a fit's leave-one-out error is clearly below another's. Equal rows are left out together.

    It is taken not to be where the rows depend on one another, since they then have no such error.
    """
    curvature = fit.expansion.curvature
    if not isinstance(curvature, Diagonal) or not curvature.diagonal.all():
        return False
    distinct = _distinct_rows(fit)
    errors = []
    for one in (fit, other):
        leverages = np.bincount(distinct, _leverages(one))[distinct]
        residuals = one.expansion.score / one.expansion.curvature.diagonal
        errors.append(curvature.diagonal @ (residuals / np.maximum(1 - leverages, _LEAST_ROOM)) ** 2)
    return bool(errors[0] < tuning.CLEARLY_LESS_ERROR * errors[1])


def bound_leverage(fit: MixtureFit, search: Improvement) -> MixtureFit:
    """Search again with fewer degrees of freedom, if the fit has too many for its rows and gains little by them."""
    space = fit.space
    candidates = space.problem.candidates
    if len(candidates) == candidates.n_written or space.lines:
        return fit
    n_distinct = min(_distinct_rows(fit).max() + 1, space.problem.response.n)
    most_edf = n_distinct * space.copies
    if total_edf(fit.solution) <= tuning.TOO_HIGH_LEVERAGE * most_edf:
        return fit
    for leverage in tuning.LEVERAGE_BOUNDS:
        bounded_space = copy.copy(space)
        bounded_space.most_edf = leverage * most_edf
        bounded = improve(in_space(fit, bounded_space), search, search)
        if _has_clearly_less_error(fit, bounded):
            break
        fit = bounded
    return fit
