"""The peers on the public tables. Each predicts held-out rows, on one thread and at its defaults unless it says so."""

import numpy as np
import pandas as pd

from . import peers


def _labels_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    columns = frame.drop(columns="y")
    labels = columns.select_dtypes(exclude="number")
    return columns.assign(**{name: labels[name].astype(object).fillna("gap").astype(str) for name in labels})


def _numbers(train: pd.DataFrame, test: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Dummies for labels, and the training median in gaps."""
    first, second = (pd.get_dummies(_labels_as_text(part), dtype=float) for part in (train, test))
    first = first.loc[:, first.nunique() > 1]
    medians = first.median()
    return first.fillna(medians), second.reindex(columns=first.columns, fill_value=0.0).fillna(medians)


def _predicted(
    model: object, x: pd.DataFrame, y: pd.Series, new: pd.DataFrame, is_binary: bool
) -> np.ndarray:
    model.fit(x, y)
    return model.predict_proba(new)[:, 1] if is_binary else model.predict(new)


def catboost(train: pd.DataFrame, test: pd.DataFrame, is_binary: bool) -> np.ndarray:
    from catboost import CatBoostClassifier, CatBoostRegressor

    x, new = _labels_as_text(train), _labels_as_text(test)
    model = (CatBoostClassifier if is_binary else CatBoostRegressor)(
        cat_features=list(x.select_dtypes(exclude="number")),
        thread_count=1,
        verbose=0,
        allow_writing_files=False,
    )
    return _predicted(model, x, train["y"], new, is_binary)


def ebm(train: pd.DataFrame, test: pd.DataFrame, is_binary: bool) -> np.ndarray:
    """Explainable boosting, with four bags."""
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    model = (ExplainableBoostingClassifier if is_binary else ExplainableBoostingRegressor)(
        outer_bags=4, n_jobs=1
    )
    return _predicted(model, _labels_as_text(train), train["y"], _labels_as_text(test), is_binary)


def forest(train: pd.DataFrame, test: pd.DataFrame, is_binary: bool) -> np.ndarray:
    """With 300 trees."""
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

    x, new = _numbers(train, test)
    model = (RandomForestClassifier if is_binary else RandomForestRegressor)(300, random_state=0)
    return _predicted(model, x, train["y"], new, is_binary)


def lasso(train: pd.DataFrame, test: pd.DataFrame, is_binary: bool) -> np.ndarray:
    """On standardised columns, with the penalty that five folds choose."""
    from sklearn.linear_model import LassoCV, LogisticRegressionCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    x, new = _numbers(train, test)
    logistic = LogisticRegressionCV(
        l1_ratios=(1,), solver="liblinear", scoring="neg_log_loss", random_state=0
    )
    model = make_pipeline(StandardScaler(), logistic if is_binary else LassoCV())
    return _predicted(model, x, train["y"], new, is_binary)


def mgcv(train: pd.DataFrame, test: pd.DataFrame, is_binary: bool) -> np.ndarray:
    """By bam, as on the tall tables."""
    return peers.bam(train, test, "binomial" if is_binary else "gaussian")[1]


PEERS = {peer.__name__: peer for peer in (catboost, ebm, forest, lasso, mgcv)}
