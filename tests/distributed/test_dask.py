"""A Dask DataFrame gives the model of the same table in memory."""

import threading
import time

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from mdlstats import MDLError, MDLRegression, MDLWarning, load, mdl_fit, mdl_gam, mdl_select
from mdlstats.numerics import quantiles
from tests.selection.test_tall import SUMMED, long_table


def assert_as_in_memory(function, formula, data, partitions=4, **options):
    remote, local = (
        function(formula, table, **options) for table in (dd.from_pandas(data, partitions), data)
    )
    assert (remote.formula, remote.nobs, remote.cov_type) == (local.formula, local.nobs, local.cov_type)
    assert remote._record.sizes == local._record.sizes
    assert remote.codelength.total == pytest.approx(local.codelength.total, abs=0.3)
    assert remote.llnull == pytest.approx(local.llnull, abs=1e-3)
    new = data.dropna()[:300].assign(w=1)
    ours, theirs = (result.get_prediction(new) for result in (remote, local))
    assert (np.abs(ours.predicted_mean - theirs.predicted_mean) < 0.05 * theirs.se_mean).all()
    return remote, local


@pytest.mark.extended
@pytest.mark.parametrize("family", SUMMED)
def test_every_family(family):
    data = long_table(family, 24_000).sort_values("a", ignore_index=True)
    criterion = "mdl" if SUMMED.index(family) % 2 else "mixture"
    assert_as_in_memory(
        mdl_gam, "y ~ s(a, df=9) + np.log(b) + g + z", data, family=family, criterion=criterion
    )


@pytest.mark.extended
@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
@pytest.mark.parametrize("missing", ["drop", "fill"])
def test_gaps_weights_offsets_and_pairs(missing, criterion):
    data = (
        long_table(n=24_000).drop(columns=["b", "e"]).assign(f=lambda d: d["c"] % 3, o=lambda d: d["c"] / 9)
    )
    data["y"] += data["z"] * (data["g"] == "u") + data["o"]
    data.loc[::11, "z"] = np.nan
    data.loc[[5, 23_999], "g"] = [None, "only here"]
    data.loc[7, "y"] = np.nan
    options = {"weights": "w", "freq_weights": "f", "offset": "o", "interactions": True}
    remote, _ = assert_as_in_memory(
        mdl_gam, "y ~ s(.)", data, missing=missing, criterion=criterion, **options
    )
    assert f"z ({np.count_nonzero(data['z'].isna() & (data['f'] > 0)):,})" in " ".join(
        str(remote.summary()).split()
    )


@pytest.mark.extended
def test_a_response_is_coded_alike_where_a_partition_has_one_class():
    data = long_table("binomial", 24_000).sort_values("y", ignore_index=True)
    for y in (data["y"] + 1, data["y"].map({0: "no", 1: "yes"})):
        assert_as_in_memory(mdl_select, "y ~ a + g", data.assign(y=y), family="binomial")
    data = data.assign(yes=data["y"] * data["w"], no=data["c"] % 2)
    assert_as_in_memory(mdl_select, "cbind(yes, no) ~ a + g", data, family="binomial")


def test_undefined_rows_are_counted_and_columns_left_out_cost_none():
    data = long_table(n=24_000)[["a", "z", "y"]].assign(
        empty=np.nan, name=lambda d: d.index.astype(str) + "!"
    )
    data.loc[:99, "name"] = None
    with pytest.warns(MDLWarning) as caught:
        remote = mdl_select("y ~ . + np.log(a - 0.1)", dd.from_pandas(data, 3))
    assert remote.nobs == (data["a"] > 0.1).sum()
    texts = " ".join(str(warning.message) for warning in caught)
    assert f"{(data['a'] <= 0.1).sum():,} row(s)" in texts and "empty" in texts and "name" in texts


def test_a_small_frame_with_empty_partitions():
    data = long_table(n=300)
    frame = dd.from_pandas(data, 6)
    remote, local = (
        mdl_select("y ~ a + np.log(b) + g", frame.loc[120:].repartition(npartitions=9).query("c > 0")),
        mdl_select("y ~ a + np.log(b) + g", data[120:].query("c > 0")),
    )
    pd.testing.assert_series_equal(remote.params, local.params)


@pytest.mark.extended
def test_the_stand_in_has_the_frames_quantiles_ends_and_levels():
    data = long_table(n=200_000).sort_values("b", ignore_index=True)
    data.loc[77, ["c", "g"]] = 45, "rare"
    design = MDLRegression.from_formula("z ~ a + b + c + g + I(a / b)", dd.from_pandas(data, 9))._design
    counts = design.response.counts
    assert len(counts) < 12_000 and counts.sum() == len(data)
    values = {design.catalogue.name(term): design.catalogue.values(term)[0] for term in range(5)}
    data["I(a / b)"] = data["a"] / data["b"]
    levels = np.linspace(0.01, 0.99, 30)
    for name in ("a", "b", "I(a / b)"):
        ranks = np.searchsorted(np.sort(data[name]), quantiles(values[name], levels, counts)) / len(data)
        assert np.abs(ranks - levels).max() < 2e-4
        assert (values[name].min(), values[name].max()) == (data[name].min(), data[name].max())
    for name in "cg":
        own = pd.Series(counts).groupby(values[name]).sum()
        np.testing.assert_allclose(own, data[name].value_counts().sort_index(), rtol=1e-6)


