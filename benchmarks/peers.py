"""The peers, each with its own defaults unless a comment says otherwise. They get ready arrays."""

from typing import Any

import numpy as np

from mdlstats.numerics import Floats


def lasso_cv(x: Floats, y: Floats) -> Any:
    from sklearn.linear_model import LassoCV

    return LassoCV().fit(x, y)


def lasso_lars_ic(x: Floats, y: Floats, noise_variance: float | None = 1.0) -> Any:
    """BIC. With more columns than rows it must be told the noise variance, which in the simulations is 1."""
    from sklearn.linear_model import LassoLarsIC

    return LassoLarsIC("bic", noise_variance=noise_variance).fit(x, y)


def celer_cv(x: Floats, y: Floats) -> Any:
    from celer import LassoCV

    return LassoCV(cv=5).fit(x, y)


def abess(x: Floats, y: Floats, family: str = "gaussian", threads: int = 1) -> Any:
    import abess as package

    names = {"gaussian": "LinearRegression", "binomial": "LogisticRegression", "poisson": "PoissonRegression"}
    return getattr(package, names[family])(thread=threads).fit(x, y)


def pygam(x: Floats, y: Floats) -> Any:
    from pygam import LinearGAM

    return LinearGAM().gridsearch(x, y, progress=False)


def support(model: Any) -> list[str]:
    return [f"x{j + 1}" for j in np.flatnonzero(model.coef_)]
