"""Curves by level, surfaces, cycles, searched pairs, and the formula as written."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from mdlstats import MDLError, load, mdl_gam, mdl_select
from tests.helpers import table

CODES = pytest.mark.parametrize("criterion", ["mdl", "mixture"])
TRUTHS = {
    "s(x, by=g)": lambda d: np.where(d["g"] == "u", np.sin(6 * d["x"]), 1 + 2 * d["x"] ** 2),
    "s(x, by=z)": lambda d: 3 * np.sin(6 * d["x"]) * d["z"],
    "s(x, z)": lambda d: 2 * np.sin(5 * d["x"] * d["z"]) + d["x"],
    "s(hour, period=24)": lambda d: np.exp(np.sin(2 * np.pi * d["hour"] / 24)),
    "ti(x, z)": lambda d: 8 * (d["x"] - d["x"].mean()) * (d["z"] - d["z"].mean()),
}


def uniform(rng, n=500, p=0):
    data = pd.DataFrame(rng.random((n, 3 + p)), columns=["x", "z", "w", *(f"v{j}" for j in range(p))])
    return data.assign(g=rng.choice(["u", "v"], n), hour=rng.uniform(0, 72, n))


@pytest.mark.extended
@CODES
@pytest.mark.parametrize("term", TRUTHS)
def test_each_term_finds_its_truth(term, criterion, rng, tmp_path, monkeypatch):
    monkeypatch.setattr("mdlstats.selection.subsets.tuning.DRAWS", 10)
    data = uniform(rng)
    truth = TRUTHS[term](data)
    data["y"] = truth + 0.3 * rng.standard_normal(500)
    result = mdl_gam(f"y ~ {term} + s(w)", data, criterion=criterion)
    assert result.selected == [term] and np.mean((result.fittedvalues - truth) ** 2) < 0.012
    result.save(tmp_path / "model.json")
    np.testing.assert_allclose(load(tmp_path / "model.json").predict(data), result.fittedvalues, atol=1e-9)
    again = mdl_gam(result.formula, data, criterion=criterion, search="none")
    np.testing.assert_allclose(
        again.fittedvalues, result.fittedvalues, atol=1e-8 if criterion == "mdl" else 0.1
    )

    effect = result.partial_effect(term)
    names = {"x": "hour"} if "hour" in term else {"x": "x", "by": "g" if "g)" in term else "z"}
    grid = effect[list(names)].rename(columns=names).assign(w=0.5)
    assert np.ptp(result.predict(grid) - effect["effect"]) < 1e-8
    panel = result.plot_partial().axes[0]
    assert len(panel.lines) == {"s(x, by=g)": 2, "s(hour, period=24)": 1}.get(term, 0) and panel.collections
    plt.close("all")


@CODES
def test_a_cycle_repeats_beyond_the_data(criterion, rng):
    data = uniform(rng).assign(y=lambda d: TRUTHS["s(hour, period=24)"](d) + rng.standard_normal(500))
    predicted = mdl_gam("y ~ s(hour, period=24)", data, criterion=criterion).predict(
        {"hour": [5, 29, 2405, -19]}
    )
    assert np.ptp(predicted) < 1e-9


def test_a_fixed_size_spans_what_patsy_spans(rng):
    data = uniform(rng).assign(y=lambda d: TRUTHS["s(x, z)"](d) + rng.standard_normal(500))
    for ours, theirs in [
        ("s(x, z, df=3)", "bs(x, df=3) * bs(z, df=3)"),
        ("s(x, by=g, df=3)", "g * bs(x, df=3)"),
    ]:
        result = mdl_gam(f"y ~ {ours}", data, search="none")
        np.testing.assert_allclose(result.fittedvalues, smf.ols(f"y ~ {theirs}", data).fit().fittedvalues)
    assert mdl_gam("y ~ te(x, z)", data).selected == ["s(x, z)"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("s(x, g)", "by=g"),
        ("s(x, x)", "must differ"),
        ("s(x, period=-1)", "positive"),
        ("s(x, z, period=2)", "one variable"),
        ("s(., by=g)", "interactions=True"),
        ("ti(x)", "two variables"),
        ("s(x, z, df=150)", "limit"),
    ],
)
def test_refusals(formula, message, rng):
    with pytest.raises(MDLError, match=message):
        mdl_gam(f"y ~ {formula}", uniform(rng).assign(y=np.arange(500)))


def test_a_surface_needs_mdl_gam(rng):
    with pytest.raises(MDLError, match="mdl_gam"):
        mdl_select("w ~ te(x, z)", uniform(rng))


@pytest.mark.extended
@CODES
@pytest.mark.parametrize("additive", [False, True])
@pytest.mark.parametrize("pair", ["x:z", "x:g"])
def test_one_pair_among_forty_variables(pair, additive, criterion, rng):
    data = uniform(rng, p=35)
    function, formula = (mdl_gam, "y ~ s(.)") if additive else (mdl_select, "y ~ .")
    other = 3 * (data["z"] - 0.5) if pair == "x:z" else (data["g"] == "u") - 0.5
    data["y"] = 2 * data["w"] + rng.standard_normal(500)
    options = {"criterion": criterion, "interactions": True}
    assert len(function(formula, data, **options).selected) == 1
    data["y"] += 5 * (data["x"] - 0.5) * other
    result = function(formula, data, **options)
    assert [name for name in result.selected if ":" in name] == [pair]
    assert result.codelength.selection >= np.log(40) + np.log(40 * 39 / 2) - 1e-9
    np.testing.assert_allclose(result.predict(data), result.fittedvalues, atol=1e-9)


def test_the_formula_as_written():
    data = table()
    result, theirs = (
        mdl_select("y ~ . + a:g", data, search="none"),
        smf.ols("y ~ a * g + b + c + d", data).fit(),
    )
    pd.testing.assert_series_equal(result.bse.sort_index(), theirs.bse.sort_index())
    assert result.codelength.selection == 0 and "conditional on the chosen" not in str(result.summary())
    curved = data.assign(y=data["y"] + data["c"] ** 2)
    for criterion in ("mdl", "mixture"):
        shapes = mdl_gam("y ~ s(.)", curved, search="none", criterion=criterion).shapes
        assert shapes.tolist() == ["linear", "linear", "smooth", "linear", "linear"]
    with pytest.raises(MDLError, match="search='none' needs"):
        mdl_select("y ~ .", table(n=5), search="none")
    with pytest.raises(MDLError, match="adds no interactions"):
        mdl_select("y ~ .", data, search="none", interactions=True)
