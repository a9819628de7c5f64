"""Inference that repeats the whole selection on halves of the rows, through joblib."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .. import combinations
from ..design import Design, Response
from ..design.catalogue import labelled
from ..errors import MDLError, collected, warn
from ..families import Family, bind, reference_df, refit, trials_of
from ..families.interface.protocols import VectorScored
from ..numerics import Floats, Indices, repeated
from ..options import check_count
from ..progress import showing
from ..record.covariance import (
    CovarianceSpec,
    Sample,
    cluster_df,
    covariance_of,
    repaired,
    sandwich_df,
    wald_test,
)
from ..record.record import Record
from ..selection import pipeline
from ..selection.explorer import Explorer
from ..selection.state import Analysis, Selection
from .parallel import in_parallel
from .validation.folds import whole_groups

# The least quantile of the splits' p-values that is searched (Meinshausen, Meier and Bühlmann 2009).
_LEAST_QUANTILE = 0.05

Found = TypeVar("Found")


class _WholeFit(NamedTuple):
    """What the halves need of the fit to all the rows. Only the half that tests uses more than the ``analysis``."""

    analysis: Analysis
    family: Family
    response: Response  # with the precisions of any model of the scale
    kept: Indices | None  # the rows that were not set apart
    repeats: Indices | None  # by row, a number that it shares with its repeats, if the fit discounts those


def _halves(
    response: Response, fit: _WholeFit, seed: np.random.SeedSequence
) -> list[tuple[Response, Indices]]:
    """Two independent halves. A group goes whole; a row that holds several observations may give some to each."""
    rng = np.random.default_rng(seed)
    rows = np.arange(len(response.y))
    groups = whole_groups(response, fit.repeats, 2)
    if groups:  # of the coarsest grouping, so that the halves share none of its effects
        codes = min(groups, key=np.max)
        is_first = (rng.permutation(codes.max() + 1) % 2 == 0)[codes[rows]]
        return [(response, rows[is_first]), (response, rows[~is_first])]
    if trials_of(fit.family, response) is not None and not response.is_sampled:
        halves = _split_trials(response, rng)
    elif response.counts is None or response.is_sampled or (response.counts % 1).any():
        return [(response, np.sort(half)) for half in np.array_split(rng.permutation(rows), 2)]
    else:
        first = rng.binomial(response.counts.astype(np.int64), 0.5).astype(float)
        halves = [replace(response, counts=counts) for counts in (first, response.counts - first)]
    return [(half, rows[half.weights[rows] > 0]) for half in halves]


def _split_trials(response: Response, rng: np.random.Generator) -> list[Response]:
    outcomes = np.round([response.weights * response.y, response.weights * (1 - response.y)]).astype(np.int64)
    first = rng.binomial(outcomes, 0.5)
    return [
        replace(
            response,
            y=half[0] / np.maximum(half.sum(axis=0), 1),
            precision=half.sum(axis=0).astype(float),
            counts=None,
        )
        for half in (first, outcomes - first)
    ]


def _select(fit: _WholeFit, seed: np.random.SeedSequence) -> Selection | None:
    """The whole pipeline, on the first half."""
    response, rows = _halves(fit.analysis.design.response, fit, seed)[0]
    try:
        with showing(False, ""), collected():
            return pipeline.select(fit.analysis.on_rows(rows, response))
    except MDLError:  # this half has one class only, or too many ties
        return None


def _names(selection: Selection) -> list[Hashable]:
    return [selection.design.catalogue.name(pick.term) for pick in selection.best.model]


def _select_half(fit: _WholeFit, seed: np.random.SeedSequence) -> list[Hashable] | None:
    selection = _select(fit, seed)
    return None if selection is None else _names(selection)


def _columns(design: Design, selection: Selection) -> list[Floats]:
    """Of each term that a half chose, on all the rows."""
    pairs = selection.design.pairs
    candidates = (design.with_pairs(list(pairs)) if pairs else design).candidates
    offered = set(candidates.terms)
    return [
        candidates.matrix(term, min(shape, len(candidates.widths(term)) - 1))
        if term in offered
        else np.empty((0, len(design.index)))
        for term, shape in selection.best.model
    ]


def _covariances(sample: Sample) -> list[tuple[Floats, Floats | float]]:
    """Each with its degrees of freedom. A term must pass under the model's own, and under one that doubts the model."""
    family = sample.family
    response = sample.response
    n = len(response.y) if response.is_sampled else response.n
    df = reference_df(family, max(n - len(sample.design), 1))
    found: list[tuple[Floats, Floats | float]] = [(covariance_of(sample, CovarianceSpec(None)), df)]
    if response.clusters is not None:
        spec = CovarianceSpec("cluster jackknife")
        return [*found, (covariance_of(sample, spec), cluster_df(response, spec) or df)]
    if response.groupings:
        return [
            (sample.model_based, min(df, min(len(np.unique(g.codes)) for g in response.groupings) - 1 or 1))
        ]
    if trials_of(family, response) is not None and not response.is_sampled:
        # Outcomes that vary more than trials allow share their row's own effect, in both halves.
        spread = family.checks.own_tests(
            response, family.link.mean(sample.linear), max(n - len(sample.design), 1)
        )
        is_wide = "dispersion" in spread and n > len(sample.design) and spread["dispersion"][0] > 1
        return (
            [*found, (sample.model_based * spread["dispersion"][0], n - len(sample.design))]
            if is_wide
            else found
        )
    return [*found, (covariance_of(sample, CovarianceSpec("HC3")), np.minimum(sandwich_df(sample), df))]


