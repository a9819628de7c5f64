"""Keeping a flexible least-squares fit from passing through its rows.

Noise and a rough signal look alike to the likelihood. Tied responses, or a few rows that lie close together and agree,
can tip all the noise into the curves and interactions, and the scale that is left then says nothing of a fresh row. So
the scale is held above a share of the leave-one-out error.
"""

import copy
import math

import numpy as np

from ...design.repeats import number_fitted_rows
from ...fitting.likelihood import Diagonal
from ...numerics import Floats, Indices, sample_of_rows
from . import tuning
from .mode import Improvement, MixtureFit, first_fit, improve
from .newton import total_edf

_LEAST_ROOM = 1e-12  # one less a leverage, below which it is rounding error
_MOST_ROWS = 1000  # whose leverages are worked out, where each takes a solve
_FLEXIBLE = {"curves", "pairs", "joint"}


def _leverages(fit: MixtureFit, rows: Indices) -> Floats:
    solution = fit.solution
    rotation = solution.quadratic.rotation
    if rotation.is_by_row:
        return (1 + (rotation.flat**2).sum(axis=1) - solution.dispersion * solution.precisions)[rows]
    coordinates = rotation.coordinates_of(rows)
    penalised = rotation.projected(coordinates)
    left = solution.dispersion * np.einsum("ij,ji->i", penalised, solution.solve(penalised.T))
    return np.einsum("ij,ij->i", coordinates, coordinates) - left


def _left_out_error(fit: MixtureFit) -> float:
    """Return the mean squared error of a row that is left out with any rows that equal it, at unit precision."""
    response = fit.space.problem.response
    repeats = number_fitted_rows(response.y, fit.point.fitted)
    firsts = np.unique(repeats, return_index=True)[1]
    sample = sample_of_rows(len(firsts), _MOST_ROWS)
    rows = firsts[sample]
    weights, counts = (np.bincount(repeats, one)[sample] for one in (response.weights, response.frequencies))
    leverages = _leverages(fit, rows) * weights / response.weights[rows]
    residuals = (fit.expansion.score / fit.expansion.curvature.diagonal)[rows]
    # New values are held to the training range, so no error is as large as a far row's leverage suggests.
    errors = np.minimum(np.abs(residuals) / np.maximum(1 - leverages, _LEAST_ROOM), np.ptp(response.y))
    return float(weights @ errors**2 / counts.sum())


def _may_pass_through_rows(fit: MixtureFit) -> bool:
    space = fit.space
    backgrounds = {*space.backgrounds, *(block.background for block in space.blocks.values())}
    is_least_squares = fit.solution.quadratic.misfit is not None and isinstance(
        fit.expansion.curvature, Diagonal
    )
    is_searched = space.problem.settings.search != "none"
    if not is_least_squares or not is_searched or space.lines or _FLEXIBLE.isdisjoint(backgrounds):
        return False
    n_distinct = number_fitted_rows(space.problem.response.y, fit.point.fitted).max() + 1
    return total_edf(fit.solution) > tuning.SLIGHT_LEVERAGE * n_distinct


def _with_least_variance(fit: MixtureFit, variance: float, search: Improvement) -> MixtureFit:
    space = copy.copy(fit.space)
    space.least_scale = math.sqrt(variance)
    family = fit.family.rescaled(max(space.least_scale / fit.family.noise.unit, 1.0))
    return improve(first_fit(space, family, fit.point.fitted, fit.prior), search, search)


def keep_noise(fit: MixtureFit, search: Improvement) -> MixtureFit:
    """Search again with a floor under the scale, if that lies far below the leave-one-out error."""
    if not _may_pass_through_rows(fit):
        return fit
    error = _left_out_error(fit)
    if fit.family.noise.unit**2 >= tuning.LEAST_NOISE_TO_ERROR * error:
        return fit
    freer = _with_least_variance(fit, tuning.LEAST_NOISE_TO_ERROR * error, search)
    error = _left_out_error(freer)
    stiffer = _with_least_variance(freer, tuning.USUAL_NOISE_TO_ERROR * error, search)
    return freer if error < tuning.CLEARLY_LESS_ERROR * _left_out_error(stiffer) else stiffer
