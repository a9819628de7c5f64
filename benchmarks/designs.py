"""Simulated tables beyond the paper's: contamination, other outcomes and other curves."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from mdlstats.datasets import Simulation, simulate_additive, simulate_linear

ERRORS = ("gross", "cauchy")
CONTAMINATIONS = (
    "leverage",
    "leverage in the true columns",
    "y is -999",
    "rows in the wrong unit",
    "x is -999",
)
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


def _three_effects(data: pd.DataFrame, first: int) -> tuple[list[str], np.ndarray]:
    support = [f"x{first + 150 * j}" for j in range(3)]
    return support, data[support].to_numpy() @ [1.0, -1.0, 1.0]


def any_outcome(family: str, n: int, seed: int, strength: float = 1.0) -> Simulation:
    """Three effects among 500 columns: of 1 on the log odds of a class or on a quantile, and otherwise of 0.5."""
    data, rng = simulate_linear(n, 500, d=0, seed=seed).data, np.random.default_rng([seed, 1])
    support, signal = _three_effects(data, 1)
    signal = strength * signal
    mean, share = np.exp(0.5 + 0.5 * signal), expit(0.5 * signal)
    times = rng.exponential(1 / mean)
    draws = {
        "binomial": lambda: rng.random(n) < expit(signal),
        "poisson": lambda: rng.poisson(mean),
        "negative_binomial": lambda: rng.poisson(rng.gamma(2, mean / 2)),
        "beta": lambda: rng.beta(5 * share, 5 * (1 - share)).clip(1e-12, 1 - 1e-12),
        "gamma": lambda: rng.gamma(2, mean / 2),
        "tweedie": lambda: rng.gamma(rng.poisson(np.sqrt(mean)), np.sqrt(mean)),
        "quantile": lambda: signal + rng.standard_normal(n),
        "ordinal": lambda: np.digitize(signal + rng.logistic(size=n), [-2, -0.5, 0.5, 2]),
        "multinomial": lambda: (np.outer(signal, [0, 1, -1]) + rng.gumbel(size=(n, 3))).argmax(axis=1),
        "cox": lambda: np.minimum(times, rng.exponential(1.5, n)),
    }
    data["y"] = np.asarray(draws[family](), float)
    return Simulation(data.assign(event=data["y"] == times) if family == "cox" else data, support, signal)


def late_entry(n: int, seed: int, strength: float = 1.0) -> Simulation:
    """The Cox design, with each row followed from its own ``start``. Under constant hazards that is a shift."""
    truth = any_outcome("cox", n, seed, strength)
    start = np.random.default_rng([seed, 2]).random(n)
    return Simulation(truth.data.assign(start=start, y=start + truth.data["y"]), truth.support, truth.signal)


def extra_zeros(family: str, n: int, seed: int, strength: float = 1.0) -> tuple[Simulation, list[str]]:
    """A third of the responses become 0, by three other columns with effects of 1 on the log odds. Names those too."""
    truth = any_outcome(family, n, seed, strength)
    support, signal = _three_effects(truth.data, 76)
    is_zero = np.random.default_rng([seed, 2]).random(n) < expit(strength * signal - 1)
    data = truth.data.assign(y=truth.data["y"].mask(is_zero, 0.0))
    return Simulation(data, truth.support, truth.signal), support


def additive(design: str, seed: int) -> Simulation:
    """The published additive design at 400 × 1,000, or a variation on it."""
    errors = "mixture" if design == "heavy tails" else "normal"
    truth = simulate_additive(t=float(design == "correlated columns"), errors=errors, seed=seed)
    table = truth.data.to_numpy(copy=True)
    signal, (x1, x2, x3, x4) = truth.signal, table[:, 1:5].T
    if design == "skewed columns":
        table[:, 1:] = np.exp(ndtri(table[:, 1:]))
    elif design == "peak, kink, step, ripple":
        signal = 4 * np.exp(-(((x1 - 0.5) / 0.06) ** 2)) + 8 * np.abs(x2 - 0.3)
        signal += 1.5 * np.tanh(30 * (x3 - 0.6)) + 1.5 * np.sin(14 * x4**2)
        table[:, 0] += signal - truth.signal
    return Simulation(pd.DataFrame(table, columns=truth.data.columns), truth.support, signal)
