"""Time on wide tables. We are timed from the data frame and the formula; the peers get ready arrays."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from mdlstats import mdl_select
from mdlstats.datasets import simulate_linear

from . import peers
from .harness import Case, Run, Table, timed

TRUE_TERMS = {(100, 1000): 3, (200, 10_000): 5, (300, 200_000): 8}
CALLS: dict[str, Case] = {
    "default": {},
    '`family="auto"`': {"family": "auto"},
    "mixture": {"criterion": "mixture"},
}
SECONDS_EACH, MOST_CALLS = 3.0, 41


def _median(seconds: Callable[[], float]) -> float:
    """Of as many calls as fit in a few seconds. The first warms up, unless it is the only one."""
    times: list[float] = []
    while len(times) < MOST_CALLS and sum(times) < SECONDS_EACH:
        times.append(seconds())
    return float(np.median(times[1:] or times))


def _ours(data: pd.DataFrame, options: Case) -> float:
    """Each call gets new column labels, so that it cannot reuse the hash table that pandas caches on them."""
    fresh = data.copy(deep=False)
    fresh.columns = data.columns.tolist()
    return timed(lambda: mdl_select("y ~ .", fresh, **options))[0]


def times(size: tuple[int, int]) -> list[Case]:
    data = simulate_linear(*size, d=TRUE_TERMS[size]).data
    row = {name: _median(partial(_ours, data, options)) for name, options in CALLS.items()}
    row["abess"] = _median(lambda: peers.abess(data)[0])
    calls = 1 if size == max(TRUE_TERMS) else 5
    return [row | {"lasso": np.median([seconds for seconds, _ in peers.glmnet([data] * calls)])}]


def _duration(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 0.9995 else f"{seconds:.1f} s"


def table(run: Run) -> Table:
    rows = [
        {"table": "{} × {:,}".format(*row["size"])}
        | {name: _duration(row[name]) for name in CALLS}
        | {f"{peer} ÷ default": f"{row[peer] / row['default']:.1f}" for peer in ("abess", "lasso")}
        for _, row in run.replicate(times, size=TRUE_TERMS).iterrows()
    ]
    return Table(
        rows,
        f"Medians of up to {MOST_CALLS - 1} calls; the slowest fits ran once. Above 1, the peer is slower.",
    )
