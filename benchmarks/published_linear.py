"""The paper's linear simulations beside our figures, and the default search on the same tables."""

from typing import Any

import numpy as np
import pandas as pd

from mdlstats import MDLResults, mdl_select
from mdlstats.datasets import simulate_linear

from .harness import HERE, Case, accuracy, parser, replicate, report, with_error

CELL = ["n", "p", "d", "signal", "errors"]
PUBLISHED_NAMES = {"gaussian": "MDL", "laplace": "RobustMDL"}
WIDE = 100_000


def coverage(result: MDLResults, design: Case, seed: int) -> float:
    """The share of new responses inside the 95% prediction interval."""
    width = max([design["d"], *(int(str(name)[1:]) for name in result.selected)])
    new = simulate_linear(**{**design, "n": 200, "p": width}, seed=10**6 + seed).data
    limits = result.get_prediction(new).summary_frame()
    return float(new["y"].between(limits["obs_ci_lower"], limits["obs_ci_upper"]).mean())


def run(seed: int, **design: Any) -> list[Case]:
    """The widest designs take most of the time, and get the published procedure only."""
    truth, rows = simulate_linear(**design, seed=seed), []
    fits = [(family, "path") for family in PUBLISHED_NAMES]
    fits += [(family, "auto") for family in (*PUBLISHED_NAMES, "auto") if design["p"] < WIDE]
    for family, search in fits:
        result = mdl_select("y ~ .", truth.data, family=family, search=search)
        row = {"family": family, "search": search, "mse": np.mean((result.fittedvalues - truth.signal) ** 2)}
        row |= {"coverage": coverage(result, design, seed)} if family == "auto" else {}
        rows.append(row | accuracy(result.selected, truth.support))
    return rows


def published() -> pd.DataFrame:
    """The paper gives its two widest designs two widths, so their figures stand for both."""
    table = pd.read_csv(HERE / "published" / "linear.csv")
    widest = table[(table["n"] * table["p"]).isin([200 * 10_000, 300 * 20_000])]
    return pd.concat([table, widest.assign(p=widest["p"] * 10)], ignore_index=True)


def path_table(runs: pd.DataFrame, paper: pd.DataFrame, family: str) -> tuple[list[Case], str]:
    rows, gaps = [], []
    theirs = paper[paper["method"] == PUBLISHED_NAMES[family]].set_index(CELL)
    for cell, ours in runs[(runs["family"] == family) & (runs["search"] == "path")].groupby(CELL, sort=False):
        given, row = (
            theirs.loc[cell],
            {"n × p": f"{cell[0]} × {cell[1]:,}", "signal": cell[3], "errors": cell[4]},
        )
        for name in ("fn", "fp", "f1", "mse"):
            row[name.upper()] = f"{given[name]:.2f} / {with_error(ours[name], 2 + (name == 'f1'))}"
        rows.append(row)
        gaps.append(ours["f1"].mean() - given["f1"])
    behind = sum(gap < -0.02 for gap in gaps)
    return rows, (
        f"Our F1 less the published one is {np.mean(gaps):+.3f} on average and {min(gaps):+.3f} at worst. "
        f"It is more than 0.02 behind in {behind} of {len(gaps)} cells."
    )


def default_table(runs: pd.DataFrame) -> list[Case]:
    rows = []
    for (n, p, errors), group in runs.groupby(["n", "p", "errors"], sort=False):
        f1 = group.groupby(["family", "search", "signal"])["f1"].mean()
        row = {"n × p": f"{n} × {p:,}", "errors": errors}
        for family in PUBLISHED_NAMES:
            row[f"{family}: path / default"] = (
                f"{f1[family, 'path'].mean():.3f} / {f1[family, 'auto'].mean():.3f}"
            )
        row["auto"] = f"{f1['auto', 'auto'].mean():.3f}"
        row["auto, worst signal"] = f"{f1['auto', 'auto'].min():.3f}"
        rows.append(row | {"coverage": f"{group['coverage'].mean():.1%}"})
    return rows


def main() -> None:
    options = parser(__doc__, 100)
    options.add_argument("--wide-reps", type=int, default=20, help="replications at 100,000 columns or more")
    given, paper = options.parse_args(), published()
    cells = paper[CELL].drop_duplicates().to_dict("records")
    reps = {False: given.reps, True: min(given.wide_reps, given.reps)}
    # Each cell has its own seeds, so that the cells' Monte Carlo errors are independent.
    cases = [
        {**cell, "seed": 1000 * i + k} for i, cell in enumerate(cells) for k in range(reps[cell["p"] >= WIDE])
    ]
    runs = replicate("published_linear", run, cases, given)
    for family in PUBLISHED_NAMES:
        rows, remark = path_table(runs, paper, family)
        report(f"published_{family}", rows, given, remark)
    report("published_default", default_table(runs[runs["p"] < WIDE]), given)


if __name__ == "__main__":
    main()
