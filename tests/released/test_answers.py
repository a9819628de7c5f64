"""The first release's answers, files and pickles. ``record.py`` says how they were made."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from mdlstats import load
from tests.released.cases import CASES, STORED, answers, data_of, fitted, halved

FILES = Path(__file__).parent / "files"
RECORDED = dict(map(json.loads, (FILES / "answers.jsonl").read_text().splitlines()))


def assert_as_recorded(found, name, tolerance):
    for part, value in found.items():
        expected = RECORDED[name][part]
        if isinstance(expected, dict):
            assert value == pytest.approx(expected, rel=tolerance, abs=tolerance), part
        elif expected and isinstance(expected[0], float):
            np.testing.assert_allclose(value, expected, rtol=tolerance, atol=tolerance, err_msg=part)
        else:
            assert value == expected, part


@pytest.mark.parametrize("name", CASES)
def test_fit(name):
    assert_as_recorded(answers(fitted(name), name, name in STORED), name, 1e-5)


@pytest.mark.parametrize("name", STORED)
def test_stored_result(name, tmp_path):
    stem, functions = FILES / name.replace(" ", "_"), {"halved": halved}
    opened = load(stem.with_suffix(".json"), functions=functions)
    opened.save(tmp_path / "again.json")
    unpickled = pickle.loads(stem.with_suffix(".pickle").read_bytes())
    for result in (opened, unpickled, load(tmp_path / "again.json", functions=functions)):
        assert_as_recorded(answers(result, name, True), name, 1e-9)
        if name != "arrays":
            assert result.resid.index.equals(data_of(name).index)


def test_pickled_parts_of_a_result():
    estimator, length, diagnostics, summary, *predictions = pickle.loads(
        (FILES / "parts.pickle").read_bytes()
    )
    expected = RECORDED["arrays"]["prediction"][::6]
    np.testing.assert_allclose(estimator.predict(data_of("arrays")[:8, 1:]), expected)
    assert estimator.get_params()["family"] == "gaussian"
    assert length.full == pytest.approx(sum(RECORDED["dates"]["codelength"]))
    assert diagnostics.tests["statistic"].to_dict() == RECORDED["dates"]["tests"]
    assert str(summary) == RECORDED["dates"]["summary"]
    for prediction, name in zip(predictions, ("dates", "knots", "overdispersed"), strict=True):
        np.testing.assert_allclose(
            prediction.summary_frame().to_numpy()[:8].ravel(), RECORDED[name]["prediction"]
        )
