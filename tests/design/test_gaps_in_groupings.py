"""Under ``missing="fill"``, a row with a gap in a grouping belongs to no known group."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from mdlstats import load, mdl_select


@pytest.fixture
def data(rng):
    n = 160
    x, g = rng.standard_normal(n), np.arange(n) % 10
    y = x + rng.normal(0, 2, 10)[g] + rng.standard_normal(n)
    frame = pd.DataFrame({"x": x, "y": y, "k": rng.poisson(np.exp(0.3 * y)), "school": g % 3})
    return frame.assign(g=pd.Series(g).map("g{}".format).mask(rng.random(n) < 0.25))


def test_the_fit_takes_each_gap_as_a_group_of_its_own(data):
    result = mdl_select("y ~ x + (1|g)", data, missing="fill", search="none")
    peer = smf.mixedlm(
        "y ~ x", data[["x", "y"]], groups=data["g"].fillna(data.index.to_series().astype(str))
    ).fit()
    np.testing.assert_allclose(result.params, peer.fe_params, rtol=1e-3)
    np.testing.assert_allclose(result.random_sd, np.sqrt([peer.cov_re.iloc[0, 0], peer.scale]), rtol=1e-3)
    assert result.random_effects["g"].index.tolist() == sorted(data["g"].dropna().unique())


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + (1|g)", {}),
        ("y ~ x + (x|g)", {}),
        ("y ~ x + (1|school:g)", {"criterion": "mixture"}),
        ("k ~ x + (1|g)", {"family": "poisson"}),
    ],
)
def test_a_gap_is_at_the_population_level(formula, options, data, tmp_path):
    fitted = mdl_select(formula, data, missing="fill", keep="x", **options)
    fitted.save(tmp_path / "model.json")
    gaps = data["g"].isna()
    for result in (fitted, load(tmp_path / "model.json")):
        expected = result.get_prediction(data.fillna({"g": "new"})).summary_frame()
        pd.testing.assert_frame_equal(result.get_prediction(data).summary_frame(), expected)
        pd.testing.assert_frame_equal(result.get_prediction().summary_frame(), expected)
        linear = np.log(result.fittedvalues) if "family" in options else result.fittedvalues
        np.testing.assert_allclose(
            linear[gaps], result.params["Intercept"] + result.params["x"] * data["x"][gaps]
        )
        assert "(missing)" not in str(result.summary())
        assert result.diagnostics().rows["leverage"].between(0, 1).all()
