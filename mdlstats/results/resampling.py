"""Inference that repeats the whole selection on halves of the rows, through joblib."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..design.catalogue import Catalogue
from ..errors import MDLError, OptionError, warn
from ..families import Family, bind, refit
from ..numerics import Floats, Indices
from ..options import check_count
from ..progress import showing, tick
from ..search import Model, Problem, Task
from ..search.driver import search
from .covariance import for_inference, wald_test

# The least quantile of the splits' p-values that is searched (Meinshausen, Meier and Bühlmann 2009).
_LEAST_QUANTILE = 0.05
_FEWEST_ROWS = 10

Found = TypeVar("Found")


def _halves(task: Task, rows: Indices | None, seed: np.random.SeedSequence) -> list[tuple[Task, Indices]]:
    """Two disjoint halves. A row that stands for several observations may give some to each."""
    rng = np.random.default_rng(seed)
    response = task.response
    rows = np.arange(len(response.y)) if rows is None else rows
    if (
        response.groupings
    ):  # whole groups, of the coarsest grouping, so that the halves share none of its effects
        grouping = min(response.groupings, key=lambda grouping: grouping.n_groups)
        is_first = (rng.permutation(grouping.n_groups) % 2 == 0)[grouping.codes[rows]]
        return [(task, rows[is_first]), (task, rows[~is_first])]
    counts = response.counts
    if counts is None or (counts % 1).any():
        return [(task, np.sort(half)) for half in np.array_split(rng.permutation(rows), 2)]
    first = rng.binomial(counts.astype(np.int64), 0.5).astype(float)
    return [
        (replace(task, response=replace(response, counts=c)), rows[c[rows] > 0])
        for c in (first, counts - first)
    ]


def _select_half(
    task: Task, family: Family, rows: Indices | None, seed: np.random.SeedSequence
) -> Model | None:
    part, some = _halves(task, rows, seed)[0]
    try:
        with showing(False, ""):
            return search(Problem(part, family, some)).model
    except MDLError:  # this half has one class only, or too many ties
        return None


def _test_half(
    task: Task, family: Family, rows: Indices | None, seed: np.random.SeedSequence
) -> dict[int, float] | None:
    """Select on one half; on the other, p-values with Bonferroni's correction for the terms selected."""
    model = _select_half(task, family, rows, seed)
    if not model:
        return None if model is None else {}
    part, some = _halves(task, rows, seed)[1]
    blocks = [task.candidates.matrix(*pick)[:, some] for pick in model]
    try:
        likelihood = bind(family, part.response.take(some))
    except MDLError:
        return None
    found = refit(likelihood, np.concatenate(blocks))
    df = likelihood.n - len(found.basis)
    if df < 1:
        return {pick.term: 1.0 for pick in model}
    estimate = likelihood.estimate(found.basis, found.fit)
    coefficients = found.coefficients(estimate.coordinates)
    covariance = for_inference(found.covariance(estimate.covariance), estimate.family)
    owners = np.r_[
        [-1] * found.n_intercepts, np.repeat(np.arange(len(model)), list(map(len, blocks)))[found.independent]
    ]
    pvalues = {}
    for i, pick in enumerate(model):
        own = np.flatnonzero(owners == i)
        pvalue = wald_test(coefficients[own], covariance[np.ix_(own, own)], family.reference_df(df))[1]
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
    if problem.response.n < _FEWEST_ROWS:
        raise MDLError(
            f"Splitting the rows in half needs at least {_FEWEST_ROWS}, and there are {problem.response.n:g}."
        )
    if problem.task.options.interactions and len(problem.candidates) > problem.candidates.n_written:
        raise MDLError(
            "The pairs of interactions=True were found with all the rows, so half of them cannot test those. "
            "Write the candidate interactions in the formula instead."
        )
    options = replace(problem.task.options, weights=None, freq_weights=None, offset=None)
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
