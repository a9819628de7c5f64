"""Whether intervals, tests, diagnostics and credible sets are right as often as they claim."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from mdlstats import MDLResults, mdl_select

from .harness import Case, parser, replicate, report

CODES = ("mdl", "mixture")
TREATMENTS = ("200 × 10", "200 × 1,000", "500 × 200, decaying", "200 × 10, yes/no and uneven spread")
NULLS = ("uneven spread", "weights", "trials", "clusters")
FAMILIES = ("gaussian", "laplace", "t", "gamma", "binomial", "trials", "poisson", "overdispersed")
TESTS = ("distribution", "spread", "curvature", "serial", "dispersion")


def _noise(rng: np.random.Generator, n: int, p: int) -> pd.DataFrame:
    return pd.DataFrame(rng.standard_normal((n, p))).add_prefix("x")


def confounded(design: str, seed: int) -> pd.DataFrame:
    """The treatment ``t`` has the effect 0.5."""
    rng = np.random.default_rng(seed)
    if design == TREATMENTS[2]:
        root = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(np.arange(200), np.arange(200))))
        x = pd.DataFrame(rng.standard_normal((500, 200)) @ root.T).add_prefix("x")
        u = x @ (1 / np.arange(1, 201) ** 2)
        t = 1.5 * u + rng.standard_normal(500)
        return x.assign(t=t, y=0.5 * t + 0.3 * u + rng.standard_normal(500))
    x = _noise(rng, 200, 1000 if design == TREATMENTS[1] else 10)
    t = x["x0"] + 0.5 * rng.standard_normal(200)
    error = rng.standard_normal(200)
    if design == TREATMENTS[3]:
        t = (t > 0.5).astype(float)
        error *= 0.5 + 1.5 * t
    return x.assign(t=t, y=0.5 * t + 0.4 * x["x0"] + error)


def _covers(result: MDLResults, name: str, truth: float) -> bool:
    low, high = result.conf_int().loc[name]
    return bool(low <= truth <= high)


def treatment(design: str, seed: int) -> list[Case]:
    data = confounded(design, seed)
    calls = {"keep": {"keep": "t"}} | {code: {"treatment": "t", "criterion": code} for code in CODES}
    return [{name: _covers(mdl_select("y ~ .", data, **call), "t", 0.5) for name, call in calls.items()}]


def clustered(seed: int) -> pd.DataFrame:
    """Thirty clusters of twenty rows. No column matters, and each varies mostly between clusters."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(30), 20)
    x = rng.standard_normal((30, 50))[g] + 0.3 * _noise(rng, 600, 50)
    return x.assign(g=g, y=rng.standard_normal(30)[g] + rng.standard_normal(600))


def groups(criterion: str, seed: int) -> list[Case]:
    result = mdl_select("y ~ .", clustered(seed), groups="g", keep="x0", criterion=criterion)
    usual = mdl_select("y ~ x0", clustered(seed), groups="g", search="none", criterion=criterion)
    return [
        {
            "false": len(result.selected) - 1,
            "covers": _covers(result, "x0", 0.0),
            "usual": _covers(usual, "x0", 0.0),
        }
    ]


def null(design: str, seed: int) -> list[Case]:
    """``x0`` is kept, so that it is tested in every split."""
    rng = np.random.default_rng(seed)
    data = _noise(rng, 200, 5)
    options: Case = {}
    if design == "uneven spread":
        data["x0"] = np.exp(data["x0"])
        data["y"] = data["x0"] * rng.standard_normal(200)
    elif design == "weights":
        options["weights"] = np.exp(2 * data["x0"].to_numpy())
        data["y"] = rng.standard_normal(200)
    elif design == "trials":
        data = data.head(24).copy()
        options = {"family": "binomial", "weights": rng.integers(20, 500, 24)}
        data["y"] = rng.binomial(options["weights"], expit(data["x1"])) / options["weights"]
    else:
        data, options = clustered(seed)[["x0", "x1", "x2", "g", "y"]], {"groups": "g"}
    pvalues = mdl_select("y ~ .", data, keep="x0", **options).split_inference(20, seed=seed)["pvalue"]
    return [{"rejects": bool(pvalues.drop("x1" if design == "trials" else []).min() < 0.05)}]


