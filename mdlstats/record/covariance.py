"""The one place where a covariance is made robust, or becomes an interval or a test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import fdtrc, stdtrit

from ..design import Response
from ..families import Family, density
from ..families.interface.links import Link
from ..families.interface.protocols import KernelSandwich, VectorScored
from ..numerics import RANK_TOLERANCE, TINY, Floats, Indices
from ..options import Options, check_level

STRATIFIED = "stratified survey"
_LARGEST_DF = 1e9  # beyond it the F distribution no longer changes, and SciPy loses accuracy
_LEVERAGE_POWERS = {"HC2": 1, "HC3": 2}
_CLUSTER_POWERS = {"cluster HC2": 1, "cluster HC3": 2, "cluster jackknife": 2}
# A row that the fit passes through has no residual to scale up, so its score's variance is the model's own.
_FULL_LEVERAGE = 1 - 1e-8
# Shares of the largest variance, below which a direction is not tested. A shrunk factor's levels have such a direction.
_NO_VARIANCE = 1e-12
_NO_SHRUNK_VARIANCE = 1e-8
_NO_SANDWICH_VARIANCE = 1e-10
_SLIGHT_EDF = 0.05  # beyond a whole number, which earns a test no further degree of freedom
_SLIGHT_LEVERAGE = 1e-3  # of a cluster, below which leaving it out is taken not to change the curvature


@dataclass(frozen=True)
class CovarianceSpec:
    """How to estimate a covariance. ``cov_type`` is None for the family's own way."""

    cov_type: str | None
    maxlags: int = 0
    use_correction: bool = False

    @classmethod
    def of(cls, options: Options) -> "CovarianceSpec":
        return cls(options.called_for, **(options.cov_kwds or {}))

    def resolved(self, family: Family, is_unpenalised: bool) -> str:
        return self.cov_type or (
            "own" if is_unpenalised and isinstance(family, KernelSandwich) else "nonrobust"
        )

    @property
    def is_clustered(self) -> bool:
        return (self.cov_type or "").startswith("cluster")


@dataclass(frozen=True)
class Sample:
    """A fit on its rows. ``model_based`` is the covariance if the family and the independence of the rows hold."""

    family: Family
    response: Response
    design: Floats
    linear: Floats
    model_based: Floats
    edf: float | None = None  # if the fit is penalised


def covariance_of(sample: Sample, spec: CovarianceSpec) -> Floats:
    """Sandwich errors are those of R's sandwich and survey packages, and for least squares of statsmodels."""
    family = sample.family
    cov_type = spec.resolved(family, sample.edf is None)
    if cov_type == "nonrobust" or not len(sample.design):
        return sample.model_based * (family.noise.inflation if spec.cov_type is None else 1.0)
    response = sample.response
    if isinstance(family, VectorScored):
        return _joint_sandwich(
            sample, *family.joint_scores(response, sample.design, sample.linear), cov_type, spec
        )
    if sample.edf is None:
        score, information = density(family).estimating_equation(response, sample.linear)
        bread = _bread(sample, information)
        of_prior = np.zeros_like(bread)
    else:
        score, information = density(family).derivatives(response, sample.linear)
        bread = sample.model_based
        influence = bread @ sample.design
        of_prior = repaired(bread - (influence * (response.frequencies * information)) @ influence.T)
    influence = bread @ sample.design
    if cov_type == "own" and isinstance(family, KernelSandwich):
        return (
            influence * (response.frequencies * response.precisions * family.score_variance)
        ) @ influence.T
    if cov_type in _CLUSTER_POWERS:
        return of_prior + _corrected_clusters(sample, bread, influence * score, information, cov_type)
    leverage = information * np.einsum("ij,ij->j", sample.design, influence)
    leverage *= response.frequencies if response.is_sampled else 1.0
    k = len(bread) if sample.edf is None else sample.edf
    return of_prior + _sandwich(influence, score, information, leverage, response, cov_type, spec, k)


def _joint_sandwich(
    sample: Sample, scores: Floats, information: Floats, cov_type: str, spec: CovarianceSpec
) -> Floats:
    """Where a row's score is a vector. Its leverage is that of a regression under the family's weights."""
    response = sample.response
    bread = sample.model_based
    influence = bread @ scores
    of_prior = 0.0 if sample.edf is None else repaired(bread - bread @ information @ bread)
    weights = sample.family.checks.row_weights(response, sample.linear)
    inverse = _bread(sample, weights)
    if cov_type in _CLUSTER_POWERS:
        # A penalised fit uses only a share of each direction, so no cluster's leverage nears one.
        share = 1.0 if sample.edf is None else min(sample.edf / len(bread), 1.0)
        return of_prior + _corrected_clusters(sample, inverse, influence, share * weights, cov_type)
    leverage = (
        weights * variances(sample.design, inverse) * (response.frequencies if response.is_sampled else 1.0)
    )
    k = float(np.count_nonzero(bread.diagonal())) if sample.edf is None else sample.edf
    if sample.edf is not None:
        leverage *= min(sample.edf / len(bread), 1.0)
    ones = np.ones(len(weights))
    return of_prior + _sandwich(influence, ones, ones, leverage, response, cov_type, spec, k)


