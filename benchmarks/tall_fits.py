"""One fit of one tall table, in a process of its own so that its memory can be told. Prints a line of JSON."""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits

from mdlstats import mdl_fit, mdl_gam, mdl_select

from .tall_tables import loss, simulated, split

Predict = Callable[[pd.DataFrame], Any]


def ours(train: pd.DataFrame, family: str, formula: str = "y ~ s(.)", **options: Any) -> Predict:
    function = mdl_gam if "s(" in formula else mdl_select
    return function(formula, train, family=family, missing="fill", **options).predict


def lightgbm(train: pd.DataFrame, family: str, threads: int) -> Predict:
    """It stops early on a fifth of the rows."""
    import lightgbm

    kinds = {
        name: pd.CategoricalDtype(train[name].dropna().unique())
        for name in train.select_dtypes(exclude="number")
    }

    def features(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.drop(columns="y").astype(kinds)

    is_held = np.arange(len(train)) % 5 == 0
    fitted, held = (lightgbm.Dataset(features(part), part["y"]) for part in (train[~is_held], train[is_held]))
    settings = {"objective": "binary" if family == "binomial" else "l2", "learning_rate": 0.05}
    booster = lightgbm.train(
        settings | {"num_threads": threads, "verbose": -1},
        fitted,
        5000,
        [held],
        callbacks=[lightgbm.early_stopping(50, verbose=False)],
    )
    return lambda new: booster.predict(features(new))


def bam(train: pd.DataFrame, test: pd.DataFrame, family: str, threads: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("train.csv", "test.csv")]
        medians = train.median(numeric_only=True)
        for frame, path in zip((train, test), paths, strict=True):
            frame.fillna(medians).fillna("gap").to_csv(path, index=False, float_format="%.7g")
        command = ["Rscript", Path(__file__).with_name("tall_bam.R"), *paths, family, str(threads)]
        seconds, *predicted = map(float, subprocess.check_output(command, text=True).split())
    return {"seconds": seconds, "loss": loss(test["y"], np.array(predicted), family)}


OURS = {
    "lines": partial(ours, formula="y ~ ."),
    "curves": ours,
    "curves, mixture": partial(ours, criterion="mixture"),
    "pairs": partial(ours, interactions=True),
    "pairs, mixture": partial(ours, criterion="mixture", interactions=True),
    "mdl_fit": lambda train, family: mdl_fit("y ~ .", train, family=family).predict,
}


def _peak() -> int:
    """Bytes, since Linux last cleared it."""
    line = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return int(line.split()[1]) * 1024


def measured(table: str, method: str, threads: int) -> dict[str, float]:
    train, test, family = split(table)
    if method == "bam":
        return bam(train, test, family, threads)
    fit = partial(lightgbm, threads=threads) if method == "LightGBM" else OURS[method]
    fit(simulated(family, 300, 4), family)  # so that imports are not timed
    Path("/proc/self/clear_refs").write_text("5")
    before = psutil.Process().memory_info().rss
    start = time.perf_counter()
    predict = fit(train, family)
    found = {"seconds": time.perf_counter() - start, "megabytes": (_peak() - before) / 1e6}
    return found | {"loss": loss(test["y"], predict(test), family)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(int(sys.argv[3])):
        print(json.dumps(measured(sys.argv[1], sys.argv[2], int(sys.argv[3]))))
