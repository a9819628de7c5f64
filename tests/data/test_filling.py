"""``missing="fill"`` equals filling by hand, and loses no row."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest

from mdlstats import MDLRegression, MDLWarning, mdl_select
from tests.helpers import table


def gappy(data):
    data = data.copy()
    data.loc[::5, "a"] = np.nan
    data.loc[::7, "g"] = None
    return data


@pytest.mark.extended
@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
def test_as_filled_by_hand(fit, criterion):
    data = gappy(fit.table())
    by_hand = data.fillna({"a": data["a"].median(), "g": "(missing)"}).assign(gap=data["a"].isna())
    result, expected = fit(data, missing="fill", criterion=criterion), fit(by_hand, criterion=criterion)
    assert result.nobs == len(data) and "Gaps were filled in a (49), g (35)" in " ".join(
        str(result.summary()).split()
    )
    assert result.codelength.total == pytest.approx(expected.codelength.total, abs=1e-3)
    np.testing.assert_allclose(result.predict(data), result.fittedvalues, atol=1e-8)


def test_an_informative_gap_is_selected(monkeypatch):
    monkeypatch.setattr("mdlstats.selection.subsets.tuning.DRAWS", 10)
    data = gappy(table())
    data["y"] += 4 * data["a"].isna()
    for formula in ("y ~ .", "y ~ np.tanh(a) + poly(a, 2) + b + C(g)"):
        result = mdl_select(formula, data, missing="fill")
        assert result.params["a.isna()[T.True]"] == pytest.approx(4, abs=0.7)
        np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).predict(data), result.fittedvalues)
        np.testing.assert_allclose(result.predict(data.iloc[[0]]), result.fittedvalues[[0]])
        np.testing.assert_allclose(
            mdl_select(result.formula, data, missing="fill").fittedvalues, result.fittedvalues
        )


@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
def test_gaps_and_levels_that_training_never_saw(criterion):
    data = table()
    result = mdl_select("y ~ a + b + g", data, missing="fill", criterion=criterion)
    rows = pd.DataFrame({"a": np.nan, "b": 0.0, "g": ["u", "v", "w", None, "new"]})
    with pytest.warns(MDLWarning, match="new level 'new', so 1 row"):
        predicted = result.predict(rows)
    average = predicted[:3] @ data["g"].value_counts(normalize=True).sort_index().to_numpy()
    np.testing.assert_allclose(predicted[3:], average)
    np.testing.assert_allclose(predicted[:3], result.predict(rows[:3].assign(a=data["a"].median())))


def test_a_word_among_text_numbers_is_a_gap():
    data = table().assign(a=lambda d: d["a"].round().astype(int).astype(str))
    result = mdl_select("y ~ a", data, missing="fill")
    with pytest.warns(MDLWarning, match="'rotary' is filled"):
        assert result.predict({"a": ["rotary", "0"]}).nunique() == 1


def test_the_response_is_never_filled_and_the_default_names_the_option():
    data = gappy(table())
    data.loc[[1, 2], "y"] = np.nan
    assert mdl_select("y ~ .", data, missing="fill").nobs == 239
    text = " ".join(str(mdl_select("y ~ .", data).summary()).split())
    assert "missing='fill' would keep the 77 row(s) lost to gaps in a (49), g (35)." in text
    only_response = table().assign(y=lambda d: d["y"].mask(d.index < 60))
    assert "fill" not in str(mdl_select("np.exp(y) ~ a", only_response).summary())


@pytest.mark.extended
@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
def test_wide_arrays(criterion, rng):
    x = rng.standard_normal((60, 700))
    y = 3 * x[:, 0] + rng.standard_normal(60)
    x[rng.random(x.shape) < 0.004] = np.nan
    for held in (x, da.from_array(x, (60, 200))):
        result = MDLRegression(y, held, missing="fill", criterion=criterion).fit()
        assert result.nobs == 60 and result.selected[0] == "x1"
        np.testing.assert_allclose(result.predict(held), result.fittedvalues, atol=1e-8)
