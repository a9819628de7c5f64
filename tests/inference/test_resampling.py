import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from mdlstats import MDLError, MDLRegression, mdl_select
from mdlstats.datasets import simulate_linear
from mdlstats.inference.resampling import aggregate
from tests.helpers import assert_same, table


def test_aggregation_is_the_papers(rng):
    pvalues = np.minimum(rng.random(50) ** 6 * 3, 1)
    levels = np.linspace(0.0501, 1, 95_000)
    least = (np.quantile(pvalues, levels, method="inverted_cdf") / levels).min()
    assert aggregate(pvalues) == pytest.approx((1 - np.log(0.05)) * least, rel=1e-3)


@pytest.mark.extended
def test_strong_effects_are_found(fit):
    result = fit(fit.table(n=400))
    pvalues, frequencies = result.split_inference(6)["pvalue"], result.stability(6)
    assert (
        set(pvalues.index[pvalues < 0.05])
        == set(frequencies.index[frequencies > 0.8])
        == set(result.selected)
    )
    assert len(pvalues) == 5


@pytest.mark.extended
@pytest.mark.filterwarnings("ignore:The chosen model sits on the size cap")
def test_valid_where_ordinary_pvalues_are_not():
    results = [
        mdl_select("y ~ .", simulate_linear(60, 100, d=0, seed=s).data, criterion="bic") for s in range(12)
    ]
    assert all((result.pvalues[1:] < 0.05).any() for result in results)
    assert sum((result.split_inference(10)["pvalue"] < 0.05).any() for result in results) <= 1


def test_seeds_and_progress(capsys):
    result = mdl_select("y ~ .", simulate_linear(60, 50, signal=1.2).data, progress=True)
    assert result.stability(10, seed=1).equals(result.stability(10, seed=1))
    assert not result.stability(10, seed=1).equals(result.stability(10, seed=2))
    assert "resampling" in capsys.readouterr().err
    with pytest.raises(MDLError, match="n_splits"):
        result.split_inference(0)


@pytest.mark.extended
def test_same_answer_from_processes_and_from_a_cluster():
    result, data = mdl_select("y ~ . + I(a**2)", table(n=80)), simulate_linear(80, 3000).data
    expected = result.split_inference(8), result.stability(8)
    pd.testing.assert_frame_equal(result.split_inference(8, n_jobs=2), expected[0])
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        with joblib.parallel_config("dask"):
            pd.testing.assert_frame_equal(result.split_inference(8), expected[0])
            pd.testing.assert_series_equal(result.stability(8), expected[1])
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
        exog = da.from_array(data.to_numpy()[:, 1:], (80, 500)).persist()
        assert_same(MDLRegression(data["y"], exog).fit(), mdl_select("y ~ .", data))


def test_one_split_by_hand():
    import statsmodels.formula.api as smf
    from scipy import stats

    from tests.helpers import table

    data = table(n=60)
    order = np.random.default_rng(np.random.SeedSequence(3).spawn(1)[0]).permutation(60)
    chosen = mdl_select("y ~ a + b + c", data.iloc[np.sort(order[:30])]).selected
    model = smf.ols("y ~ " + " + ".join(chosen), data.iloc[order[30:]])
    shares = np.linalg.pinv(model.exog) ** 2
    df = np.minimum(shares.sum(axis=1) ** 2 / (shares**2).sum(axis=1), model.df_resid)
    robust = 2 * stats.t.sf(model.fit(cov_type="HC3").tvalues.abs(), df)
    tested = np.maximum(model.fit().pvalues, robust)[chosen]
    found = mdl_select("y ~ a + b + c", data).split_inference(1, seed=3)["pvalue"][chosen]
    assert len(chosen) == 2
    np.testing.assert_allclose(found, np.minimum(tested * 2 * (1 - np.log(0.05)), 1))
