"""The one place where a covariance becomes an interval or a test."""

import numpy as np
from scipy.special import fdtrc, stdtrit

from ..families import Family
from ..numerics import TINY, Floats
from ..options import check_level

_LARGEST_DF = 1e9  # beyond it the F distribution no longer changes, and SciPy loses accuracy


def for_inference(reported: Floats, family: Family) -> Floats:
    """The covariance that intervals and tests use, which for overdispersed counts exceeds the reported one."""
    return reported * family.covariance_inflation


def variances(design: Floats, covariance: Floats) -> Floats:
    """Of the linear predictor on each row."""
    return np.maximum(np.einsum("ij,ij->j", design, covariance @ design), 0.0)


def critical_value(df: float, alpha: float) -> float:
    """How many standard errors make a two-sided interval."""
    check_level(alpha)
    return float(stdtrit(df, 1 - alpha / 2))


def wald_test(coefficients: Floats, covariance: Floats, df: float) -> tuple[float, float]:
    """The F statistic, and its p-value, for the hypothesis that all these coefficients are zero."""
    if not len(coefficients):
        return 0.0, 1.0
    errors = np.sqrt(np.maximum(covariance.diagonal(), TINY))
    z = coefficients / errors
    correlations = np.clip(covariance / np.outer(errors, errors), -1, 1)
    statistic = float(z @ np.linalg.lstsq(correlations, z, rcond=None)[0]) / len(z)
    return statistic, float(fdtrc(len(z), min(df, _LARGEST_DF), max(statistic, 0.0)))
