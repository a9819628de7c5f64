"""What a record works out again from its rows and their dependence."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ..combinations import LEAST_SQUARES
from ..design import Response
from ..design.clusters import working_intercept
from ..errors import collected
from ..families import bind
from ..numerics import Floats
from . import satterthwaite
from .components.base import columns_of, find_component
from .components.forecast import Forecast
from .components.random_effects import RandomEffects, find_random_terms
from .corrections import GroupCounts, Satterthwaite
from .uncertainty import WorkingIntercept

if TYPE_CHECKING:
    from .record import Record


def grouped_response(record: "Record") -> Response | None:
    """Return the response with its random terms, or None if their columns were not stored.

    A row of no group is a group of its own.
    """
    random = find_component(record.predictor.components, RandomEffects)
    if random is None:
        return record.inlier_response
    with collected():
        table = record.table_of(random.variables)
        if table is None:
            return None
        groupings = tuple(term.encode(table).with_own_groups() for term, _ in random.terms)
    return replace(record.response, groupings=groupings)


def _has_restricted_likelihood(record: "Record") -> bool:
    is_least_squares = LEAST_SQUARES in record.family.traits or not record.predictor.group_counts
    return is_least_squares and not record.is_penalised


def _compute_jacobian(record: "Record") -> Floats:
    record = replace(record)  # a copy, so that the design which it caches is let go
    response = record.grouped_response
    assert response is not None
    predictor, covariance = record.predictor, record.uncertainty.covariance
    scale = record.family.noise.additive
    if scale and _has_restricted_likelihood(record):
        forecast = find_component(predictor.components, Forecast)
        likelihood = satterthwaite.RestrictedLikelihood(
            response,
            record.design,
            response.y - record.linear + record.of_components[0],
            [fit.covariance for _, fit in find_random_terms(predictor.components)],
            scale,
            forecast.correlation if forecast else None,
        )
        return likelihood.compute_jacobian(covariance)
    is_restricted = scale is not None or record.is_penalised
    return satterthwaite.compute_jacobian_from_counts(
        response, record.design[: predictor.n_shown], covariance, is_restricted, record.is_penalised
    )


def _can_compute_jacobian(record: "Record") -> bool:
    if record.rows is None or not record.is_dependent or not record.predictor.n_shown:
        return False
    if random := find_component(record.predictor.components, RandomEffects):
        return all(map(record.has_column, columns_of(random.variables)))
    is_restricted = bool(record.family.noise.additive) and _has_restricted_likelihood(record)
    return is_restricted and record.predictor.models_autocorrelation


def correct_df_for_dependence(record: "Record", jacobian: Floats | None = None) -> "Record":
    """Give dependent rows Satterthwaite's degrees of freedom. A file without rows supplies the ``jacobian``."""
    if jacobian is None and not _can_compute_jacobian(record):
        return record
    kind = Satterthwaite if _has_restricted_likelihood(record) else GroupCounts
    correction = kind(partial(_compute_jacobian, record) if jacobian is None else jacobian.copy)
    # These are the degrees of freedom of complete data, from which Barnard and Rubin's start.
    corrections = (correction, *record.uncertainty.corrections)
    return replace(record, uncertainty=replace(record.uncertainty, corrections=corrections))


def null_llf(record: "Record") -> float | None:
    """Return the log-likelihood of the intercept with any offset and random terms, or None without the rows for it."""
    if record.rows is None or record.known_null_llf is not None:
        return record.known_null_llf
    response = record.grouped_response
    if response is None:
        return None
    if isinstance(record.uncertainty, WorkingIntercept) and response.clusters is not None:
        response = replace(response, groupings=working_intercept(response.clusters.astype(int)))
    likelihood = bind(record.family, response)
    return likelihood.estimate(response.null_basis, likelihood.fit(response.null_basis)).llf