def outcome(family: str, linear: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Case]:
    n = len(linear)
    trials = np.arange(n) % 20 + 1
    draws = {
        "gaussian": lambda: linear + rng.standard_normal(n),
        "laplace": lambda: linear + rng.laplace(size=n),
        "t": lambda: linear + rng.standard_t(4, n),
        "gamma": lambda: rng.gamma(3, np.exp(linear) / 3),
        "binomial": lambda: rng.binomial(1, expit(linear)),
        "trials": lambda: rng.binomial(trials, expit(linear)) / trials,
        "poisson": lambda: rng.poisson(np.exp(linear)),
        "overdispersed": lambda: rng.negative_binomial(2, 2 / (2 + np.exp(linear))),
    }
    options = {"trials": {"family": "binomial", "weights": trials}, "overdispersed": {"family": "poisson"}}
    return draws[family](), options.get(family, {"family": family})


def diagnostics(family: str, fault: str, seed: int) -> list[Case]:
    rng = np.random.default_rng(seed)
    data = _noise(rng, 300, 3)
    linear = 0.5 + 0.8 * data["x0"].to_numpy()
    if fault == "curvature":
        linear = linear - 0.5 * data["x0"].to_numpy() ** 2
    if fault == "serial":
        linear = linear + 2.5 * np.sin(np.arange(300) / 8)
    y, options = outcome(family, linear, rng)
    checks = mdl_select("y ~ .", data.assign(y=y), keep="x0", **options).diagnostics()
    return [(checks.tests["pvalue"] < 0.05).to_dict() | {"outlier": bool(checks.rows["outlier"].any())}]


def near_copies(criterion: str, seed: int) -> list[Case]:
    """Five copies of each of forty columns, at correlation 0.986. Three single copies have an effect."""
    rng = np.random.default_rng(seed)
    data = np.repeat(rng.standard_normal((200, 40)), 5, axis=1) + 0.12 * _noise(rng, 200, 200)
    true = ["x0", "x5", "x10"]
    data["y"] = data[true].sum(axis=1) + rng.standard_normal(200)
    sets = mdl_select("y ~ .", data, criterion=criterion).credible_sets()["terms"]
    return [
        {"chosen": term in true, "holds": bool({*terms} & {*true}), "size": len(terms)}
        for term, terms in sets.items()
    ]


def _percents(row: pd.Series) -> Case:
    return row.dropna().map("{:.1%}".format).to_dict()


def main() -> None:
    given = parser(__doc__, 500).parse_args()

    def run(function: Callable[..., list[Case]], reps: int = given.reps, **axes: tuple[str, ...]) -> Any:
        cells = (
            pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame().to_dict("records")
        )
        cases = [cell | {"seed": seed} for cell in cells for seed in range(reps)]
        rows = replicate(f"calibration_{function.__name__}", function, cases, given).drop(columns="seed")
        return rows.set_index(list(axes)).astype(float).groupby(list(axes), sort=False)

    covered = run(treatment, design=TREATMENTS).mean()
    covered.columns = ["`keep`", "`treatment`", "with the mixture code"]
    report("treatment", [{"design": name} | _percents(row) for name, row in covered.iterrows()], given)

    rows = [
        {"criterion": code, "false terms": f"{row['false']:.2f}", "coverage": f"{row['covers']:.1%}"}
        | {"with the usual sandwich": f"{row['usual']:.1%}"}
        for code, row in run(groups, criterion=CODES).mean().iterrows()
    ]
    report("groups", rows, given)

    rows = [
        {"criterion": code, "the chosen term is true": f"{sets['chosen'].mean():.1%}"}
        | {"its set holds a true term": f"{sets['holds'].mean():.1%}"}
        | {"median size": f"{sets['size'].median():g}"}
        for (code,), sets in run(near_copies, given.reps // 5, criterion=CODES)
    ]
    report("credible_sets", rows, given)

    fired = run(diagnostics, family=FAMILIES, fault=("none",)).mean().droplevel("fault")
    found = run(diagnostics, given.reps // 10, family=FAMILIES, fault=("curvature", "serial")).mean()
    for fault in ("curvature", "serial"):
        fired[f"planted {fault}"] = found.xs(fault, level="fault")[fault]
    rows = [{"family": name} | dict.fromkeys(TESTS, "") | _percents(row) for name, row in fired.iterrows()]
    report("diagnostics", rows, given)

    report("split_nulls", [_percents(run(null, given.reps // 5, design=NULLS).mean()["rejects"])], given)


if __name__ == "__main__":
    main()
