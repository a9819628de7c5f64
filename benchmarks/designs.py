"""Simulated tables beyond the paper's: correlated terms, contamination, noise, and other outcomes."""

import numpy as np
import pandas as pd
from scipy.special import expit

from mdlstats.datasets import Simulation, simulate_correlated, simulate_linear

CORRELATED = ("hidden", "alternating", "many")
ERRORS = ("gross", "cauchy")
PUBLISHED = ("normal", "laplace", "t3", "mixture")
CONTAMINATIONS = (
    "leverage",
    "leverage in the true columns",
    "y is -999",
    "rows in the wrong unit",
    "x is -999",
)
LEFT_SIDES = {"beta_binomial": "cbind(y, 20 - y)", "cox": "Surv(y, event)"}
OPTIONS = {"quantile": {"quantile": 0.9}}
N, P, TRUE_COLUMNS = 200, 2000, [1, 101, 201, 301, 401]


def _five_effects(n: int, seed: int, errors: str = "normal") -> tuple[np.ndarray, np.ndarray]:
    """A table whose response holds only the errors, and five unit effects of alternating sign."""
    table = simulate_linear(n, P, d=0, errors=errors, seed=seed).data.to_numpy(copy=True)
    return table, table[:, TRUE_COLUMNS] @ np.array([1.0, -1.0, 1.0, -1.0, 1.0])


def _simulation(table: np.ndarray, signal: np.ndarray) -> Simulation:
    names = ["y", *(f"x{j}" for j in range(1, table.shape[1]))]
    return Simulation(pd.DataFrame(table, columns=names), [names[j] for j in TRUE_COLUMNS], signal)


def contaminated(kind: str, share: float, seed: int) -> Simulation:
    """Five unit effects at 200 × 2000, with the first rows spoilt."""
    table, signal = _five_effects(N, seed, kind if kind in ERRORS else "normal")
    table[:, 0] += signal
    bad = table[: round(share * N)]
    if kind == "leverage":
        bad[:, 1:] += 10
        bad[:, 0] = -30
    elif kind == "leverage in the true columns":
        bad[:, TRUE_COLUMNS] += 6
        bad[:, 0] -= signal[: len(bad)]
    elif kind == "y is -999":
        bad[:, 0] = -999
    elif kind == "rows in the wrong unit":
        bad *= 1000
    elif kind == "x is -999":
        bad[np.arange(len(bad)), np.resize(TRUE_COLUMNS, len(bad))] = -999
    return _simulation(table, signal)


def any_outcome(family: str, n: int, p: int, seed: int, strength: float = 1.0) -> Simulation:
    """Four effects of alternating sign: of 1 on a log-odds or a quantile, and otherwise of 0.5."""
    data, rng = simulate_linear(n, p, d=0, seed=seed).data, np.random.default_rng([seed, 1])
    support = [f"x{1 + j * p // 4}" for j in range(4)]
    signal = strength * data[support].to_numpy() @ [1.0, -1.0, 1.0, -1.0]
    mean = np.exp(0.5 + 0.5 * signal)
    times = rng.exponential(1 / mean)
    draws = {
        "binomial": lambda: rng.random(n) < expit(signal),
        "poisson": lambda: rng.poisson(mean),
        "negative_binomial": lambda: rng.poisson(rng.gamma(2, mean / 2)),
        "beta_binomial": lambda: rng.binomial(20, rng.beta(5 * expit(signal / 2), 5 * expit(-signal / 2))),
        "gamma": lambda: rng.gamma(2, mean / 2),
        "tweedie": lambda: rng.gamma(rng.poisson(np.sqrt(mean)), np.sqrt(mean)),
        "ordinal": lambda: np.digitize(signal + rng.logistic(size=n), [-2, -0.5, 0.5, 2]),
        "multinomial": lambda: (np.outer(signal, [0, 1, -1]) + rng.gumbel(size=(n, 3))).argmax(axis=1),
        "cox": lambda: np.minimum(times, rng.exponential(1.5, n)),
    }
    data["y"] = np.asarray(draws.get(family, lambda: signal + rng.standard_normal(n))(), float)
    return Simulation(data.assign(event=data["y"] == times) if family == "cox" else data, support, signal)


def noise(family: str, n: int, p: int, seed: int) -> Simulation:
    """A response that is unrelated to every column."""
    truth, rng = simulate_linear(n, p, d=0, seed=seed), np.random.default_rng([seed, 1])
    if family in ("binomial", "poisson"):
        truth.data["y"] = rng.integers(2, size=n) if family == "binomial" else rng.poisson(2, n)
    return truth


def named(design: str, share: float, seed: int) -> Simulation:
    if design in CORRELATED:
        return simulate_correlated(design, seed=seed)
    if design in PUBLISHED:
        return simulate_linear(errors=design, seed=seed)
    return contaminated(design, share, seed)
