"""Giving a record the covariance that its options call for."""

import math
from dataclasses import replace

import numpy as np

from ..errors import listing
from ..families import Estimate
from .covariance import CovarianceSpec, Sample, cluster_df, covariance_of
from .facts import Note
from .record import Record
from .uncertainty import Overdispersed, PowellSandwich, Sandwich, WorkingIntercept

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
    plain = record.uncertainty
    design_df = cluster_df(record.inlier_response, CovarianceSpec("cluster"))
    uncertainty = WorkingIntercept(plain.covariance, plain.residual_df, design_df)
    return replace(record, family=family, scale=family.noise.reported, uncertainty=uncertainty)


def with_errors(record: Record, spec: CovarianceSpec) -> Record:
    """Replace a record's model-based covariance by the one that the options and the family call for."""
    family, plain = record.family, record.uncertainty
    cov_type = spec.resolved(family, record.is_plain)
    if cov_type == "nonrobust":
        if spec.cov_type or family.noise.inflation == 1:
            return record
        inflated = plain.covariance * family.noise.inflation
        return replace(record, uncertainty=Overdispersed(inflated, plain.residual_df))
    sample = Sample(
        family,
        record.inlier_response,
        record.design[:, record.inliers],
        record.linear[..., record.inliers],
        plain.covariance,
        edf=None if record.is_plain else record.df_fitted,
    )
    covariance = covariance_of(sample, spec)
    robust = (
        PowellSandwich(covariance, plain.residual_df)
        if cov_type == "own"
        else Sandwich(covariance, plain.residual_df, cluster_df(sample.response, spec), cov_type=cov_type)
    )
    return _with_model_errors(replace(record, uncertainty=robust), record)


def _with_model_errors(robust: Record, plain: Record) -> Record:
    """A coefficient that leaves no residuals, as a cluster's own mean, has no sandwich error. It gets the model's."""
    is_lost = robust.parameters.covariance.diagonal() < _NO_ERROR * plain.parameters.covariance.diagonal()
    if not is_lost.any():
        return robust
    sandwich, model_based = robust.uncertainty.covariance, plain.uncertainty.covariance
    is_nil = sandwich.diagonal() < _NO_ERROR * model_based.diagonal()
    text = (
        f"The fit leaves no residuals from which to make {robust.uncertainty.name} errors for "
        f"{listing([name for name, lost in zip(robust.parameters.texts, is_lost, strict=True) if lost])}. "
        "Those errors are the model's own, which take the rows as independent."
    )
    covariance = sandwich + model_based * (np.outer(is_nil, is_nil) if is_nil.any() else 1.0)
    return replace(robust.with_covariance(covariance), notes=[*robust.notes, Note(text, "model")])
