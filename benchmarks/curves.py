"""The accuracy of curves and the coverage of their bands, beside mgcv."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mdlstats import mdl_fit, mdl_gam

from . import designs, peers, public_tables
from .harness import Case, Run, Table, accuracy, rows_of

DESIGNS = ("the paper's", "correlated columns", "heavy tails", "skewed columns", "peak, kink, step, ripple")
COLUMNS = {"MASS/Boston": ["lstat", "rm", "dis"], "ISLR/College": ["Expend", "PhD", "Room.Board"]}
CURVES = {
    "line": lambda u: u,
    "root": np.sqrt,
    "square": np.square,
    "wave": lambda u: np.sin(np.pi * u / 1.3),
}
BAND_ROWS = 300


def four_curves(design: str, reps: int) -> list[Case]:
    """mgcv gets 20 basis functions a curve, because its default of 10 is too few for these shapes."""
    truths = [designs.additive(design, seed) for seed in range(reps)]
    theirs = peers.gam([truth.data[["y", *truth.support]] for truth in truths], 20)
    family = "auto" if design == "heavy tails" else "gaussian"
    rows = []
    for truth, (fitted, _) in zip(truths, theirs, strict=True):
        row = {"mgcv's error": np.mean((fitted - truth.signal) ** 2)}
        for name, criterion in (("default", "mdl"), ("mixture", "mixture")):
            result = mdl_gam("y ~ s(.)", truth.data, family=family, criterion=criterion)
            row[f"F1, {name}"] = accuracy(result.selected, [f"s({x})" for x in truth.support])["f1"]
            row[name] = np.mean((result.fittedvalues - truth.signal) ** 2)
        rows.append(row)
    return rows


def errors(run: Run) -> Table:
    reps = run.reps(10)
    means = run.replicate(four_curves, design=DESIGNS, reps=[reps]).groupby("design", sort=False).mean()
    ratios = means[["default", "mixture"]].div(means["mgcv's error"], axis=0).add_suffix(" ÷ mgcv")
    table = pd.concat([means[["F1, default", "F1, mixture"]], ratios, means["mgcv's error"]], axis=1)
    return Table(
        rows_of(table, ".2f"), f"Means of {reps} runs. The error is the mean squared distance from the truth."
    )


def _gentle(curve: str, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """The tables take turns. The curve is of the first column, and has half the noise's standard deviation."""
    rng, table = np.random.default_rng(seed), list(COLUMNS)[seed % len(COLUMNS)]
    frame = public_tables.read(table)[0][COLUMNS[table]]
    data = frame.iloc[rng.choice(len(frame), BAND_ROWS, replace=False)].set_axis(list("abc"), axis=1)
    truth = CURVES[curve]((data["a"] - data["a"].min()) / np.ptp(data["a"]))
    truth *= 0.5 / truth.std()
    return data.assign(y=truth + rng.standard_normal(BAND_ROWS)), truth


def covered(curve: str, reps: int) -> list[Case]:
    drawn = [_gentle(curve, seed) for seed in range(reps)]
    rows = []
    for (data, truth), (fitted, error) in zip(drawn, peers.gam([data for data, _ in drawn], 10), strict=True):
        fits = {
            "`mdl_gam`": mdl_gam("y ~ s(.)", data),
            "`mdl_gam`, mixture": mdl_gam("y ~ s(.)", data, criterion="mixture"),
            "`mdl_fit`": mdl_fit("y ~ .", data),
        }
        row = {
            name: truth.between(*fit.get_prediction(data).conf_int().T).mean() for name, fit in fits.items()
        }
        rows.append(row | {"mgcv": np.mean(np.abs(fitted - truth) <= ndtri(0.975) * error)})
    return rows


def bands(run: Run) -> Table:
    reps = run.reps(30)
    runs = run.replicate(covered, curve=CURVES, reps=[reps]).drop(columns="reps")
    means = runs.groupby("curve", sort=False).mean()
    return Table(
        rows_of(means, ".1%"), f"The share of rows whose true mean is in the 95% band, over {reps} runs."
    )
