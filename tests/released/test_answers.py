"""The first release's answers, files and pickles. ``record.py`` says how they were made."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from mdlstats import load
from tests.released.cases import CASES, STORED, answers, data_of, fitted, halved

FILES = Path(__file__).parent / "files"
RECORDED = dict(map(json.loads, (FILES / "answers.jsonl").read_text().splitlines()))


def corrected(name):
    """The parts that were wrong as released. ``tests/inference`` has their right values."""
    return {
        "laplace": {"bse", "prediction"},  # they assumed a constant spread
        "poisson": {"tests", "bse"},  # the errors ignored overdispersion
        "binomial": {"tests"},
    }.get(RECORDED[name]["family"], set()) | (
        {"tests"} if name.endswith("counts") else set()
    )  # they ignored frequencies


def assert_same_tables(summary, recorded):
    """The words and numbers of the released tables. A p-value below 0.001 was printed as 0.000 or 0.001."""
    found, expected = (
        re.sub("[=-]{9,}", "", re.split("Notes:|Overall fit|Not chosen, as", text)[0]).split()
        for text in (summary, recorded)
    )
    for word, before in zip(found, expected, strict=True):
        assert before in (("0.000", "0.001") if word == "<0.001" else (word,))


def assert_as_recorded(found, name, tolerance, but=()):
    for part, value in found.items():
        expected = RECORDED[name][part]
        if part == "prediction" and part in but:  # the means stand
            np.testing.assert_allclose(value[::6], expected[::6], rtol=tolerance, atol=tolerance)
        elif part in but or (part == "summary" and "bse" in but):
            continue
        elif part == "summary":
            assert_same_tables(value, expected)
        elif part == "rows" and RECORDED[name]["family"] == "laplace":  # too many were flagged
            rows, before = np.reshape([value, expected], (2, -1, 6))
            np.testing.assert_allclose(rows[:, :5], before[:, :5], rtol=tolerance, atol=tolerance)
            assert (rows[:, 5] <= before[:, 5]).all()
        elif isinstance(expected, dict):
            assert value == pytest.approx(expected, rel=tolerance, abs=tolerance), part
        elif expected and isinstance(expected[0], float):
            np.testing.assert_allclose(value, expected, rtol=tolerance, atol=tolerance, err_msg=part)
        else:
            assert value == expected, part


# Its last term saves 0.14 nats. The margin gives that up, and the release kept it only because it mispriced it.
SAME_MODEL = {"laplace weights": {"margin": 0}}


@pytest.mark.extended
@pytest.mark.parametrize("name", CASES)
def test_fit(name):
    # Models that lack a true term leave proportions overdispersed, and are now sent that way.
    rivals = {"path", "summary", "term table"} if name == "trials" else set()
    # The average draws its models from the terms that the search screened, and on a wide table those have changed.
    rivals |= {"average"} if name == "arrays" else set()
    result = fitted(name, **SAME_MODEL.get(name, {}))

    assert_as_recorded(answers(result, name, name in STORED), name, 1e-5, corrected(name) | rivals)


@pytest.mark.extended
@pytest.mark.parametrize("name", [name for name in CASES if "bse" in corrected(name)])
def test_the_plain_errors_are_still_on_offer(name):
    found = fitted(name, cov_type="nonrobust", **SAME_MODEL.get(name, {})).bse
    np.testing.assert_allclose(found, RECORDED[name]["bse"], rtol=1e-5)


@pytest.mark.parametrize("name", STORED)
def test_stored_result(name, tmp_path):
    stem, functions = FILES / name.replace(" ", "_"), {"halved": halved}
    opened = load(stem.with_suffix(".json"), functions=functions)
    opened.save(tmp_path / "again.json")
    unpickled = pickle.loads(stem.with_suffix(".pickle").read_bytes())
    for result in (opened, unpickled, load(tmp_path / "again.json", functions=functions)):
        assert_as_recorded(answers(result, name, True), name, 1e-7, corrected(name) & {"tests"})
        if name != "arrays":
            assert result.resid.index.tolist() == data_of(name).index.tolist()


def test_pickled_parts_of_a_result():
    pytest.importorskip("numpy._core", reason="NumPy 2 pickled these arrays")
    estimator, length, diagnostics, summary, *predictions = pickle.loads(
        (FILES / "parts.pickle").read_bytes()
    )
    expected = RECORDED["arrays"]["prediction"][::6]
    np.testing.assert_allclose(estimator.predict(data_of("arrays")[:8, 1:]), expected)
    assert estimator.get_params()["family"] == "gaussian"
    assert length.full == pytest.approx(sum(RECORDED["dates"]["codelength"]))
    assert diagnostics.tests["statistic"].to_dict() == RECORDED["dates"]["tests"]
    assert_same_tables(str(summary), RECORDED["dates"]["summary"])
    for prediction, name in zip(predictions, ("dates", "knots", "overdispersed"), strict=True):
        np.testing.assert_allclose(
            prediction.summary_frame().to_numpy()[:8].ravel(), RECORDED[name]["prediction"]
        )
