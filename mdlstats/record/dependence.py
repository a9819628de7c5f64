"""What a record works out again from its rows and their dependence."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from ..design import Response, Table
from ..design.clusters import working_intercept
from ..errors import collected
from ..families import bind
from ..numerics import Floats
from . import freedom
from .facts import WORKING_INTERCEPT

if TYPE_CHECKING:
    from .record import Record


def grouped_response(record: "Record") -> Response | None:
    """With its random terms, in which a row of no group is one of its own.

    None if their columns were not stored.
    """
    predictor = record.predictor
    labels = {
        label for term, _ in predictor.random for v in predictor.variables_of(term) for label in v.columns
    }
    if not labels:
        return record.inlier_response
    if not all(map(record.has_column, labels)):
        return None
    with collected():
        table = Table.of(pd.DataFrame({label: record.column(label) for label in labels}))
        groupings = tuple(term.encode(table).with_own_groups() for term, _ in predictor.random)
    return replace(record.response, groupings=groupings)


def sources_of_error(record: "Record") -> Floats | None:
    if record.rows is None or not record.is_dependent:
        return record.digest.sources
    response = record.grouped_response
    if response is None or not record.predictor.n_shown:
        return None
    scale = record.family.noise.additive
    forecast = record.predictor.forecast
    if scale and record.has_satterthwaite:
        covariances = [fit.covariance for _, fit in record.predictor.random]
        residuals = response.y - record.linear + record.beyond[0]
        at = freedom.Restricted(
            response,
            record.design,
            residuals,
            covariances,
            scale,
            forecast.correlation if forecast else None,
        )
        return at.sources(record.covariance)
    if not record.predictor.random:
        return None
    is_restricted = scale is not None or record.is_penalised
    return freedom.counted_sources(
        response,
        record.design[: record.predictor.n_shown],
        record.covariance,
        is_restricted,
        record.is_penalised,
    )


def null_llf(record: "Record") -> float | None:
    """Of the intercept alone, with any offset and random terms. None if the rows for that were not stored."""
    if record.rows is None or record.digest.null_llf is not None:
        return record.digest.null_llf
    response = record.grouped_response
    if response is None:
        return None
    if record.errors.cov_type == WORKING_INTERCEPT and response.clusters is not None:
        response = replace(response, groupings=working_intercept(response.clusters.astype(int)))
    likelihood = bind(record.family, response)
    return likelihood.estimate(response.null_basis, likelihood.fit(response.null_basis)).llf
