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


def run(search: str, seed: int, **design: Any) -> list[Case]:
    truth, rows = simulate_linear(**design, seed=seed), []
    for family in [*PUBLISHED_NAMES, *["auto"] * (search == "auto")]:
        result = mdl_select("y ~ .", truth.data, family=family, search=search)
        row = {"family": family, "mse": np.mean((result.fittedvalues - truth.signal) ** 2)}
        row |= {"coverage": coverage(result, design, seed)} if family == "auto" else {}
        rows.append(row | accuracy(result.selected, truth.support))
    return rows


def discounted(family: str, seed: int, **design: Any) -> list[Case]:
    """The path's winner if each term cost 0, 1 or 2 nats less than the published formula says."""
    truth, rows = simulate_linear(**design, seed=seed), []
    path = mdl_select("y ~ .", truth.data, family=family, search="path").path
    for discount in (0, 1, 2):
        size = (path["total"] - discount * path["size"]).argmin()
        rows.append({"discount": discount} | accuracy(path["term"][1 : size + 1], truth.support))
    return rows


def discount_table(runs: pd.DataFrame, paper: pd.DataFrame) -> list[Case]:
    rows, theirs = [], paper.set_index([*CELL, "method"])
    for (*cell, family), group in runs.groupby([*CELL, "family"], sort=False):
        given = theirs.loc[(*cell, PUBLISHED_NAMES[family])]
        row = {"family": family, "errors": cell[4], "published": f"{given['fn']:.2f}, {given['fp']:.2f}"}
        for discount, means in group.groupby("discount")[["fn", "fp"]].mean().iterrows():
            row[f"{discount} less" if discount else "the formula"] = f"{means['fn']:.2f}, {means['fp']:.2f}"
        rows.append(row)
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


def default_table(runs: pd.DataFrame) -> tuple[list[Case], str]:
    rows, losses = [], []
    for (n, p, errors), group in runs.groupby(["n", "p", "errors"], sort=False):
        f1 = group.groupby(["family", "search", "signal"])["f1"].mean()
        row = {"n × p": f"{n} × {p:,}", "errors": errors}
        for family in PUBLISHED_NAMES:
            row[f"{family}: path / default"] = (
                f"{f1[family, 'path'].mean():.3f} / {f1[family, 'auto'].mean():.3f}"
            )
        losses += [loss for family in PUBLISHED_NAMES for loss in f1[family, "path"] - f1[family, "auto"]]
        row["auto"] = f"{f1['auto', 'auto'].mean():.3f}"
        row["auto, worst signal"] = f"{f1['auto', 'auto'].min():.3f}"
        rows.append(row | {"coverage": f"{group['coverage'].mean():.1%}"})
    return rows, (
        f"Over single signals and families, the default loses {np.mean(losses):.3f} to the path on average and "
        f"{max(losses):.3f} at worst. It loses over 0.01 in {sum(x > 0.01 for x in losses)} of {len(losses)} cells."
    )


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
    # The default search gets half of the replications, and not the widest designs.
    some = [case for case in cases if case["p"] < WIDE and 2 * (case["seed"] % 1000) < given.reps]
    default = replicate("published_default", run, [{**case, "search": "auto"} for case in some], given)
    weakest = [cell for cell in cells if (cell["n"], cell["signal"]) == (100, 2)]
    extra = [
        {**c, "family": f, "seed": k} for f in PUBLISHED_NAMES for c in weakest for k in range(5 * given.reps)
    ]
    report(
        "published_discount", discount_table(replicate("discount", discounted, extra, given), paper), given
    )
    runs = replicate("published_path", run, [{**case, "search": "path"} for case in cases], given)
    for family in PUBLISHED_NAMES:
        rows, remark = path_table(runs, paper, family)
        report(f"published_{family}", rows, given, remark)
    rows, remark = default_table(pd.concat([runs[runs["seed"].isin(default["seed"])], default]))
    report("published_default", rows, given, remark)


if __name__ == "__main__":
    main()
