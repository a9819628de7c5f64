import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from mdlstats import MDLError, mdl_select
from mdlstats.datasets import simulate_linear
from tests.helpers import response, table

GLM = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}


@pytest.mark.parametrize("family", GLM)
@pytest.mark.parametrize("extra", [None, "offset", "freq_weights"])
def test_refit_equals_glm(family, extra, rng):
    data = table(family)
    options = (
        {} if extra is None else {extra: rng.integers(1, 3, len(data)) / (10 if extra == "offset" else 1)}
    )
    result = mdl_select("y ~ .", data, family=family, **options)
    assert {"a", "b", "g"} <= set(result.selected)
    expected = smf.glm(result.formula, data, family=GLM[family], **options).fit(tol=1e-13)
    for name in ("params", "bse", "pvalues"):
        np.testing.assert_allclose(
            getattr(result, name), getattr(expected, name)[result.params.index], rtol=1e-6
        )
    np.testing.assert_allclose(
        [result.llf, result.aic, result.df_resid], [expected.llf, expected.aic, expected.df_resid]
    )
    np.testing.assert_allclose(result.fittedvalues, expected.fittedvalues, rtol=1e-7)


def test_proportions_with_trials(rng):
    data = table().assign(trials=rng.integers(1, 20, 241))
    wins = rng.binomial(data["trials"], 1 / (1 + np.exp(-data["a"])))
    result = mdl_select("y ~ .", data.assign(y=wins / data["trials"]), family="binomial", weights="trials")
    expected = sm.GLM(np.c_[wins, data["trials"] - wins], sm.add_constant(data["a"]), GLM["binomial"]).fit(
        tol=1e-13
    )
    np.testing.assert_allclose(
        [*result.params, *result.bse, result.llf], [*expected.params, *expected.bse, expected.llf]
    )


def test_firth_on_a_two_by_two_table_adds_a_half_to_each_cell():
    data = pd.DataFrame({"x": [0, 0, 1], "y": [0, 1, 1], "count": [12, 3, 14]})
    result = mdl_select("y ~ x", data, family="binomial", freq_weights="count")
    base = np.log(3.5 / 12.5)
    np.testing.assert_allclose(result.params, [base, np.log(14.5 / 0.5) - base], rtol=1e-5)
    assert "Firth" in str(result.summary())
    with pytest.raises(MDLError, match="separated data"):
        result.to_statsmodels()


def test_separation_gives_a_small_finite_model():
    data = simulate_linear(50, 2000).data
    result = mdl_select("y ~ .", data.assign(y=data["x7"] > 0), family="binomial")
    assert result.selected == ["x7"] and result.params.abs().max() < 50 and result.codelength.data > 0.5


def test_a_level_without_counts():
    data = table("poisson")
    result = mdl_select("y ~ .", data.assign(y=data["y"] * (data["g"] != "v")), family="poisson")
    assert result.selected == ["a", "b", "g"] and -10 < result.params["g[T.v]"] < -3


@pytest.mark.parametrize("family", GLM)
def test_wide(family, rng):
    data = simulate_linear(400, 1000).data
    y = response((data["x1"] - data["x300"] + data["x700"]).to_numpy(), family, rng)
    assert mdl_select("y ~ .", data.assign(y=y), family=family).selected == ["x1", "x300", "x700"]


def test_overdispersion_is_coded_as_negative_binomial(rng):
    data = simulate_linear(300, 500).data
    data = data.assign(y=rng.poisson(np.exp(2 + 0.7 * data["x1"]) * rng.gamma(1, 1, 300)))
    result = mdl_select("y ~ .", data, family="poisson")
    assert result.selected == ["x1"] and "overdispersed" in str(result.summary())
    assert result.codelength.data == pytest.approx(
        -smf.negativebinomial("y ~ x1", data).fit(disp=0).llf, abs=1e-4
    )
    np.testing.assert_allclose(
        result.params, smf.glm("y ~ x1", data, family=GLM["poisson"]).fit().params, rtol=1e-6
    )
    limits = result.get_prediction(data).summary_frame()
    assert data["y"].between(limits["obs_ci_lower"], limits["obs_ci_upper"]).mean() > 0.93


def test_colon(shared):
    result = mdl_select("tissue ~ .", shared("colon.csv.gz"), family="binomial")
    assert 1 <= len(result.selected) <= 4 and np.isfinite(result.bse).all()
