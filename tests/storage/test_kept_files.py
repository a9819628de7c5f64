"""The kept files of format version 2 open, and answer as they did."""

import json

import numpy as np
import pytest

from mdlstats import load
from tests.storage import kept

RECORDED = dict(map(json.loads, kept.ANSWERS.read_text().splitlines()))


@pytest.mark.parametrize("name", kept.CASES)
def test_a_kept_file(name):
    result = load(kept.FILES / f"{name}.json")
    np.testing.assert_allclose(kept.answers(result), RECORDED[name], rtol=1e-7, atol=1e-7)
    assert result.selected and "Codelength" in str(result.summary())
    assert len(result.diagnostics().rows) == 48
