import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from mdlstats import MDLRegression, mdl_fit, mdl_select
from mdlstats.datasets import simulate_additive, simulate_linear
from mdlstats.sklearn import (
    MDLAdditiveRegressor,
    MDLClassifier,
    MDLFitClassifier,
    MDLFitRegressor,
    MDLRegressor,
)
from tests.helpers import table

DATA = simulate_linear(120, 60).data
X, Y = DATA.drop(columns="y"), DATA["y"]


@pytest.mark.extended
@pytest.mark.filterwarnings("ignore::mdlstats.MDLWarning", "ignore:No features were selected")
@parametrize_with_checks(
    [MDLRegressor(), MDLAdditiveRegressor(), MDLClassifier(), MDLFitRegressor(), MDLFitClassifier()]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_equals_the_function():
    result = mdl_select("y ~ .", DATA, family="laplace", keep="x9")
    for keep, features in ((["x9"], X), ([8], X.to_numpy())):
        model = MDLRegressor(family="laplace", keep=keep).fit(features, Y)
        np.testing.assert_allclose(model.predict(features), result.fittedvalues)
        np.testing.assert_allclose(X @ model.coef_ + model.intercept_, result.fittedvalues)


@pytest.mark.extended
def test_pipelines_and_cross_validation():
    pipeline = make_pipeline(StandardScaler(), MDLRegressor(), Ridge()).fit(X, Y)
    assert pipeline[:-1].get_feature_names_out().tolist() == ["x1", "x2", "x3"]
    assert GridSearchCV(MDLRegressor(), {"family": ["gaussian", "t"]}, cv=3).fit(X, Y).best_score_ > 0.9
    assert cross_val_score(MDLClassifier(), X, np.where(Y > 0, "up", "down"), cv=3).mean() > 0.8


@pytest.mark.filterwarnings("ignore:.*outside the training range")
def test_additive():
    data = simulate_additive(300, 10).data
    assert cross_val_score(MDLAdditiveRegressor(), data.drop(columns="y"), data["y"], cv=3).mean() > 0.88


def test_the_automatic_estimators_equal_mdl_fit():
    data = simulate_additive(200, 5).data
    columns = data.drop(columns="y").assign(kind=np.resize(["u", "v", "w"], 200))
    columns["x1"] = columns["x1"].mask(np.arange(200) % 11 == 0)
    found = MDLFitRegressor().fit(columns, data["y"]).predict(columns)
    np.testing.assert_allclose(found, mdl_fit("y ~ .", columns.assign(y=data["y"])).fittedvalues)
    labels = np.where(data["y"] > data["y"].median(), "up", "down")
    found = MDLFitClassifier().fit(columns, labels).predict_proba(columns)[:, 1]
    np.testing.assert_allclose(found, mdl_fit("y ~ .", columns.assign(y=labels)).fittedvalues)


@pytest.mark.filterwarnings("ignore:.*outside the training range")
@pytest.mark.parametrize("estimator", [MDLFitRegressor, MDLFitClassifier])
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas], ids=["pandas", "polars"])
def test_a_frame_with_text_fits_after_a_split(estimator, library):
    data = table(n=120)
    columns = library(data[["a", "b", "g"]])
    y = data["y"] if estimator is MDLFitRegressor else data["y"] > 0
    train, test, y_train, y_test = train_test_split(columns, y, random_state=0)
    model = estimator().fit(train, y_train)
    expected = mdl_fit("y ~ s(a) + s(b) + g", data.assign(y=y).loc[y_train.index])
    np.testing.assert_allclose(model.results_.fittedvalues, expected.fittedvalues)
    assert model.score(test, y_test) > 0.75
    assert cross_val_score(estimator(), columns, y, cv=2).min() > 0.75


def test_an_array_has_no_index_to_differ_from_a_frames():
    half = DATA.iloc[::2]
    result = MDLRegression(half["y"].to_numpy(), half.drop(columns="y")).fit()
    pd.testing.assert_series_equal(result.fittedvalues, mdl_select("y ~ .", half).fittedvalues)
