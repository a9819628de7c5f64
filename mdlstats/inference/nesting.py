"""Likelihood-ratio tests between two fits, where those are valid."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..design import Response
from ..numerics import Floats, Indices, orthonormal_extension, rest_of, standardise
from ..record.record import Record

_OUTSIDE = 1e-6  # the distance of a unit column from a span, beyond which it is not in it


class RatioTest(NamedTuple):
    statistic: float = math.nan
    df: float = math.nan
    pvalue: float = math.nan
    note: str = ""


def _matching(one: Record, other: Record) -> Indices | None:
    """The other's rows in the order of the first one's, if they are the same rows with the same responses and
    weights.
    """
    if one.sizes.rows != other.sizes.rows:
        return None
    is_labelled = one.index.is_unique and other.index.is_unique and one.index.isin(other.index).all()
    order = other.index.get_indexer(one.index) if is_labelled else np.arange(one.sizes.rows)

    def parts(response: Response) -> list[Floats]:
        events = np.ones(len(response.y)) if response.events is None else response.events
        entries = np.zeros(len(response.y)) if response.entries is None else response.entries
        return [response.y, response.frequencies, response.precisions, events, entries]

    pairs = zip(parts(one.response), parts(other.response), strict=True)
    is_same = all(np.allclose(mine, theirs[order], rtol=1e-9, atol=0) for mine, theirs in pairs)
    return order if is_same and np.array_equal(one.inliers, other.inliers[order]) else None


def _is_within(small: Record, large: Record, order: Indices) -> bool:
    ones = np.ones(small.sizes.rows)
    is_centred = large.predictor.intercept
    shift = small.response.offsets - large.response.offsets[order]
    wanted = standardise(np.vstack([small.design, shift]), ones, is_centred)[0]
    offered = standardise(large.design[:, order], ones, is_centred)[0]
    if (
        np.linalg.norm(rest_of(wanted, orthonormal_extension(offered[:0], offered)[0]), axis=1).max()
        > _OUTSIDE
    ):
        return False
    strata = [{variable.source for variable in record.sources.strata} for record in (small, large)]
    return strata[0] == strata[1] and all(
        any(component.is_nested_in(other) for other in large.predictor.components)
        for component in small.predictor.components
    )


def ratio_test(one: Record, other: Record) -> RatioTest:
    small, large = sorted((one, other), key=lambda record: record.n_parameters)
    if small.rows is None or large.rows is None:
        return RatioTest(note="stored without rows")
    if not (small.uncertainty.is_of_one_likelihood and large.uncertainty.is_of_one_likelihood):
        return RatioTest(note="imputed; use anova()")
    if small.is_penalised or large.is_penalised:
        return RatioTest(note="penalised")
    if not (small.uncertainty.allows_ratio_test and large.uncertainty.allows_ratio_test):
        return RatioTest(note="robust errors; use anova()")
    kinds = [(r.family.name, r.family.link.name, r.family.parameters.get("quantile")) for r in (small, large)]
    if kinds[0] != kinds[1]:
        return RatioTest(note="other families")
    order = _matching(small, large)
    if order is None:
        return RatioTest(note="other rows or weights")
    if bool(small.zeros) != bool(large.zeros):
        return RatioTest(note="no extra zeros is a boundary; compare the codelengths")
    df = large.n_parameters - small.n_parameters
    parts = [(small, large), *([(small.zeros, large.zeros)] if small.zeros and large.zeros else [])]
    if df <= 0 or not all(_is_within(*pair, order) for pair in parts):
        return RatioTest(note="not nested")
    statistic = max(2 * (large.llf - small.llf), 0.0) / max(large.family.noise.inflation, 1.0)
    note = "over the dispersion" if large.family.noise.inflation > 1 else ""
    return RatioTest(statistic, df, float(chdtrc(df, statistic)), note)
