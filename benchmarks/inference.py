"""The error rate and power of split_inference, and what averaging costs when the truth is sparse."""

import numpy as np

from mdlstats import mdl_select
from mdlstats.datasets import simulate_linear

from . import designs
from .harness import Case, parser, replicate, report, with_error

LEVEL = 0.05


def splitting(family: str, seed: int) -> list[Case]:
    empty = mdl_select("y ~ .", designs.noise(family, 100, 1000, seed).data, family=family)
    row = {"false": (empty.split_inference(seed=seed)["pvalue"] <= LEVEL).any(), "found": np.nan}
    if family not in ("binomial", "poisson"):
        truth = simulate_linear(100, 1000, seed=10**6 + seed)
        pvalues = mdl_select("y ~ .", truth.data, family=family).split_inference(seed=seed)["pvalue"]
        row["found"] = (pvalues[truth.support] <= LEVEL).mean()
    return [row]


def averaging(seed: int) -> list[Case]:
    result, new = (
        mdl_select("y ~ .", simulate_linear(seed=seed).data),
        simulate_linear(1000, seed=10**6 + seed).data,
    )
    errors = {
        name: new["y"] - result.predict(new, average=name == "averaged") for name in ("chosen", "averaged")
    }
    return [{name: np.sqrt(np.mean(error**2)) for name, error in errors.items()}]


def main() -> None:
    given, families = parser(__doc__, 100).parse_args(), ("gaussian", "laplace", "t", "binomial", "poisson")
    cases = [{"family": family, "seed": seed} for family in families for seed in range(given.reps)]
    rows = [
        {"family": family, "runs with any rejection, pure noise": f"{group['false'].mean():.0%}"}
        | ({"true effects found": f"{group['found'].mean():.1%}"} if group["found"].notna().any() else {})
        for family, group in replicate("splitting", splitting, cases, given).groupby("family", sort=False)
    ]
    report("splitting", rows, given)
    runs = replicate("averaging", averaging, [{"seed": seed} for seed in range(given.reps // 2)], given)
    report("averaging", [{name: with_error(runs[name], 3) for name in ("chosen", "averaged")}], given)


if __name__ == "__main__":
    main()
