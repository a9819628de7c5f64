"""Running the folds, and gathering what they found."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import combinations
from ...design import Response
from ...design.catalogue import labelled
from ...errors import MDLError, collected, warn
from ...numerics import Floats, Indices
from ...options import check_count
from ...record.record import Record
from ...selection.explorer import Explorer
from ...selection.recording import is_in_time
from ..estimates import by_row
from ..parallel import in_parallel
from .fits import Predicted, fit_fold, predicted
from .folds import Fold, folds_of, whole_groups
from .scores import scores_of

_PERCENTILES = (2.5, 50, 97.5)


class Validated(NamedTuple):
    scores: pd.DataFrame
    predictions: Any
    selection: pd.DataFrame
    method: str  # how the rows were divided, in words


def _places_in_time(record: Record) -> Indices | None:
    """Dates make a series only if no two rows share one, or if the table is in their order."""
    index = record.index
    if (series := record.response.series) is not None:
        return np.argsort(np.argsort(series.times, kind="stable"))
    if is_in_time(index) and (index.is_unique or index.is_monotonic_increasing):
        return np.argsort(index.argsort(kind="stable"))
    return np.arange(len(index)) if record.uncertainty.allows_for_autocorrelation else None


def _method(response: Response, n_folds: int, has_groups: bool, is_series: bool) -> str:
    if has_groups:
        return (
            "whole groups" if whole_groups(response, None, n_folds) else "distinct rows, with their repeats"
        )
    return "blocks of time" if is_series else "random rows"


def _why_unscored(found: list[Predicted | str], folds: list[Fold]) -> str:
    """Return what the first fold that failed, or that could not predict some row, had to say."""
    for one, fold in zip(found, folds, strict=True):
        if isinstance(one, str):
            return one
        if len(one.rows) < len(fold.rows) and one.warnings:
            return f"One fold, whose held-out rows count as dropped, found that {' '.join(one.warnings)}"
    return ""


def _predictions(record: Record, folds: list[Predicted], cause: str) -> Any:
    """A row that was held out more than once gets its mean."""
    sums = np.zeros((*folds[0].mean.shape[:-1], len(record.index)))
    counts = np.zeros(len(record.index))
    for fold in folds:
        sums[..., fold.rows] += fold.mean * fold.response.frequencies
        counts[fold.rows] += fold.response.frequencies
    if lost := np.count_nonzero(counts == 0):
        warn(
            f"{lost:,} row(s) have no held-out prediction, since their fold failed or never saw their level or "
            f"class. The scores leave them out. missing='fill' gives an unseen level the average effect. {cause}"
        )
    return by_row(sums / np.where(counts > 0, counts, np.nan), record.index, record.family)


def _selection(explorer: Explorer, folds: list[Predicted]) -> pd.DataFrame:
    """A row for each term, and after one of several coefficients a row for each. A term that is out counts as zero."""
    counts = Counter(term for fold in folds for term in fold.coefficients)
    values: dict[Hashable, dict[Hashable, Floats]] = defaultdict(
        lambda: defaultdict(lambda: np.zeros(len(folds)))
    )
    for i, fold in enumerate(folds):
        for term, own in fold.coefficients.items():
            for name, value in own.items():
                values[term][name][i] = value
    rows: dict[Hashable, list[float]] = {}
    for term, count in counts.most_common():
        by_name = {
            name: [count / len(folds), *np.percentile(some, _PERCENTILES)]
            for name, some in values[term].items()
        }
        blank = [count / len(folds), *[np.nan] * len(_PERCENTILES)]
        rows |= {term: next(iter(by_name.values()))} if len(by_name) == 1 else {term: blank} | by_name
    names = explorer.catalogue.names(explorer.analysis.design.candidates.terms)
    never = names[~names.isin(list(rows))]
    numbers = np.vstack([*rows.values(), np.zeros((len(never), 1 + len(_PERCENTILES)))])
    index = labelled([*rows, *never]).rename("term")
    return pd.DataFrame(numbers, index, ["frequency", *(f"{level:g}%" for level in _PERCENTILES)])


def validated(
    record: Record, explorer: Explorer, n_folds: int, repeats: int, seed: int, n_jobs: int
) -> Validated:
    combinations.check(record.features | {combinations.VALIDATION}, about=combinations.VALIDATION)
    check_count("folds", n_folds, 2)
    check_count("repeats", repeats, 1)
    check_count("seed", seed, 0)
    analysis = explorer.analysis
    response = analysis.design.as_given.response
    groups = whole_groups(response, explorer.design.repeats, n_folds)
    in_time = _places_in_time(record)
    rng = np.random.default_rng(seed)
    folds = [
        fold for i in range(repeats) for fold in folds_of(response, groups, in_time, n_folds, rng, not i)
    ]
    found = in_parallel(
        [partial(fit_fold, analysis, fold) for fold in folds], n_jobs, analysis.options.progress, "validating"
    )
    rounds = [
        [one for one in found[start : start + n_folds] if not isinstance(one, str) and len(one.rows)]
        for start in range(0, len(found), n_folds)
    ]
    failures = [one for one in found if isinstance(one, str)]
    if not all(rounds):
        advice = " Groups stay whole, so leave out any factor that has a level for each." if groups else ""
        raise MDLError(f"No fold could be fitted and scored. {_why_unscored(found, folds)}{advice}")
    if failures:
        warn(f"{len(failures)} of {len(found)} folds could not be fitted, and are left out. {failures[0]}")
    with collected():
        own = predicted(
            record, analysis.design.as_given, Fold(np.arange(len(response.y)), response.frequencies)
        )
        apparent = scores_of([own], record.family)
        held_out = np.mean([list(scores_of(some, record.family).values()) for some in rounds], axis=0)
    numbers = np.column_stack([[score for score, _ in apparent.values()], held_out])
    scores = pd.DataFrame(numbers, list(apparent), ["apparent", "validated", "se"])
    fitted = [one for some in rounds for one in some]
    return Validated(
        scores,
        _predictions(record, fitted, _why_unscored(found, folds)),
        _selection(explorer, fitted),
        _method(response, n_folds, bool(groups), in_time is not None),
    )
