"""One term's part of the predictor: its curve, its band, and a test of the whole term."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..errors import MDLError, suggestion, warn
from ..formula import normalised
from ..numerics import EPS, Floats
from ..search import refit
from .prediction import critical_value, dispersion
from .record import Record, Term

_GRID_POINTS = 200
_LARGEST_DF = 1e9  # beyond it the F law no longer changes, and SciPy loses accuracy


def wald_test(coefficients: Floats, covariance: Floats, df: float) -> tuple[float, float]:
    """The F statistic, and its p-value, for the hypothesis that all these coefficients are zero."""
    if not len(coefficients):
        return 0.0, 1.0
    errors = np.sqrt(covariance.diagonal())
    z = coefficients / errors
    statistic = float(z @ np.linalg.lstsq(covariance / np.outer(errors, errors), z, rcond=None)[0]) / len(z)
    return statistic, float(fdtrc(len(z), min(df, _LARGEST_DF), max(statistic, 0.0)))


def shape_of(term: Term) -> str:
    return "smooth" if term.encoder.spline is not None and term.encoder.spline.size > 1 else "linear"


def has_curve(term: Term) -> bool:
    """Whether a term is a function of one number or one factor."""
    return len(term.encoder.variables) == 1 and term.encoder.variables[0].width == 1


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
    richer, place, predictor = record.predictor.terms[i].richer, record.predictor.places[i], record.predictor
    if richer is None or record.df_resid <= richer.size:
        return 0.0
    others = np.delete(record.design, place, axis=0)[predictor.intercept :]
    basis, weights = richer.basis(record.values[i][0]), record.response.weights * record.fitted_rows
    found = refit(record.kind(record.fitted_response), np.concatenate([others, basis])[:, record.fitted_rows])
    coefficients = np.zeros(len(others) + len(basis))
    coefficients[found.kept] = found.coefficients(found.fit.coordinates)[predictor.intercept :]
    centre = np.average(basis, axis=1, weights=weights if predictor.intercept else record.response.counts)
    return coefficients[len(others) :] @ (richer.basis(values) - centre[:, None]) - effect


def partial_effect(record: Record, name: Hashable, at: Any, alpha: float) -> pd.DataFrame:
    """The term's contribution, centred over the training rows, with a pointwise band."""
    i = position_of(record, name)
    term, place, training = record.predictor.terms[i], record.predictor.places[i], record.values[i][0]
    if not has_curve(term):
        raise MDLError(
            f"{term.name} is not a function of one variable. Use predict() on a grid, or s() for a curve."
        )
    variable = term.encoder.variables[0]
    shown: Any
    if variable.kind in ("factor", "flag"):
        shown = list(variable.levels) or [False, True]
        values = np.arange(len(shown), dtype=float)
        if at is not None:
            raise MDLError(f"at= applies to numbers, and {term.name} is a factor.")
    else:
        grid = np.linspace(training.min(), training.max(), _GRID_POINTS)
        shown = values = grid if at is None else np.asarray(at, dtype=float).ravel()
        if term.encoder.spline and ((values < grid[0]) | (values > grid[-1])).any():
            warn(
                f"Some values lie outside the training range of {term.name}; the curve is continued as a line."
            )
    design = term.centred(term.encoder.combine([values]))
    effect = record.predictor.coefficients[place] @ design
    variance = np.einsum("ij,ij->j", design, record.covariance[place, place] @ design) * dispersion(record)
    error = np.sqrt(variance + _shortfall(record, i, values, effect) ** 2)
    reach = critical_value(record, alpha) * error
    return pd.DataFrame(
        {"x": shown, "effect": effect, "se": error, "lower": effect - reach, "upper": effect + reach}
    )


def partial_residuals(record: Record, i: int) -> Floats:
    """A term's contribution on the training rows, plus the working residuals."""
    place, mean = record.predictor.places[i], record.mean
    working = (record.response.y - mean) / np.maximum(record.kind.variance(mean), EPS)
    return record.predictor.coefficients[place] @ record.design[place] + working
