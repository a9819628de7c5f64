"""Tables that are awkward in the ordinary ways, with a response for any family."""

import numpy as np
import pandas as pd

from tests.helpers import response

ROWS = 160
ARRANGEMENTS = ("shuffled", "by response", "by group")
# What else may be awkward about a table, each with the terms that a formula needs to meet it.
FLAWS = {
    None: [],
    "repeated rows": [],
    "empty cell": ["g", "ward", "g:ward"],
    "few clusters": [],
    "near copies": ["twin"],
    "often zero": [],
}
ADMIT_ZEROS = ("gaussian", "laplace", "t", "auto", "quantile", "poisson", "negative_binomial", "tweedie")


def _predictors(rng, n, flaw):
    """``p`` is skewed, ``k`` has steps, ``post`` alternates, ``g`` has a rare level and ``b`` is in large units."""
    a, b, c = rng.uniform(-1.5, 1.5, (3, n))
    data = pd.DataFrame({"a": a, "b": 4e7 + 1e6 * b, "c": c, "p": rng.lognormal(0, 1.2, n)})
    data["twin"] = (17 * data["p"]).round(2)
    data["k"] = rng.integers(0, 6, n)
    data["post"] = np.arange(n) % 2
    sizes = np.round(n * np.array([0.31, 0.31, 0.06])).astype(int)
    data["g"] = rng.permutation(np.repeat(["u", "v", "w", "rare"], [n - sizes.sum(), *sizes]))
    data["site"] = rng.permutation(np.arange(n) % (6 if flaw == "few clusters" else 20))
    data["region"] = data["site"] % (2 if flaw == "few clusters" else 4)
    data["ward"] = rng.choice(["east", "west"], n)
    if flaw == "empty cell":
        data.loc[data["g"] == "v", "ward"] = "east"
    data["w"] = rng.integers(1, 4, n).astype(float)
    data["f"] = rng.integers(1, 4, n)
    data["s"] = rng.uniform(50, 150, n)
    data["o"] = rng.uniform(0, 0.2, n)
    return data


def _signal(data, site_effects, flaw, has_joint):
    a, b, log_p = data["a"], (data["b"] - 4e7) / 1e6, np.log(data["p"])
    signal = 0.9 * a - 0.6 * b + 0.3 * log_p + 0.5 * (data["k"] >= 3) + 0.3 * a * b
    signal += data["g"].map({"u": -0.6, "v": 0.0, "w": 0.6, "rare": 0.0}) + site_effects[data["site"]]
    if flaw == "empty cell":
        signal += 2.0 * ((data["g"] == "u") & (data["ward"] == "west"))
    if has_joint:
        signal = signal / 2 + 2.2 * np.sin(1.5 * a) * np.sin(1.5 * b) * np.tanh(1.5 * log_p)
    return 0.8 * signal.to_numpy(float)


def table(choices, seed, fresh_rows=None):
    """The table of a fit with these choices; or so many fresh rows from the same source, with the same sites."""
    flaw = choices["flaw"]
    site_effects = 0.4 * np.random.default_rng([seed, 0]).standard_normal(20)
    rng = np.random.default_rng([seed, 2 if fresh_rows else 1])
    is_repeated = flaw == "repeated rows" and not fresh_rows
    n = fresh_rows or ROWS // (1 + is_repeated)
    data = _predictors(rng, n, flaw)
    signal = _signal(data, site_effects, flaw, choices["interactions"] == "all")
    data["y"] = response(signal, choices["family"], rng)
    if flaw == "often zero":
        data["y"] *= rng.random(n) > 0.4
    if choices["zeros"]:
        data["y"] *= rng.random(n) > 1 / (1 + np.exp(1 - 1.5 * data["c"]))
    if choices["outliers"] and not fresh_rows:
        data.loc[:3, "y"] += 25
    if choices["missing"] != "drop":
        data["a"] = data["a"].mask(rng.random(n) < 0.15)
        data["g"] = data["g"].mask(rng.random(n) < 0.1)
    entries = rng.exponential(0.3, n).round(1)
    data["start"] = np.where(entries < data["y"], entries, 0.0)
    if is_repeated:
        data = pd.concat([data, data]).sample(frac=1, random_state=seed, ignore_index=True)
    data["t"] = rng.permutation(np.cumsum(rng.integers(1, 3, len(data))))
    data.index = "row" + (data.index + 1000).astype(str)
    order = {"shuffled": [], "by response": ["y"], "by group": ["site", "c"]}[choices["rows"]]
    return data.sort_values(order, kind="stable") if order else data
