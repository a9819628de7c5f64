"""Cross-validated loss on 27 public tables as they come, and on tables with many weak columns."""

import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from mdlstats import mdl_fit, mdl_gam, mdl_select

from . import public_tables
from .harness import HERE, Case, Run, Table, Unavailable, rows_of, shown, timed
from .table_peers import PEERS

METHODS = {
    "`mdl_fit`": partial(mdl_fit, "y ~ ."),
    "`mdl_gam`, mixture": partial(mdl_gam, "y ~ s(.)", criterion="mixture", missing="fill"),
    "`mdl_select`, mixture": partial(mdl_select, "y ~ .", criterion="mixture", missing="fill"),
}
NAMES = {"lasso": "lasso", "mgcv": "mgcv", "forest": "forest", "ebm": "EBM", "catboost": "CatBoost"}
LEAST_ROWS_FOR_INTERVALS = 750
WIDE = ("riboflavin", "eyedata", "diabetes64")


def ours(table: str, method: str) -> list[Case]:
    """The seconds are those of the first fold."""
    frame, is_binary = public_tables.read(table)
    parts, times = [], []
    for train, test in public_tables.folds(frame):
        seconds, result = timed(
            partial(METHODS[method], train, family="binomial" if is_binary else "gaussian")
        )
        assert result.nobs == len(train), "a row was lost"
        times.append(seconds)
        parts.append(result.get_prediction(test).summary_frame().assign(y=test["y"]))
    held = pd.concat(parts)
    assert np.isfinite(held["mean"]).all(), "a prediction is not finite"
    row = {"loss": public_tables.losses(held["y"], held["mean"], is_binary).mean(), "seconds": times[0]}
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
    train, test = next(public_tables.folds(frame))
    return [{"seconds": timed(lambda: PEERS["catboost"](train, test, is_binary))[0]}]


def _peer_losses(run: Run) -> pd.DataFrame:
    """Those of ``peer_losses.csv``, but for the peers that the command asks to refit."""
    losses = pd.read_csv(HERE / "peer_losses.csv").pivot(index="table", columns="peer", values="loss")
    for peer in run.peers:
        losses[peer] = run.replicate(theirs, table=losses.index, peer=[peer]).set_index("table")["loss"]
    return losses[list(NAMES)].rename(columns=NAMES)


def summary(run: Run) -> Table:
    peers = _peer_losses(run)
    counts = ", ".join(f"{name} on {n}" for name, n in peers.count().items() if n < len(peers))
    peers["best of five"] = peers.min(axis=1)
    own = run.replicate(ours, table=public_tables.LISTING.index, method=METHODS)
    losses = own.pivot(index="table", columns="method", values="loss")
    ratios = {method: np.exp(np.log(peers.rdiv(losses[method], axis=0)).mean()) for method in METHODS}
    rows = rows_of(pd.DataFrame(ratios).T.add_prefix("÷ ").rename_axis("fit"), ".3f")
    return Table(rows, f"Geometric means over the {len(peers)} tables" + (f" ({counts})." if counts else "."))


def each(run: Run) -> Table:
    tables, peers = public_tables.LISTING.index, _peer_losses(run)
    own = run.replicate(ours, table=tables, method=["`mdl_fit`"]).set_index("table")
    own["time"] = own["seconds"] / run.replicate(catboost_seconds, table=tables).set_index("table")["seconds"]
    own["catboost"] = own["loss"] / peers["CatBoost"]
    own["best"] = own["loss"] / peers.min(axis=1)
    rows = [
        {
            "table": table,
            "÷ CatBoost": f"{row['catboost']:.2f}",
            "÷ best of five": f"{row['best']:.2f}",
            "best peer": peers.loc[table].idxmin(),
            "time ÷ CatBoost": f"{row['time']:.2f}",
            "coverage": shown(row["covered"], ".1%"),
            "worst fifth": shown(row["worst fifth"], ".1%"),
        }
        for table, row in own.sort_values("best").iterrows()
    ]
    return Table(
        rows,
        f"`mdl_fit` beats CatBoost on {(own['catboost'] < 1).sum()} tables, and all five peers on "
        f"{(own['best'] < 1).sum()}. Its median time is {own['time'].median():.2f} of CatBoost's.",
    )


def cross_validated(path: str, seed: int) -> list[Case]:
    table = pd.read_csv(path)
    table = table.rename(columns={table.columns[0]: "y"})
    rows = []
    for kept, held in KFold(5, shuffle=True, random_state=seed).split(table):
        train, test = table.iloc[kept], table.iloc[held]
        chosen = mdl_select("y ~ .", train)
        predicted = {
            "chosen model": chosen.predict(test),
            "`average=True`": chosen.predict(test, average=True),
            "mixture": mdl_select("y ~ .", train, criterion="mixture").predict(test),
            "`mdl_fit`": mdl_fit("y ~ .", train).predict(test),
            "lasso": PEERS["lasso"](train, test, False),
        }
        errors = {name: np.mean((values - test["y"]) ** 2) for name, values in predicted.items()}
        rows.append(errors | {"size": chosen.df_model, "shape": f"{len(table)} × {table.shape[1] - 1:,}"})
    return rows


def wide(run: Run) -> Table:
    files = [f"{name}.csv.gz" for name in WIDE]
    if run.data is None or not all((run.data / file).exists() for file in files):
        raise Unavailable(f"--data must name a folder that holds {', '.join(files)}.")
    repeats = run.reps(3)
    runs = run.replicate(cross_validated, path=[str(run.data / file) for file in files], seed=range(repeats))
    rows = []
    for (path, shape), group in runs.groupby(["path", "shape"], sort=False):
        errors = group.drop(columns=["path", "shape", "seed", "size"]).mean() ** 0.5
        row = {"table": f"{Path(path).name.split('.')[0]}, {shape}"}
        row |= (errors.drop("lasso") / errors["lasso"]).map("{:.2f}".format).to_dict()
        rows.append(
            row | {"lasso's error": f"{errors['lasso']:.3g}", "terms chosen": f"{group['size'].mean():.1f}"}
        )
    return Table(rows, f"Root mean squared error ÷ the lasso's, over {repeats} repeats of five folds.")
