"""Inference that repeats the whole selection on halves of the rows, through joblib."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .. import combinations, features
from ..design import Response
from ..design.catalogue import Catalogue
from ..errors import MDLError, OptionError, warn
from ..families import Family, bind, reference_df, refit, trials_of
from ..families.interface.protocols import Joint
from ..numerics import Floats, Indices, repeated
from ..options import check_count
from ..progress import showing, tick
from ..record.covariance import Recipe, Sample, cluster_df, covariance_of, repaired, sandwich_df, wald_test
from ..selection import Model, Problem, Task
from ..selection.stages.families import search

# The least quantile of the splits' p-values that is searched (Meinshausen, Meier and Bühlmann 2009).
_LEAST_QUANTILE = 0.05

Found = TypeVar("Found")


def _halves(
    task: Task, family: Family, rows: Indices | None, seed: np.random.SeedSequence
) -> list[tuple[Task, Indices]]:
    """Two independent halves. A group goes whole; a row that holds several observations may give some to each."""
    rng = np.random.default_rng(seed)
    response = task.response
    rows = np.arange(len(response.y)) if rows is None else rows
    groups = (
        [grouping.codes for grouping in response.groupings]
        if response.clusters is None
        else [response.clusters]
    )
    if groups:  # of the coarsest grouping, so that the halves share none of its effects
        codes = min(groups, key=np.max)
        is_first = (rng.permutation(codes.max() + 1) % 2 == 0)[codes[rows]]
        return [(task, rows[is_first]), (task, rows[~is_first])]
    if trials_of(family, response) is not None and not response.is_sampled:
        halves = _split_trials(response, rng)
    elif response.counts is None or response.is_sampled or (response.counts % 1).any():
        return [(task, np.sort(half)) for half in np.array_split(rng.permutation(rows), 2)]
    else:
        first = rng.binomial(response.counts.astype(np.int64), 0.5).astype(float)
        halves = [replace(response, counts=counts) for counts in (first, response.counts - first)]
    return [(replace(task, response=half), rows[half.weights[rows] > 0]) for half in halves]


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


def _select(part: Task, family: Family, rows: Indices) -> Model | None:
    try:
        with showing(False, ""):
            return search(Problem(part, family, rows)).model
    except MDLError:  # this half has one class only, or too many ties
        return None


def _select_half(
    task: Task, family: Family, rows: Indices | None, seed: np.random.SeedSequence
) -> Model | None:
    part, some = _halves(task, family, rows, seed)[0]
    return _select(part, family, some)


def _covariances(sample: Sample) -> list[tuple[Floats, Floats | float]]:
    """Each with its degrees of freedom. A term must pass under the model's own, and under one that doubts the model."""
    family = sample.family
    response = sample.response
    n = len(response.y) if response.is_sampled else response.n
    df = reference_df(family, max(n - len(sample.design), 1))
    found: list[tuple[Floats, Floats | float]] = [(covariance_of(sample, Recipe(None)), df)]
    if response.clusters is not None:
        recipe = Recipe("cluster jackknife")
        return [*found, (covariance_of(sample, recipe), cluster_df(response, recipe) or df)]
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
    return [*found, (covariance_of(sample, Recipe("HC3")), np.minimum(sandwich_df(sample), df))]


def _test_half(
    task: Task, family: Family, rows: Indices | None, seed: np.random.SeedSequence
) -> dict[int, float] | None:
    """Select on one half; on the other, p-values with Bonferroni's correction for the terms selected."""
    (first, first_rows), (second, some) = _halves(task, family, rows, seed)
    model = _select(first, family, first_rows)
    if not model:
        return None if model is None else {}
    blocks = [task.candidates.matrix(*pick)[:, some] for pick in model]
    columns = np.concatenate(blocks)
    response = second.response.take(some)
    try:
        likelihood = bind(family, response if response.clusters is None else replace(response, groupings=()))
    except MDLError:
        return None
    if (len(columns) + len(response.null_basis)) * likelihood.n_predictors + 1 > max(
        response.n, response.weights.sum() if trials_of(family, response) is not None else 0
    ):
        return {pick.term: 1.0 for pick in model}
    found = refit(likelihood, columns)
    try:
        estimate = likelihood.estimate(found.basis, found.fit)
    except MDLError:  # this half cannot tell some term's effect
        return {pick.term: 1.0 for pick in model}
    coefficients = found.coefficients(estimate.coordinates)
    design = np.concatenate(
        [np.ones((found.n_intercepts, len(some))), columns[found.independent] - found.means[:, None]]
    )
    response = replace(likelihood.response, groupings=response.groupings)
    linear = coefficients @ design + response.offsets
    covariance = found.covariance(estimate.covariance)
    if isinstance(estimate.family, Joint):
        covariance = estimate.family.joint_covariance(response, design, linear, covariance)
    sample = Sample(estimate.family, response, design, linear, covariance)
    covariances = [
        (repaired(covariance), np.full(len(design), df, float)) for covariance, df in _covariances(sample)
    ]
    owners = np.r_[
        [-1] * found.n_intercepts, np.repeat(np.arange(len(model)), list(map(len, blocks)))[found.independent]
    ]
    pvalues = {}
    for i, pick in enumerate(model):
        own = np.flatnonzero(owners == i)
        places = repeated(own, likelihood.n_predictors)
        pvalue = max(
            wald_test(
                coefficients.T.ravel()[places],
                covariance[np.ix_(places, places)],
                df[own].min(initial=np.inf),
            )[1]
            for covariance, df in covariances
        )
        pvalues[pick.term] = min(pvalue * len(model), 1.0)
    return pvalues


