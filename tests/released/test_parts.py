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
        stored, fresh = old[name].summary_frame(), new[name].summary_frame()
        pd.testing.assert_index_equal(stored.columns, fresh.columns)
        pd.testing.assert_series_equal(stored.iloc[:, 0], fresh.iloc[:, 0], rtol=1e-3)
        # A new fit's errors also allow for the uncertain variance of its curve.
        assert (fresh.iloc[:, 1] / stored.iloc[:, 1]).between(0.999, 2.5).all()