def _test_half(fit: _WholeFit, seed: np.random.SeedSequence) -> dict[Hashable, float] | None:
    """Select on one half; on the other, p-values with Bonferroni's correction for the terms selected."""
    selection = _select(fit, seed)
    if selection is None or not selection.best.model:
        return None if selection is None else {}
    response, rows = _halves(fit.response, fit, seed)[1]
    rows = rows if fit.kept is None else np.intersect1d(rows, fit.kept)
    blocks = [block[:, rows] for block in _columns(fit.analysis.design, selection)]
    pvalues = _pvalues(selection.best.problem.family, response.take(rows), blocks)
    if pvalues is None:
        return None
    return {name: min(p * len(blocks), 1.0) for name, p in zip(_names(selection), pvalues, strict=True)}


def _pvalues(family: Family, response: Response, blocks: list[Floats]) -> list[float] | None:
    """Of each block of columns, given the others."""
    columns = np.concatenate(blocks)
    try:
        likelihood = bind(family, response if response.clusters is None else replace(response, groupings=()))
    except MDLError:
        return None
    if (len(columns) + len(response.null_basis)) * likelihood.n_predictors + 1 > max(
        response.n, response.weights.sum() if trials_of(family, response) is not None else 0
    ):
        return [1.0] * len(blocks)
    found = refit(likelihood, columns)
    try:
        estimate = likelihood.estimate(found.basis, found.fit)
    except MDLError:  # this half cannot tell some term's effect
        return [1.0] * len(blocks)
    coefficients = found.coefficients(estimate.coordinates)
    design = np.concatenate(
        [np.ones((found.n_intercepts, len(response.y))), columns[found.independent] - found.means[:, None]]
    )
    response = replace(likelihood.response, groupings=response.groupings)
    linear = coefficients @ design + response.offsets
    covariance = found.covariance(estimate.covariance)
    if isinstance(estimate.family, VectorScored):
        covariance = estimate.family.joint_covariance(response, design, linear, covariance)
    sample = Sample(estimate.family, response, design, linear, covariance)
    covariances = [
        (repaired(covariance), np.full(len(design), df, float)) for covariance, df in _covariances(sample)
    ]
    owners = np.r_[
        [-1] * found.n_intercepts,
        np.repeat(np.arange(len(blocks)), list(map(len, blocks)))[found.independent],
    ]
    pvalues = []
    for i in range(len(blocks)):
        own = np.flatnonzero(owners == i)
        places = repeated(own, likelihood.n_predictors)
        tests = (
            wald_test(
                coefficients.T.ravel()[places],
                covariance[np.ix_(places, places)],
                df[own].min(initial=np.inf),
            )[1]
            for covariance, df in covariances
        )
        pvalues.append(float(np.nan_to_num(list(tests), nan=1.0).max()))  # no test is no evidence
    return pvalues


