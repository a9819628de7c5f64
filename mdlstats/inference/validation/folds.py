"""Which rows each fold holds out. Clusters and random groups stay whole, and a series in time is cut in blocks."""

from typing import NamedTuple

import numpy as np

from ...design import Response
from ...errors import MDLError
from ...numerics import Floats, Indices


class Fold(NamedTuple):
    rows: Indices
    counts: Floats  # how often each is held out: all of its frequency, unless that is shared among the folds


def _check(n_units: int, n_folds: int, what: str) -> None:
    if n_units < n_folds:
        raise MDLError(f"folds={n_folds} needs as many {what}, and there are {n_units}. Use folds={n_units}.")


def _strata(response: Response) -> Floats:
    """Each fold gets its share of every class, and of the events."""
    if response.events is not None:
        return response.events
    return response.y if response.classes or np.isin(response.y, (0, 1)).all() else np.zeros(len(response.y))


def _shared(counts: Floats, n_folds: int, rng: np.random.Generator) -> list[Fold]:
    """A row that stands for several observations gives each to a fold of its own."""
    held = rng.multinomial(counts.astype(np.int64), np.full(n_folds, 1 / n_folds)).T
    return [Fold(np.flatnonzero(some), some[some > 0].astype(float)) for some in held]


def whole_groups(response: Response, repeats: Indices | None, n_folds: int) -> list[Indices]:
    """The groupings that no fold may cut. Series of ``ar1()`` stay whole if there is one for each fold.

    Where there are none, a row stays with any ``repeats`` of it that the fit discounts.
    """
    if response.clusters is not None:
        return [response.clusters]
    groups = [grouping.codes for grouping in response.groupings]
    series = response.series
    if not groups and series and len(np.unique(series.codes)) >= n_folds:
        return [series.codes]
    return groups or ([] if repeats is None else [repeats])


def folds_of(
    response: Response,
    groups: list[Indices],
    in_time: Indices | None,
    n_folds: int,
    rng: np.random.Generator,
    is_first: bool,
) -> list[Fold]:
    """``in_time`` gives each row's place in a series, if the rows are one. Later repeats move the blocks' ends."""
    n = len(response.y)
    counts = response.frequencies
    if groups:  # of the coarsest grouping, so that the folds share none of its effects
        codes = np.unique(min(groups, key=np.max), return_inverse=True)[1]
        _check(codes.max() + 1, n_folds, "groups, since those stay whole")
        places = (rng.permutation(codes.max() + 1) % n_folds)[codes]
    elif (
        response.counts is not None
        and not response.is_sampled
        and not (counts % 1).any()
        and counts.max() > 1
    ):
        _check(int(counts.sum()), n_folds, "observations")
        return _shared(counts, n_folds, rng)
    else:
        _check(n, n_folds, "rows")
        if in_time is None:
            order = np.lexsort((rng.random(n), _strata(response)))
            places = np.argsort(order) % n_folds
        else:
            places = (in_time + (0 if is_first else rng.integers(n))) % n * n_folds // n
    return [Fold(rows, counts[rows]) for rows in (np.flatnonzero(places == fold) for fold in range(n_folds))]
