"""Scores of held-out predictions, with their errors.

Each is a function of sums over the folds, so the jackknife of whole folds gives its error, and respects any clusters.
Pairs of rows are compared only within a fold: across folds, fits that knew nothing would rank them backwards.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...combinations import PROPORTIONS, TRIALS
from ...design import Response
from ...design.response import BY_ROW, Partner
from ...errors import MDLError
from ...families import Family, refit
from ...families.shared.survival import Survival
from ...fitting.risk_sets import concordance
from ...numerics import RANK_TOLERANCE, TINY, Floats
from .fits import Predicted, is_number

Score = tuple[float, float]
_STEP = 0.01  # of central differences in a slope
_SLOPES = (-5.0, 10.0)  # that are searched


def _ratio(sums: Floats) -> float:
    return float(sums[0] / sums[1]) if sums[1] else math.nan


def _jackknifed(sums: list[list[float]], function: Callable[[Floats], float] = _ratio) -> Score:
    parts = np.array(sums)
    total = parts.sum(axis=0)
    without = np.array([function(total - part) for part in parts]) if len(parts) > 1 else np.full(1, np.nan)
    return function(total), math.sqrt((len(parts) - 1) * without.var())


def _mean_of(
    folds: list[Predicted], values: Callable[[Predicted], Floats | None], root: bool = False
) -> Score:
    sums = [
        [fold.response.frequencies @ np.asarray(values(fold), dtype=float), fold.response.n] for fold in folds
    ]
    return _jackknifed(sums, (lambda total: math.sqrt(_ratio(total))) if root else _ratio)


def _log_loss(folds: list[Predicted], family: Family) -> Score:
    """Where each row is one class, a weight multiplies its loss as a frequency does, and so counts as one too."""
    is_yes_or_no = TRIALS in family.traits and not any((fold.response.y % 1).any() for fold in folds)
    if not (family.layout.outcomes or is_yes_or_no):
        return _mean_of(folds, lambda fold: fold.losses)
    return _jackknifed(
        [[f.response.frequencies @ np.asarray(f.losses), f.response.weights.sum()] for f in folds]
    )


def _correct(fold: Predicted) -> list[float]:
    """Return the weight of the rows whose likeliest class is their own, and that of all the rows."""
    weights = fold.response.weights
    return [float(weights @ (fold.mean.argmax(axis=0) == fold.response.y)), float(weights.sum())]


def _r2(folds: list[Predicted]) -> Score:
    """Against the mean of all the rows, and under the precision weights, as R-squared is."""
    centre = np.average(
        np.concatenate([f.response.y for f in folds]),
        weights=np.concatenate([f.response.weights for f in folds]),
    )
    sums = [[f.response.weights @ (f.response.y - fitted) ** 2 for fitted in (f.mean, centre)] for f in folds]
    return _jackknifed(sums, lambda total: 1 - _ratio(total))


def risks(fold: Predicted) -> Floats:
    """Of the second of two classes."""
    return np.atleast_2d(fold.mean)[-1]


def _ordered_pairs(risk: Floats, y: Floats, weights: Floats) -> list[float]:
    """Of the pairs of a yes and a no: those in the right order, a tie counting half, and all."""
    places = np.unique(np.round(risk, 12), return_inverse=True)[1]
    yes, no = (np.bincount(places, weights * share) for share in (y, 1 - y))
    return [float(yes @ (np.cumsum(no) - no / 2)), float(yes.sum() * no.sum())]


def _joined(folds: list[Predicted]) -> Response:
    first = folds[0].response
    names = [name for name in BY_ROW if name != "clusters" and getattr(first, name) is not None]
    parts: dict[str, Any] = {
        name: np.concatenate([getattr(fold.response, name) for fold in folds]) for name in names
    }
    partners = [fold.response.partner.linear for fold in folds if fold.response.partner]
    partner = Partner.held(np.concatenate(partners)) if partners else None
    return replace(first, clusters=None, survey=None, partner=partner, **parts)


def _auc(folds: list[Predicted]) -> Score:
    sums = [_ordered_pairs(risks(fold), fold.response.y, fold.response.weights) for fold in folds]
    if not any(pairs for _, pairs in sums):  # each fold is one row
        response = _joined(folds)
        sums = [_ordered_pairs(np.concatenate(list(map(risks, folds))), response.y, response.weights)]
    return _jackknifed(sums)


def _brier(folds: list[Predicted]) -> Score:
    errors = [f.response.y * (1 - risks(f)) ** 2 + (1 - f.response.y) * risks(f) ** 2 for f in folds]
    return _jackknifed(
        [[f.response.weights @ one, f.response.weights.sum()] for f, one in zip(folds, errors, strict=True)]
    )


def _concordance(folds: list[Predicted], family: Survival) -> Score:
    sums = []
    for fold in folds:
        response = fold.response
        assert response.events is not None
        pairs = float(response.events @ response.weights * (response.weights.sum() - response.weights.mean()))
        sums.append([pairs * concordance(response, family.risks(fold.linear)) if pairs else 0.0, pairs])
    return _jackknifed(sums)


def _slope_of_classes(family: Family, response: Response, linear: Floats, spread: Floats) -> Score:
    """One factor for all the linear predictors."""
    from scipy.optimize import minimize_scalar

    def length(slope: float) -> float:
        mean = family.mean(linear + (slope - 1) * spread)[response.y.astype(int), np.arange(len(response.y))]
        return -float(response.weights @ np.log(np.maximum(mean, TINY)))

    best = minimize_scalar(length, bounds=_SLOPES, method="bounded").x
    curvature = (length(best + _STEP) + length(best - _STEP) - 2 * length(best)) / _STEP**2
    return float(best), max(curvature, TINY) ** -0.5


def _calibration_slope(folds: list[Predicted], family: Family) -> Score:
    """Of the response on the linear predictor, about each fold's own mean.

    It is below 1 if the fit is too confident.
    """
    folds = [fold for fold in folds if fold.linear.shape[:-1] == folds[0].linear.shape[:-1]]
    response = _joined(folds)
    parts = [fold.linear - fold.response.offsets for fold in folds]
    if min(part.shape[-1] for part in parts) == 1:
        parts = [np.concatenate(parts, axis=-1)]
    spread = np.concatenate([part - part.mean(axis=-1, keepdims=True) for part in parts], axis=-1)
    linear = np.concatenate([fold.linear for fold in folds], axis=-1)
    if np.abs(spread).max() <= RANK_TOLERANCE * np.abs(linear).max():
        return math.nan, math.nan
    if spread.ndim > 1:
        is_whole = len(spread) + 1 == len(response.classes)
        return (
            _slope_of_classes(folds[0].family, response, linear, spread) if is_whole else (math.nan, math.nan)
        )
    try:
        likelihood = family.bind(replace(response, intercept=True))
        found = refit(likelihood, spread[None])
        estimate = likelihood.estimate(found.basis, found.fit)
    except MDLError:
        return math.nan, math.nan
    if not found.independent:
        return math.nan, math.nan
    variance = found.covariance(estimate.covariance)[-1, -1] * estimate.family.noise.inflation
    return float(found.coefficients(estimate.coordinates)[-1]), math.sqrt(max(variance, 0.0))


def has_two_classes(family: Family) -> bool:
    return PROPORTIONS in family.traits or len(family.layout.outcomes) == 2


def scores_of(folds: list[Predicted], family: Family) -> dict[str, Score]:
    scores = {}
    if folds[0].losses is not None:
        scores["log_loss"] = _log_loss(folds, family)
    if is_number(family):
        scores["rmse"] = _mean_of(folds, lambda fold: (fold.response.y - fold.mean) ** 2, root=True)
        scores["r2"] = _r2(folds)
        scores["coverage"] = _mean_of(folds, lambda fold: fold.is_covered)
    elif has_two_classes(family):
        scores["auc"] = _auc(folds)
        scores["brier"] = _brier(folds)
    elif isinstance(family, Survival):
        scores["concordance"] = _concordance(folds, family)
    else:
        scores["accuracy"] = _jackknifed([_correct(fold) for fold in folds])
    return scores | {"calibration_slope": _calibration_slope(folds, family)}