def test_the_result_is_one_without_rows(tmp_path):
    data = long_table("binomial", 24_000)
    result = mdl_gam("y ~ s(a) + g", dd.from_pandas(data, 3), family="binomial")
    result.save(tmp_path / "model.json", data=False)
    assert "split_inference" not in str(result.summary())
    pd.testing.assert_series_equal(load(tmp_path / "model.json").predict(data[:5]), result.predict(data[:5]))
    for use in (lambda: result.resid, result.stability, result.validate, result.alternatives):
        with pytest.raises(MDLError, match="Dask"):
            use()
    result.report(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "as a Dask DataFrame" in report and "was saved" not in report and "stored result" not in report


def never_read(frame):
    raise AssertionError("a refusal must come before any pass")


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        *(("y ~ a", {"family": family}) for family in ("laplace", "auto", "ordinal")),
        ("Surv(y, w) ~ a", {"family": "cox"}),
        ("y ~ a + (1|g)", {}),
        ("y ~ a", {"family": "gamma", "link": "inverse"}),
        ("y ~ a", {"family": "poisson", "search": "path"}),
        *(
            ("y ~ a", {name: value})
            for name, value in [
                ("groups", "g"),
                ("outliers", True),
                ("spread", "~ a"),
                ("treatment", "a"),
                ("cov_type", "HC3"),
                ("sampling_weights", "w"),
                ("weights", np.ones(50)),
            ]
        ),
    ],
    ids=str,
)
def test_what_needs_the_rows_is_refused_at_once(formula, options):
    data = long_table(n=50)
    frame = dd.from_pandas(data, 2)
    with pytest.raises(MDLError, match="Dask"):
        mdl_select(formula, frame.map_partitions(never_read, meta=frame._meta), **options)


@pytest.mark.parametrize(
    ("change", "formula", "options", "message"),
    [
        ({"w": -1}, "y ~ a", {"weights": "w"}, "not negative, but it is -1.0 at index 31007"),
        ({"a": np.nan}, "y ~ a", {"missing": "raise"}, "gaps"),
        ({"a": np.inf}, "y ~ a", {}, "'a' is infinite"),
        ({"y": -1}, "y ~ a", {"family": "poisson"}, "counts"),
        ({"y": 2.5}, "y ~ a", {"family": "poisson"}, "counts"),
        ({}, "y ~ I(a.rank())", {}, "other rows"),
    ],
)
@pytest.mark.filterwarnings("ignore::mdlstats.MDLWarning")
def test_one_bad_row_is_an_error(change, formula, options, message):
    data = long_table("poisson", 40_000).astype({"y": float})
    data.loc[31_007, list(change)] = list(change.values())
    with pytest.raises(MDLError, match=message):
        mdl_select(formula, dd.from_pandas(data, 4), **options)


@pytest.mark.extended
def test_a_lost_worker_changes_nothing(tmp_path):
    dd.from_pandas(long_table("binomial", 40_000), 6).to_parquet(tmp_path)
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with dask.config.set(scheduler=None), LocalCluster(**settings) as cluster, Client(cluster) as client:
        frame = dd.read_parquet(tmp_path)
        whole = mdl_gam("y ~ s(a) + g", frame, family="binomial")
        first = set(client.nthreads())
        killer = threading.Timer(0.3, lambda: cluster.workers[0].process.process._process.kill())
        killer.start()
        started = time.monotonic()
        while set(client.nthreads()) == first and time.monotonic() - started < 60:
            again = mdl_gam("y ~ s(a) + g", frame, family="binomial")
        assert set(client.nthreads()) != first
    pd.testing.assert_series_equal(again.params, whole.params, check_exact=True)


@pytest.mark.extended
@pytest.mark.filterwarnings("ignore::mdlstats.MDLWarning")
def test_mdl_fit_learns_a_joint_background():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-1, 1, (20_000, 3)), columns=list("abc"))
    truth = np.sin(2 * data).prod(axis=1) + data.sum(axis=1)
    data["y"] = truth + 0.3 * rng.standard_normal(len(data))
    result = mdl_fit("y ~ .", dd.from_pandas(data, 4))
    assert (result.predict(data) - truth).std() < 0.06
    assert 0.93 < data["y"].between(*result.get_prediction(data).conf_int(obs=True).T).mean() < 0.97
