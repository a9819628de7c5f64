"""Cross-validated prediction error and model size on public data, and the known answers in them."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from mdlstats import mdl_gam, mdl_select

from . import peers
from .harness import HERE, Case, parser, replicate, report

TABLES = ("riboflavin.csv.gz", "eyedata.csv.gz", "diabetes64.csv.gz", "hitters.csv", "topgear.csv")


def complete_rows(path: str) -> pd.DataFrame:
    """The response is first. The names of the cars go, because a fold may hold a maker that the rest lack."""
    table = pd.read_csv(path).drop(columns=["Maker", "Model", "Type"], errors="ignore").dropna()
    return table.rename(columns={table.columns[0]: "y"}).reset_index(drop=True)


def folds(table: pd.DataFrame, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
    return list(KFold(5, shuffle=True, random_state=seed).split(table))


def scored(method: str, predicted: np.ndarray, actual: pd.Series, size: float) -> Case:
    return {"method": method, "mse": np.mean((np.asarray(predicted) - actual.to_numpy()) ** 2), "size": size}


def ours(path: str, seed: int) -> list[Case]:
    table, rows = complete_rows(path), []
    for train, test in folds(table, seed):
        new = table.iloc[test]
        # A level that only the test fold has is taken as the commonest one.
        for name in table.select_dtypes(exclude="number"):
            known = table[name].iloc[train]
            new = new.assign(**{name: new[name].where(new[name].isin(known), known.mode()[0])})
        function, formula = (mdl_gam, "y ~ s(.)") if "ozone" in path else (mdl_select, "y ~ .")
        result = function(formula, table.iloc[train])
        rows.append(scored("chosen", result.predict(new), new["y"], result.df_model))
        rows.append(scored("averaged", result.predict(new, average=True), new["y"], np.nan))
    return rows


def theirs(path: str, seed: int) -> list[Case]:
    table, rows = complete_rows(path), []
    x, y = pd.get_dummies(table.drop(columns="y"), drop_first=True).to_numpy(float), table["y"]
    for train, test in folds(table, seed):
        spread = x[train].std(axis=0)
        z, target = (x - x[train].mean(axis=0)) / np.where(spread > 0, spread, 1), y.iloc[train].to_numpy()
        if "ozone" in path:
            fit = peers.pygam(z[train], target)
            rows.append(scored("pyGAM", fit.predict(z[test]), y.iloc[test], fit.statistics_["edof"] - 1))
            continue
        lasso = peers.lasso_cv(z[train], target)
        variance = None if len(train) > x.shape[1] + 1 else lasso.mse_path_.mean(axis=1).min()
        fits = {"LassoCV": lasso, "LassoLarsIC": peers.lasso_lars_ic(z[train], target, variance)}
        for name, fit in (fits | {"abess": peers.abess(z[train], target)}).items():
            rows.append(scored(name, fit.predict(z[test]), y.iloc[test], np.count_nonzero(fit.coef_)))
    return rows


def errors_table(runs: pd.DataFrame, ratios: list[tuple[str, str]]) -> tuple[list[Case], str]:
    rows, found = [], []
    for path, group in runs.groupby("path", sort=False):
        means = group.groupby("method", sort=False)[["mse", "size"]].mean()
        rmse, row = np.sqrt(means["mse"]), {"data": Path(str(path)).name.split(".")[0]}
        for method, size in means["size"].items():
            row[str(method)] = f"{rmse[method]:.3g}" + ("" if np.isnan(size) else f" ({size:.1f})")
        found.append({f"{a} / {b}": rmse[a] / rmse[b] for a, b in ratios})
        rows.append(row | {name: f"{ratio:.2f}" for name, ratio in found[-1].items()})
    means = ", ".join(f"{name} {ratio:.3f}" for name, ratio in pd.DataFrame(found).mean().items())
    return rows, f"Mean ratios: {means}." if len(rows) > 1 else ""


def known_answers(folder: Path) -> list[Case]:
    genes, rows = pd.read_csv(folder / "riboflavin.csv.gz"), []
    calls = [
        (mdl_select, "y ~ .", {"family": "laplace", "search": "path"}),
        (mdl_select, "y ~ .", {"family": "laplace"}),
        (mdl_gam, "y ~ s(.)", {"family": "laplace", "df": 9, "search": "path"}),
        (mdl_gam, "y ~ s(.)", {"family": "laplace"}),
    ]
    for function, formula, options in calls:
        result = function(formula, genes, **options)
        chosen = ", ".join(
            f"{name} ({shape})" if function is mdl_gam else name for name, shape in result.shapes.items()
        )
        first = ", ".join(result.path["term"][1:6])
        answer = f"{chosen or 'nothing'}; the path starts {first}"
        rows.append({"data": "riboflavin", "call": f"`{function.__name__}` {options}", "answer": answer})
    for name, response in (("hbk", "Y"), ("stars", "log.light")):
        result = mdl_select(f"{response} ~ .", pd.read_csv(folder / f"{name}.csv"), outliers=True)
        slopes = (
            ", ".join(f"{term} {value:+.2f}" for term, value in result.params.iloc[1:].items()) or "no term"
        )
        answer = f"rows {', '.join(map(str, result.outlier_rows + 1))} (from 1) set apart; {slopes}"
        rows.append({"data": name, "call": "`mdl_select` outliers=True", "answer": answer})
    result = mdl_select("tissue ~ .", pd.read_csv(folder / "colon.csv.gz"), family="binomial")
    rows.append(
        {"data": "colon", "call": "`mdl_select` binomial", "answer": ", ".join(map(str, result.selected))}
    )
    return [
        row | {"call": row["call"].translate({ord(c): None for c in "{}'"}).replace(": ", "=")}
        for row in rows
    ]


def main() -> None:
    options = parser(__doc__, 10)
    options.add_argument(
        "--data", type=Path, default=HERE.parents[1] / "shared" / "data", help="the CSV files' folder"
    )
    given = options.parse_args()
    if not given.data.is_dir():
        options.error(f"{given.data} is not a folder. docs/figures.md lists the files that --data must hold.")
    paths = [str(given.data / name) for name in (*TABLES, "ozone.csv")]
    cases = [{"path": path, "seed": seed} for path in paths for seed in range(given.reps)]
    others = replicate("real_data_peers", theirs, cases, given, ours=False)
    runs = pd.concat([replicate("real_data", ours, cases, given), others])
    ozone = runs["path"] == paths[-1]
    rows, remark = errors_table(runs[~ozone], [("chosen", "abess"), ("averaged", "LassoCV")])
    report("prediction", rows, given, remark)
    report("ozone", errors_table(runs[ozone], [("chosen", "pyGAM")])[0], given)
    report("known_answers", known_answers(given.data), given)


if __name__ == "__main__":
    main()
