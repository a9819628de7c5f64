"""Time, memory and accuracy beside the peers, on the same data in one run.

We are timed from the data frame and the formula to the result; the peers get ready arrays. Everything may
use all the machine's cores. Run it on an idle machine.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mdlstats import MDLResults, mdl_gam, mdl_select
from mdlstats.datasets import Simulation, simulate_additive, simulate_linear

from . import peers
from .harness import HERE, Case, accuracy, report
from .memory import extra_memory

SIZES = [(100, 1000, 3), (200, 10_000, 5), (300, 200_000, 8)]
_MOST_SECONDS_IN_R = 150
_SECONDS_EACH, _MOST_REPEATS = 3.0, 41


def timed(make_call: Callable[[], Callable[[], Any]]) -> tuple[float, Any]:
    """The median seconds of as many calls as fit in a few seconds, after one to warm up if it is quick."""
    times: list[float] = []
    time.sleep(0.3)  # another library's threads may still be spinning
    while len(times) < _MOST_REPEATS and (sum(times) < _SECONDS_EACH or len(times) < 3 and sum(times) < 20):
        call = make_call()
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:] or times)), result


def ours(function: Callable[..., MDLResults], formula: str, data: pd.DataFrame, **options: Any) -> Any:
    """Each call gets new column labels, so that it cannot reuse the hash table that pandas caches on them."""
    labels = data.columns.tolist()

    def make_call() -> Callable[[], MDLResults]:
        fresh = data.copy(deep=False)
        fresh.columns = labels
        return partial(function, formula, fresh, **options)

    return make_call


def theirs(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    return lambda: partial(function, *arguments, **options)


def seconds(value: float) -> str:
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def arrays(truth: Simulation) -> tuple[np.ndarray, np.ndarray]:
    return np.ascontiguousarray(truth.data.to_numpy()[:, 1:]), truth.data["y"].to_numpy()


def in_r(peer: str, x: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray] | None:
    """R's own timing and the peer's coefficients or fitted values, if R and the package are installed."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        np.vstack([y, x.T]).tofile(path)
        command = ["Rscript", str(HERE / "peers.R"), peer, str(path), *map(str, x.shape)]
        try:
            run = subprocess.run(
                command, capture_output=True, text=True, check=False, timeout=_MOST_SECONDS_IN_R
            )
        except subprocess.TimeoutExpired:
            print(f"{peer} is skipped: it took over {_MOST_SECONDS_IN_R} s")
            return None
    if run.returncode:
        print(f"{peer} is skipped: {run.stderr.strip()}")
        return None
    numbers = np.array(run.stdout.split(), dtype=float)
    return numbers[0], numbers[1:]


def measured(size: str, calls: dict[str, Any], score: Callable[[Any], Case]) -> list[Case]:
    rows = []
    for method, make_call in calls.items():
        elapsed, result = timed(make_call)
        # A slow peer is not run a second time for its memory.
        memory = f"{extra_memory(make_call()) / 2**20:,.0f}" if elapsed < 30 else ""
        rows.append({"table": size, "method": method, "time": elapsed, "extra MB": memory} | score(result))
        print(rows[-1], flush=True)
    return rows


def finished(rows: list[Case]) -> list[Case]:
    """Times as multiples of the first row's, which is ours."""
    return [
        {"table": row["table"], "method": row["method"], "time": seconds(row["time"])}
        | {"times ours": f"{row['time'] / rows[0]['time']:.3g}"}
        | {name: value for name, value in row.items() if name != "time"}
        for row in rows
    ]


def wide(n: int, p: int, d: int, slow_peers: bool) -> list[Case]:
    truth, size = simulate_linear(n, p, d=d), f"{n} × {p:,}"
    (x, y), select = arrays(truth), partial(ours, mdl_select, "y ~ .", truth.data)
    calls = {f"mdlstats {family}": select(family=family) for family in ("gaussian", "laplace", "t", "auto")}
    calls |= {"mdlstats gaussian, path": select(search="path"), "one `X.T @ y`": theirs(np.matmul, x.T, y)}
    calls |= {"abess": theirs(peers.abess, x, y, threads=os.cpu_count())}
    if slow_peers or p < 100_000:
        calls |= {"LassoCV": theirs(peers.lasso_cv, x, y), "LassoLarsIC": theirs(peers.lasso_lars_ic, x, y)}
        calls |= {"celer, cross-validated": theirs(peers.celer_cv, x, y)}

    def score(result: Any) -> Case:
        if isinstance(result, np.ndarray):
            return {}
        selected = result.selected if isinstance(result, MDLResults) else peers.support(result)
        return {"F1": f"{accuracy(selected, truth.support)['f1']:.2f}"}

    rows = measured(size, calls, score)
    if found := in_r("glmnet:gaussian", x, y):
        f1 = accuracy([f"x{j + 1}" for j in np.flatnonzero(found[1])], truth.support)["f1"]
        rows.append({"table": size, "method": "cv.glmnet", "time": found[0], "F1": f"{f1:.2f}"})
    return finished(rows)


