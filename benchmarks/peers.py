"""abess, and R's glmnet, mgcv and mice. Each has one thread, and its defaults unless its docstring says otherwise."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mdlstats.numerics import Floats

from .harness import HERE, ONE_THREAD, Unavailable, timed

ABESS = {
    "gaussian": "LinearRegression",
    "binomial": "LogisticRegression",
    "poisson": "PoissonRegression",
    "ordinal": "OrdinalRegression",
    "multinomial": "MultinomialRegression",
    "cox": "CoxPHSurvivalAnalysis",
}
GLMNET = ("gaussian", "binomial", "poisson", "multinomial", "cox")
Chosen = tuple[float, list[str]]  # the seconds, and the names of the chosen columns


def _columns(data: pd.DataFrame) -> Floats:
    return data.drop(columns=["y", "event"], errors="ignore").to_numpy()


def abess(data: pd.DataFrame, family: str = "gaussian") -> Chosen:
    """It is timed from ready arrays."""
    import abess as package

    x = np.ascontiguousarray(_columns(data))
    y = data[["y", "event"] if family == "cox" else "y"].to_numpy(float)
    seconds, model = timed(lambda: getattr(package, ABESS[family])(thread=1).fit(x, y))
    is_chosen = np.reshape(model.coef_, (x.shape[1], -1)).any(axis=1)
    return seconds, [f"x{j + 1}" for j in np.flatnonzero(is_chosen)]


def _in_r(peer: str, folder: str, *arguments: object) -> list[Floats]:
    if not shutil.which("Rscript"):
        raise Unavailable(f"it needs R, for {peer}.")
    command = ["Rscript", HERE / "peers.R", peer, folder, *map(str, arguments)]
    printed = subprocess.check_output(command, text=True, env=ONE_THREAD)
    return [np.array(line.split(), dtype=float) for line in printed.splitlines()]


def _on_frames(peer: str, frames: Sequence[pd.DataFrame], *arguments: object) -> list[Floats]:
    with tempfile.TemporaryDirectory() as folder:
        for number, frame in enumerate(frames, 1):
            frame.to_csv(Path(folder, f"{number}.csv"), index=False, float_format="%.8g")
        return _in_r(peer, folder, *arguments)


def glmnet(tables: Sequence[pd.DataFrame], family: str = "gaussian") -> list[Chosen]:
    """``cv.glmnet`` in five folds, at its default of the largest penalty within one standard error of the best."""
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "tables").open("wb") as file:
            for data in tables:
                y = data["y"].where(data["event"], -data["y"]) if family == "cox" else data["y"]
                np.vstack([y, _columns(data).T]).tofile(file)
        lines = _in_r("glmnet", folder, family, len(tables), *_columns(tables[0]).shape)
    return [(line[0], [f"x{j:.0f}" for j in line[1:]]) for line in lines]


def gam(tables: Sequence[pd.DataFrame], basis_size: int) -> list[Floats]:
    """By REML, with a smooth of every column. For each table, a row of fitted values and one of their errors."""
    return [line.reshape(2, -1) for line in _on_frames("gam", tables, basis_size)]


def bam(train: pd.DataFrame, test: pd.DataFrame, family: str) -> tuple[float, Floats]:
    """With ``discrete=TRUE``, and gaps filled by the median or a label. The seconds, and the predictions."""
    medians = train.median(numeric_only=True)
    labels = dict.fromkeys(train.select_dtypes(exclude="number"), object)
    filled = [frame.fillna(medians).astype(labels).fillna("gap") for frame in (train, test)]
    (line,) = _on_frames("bam", filled, family)
    return line[0], line[1:]


def mice(data: pd.DataFrame, few: int, many: int) -> tuple[float, pd.DataFrame]:
    """The seconds for ``y ~ .`` with ``few`` imputations, and its pooled coefficients with ``many``."""
    (seconds,), *pooled = _on_frames("mice", [data], few, many)
    names = ["Intercept", *data.columns.drop("y")]
    return seconds, pd.DataFrame(np.transpose(pooled), names, ["estimate", "error", "between"])
