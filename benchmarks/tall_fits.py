"""One fit of one tall table, in a process of its own so that its memory can be told. Prints a line of JSON."""

import json
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from mdlstats import mdl_fit, mdl_gam

from . import peers
from .harness import Case, timed
from .public_tables import losses
from .tall_tables import simulated, split

Predict = Callable[[pd.DataFrame], Any]


def curves(train: pd.DataFrame, family: str, interactions: bool = False) -> Predict:
    return mdl_gam("y ~ s(.)", train, family=family, missing="fill", interactions=interactions).predict


def lightgbm(train: pd.DataFrame, family: str) -> Predict:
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
        settings | {"num_threads": 1, "verbose": -1},
        fitted,
        5000,
        [held],
        callbacks=[lightgbm.early_stopping(50, verbose=False)],
    )
    return lambda new: booster.predict(features(new))


FITS = {
    "`mdl_gam`": curves,
    "`mdl_gam`, interactions": partial(curves, interactions=True),
    "`mdl_fit`": lambda train, family: mdl_fit("y ~ .", train, family=family).predict,
    "LightGBM": lightgbm,
}


def _peak() -> int:
    """Bytes, since Linux last cleared it."""
    line = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return int(line.split()[1]) * 1024


def measured(table: str, method: str) -> Case:
    train, test, family = split(table)
    found: Case = {"rows": len(train)}
    if method == "bam":
        seconds, predicted = peers.bam(train, test, family)
    else:
        FITS[method](simulated(300), family)  # so that imports are not timed
        Path("/proc/self/clear_refs").write_text("5")
        before = psutil.Process().memory_info().rss
        seconds, predict = timed(lambda: FITS[method](train, family))
        found["megabytes"] = (_peak() - before) / 1e6
        predicted = predict(test)
    return found | {"seconds": seconds, "loss": losses(test["y"], predicted, family == "binomial").mean()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(measured(*sys.argv[1:])))
