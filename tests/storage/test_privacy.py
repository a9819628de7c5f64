"""What a file holds, and what it leaves out."""

import base64
import json

import numpy as np
import pandas as pd
import pytest

from mdlstats import MDLError, load, mdl_select
from tests.helpers import dated_table


def contents(path):
    """All the text and all the numbers in a file."""
    texts, numbers = [], []

    def walk(value):
        if isinstance(value, dict):
            if "base64" in value and value["element"] == "float":
                numbers.extend(np.frombuffer(base64.b64decode(value["base64"])))
            value = [*value, *value.values()]
        if isinstance(value, list):
            for item in value:
                walk(item)
        else:
            (texts if isinstance(value, str) else numbers).append(value)

    walk(json.loads(path.read_text()))
    return " ".join(texts), set(numbers)


def test_only_the_needed_values_of_the_callers_frame(tmp_path, rng):
    data, path = dated_table().set_axis(range(500, 380, -1)), tmp_path / "model.json"
    data.loc[499, "y"] = np.nan
    frame = data.assign(salary=rng.random(120))
    result = mdl_select('y ~ I(x + frame["z"])', data)
    np.testing.assert_allclose(result.model.exog[:, 1], (data["x"] + data["z"]).drop(499))
    result.save(path)
    text, numbers = contents(path)
    assert "salary" not in text and not numbers & set(frame["salary"])
    np.testing.assert_allclose(load(path).predict(data).drop(499), result.fittedvalues)
    with pytest.raises(MDLError, match="training rows only"):
        result.predict(data.head(7))
    result.save(path, data=False)
    assert not contents(path)[1] & set(frame["z"])


def test_a_whole_frame_is_asked_for_by_name(tmp_path, rng):
    def scaled(x, frame):
        return x / frame["salary"].mean()

    frame = pd.DataFrame({"salary": rng.random(7)})
    mdl_select("y ~ scaled(x, frame)", dated_table()).save(tmp_path / "model.json")
    assert not contents(tmp_path / "model.json")[1] & set(frame["salary"])
    with pytest.raises(MDLError, match="frame, scaled"):
        load(tmp_path / "model.json")
    assert (
        load(tmp_path / "model.json", functions={"scaled": scaled, "frame": frame})
        .predict({"x": 1})
        .notna()
        .all()
    )


def test_without_data(fit, tmp_path, rng):
    data, path = fit.table().rename(index="patient {}".format), tmp_path / "model.json"
    data["diagnosis"] = rng.choice(["gout", "mumps"], len(data))
    data.iloc[3, data.columns.get_indexer(["diagnosis", "g"])] = [None, "unique"]
    result = fit(data, search="refine", outliers=fit.family == "gaussian")
    result.save(path, data=False)
    text, numbers = contents(path)
    assert not any(word in text for word in ("patient", "diagnosis", "gout", "unique"))
    assert len(numbers & {*data["a"], *data["b"]}) <= 4 and not numbers & {*data["c"], *data["d"]}
    assert len(numbers) < 150

    restored, new = load(path), data.tail(9)
    pd.testing.assert_frame_equal(
        restored.get_prediction(new).summary_frame(), result.get_prediction(new).summary_frame()
    )
    *tables, unchosen = map(str, result.summary().tables)
    assert list(map(str, restored.summary().tables)) == tables and "diagnosis" in unchosen
    for name in ("resid", "fittedvalues", "path", "inclusion", "outlier_rows"):
        with pytest.raises(MDLError, match="data=False"):
            getattr(restored, name)
    for name in ("diagnostics", "alternatives", "term_table", "to_statsmodels", "plot_partial", "predict"):
        with pytest.raises(MDLError, match="data=False"):
            getattr(restored, name)()
    with pytest.raises(MDLError, match="data=False"):
        restored.predict(new, average=True)
    restored.save(path)
    assert load(path).params.equals(result.params)
