"""A factor is measured from the level that its contrast names, with an intercept or without one."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from mdlstats import load, mdl_select
from tests.helpers import table


@pytest.fixture
def data(rng):
    return table().assign(h=rng.choice(list("pqrs"), 241), flag=rng.random(241) < 0.4)


@pytest.mark.parametrize(
    "right",
    [
        "0 + h + C(g, Treatment('u'))",
        "0 + h + C(g, Treatment('w'))",
        "0 + h + g + a",
        "0 + g + C(h, Sum)",
        "0 + g + flag + C(h, Treatment('r'))",
    ],
)
def test_without_an_intercept_later_factors_are_coded_as_patsy_codes_them(right, data):
    result, expected = mdl_select(f"y ~ {right}", data, search="none"), smf.ols(f"y ~ {right}", data).fit()
    pd.testing.assert_series_equal(result.params, expected.params, check_names=False, check_like=True)
    pd.testing.assert_series_equal(result.bse, expected.bse, check_names=False, check_like=True)


def test_margins_are_measured_from_the_reference(data, tmp_path):
    result = mdl_select("y ~ C(g, Treatment('v')) + a", data, search="none")
    result.save(tmp_path / "model.json")
    for one in (result, load(tmp_path / "model.json")):
        margins = one.get_margeff().summary_frame().iloc[:, 0]
        assert margins.index.tolist() == ["g[T.u]", "g[T.w]", "a"]
        np.testing.assert_allclose(margins, result.params.iloc[1:], rtol=1e-6)
