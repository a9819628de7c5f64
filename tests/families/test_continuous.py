import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from mdlstats import mdl_select
from mdlstats.datasets import simulate_linear
from mdlstats.fitting import lad
from tests.helpers import least_absolute_error, table, with_ones

ATTRIBUTES = [
    "params",
    "bse",
    "tvalues",
    "pvalues",
    "llf",
    "aic",
    "bic",
    "scale",
    "df_model",
    "df_resid",
    "nobs",
]


def assert_matches(result, expected):
    for name in [*ATTRIBUTES, "resid", "fittedvalues", "rsquared", "rsquared_adj"]:
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), rtol=1e-8, err_msg=name)
    np.testing.assert_allclose(result.conf_int(0.1), expected.conf_int(0.1), rtol=1e-8)
    np.testing.assert_allclose(result.cov_params(), expected.cov_params(), rtol=1e-7)


def test_gaussian_equals_ols_and_wls(rng):
    data = simulate_linear(80, 300).data
    result = mdl_select("y ~ .", data)
    assert_matches(result, sm.OLS(data["y"], with_ones(data, result.selected)).fit())
    weights = rng.uniform(0.5, 2, 80)
    result = mdl_select("y ~ .", data, weights=weights)
    assert_matches(result, sm.WLS(data["y"], with_ones(data, result.selected), weights).fit())


def test_longley():
    data = sm.datasets.longley.load_pandas().data
    result = mdl_select("TOTEMP ~ .", data, keep=data.columns[1:])
    assert_matches(result, sm.OLS(data["TOTEMP"], with_ones(data, data.columns[1:])).fit())
    # NIST's certified values for the intercept and the year.
    np.testing.assert_allclose(result.params.iloc[[0, -1]], [-3482258.63459582, 1829.15146461355], rtol=1e-11)
    np.testing.assert_allclose(result.bse.iloc[[0, -1]], [890420.383607373, 455.478499142212], rtol=1e-11)


def test_stackloss():
    data = sm.datasets.stackloss.load_pandas().data
    result = mdl_select("STACKLOSS ~ .", data, family="laplace", keep=data.columns[1:])
    np.testing.assert_allclose(result.params, [-39.68986, 0.83188, 0.57391, -0.06087], atol=1e-5)
    assert result.resid.abs().sum() == pytest.approx(42.08116, abs=1e-5)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("ties", [False, True])
def test_lad_optimum_at_any_scale(scale, ties):
    data = simulate_linear(120, 6, errors="cauchy").data
    data = data.round() if ties else data
    best = least_absolute_error(with_ones(data, data.columns[1:]), data["y"])
    result = mdl_select("y ~ .", data.assign(y=data["y"] * scale), family="laplace", keep=data.columns[1:])
    assert result.resid.abs().sum() == pytest.approx(best * scale, rel=1e-9)


@pytest.mark.parametrize("kind", ["plain", "ties", "rare dummy", "uneven spread"])
def test_many_rows_lad_is_exact(kind, monkeypatch):
    data = simulate_linear(20_000, 4, errors="t3").data.copy()
    if kind == "ties":
        data = data.round()
    elif kind == "rare dummy":
        data["x4"] = np.isin(np.arange(20_000), [1, 2, 3]) * 1.0
    elif kind == "uneven spread":
        data["y"] *= np.exp(2 * data["x4"])
    quick = mdl_select("y ~ .", data, family="laplace", keep=data.columns[1:])
    monkeypatch.setattr(lad, "_MANY_ROWS", 10**9)
    assert quick.scale == pytest.approx(
        mdl_select("y ~ .", data, family="laplace", keep=data.columns[1:]).scale, rel=1e-11
    )


def test_laplace_errors_are_those_of_median_regression():
    data = simulate_linear(400, 10, errors="t3").data
    result = mdl_select("y ~ .", data, family="laplace")
    expected = sm.QuantReg(data["y"], with_ones(data, result.selected)).fit(p_tol=1e-10, max_iter=10_000)
    plain = mdl_select("y ~ .", data, family="laplace", cov_type="nonrobust")
    np.testing.assert_allclose(plain.bse, expected.bse, rtol=1e-3)
    np.testing.assert_allclose(result.bse, expected.bse, rtol=0.15)
    assert result.llf == pytest.approx(stats.laplace.logpdf(result.resid, scale=result.scale).sum())


def test_t_maximises_its_likelihood_over_the_tail_weights():
    data = simulate_linear(300, 10, errors="t3").data
    result = mdl_select("y ~ .", data, family="t")
    x = with_ones(data, result.selected)

    def length(parameters, df):
        return -stats.t.logpdf(data["y"] - x @ parameters[1:], df, scale=np.exp(parameters[0])).sum()

    best = min(
        (optimize.minimize(length, np.ones(5), (df,)) for df in (1, 2, 4, 10)), key=lambda found: found.fun
    )
    assert result.llf == pytest.approx(-best.fun, abs=1e-6)
    np.testing.assert_allclose([np.log(result.scale), *result.params], best.x, atol=1e-4)


@pytest.mark.extended
@pytest.mark.parametrize("family", ["laplace", "t"])
def test_robust_intervals_have_about_their_level(family):
    limits = [
        mdl_select(
            "y ~ .",
            simulate_linear(150, 3, errors="t3", seed=seed).data,
            family=family,
            keep=["x1", "x2", "x3"],
        )
        .conf_int()
        .iloc[1:]
        for seed in range(120)
    ]
    limits = pd.concat(limits)
    assert 0.91 < ((limits[0] < 3**0.5) & (limits[1] > 3**0.5)).mean() < 0.985


def test_t_scale_does_not_collapse_on_rounded_data(rng):
    data = pd.DataFrame(rng.integers(0, 2, (200, 30))).add_prefix("x")
    data["y"] = np.round(2 * data["x0"] + 0.45 * rng.standard_normal(200))
    result = mdl_select("y ~ .", data, family="t")
    assert result.selected == ["x0"] and result.scale > 0.25


@pytest.mark.parametrize(
    ("errors", "expected"), [("normal", "gaussian"), ("laplace", "laplace"), ("cauchy", "t")]
)
def test_auto_takes_the_shortest_full_codelength(errors, expected):
    data = simulate_linear(1500, 12, errors=errors).data
    lengths = {
        name: mdl_select("y ~ .", data, family=name).codelength.full for name in ("gaussian", "laplace", "t")
    }
    result = mdl_select("y ~ .", data, family="auto")
    assert result.family == expected == min(lengths, key=lengths.get)
    assert all(f"{length:.2f}" in str(result.summary()) for length in lengths.values())


def test_summary_suggests_another_family_only_when_it_is_shorter():
    assert "call for family='t'" in str(mdl_select("y ~ .", simulate_linear(errors="gross").data).summary())
    assert "call for" not in str(mdl_select("y ~ .", table()).summary())