def _repeat(
    function: Callable[..., Found | None],
    record: Record,
    explorer: Explorer,
    count: int,
    seed: Any,
    n_jobs: Any,
) -> list[Found]:
    """Each repetition has its own seed, so the answer does not depend on who runs it."""
    check_count("seed", seed, 0)
    combinations.check(record.features | {combinations.RESAMPLING}, about=combinations.RESAMPLING)
    options = explorer.analysis.options
    if options.search == "exhaustive":  # half the rows may put it past its limit
        options = replace(options, search="auto")
    problem = explorer.problem
    analysis = replace(explorer.analysis, options=options)
    fit = _WholeFit(analysis, problem.family, problem.task.response, problem.rows, explorer.design.repeats)
    calls = [partial(function, fit, own) for own in np.random.SeedSequence(seed).spawn(count)]
    results = in_parallel(calls, n_jobs, options.progress, "resampling")
    fitted = [result for result in results if result is not None]
    if len(fitted) < count:
        warn(f"{count - len(fitted)} of {count} halves could not be fitted, and count as selecting nothing.")
    return fitted


def aggregate(pvalues: Floats) -> float:
    """One valid p-value from those of many splits: the least of their rescaled quantiles, at a price."""
    levels = np.arange(1, len(pvalues) + 1) / len(pvalues)
    searched = levels > _LEAST_QUANTILE
    return min(1.0, (1 - math.log(_LEAST_QUANTILE)) * float((np.sort(pvalues) / levels)[searched].min()))


def _candidates(explorer: Explorer, seen: list[Hashable]) -> pd.Index:
    """The names of those of the fit, and then of any other pairs that a half has found."""
    names = explorer.catalogue.names(explorer.problem.candidates.terms)
    others = labelled(list(dict.fromkeys(seen)))
    others = others[~others.isin(names)]
    return (names.append(others) if len(others) else names).rename("term")


def split_inference(
    record: Record, explorer: Explorer, n_splits: int, seed: int, n_jobs: int
) -> pd.DataFrame:
    check_count("n_splits", n_splits, 1)
    by_term = defaultdict(list)
    for split in _repeat(_test_half, record, explorer, n_splits, seed, n_jobs):
        for name, pvalue in split.items():
            by_term[name].append(pvalue)
    names = _candidates(explorer, list(by_term))
    pvalues = np.ones(len(names))
    frequencies = np.zeros(len(names))
    for place, own in zip(names.get_indexer(labelled(list(by_term))), by_term.values(), strict=True):
        pvalues[place] = aggregate(np.r_[own, np.ones(n_splits - len(own))])
        frequencies[place] = len(own) / n_splits
    frame = pd.DataFrame({"pvalue": pvalues, "frequency": frequencies}, names)
    return frame.iloc[np.lexsort((-frequencies, pvalues))]


def stability(record: Record, explorer: Explorer, n_resamples: int, seed: int, n_jobs: int) -> pd.Series:
    check_count("n_resamples", n_resamples, 1)
    models = _repeat(_select_half, record, explorer, n_resamples, seed, n_jobs)
    counts = Counter(name for model in models for name in model)
    names = _candidates(explorer, list(counts))
    frequencies = np.zeros(len(names))
    frequencies[names.get_indexer(labelled(list(counts)))] = np.array(list(counts.values())) / n_resamples
    return pd.Series(frequencies, names, name="frequency").sort_values(ascending=False, kind="stable")
