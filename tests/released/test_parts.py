"""Pickled models, estimators and parts of results answer as they did in the release that pickled them."""

import json
import pickle
import re
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.released import record_chosen_models, record_dask
from tests.released.record_parts import RELEASES, numbers_of, path_of

pytestmark = pytest.mark.skipif(
    pd.__version__ < "3", reason="pandas cannot read the frames that a later pandas pickled"
)

RECORDED = {
    (release, name): numbers
    for release in RELEASES
    for name, numbers in json.loads(path_of(release, "answers.json").read_text()).items()
}


@cache
def objects_of(release):
    return pickle.loads(path_of(release, "objects.pickle").read_bytes())


@pytest.mark.parametrize(("release", "name"), RECORDED)
def test_a_pickled_object_answers_as_it_did(release, name):
    found = numbers_of(name, objects_of(release)[name])
    np.testing.assert_allclose(found, RECORDED[release, name], rtol=1e-6, atol=1e-9)


def test_a_pickled_model_of_a_dask_frame_fits():
    with record_dask.PATH.open("rb") as file:
        model = record_dask.Unpickler(file).load()
    pd.testing.assert_series_equal(model.fit().params, record_dask.model().fit().params)


@pytest.mark.parametrize(
    "name", ["groups", "thresholds", "classes", "zeros", "imputed", "outliers", "shrunk", "wide"]
)
def test_a_pickled_model_matrix_opens_and_then_names_no_internal_module(name):
    released, expected = pickle.loads(record_chosen_models.PATH.read_bytes())[name]
    again = pickle.dumps(pickle.loads(released))
    assert set(re.findall(rb"mdlstats[a-z_.]*", again)) == {b"mdlstats.results"}
    endog, exog, *names = record_chosen_models.members_of(pickle.loads(again))
    np.testing.assert_array_equal(endog, expected[0])
    np.testing.assert_allclose(exog, expected[1], atol=1e-12)
    assert names == list(expected[2:])
    parameters = {
        "thresholds": ["a", "b", "0|1", "1|2", "2|3"],
        "classes": ["v:Intercept", "w:Intercept", "v:y", "w:y"],
    }
    assert pickle.loads(again).data.param_names == parameters.get(name, expected[3])


@pytest.mark.extended
def test_an_old_module_is_found_in_a_fresh_process_without_an_import_hook():
    code = """
import pickle, sys
found = pickle.loads(b"cmdlstats.design.cells\\nCells\\n.")
print(found.__module__, [hook for hook in sys.meta_path if type(hook).__module__.startswith("mdlstats")])
"""
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert output.strip() == "mdlstats.data.cells []"
