"""An Arrow table that was made from a pandas frame carries that frame's index among its columns."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from mdlstats import mdl_select

INDEXES = {
    "shuffled": lambda frame: frame,
    "named": lambda frame: frame.rename_axis("id"),
    "named as a column": lambda frame: frame.rename_axis("x"),
    "levels": lambda frame: frame.set_axis(
        pd.MultiIndex.from_arrays([frame.index, frame.index % 3], names=["id", None])
    ),
    "range": lambda frame: frame.set_axis(pd.RangeIndex(100, 220, 2, name="id")),
}


@pytest.fixture
def data(rng):
    x = rng.standard_normal(60)
    return pd.DataFrame({"x": x, "y": x + np.arange(60) / 9 + rng.standard_normal(60)}).sample(
        frac=1, random_state=1
    )


@pytest.mark.parametrize("index", INDEXES)
def test_it_is_the_index(index, data):
    data = INDEXES[index](data)
    table = pa.Table.from_pandas(data)
    result, expected = (mdl_select("y ~ .", some, search="none") for some in (table, data))
    assert result.selected == ["x"]
    pd.testing.assert_series_equal(result.resid, expected.resid)
    pd.testing.assert_series_equal(result.predict(table), expected.predict(data))


def test_without_its_description(data):
    table = pa.Table.from_pandas(data)
    for bare in (table.replace_schema_metadata(), pl.from_arrow(table)):
        assert mdl_select("y ~ .", bare, search="none").resid.index.equals(data.index)


def test_a_description_that_is_out_of_date(data):
    for table in (pa.table(data).select(["x", "y"])[:50], pa.table(data.reset_index(drop=True))[:50]):
        assert mdl_select("y ~ .", table).resid.index.equals(pd.RangeIndex(50))


def test_a_named_index_answers_to_its_name(data):
    data = data.rename_axis("id")
    result, expected = (
        mdl_select("y ~ x + id", some, search="none") for some in (pa.table(data), data.reset_index())
    )
    pd.testing.assert_series_equal(result.params, expected.params)
    np.testing.assert_allclose(result.predict(pa.table(data)), expected.fittedvalues)
