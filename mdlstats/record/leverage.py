"""Hat values: how far each row's fitted value follows its own response."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..design.response import Grouping
from ..numerics import Floats, chunks, standardise
from .components.random_effects import find_random_terms
from .covariance import variances
from .record import Record

# Where the variance of a fitted value is only approximate, its leverage is held below this.
_MOST_PENALISED_LEVERAGE = 0.95


def _whitened(grouping: Grouping, covariance: Floats, sqrt_weights: Floats) -> Floats:
    """The weighted columns of effects that are independent and of unit variance."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))
    return root.T @ grouping.columns * sqrt_weights


def _by_group(grouping: Grouping, columns: Floats) -> Any:
    """As a sparse matrix, with a row for each row and a column for each group's effects."""
    width, n = columns.shape
    effects = grouping.codes * width + np.arange(width)[:, None]
    entries = columns.ravel(), (np.tile(np.arange(n), width), effects.ravel())
    return sparse.csr_matrix(entries, shape=(n, grouping.n_groups * width))


def _of_random_effects(
    record: Record, groupings: list[Grouping], sqrt_weights: Floats
) -> tuple[Floats, Floats]:
    """The diagonal of their hat matrix, and what that matrix leaves of the weighted design.

    The largest grouping is solved group by group, and the others on what it leaves of them.
    """
    pairs = zip(groupings, find_random_terms(record.predictor.components), strict=True)
    parts = [(grouping, _whitened(grouping, fit.covariance, sqrt_weights)) for grouping, (_, fit) in pairs]
    (first, columns), *others = sorted(parts, key=lambda part: -part[0].n_groups * len(part[1]))
    precisions = np.tile(np.eye(len(columns)), (first.n_groups, 1, 1))
    np.add.at(precisions, first.codes, np.einsum("ai,bi->iab", columns, columns))
    columns = np.einsum("iab,bi->ai", np.linalg.inv(np.linalg.cholesky(precisions))[first.codes], columns)
    hats = (columns**2).sum(axis=0)
    root = _by_group(first, columns)
    design = (record.whitened(record.design) * sqrt_weights).T
    left = design - root @ (root.T @ design)
    if others:
        effects = sparse.hstack([_by_group(*part) for part in others], format="csr")
        rest = (effects - root @ (root.T @ effects)).tocsr()
        inverse = np.linalg.inv((effects.T @ rest).toarray() + np.eye(effects.shape[1]))
        for rows in chunks(len(hats)):
            hats[rows] += np.asarray(rest[rows].multiply(rest[rows] @ inverse).sum(axis=1)).ravel()
        left -= rest @ (inverse @ (rest.T @ design))
    return hats, left.T


def _mixed(record: Record, groupings: list[Grouping], weights: Floats) -> Floats:
    """As lme4's, at the fitted variances."""
    frequencies = record.response.frequencies
    sqrt_weights = np.sqrt(weights * frequencies) / record.family.noise.residual
    hats, left = _of_random_effects(record, groupings, sqrt_weights)
    if record.is_penalised:
        return np.minimum(
            (hats + variances(left, record.uncertainty.covariance)) / frequencies, _MOST_PENALISED_LEVERAGE
        )
    scaled, _, lengths = standardise(record.whitened(record.design), sqrt_weights, False)
    left /= lengths[:, None]
    return (hats + variances(left, np.linalg.pinv(left @ scaled.T, hermitian=True))) / frequencies


def _unpenalised(record: Record, weights: Floats) -> Floats:
    sqrt_weights = np.sqrt(weights * record.response.frequencies) * record.inliers
    design = record.whitened(record.design)
    scaled, _, lengths = standardise(design, sqrt_weights, False)
    if not len(scaled):
        return np.zeros(len(weights))
    inverse = np.linalg.pinv(np.linalg.qr(scaled.T, mode="r"))
    return weights * ((inverse.T @ (design / lengths[:, None])) ** 2).sum(axis=0)


def leverage(record: Record) -> Floats:
    """Of one observation in each fitted row; for a row set apart, the value that it would have if added."""
    weights = record.family.checks.row_weights(record.response, record.linear)
    if not record.is_penalised and not record.predictor.group_counts:
        values = _unpenalised(record, weights)
    elif record.predictor.group_counts and record.grouped_response is not None:
        groupings = record.grouped_response.groupings
        values = _mixed(
            record, [replace(one, columns=record.whitened(one.columns)) for one in groupings], weights
        )
    elif record.uncertainty.is_model_based and record.linear.ndim == 1:
        variance = variances(record.whitened(record.design), record.uncertainty.covariance)
        variance += record.of_components[-1]
        values = np.minimum(weights * variance / record.family.noise.residual**2, _MOST_PENALISED_LEVERAGE)
    else:  # a sandwich says nothing of leverage, so every row gets the average
        average = record.df_fitted / record.predictor.n_equations / record.sizes.observations
        return np.full(len(weights), min(average, _MOST_PENALISED_LEVERAGE))
    return np.where(record.inliers, values, values / (1 + values))
