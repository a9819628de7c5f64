"""Labels in responses, comparisons and groupings."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm

from mdlstats import MDLError, MDLWarning, mdl_gam, mdl_select


@pytest.fixture
def data(rng):
    n = 150
    x = rng.standard_normal(n)
    return pd.DataFrame(
        {
            "x": x,
            "y": x + rng.standard_normal(n),
            "kind": np.array(list("abc"))[(np.outer(x, [0, 1, -1]) + rng.gumbel(size=(n, 3))).argmax(axis=1)],
            "time": np.ceil(100 * rng.exponential(np.exp(-x))),
            "state": rng.choice(["Dead", "Alive"], n),
            "g": 300 + np.arange(n) % 25,
        }
    ).assign(died=lambda frame: (frame["state"] == "Dead").astype(int))


def written(formula, data, **options):
    return mdl_select(formula, data, search="none", **options)


def cox(left, data):
    return written(f"Surv({left}) ~ x", data, family="cox")


@pytest.mark.parametrize("contrast", ['Treatment("b")', "Treatment(reference=1)"])
def test_the_reference_of_a_multinomial_response(contrast, data):
    result = written(f"C(kind, {contrast}) ~ x", data, family="multinomial")
    peer = sm.MNLogit(data["kind"].map({"b": 0, "a": 1, "c": 2}), sm.add_constant(data["x"])).fit(disp=False)
    np.testing.assert_allclose(result.params["x"][["a", "c"]], peer.params.loc["x"], rtol=1e-5)


def test_the_reference_of_a_binomial_response(data):
    result = written('C(state, Treatment("Dead")) ~ x', data, family="binomial")
    peer = sm.Logit(1 - data["died"], sm.add_constant(data["x"])).fit(disp=False)
    np.testing.assert_allclose(result.params, peer.params, rtol=1e-5)


@pytest.mark.parametrize(
    ("left", "family", "advice"),
    [
        ('C(kind, Treatment("b"), levels=["a", "b", "c"])', "ordinal", "levels="),
        ("C(kind, Sum)", "multinomial", "Treatment"),
        ('C(kind, Treatment("z"))', "multinomial", "'z'"),
    ],
)
def test_a_contrast_that_a_response_cannot_take(left, family, advice, data):
    with pytest.raises(MDLError, match=advice):
        written(f"{left} ~ x", data, family=family)


COMPARISONS = [
    'I(state == "Dead")',
    'I("Dead" != state)',
    'state.isin(["Dead"])',
    'np.isin(state, ["Dead"])',
    'np.where(state.str.strip() == "Dead", 1, 0)',
    'state.map({"Dead": 1, "Alive": 0}).fillna(0)',
]


def misspelt(data):
    return data.assign(state=data["state"].mask(data.index < 5, "dead"))


@pytest.mark.parametrize("term", COMPARISONS)
def test_a_comparison_that_misses_a_spelling(term, data):
    with pytest.warns(MDLWarning, match="look alike.*'dead' and 'Dead'"):
        written(f"y ~ {term}", misspelt(data))
    result = written(f"y ~ {term}", data)
    with pytest.warns(MDLWarning, match="look alike.*'dead' and 'Dead'"):
        result.predict(misspelt(data))


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_an_event_that_is_spelt_in_two_ways(dtype, data):
    data = misspelt(data).astype({"state": dtype})
    with pytest.warns(MDLWarning, match="look alike"):
        cox('time, state == "Dead"', data)
    for event in ('state.str.lower() == "dead"', 'state.isin(["Dead", "dead"])'):
        assert cox(f"time, {event}", data).family_params["events"] == (data["state"] != "Alive").sum()


@pytest.mark.parametrize(
    ("dtype", "label"), [(int, "308 "), (int, "308.0"), (str, "308 "), (str, 308.0), (int, "0308")]
)
def test_a_known_group_in_another_spelling(dtype, label, data):
    result = written("y ~ x + (1|g)", data.astype({"g": dtype}))
    with pytest.warns(MDLWarning, match="look like known ones"):
        found = result.predict({"x": [0.0], "g": [label]})
    assert found[0] == pytest.approx(result.params["Intercept"])
    assert result.predict({"x": [0.0], "g": [999]})[0] == found[0]


def test_clusters_that_look_alike(data):
    data["g"] = data["g"].astype(str).mask(data.index < 2, "308 ")
    with pytest.warns(MDLWarning, match="look alike"):
        written("y ~ x", data, groups="g")


@pytest.mark.parametrize("left", ["time, died", "time / 7, state == 'Dead'", "time, died + 1"])
def test_censored_rows_without_a_time(left, data):
    data = data[(data["died"] == 1) | (data.index < 100)]
    n_censored = (data["died"] == 0).sum()
    with pytest.warns(MDLWarning, match=f"{n_censored} of the {n_censored} censored rows were dropped"):
        cox(left, data.assign(time=data["time"].where(data["died"] == 1)))
    assert cox(left, data.assign(time=data["time"].mask(data.index < 9))).nobs == len(data) - 9


def test_censored_rows_without_an_event(data):
    with pytest.warns(MDLWarning, match="No row is censored"):
        cox("time, died", data.assign(died=np.where(data.index < 40, np.nan, 1)))


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize("time", ["stay", "end - start"])
def test_a_duration_as_a_survival_time(time, library, data):
    stay = pd.to_timedelta(data["time"], "D")
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(data["g"], "D")
    dated = library(data.assign(stay=stay, start=start, end=start + stay))
    pd.testing.assert_frame_equal(
        cox(f"{time}, died", dated).predict_survival(), cox("time, died", data).predict_survival()
    )
    with pytest.raises(MDLError, match="end - start"):
        cox("end, died", dated)


@pytest.mark.parametrize(
    ("labels", "advice"),
    [
        (["Living", "Deceased"], "Say which one is the event"),
        (["0", "1", "."], "to_numeric"),
        (["no", "yes", "unknown"], "make a gap of any that means unknown"),
        ([0, 1, 9], "make a gap of any that means unknown"),
    ],
)
def test_the_advice_on_events_guesses_nothing(labels, advice, data):
    with pytest.raises(MDLError, match=advice) as caught:
        cox("time, status", data.assign(status=np.resize(labels, len(data))))
    assert not any(f"== {label!r}" in str(caught.value) for label in labels)


def test_a_comparison_that_censors_the_unknowns(data):
    with pytest.warns(MDLWarning, match="counts '.' as a known outcome"):
        cox("time, status == '1'", data.assign(status=np.resize(["0", "1", "."], len(data))))


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("cluster(g)", "groups='g'"),
        ("frailty(g)", r"\(1\|g\)"),
        ("frailty.gaussian(g)", r"\(1\|g\)"),
        ('s(x, by="kind")', "write kind without"),
        ('s("x")', "write x without"),
        ('C("kind")', "write kind without"),
    ],
)
def test_a_term_from_another_package(term, advice, data):
    with pytest.raises(MDLError, match=advice):
        mdl_gam(f"y ~ {term}", data)


def test_columns_listed_in_an_option(data):
    for groups in (["g", "kind"], ("g", "kind"), data[["g", "kind"]]):
        with pytest.raises(MDLError, match=r"groupby\(\['g', 'kind'\]\).ngroup"):
            written("y ~ x", data, groups=groups)
    for option in ("groups", "weights"):
        with pytest.raises(MDLError, match=f"write {option}='g'"):
            written("y ~ x", data, **{option: ["g"]})


def test_an_expression_that_names_a_class(data):
    with pytest.warns(MDLWarning, match="depends on the other rows"):
        result = written('y ~ I(x - pd.Series(x).groupby(np.asarray(g)).transform("mean"))', data)
    np.testing.assert_allclose(result.model.exog[:, 1], data["x"] - data.groupby("g")["x"].transform("mean"))


def test_durations_as_the_times_of_a_survival_curve(data):
    result = cox("stay, died", data.assign(stay=pd.to_timedelta(data["time"], "D")))
    times = pd.to_timedelta([10, 30], "D")
    for given in (times, times.to_numpy(), list(times), times.to_pytimedelta()):
        pd.testing.assert_frame_equal(
            result.predict_survival(times=given), result.predict_survival(times=[10, 30])
        )
