"""Pickled models, estimators and parts of results answer as they did in the release that pickled them."""

import json
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.released.record_parts import RELEASES, numbers_of, path_of

RECORDED = {
    (release, name): numbers
    for release in RELEASES
    for name, numbers in json.loads(path_of(release, "answers.json").read_text()).items()
}


@cache
def objects_of(release):
    return pickle.loads(path_of(release, "objects.pickle").read_bytes())


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas cannot read the frames that a later pandas pickled")
@pytest.mark.parametrize(("release", "name"), RECORDED)
def test_a_pickled_object_answers_as_it_did(release, name):
    found = numbers_of(name, objects_of(release)[name])
    np.testing.assert_allclose(found, RECORDED[release, name], rtol=1e-6, atol=1e-9)
