import copy
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mdlstats import MDLError, load, mdl_gam, mdl_select
from mdlstats.datasets import simulate_linear
from mdlstats.storage import files
from tests.helpers import table

STORED = Path(__file__).parent / "stored"
FORMULA = "y ~ {a} + bs(b, df=4) + C(g, Sum) + center(c):d + poly(d, 2) + np.abs(c)"


def halved(x):
    return x / 2


def assert_whole(restored, result, data):
    assert str(restored.summary()) == str(result.summary()) and repr(restored.diagnostics()) == repr(
        result.diagnostics()
    )
    for average in (False, True):
        assert restored.predict(data, average).equals(result.predict(data, average))
    for part in (
        lambda r: r.path,
        lambda r: r.term_table(),
        lambda r: r.alternatives(),
        lambda r: r.inclusion.to_frame(),
    ):
        pd.testing.assert_frame_equal(part(restored), part(result))
    pd.testing.assert_frame_equal(pd.DataFrame(restored.resid), pd.DataFrame(result.resid))


def test_round_trips(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("mdlstats.selection.subsets.tuning.DRAWS", 50)
    data = fit.table()
    result = fit(data, FORMULA)
    result.save(tmp_path / "model.json")
    for restored in (
        load(tmp_path / "model.json"),
        pickle.loads(pickle.dumps(result)),
        copy.deepcopy(result),
    ):
        assert_whole(restored, result, data)
    with pytest.raises(MDLError, match="training table"):
        load(tmp_path / "model.json").stability()


@pytest.mark.extended
def test_new_process(tmp_path):
    data = table()
    result = mdl_gam("y ~ s(a, df=5) + cr(b, df=3) + g", data)
    result.save(tmp_path / "model.json")
    (tmp_path / "model.pickle").write_bytes(pickle.dumps(result))
    code = """
import pickle, sys, mdlstats
for result in (mdlstats.load(sys.argv[1] + "/model.json"), pickle.load(open(sys.argv[1] + "/model.pickle", "rb"))):
    print(result.summary(), result.predict({"a": 0.5, "b": 1, "g": "v"}).iloc[0])
"""
    printed = subprocess.run(
        [sys.executable, "-c", code, tmp_path], capture_output=True, text=True, check=True
    ).stdout
    assert printed == f"{result.summary()} {result.predict({'a': 0.5, 'b': 1, 'g': 'v'}).iloc[0]}\n" * 2


@pytest.mark.extended
@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-01", periods=40, tz="Europe/Paris", name="day"),
        pd.period_range("2020-01", periods=40, freq="M"),
        pd.MultiIndex.from_product(
            [["p", "q"], pd.date_range("2020-01-01", periods=20)], names=["site", None]
        ),
        pd.CategoricalIndex(list("ab") * 20),
        pd.Index([*range(39), "last"]),
        pd.Index([np.nan, *np.arange(39) / 7]),
        pd.interval_range(0, 40),
    ],
    ids=lambda index: type(index).__name__,
)
def test_labels_of_any_kind(index, tmp_path, monkeypatch):
    monkeypatch.setattr("mdlstats.selection.subsets.tuning.DRAWS", 50)
    data = table(n=40).set_axis(index).rename(columns={"a": 7, "c": ("two", "parts")})
    data["b"] = pd.cut(data["b"], 2)
    result = mdl_select("y ~ .", data, keep=[7, "b", ("two", "parts")])
    result.save(tmp_path / "model.json")
    assert_whole(load(tmp_path / "model.json"), result, data)


def test_users_function_is_asked_for(tmp_path):
    data, path = table(), tmp_path / "model.json"
    result = mdl_select("y ~ halved(a) + b", data)
    result.save(path)
    with pytest.raises(MDLError, match="functions={'halved': halved}"):
        load(path)
    assert_whole(load(path, functions={"halved": halved}), result, data)
    assert_whole(pickle.loads(pickle.dumps(result)), result, data)
    mdl_select("y ~ a + halved(c)", data).save(path)
    assert load(path).selected == ["a"]
    with pytest.raises(MDLError, match=r"uses \.apply"):
        mdl_select("y ~ a.apply(halved)", data).save(path)


@pytest.mark.parametrize(
    "code",
    ["open('{}', 'w')", "np.save('{}', _c0)", "_c0.to_csv('{}')", "_c0.__class__", "[_c0 for _ in '{}']"],
)
def test_a_file_cannot_bring_code(code, tmp_path):
    path, marker = tmp_path / "model.json", tmp_path / "marker.npy"
    mdl_select("y ~ np.tanh(a)", table()).save(path)
    document = json.loads(path.read_text().replace("np.tanh(_c0)", code.format(marker.as_posix())))
    path.write_text(json.dumps(document | {"sha256": files.digest(document["content"])}))
    with pytest.raises(MDLError, match="not a known transform"):
        load(path).predict(table())
    assert not marker.exists()


def test_damaged_and_newer_files(tmp_path):
    path = tmp_path / "model.json"
    mdl_select("y ~ a", table()).save(path)
    text = path.read_text()
    for spoilt, message in [
        (text[:-20], "damaged"),
        ("", "damaged"),
        ("[1]", "not a result"),
        (text.replace('"gaussian"', '"laplace"'), "checksum"),
        (text.replace('"version":4', '"version":99'), "version 99, newer"),
    ]:
        path.write_text(spoilt)
        with pytest.raises(MDLError, match=message):
            load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "model.json"
    mdl_select("y ~ a", table()).save(path)

    def full_disk(_):
        raise OSError("no space")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        mdl_select("y ~ b", table()).save(path)
    assert load(path).selected == ["a"] and list(tmp_path.iterdir()) == [path]


def test_unselected_columns_stay_behind(tmp_path):
    result = mdl_select("y ~ .", simulate_linear(300, 20_000, d=8).data)
    result.save(tmp_path / "model.json")
    assert (tmp_path / "model.json").stat().st_size < 500_000 > len(pickle.dumps(result))


@pytest.mark.parametrize("version", [1])
def test_every_format_version_still_opens(version):
    """The files were written by the release that introduced the version, and are never regenerated."""
    expected = pd.read_csv(STORED / f"version{version}.csv")
    pickled = pickle.loads((STORED / f"version{version}.pickle").read_bytes())
    for result in (load(STORED / f"version{version}.json"), pickled):
        np.testing.assert_allclose(result.predict(expected), expected["predicted"], rtol=1e-10)
        np.testing.assert_allclose(result.predict(expected, average=True), expected["averaged"], rtol=1e-10)
        np.testing.assert_allclose(
            result.get_prediction(expected).conf_int(obs=True)[:, 1], expected["upper"], rtol=1e-8
        )
        assert list(result.outlier_rows) == [3] and "Smooth terms" in str(result.summary())
        assert (
            result.alternatives()["terms"][0] == result.selected and result.diagnostics().rows["outlier"][3]
        )
