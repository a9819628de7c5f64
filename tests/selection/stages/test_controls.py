"""A control keeps the shape that the treatment needs, without a penalty."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from mdlstats import MDLError, load, mdl_gam, mdl_select

CODES = pytest.mark.parametrize("criterion", ["mdl", "mixture"])


def confounded(rng, confounder=lambda d: d["x"] ** 2, strength=0.2, n=400):
    data = pd.DataFrame(rng.standard_normal((n, 2)), columns=["x", "z"]).assign(g=rng.integers(8, size=n))
    data["t"] = confounder(data) + rng.standard_normal(n)
    data["y"] = 0.5 * data["t"] + strength * confounder(data) + rng.standard_normal(n)
    return data


@pytest.mark.extended
@CODES
def test_the_interval_covers(criterion):
    tables = (confounded(np.random.default_rng(seed)) for seed in range(100))
    fits = (mdl_gam("y ~ t + s(x)", data, treatment="t", criterion=criterion) for data in tables)
    lower, upper = np.transpose([fit.conf_int().loc["t"] for fit in fits])
    assert 0.9 <= np.mean((lower < 0.5) & (upper > 0.5)) <= 0.99


@CODES
@pytest.mark.parametrize("options", [{}, {"search": "none"}, {"keep": "x"}, {"interactions": True}])
def test_a_curved_control_is_fitted_in_full(options, criterion, rng, tmp_path):
    data = confounded(rng, strength=0.05)
    result = mdl_gam("y ~ t + s(x)", data, treatment="t", criterion=criterion, **options)
    expected = smf.ols("y ~ t + x + I(x**2)", data).fit(cov_type="HC3")
    assert result.params["t"] == pytest.approx(expected.params["t"], abs=1e-6)
    assert result.bse["t"] == pytest.approx(expected.bse["t"], rel=1e-3)
    result.save(tmp_path / "model.json")
    np.testing.assert_allclose(load(tmp_path / "model.json").predict(data), expected.fittedvalues, atol=1e-6)


@CODES
@pytest.mark.parametrize(
    ("ours", "theirs", "confounder", "options"),
    [
        ("C(g)", "C(g)", lambda d: d["g"] / 3, {}),
        ("x + z", "x * z", lambda d: d["x"] * d["z"], {"interactions": True}),
        ("s(x, z)", "(x + I(x**2)) * (z + I(z**2))", lambda d: d["x"] ** 2 * d["z"] / 2, {}),
    ],
)
def test_other_kinds_of_control(ours, theirs, confounder, options, criterion, rng):
    data = confounded(rng, confounder, strength=0.05)
    result = mdl_gam(f"y ~ t + {ours}", data, treatment="t", criterion=criterion, **options)
    assert result.params["t"] == pytest.approx(smf.ols(f"y ~ t + {theirs}", data).fit().params["t"], abs=1e-6)


@CODES
def test_a_binary_outcome(criterion, rng):
    data = confounded(rng)
    data["y"] = (0.5 * data["t"] + 0.2 * data["x"] ** 2 + rng.logistic(size=400) > 0.7).astype(float)
    result = mdl_gam("y ~ t + s(x)", data, treatment="t", criterion=criterion, family="binomial")
    expected = smf.glm("y ~ t + x + I(x**2)", data, family=sm.families.Binomial()).fit()
    assert result.params["t"] == pytest.approx(expected.params["t"], abs=2e-3)


@CODES
def test_a_control_still_takes_the_shape_that_the_outcome_needs(criterion, rng):
    data = confounded(rng)
    data["y"] += 2 * np.sin(3 * data["x"])
    result = mdl_gam("y ~ t + s(x)", data, treatment="t", criterion=criterion)
    expected = smf.ols("y ~ t + I(x**2) + np.sin(3 * x)", data).fit()
    assert result.params["t"] == pytest.approx(expected.params["t"], abs=0.02)
    assert result.scale == pytest.approx(expected.scale, rel=0.1)


@pytest.mark.filterwarnings("ignore:The chosen model sits on the size cap")
def test_max_terms_leaves_room_for_the_controls_or_says_why_not(rng):
    data = pd.DataFrame(rng.standard_normal((300, 5)), columns=list("abcde"))
    data["t"] = data["a"] + data["b"] + 0.3 * rng.standard_normal(300)
    data["y"] = 2 * data["c"] + data["d"] + rng.standard_normal(300)
    assert set(mdl_select("y ~ .", data, treatment="t", max_terms=4).selected) == {"t", "a", "b", "c"}
    with pytest.raises(MDLError, match="3 terms that the treatment needs"):
        mdl_select("y ~ .", data, treatment="t", max_terms=2)
