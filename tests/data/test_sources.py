"""Every kind of storage gives the same answer, and none is copied."""

import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mdlstats import MDLAdditive, MDLError, MDLRegression, mdl_gam, mdl_select
from mdlstats.datasets import simulate_linear
from tests.helpers import assert_same


@pytest.fixture(scope="module")
def arrays():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((120, 3000)).astype(np.float32).astype(float) * (rng.random((120, 3000)) < 0.6)
    x[:, 7], x[:, 2999] = 5.0, x[:, 10]
    return 3 * x[:, 10] - 3 * x[:, 2500] + rng.standard_normal(120), x


@pytest.mark.extended
@pytest.mark.parametrize("model", [MDLRegression, MDLAdditive])
@pytest.mark.parametrize("options", [{}, {"family": "laplace", "weights": np.r_[0, np.linspace(1, 2, 119)]}])
def test_storage_does_not_matter(arrays, tmp_path, model, options):
    y, x = arrays
    np.save(tmp_path / "x.npy", x)
    expected = model(y, x, **options).fit()
    assert [name.strip("s()") for name in expected.selected] == ["x11", "x2501"]
    separate = pd.DataFrame({f"x{j + 1}": x[:, j] for j in range(3000)}, copy=False)
    mapped, chunked = np.load(tmp_path / "x.npy", mmap_mode="r"), da.from_array(x, (50, 700))
    for exog in (np.asfortranarray(x), x.astype(np.float32), mapped, sparse.csr_matrix(x), chunked, separate):
        result = model(y, exog, **options).fit()
        assert_same(result, expected)
        np.testing.assert_allclose(result.predict(exog)[1:], expected.predict(x)[1:])


def test_matrix_of_another_width_is_refused(arrays):
    y, x = arrays
    result = MDLRegression(y, x).fit()
    assert result.predict(x[0]).iloc[0] == pytest.approx(result.fittedvalues[0])
    with pytest.raises(MDLError, match="3000 columns"):
        result.predict(x[:, 1:])


@pytest.mark.extended
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("gap", [False, True])
def test_wide_table_is_not_copied(dtype, gap):
    data = simulate_linear(400, 40_000).data.astype(dtype).copy()
    data.iloc[0, 5000] = np.nan if gap else 0
    tracemalloc.start()
    result = mdl_select("y ~ .", data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.selected == ["x1", "x2", "x3"]
    assert peak < data.size * np.dtype(dtype).itemsize / 3


@pytest.mark.extended
@pytest.mark.parametrize("family", ["gaussian", "laplace"])
def test_a_million_rows(family):
    result = mdl_select("y ~ .", simulate_linear(1_000_000, 20).data, family=family)
    assert result.selected == ["x1", "x2", "x3"]
    np.testing.assert_allclose(result.params, [0, *[3**0.5] * 3], atol=0.006)


def test_tall_least_squares_gives_what_few_rows_would():
    """Many rows are first rotated into few; weights that sum alike take the ordinary route."""
    data = simulate_linear(300, 12, signal=0.5).data
    for function, formula, options in [(mdl_select, "y ~ .**2", {}), (mdl_gam, "y ~ s(.)", {"df": 4})]:
        repeated = function(formula, pd.concat([data] * 4), **options)
        assert_same(repeated, function(formula, data, freq_weights=np.full(300, 4), **options))
