"""A short edit to a file must not make ``load`` or ``predict`` take much memory."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from mdlstats import MDLError, load, mdl_select
from mdlstats.storage.node import write_array
from tests.helpers import table
from tests.storage.test_edited_files import rewritten

MOST_BYTES = 60e6
TEXT = "_c0.astype(str)"
LONG = repr("w" * 20_000)


def nested(step, depth, code=TEXT):
    for _ in range(depth):
        code = step.format(code)
    return code


@pytest.fixture
def document(tmp_path):
    mdl_select("y ~ I(a + 1)", table(), search="none").save(tmp_path / "model.json")
    return json.loads((tmp_path / "model.json").read_text())


def assert_refused_in_little_memory(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(MDLError, match=message):
            load(path).predict(table())
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.extended
@pytest.mark.parametrize(
    "code",
    [
        nested("({0} + {0}.sum())", 3) + ".str.len()",
        nested("({0} + np.sum({0}))", 3) + ".str.len()",
        nested("({0} + {0}.values.sum())", 3, f"{TEXT}.astype('object')") + ".str.len()",
        f"({TEXT} + {LONG}).str.len()",
        f"np.where(_c0 > 0, {LONG}, '') == ''",
        f"(_c0 > 0).map({{True: {LONG}}}).str.len()",
        f"{TEXT}.where(_c0 > 0, {LONG}).str.len()",
        f"np.array([{LONG}])[(_c0 > 99).astype(int).values] == ''",
        f"np.array([{LONG}{', 1' * 5000}])",
        "(_c0 > 0).map({True: [1, 2], False: [3]}).sum()",
        f"np.column_stack([{'poly(_c0, 900, True), ' * 99}])",
        "te(poly(_c0, 300, True), poly(_c0, 300, True), poly(_c0, 300, True), poly(_c0, 2, True)[:, :0])",
    ],
    ids=range(12),
)
def test_code_that_grows(code, document, tmp_path):
    document["content"]["predictor"]["terms"][0]["margins"][0]["variable"]["expression"]["code"] = code
    assert_refused_in_little_memory(
        rewritten(document, tmp_path / "edited.json"), "needs numbers|too l|limits"
    )


def test_a_margin_of_no_columns_beside_wide_ones(document, tmp_path):
    content = document["content"]
    term = content["predictor"]["terms"][0]
    flag = term["margins"][0]["variable"] | {"holds": "flag"}
    codings = [{"type": "coding", "matrix": write_array(np.ones((2, width)))} for width in (60, 60, 60, 0)]
    term["margins"] = [{"variable": flag, "basis": coding} for coding in codings]
    term |= {"column_names": [], "fitted_columns": write_array(np.arange(0)), "column_means": write_array([])}
    content["predictor"]["coefficients"] = write_array([1.0])
    content["covariance"] = write_array([[1.0]])
    content["rows"]["variables"] = [[write_array(np.zeros(len(table())))] * 4]
    assert_refused_in_little_memory(rewritten(document, tmp_path / "edited.json"), "margins must be")


def test_ordinary_work_on_long_text(tmp_path):
    data = table()
    data["essay"] = ["word " * (300 + i) for i in range(len(data))]
    result = mdl_select('y ~ I((essay + " " + g).str.len())', data, search="none")
    result.save(tmp_path / "model.json")
    pd.testing.assert_series_equal(load(tmp_path / "model.json").predict(data), result.predict(data))
