"""The paper's additive simulations beside our figures, and the default fit beside pyGAM."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mdlstats import mdl_gam, mdl_select
from mdlstats.datasets import Simulation, simulate_additive, simulate_linear

from . import peers
from .harness import HERE, Case, accuracy, parser, replicate, report, with_error

PUBLISHED_NAMES = {"gaussian": "MDL", "laplace": "RobustMDL"}
SHAPES = {"s(x1)": "linear", "s(x2)": "smooth", "s(x3)": "smooth", "s(x4)": "smooth"}


def simulate(design: str, t: int, errors: str, seed: int) -> Simulation:
    """Beside the published design: its columns made log-normal, or a peak, a kink, a step and a ripple."""
    truth = simulate_additive(t=t, errors=errors, seed=seed)
    table = truth.data.to_numpy(copy=True)
    signal, (x1, x2, x3, x4) = truth.signal, table[:, 1:5].T
    if design == "skewed":
        table[:, 1:] = np.exp(ndtri(table[:, 1:]))
    elif design == "sharp":
        signal = (
            4 * np.exp(-(((x1 - 0.5) / 0.06) ** 2)) + 8 * np.abs(x2 - 0.3) + 1.5 * np.tanh(30 * (x3 - 0.6))
        )
        signal += 1.5 * np.sin(14 * x4**2)
        table[:, 0] += signal - truth.signal
    return Simulation(pd.DataFrame(table, columns=truth.data.columns), truth.support, signal)


def ours(design: str, t: int, errors: str, seed: int) -> list[Case]:
    truth, rows = simulate(design, t, errors, seed), []
    for family in [*(PUBLISHED_NAMES if design == "published" else ()), "auto"]:
        options = {} if family == "auto" else {"df": 9, "search": "path"}
        result = mdl_gam("y ~ s(.)", truth.data, family=family, **options)
        row = {"family": family, "signal": np.mean((result.fittedvalues - truth.signal) ** 2)}
        row |= {
            "residual": np.mean(result.resid**2),
            "shapes": result.shapes.reindex(list(SHAPES)).to_dict() == SHAPES,
        }
        rows.append(row | accuracy(result.selected, SHAPES))
    return rows


def theirs(design: str, t: int, errors: str, seed: int) -> list[Case]:
    truth = simulate(design, t, errors, seed)
    x = truth.data[truth.support].to_numpy()
    fitted = peers.pygam(x, truth.data["y"].to_numpy()).predict(x)
    return [{"family": "pyGAM", "signal": np.mean((fitted - truth.signal) ** 2)}]


def on_linear_data(n: int, d: int, errors: str, seed: int) -> list[Case]:
    data = simulate_linear(n, 1000, d=d, errors=errors, seed=seed).data
    expected = {f"s({name})": "linear" for name in mdl_select("y ~ .", data).selected}
    return [{"same": mdl_gam("y ~ s(.)", data).shapes.to_dict() == expected}]


def main() -> None:
    given, paper = parser(__doc__, 100).parse_args(), pd.read_csv(HERE / "published" / "additive.csv")
    cells = [
        ("published", int(t), errors) for t, errors in paper[["t", "errors"]].drop_duplicates().to_numpy()
    ]
    cells += [("skewed", 0, "normal"), ("sharp", 0, "normal")]
    cases = [
        {"design": design, "t": t, "errors": errors, "seed": 1000 * i + k}
        for i, (design, t, errors) in enumerate(cells)
        for k in range(given.reps)
    ]
    others = replicate("additive_peers", theirs, cases, given, ours=False)
    runs = pd.concat([replicate("additive", ours, cases, given), others])
    theirs_by_cell, path_rows, default_rows = paper.set_index(["t", "errors", "method"]), [], []
    for (design, t, errors), group in runs.groupby(["design", "t", "errors"], sort=False):
        by_family = dict(iter(group.groupby("family")))
        for family in PUBLISHED_NAMES if design == "published" else ():
            then, now = theirs_by_cell.loc[t, errors, PUBLISHED_NAMES[family]], by_family[family]
            row = {"t": t, "errors": errors, "family": family}
            row |= {name.upper(): f"{then[name]:.2f} / {with_error(now[name])}" for name in ("fn", "fp")}
            row |= {"residual MSE": f"{then['mse']:.2f} / {with_error(now['residual'])}"}
            path_rows.append(row | {"signal MSE": with_error(now["signal"])})
        auto, peer = by_family["auto"], by_family["pyGAM"]["signal"]
        row = {"design": design, "t": t, "errors": errors, "FN + FP": with_error(auto["fn"] + auto["fp"])}
        row |= {"shapes right": f"{auto['shapes'].mean():.0%}" if design == "published" else ""}
        row |= {"signal MSE": with_error(auto["signal"], 3), "pyGAM": with_error(peer, 3)}
        default_rows.append(row | {"ratio": f"{auto['signal'].mean() / peer.mean():.2f}"})
    report("additive_published", path_rows, given)
    report("additive_default", default_rows, given)

    cells = [(100, 3, "normal"), (200, 5, "normal"), (400, 8, "normal"), (200, 5, "laplace")]
    cases = [
        {"n": n, "d": d, "errors": errors, "seed": k} for n, d, errors in cells for k in range(given.reps)
    ]
    same = replicate("additive_linear", on_linear_data, cases, given).groupby(
        ["n", "d", "errors"], sort=False
    )["same"]
    report(
        "additive_linear",
        [{f"n = {n}, d = {d}, {e}": f"{v:.0%}" for (n, d, e), v in same.mean().items()}],
        given,
    )


if __name__ == "__main__":
    main()
