"""What mdl_fit does with simple truths, how its bands cover, and how it predicts two wide tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from mdlstats import mdl_fit, mdl_gam
from mdlstats.datasets import simulate_additive, simulate_linear

from . import public_tables, real_data
from .harness import HERE, Case, accuracy, parser, replicate, report
from .table_peers import lasso

TRUTHS = ("sparse, 200 × 500", "sparse, 300 × 20", "additive, 400 × 10", "noise, 300 × 20")
COLUMNS = {"MASS/Boston": ["lstat", "rm", "dis"], "ISLR/College": ["Expend", "PhD", "Room.Board"]}
CURVES = {
    "line": lambda u: u,
    "root": np.sqrt,
    "square": np.square,
    "wave": lambda u: np.sin(np.pi * u / 1.3),
}
BAND_ROWS = 300


def simple(truth: str, seed: int) -> list[Case]:
    kind, size = truth.split(", ")
    n, p = map(int, size.split(" × "))
    drawn = (simulate_additive if kind == "additive" else simulate_linear)(n, p, seed=seed)
    data, support = drawn.data, [f"s({name})" for name in drawn.support]
    if kind == "noise":
        data, support = data.assign(y=np.random.default_rng([seed, 1]).standard_normal(n)), []
    result = mdl_fit("y ~ .", data)
    without = mdl_gam("y ~ s(.)", data, criterion="mixture", interactions=True)
    return [
        {
            "no joint background": "joint background" not in " ".join(str(result.summary()).split()),
            "F1": accuracy(result.selected, support)["f1"],
            "F1 with pairs alone": accuracy(without.selected, support)["f1"],
        }
    ]


def band(table: str, curve: str, seed: int) -> list[Case]:
    """The curve is of the first column, and has half the noise's standard deviation."""
    rng = np.random.default_rng(seed)
    frame = public_tables.read(table)[0][COLUMNS[table]]
    data = frame.iloc[rng.choice(len(frame), BAND_ROWS, replace=False)].set_axis(list("abc"), axis=1)
    truth = CURVES[curve]((data["a"] - data["a"].min()) / np.ptp(data["a"]))
    truth *= 0.5 / truth.std()
    limits = (
        mdl_fit("y ~ .", data.assign(y=truth + rng.standard_normal(BAND_ROWS)))
        .get_prediction(data)
        .conf_int()
    )
    return [{"covered": truth.between(*limits.T).mean()}]


def wide(path: str, seed: int) -> list[Case]:
    table = real_data.complete_rows(path)
    splits = [(table.iloc[train], table.iloc[test]) for train, test in real_data.folds(table, seed)]
    return [
        {
            "mdl_fit": np.mean((mdl_fit("y ~ .", train).predict(test) - test["y"]) ** 2),
            "lasso": np.mean((lasso(train, test, False) - test["y"]) ** 2),
        }
        for train, test in splits
    ]


def main() -> None:
    options = parser(__doc__, 30)
    options.add_argument(
        "--data", type=Path, default=HERE.parents[1] / "shared" / "data", help="as for real_data"
    )
    options.add_argument("--repeats", type=int, default=2, help="of five folds, on the wide tables")
    given = options.parse_args()
    seeds = range(given.reps)
    runs = replicate(
        "automatic", simple, [{"truth": one, "seed": seed} for one in TRUTHS for seed in seeds], given
    )
    means = runs.drop(columns="seed").groupby("truth", sort=False).mean()
    report("automatic_truths", means.map("{:.2f}".format).reset_index().to_dict("records"), given)
    cases = [
        {"table": table, "curve": curve, "seed": seed}
        for table in COLUMNS
        for curve in CURVES
        for seed in seeds
    ]
    runs = replicate("automatic_bands", band, cases, given)
    means = runs.pivot_table("covered", "table", "curve")
    report("automatic_bands", means.map("{:.1%}".format).reset_index().to_dict("records"), given)
    if given.data.is_dir():
        paths = [str(given.data / f"{name}.csv.gz") for name in ("riboflavin", "eyedata")]
        cases = [{"path": path, "seed": seed} for path in paths for seed in range(given.repeats)]
        errors = (
            replicate("automatic_wide", wide, cases, given).groupby("path")[["mdl_fit", "lasso"]].mean()
            ** 0.5
        )
        errors = errors.assign(ratio=errors["mdl_fit"] / errors["lasso"]).map("{:.3f}".format)
        names = pd.Index([Path(path).name.split(".")[0] for path in errors.index], name="table")
        report("automatic_wide", errors.set_axis(names).reset_index().to_dict("records"), given)


if __name__ == "__main__":
    main()
