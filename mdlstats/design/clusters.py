"""``groups``, ``strata()`` and ``sampling_weights``: rows that go together, or are worth less than their number."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.cells import read_cells
from ..data.table import Table
from ..data.text import lookalike_warning
from ..errors import MDLError, warn
from ..formula import quoted
from ..numerics import Floats, Indices, shape_of
from .encoders import Variable
from .response import Grouping, is_column_name

# With fewer clusters than this, even corrected sandwich errors tend to be too small.
_FEW_CLUSTERS = 20


def read_groups(argument: Any, table: Table) -> Floats | None:
    """Each row's cluster as a code, with NaN for a gap."""
    if argument is None:
        return None
    name = argument if is_column_name(argument) else "groups"
    cells = read_cells(_column_of_groups(argument, table), name, as_factor=True)
    present = np.unique(cells.values[~cells.gaps]).astype(int).tolist()
    if message := lookalike_warning(name, [cells.levels[code] for code in present]):
        warn(message)
    return cells.values


def _column_of_groups(argument: Any, table: Table) -> pd.Series:
    if is_column_name(argument):
        position = table.position(argument)
        if position is None:
            raise MDLError(f"groups={argument!r} is not a column. {table.advice_for(argument)}")
        return table.series(position)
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


def cluster_codes(groups: Floats) -> Indices:
    codes, found = pd.factorize(groups)
    if len(found) < 2:
        raise MDLError("groups has one cluster in the rows used, and errors need at least two. Leave it out.")
    if len(found) < _FEW_CLUSTERS:
        warn(
            f"groups has only {len(found)} clusters. The errors have a small-sample correction and "
            f"{len(found) - 1} degrees of freedom, but may still be too small. Consider a random effect instead."
        )
    return codes


def working_intercept(clusters: Indices) -> tuple[Grouping, ...]:
    """The random intercept under which terms are priced, so that a cluster's rows are not each fresh evidence."""
    n_clusters = int(clusters.max()) + 1
    return (
        (Grouping(clusters, n_clusters, np.ones((1, len(clusters)))),) if n_clusters < len(clusters) else ()
    )


def effective_counts(weights: Floats) -> Floats:
    """Sampling weights, scaled to sum to Kish's (1965) effective sample size."""
    relative = weights / weights.max()
    return relative * (relative.sum() / (relative @ relative))


def stratum_codes(factors: Sequence[Variable], levels: Sequence[Floats]) -> Floats:
    """One number for each combination of the levels of ``strata()``, and NaN for a gap."""
    codes = np.zeros(len(levels[0]))
    for factor, own in zip(factors, levels, strict=True):
        codes = codes * len(factor.levels) + own
    return codes
