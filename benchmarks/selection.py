"""How often the true terms are found: among correlated columns, in spoilt tables and under other families."""

import numpy as np
import pandas as pd

from mdlstats import mdl_select
from mdlstats.datasets import Simulation, simulate_correlated, simulate_linear

from . import designs, peers
from .harness import Case, Run, Table, accuracy, rows_of

CLEAN = {
    "3 neighbours": lambda seed: simulate_linear(seed=seed),
    "3 weak, heavy tails": lambda seed: simulate_linear(signal=2, errors="t3", seed=seed),
    "4, one hidden": lambda seed: simulate_correlated("hidden", seed=seed),
    "6 that cancel": lambda seed: simulate_correlated("alternating", seed=seed),
    "15 scattered": lambda seed: simulate_correlated("many", seed=seed),
    "100 small": lambda seed: _many_small(seed),
    "none: pure noise": lambda seed: simulate_linear(d=0, seed=seed),
}
SPOILT = {
    "10% of y moved by ±1,000": ("gross", 0.0),
    "Cauchy errors": ("cauchy", 0.0),
    "5% of rows: an x is −999": ("x is -999", 0.05),
    "20% far out in all columns": ("leverage", 0.2),
    "20% far out in the true columns": ("leverage in the true columns", 0.2),
    "20% in the wrong unit": ("rows in the wrong unit", 0.2),
}
OPTIONS: dict[str, Case] = {
    "default": {},
    '`family="auto"`': {"family": "auto"},
    "mixture": {"criterion": "mixture"},
    "`outliers=True`": {"outliers": True},
    "both": {"family": "auto", "outliers": True},
}
FAMILIES = ("binomial", "poisson", "negative_binomial", "gamma", "tweedie", "beta", "quantile", "ordinal")
FAMILIES += ("multinomial", "cox")
LATE_ENTRY = "`Surv(start, stop, event)`"


def _many_small(seed: int) -> Simulation:
    """A truth that is not sparse: a hundred effects of 0.2."""
    return simulate_linear(200, 2000, d=100, signal=2, seed=seed)


def _f1(selected: list[str], truth: Simulation) -> float:
    return accuracy(selected, truth.support)["f1"]


def gaussian(design: str, reps: int) -> list[Case]:
    if design in CLEAN:
        truths = [CLEAN[design](seed) for seed in range(reps)]
    else:
        truths = [designs.contaminated(*SPOILT[design], seed) for seed in range(reps)]
    left_out = ("`outliers=True`", "both") if design in CLEAN else ("mixture",)
    calls = {name: options for name, options in OPTIONS.items() if name not in left_out}
    rows = []
    for truth, (_, lasso) in zip(truths, peers.glmnet([truth.data for truth in truths]), strict=True):
        chosen = {
            name: mdl_select("y ~ .", truth.data, **options).selected for name, options in calls.items()
        }
        chosen |= {"abess": peers.abess(truth.data)[1], "lasso": lasso}
        row = {name: _f1(selected, truth) for name, selected in chosen.items()}
        rows.append(row | {"size": f"{len(truth.data)} × {truth.data.shape[1] - 1:,}"})
    return rows


def correlated(run: Run) -> Table:
    reps = run.reps(30)
    runs = run.replicate(gaussian, design=CLEAN, reps=[reps]).rename(columns={"design": "true effects"})
    means = runs.drop(columns="reps").groupby(["true effects", "size"], sort=False).mean()
    return Table(rows_of(means, ".2f"), f"Mean F1 of {reps} runs. On noise it is the share of empty models.")


def contaminated(run: Run) -> Table:
    reps = run.reps(15)
    runs = run.replicate(gaussian, design=SPOILT, reps=[reps]).rename(columns={"design": "what is wrong"})
    means = runs.drop(columns=["reps", "size"]).groupby("what is wrong", sort=False).mean()
    return Table(rows_of(means, ".2f"), f"Mean F1 of {reps} runs.")


def one_predictor(outcome: str, seed: int) -> list[Case]:
    family = "cox" if outcome == LATE_ENTRY else outcome
    left = {"cox": "Surv(y, event)", LATE_ENTRY: "Surv(start, y, event)"}.get(outcome, "y")
    options = {"quantile": 0.9} if family == "quantile" else {}
    truth, noise = (
        designs.late_entry(500, seed, strength)
        if outcome == LATE_ENTRY
        else designs.any_outcome(family, 500, seed, strength)
        for strength in (1.0, 0.0)
    )
    found, false = (mdl_select(f"{left} ~ .", one.data, family=family, **options) for one in (truth, noise))
    return [{"rows": 500, "F1": _f1(found.selected, truth), "empty on noise": float(not false.selected)}]


def two_predictors(family: str, rows: int, seed: int) -> list[Case]:
    truth, zeros = designs.extra_zeros(family, rows, seed)
    noise, _ = designs.extra_zeros(family, rows, seed, strength=0.0)
    found, false = (mdl_select("y ~ .", one.data, family=family, zeros="~ .") for one in (truth, noise))
    return [
        {
            "outcome": f"{family}, `zeros=`",
            "F1": _f1(found.selected, truth),
            "F1 of the zeros": accuracy(found.zeros.selected, zeros)["f1"],
            "empty on noise": float(not false.selected and not false.zeros.selected),
        }
    ]


def family_peers(outcome: str, reps: int) -> list[Case]:
    truths = [designs.any_outcome(outcome, 500, seed) for seed in range(reps)]
    chosen = {"abess": [peers.abess(truth.data, outcome) for truth in truths]}
    if outcome in peers.GLMNET:
        chosen["lasso"] = peers.glmnet([truth.data for truth in truths], outcome)
    return [
        {
            peer: np.mean([_f1(selected, truth) for (_, selected), truth in zip(fits, truths, strict=True)])
            for peer, fits in chosen.items()
        }
    ]


def families(run: Run) -> Table:
    reps, zero_reps, long_reps, peer_reps = map(run.reps, (50, 30, 20, 5))
    plain = run.replicate(one_predictor, outcome=[*FAMILIES, LATE_ENTRY], seed=range(reps))
    counts = ["poisson", "negative_binomial", "gamma"]
    zeros = run.replicate(two_predictors, family=counts, rows=[500], seed=range(zero_reps))
    longer = run.replicate(two_predictors, family=["negative_binomial"], rows=[1000], seed=range(long_reps))
    means = pd.concat([plain, zeros, longer]).groupby(["outcome", "rows"], sort=False)
    means = means[["F1", "F1 of the zeros", "empty on noise"]].mean()
    others = run.replicate(family_peers, outcome=[f for f in FAMILIES if f in peers.ABESS], reps=[peer_reps])
    means = means.join(others.set_index("outcome")[["abess", "lasso"]], on="outcome")
    return Table(
        rows_of(means, ".2f"),
        f"Means of {reps} runs; {zero_reps} with `zeros=` ({long_reps} at 1,000 rows), and {peer_reps} for the peers.",
    )
