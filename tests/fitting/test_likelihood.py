import numpy as np
import pytest

from mdlstats.fitting.likelihood import Blocks


@pytest.mark.parametrize(("n_columns", "is_by_symmetry"), [(5, False), (120, True)])
def test_the_curvature_between_columns_sums_a_kronecker_product_for_each_row(
    n_columns, is_by_symmetry, monkeypatch
):
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(n_columns, 30))
    blocks = rng.normal(size=(3, 3, 30))
    blocks += blocks.transpose(1, 0, 2)
    blocks[0, 0] = np.abs(blocks[0, 0])
    blocks[1, 1] = -np.abs(blocks[1, 1])
    calls = []
    within = Blocks._within
    monkeypatch.setattr(Blocks, "_within", lambda *arguments: calls.append(1) or within(*arguments))

    found = Blocks(blocks).between(columns, columns)

    expected = sum(np.kron(np.outer(row, row), blocks[..., i]) for i, row in enumerate(columns.T))
    np.testing.assert_allclose(found, expected, atol=1e-11)
    assert bool(calls) == is_by_symmetry