def _repeat(
    function: Callable[..., Found | None], problem: Problem, count: int, seed: Any, n_jobs: Any
) -> list[Found]:
    """Each repetition has its own seed, so the answer does not depend on who runs it."""
    from joblib import Parallel, delayed

    check_count("seed", seed, 0)
    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise OptionError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}.")
    own = features.of_options(vars(problem.task.options)) | features.of_rows(problem.family, problem.response)
    if len(problem.candidates) == problem.candidates.n_written:  # no pair was added
        own.discard("interactions=True")
    combinations.check(own | features.of_family(problem.family) | {combinations.RESAMPLING})
    options = replace(
        problem.task.options,
        weights=None,
        freq_weights=None,
        offset=None,
        groups=None,
        sampling_weights=None,
        cov_type=None,
        cov_kwds=None,
    )
    if options.search == "exhaustive":  # half the rows may put it past its limit
        options = replace(options, search="auto")
    task = replace(problem.task, options=options)
    family = problem.family
    calls = (
        delayed(function)(task, family, problem.rows, own)
        for own in np.random.SeedSequence(seed).spawn(count)
    )
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # some backends, such as multiprocessing, can only return everything at the end
        parallel = Parallel(n_jobs=n_jobs)
    results = []
    with showing(options.progress, "resampling", count):
        for result in parallel(calls):
            results.append(result)
            tick()
    fitted = [result for result in results if result is not None]
    if len(fitted) < count:
        warn(f"{count - len(fitted)} of {count} halves could not be fitted, and count as selecting nothing.")
    return fitted


def aggregate(pvalues: Floats) -> float:
    """One valid p-value from those of many splits: the least of their rescaled quantiles, at a price."""
    levels = np.arange(1, len(pvalues) + 1) / len(pvalues)
    searched = levels > _LEAST_QUANTILE
    return min(1.0, (1 - math.log(_LEAST_QUANTILE)) * float((np.sort(pvalues) / levels)[searched].min()))


def split_inference(
    problem: Problem, catalogue: Catalogue, n_splits: int, seed: int, n_jobs: int
) -> pd.DataFrame:
    check_count("n_splits", n_splits, 1)
    splits = _repeat(_test_half, problem, n_splits, seed, n_jobs)
    terms = problem.candidates.terms
    pvalues = np.ones(len(terms))
    frequencies = np.zeros(len(terms))
    for term in set().union(*splits):
        own = [split[term] for split in splits if term in split]
        place = np.searchsorted(terms, term)
        if place < len(terms) and terms[place] == term:
            pvalues[place] = aggregate(np.r_[own, np.ones(n_splits - len(own))])
            frequencies[place] = len(own) / n_splits
    frame = pd.DataFrame({"pvalue": pvalues, "frequency": frequencies}, catalogue.names(terms).rename("term"))
    return frame.iloc[np.lexsort((-frequencies, pvalues))]


def stability(problem: Problem, catalogue: Catalogue, n_resamples: int, seed: int, n_jobs: int) -> pd.Series:
    check_count("n_resamples", n_resamples, 1)
    models = _repeat(_select_half, problem, n_resamples, seed, n_jobs)
    terms = problem.candidates.terms
    chosen = np.array([pick.term for model in models for pick in model], dtype=int)
    frequencies = np.bincount(chosen, minlength=len(catalogue.numbers))[terms] / n_resamples
    series = pd.Series(frequencies, catalogue.names(terms).rename("term"), name="frequency")
    return series.sort_values(ascending=False, kind="stable")
