"""The short table that stands for a long one changes no answer."""

import numpy as np
import pandas as pd
import pytest

from mdlstats import mdl_gam


def long_table(seed, n=6000):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"a": rng.uniform(0, 1, n), "b": rng.lognormal(0, 1, n), "c": rng.integers(0, 12, n)})
    data = data.assign(d=1e9 + rng.standard_normal(n), g=rng.choice(list("uvw"), n), z=rng.standard_normal(n))
    signal = np.sin(9 * data["a"]) + np.log(data["b"]) + 0.2 * (data["d"] - 1e9) + (data["g"] == "v")
    return data.assign(e=data["a"] + data["z"], w=rng.integers(1, 4, n), y=signal + rng.standard_normal(n))


@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ s(.)", {"freq_weights": "w"}),
        ("y ~ 0 + g + s(a) + s(b, df=5) + poly(z, 2) + offset(c / 9)", {"cov_type": "HC3"}),
        ("y ~ s(a) + s(b, by=g) + s(c, period=12) + z", {"search": "none"}),
    ],
)
def test_the_answer_is_that_on_the_rows(criterion, formula, options, monkeypatch):
    data = long_table(0)
    whole = mdl_gam(formula, data, criterion=criterion, **options)
    monkeypatch.setattr("mdlstats.selection.compression.ROWS_FOR_COMPRESSION", 100)
    short = mdl_gam(formula, data, criterion=criterion, **options)
    assert short._others.problem.compression is not None and whole._others.problem.compression is None
    assert (short.formula, short.nobs) == (whole.formula, whole.nobs)
    tolerance = 1e-6 if criterion == "mdl" else 2e-3
    # A column within 1e-6 of the others' span is put in it, which moves a length by about that times the root of n.
    assert short.codelength.total == pytest.approx(whole.codelength.total, abs=max(5e-4, 50 * tolerance))
    frames = (result.get_prediction(data[:200]).summary_frame() for result in (short, whole))
    np.testing.assert_allclose(*frames, atol=tolerance)
    np.testing.assert_allclose(short.bse, whole.bse, rtol=10 * tolerance)
    np.testing.assert_allclose(short._others.savings, whole._others.savings, rtol=10 * tolerance, atol=0.1)
    np.testing.assert_allclose(short.predict(data[:200], average=True), whole.predict(data[:200]), atol=0.2)


def test_a_perfect_fit_keeps_its_rows(monkeypatch):
    monkeypatch.setattr("mdlstats.selection.compression.ROWS_FOR_COMPRESSION", 100)
    data = long_table(1, 500)
    result = mdl_gam("I(a**2) ~ s(a) + s(z)", data)
    assert result.selected == ["s(a)"] and result.resid.abs().max() < 1e-12
