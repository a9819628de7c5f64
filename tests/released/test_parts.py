"""Pickled models, estimators and parts of results answer as they did in the release that pickled them."""

import json
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.released import record_dask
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
