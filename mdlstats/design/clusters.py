"""``groups``, ``strata()`` and a survey's design: rows that go together, or are worth less than their number."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.cells import Cells, read_cells
from ..data.table import Table
from ..data.text import lookalike_warning
from ..errors import MDLError, listing, warn
from ..formula import quoted
from ..numerics import Floats, Indices, shape_of
from ..options import Options
from .copies import Copies
from .encoders import Variable
from .response import Grouping, Response, Survey, is_column_name

# With fewer clusters than this, even corrected sandwich errors tend to be too small.
_FEW_CLUSTERS = 20


def read_groups(argument: Any, option: str, table: Table) -> Cells | None:
    """Each row's cluster or stratum."""
    if argument is None:
        return None
    name = argument if is_column_name(argument) else option
    cells = read_cells(_column_of_groups(argument, option, table), name, as_factor=True)
    present = np.unique(cells.values[~cells.gaps]).astype(int).tolist()
    if message := lookalike_warning(name, [cells.levels[code] for code in present], are_groups=True):
        warn(message)
    return cells


def _column_of_groups(argument: Any, option: str, table: Table) -> pd.Series:
    if is_column_name(argument):
        position = table.position(argument)
        if position is None:
            raise MDLError(f"{option}={argument!r} is not a column. {table.advice_for(argument)}")
        return table.series(position)
    if option != "groups":
        return table.aligned(argument, option)
    shape = shape_of(argument)
    if table.are_labels(argument) and len(argument) > 1:
        raise _several_groupings(list(argument))
    if len(shape) == 2 and min(shape) > 1 and isinstance(argument, pd.DataFrame | np.ndarray | list | tuple):
        raise _several_groupings(list(getattr(argument, "columns", "ab")))
    return table.aligned(argument, "groups")


def _several_groupings(names: list[Any]) -> MDLError:
    random = " + ".join(f"(1|{quoted(name)})" for name in names[:2])
    return MDLError(
        f"groups takes one column, and has no two-way clustering. If one grouping lies within the other, give the "
        f"larger, as in groups={names[0]!r}. For a cluster of each combination, pass "
        f"groups=data.groupby({names!r}).ngroup(). For crossed groupings, write {random} in the formula."
    )


def _cluster_codes(groups: Floats, n_strata: int) -> Indices:
    codes, found = pd.factorize(groups)
    if len(found) < 2:
        raise MDLError("groups has one cluster in the rows used, and errors need at least two. Leave it out.")
    if len(found) < _FEW_CLUSTERS:
        warn(
            f"groups has only {len(found)} clusters. The errors have a small-sample correction and "
            f"{max(len(found) - n_strata, 1)} degrees of freedom, but may still be too small. Consider a random "
            "effect instead."
        )
    return codes


def with_units(
    response: Response,
    groups: Cells | None,
    strata: Cells | None,
    used: Indices | slice,
    copies: Copies | None,
    options: Options,
) -> Response:
    """With its clusters and its survey's strata. Clusters of different strata differ, though they share a label."""
    if strata is None and groups is not None and response.is_sampled:
        response = replace(response, clusters=_cluster_codes(groups.values[used], 1))
        one_stratum = Cells("factor", np.zeros(len(groups.values)), (None,))
        return replace(response, survey=_survey(one_stratum, groups.values, used, options))
    if strata is None:
        return (
            response if groups is None else replace(response, clusters=_cluster_codes(groups.values[used], 1))
        )
    rows = np.arange(len(strata.values)) if copies is None else copies.origin
    units = (rows if groups is None else groups.values) * len(strata.levels) + strata.values
    survey = _survey(strata, units, used, options)
    clusters = None if groups is None else _cluster_codes(survey.units, len(np.unique(survey.strata)))
    return replace(response, survey=survey, clusters=clusters)


def _survey(strata: Cells, units: Floats, used: Indices | slice, options: Options) -> Survey:
    """A unit whose rows are not used still counts, so that the errors of a subpopulation are right."""
    first_rows = np.unique(units, return_index=True)[1]
    first_rows = first_rows[np.isfinite(units[first_rows])]
    sizes = np.bincount(strata.values[first_rows].astype(int), minlength=len(strata.levels))
    codes = strata.values[used].astype(int)
    if lonely := [repr(strata.levels[code]) for code in np.unique(codes) if sizes[code] < 2]:
        name = options.sampling_strata if is_column_name(options.sampling_strata) else "sampling_strata"
        unit = "row" if options.groups is None else "cluster"
        raise MDLError(
            f"{name!r} has only one {unit} in the stratum {listing(lonely)}, and a variance needs two. Merge each "
            "such stratum with a similar one."
        )
    return Survey(units[used], codes, sizes)


def working_intercept(clusters: Indices) -> tuple[Grouping, ...]:
    """The random intercept under which terms are priced, so that a cluster's rows are not each fresh evidence."""
    n_clusters = int(clusters.max()) + 1
    return (
        (Grouping(clusters, n_clusters, np.ones((1, len(clusters)))),) if n_clusters < len(clusters) else ()
    )


def effective_counts(weights: Floats, shares: Floats) -> Floats:
    """Sampling weights, scaled to sum to Kish's (1965) effective sample size. A row may be a share of a unit."""
    relative = weights / weights.max()
    return shares * relative * ((shares * relative).sum() / ((shares * relative) @ relative))


def stratum_codes(factors: Sequence[Variable], levels: Sequence[Floats]) -> Floats:
    """One number for each combination of the levels of ``strata()``, and NaN for a gap."""
    codes = np.zeros(len(levels[0]))
    for factor, own in zip(factors, levels, strict=True):
        codes = codes * len(factor.levels) + own
    return codes
