"""Tables with a known answer, and independent ways to get the numbers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.special import expit

from mdlstats import families, mdl_gam, mdl_select

FAMILIES = [*families.FAMILIES, "auto"]
ADDITIVE_ERRORS = ("gaussian", "laplace", "t", "auto", "quantile")
SURVIVAL = [name for name, family in families.FAMILIES.items() if family.pairing == "Surv"]
LEFT_SIDES = {
    "beta_binomial": "cbind({0}, 10 - {0})",
} | dict.fromkeys(SURVIVAL, "Surv({0}, {0} < 5)")


def extended_but(quick, values):
    """The parameters of a test, of which the default run has only the quick ones."""
    return [pytest.param(value, marks=[] if value in quick else pytest.mark.extended) for value in values]


def left_side(family):
    return LEFT_SIDES.get(family, "{0}")


def with_left_side(formula, family):
    """The formula with its response written as the family needs it."""
    left, tilde, right = formula.partition(" ~")
    return left_side(family).format(left) + tilde + right


def response(signal, family, rng):
    if family == "binomial":
        return (rng.random(len(signal)) < expit(1.5 * signal)).astype(float)
    if family == "poisson":
        return rng.poisson(np.exp(0.5 + 0.4 * signal)).astype(float)
    if family == "gamma":
        return rng.gamma(5, np.exp(0.5 + 0.4 * signal) / 5)
    if family == "negative_binomial":
        return rng.poisson(rng.gamma(8, np.exp(1.5 + 0.4 * signal) / 8)).astype(float)
    if family == "beta_binomial":
        return rng.binomial(10, rng.beta(20 * expit(signal / 2), 20 * expit(-signal / 2))).astype(float)
    if family == "beta":
        return rng.beta(20 * expit(signal / 2), 20 * expit(-signal / 2))
    if family == "tweedie":
        return rng.gamma(2.0 * rng.poisson(np.exp(1.5 + 0.4 * signal)), 0.2)
    if family == "ordinal":
        return np.digitize(1.5 * signal + rng.logistic(size=len(signal)), [-2, 0, 2]).astype(float)
    if family == "multinomial":
        return (
            (np.outer(signal, [0, 1.5, -1]) + rng.gumbel(size=(len(signal), 3))).argmax(axis=1).astype(float)
        )
    if family in SURVIVAL:
        return np.minimum(rng.exponential(np.exp(-signal)), 5)
    return signal + 0.7 * rng.standard_normal(len(signal))


def table(family="gaussian", n=241, seed=1):
    """y depends on a, b and the factor g; c and d are noise."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_normal((n, 4)), columns=list("abcd"))
    data["g"] = rng.choice(["u", "v", "w"], n)
    signal = 1.5 * data["a"] - data["b"] + data["g"].map({"u": -1.2, "v": 0.0, "w": 1.2})
    data.insert(0, "y", response(signal.to_numpy(float), family, rng))
    return data


def dated_table(n=120, seed=3):
    """y depends on x and the text g; z and the dates are noise."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.standard_normal(n), "z": rng.standard_normal(n)})
    data["g"] = rng.choice(["u", "v", "w"], n, p=[0.5, 0.3, 0.2])
    data["when"] = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(0, 9000, n), "h")
    data["y"] = 2 * data["x"] + 2.0 * (data["g"] == "v") + rng.standard_normal(n)
    return data


@dataclass
class Fitter:
    """One of the two functions under one family. ``{x}`` in a formula is ``x`` or ``s(x)``."""

    additive: bool
    family: str

    def name(self, label):
        return f"s({label})" if self.additive else label

    def table(self, **options):
        return table(self.family, **options)

    def __call__(self, data, formula="y ~ {.}", **options):
        formula = formula.replace("{", "s(" * self.additive).replace("}", ")" * self.additive)
        return (mdl_gam if self.additive else mdl_select)(
            with_left_side(formula, self.family), data, family=self.family, **options
        )


def baseline_of(result):
    """The names of the intercepts or thresholds."""
    classes = [("Intercept", 1), ("Intercept", 2)]
    return {"cox": [], "ordinal": ["0|1", "1|2", "2|3"], "multinomial": classes}.get(
        result.family, ["Intercept"]
    )


def assert_same(result, clean, rtol=1e-6):
    assert result.selected == clean.selected
    assert_same_fit(result, clean, rtol)


def assert_same_fit(result, clean, rtol=1e-6):
    assert result.family == clean.family
    np.testing.assert_allclose(result.codelength.data, clean.codelength.data, rtol=rtol)
    if result.family not in (
        "laplace",
        "quantile",
    ):  # with a factor, median regression may have many solutions
        np.testing.assert_allclose(result.params, clean.params, rtol=rtol, atol=rtol)


def least_absolute_error(x, y, weights=None):
    """The optimum of the primal linear programme, for ``x`` with one column for each coefficient."""
    n, k = x.shape
    weights = np.ones(n) if weights is None else weights
    equalities = np.hstack([x, np.eye(n), -np.eye(n)])
    bounds = [(None, None)] * k + [(0, None)] * (2 * n)
    return linprog(np.r_[np.zeros(k), weights, weights], A_eq=equalities, b_eq=y, bounds=bounds).fun


def with_ones(data, columns):
    return np.column_stack([np.ones(len(data)), data[list(columns)].to_numpy(float)])


def go_by_sums(monkeypatch, is_summed=True):
    """Whatever the size of the table."""
    monkeypatch.setattr("mdlstats.selection.tall.choice._is_worth_summing", lambda task: is_summed)


def went_by_sums(result):
    problem = result._others.problem
    return hasattr(getattr(problem, "long", problem), "sums")
