"""The kept files open, and answer as they did."""

import json

import numpy as np
import pytest

from mdlstats import load
from tests.storage import kept

RECORDED = dict(
    json.loads(line) for path in kept.STORED.glob("*/answers.jsonl") for line in path.read_text().splitlines()
)


@pytest.mark.parametrize("name", kept.CASES)
def test_a_kept_file(name):
    result = load(next(kept.STORED.glob(f"*/{name}.json")))
    np.testing.assert_allclose(kept.answers(result), RECORDED[name], rtol=1e-7, atol=1e-7)
    assert result.selected and "Codelength" in str(result.summary())
    assert len(result.diagnostics().rows) == 48