def additive() -> list[Case]:
    truth, size = simulate_additive(), "400 × 1,000"
    x, y = arrays(truth)
    gam = partial(ours, mdl_gam, "y ~ s(.)", truth.data)
    calls = {f"mdlstats {family}": gam(family=family) for family in ("gaussian", "laplace")}
    calls |= {"mdlstats published procedure": gam(df=9, search="path")}
    calls |= {"pyGAM, told the four": theirs(peers.pygam, x[:, :4].copy(), y)}

    def error(fitted: Any) -> Case:
        return {"signal MSE": f"{np.mean((fitted - truth.signal) ** 2):.3f}"}

    rows = measured(
        size,
        calls,
        lambda fit: error(fit.predict() if isinstance(fit, MDLResults) else fit.predict(x[:, :4])),
    )
    if found := in_r("mgcv:gaussian", x[:, :4], y):
        rows.append({"table": size, "method": "mgcv, told the four", "time": found[0]} | error(found[1]))
    return finished(rows)


def tall() -> list[Case]:
    truth = simulate_linear(1_000_000, 50, d=8)
    calls = {
        f"mdlstats {f}": ours(mdl_select, "y ~ .", truth.data, family=f) for f in ("gaussian", "laplace")
    }
    calls["`numpy.linalg.lstsq`"] = theirs(np.linalg.lstsq, *arrays(truth), rcond=None)

    def score(fit: Any) -> Case:
        return (
            {"F1": f"{accuracy(fit.selected, truth.support)['f1']:.2f}"}
            if isinstance(fit, MDLResults)
            else {}
        )

    return finished(measured("1,000,000 × 50", calls, score))


def allocated(make_call: Any) -> int:
    """Peak bytes that Python and NumPy allocate, which is exact where resident memory is coarse."""
    call = make_call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling() -> tuple[list[Case], list[Case]]:
    def cost(kind: str, n: int, p: int, dtype: type = float) -> tuple[float, int]:
        if kind == "additive":
            make_call = ours(mdl_gam, "y ~ s(.)", simulate_additive(n, p).data)
        else:
            make_call = ours(mdl_select, "y ~ .", simulate_linear(n, p, d=8).data.astype(dtype), family=kind)
        return timed(make_call)[0], allocated(make_call)

    steps = [
        ("gaussian", (300, 20_000), (300, 200_000)),
        ("gaussian", (300, 20_000), (3000, 20_000)),
        ("gaussian", (100_000, 50), (1_000_000, 50)),
        ("laplace", (300, 20_000), (3000, 20_000)),
        ("additive", (400, 5000), (400, 50_000)),
        ("additive", (400, 1000), (4000, 1000)),
    ]
    growth, shares = [], []
    for kind, small, large in steps:
        (time_before, memory_before), (time_after, memory_after) = cost(kind, *small), cost(kind, *large)
        row = {"model": kind, "from": "{:,} × {:,}".format(*small), "to": "{:,} × {:,}".format(*large)}
        row |= {"time": seconds(time_after), "time grows by": f"{time_after / time_before:.1f}"}
        growth.append(row | {"memory grows by": f"{memory_after / memory_before:.1f}"})
    for kind, n, p, dtype in [
        ("gaussian", 300, 200_000, np.float64),
        ("gaussian", 300, 200_000, np.float32),
        ("auto", 300, 200_000, np.float32),
        ("additive", 400, 50_000, np.float64),
    ]:
        peak, size = cost(kind, n, p, dtype)[1], n * p * np.dtype(dtype).itemsize
        row = {"model": kind, "table": f"{n} × {p:,} `{dtype.__name__}`", "table MB": f"{size / 2**20:.0f}"}
        shares.append(row | {"extra MB": f"{peak / 2**20:.0f}", "share": f"{peak / size:.0%}"})
    return growth, shares


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--quick", action="store_true", help="skip the lasso peers at 200,000 columns")
    options.add_argument("--write", action="store_true", help="also write the tables into docs/figures/")
    given = options.parse_args()
    warnings.simplefilter("ignore")
    report("speed_wide", [row for size in SIZES for row in wide(*size, not given.quick)], given)
    report("speed_additive", additive(), given)
    report("speed_tall", tall(), given)
    for name, rows in zip(("scaling", "memory"), scaling(), strict=True):
        report(name, rows, given)


if __name__ == "__main__":
    main()
