"""One term's part of the predictor: its curve, its band, and a test of the whole term."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MDLError, suggestion, warn
from ..families import refit
from ..formula import normalised
from ..numerics import EPS, Floats
from .covariance import critical_value, variances
from .record import Record

_GRID_POINTS = 200


def position_of(record: Record, name: Hashable) -> int:
    """A chosen term by its name; a smooth also answers to its variable's."""
    terms = record.predictor.terms
    for spelling in (name, f"s({name})"):
        for i, term in enumerate(terms):
            if normalised(str(term.name)) == normalised(str(spelling)):
                return i
    raise MDLError(
        f"{name!r} is not among the chosen terms. {suggestion(name, [term.name for term in terms])}"
    )


def _shortfall(record: Record, i: int, values: Floats, effect: Floats) -> Floats | float:
    """How far a curve lies from the fit of a larger basis.

    The codelength stops adding coefficients while the curve is still biased by about its standard error. A
    band that ignored this would cover about three quarters of a sine wave instead of 95%.
    """
    larger_basis = record.predictor.terms[i].larger_basis
    place = record.predictor.places[i]
    predictor = record.predictor
    if larger_basis is None or record.df_resid <= larger_basis.width(predictor.terms[i].variables[0]):
        return 0.0
    others = np.delete(record.design, place, axis=0)[predictor.n_intercepts :]
    basis = larger_basis.columns(record.values[i][0])
    weights = record.response.weights * record.inliers
    found = refit(
        record.family.bind(record.inlier_response), np.concatenate([others, basis])[:, record.inliers]
    )
    coefficients = np.zeros(len(others) + len(basis))
    coefficients[found.independent] = found.coefficients(found.fit.coordinates)[predictor.n_intercepts :]
    centre = np.average(basis, axis=1, weights=weights if predictor.intercept else record.response.counts)
    return coefficients[len(others) :] @ (larger_basis.columns(values) - centre[:, None]) - effect


def partial_effect(record: Record, name: Hashable, at: Any, alpha: float) -> pd.DataFrame:
    """The term's contribution, centred over the training rows, with a pointwise band."""
    i = position_of(record, name)
    term = record.predictor.terms[i]
    place = record.predictor.places[i]
    training = record.values[i][0]
    if not term.has_curve:
        raise MDLError(
            f"{term.name} is not a function of one variable. Use predict() on a grid, or s() for a curve."
        )
    variable = term.variables[0]
    shown: Any
    if variable.kind in ("factor", "flag"):
        shown = list(variable.levels) or [False, True]
        values = np.arange(len(shown), dtype=float)
        if at is not None:
            raise MDLError(f"at= applies to numbers, and {term.name} is a factor.")
    else:
        grid = np.linspace(training.min(), training.max(), _GRID_POINTS)
        shown = values = grid if at is None else np.asarray(at, dtype=float).ravel()
        if term.is_smooth and ((values < grid[0]) | (values > grid[-1])).any():
            warn(
                f"Some values lie outside the training range of {term.name}; the curve is continued as a line."
            )
    design = term.centred(term.encoder.combine([values]))
    effect = record.predictor.coefficients[place] @ design
    variance = variances(design, record.inference_covariance[place, place])
    error = np.sqrt(variance + _shortfall(record, i, values, effect) ** 2)
    reach = critical_value(record.df_reference, alpha) * error
    return pd.DataFrame(
        {"x": shown, "effect": effect, "se": error, "lower": effect - reach, "upper": effect + reach}
    )


def partial_residuals(record: Record, i: int) -> Floats:
    """A term's contribution on the training rows, plus the working residuals."""
    place = record.predictor.places[i]
    mean = record.mean
    working = (record.response.y - mean) / np.maximum(record.family.link.slope(record.linear), EPS)
    return record.predictor.coefficients[place] @ record.design[place] + working
