"""The scikit-learn estimators give the result's own numbers, under each fit of the set whose options they have."""

import numpy as np

from mdlstats import mdl_select
from mdlstats.families import FAMILIES
from mdlstats.families.shared.survival import Survival
from mdlstats.sklearn import MDLClassifier, MDLRegressor


def test_an_estimator_is_its_result(case):
    family = case.choices["family"]
    is_class = family in ("binomial", "multinomial", "ordinal", "beta_binomial")
    estimator = MDLClassifier() if is_class else MDLRegressor()
    options = {
        name: value
        for name, value in case.options.items()
        if name in estimator.get_params().keys() - {"keep"}
    }
    options = {name: value for name, value in options.items() if name != "spread"}
    if isinstance(FAMILIES.get(family), Survival):
        options.pop("family")
    x, y = case.data[["a", "b", "k"]], case.data["y"]
    y = y + 1 if case.choices["zeros"] else y  # the estimators have no model of the zeros
    y = y > y.median() if is_class and family != "multinomial" and y.nunique() > 2 else y
    estimator.set_params(**options).fit(x, y)
    result = mdl_select("y ~ .", x.assign(y=y), **{"family": estimator.results_.family} | options)
    assert estimator.results_.selected == result.selected
    predicted = estimator.predict_proba(x)[:, 1:] if is_class else estimator.predict(x)[:, None]
    np.testing.assert_allclose(
        predicted, np.column_stack([result.predict(x)])[:, -predicted.shape[1] :], rtol=1e-6
    )
    if not result._record.predictor.background:
        own = np.column_stack([np.ravel(estimator.intercept_), np.atleast_2d(estimator.coef_)])
        for name, values in zip(["Intercept", *x], own.T, strict=True):
            expected = np.ravel(result.params.get(name, 0.0))
            np.testing.assert_allclose(values[-len(expected) :], expected, rtol=1e-6, atol=1e-12)
