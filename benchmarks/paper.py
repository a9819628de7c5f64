"""The simulations of Wei, Wong and Lee (2022), beside their published figures."""

import pandas as pd

from mdlstats import mdl_gam, mdl_select
from mdlstats.datasets import simulate_additive, simulate_linear

from .harness import HERE, Case, Run, Table, accuracy

FAMILIES = {"MDL": "gaussian", "RobustMDL": "laplace"}
LINEAR_ERRORS = ("normal", "laplace", "t3", "mixture")
ADDITIVE_ERRORS = (
    "normal",
    "laplace",
    "t5",
)  # the paper's figures for its mixture do not fit the law it states
SAME, CHEAPER, DEFAULT = "same procedure", "terms 1 nat cheaper", "default search"


def linear(family: str, errors: str, seed: int) -> list[Case]:
    """The paper's hardest cells: 100 × 1,000, with its weakest signal."""
    truth = simulate_linear(signal=2, errors=errors, seed=seed)
    result = mdl_select("y ~ .", truth.data, family=family, search="path")
    size = (result.path["total"] - result.path["size"]).argmin()
    chosen = {
        SAME: result.selected,
        CHEAPER: result.path["term"][1 : size + 1],
        DEFAULT: mdl_select("y ~ .", truth.data, family=family).selected,
    }
    return [{"source": name} | accuracy(selected, truth.support) for name, selected in chosen.items()]


def additive(family: str, t: int, errors: str, seed: int) -> list[Case]:
    truth = simulate_additive(t=t, errors=errors, seed=1000 * ADDITIVE_ERRORS.index(errors) + seed)
    support = [f"s({name})" for name in truth.support]
    return [
        {"source": name}
        | accuracy(mdl_gam("y ~ s(.)", truth.data, family=family, **options).selected, support)
        for name, options in ((SAME, {"df": 9, "search": "path"}), (DEFAULT, {}))
    ]


def _published(design: str) -> pd.DataFrame:
    figures = pd.read_csv(HERE / "published" / f"{design}.csv").rename(
        columns={"fn": "missed", "fp": "false"}
    )
    return figures.assign(family=figures["method"].map(FAMILIES), source="published")


def table(run: Run) -> Table:
    reps, additive_reps, families = run.reps(150), run.reps(5), FAMILIES.values()
    ours = run.replicate(linear, family=families, errors=LINEAR_ERRORS, seed=range(reps))
    lines = pd.concat([_published("linear").query("n == 100 and signal == 2"), ours])
    lines["design"] = "linear, " + lines["errors"] + " errors"
    ours = run.replicate(
        additive, family=families, t=[0, 1], errors=ADDITIVE_ERRORS, seed=range(additive_reps)
    )
    curves = pd.concat([_published("additive").query("errors in @ADDITIVE_ERRORS"), ours])
    curves["design"] = curves["t"].map({0: "additive", 1: "additive, correlated"})
    rows = []
    for (design, family), group in pd.concat([lines, curves]).groupby(["design", "family"], sort=False):
        means = group.groupby("source", sort=False)[["missed", "false"]].mean()
        cells = {source: f"{missed:.2f} / {false:.2f}" for source, (missed, false) in means.iterrows()}
        rows.append({"design": design, "family": family} | cells)
    return Table(
        rows,
        f"Mean counts of missed / false terms. The paper has 500 runs a cell. We have {reps} for a linear row, and "
        f"{additive_reps * len(ADDITIVE_ERRORS)} for an additive row, which pools normal, Laplace and t errors.",
    )
