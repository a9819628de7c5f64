from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

from mdlstats import MDLError, MDLWarning, mdl_gam, mdl_select
from mdlstats.datasets import simulate_additive, simulate_linear
from tests.helpers import response


def subsets(terms):
    return (list(some) for size in range(len(terms) + 1) for some in combinations(terms, size))


def correlated(seed, family="gaussian", p=7):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((60, p)) + rng.standard_normal((60, 2)) @ rng.standard_normal((2, p))
    data = pd.DataFrame(x).add_prefix("x")
    return data.assign(y=response(x @ (rng.standard_normal(p) * (rng.random(p) < 0.6)) / 2, family, rng))


@pytest.mark.extended
@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_equals_brute_force_by_least_squares(seed):
    data = correlated(seed, p=9)

    def length(columns):
        x = np.column_stack([np.ones(60), data[columns]])
        return 30 * np.log(np.linalg.lstsq(x, data["y"], rcond=None)[1][0] / 60) + len(columns) * np.log(
            9 * 60**0.5
        )

    result = mdl_select("y ~ .", data, search="exhaustive")
    assert result.selected == min(subsets(data.columns[:-1]), key=length)
    assert "proved optimum" in str(result.summary())


@pytest.mark.filterwarnings("ignore:The chosen model sits on the size cap")
@pytest.mark.parametrize(
    "options",
    [{"family": family} for family in ("laplace", "t", "binomial", "poisson")]
    + [{"criterion": criterion} for criterion in ("nml", "bic", "ebic")]
    + [{"max_terms": 2}, {"keep": ["x3"]}],
    ids=str,
)
@pytest.mark.parametrize("seed", range(2))
def test_equals_brute_force_under_every_option(options, seed):
    data = correlated(seed, options.get("family"), p=6)
    result = mdl_select("y ~ .", data, search="exhaustive", **options)
    allowed = [
        s
        for s in subsets(data.columns[:-1])
        if len(s) <= options.get("max_terms", 6) and {*options.get("keep", ())} <= {*s}
    ]
    assert result.codelength.total == pytest.approx(min(result.codelength_of(some).total for some in allowed))


@pytest.mark.extended
@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize("seed", range(4))
def test_equals_brute_force_with_factors_and_interactions(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"a": rng.standard_normal(90), "b": rng.standard_normal(90), "h": rng.choice(list("pqrs"), 90)}
    )
    data["g"] = data["h"].map({"p": "u", "q": "u", "r": "v", "s": "w"})  # nested in h
    data["y"] = (
        data["a"] * (data["g"] == "v")
        + 0.4 * data["a"] * data["b"]
        + (data["h"] == "p")
        + rng.standard_normal(90)
    )
    terms = ["a", "b", "g", "h", "a:b", "a:g", "b:g"]

    def length(some):
        fit = smf.ols("y ~ " + " + ".join(["1", *some]), data).fit()
        return 45 * np.log(fit.ssr / 90) + fit.df_model / 2 * np.log(90) + len(some) * np.log(7)

    valid = [
        some for some in subsets(terms) if all(part in some for term in some for part in term.split(":"))
    ]
    result = mdl_select("y ~ " + " + ".join(terms), data, search="exhaustive")
    assert result.codelength.total == pytest.approx(min(map(length, valid)))


def test_equals_brute_force_over_shapes():
    data, sizes = simulate_additive(60, 4).data, [1, 2, 3, 5, 7, 9]
    lengths = []
    for chosen in product([0, *sizes], repeat=2):
        terms = [
            f"bs({x}, df={k}, degree={min(k, 3)})" for x, k in zip(["x3", "x4"], chosen, strict=True) if k
        ]
        naming = sum(np.log(2) + np.log(2 if k == 1 else 10) for k in chosen if k)
        rss = smf.ols("y ~ " + " + ".join(["1", *terms]), data).fit().ssr
        lengths.append(30 * np.log(rss / 60) + sum(chosen) / 2 * np.log(60) + naming)
    assert mdl_gam("y ~ s(x3) + s(x4)", data, search="exhaustive").codelength.total == pytest.approx(
        min(lengths)
    )


def test_known_subsets(shared):
    diabetes = shared("diabetes64.csv.gz").iloc[:, :11]
    assert mdl_select("y ~ .", diabetes, criterion="bic").selected == ["sex", "bmi", "map", "hdl", "ltg"]
    assert mdl_select("lpsa ~ .", shared("prostate.csv"), criterion="bic").selected == [
        "lcavol",
        "lweight",
        "svi",
    ]
    best_ten = [
        "AtBat",
        "Hits",
        "Walks",
        "CAtBat",
        "CRuns",
        "CRBI",
        "CWalks",
        "Division",
        "PutOuts",
        "Assists",
    ]
    # Counting every row a million times makes each term worth its price, so the cap alone sets the size.
    data = shared("hitters.csv").assign(copies=10**6)
    with pytest.warns(MDLWarning, match="size cap"):
        result = mdl_select("Salary ~ .", data, max_terms=10, freq_weights="copies", search="exhaustive")
    assert result.selected == best_ten and result.params["Intercept"] == pytest.approx(162.5354, abs=1e-4)


def test_limits():
    assert mdl_select("y ~ .", simulate_linear(100, 25).data, search="exhaustive").selected == [
        "x1",
        "x2",
        "x3",
    ]
    with pytest.raises(MDLError, match="limited to 30 free terms here, and the formula has 40"):
        mdl_select("y ~ .", simulate_linear(100, 40).data, search="exhaustive")
    with pytest.raises(MDLError, match="limited to 16"):
        mdl_select("y ~ .", simulate_linear(100, 25).data, search="exhaustive", family="auto")
