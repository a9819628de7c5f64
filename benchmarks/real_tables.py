"""Cross-validated loss on public tables as they come, as ratios to the lasso, mgcv and explainable boosting.

The folder holds ``tables.py``, which gives the tables and their folds, and ``peers.csv`` with the peers' losses.
"""

import argparse
import importlib.util
import io
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mdlstats import mdl_gam, mdl_select

from .harness import HERE, Case, parser, replicate, report
from .speed import in_r

MIXTURE = {"criterion": "mixture"}
METHODS: dict[str, tuple[Any, str, Case]] = {
    "`y ~ .`": (mdl_select, "y ~ .", MIXTURE),
    "`y ~ s(.)`": (mdl_gam, "y ~ s(.)", MIXTURE),
    "`y ~ s(.)` with interactions": (mdl_gam, "y ~ s(.)", MIXTURE | {"interactions": True}),
}
PEERS = {"lasso": "lasso", "mgcv": "mgcv", "ebm": "EBM"}
_EBM_BAGS = 4


def listing_of(folder: str) -> Any:
    specification = importlib.util.spec_from_file_location("tables", Path(folder) / "tables.py")
    assert specification and specification.loader
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def read_table(folder: str, table: str) -> tuple[Any, pd.DataFrame, bool]:
    listing = listing_of(folder)
    rows = pd.read_csv(listing.LISTING, keep_default_na=False).query("table == @table")
    _, frame, is_binary = next(listing.tables(io.StringIO(rows.to_csv())))
    return listing, frame, is_binary


def ours(folder: str, table: str, method: str) -> list[Case]:
    listing, frame, is_binary = read_table(folder, table)
    function, formula, options = METHODS[method]
    losses, seconds = [], 0.0
    for train, test in listing.folds(frame):
        start = time.perf_counter()
        result = function(
            formula, train, family="binomial" if is_binary else "gaussian", missing="fill", **options
        )
        seconds += time.perf_counter() - start
        assert result.nobs == len(train), "a row was lost"
        losses.append(listing.losses(test["y"], result.predict(test), is_binary))
    loss = np.concatenate(losses).mean()
    assert np.isfinite(loss), "a prediction is NaN"
    return [{"loss": loss, "seconds": seconds / len(losses)}]


def ebm_seconds(folder: str, table: str) -> list[Case]:
    """On the first fold, with one core as we have here."""
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    listing, frame, is_binary = read_table(folder, table)
    train, _ = next(listing.folds(frame))
    model = (ExplainableBoostingClassifier if is_binary else ExplainableBoostingRegressor)(
        outer_bags=_EBM_BAGS, n_jobs=1
    )
    columns = train.drop(columns="y")
    columns = columns.astype(dict.fromkeys(columns.select_dtypes(exclude="number"), object))
    start = time.perf_counter()
    model.fit(columns, train["y"])
    return [{"seconds": time.perf_counter() - start}]


def mgcv_seconds(folder: str, table: str) -> list[Case]:
    """By REML on the first fold, with gaps filled and a smooth of each column of over ten values."""
    listing, frame, is_binary = read_table(folder, table)
    train, _ = next(listing.folds(frame))
    columns = pd.get_dummies(train.drop(columns="y"), drop_first=True).astype(float)
    columns = columns.fillna(columns.median())
    found = in_r(
        "mgcv:binomial" if is_binary else "mgcv:gaussian",
        columns.loc[:, columns.nunique() > 1].to_numpy(),
        train["y"].to_numpy(float),
    )
    return [{"seconds": found[0] if found else np.nan}]


def _geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios.dropna()).mean()))


def main() -> None:
    options = parser(__doc__, 1)
    options.add_argument("--folder", default=str(HERE.parents[1] / "shared" / "real"))
    options.add_argument(
        "--time-peers", action="store_true", help="also time explainable boosting and mgcv, which is slow"
    )
    given: argparse.Namespace = options.parse_args()
    peers = pd.read_csv(Path(given.folder) / "peers.csv").pivot(index="table", columns="peer", values="loss")
    cases = [{"folder": given.folder, "table": table} for table in peers.index]
    runs = replicate(
        "real_tables", ours, [case | {"method": method} for case in cases for method in METHODS], given
    )
    losses, seconds = (
        runs.pivot(index="table", columns="method", values=part) for part in ("loss", "seconds")
    )
    rows = []
    for method in METHODS:
        row = {"mixture code": method}
        row |= {
            f"÷ {name}": f"{_geometric_mean(losses[method] / peers[peer]):.3f}"
            for peer, name in PEERS.items()
        }
        row["worst table ÷ lasso"] = f"{(losses[method] / peers['lasso']).max():.2f}"
        rows.append(row | {"seconds a fit": f"{_geometric_mean(seconds[method]):.2f}"})
    remark = ""
    if given.time_peers:
        timed = [case for case in cases if pd.notna(peers.loc[case["table"], "ebm"])]
        theirs = replicate("real_tables_ebm", ebm_seconds, timed, given, ours=False).set_index("table")[
            "seconds"
        ]
        ours_with_pairs = seconds[list(METHODS)[-1]]
        remark = f"EBM takes {_geometric_mean(theirs / ours_with_pairs):.0f} times as long as our last row."
        timed = [case for case in cases if pd.notna(peers.loc[case["table"], "mgcv"])]
        theirs = (
            replicate("real_tables_mgcv", mgcv_seconds, timed, given, ours=False)
            .set_index("table")["seconds"]
            .dropna()
        )
        ratio = _geometric_mean(theirs / seconds[list(METHODS)[1]])
        remark += (
            f" On the {len(theirs)} tables that it fits, mgcv takes {ratio:.1f} times as long as our second."
        )
    report("real_tables", rows, given, remark)
    by_table = [
        {"table": table}
        | {method: f"{losses.loc[table, method] / peers.loc[table, 'lasso']:.2f}" for method in METHODS}
        | {
            name: f"{peers.loc[table, peer] / peers.loc[table, 'lasso']:.2f}".replace("nan", "")
            for peer, name in PEERS.items()
            if peer != "lasso"
        }
        | {"seconds": f"{seconds.loc[table, list(METHODS)[-1]]:.2f}"}
        for table in peers.index
    ]
    report("real_tables_each", by_table, given)


if __name__ == "__main__":
    main()
