"""Giving a record the covariance that its options call for."""

import math
from dataclasses import replace

import numpy as np

from ..errors import listing
from ..families import Estimate
from .covariance import CovarianceSpec, Sample, cluster_df, covariance_of
from .facts import WORKING_INTERCEPT, Errors, Note
from .record import Record

_NO_ERROR = 1e-10  # a sandwich variance below this share of the model's is rounding error


def without_working_intercept(record: Record, estimate: Estimate) -> Record:
    """A mixture fit keeps the errors of its working model. New rows are of new clusters: their spread has two parts."""
    family = record.family
    if family.noise.additive is not None:
        # The scale is that of a row of unit precision, so the clusters' variance takes the weights' unit.
        response = record.response
        typical = math.exp(np.average(np.log(response.precisions), weights=response.counts))
        between = estimate.random[0].covariance[0, 0] * typical
        family = family.rescaled(math.sqrt(1 + between / family.noise.additive**2))
    df = cluster_df(record.inlier_response, CovarianceSpec("cluster"))
    return replace(
        record,
        family=family,
        scale=family.noise.reported,
        errors=Errors(WORKING_INTERCEPT, df, record.response.is_sampled),
    )


def with_errors(record: Record, spec: CovarianceSpec) -> Record:
    family = record.family
    cov_type = spec.resolved(family, record.is_plain)
    if cov_type == "nonrobust" and (spec.cov_type or family.noise.inflation == 1):
        return record
    response = record.inlier_response
    name = {"own": "kernel sandwich", "nonrobust": "overdispersed"}.get(cov_type, cov_type)
    errors = Errors(name, cluster_df(response, spec), response.is_sampled)
    if cov_type == "nonrobust":
        return replace(record, covariance=record.covariance * family.noise.inflation, errors=errors)
    edf = None if record.is_plain else record.df_fitted
    sample = Sample(
        family,
        response,
        record.design[:, record.inliers],
        record.linear[..., record.inliers],
        record.covariance,
        edf,
    )
    robust = replace(record, covariance=covariance_of(sample, spec), errors=errors)
    return _with_model_errors(robust, record)


def _with_model_errors(robust: Record, plain: Record) -> Record:
    """A coefficient that leaves no residuals, as a cluster's own mean, has no sandwich error. It gets the model's."""
    is_lost = robust.parameters.covariance.diagonal() < _NO_ERROR * plain.parameters.covariance.diagonal()
    if not is_lost.any():
        return robust
    is_nil = robust.covariance.diagonal() < _NO_ERROR * plain.covariance.diagonal()
    text = (
        f"The fit leaves no residuals from which to make {robust.errors.cov_type} errors for "
        f"{listing([name for name, lost in zip(robust.parameters.texts, is_lost, strict=True) if lost])}. "
        "Those errors are the model's own, which take the rows as independent."
    )
    covariance = robust.covariance + plain.covariance * (np.outer(is_nil, is_nil) if is_nil.any() else 1.0)
    return replace(robust, covariance=covariance, notes=[*robust.notes, Note(text, "model")])
