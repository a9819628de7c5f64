import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from mdlstats import MDLError, mdl_select
from tests.helpers import table


@pytest.mark.parametrize("weighted", [False, True])
def test_against_statsmodels_and_scipy(weighted, rng):
    data = table("gamma")
    weights = rng.uniform(0.5, 2, len(data)) if weighted else np.ones(len(data))
    result = mdl_select("y ~ a + b + d", data, family="gamma", weights=weights if weighted else None)
    family = sm.families.Gamma(sm.families.links.Log())
    theirs = sm.GLM.from_formula("y ~ a + b", data, family=family, var_weights=weights).fit(tol=1e-12)
    for name in ("params", "bse", "scale", "fittedvalues"):
        np.testing.assert_allclose(getattr(result, name), getattr(theirs, name), rtol=1e-5)
    np.testing.assert_allclose(result.to_statsmodels().bse, result.bse, rtol=1e-5)

    def length(shape):
        return -stats.gamma.logpdf(data["y"], shape * weights, scale=theirs.mu / (shape * weights)).sum()

    assert result.codelength.data == pytest.approx(optimize.minimize_scalar(length, bounds=(0.1, 50)).fun)
    assert result.llf == pytest.approx(-result.codelength.data)


def test_a_perfect_fit_and_a_bad_response():
    data = table()
    exact = mdl_select("y ~ .", data.assign(y=np.exp(data["a"])), family="gamma")
    assert exact.selected == ["a"] and "exact but for rounding" in str(exact.summary())
    with pytest.raises(MDLError, match="positive.*'gaussian'"):
        mdl_select("y ~ .", data, family="gamma")


def test_the_error_of_the_mean_widens_a_prediction_interval():
    result = mdl_select("y ~ a", table("gamma", n=12), family="gamma", keep="a")
    prediction = result.get_prediction({"a": 3.0})
    mean = prediction.predicted_mean[0]
    shape = 1 / (result.scale + (prediction.se_mean[0] / mean) ** 2)
    np.testing.assert_allclose(
        prediction.conf_int(obs=True)[0], stats.gamma.ppf([0.025, 0.975], shape, scale=mean / shape)
    )
