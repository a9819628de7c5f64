"""However a table holds its values, the answer is that of the clean table."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from mdlstats import MDLError, MDLWarning, mdl_select
from tests.helpers import assert_same, assert_same_fit, table


def rounded(fit):
    """Values that every type holds exactly."""
    data = fit.table()
    return data.assign(a=(data["a"] * 64).round() / 64, b=(data["b"] * 10).round(), c=data["c"] > 0)


@pytest.mark.extended
@pytest.mark.parametrize("gaps", [False, True])
def test_dtypes(fit, gaps):
    data = rounded(fit)
    clean = fit(data.drop(index=[3, 5, 7, 9]) if gaps else data)
    for types in (
        {"a": "Float64", "b": "Int64", "c": "boolean", "g": "string", "y": "Float64"},
        {
            "a": "double[pyarrow]",
            "b": "int64[pyarrow]",
            "c": "bool[pyarrow]",
            "g": pd.ArrowDtype(pa.string()),
        },
        {"a": "float32", "b": "float32", "c": "boolean", "g": "category"},
        {"a": object, "b": object, "c": object, "g": object},
    ):
        typed = data.astype(types)
        for row, column in zip([3, 5, 7, 9], "abcg", strict=True) if gaps else ():
            typed.loc[row, column] = np.nan if types[column] == "float32" else pd.NA
        assert_same(fit(typed), clean)


def test_sparse_decimal_and_text_numbers(fit):
    data = rounded(fit)
    for column in (
        pd.arrays.SparseArray(data["a"], fill_value=0),
        data["a"].map(Decimal),
        data["a"].map(str),
    ):
        assert_same(fit(data.assign(a=column)), fit(data))


@pytest.mark.extended
def test_other_containers(fit):
    data = rounded(fit)
    columns = {name: column.tolist() for name, column in data.items()}
    clean, polars = fit(data), pl.DataFrame(columns)
    typed = [polars.cast({"g": kind}) for kind in (pl.Categorical, pl.Enum(["u", "v", "w"]))]
    for other in (polars, *typed, pa.table(columns), {name: np.array(v) for name, v in columns.items()}):
        result = fit(other)
        assert_same(result, clean)
        np.testing.assert_allclose(result.predict(other), clean.fittedvalues, rtol=1e-6)
    columns["b"][0] = columns["g"][1] = columns["c"][2] = None
    for other in (pl.DataFrame(columns), pa.table(columns)):
        assert_same(fit(other), fit(data[3:]))


@pytest.mark.parametrize(
    "spoil",
    [lambda v: v.replace(".", ","), lambda v: "n/a" if v.endswith("5") else v, "${}".format, "{} kg".format],
)
def test_doubtful_text_is_an_error(fit, spoil):
    data = fit.table()
    with pytest.raises(MDLError, match="Column 'a' is text that looks like numbers, but '.+' is not"):
        fit(data.assign(a=data["a"].map("{:.1f}".format).map(spoil)))


@pytest.mark.extended
@pytest.mark.parametrize(
    "spelling",
    [lambda d: d, lambda d: d.strftime("%d/%m/%Y"), lambda d: d.date, lambda d: d.tz_localize("UTC")],
)
def test_dates_through_the_dot_are_left_out(fit, spelling):
    data = fit.table()
    when = spelling(pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(len(data)) % 20, "D"))
    with pytest.warns(MDLWarning, match="dates.*when"):
        result = fit(data.assign(when=when))
    assert_same(result, fit(data))


def test_a_named_date_is_time_in_days(rng):
    data = pd.DataFrame({"when": pd.date_range("2020-01-01", periods=60)})
    data["y"] = 0.5 * np.arange(60) + 0.01 * rng.standard_normal(60)
    for typed in (data, data.astype({"when": str})):
        result = mdl_select("y ~ when", typed)
        assert result.params["when"] == pytest.approx(0.5, rel=1e-3)
        assert result.predict({"when": ["2020-01-11"]}).iloc[0] == pytest.approx(5, abs=0.02)
        assert "Used as time" in str(result.summary())
    with pytest.raises(MDLError, match="to_datetime"):
        mdl_select("y ~ when", data.assign(when=data["when"].dt.strftime("%d/%m/%Y")))


@pytest.mark.extended
@pytest.mark.parametrize("spelling", ["row-{}".format, "{:05}".format, lambda i: f"{i}{'ABCDEFG'[i % 7]}"])
def test_identifier_is_left_out_and_its_gaps_cost_nothing(fit, spelling):
    data = fit.table()
    with pytest.warns(MDLWarning, match="a level for most rows.*id"):
        result = fit(data.assign(id=[None, *map(spelling, range(len(data) - 1))]))
    assert_same(result, fit(data))


def test_unused_levels(fit):
    data = fit.table()
    assert_same(fit(data.assign(g=pd.Categorical(data["g"], ["t", "u", "v", "w", "z"]))), fit(data))
    data.loc[0, ["a", "g"]] = np.nan, "only here"
    assert_same(fit(data), fit(data[1:]))


@pytest.mark.parametrize(("no", "yes"), [(False, True), ("no", "yes"), (1, 2)])
def test_two_level_response(no, yes):
    data = table("binomial")
    result = mdl_select("y ~ .", data.assign(y=data["y"].map({0: no, 1: yes})), family="binomial")
    assert_same_fit(result, mdl_select("y ~ .", data, family="binomial"))
    assert f"coded 1 for {yes!r}" in str(result.summary())


def test_wrong_responses():
    data = table()
    with pytest.raises(MDLError, match="family='binomial'"):
        mdl_select("y ~ .", data.assign(y=np.where(data["y"] > 0, "up", "down")))
    for family, message in [("binomial", "two values"), ("poisson", "counts")]:
        with pytest.raises(MDLError, match=message):
            mdl_select("y ~ .", data, family=family)


def test_unreadable_tables():
    data = table()
    for bad, message in [
        ("table.csv", "read a file first"),
        ({"y": [1, 2, 3], "a": [1, 2]}, "differ in length"),
        (pl.DataFrame({"y": [1.0]}).lazy(), "collect"),
        (data.assign(a=data["a"] * 1j), "'a' holds complex"),
    ]:
        with pytest.raises(MDLError, match=message):
            mdl_select("y ~ .", bad)
