"""Pickles of the second release's other objects."""

import pickle

import numpy as np
import pandas as pd
import pytest

from tests.released.record_parts import PATH, objects


def test_they_open_and_work():
    if pd.__version__ < "3":
        pytest.skip("pandas 3 pickled these frames")
    old, new = pickle.loads(PATH.read_bytes()), objects()
    for name in ("model", "arrays"):
        pd.testing.assert_series_equal(old[name].fit().params, new[name].fit().params)
    np.testing.assert_allclose(old["chosen"].exog, new["chosen"].exog)
    pd.testing.assert_frame_equal(old["diagnostics"].rows, new["diagnostics"].rows)
    for name in ("margins", "prediction"):
        pd.testing.assert_frame_equal(old[name].summary_frame(), new[name].summary_frame(), rtol=1e-3)
