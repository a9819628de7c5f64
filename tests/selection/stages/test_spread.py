"""A model of the scale."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from mdlstats import MDLError, load, mdl_gam, mdl_select


def rows(n, seed, slope=0.7, df=1e9):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_normal((n, 6)), columns=list("abcdef"))
    return data.assign(y=20 + data["a"] + np.exp(slope * data["b"]) * rng.standard_t(df, n))


def test_the_fit_is_the_maximum_of_the_joint_likelihood():
    data = rows(2000, 0)
    result = mdl_select("y ~ a", data, spread="~ b", search="none")

    def length(at):
        return -stats.norm.logpdf(
            data["y"], at[0] + at[1] * data["a"], np.exp(at[2] + at[3] * data["b"])
        ).sum()

    best = optimize.minimize(length, [20, 1, 0, 0])
    np.testing.assert_allclose([*result.params, *result.spread.params], best.x, atol=3e-3)
    np.testing.assert_allclose(result.spread.bse, (2 * 2000) ** -0.5, rtol=0.05)
    assert result.llf == pytest.approx(-best.fun, abs=0.05)
    assert result.aic == pytest.approx(2 * best.fun + 6, abs=0.1)


@pytest.mark.extended
@pytest.mark.filterwarnings("ignore:.*Values outside the training range")
@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
@pytest.mark.parametrize("family", ["gaussian", "t", "auto", "quantile", "gamma", "tweedie"])
def test_intervals_cover_in_every_fifth(family, criterion, tmp_path):
    data, new = rows(1000, 1, 0.5), rows(10_000, 2, 0.5).query("abs(a) < 2.5 and abs(b) < 2.5")
    result = mdl_select("y ~ .", data, family=family, criterion=criterion, spread="~ .")
    assert result.selected == ["a"] and "b" in result.spread.selected
    frame = result.get_prediction(new).summary_frame()
    covered = (
        new["y"]
        .between(frame["obs_ci_lower"], frame["obs_ci_upper"])
        .groupby(pd.qcut(new["b"], 5), observed=True)
    )
    assert covered.mean().between(0.92, 0.98).all()
    result.save(tmp_path / "model.json", data=False)
    for restored in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result))):
        assert (
            restored.get_prediction(new[:9])
            .summary_frame()
            .equals(result.get_prediction(new[:9]).summary_frame())
        )
        assert restored.spread.params.equals(result.spread.params)


@pytest.mark.extended
def test_its_terms_pay_and_a_constant_scale_changes_nothing():
    data = rows(500, 3)
    result, plain = mdl_select("y ~ .", data, spread="~ ."), mdl_select("y ~ .", data)
    assert plain.spread is None and result.codelength.total < plain.codelength.total - 50
    assert result.codelength.selection == pytest.approx(2 * np.log(6))
    assert result.codelength.parameters == pytest.approx(np.log(500))
    assert "Logarithm of the scale" in str(result.summary()) and result.spread.formula == "~ b"
    for df in (1e9, 3):  # heavy tails are not a changing scale
        fits = [mdl_select("y ~ .", rows(300, seed, 0, df), spread="~ .") for seed in range(20)]
        assert np.mean([not fit.spread.selected for fit in fits]) >= 0.85
    constant = next(seed for seed, fit in enumerate(fits) if not fit.spread.selected)
    assert fits[constant].params.equals(mdl_select("y ~ .", rows(300, constant, 0, 3)).params)


def test_a_gap_in_either_formula_costs_both_the_row():
    data = rows(300, 4)
    data.loc[:9, "b"] = data.loc[5:14, "a"] = np.nan
    result = mdl_gam("y ~ s(a)", data, spread="~ s(b)")
    assert result.nobs == result.spread.nobs == 285
    assert mdl_gam("y ~ s(a)", data, spread="~ s(b)", missing="fill").nobs == 300


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spread": "y ~ b"}, "without a left side"),
        ({"spread": "~ bb"}, "In spread=.*'b'"),
        ({"spread": "~ 0 + b"}, "intercept"),
        ({"spread": "~ b", "family": "poisson"}, "continuous"),
        ({"spread": "~ b", "outliers": True}, "family='t'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(MDLError, match=message):
        mdl_select("y ~ a", rows(50, 0), **options)
