"""Responses that do not suit their family, overdispersed proportions, links and quantiles."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog, minimize
from scipy.special import expit, polygamma

from mdlstats import MDLError, load, mdl_select
from mdlstats.families import FAMILIES
from mdlstats.families.shared.beta_shapes import trigamma
from tests.helpers import table, with_left_side, with_ones


@pytest.mark.parametrize(
    ("left", "family", "advice"),
    [
        ("a", "negative_binomial", "gaussian"),
        ("np.exp(a)", "poisson", "gamma"),
        ("np.maximum(a, 0)", "gamma", "tweedie"),
        ("a", "tweedie", "gaussian"),
        ("y", "binomial", "poisson"),
        ("y > 1", "beta_binomial", "binomial"),
        ("g", "gaussian", "multinomial"),
        ("g", "binomial", "multinomial"),
        ("a", "multinomial", "gaussian"),
        ("a", "ordinal", "gaussian"),
        ("cbind(y, y)", "poisson", "binomial"),
        ("Surv(y, a > 0)", "gaussian", "cox"),
        ("Surv(y, a > 0)", "binomial", "cox"),
    ],
)
def test_the_error_names_a_family_that_suits(left, family, advice):
    with pytest.raises(MDLError, match=f"family='{advice}'"):
        mdl_select(f"{left} ~ b", table("poisson"), family=family)


@pytest.mark.extended
@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "beta_binomial", "tweedie"])
def test_zeros_everywhere_and_in_one_level(family):
    data, formula = table(family), with_left_side("y ~ .", family)
    with pytest.raises(MDLError, match="zero in every row|only one class"):
        mdl_select(formula, data.assign(y=0), family=family)
    result = mdl_select(formula, data.assign(y=data["y"] * (data["g"] != "v")), family=family)
    assert "g" in result.selected and np.isfinite(result.tidy()).all(axis=None)
    assert -12 < result.params["g[T.v]"] < -3 and "no maximum" in " ".join(str(result.summary()).split())


@pytest.mark.extended
@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
def test_overdispersed_proportions_select_no_noise(criterion, rng):
    found = []
    for _ in range(20):
        data = pd.DataFrame(rng.standard_normal((80, 30))).add_prefix("x")
        data["yes"] = rng.binomial(200, rng.beta(3, 6, 80))
        found.append(mdl_select("cbind(yes, 200 - yes) ~ .", data, family="binomial", criterion=criterion))
    assert np.mean([not result.selected for result in found]) >= 0.8
    shares = mdl_select(
        "I(yes / 200) ~ .", data, family="binomial", weights=np.full(80, 200), criterion=criterion
    )
    assert shares.codelength.total == pytest.approx(found[-1].codelength.total)


def test_new_rows_bring_their_own_trials():
    data = table("beta_binomial")
    result = mdl_select("cbind(y, no) ~ a", data.assign(no=10 - data["y"]), family="beta_binomial")
    new = pd.DataFrame({"a": [0.5], "y": [0], "no": [500]})
    frame = result.get_prediction(new).summary_frame().iloc[0]
    shapes = result.family_params["theta"] * np.array([frame["mean"], 1 - frame["mean"]])
    np.testing.assert_allclose(frame.iloc[4:] * 500, stats.betabinom(500, *shapes).ppf([0.025, 0.975]))
    assert result.get_prediction(new[["a"]], weights=[500]).summary_frame().iloc[0].equals(frame)


def test_the_trigamma_function():
    values = np.geomspace(1e-8, 1e8, 200)
    np.testing.assert_allclose(trigamma(values), polygamma(1, values), rtol=1e-9)


LINKS = [
    (name, link.name)
    for name in ("binomial", "poisson", "gamma", "negative_binomial", "tweedie")
    for link in FAMILIES[name].links
]


@pytest.mark.parametrize(("family", "link"), LINKS)
def test_each_link_is_statsmodels(family, link, rng, tmp_path):
    data = pd.DataFrame(rng.uniform(0, 1, (600, 2)), columns=["a", "b"])
    mean = 1 + 3 * data["a"]
    counts = rng.poisson(rng.gamma(4, mean / 4))
    data["y"] = {"binomial": rng.random(600) < mean / 7, "gamma": rng.gamma(4, mean)}.get(
        family, counts
    ).astype(float)
    result = mdl_select("y ~ .", data, family=family, link=link, cov_type="nonrobust")
    assert result.selected == ["a"]
    exported = result.to_statsmodels().model.family
    assert exported.link(0.4) == pytest.approx(
        FAMILIES[family].links[[n for f, n in LINKS if f == family].index(link)].linear(0.4)
    )
    theirs = result.to_statsmodels().model.fit(tol=1e-12)
    np.testing.assert_allclose([*result.params, *result.bse], [*theirs.params, *theirs.bse], rtol=1e-4)
    shrunk = mdl_select("y ~ a", data, family=family, link=link, criterion="mixture")
    np.testing.assert_allclose(shrunk.fittedvalues, result.fittedvalues, rtol=0.1)
    result.save(tmp_path / "model.json", data=False)
    assert load(tmp_path / "model.json").predict(data).equals(result.predict(data))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link": "log"}, "gamma"),
        ({"link": "probit", "family": "poisson"}, "Choose from 'log'"),
        ({"quantile": 0.9}, "only to family='quantile'"),
        ({"quantile": 90, "family": "quantile"}, "such as 0.9"),
        ({"outliers": True, "family": "quantile"}, "laplace"),
    ],
)
def test_options_that_do_not_apply(options, message):
    with pytest.raises(MDLError, match=message):
        mdl_select("y ~ .", table("poisson"), **options)


@settings(max_examples=20)
@given(st.integers(0, 999), st.floats(0.1, 0.9))
def test_a_quantile_is_the_exact_optimum(seed, level):
    data = table(n=80, seed=seed).round(1)
    result = mdl_select("y ~ a + b", data, family="quantile", quantile=level, search="none")
    costs = np.r_[np.zeros(3), np.full(80, level), np.full(80, 1 - level)]
    equalities = np.hstack([with_ones(data, "ab"), np.eye(80), -np.eye(80)])
    best = linprog(costs, A_eq=equalities, b_eq=data["y"], bounds=[(None, None)] * 3 + [(0, None)] * 160)
    assert result.resid @ (level - (result.resid < 0)) == pytest.approx(best.fun)


@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
def test_a_quantile_has_its_share_below(criterion):
    result = mdl_select("y ~ .", table(n=2000), family="quantile", quantile=0.9, criterion=criterion)
    new = table(n=20_000, seed=2).query("abs(a) < 3 and abs(b) < 2.8")
    assert (new["y"] < result.predict(new)).mean() == pytest.approx(0.9, abs=0.015)


@pytest.mark.parametrize("power", [1.1, 1.5, 1.9])
def test_tweedie_quantiles_invert_the_distribution(power, rng):
    family = replace(FAMILIES["tweedie"], power=power)
    distribution = family.distribution(np.geomspace(1e-3, 1e4, 300), rng.lognormal(0, 2, 300))[0]
    for level in (0.025, 0.5, 0.975):
        expected = np.maximum(level, distribution.cdf(np.zeros(300)))
        np.testing.assert_allclose(distribution.cdf(distribution.ppf(level)), expected, atol=1e-6)


def test_a_flexible_beta_binomial_fit_reaches_its_maximum():
    data = table("beta_binomial")[:120]
    result = mdl_select(
        "cbind(y, 10 - y) ~ bs(c, df=12) + bs(d, df=12)", data, family="beta_binomial", search="none"
    )
    theta = result.family_params["theta"]

    def length(params):
        mean = expit(result.model.exog @ params)
        return -stats.betabinom.logpmf(data["y"], 10, theta * mean, theta * (1 - mean)).sum()

    assert minimize(length, result.params).fun == pytest.approx(-result.llf, abs=1e-4)


@pytest.mark.extended
@pytest.mark.parametrize(("family", "link"), [("binomial", "cloglog"), ("poisson", "sqrt")])
def test_slow_steps_are_not_taken_for_separation(family, link):
    for seed in range(12):
        formula = "y ~ bs(c, df=4) + bs(d, df=4)" + " + a + b + g" * (seed % 2)
        result = mdl_select(formula, table(family, 200, seed), family=family, link=link, search="none")
        assert not result._record.separated
