"""Tables with a known truth for intervals and tests, and the single trials that tests/inference repeats."""

import numpy as np
import pandas as pd
from scipy.special import expit

from mdlstats import mdl_select

from .harness import Case

CODES = ("mdl", "mixture")
TREATMENTS = ("200 × 10", "200 × 1,000", "500 × 200, decaying", "200 × 10, yes/no and uneven spread")
NULLS = ("uneven spread", "weights", "trials", "clusters")
FAMILIES = ("gaussian", "laplace", "t", "gamma", "binomial", "trials", "poisson", "overdispersed")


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


def clustered(seed: int, count: int = 30) -> pd.DataFrame:
    """Clusters of twenty rows. No column matters, and each varies mostly between clusters."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(count), 20)
    x = rng.standard_normal((count, 50))[g] + 0.3 * _noise(rng, len(g), 50)
    return x.assign(g=g, y=rng.standard_normal(count)[g] + rng.standard_normal(len(g)))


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
