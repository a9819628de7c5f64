import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from mdlstats import MDLError, mdl_select
from mdlstats.datasets import simulate_linear
from tests.helpers import table


def test_forms_of_new_data(fit):
    data = fit.table()
    result = fit(data)
    for new, rows in [
        (data[["g", "b", "a"]][5:9], slice(5, 9)),
        (data[5:6], slice(5, 6)),
        (data[5:7].to_dict("list"), slice(5, 7)),
        (data.iloc[5], slice(5, 6)),
        (data.iloc[5].to_dict(), slice(5, 6)),
        (data[:0], slice(0, 0)),
    ]:
        np.testing.assert_allclose(result.predict(new), result.fittedvalues[rows])


def test_gaps_give_nan(fit):
    data = fit.table()
    result, new = fit(data, "y ~ {a} + center(b) + g"), data[:5].set_axis(list("vwxyz"))
    new.loc["w", "a"] = new.loc["x", "b"] = new.loc["y", "g"] = new.loc["z", "c"] = np.nan
    for frame in (pd.DataFrame(result.predict(new)), result.get_prediction(new).summary_frame()):
        assert frame.isna().mean(axis=1).groupby(level=0).mean().to_dict() == {
            "v": 0,
            "w": 1,
            "x": 1,
            "y": 1,
            "z": 0,
        }
    assert result.predict(new[2:3]).isna().all(axis=None)


def test_unusable_new_data(fit):
    data = fit.table()
    result = fit(data)
    a = data["a"]
    for new, message in [
        (data.drop(columns="a"), "no column 'a'"),
        (data.assign(g="new"), "'g' has the level 'new'"),
        (data.assign(a="high"), "'a' must hold numbers"),
        (data.assign(a=a / 0), "'a' is infinite"),
        (data.to_numpy(), "training columns' names"),
    ]:
        with pytest.raises(MDLError, match=message):
            result.predict(new)


def test_a_series_is_never_misread():
    data = table().set_axis(range(6), axis=1)
    result = mdl_select("Q(0) ~ .", data)
    assert result.predict(data.iloc[1]).to_dict() == {1: pytest.approx(result.fittedvalues[1])}
    with pytest.raises(MDLError, match="column 1 or one row"):
        mdl_select("Q(0) ~ Q(1)", data).predict(data.iloc[1])
    result = mdl_select("y ~ a", table())
    np.testing.assert_allclose(result.predict(table()["a"]), result.fittedvalues)


def test_arguments_for_new_rows_need_new_rows():
    result = mdl_select("y ~ .", table())
    for method, options in [(result.predict, {"average": True}), (result.get_prediction, {"weights": "c"})]:
        with pytest.raises(MDLError, match="pass new="):
            method(**options)


def test_levels_match_by_value_whatever_their_type():
    data = table().assign(k=lambda d: d["g"].map({"u": 1, "v": 2, "w": 3}))
    result = mdl_select("y ~ a + C(k)", data)
    assert "C(k)[T.2]" in result.params
    for dtype in (float, "Int64", "category"):
        np.testing.assert_allclose(result.predict(data[:2].astype({"k": dtype})), result.fittedvalues[:2])


def test_intervals_equal_statsmodels(rng):
    data = table().assign(w=rng.uniform(0.5, 2, 241))
    result = mdl_select("y ~ .", data, weights="w")
    expected = (
        smf.wls(result.formula, data, weights=data["w"]).fit().get_prediction(data[:9], weights=data["w"][:9])
    )
    pd.testing.assert_frame_equal(
        result.get_prediction(data[:9]).summary_frame(0.1), expected.summary_frame(0.1)
    )
    data = table("binomial")
    result = mdl_select("y ~ .", data, family="binomial")
    expected = (
        smf.glm(result.formula, data, family=sm.families.Binomial()).fit(tol=1e-13).get_prediction(data[:9])
    )
    np.testing.assert_allclose(
        result.get_prediction(data[:9]).summary_frame().iloc[:, :4], expected.summary_frame(), rtol=1e-6
    )


@pytest.mark.extended
@pytest.mark.parametrize("errors", ["normal", "laplace", "t3", "mixture"])
def test_prediction_intervals_cover(errors):
    covered = []
    for seed in range(15):
        result = mdl_select("y ~ .", simulate_linear(100, 50, errors=errors, seed=seed).data, family="auto")
        new = simulate_linear(400, 50, errors=errors, seed=100 + seed).data
        limits = result.get_prediction(new).summary_frame()
        covered.append(new["y"].between(limits["obs_ci_lower"], limits["obs_ci_upper"]).mean())
    assert 0.92 < np.mean(covered) < 0.98
