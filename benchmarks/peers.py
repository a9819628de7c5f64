"""The peers, each with its own defaults unless a comment says otherwise. They get ready arrays."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from mdlstats.numerics import Floats

ABESS = {
    "gaussian": "LinearRegression",
    "binomial": "LogisticRegression",
    "poisson": "PoissonRegression",
    "gamma": "GammaRegression",
    "ordinal": "OrdinalRegression",
    "multinomial": "MultinomialRegression",
    "cox": "CoxPHSurvivalAnalysis",
}


def lasso_cv(x: Floats, y: Floats) -> Any:
    from sklearn.linear_model import LassoCV

    return LassoCV().fit(x, y)


def lasso_lars_ic(x: Floats, y: Floats, noise_variance: float | None = 1.0) -> Any:
    """BIC. With more columns than rows it must be told the noise variance, which in the simulations is 1."""
    from sklearn.linear_model import LassoLarsIC

    return LassoLarsIC("bic", noise_variance=noise_variance).fit(x, y)


def celer_cv(x: Floats, y: Floats) -> Any:
    """Five folds over LassoCV's grid, through celer's path: its own LassoCV fails on scikit-learn 1.9."""
    from celer import celer_path
    from sklearn.model_selection import KFold

    def path(rows: Any, alphas: Floats) -> Floats:
        part = np.asfortranarray(x[rows] - x[rows].mean(axis=0))
        return celer_path(part, y[rows] - y[rows].mean(), "lasso", alphas=alphas, tol=1e-4, prune=True)[1]

    alphas = np.abs(x.T @ (y - y.mean())).max() / len(y) * np.geomspace(1, 1e-3, 100)
    errors = np.zeros(len(alphas))
    for train, test in KFold(5).split(x):
        predicted = (x[test] - x[train].mean(axis=0)) @ path(train, alphas) + y[train].mean()
        errors += ((y[test, None] - predicted) ** 2).sum(axis=0)
    return SimpleNamespace(coef_=path(slice(None), alphas[: errors.argmin() + 1])[:, -1])


def abess(x: Floats, y: Floats, family: str = "gaussian", threads: int = 1) -> Any:
    import abess as package

    return getattr(package, ABESS[family])(thread=threads).fit(x, y)


def pygam(x: Floats, y: Floats) -> Any:
    from pygam import LinearGAM

    return LinearGAM().gridsearch(x, y, progress=False)


def support(model: Any) -> list[str]:
    return [f"x{j + 1}" for j in np.flatnonzero(np.reshape(model.coef_, (len(model.coef_), -1)).any(axis=1))]
