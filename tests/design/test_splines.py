import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm

from mdlstats import MDLWarning, mdl_gam
from mdlstats.datasets import simulate_additive
from tests.helpers import response, with_left_side


@pytest.mark.parametrize("knots", [None, "even", "quantile"])
def test_refit_equals_ols_on_patsys_basis(knots):
    data = simulate_additive(400, 50).data
    result = mdl_gam("y ~ s(.)", data, df=9, search="path", knots=knots)
    assert result.selected == ["s(x1)", "s(x2)", "s(x3)", "s(x4)"]
    bases = []
    for x in (data[f"x{j}"] for j in range(1, 5)):
        even = np.linspace(x.min(), x.max(), 8)[1:-1]
        bases.append(patsy.bs(x, knots=np.quantile(x, np.arange(1, 7) / 7) if knots == "quantile" else even))
    basis = np.hstack(bases)
    expected = sm.OLS(data["y"], sm.add_constant(basis - basis.mean(axis=0))).fit()
    np.testing.assert_allclose(result.params, expected.params, rtol=1e-8)
    np.testing.assert_allclose(result.bse, expected.bse, rtol=1e-8)
    by_hand = 200 * np.log(expected.ssr / 400) + 4 * 9 / 2 * np.log(400) + 4 * np.log(50)
    assert result.codelength.total == pytest.approx(by_hand, rel=1e-10)


def test_shapes_are_chosen_and_charged_for():
    result = mdl_gam("y ~ s(.)", simulate_additive(400, 200, t=1).data)
    assert result.shapes.to_dict() == {
        "s(x1)": "linear",
        "s(x2)": "smooth",
        "s(x3)": "smooth",
        "s(x4)": "smooth",
    }
    curves = 11  # the sizes from 2 to 22
    assert result.codelength.selection == pytest.approx(4 * np.log(200) + np.log(2) + 3 * np.log(2 * curves))
    assert result.codelength_of(result.selected) == result.codelength
    assert result.codelength_of(["x1", "x2", "x3"]).total > result.codelength.total


def test_term_overrides():
    data = simulate_additive(400, 4).data
    result = mdl_gam("y ~ s(x3, df=6, degree=1) + s(x4, knots=[0.25, 0.5, 0.75]) + s(x2, df=2)", data)
    expected = sm.formula.ols(
        "y ~ bs(x3, df=6, degree=1) + bs(x4, knots=[.25, .5, .75]) + x2 + I(x2**2)", data
    ).fit()
    np.testing.assert_allclose(result.fittedvalues, expected.fittedvalues)
    np.testing.assert_allclose(mdl_gam(result.formula, data).fittedvalues, expected.fittedvalues)


@pytest.mark.parametrize("df", ["auto", 9])
@pytest.mark.parametrize("family", ["gaussian", "laplace", "t", "binomial", "poisson"])
def test_ties_and_tails_give_a_basis_of_full_rank(df, family, rng):
    n = 500
    data = pd.DataFrame({"three": rng.integers(3, size=n), "tail": rng.lognormal(0, 2, n)})
    data["tied"] = np.where(rng.random(n) < 0.7, 0, rng.random(n))
    signal = 2 * (data["three"] == 1) + np.tanh(np.log(data["tail"])) + 2 * np.sin(5 * data["tied"]) - 1
    data["y"] = response(signal.to_numpy(), family, rng)
    result = mdl_gam(
        "y ~ s(three) + s(tail) + s(tied)", data, df=df, family=family, keep=["three", "tail", "tied"]
    )
    assert np.linalg.matrix_rank(result.model.exog / result.model.exog.max(axis=0)) == len(result.params)
    assert result.params.index.str.startswith("s(three)").sum() == 2
    assert np.isfinite(result.bse).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_sparse_tail_does_not_swing(seed):
    rng = np.random.default_rng(seed)
    x = np.r_[rng.uniform(0, 3, 297), 40, 41, 300]
    data = pd.DataFrame({"x": x, "y": 2 * np.sin(2 * np.minimum(x, 3)) + 0.5 * rng.standard_normal(300)})
    curve = mdl_gam("y ~ s(x)", data).predict({"x": np.linspace(x.min(), 300, 3000)})
    assert curve.abs().max() < 3.5


def test_linear_continuation(fit):
    data = fit.table()
    data["y"] = response(2 * np.sin(1.5 * data["a"].to_numpy()), fit.family, np.random.default_rng(0))
    result, top = mdl_gam(with_left_side("y ~ s(a)", fit.family), data, family=fit.family), data["a"].max()
    with pytest.warns(MDLWarning, match="outside the training range"):
        effect = result.partial_effect("a", at=[top - 1e-6, top, top + 1, top + 2])["effect"].to_numpy()[:4]
    np.testing.assert_allclose(np.diff(effect)[1:], (effect[1] - effect[0]) / 1e-6, rtol=1e-3)
    with pytest.warns(MDLWarning, match="1 value.* outside the training range of s\\(a\\)"):
        assert np.isfinite(result.predict({"a": [0, top + 1]})).all(axis=None)


@pytest.mark.extended
def test_bands_cover_a_known_curve():
    covered = []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        x, grid = rng.random(300), np.linspace(0.05, 0.95, 19)
        data = pd.DataFrame({"x": x, "y": np.sin(2 * np.pi * x) + 0.5 * rng.standard_normal(300)})
        truth = np.sin(2 * np.pi * grid) - np.sin(2 * np.pi * x).mean()
        bands = [mdl_gam("y ~ s(x)", data, df=df).partial_effect("s(x)", at=grid) for df in (9, "auto")]
        covered.append([((band["lower"] <= truth) & (truth <= band["upper"])).mean() for band in bands])
    fixed, chosen = np.mean(covered, axis=0)
    assert 0.93 < fixed < 0.97
    assert 0.92 < chosen < 0.98
