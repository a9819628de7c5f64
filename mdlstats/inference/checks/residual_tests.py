"""Tests of a fit's quantile residuals, which are standard normal if the family is right.

A count, a class or a censored time has a range of such residuals, and not one. Every sum in a statistic is then the
expected one over those ranges. So nothing is drawn at random, and a row that stands for several counts as they would.
"""

import math

import numpy as np
from scipy.special import chdtrc, ndtr

from ...combinations import FREE_SCALE
from ...families.interface.checks import Tests
from ...numerics import NO_SPREAD, TINY, Floats, orthonormal_extension, rest_of, standardise
from ...record.record import Record

_NARROW = 1e-3  # a range of residuals, which its middle stands for
# A table counts as sorted if the response turns back this seldom, relative to how often it would in a random order.
_SORTED = 0.05


def _normal_moments(ends: Floats) -> Floats:
    """The first four, of a standard normal value between each row's two ends."""
    signs = np.where(ends.sum(axis=0) > 0, -1.0, 1.0)  # the lower tail keeps its accuracy
    low, high = np.sort(ends * signs, axis=0)
    mass = np.maximum(ndtr(high) - ndtr(low), TINY) * math.sqrt(2 * math.pi)
    moments = [np.zeros(len(low)), np.ones(len(low))]
    for k in range(4):
        edges = low**k * np.exp(-(low**2) / 2) - high**k * np.exp(-(high**2) / 2)
        moments.append(k * moments[-2] + edges / mass)
    powers = np.arange(1, 5)[:, None]
    return np.where(high - low < _NARROW, ((low + high) / 2) ** powers, moments[2:]) * signs**powers


def _moments(record: Record) -> Floats:
    """The expected first four powers of each fitted row's residual, about the mean of them all."""
    family = record.family
    ends = family.checks.tested_residuals(record.checked, record.mean)[:, record.inliers]
    raw = np.vstack([np.ones(ends.shape[1]), _normal_moments(ends)])
    shift = -np.average(raw[1], weights=record.inlier_response.frequencies)
    return np.array(
        [sum(math.comb(k, j) * raw[j] * shift ** (k - j) for j in range(k + 1)) for k in range(1, 5)]
    )


def _score_test(
    scores: Floats, squares: Floats, direction: Floats, known: Floats, counts: Floats
) -> tuple[float, float] | None:
    """n times the squared correlation of scores with a direction, after projecting out what is known."""
    sqrt_counts = np.sqrt(counts)
    empty = (sqrt_counts / np.linalg.norm(sqrt_counts))[None]
    basis = np.vstack([empty, orthonormal_extension(empty, standardise(known, sqrt_counts, True)[0])[0]])
    along = orthonormal_extension(basis, standardise(direction[None], sqrt_counts, True)[0])[0]
    rest = rest_of(scores * sqrt_counts, basis)
    total = rest @ rest + counts @ np.maximum(squares - scores**2, 0)
    if not len(along) or total <= NO_SPREAD**4 * counts.sum():
        return None
    statistic = float(counts.sum() * (along[0] @ rest) ** 2 / total)
    return statistic, float(chdtrc(1, statistic))


def has_row_order(record: Record) -> bool:
    """Neighbours in a cluster are known to be related. Rows that tabulate discrete outcomes are no series of them."""
    response = record.response
    is_tabulated = not response.is_sampled and bool((response.frequencies != 1).any())
    return response.clusters is None and (FREE_SCALE in record.family.traits or not is_tabulated)


def in_order(record: Record, residuals: Floats) -> Floats:
    """That of the table, unless the model has one in time."""
    series = record.response.series
    return residuals if series is None else residuals[series.order]


def serial_test(z: Floats) -> tuple[float, float]:
    """The correlation of neighbours among centred residuals, and its p-value."""
    serial = float(z[1:] @ z[:-1] / max(z @ z, TINY))
    return serial, float(2 * ndtr(-abs(serial + 1 / len(z)) * math.sqrt(len(z))))


def is_sorted_by_response(record: Record) -> bool:
    """Wholly, or within a few blocks."""
    y = record.response.y
    if record.response.series is not None:
        return False
    shares = np.unique(y, return_counts=True)[1] / len(y)
    steps = np.diff(y)
    turns = min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0))
    return bool(turns <= _SORTED * len(steps) * (1 - shares @ shares) / 2)


def general_tests(record: Record) -> Tests:
    """Those of the family's ``residual_tests`` that the fit leaves room for."""
    counts = record.inlier_response.frequencies
    moments = _moments(record)
    _, variance, third, fourth = np.average(moments, axis=1, weights=counts)
    if variance <= NO_SPREAD**2 or record.df_resid <= 2:
        return {}
    linear = np.atleast_2d(record.linear)[0, record.inliers]
    centred = linear - np.average(linear, weights=counts)
    design = record.design[: record.predictor.n_shown, record.inliers]
    shape = counts.sum() * (third**2 / variance**3 / 6 + (fourth / variance**2 - 3) ** 2 / 24)
    tests = {
        "distribution": (shape, float(chdtrc(2, shape))),
        "spread": _score_test(moments[1], moments[3], linear, design[:0], counts),
        "curvature": _score_test(moments[0], moments[1], centred**2, design, counts),
        "serial": serial_test(in_order(record, moments[0])) if has_row_order(record) else None,
    }
    return {
        name: test for name, test in tests.items() if test and name in record.family.checks.residual_tests
    }


def residual_tests(record: Record) -> Tests:
    family = record.family
    predictor = record.predictor
    pairs = zip(predictor.terms, predictor.places, strict=True)
    terms = {term.name: record.design[place] for term, place in pairs if term.independent}
    own = family.checks.own_tests(record.response, record.mean, record.df_resid)
    return general_tests(record) | own | family.checks.term_tests(record.response, terms, record.linear)
