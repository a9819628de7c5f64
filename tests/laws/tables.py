"""Tables that are awkward in the ordinary ways, with a response for any family."""

import numpy as np
import pandas as pd

from tests.helpers import response

ROWS = 160
ARRANGEMENTS = ("shuffled", "by response", "by group")


def table(family, arrangement, seed, has_gaps, has_outliers, has_joint=False, has_zeros=False):
    """``p`` is skewed, ``k`` has steps, ``post`` alternates, ``g`` has a rare level and ``b`` is in large units."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(-1.5, 1.5, (3, ROWS))
    data = pd.DataFrame({"a": a, "b": 4e7 + 1e6 * b, "c": c, "p": rng.lognormal(0, 1.2, ROWS)})
    data["k"] = rng.integers(0, 6, ROWS)
    data["post"] = np.arange(ROWS) % 2
    data["g"] = rng.permutation(np.repeat(["u", "v", "w", "rare"], [ROWS - 109, 50, 50, 9]))
    data["site"] = rng.permutation(np.arange(ROWS) % 20)
    data["ward"] = rng.choice(["east", "west"], ROWS)
    data["w"] = rng.integers(1, 4, ROWS).astype(float)
    data["f"] = rng.integers(1, 4, ROWS)
    data["s"] = rng.uniform(50, 150, ROWS)
    data["o"] = rng.uniform(0, 0.2, ROWS)
    signal = 0.9 * a - 0.6 * b + 0.3 * np.log(data["p"]) + 0.5 * (data["k"] >= 3) + 0.3 * a * b
    signal += (
        data["g"].map({"u": -0.6, "v": 0.0, "w": 0.6, "rare": 0.0})
        + 0.4 * rng.standard_normal(20)[data["site"]]
    )
    if has_joint:
        signal = signal / 2 + 2.2 * np.sin(1.5 * a) * np.sin(1.5 * b) * np.tanh(1.5 * np.log(data["p"]))
    data["y"] = response(0.8 * signal.to_numpy(float), family, rng)
    if has_outliers:
        data.loc[:3, "y"] += 25
    if has_gaps:
        data["a"] = data["a"].mask(rng.random(ROWS) < 0.15)
        data["g"] = data["g"].mask(rng.random(ROWS) < 0.1)
    entries = rng.exponential(0.3, ROWS).round(1)
    data["start"] = np.where(entries < data["y"], entries, 0.0)
    data["t"] = rng.permutation(np.cumsum(rng.integers(1, 3, ROWS)))
    data["region"] = data["site"] % 4
    if has_zeros:
        data["y"] *= rng.random(ROWS) > 1 / (1 + np.exp(1 - 1.5 * c))
    data.index = "row" + (data.index + 1000).astype(str)
    order = {"shuffled": [], "by response": ["y"], "by group": ["site", "c"]}[arrangement]
    return data.sort_values(order, kind="stable") if order else data
