"""Fitting from sums changes no answer."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from threadpoolctl import threadpool_limits

from mdlstats import mdl_gam, mdl_select
from tests import helpers

SUMMED = ["gaussian", "binomial", "poisson", "negative_binomial", "gamma", "tweedie", "t"]


def long_table(family="gaussian", n=6000, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"a": rng.uniform(0, 1, n), "b": rng.lognormal(0, 1, n), "c": rng.integers(0, 12, n)})
    data = data.assign(
        d=1e9 + rng.standard_normal(n), g=rng.choice(list("uvwxz"), n), z=rng.standard_normal(n)
    )
    signal = np.sin(9 * data["a"]) + np.log(data["b"]) + 0.4 * (data["d"] - 1e9) + (data["g"] == "v")
    response = helpers.response(signal.to_numpy(), family, rng)
    return data.assign(e=data["a"] + data["z"], w=rng.integers(1, 4, n), y=response)


def both_ways(monkeypatch, fit):
    found = []
    for is_summed in (True, False):
        helpers.go_by_sums(monkeypatch, is_summed)
        found.append(fit())
        assert helpers.went_by_sums(found[-1]) == is_summed
    return found


def assert_same_model(short, whole, new, is_exact):
    assert (short.formula, short.nobs, short.cov_type) == (whole.formula, whole.nobs, whole.cov_type)
    assert short.codelength.total == pytest.approx(whole.codelength.total, abs=1e-3 if is_exact else 0.2)
    assert short._record.null_codelength.total == pytest.approx(whole._record.null_codelength.total, abs=2e-3)
    ours, theirs = (result.get_prediction(new) for result in (short, whole))
    assert (
        np.abs(ours.predicted_mean - theirs.predicted_mean) < (2e-3 if is_exact else 0.05) * theirs.se_mean
    ).all()
    np.testing.assert_allclose(ours.se_mean, theirs.se_mean, rtol=1e-4 if is_exact else 0.02)
    assert short.scale == pytest.approx(whole.scale, rel=1e-5 if is_exact else 5e-3)
    np.testing.assert_allclose(
        short._others.savings,
        whole._others.savings,
        rtol=0 if is_exact else 0.02,
        atol=0.01 if is_exact else 0.1,
    )


@pytest.mark.extended
@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
@pytest.mark.parametrize("family", SUMMED)
def test_every_family_gives_the_answer_of_the_rows(family, criterion, monkeypatch):
    data = long_table(family).assign(o=lambda d: d["c"] / 30)
    data.loc[::9, "a"] = np.nan
    options = {
        "family": family,
        "criterion": criterion,
        "missing": "fill",
        "offset": "o",
        "freq_weights": "w",
    }
    fits = both_ways(monkeypatch, lambda: mdl_gam("y ~ s(a) + s(b) + s(d) + g + z", data, **options))
    assert_same_model(*fits, data[:200], criterion == "mdl")


@pytest.mark.extended
@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ s(.)", {"weights": "w"}),
        ("y ~ 0 + g + s(a) + s(b, df=5) + poly(z, 2) + offset(c / 9)", {"cov_type": "HC3"}),
        ("y ~ s(a) + s(b, by=g) + s(c, period=12) + s(z, e) + z:a:g", {"search": "none"}),
        ("I(y + a * z + (g == 'u') * np.cos(4 * a)) ~ s(a) + s(z) + s(b) + g", {"interactions": True}),
    ],
)
def test_every_kind_of_term_gives_the_answer_of_the_rows(criterion, formula, options, monkeypatch):
    data = long_table()
    short, whole = both_ways(monkeypatch, lambda: mdl_gam(formula, data, criterion=criterion, **options))
    assert_same_model(short, whole, data[:200], criterion == "mdl")
    np.testing.assert_allclose(short.predict(data[:200], average=True), whole.predict(data[:200]), atol=0.3)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("family", "theirs"),
    [("binomial", sm.families.Binomial()), ("gamma", sm.families.Gamma(sm.families.links.Log()))],
)
def test_a_tall_fit_is_that_of_statsmodels(family, theirs):
    data = long_table(family, 80_000)
    formula = "y ~ g + a + np.log(b) + z + c + g:z"
    result, expected = (
        mdl_select(formula, data, family=family, search="none"),
        smf.glm(formula, data, family=theirs).fit(tol=1e-12),
    )
    assert helpers.went_by_sums(result)
    np.testing.assert_allclose(result.params[expected.params.index], expected.params, atol=2e-6)
    np.testing.assert_allclose(result.bse[expected.params.index], expected.bse, rtol=1e-6)


@pytest.mark.extended
@pytest.mark.parametrize("family", ["binomial", "poisson", "tweedie"])
def test_a_level_without_events_gets_firths_fit(family, monkeypatch):
    data = long_table(family)
    data.loc[:7, ["g", "y"]] = "rare", 0
    short, whole = both_ways(
        monkeypatch, lambda: mdl_select("y ~ g + np.log(b)", data, family=family, search="none")
    )
    assert "Firth" in str(short.summary())
    np.testing.assert_allclose(short.params, whole.params, atol=2e-3)
    np.testing.assert_allclose(short.bse, whole.bse, rtol=2e-3)


def panel(family="gaussian", n=2400, levels=260):
    rng = np.random.default_rng(0)
    firm = np.r_[np.arange(levels), rng.integers(0, levels, n - levels)]
    data = pd.DataFrame({"firm": firm, "age": rng.standard_normal(levels)[firm], "x": rng.standard_normal(n)})
    signal = 2 * rng.standard_normal(levels)[firm] + data["x"].to_numpy()
    return data.assign(z=rng.standard_normal(n), y=helpers.response(signal, family, rng))


@pytest.mark.extended
@pytest.mark.parametrize(
    "formula",
    ["y ~ x + z + C(firm)", "y ~ age + x + C(firm)", "y ~ C(firm) + age + x", "y ~ 0 + x + C(firm)"],
)
@pytest.mark.parametrize("search", ["none", "auto"])
def test_a_factor_of_many_levels_is_absorbed(formula, search, monkeypatch):
    data = panel()
    short, whole = both_ways(monkeypatch, lambda: mdl_select(formula, data, search=search))
    assert short._others.problem.mixed and "C(firm)" in short.selected
    pd.testing.assert_series_equal(short.params, whole.params, atol=1e-7)
    pd.testing.assert_frame_equal(short.cov_params(), whole.cov_params(), atol=1e-8)
    pd.testing.assert_frame_equal(short.term_table(), whole.term_table(), atol=1e-4)
    np.testing.assert_allclose(short.predict(data, average=True), whole.predict(data), atol=0.1)


def test_the_tests_of_many_levels_are_those_of_statsmodels():
    data = panel()
    result = mdl_select("y ~ x + C(firm) + z", data, search="none")
    full, without = (smf.ols(formula, data).fit() for formula in ("y ~ x + C(firm) + z", "y ~ x + z"))
    assert result.fvalue == pytest.approx(full.fvalue)
    assert result.wald_test_terms().table.loc["C(firm)", "statistic"] == pytest.approx(
        full.compare_f_test(without)[0]
    )
    robust = mdl_select("y ~ x + C(firm) + z", data, search="none", cov_type="HC1")
    assert robust.fvalue == pytest.approx(
        smf.ols("y ~ x + C(firm) + z", data).fit(cov_type="HC1").fvalue, rel=1e-5
    )


@pytest.mark.extended
@pytest.mark.parametrize(
    ("family", "criterion"), [("binomial", "mdl"), ("poisson", "mdl"), ("poisson", "mixture")]
)
def test_many_levels_under_other_families_and_the_mixture(family, criterion, monkeypatch):
    data = panel(family)
    options = {"family": family, "criterion": criterion, "search": "none"}
    short, whole = both_ways(monkeypatch, lambda: mdl_select("y ~ x + C(firm)", data, **options))
    assert (np.abs(short.params - whole.params) < 0.05 * whole.bse).all()


@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
def test_a_perfect_fit(criterion, monkeypatch):
    helpers.go_by_sums(monkeypatch)
    result = mdl_gam("y ~ s(a) + s(z)", long_table(n=500).eval("y = 2 * a"), criterion=criterion)
    assert result.selected == ["s(a)"] and result.resid.abs().max() < 1e-8


@pytest.mark.extended
@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
def test_the_design_is_never_held(criterion):
    """The curves alone would be 40 times the table."""
    data = long_table("binomial", 200_000)[["a", "b", "z", "g", "y"]]
    tracemalloc.start()
    with threadpool_limits(1):
        mdl_gam("y ~ s(.)", data, family="binomial", criterion=criterion)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(data) * 50


@pytest.mark.extended
def test_threads_change_no_digit_and_a_model_can_be_pickled():
    data = long_table("binomial", 40_000)
    fits = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            fits.append(mdl_gam("y ~ s(a) + g", data, family="binomial"))
    np.testing.assert_allclose(fits[0].params, fits[1].params, rtol=1e-10)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(fits[0])).predict(data[:9]), fits[0].predict(data[:9])
    )
    assert fits[0].stability(2, n_jobs=2)["s(a)"] == 1


@pytest.mark.extended
@pytest.mark.filterwarnings("ignore:.*held near the range")
def test_a_pair_stays_in_bounds_on_a_row_far_from_the_others():
    """Two near copies, and one gross error in each of the training rows and the new ones."""
    rng = np.random.default_rng(0)
    x = rng.uniform(4, 9, 3000)
    data = pd.DataFrame(
        {"x": x, "v": x + 0.05 * rng.standard_normal(3000), "g": rng.choice(list("abcd"), 3000)}
    )
    data["y"] = (data["g"] == "a") * data["v"] + x * data["v"] / 5 + 0.05 * rng.standard_normal(3000)
    data.loc[0, "v"] = 300.0
    result = mdl_gam("y ~ s(.)", data, criterion="mixture", interactions=True)
    assert result.predict(pd.DataFrame({"x": [8.5, 4.5], "v": 300.0, "g": "a"})).between(-20, 50).all()
