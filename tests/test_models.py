import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mdlstats
from mdlstats import MDLAdditive, MDLError, MDLRegression, datasets, mdl_gam, mdl_select
from tests.helpers import assert_same, table


@pytest.mark.parametrize("function", [mdl_select, mdl_gam])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "gausian"}, "Choose from 'gaussian', 'laplace', 't'"),
        ({"famliy": "t"}, "no option 'famliy'. The options are family, search"),
        ({"search": "best"}, "'refine'"),
        ({"criterion": "aic"}, "'mdl'"),
        ({"missing": "none"}, "'drop'"),
        ({"margin": -1}, "margin"),
        ({"max_terms": 2.5}, "max_terms"),
        ({"outliers": "yes"}, "outliers"),
        ({"progress": "off"}, "progress"),
        ({"keep": ["z"]}, "keep names 'z'"),
        ({"weights": "ww"}, "weights='ww' is not a column"),
        ({"df": 0}, "df"),
        ({"knots": "evenly"}, "knots"),
    ],
    ids=str,
)
def test_bad_options(function, options, message):
    with pytest.raises(MDLError, match=message):
        function("y ~ .", table(), **options)


def test_classes_equal_the_functions():
    data = table().set_axis(np.arange(241) * 2)
    endog, exog = data["y"], data.drop(columns="y")
    for model, function, formula in (
        (MDLRegression, mdl_select, "y ~ ."),
        (MDLAdditive, mdl_gam, "y ~ s(.)"),
    ):
        expected = function(formula, data, family="t")
        assert_same(model.from_formula(formula, data, family="t").fit(), expected)
        result = model(endog, exog.assign(const=1.0), family="t").fit()
        assert_same(result, expected)
        assert result.formula == expected.formula
    assert MDLRegression(endog, exog.to_numpy()[:, :2].astype(float)).fit().resid.index.equals(data.index)
    with pytest.raises(MDLError, match="index of endog"):
        MDLRegression(endog[::-1], exog)


def test_later_edits_of_the_table_do_not_reach_the_result():
    data = table()
    result = mdl_select("y ~ .", data)
    expected = result.resid
    data.iloc[:, :3] = 0.0
    pd.testing.assert_series_equal(result.resid, expected)
    np.testing.assert_allclose(result.model.endog - result.model.exog @ result.params, expected)


def test_an_interrupted_fit_can_be_run_again(monkeypatch):
    model = MDLRegression.from_formula("y ~ .", datasets.simulate_linear().data, progress=True)

    def interrupt():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("mdlstats.selection.subsets.workspace.tick", interrupt)
        model.fit()
    assert mdlstats.progress._advance.get() is None and model.fit().selected == ["x1", "x2", "x3"]


def test_import_leaves_the_heavy_packages_alone():
    heavy = ["matplotlib", "sklearn", "statsmodels", "scipy.stats", "dask"]
    code = f"import sys, mdlstats; print([name for name in {heavy} if name in sys.modules])"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )
