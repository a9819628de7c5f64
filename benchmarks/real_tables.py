"""Cross-validated loss on public tables as they come, as ratios to five peers.

The peers that ``--peers`` names are run. The losses of the others are read from ``peer_losses.csv``.
"""

import subprocess
import time

import numpy as np
import pandas as pd

from mdlstats import mdl_fit, mdl_gam, mdl_select

from . import public_tables
from .harness import HERE, Case, parser, replicate, report
from .table_peers import PEERS

MIXTURE = {"criterion": "mixture", "missing": "fill"}
METHODS = {
    "lines": (mdl_select, "y ~ .", MIXTURE),
    "curves": (mdl_gam, "y ~ s(.)", MIXTURE),
    "`mdl_fit`": (mdl_fit, "y ~ .", {}),
}
NAMES = {"catboost": "CatBoost", "ebm": "EBM", "forest": "forest", "lasso": "lasso", "mgcv": "mgcv"}
LEAST_ROWS_FOR_INTERVALS = 750


def ours(table: str, method: str) -> list[Case]:
    frame, is_binary = public_tables.read(table)
    function, formula, options = METHODS[method]
    parts, seconds = [], 0.0
    for train, test in public_tables.folds(frame):
        start = time.process_time()
        result = function(formula, train, family="binomial" if is_binary else "gaussian", **options)
        seconds += time.process_time() - start
        assert result.nobs == len(train), "a row was lost"
        parts.append(result.get_prediction(test).summary_frame().assign(y=test["y"]))
    held = pd.concat(parts)
    row = {
        "loss": public_tables.losses(held["y"], held["mean"], is_binary).mean(),
        "seconds": seconds / len(parts),
    }
    assert np.isfinite(row["loss"]), "a prediction is NaN"
    if not is_binary and len(frame) >= LEAST_ROWS_FOR_INTERVALS:
        is_covered = held["y"].between(held["obs_ci_lower"], held["obs_ci_upper"])
        fifths = pd.qcut(held["mean"].rank(method="first"), 5, labels=False)
        row |= {"covered": is_covered.mean(), "worst fifth": is_covered.groupby(fifths).mean().min()}
    return [row]


def theirs(table: str, peer: str) -> list[Case]:
    frame, is_binary = public_tables.read(table)
    try:
        losses = [
            public_tables.losses(test["y"], PEERS[peer](train, test, is_binary), is_binary)
            for train, test in public_tables.folds(frame)
        ]
    except subprocess.CalledProcessError:  # mgcv refuses more coefficients than rows
        return []
    return [{"loss": np.concatenate(losses).mean()}]


def catboost_seconds(table: str) -> list[Case]:
    """On the first fold."""
    frame, is_binary = public_tables.read(table)
    start = time.process_time()
    PEERS["catboost"](*next(public_tables.folds(frame)), is_binary)
    return [{"seconds": time.process_time() - start}]


def _geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios.dropna()).mean()))


def _percent(share: float) -> str:
    return "" if np.isnan(share) else f"{share:.1%}"


def main() -> None:
    options = parser(__doc__, 1)
    options.add_argument("--peers", nargs="*", default=[], choices=list(PEERS))
    given = options.parse_args()
    tables = public_tables.LISTING.index
    peers = pd.read_csv(HERE / "peer_losses.csv").pivot(index="table", columns="peer", values="loss")
    cases = [{"table": table} for table in tables]
    seconds = replicate("catboost", catboost_seconds, cases, given, ours=False).set_index("table")["seconds"]
    for peer in given.peers:
        cases = [{"table": table, "peer": peer} for table in tables]
        found = replicate("real_tables_peers", theirs, cases, given, ours=False).set_index("table")
        peers[peer] = found["loss"]
    cases = [{"table": table, "method": method} for table in tables for method in METHODS]
    runs = replicate("real_tables", ours, cases, given).set_index(["method", "table"])
    rows = []
    for method in METHODS:
        own = runs.loc[method]
        row = {"mixture code": method}
        row |= {
            f"÷ {name}": f"{_geometric_mean(own['loss'] / peers[peer]):.3f}" for peer, name in NAMES.items()
        }
        row["÷ best of the five"] = f"{_geometric_mean(own['loss'] / peers.min(axis=1)):.3f}"
        row["worst table ÷ CatBoost"] = f"{(own['loss'] / peers['catboost']).max():.2f}"
        row["median time ÷ CatBoost"] = f"{(own['seconds'] / seconds).median():.2f}"
        rows.append(row)
    report("real_tables", rows, given)
    each = [
        {
            "table": table,
            "÷ CatBoost": f"{own['loss'] / peers.loc[table, 'catboost']:.2f}",
            "÷ best of the five": f"{own['loss'] / peers.loc[table].min():.2f}",
            "which is": NAMES[peers.loc[table].idxmin()],
            "seconds": f"{own['seconds']:.1f}",
            "95% intervals cover": _percent(own["covered"]),
            "in the worst fifth": _percent(own["worst fifth"]),
        }
        for table, own in runs.loc["`mdl_fit`"].iterrows()
    ]
    report("real_tables_each", each, given)


if __name__ == "__main__":
    main()
