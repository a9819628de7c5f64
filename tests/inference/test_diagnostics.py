import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.iolib.summary2 import summary_col

from mdlstats import MDLError, MDLWarning, mdl_select
from tests.helpers import table


def test_rows_equal_statsmodels():
    data = table()
    result = mdl_select("y ~ .", data)
    rows, expected = result.diagnostics().rows, smf.ols(result.formula, data).fit().get_influence()
    np.testing.assert_allclose(rows["leverage"], expected.hat_matrix_diag)
    np.testing.assert_allclose(rows["standardized"], expected.resid_studentized_internal)
    np.testing.assert_allclose(rows["influence"], expected.cooks_distance[0])
    tests = result.diagnostics().tests["statistic"]
    assert tests["distribution"] == pytest.approx(sm.stats.jarque_bera(result.resid)[0])
    assert tests["spread"] == pytest.approx(
        sm.stats.het_breuschpagan(result.resid, sm.add_constant(result.fittedvalues))[0]
    )


def test_glm_leverage():
    result = mdl_select("y ~ .", table("poisson"), family="poisson")
    expected = result.to_statsmodels().get_influence()
    np.testing.assert_allclose(result.diagnostics().rows["influence"], expected.cooks_distance[0], rtol=1e-5)


def test_only_an_improbable_count_is_flagged():
    data = table("poisson")
    data.loc[5, "y"] = 25
    rows = mdl_select("y ~ .", data, family="poisson").diagnostics().rows
    assert rows.index[rows["outlier"]].tolist() == [5]


def test_nobody_is_told_to_transform_a_count(rng):
    data = table()
    data["y"] = rng.poisson(np.exp(1 + 0.6 * data["a"] + 0.25 * data["a"] ** 2))
    advice = " ".join(mdl_select("y ~ a", data, family="poisson").diagnostics().advice)
    assert "curve" in advice and "transform" not in advice and "logarithm" not in advice


def test_advice_names_each_fault(rng):
    data = table()
    assert mdl_select("y ~ .", data).diagnostics().advice == ["The residuals show no problem."]
    noise = rng.standard_normal(241)
    for y, words in [
        (3 * data["a"] + data["a"] ** 2 + noise, "curve"),
        (4 * data["a"] + np.exp(data["a"] / 2) * noise, "spread"),
        (data["a"] + np.convolve(noise, np.ones(5), "same"), "Neighbouring"),
        (data["y"] + 30 * (data.index == 17), "1 row(s) are outliers: 17"),
    ]:
        assert words in " ".join(mdl_select("y ~ .", data.assign(y=y)).diagnostics().advice)


@pytest.mark.extended
def test_topgear(shared):
    data = shared("topgear.csv")
    with pytest.warns(MDLWarning, match="Model, Type"):
        result = mdl_select("MPG ~ .", data, family="auto")
    assert result.family == "t" and "Weight (33)" in str(result.summary())
    rows = result.diagnostics().rows
    assert (
        rows["outlier"][data["MPG"][rows.index] > 200].tolist() == [True] * 3
        and rows["outlier"].mean() < 0.05
    )


@pytest.mark.parametrize("family", ["gaussian", "laplace", "binomial", "poisson"])
def test_to_statsmodels_and_formula(family):
    data = table(family)
    result = mdl_select("y ~ .", data, family=family)
    other = result.to_statsmodels()
    pd.testing.assert_series_equal(other.params, result.params)
    np.testing.assert_allclose(other.bse, result.bse, rtol=1e-6)
    assert "g[T.v]" in str(other.summary())
    pd.testing.assert_series_equal(mdl_select(result.formula, data, family=family).params, result.params)


def test_weighted_to_statsmodels(rng):
    for option in ("weights", "freq_weights", "offset"):
        result = mdl_select("y ~ .", table(), **{option: rng.integers(1, 4, 241)})
        np.testing.assert_allclose(result.to_statsmodels().bse, result.bse)
    with pytest.raises(MDLError, match="no counterpart"):
        mdl_select("y ~ .", table(), family="t").to_statsmodels()


def test_summary_col():
    data = table()
    results = [
        mdl_select("y ~ .", data),
        mdl_select("y ~ .", data, family="t"),
        smf.ols("y ~ a + c", data).fit(),
    ]
    merged = summary_col(results, stars=True).tables[0]
    assert merged.loc["a"].str.rstrip("*").tolist() == [f"{result.params['a']:.4f}" for result in results]


def test_dollar_signs_stay_text_in_a_notebook():
    data = table("cox").rename(columns={"a": "$x$"})
    html = mdl_select("Surv(y, y < 5) ~ `$x$` + b", data, family="cox").diagnostics()._repr_html_()
    assert "<span>$</span>x<span>$</span>" in html and "$x$" not in html
