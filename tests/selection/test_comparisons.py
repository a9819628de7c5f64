from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from mdlstats import MDLError, mdl_select
from mdlstats.datasets import simulate_linear
from tests.helpers import table, with_ones


@pytest.mark.parametrize("family", ["gaussian", "laplace"])
@pytest.mark.parametrize("p", [6, 2000])
def test_near_copies_share_the_weight(family, p, rng):
    data = simulate_linear(150, p).data
    data = data.assign(
        twin1=data["x1"] + 1e-3 * rng.standard_normal(150), twin3=data["x3"] + 1e-3 * rng.standard_normal(150)
    )
    result = mdl_select("y ~ .", data, family=family)
    np.testing.assert_allclose(
        result.inclusion[["x1", "twin1", "x3", "twin3", "x2"]], [0.5] * 4 + [1], atol=0.06
    )
    rivals = result.alternatives(4)
    assert rivals["terms"][0] == result.selected and (rivals["extra_nats"].abs() < 0.2).all()


def test_weights_and_average_against_all_subsets():
    data = simulate_linear(60, 6, signal=0.8).data
    result = mdl_select("y ~ .", data)
    models = [list(some) for size in range(7) for some in combinations(data.columns[1:], size)]
    lengths = np.array([result.codelength_of(model).total for model in models])
    weights = np.exp(lengths.min() - lengths) / np.exp(lengths.min() - lengths).sum()
    for term, share in result.inclusion.items():
        assert share == pytest.approx(weights @ [term in model for model in models], abs=0.01)
    assert result.alternatives(3)["terms"].tolist() == [models[i] for i in np.argsort(lengths)[:3]]
    fitted = [sm.OLS(data["y"], with_ones(data, model)).fit().fittedvalues for model in models]
    exact = np.average(fitted, axis=0, weights=np.sqrt(weights))
    assert np.std(result.predict(data, average=True) - exact) < 0.25 * np.std(result.predict(data) - exact)


def test_averaging_helps_when_effects_are_many_and_small():
    train, new = (simulate_linear(n, 200, d=40, signal=2, seed=n).data for n in (80, 1000))
    result = mdl_select("y ~ .", train)
    assert np.std(new["y"] - result.predict(new, average=True)) < 0.85 * np.std(
        new["y"] - result.predict(new)
    )


def test_the_order_of_questions_does_not_matter_and_answers_are_copies():
    data = simulate_linear(60, 200, signal=1.2).data
    first, second = (mdl_select("y ~ .", data) for _ in range(2))
    first.predict(data, average=True), first.term_table(), first.codelength_of(["x77"])
    first.alternatives()["terms"][0].append("spoilt")
    pd.testing.assert_frame_equal(first.alternatives(), second.alternatives())


def test_unknown_term():
    with pytest.raises(MDLError, match="codelength_of names 'aa'.*Did you mean 'a'"):
        mdl_select("y ~ .", table()).codelength_of(["aa"])


@pytest.mark.extended
@pytest.mark.parametrize(
    "options", [{}, {"keep": "x9", "criterion": "ebic"}, {"max_terms": 4, "weights": np.arange(1, 61)}]
)
@pytest.mark.filterwarnings("ignore:The chosen model sits")
def test_the_compiled_chain_makes_the_same_draws(options, monkeypatch):
    monkeypatch.setattr("mdlstats.selection.subsets.tuning.DRAWS", 250)
    data = simulate_linear(60, 400).data
    quick = mdl_select("y ~ .", data, **options).predict(data, average=True)
    monkeypatch.setattr("mdlstats.kernels.COMPILED", False)
    np.testing.assert_allclose(
        quick, mdl_select("y ~ .", data, **options).predict(data, average=True), atol=1e-9
    )