def repaired(covariance: Floats) -> Floats:
    """Rounding can leave a perfect fit with negative variances. Their sizes then stand for them."""
    if (covariance.diagonal() >= 0).all():
        return covariance
    scaled, sizes = _unit_diagonal(covariance)
    values, vectors = np.linalg.eigh(np.clip(scaled, -1, 1))
    root = sizes[:, None] * vectors * np.sqrt(np.abs(values))
    return root @ root.T


def _unit_diagonal(matrix: Floats) -> tuple[Floats, Floats]:
    """The matrix free of its columns' units, and the sizes that were divided out."""
    sizes = np.sqrt(np.maximum(np.abs(matrix.diagonal()), TINY))
    return matrix / np.outer(sizes, sizes), sizes


def _bread(sample: Sample, information: Floats) -> Floats:
    """The inverse of the information in all the rows."""
    weighted = sample.design * (sample.response.frequencies * information)
    scaled, sizes = _unit_diagonal(weighted @ sample.design.T)
    return np.linalg.pinv(scaled, hermitian=True) / np.outer(sizes, sizes)


def _sandwich(
    influence: Floats,
    score: Floats,
    information: Floats,
    leverage: Floats,
    response: Response,
    cov_type: str,
    spec: CovarianceSpec,
    k: float,
) -> Floats:
    n = len(score) if response.is_sampled else response.n
    counts = response.frequencies
    if cov_type == STRATIFIED:
        return _within_strata(influence * (counts * score), response)
    if spec.is_clustered:
        assert response.clusters is not None
        totals = _totals(influence * (counts * score), response.clusters)
        # A survey's clusters whose rows are all unused still count, with totals of zero.
        n_clusters = totals.shape[1] if response.survey is None else int(response.survey.sizes.sum())
        for_columns = 1.0 if response.is_sampled or cov_type == "cluster HC0" else (n - 1) / max(n - k, 1)
        return n_clusters / max(n_clusters - 1, 1) * for_columns * totals @ totals.T
    if cov_type == "HAC":
        parts = influence * (counts * score)
        total = parts @ parts.T
        for lag in range(1, min(spec.maxlags, len(score) - 1) + 1):
            product = (1 - lag / (spec.maxlags + 1)) * parts[:, lag:] @ parts[:, :-lag].T
            total += product + product.T
        return total * (n / max(n - k, 1) if spec.use_correction else 1.0)
    squares = score**2
    if cov_type in _LEVERAGE_POWERS:
        room = np.maximum(1 - leverage, 1 - _FULL_LEVERAGE)
        squares = np.where(
            leverage < _FULL_LEVERAGE, squares / room ** _LEVERAGE_POWERS[cov_type], np.abs(information)
        )
    factor = {"HC1": n / max(n - k, 1), "survey": n / (n - 1)}.get(cov_type, 1.0)
    return factor * (influence * (squares * counts ** (2 if response.is_sampled else 1))) @ influence.T


def _units(response: Response) -> tuple[Indices, Indices]:
    """Of a survey: each row's unit of sampling, and each unit's stratum."""
    assert response.survey is not None
    _, first_rows, units = np.unique(response.survey.units, return_index=True, return_inverse=True)
    return units, response.survey.strata[first_rows]


def _within_strata(parts: Floats, response: Response) -> Floats:
    """Taylor linearisation for units drawn with replacement (Binder 1983). A unit without rows has a total of zero."""
    assert response.survey is not None
    units, strata = _units(response)
    sizes = response.survey.sizes
    totals = _totals(parts, units)
    means = np.array([np.bincount(strata, total, len(sizes)) for total in totals]) / np.maximum(sizes, 1)
    factors = sizes / np.maximum(sizes - 1, 1)
    centred = totals - means[:, strata]
    n_empty = sizes - np.bincount(strata, minlength=len(sizes))
    return (centred * factors[strata]) @ centred.T + (means * (factors * n_empty)) @ means.T


def _corrected_clusters(
    sample: Sample, bread: Floats, influence: Floats, information: Floats, cov_type: str
) -> Floats:
    """Each cluster's score is scaled up for its leverage (Bell and McCaffrey 2002).

    At the full power that is one Newton step without the cluster, which for least squares is exactly the jackknife
    (MacKinnon, Nielsen and Webb 2023).
    """
    response = sample.response
    assert response.clusters is not None
    scaled, sizes = _unit_diagonal(bread)
    values, vectors = np.linalg.eigh(scaled)
    roots = np.sqrt(np.maximum(values, 0))
    root = sizes[:, None] * vectors * roots
    codes = np.unique(response.clusters, return_inverse=True)[1]
    steps = _totals(influence * response.frequencies, codes)
    m = len(np.atleast_2d(sample.linear))
    # A view, which leaves out any thresholds.
    coefficients = steps[: m * len(bread)].reshape(len(bread), m, -1)
    whitening = (vectors / np.where(roots > RANK_TOLERANCE, roots, np.inf)).T / sizes
    whitened = root.T @ sample.design * np.sqrt(response.frequencies * np.maximum(information, 0))
    leverages = np.bincount(codes, np.einsum("ij,ij->j", whitened, whitened))
    for cluster in np.flatnonzero(leverages > _SLIGHT_LEVERAGE):
        directions, lengths, _ = np.linalg.svd(whitened[:, codes == cluster], full_matrices=False)
        shares = np.where(lengths**2 < _FULL_LEVERAGE, lengths**2, 0.0)
        along = directions.T @ (whitening @ coefficients[..., cluster])
        coefficients[..., cluster] += root @ (
            directions * ((1 - shares) ** (-_CLUSTER_POWERS[cov_type] / 2) - 1) @ along
        )
    steps[~sample.model_based.any(axis=0)] = 0  # a pinned intercept
    factor = 1 - 1 / len(leverages) if cov_type == "cluster jackknife" else 1.0
    return factor * steps @ steps.T


def sandwich_df(sample: Sample) -> Floats:
    """For each column, Satterthwaite's degrees of freedom: few if its sandwich error rests on few rows."""
    response = sample.response
    information = sample.family.checks.row_weights(response, sample.linear)
    counts = response.frequencies
    parts = (_bread(sample, information) @ sample.design) ** 2
    parts *= information
    if response.is_sampled:
        parts *= counts**2
        counts = np.ones(len(counts))
    parts /= np.maximum(parts.max(axis=1, keepdims=True), TINY)
    return np.maximum((parts @ counts) ** 2 / np.maximum(parts**2 @ counts, TINY), 1.0)


def _totals(parts: Floats, clusters: Indices) -> Floats:
    codes = np.unique(clusters, return_inverse=True)[1]
    return np.array([np.bincount(codes, part) for part in parts])


def cluster_df(response: Response, spec: CovarianceSpec) -> float | None:
    """The degrees of freedom of a t statistic whose error rests on clusters, or on a survey's units."""
    if spec.cov_type == STRATIFIED:
        strata = _units(response)[1]
        return max(len(strata) - len(np.unique(strata)), 1.0)
    if not spec.is_clustered or response.clusters is None:
        return None
    return max(len(np.unique(response.clusters)) - 1.0, 1.0)


def variances(design: Floats, covariance: Floats) -> Floats:
    """Of the linear predictor on each row. The covariance may go on to other parameters."""
    return np.maximum(np.einsum("ij,ij->j", design, covariance[: len(design), : len(design)] @ design), 0.0)


def critical_value(df: Any, alpha: float) -> Any:
    """How many standard errors make a two-sided interval."""
    check_level(alpha)
    return stdtrit(df, 1 - alpha / 2)


def limits_within(link: Link, mean: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """An interval that reaches as far on the scale of a link, and so stays within the mean's range."""
    with np.errstate(divide="ignore", invalid="ignore"):
        centre = link.linear(mean)
        slope = link.slope(centre)
        reach = np.where(slope != 0, reach / slope, 0.0)
    return link.mean(centre - reach), link.mean(centre + reach)


def wald_test(
    coefficients: Floats, covariance: Floats, df: float, edf: float | None = None
) -> tuple[float, float, int]:
    """The F statistic, its p-value and its rank, for the hypothesis that all these coefficients are zero.

    If they are penalised, the chi-squared statistic of a null term has the mean ``edf``, which stands for the rank.
    Otherwise a singular covariance carries no test, and the first two are NaN.
    """
    if not len(coefficients):
        return math.nan, math.nan, 0
    errors = np.sqrt(np.maximum(covariance.diagonal(), TINY))
    z = coefficients / errors
    correlations = np.clip(covariance / np.outer(errors, errors), -1, 1)
    solved, _, rank, _ = np.linalg.lstsq(
        correlations, z, rcond=_NO_VARIANCE if edf is None else _NO_SHRUNK_VARIANCE
    )
    if edf is None and rank < len(coefficients):
        return math.nan, math.nan, len(coefficients)
    rank = max(int(rank if edf is None else min(rank, math.ceil(edf - _SLIGHT_EDF))), 1)
    statistic = float(z @ solved) / rank
    return statistic, f_pvalue(statistic, rank, df), rank


def has_full_rank(sandwich: Floats) -> bool:
    """Say whether a sandwich covariance has a variance in every direction, beyond its rounding error."""
    values = np.linalg.eigvalsh(np.clip(_unit_diagonal(sandwich)[0], -1, 1))
    return bool(values.min(initial=1.0) > _NO_SANDWICH_VARIANCE * values.max(initial=1.0))


def f_pvalue(statistic: float, rank: int, df: float) -> float:
    return float(fdtrc(rank, min(df, _LARGEST_DF), max(statistic, 0.0)))
