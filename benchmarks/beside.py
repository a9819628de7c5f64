"""This checkout beside another on the same tables: accuracy, loss, time, and how often they choose other models.

Each checkout fits in a process of its own, on one thread. They take turns, and are timed by the processor's clock.
"""

import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mdlstats import mdl_gam, mdl_select
from mdlstats.datasets import Simulation, simulate_additive, simulate_linear

from . import designs, outcomes, peers, public_tables, real_data
from .harness import HERE, Case, accuracy, parser, report

# The package comes from the checkout that is named, and the benchmarks from this one.
_SERVE = (
    "import sys; sys.path.insert(0, sys.argv[1]); import mdlstats; sys.path[0] = sys.argv[2]; "
    "from benchmarks.beside import serve; serve()"
)
WEAK = {"100 × 1,000": (100, 1000, 3), "200 × 3,000": (200, 3000, 5), "300 × 10,000": (300, 10_000, 8)}
NOISE = ("gaussian", "laplace", "t", "auto", "binomial", "poisson")


def simulated(group: str, design: Any, seed: int) -> Simulation:
    if group == "noise":
        return designs.noise(design, 100, 5000, seed)
    if group == "outcomes":
        return designs.any_outcome(design, outcomes.N, outcomes.P, seed)
    if group == "additive":
        return simulate_additive(t=design[0], errors=design[1], seed=seed)
    if group == "weak effects":
        n, p, d = WEAK[design[0]]
        return simulate_linear(n, p, d=d, signal=2, errors=design[1], seed=seed)
    return designs.named(design[0], design[1], seed)


def simulations(reps: int) -> Iterator[Case]:
    """Slow designs get a quarter of the replications, and noise four times as many."""
    plain = [{}, {"family": "laplace"}, {"family": "auto"}]
    spoilt = [[name, 0.0] for name in designs.ERRORS]
    spoilt += [[name, share] for name in designs.CONTAMINATIONS for share in (0.05, 0.2)]
    few = max(reps // 4, 1)
    groups: list[tuple[str, list[Any], list[Case], int]] = [
        ("correlated", [[name, 0.0] for name in designs.CORRELATED], plain, reps),
        ("published", [[name, 0.0] for name in designs.PUBLISHED], plain, reps),
        ("weak effects", [[size, errors] for size in WEAK for errors in ("t3", "mixture")], plain[:2], reps),
        ("contaminated", spoilt, plain[:2], reps),
        ("outliers=True", spoilt, [{"outliers": True}], few),
        ("additive", [[t, errors] for t in (0, 1) for errors in ("normal", "t3")], plain[:2], few),
    ]
    for name in outcomes.FAMILIES:
        groups.append(("outcomes", [name], [{"family": name} | designs.OPTIONS.get(name, {})], few))
    groups += [("noise", [name], [{"family": name}], 4 * reps) for name in NOISE]
    for group, cells, methods, count in groups:
        for design in cells:
            for seed in range(count):
                yield from ({"group": group, "design": design, "seed": seed, "options": o} for o in methods)


def real(shared: Path) -> Iterator[Case]:
    names = public_tables.LISTING.index.tolist()
    methods = [
        ("y ~ .", {"criterion": "mdl"}, [*names, *real_data.TABLES]),
        ("y ~ s(.)", {"criterion": "mdl"}, names),
    ]
    for formula, options, tables in methods:
        group = f"real, `{formula}`, {', '.join(options.values())}"
        case = {"group": group, "formula": formula, "shared": str(shared), "options": options}
        for name in tables:
            yield from (case | {"design": name, "seed": fold} for fold in range(4))


@cache
def _real_table(shared: str, name: str) -> tuple[pd.DataFrame, bool]:
    if name not in real_data.TABLES:
        return public_tables.read(name)
    return real_data.complete_rows(f"{shared}/data/{name}"), False


def _timed(formula: str, data: pd.DataFrame, **options: Any) -> tuple[Any, Case]:
    function = mdl_gam if "s(.)" in formula else mdl_select
    start = time.process_time()
    result = function(formula, data, **options)
    seconds = time.process_time() - start
    model = [result.formula, len(result.params), len(result.outlier_rows)]
    return result, {"seconds": seconds, "model": str(model), "length": result.codelength.full}


def measure(group: str, design: Any, seed: int, options: Case, formula: str = "", shared: str = "") -> Case:
    if shared:
        frame, is_binary = _real_table(shared, design)
        train, test = list(public_tables.folds(frame))[seed]
        family = "binomial" if is_binary else "gaussian"
        result, row = _timed(formula, train, missing="fill", **({"family": family} | options))
        return row | {"loss": public_tables.losses(test["y"], result.predict(test), is_binary).mean()}
    truth = simulated(group, design, seed)
    left = designs.LEFT_SIDES.get(options.get("family", ""), "y")
    term = "s({})" if group == "additive" else "{}"
    result, row = _timed(f"{left} ~ {term.format('.')}", truth.data, **options)
    return row | accuracy(result.selected, map(term.format, truth.support))


def serve() -> None:
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for line in sys.stdin:
            print(json.dumps(measure(**json.loads(line)), default=float), flush=True)


def in_turns(cases: list[Case], other: Path) -> pd.DataFrame:
    """A row for each case. The other checkout's columns end in ``_other``."""
    start = partial(subprocess.Popen, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    command = [sys.executable, "-c", _SERVE]
    rows = []
    with start([*command, HERE.parent, HERE.parent]) as ours, start([*command, other, HERE.parent]) as theirs:
        for case in cases:
            row = {"group": case["group"], "cell": f"{case['design']} {case['options']}"}
            for suffix, server in (("", ours), ("_other", theirs)):
                assert server.stdin and server.stdout
                print(json.dumps(case), file=server.stdin, flush=True)
                row |= {name + suffix: value for name, value in json.loads(server.stdout.readline()).items()}
            rows.append(row)
    return pd.DataFrame(rows)


def summary(group: str, runs: pd.DataFrame) -> Case:
    """A cell is one design or table under one method. On noise, F1 is the share of models that are empty."""
    cells = runs.groupby("cell").mean(numeric_only=True)
    row = {"benchmark": group, "fits": len(runs)}
    if group.startswith("real"):
        ratios = cells["loss"] / cells["loss_other"]
        row |= {"F1, or loss ÷ other's": f"{np.exp(np.log(ratios).mean()):.3f}", "other's F1": ""}
        row["worst cell"] = f"{ratios.max():.3f}"
    else:
        row |= {
            "F1, or loss ÷ other's": f"{runs['f1'].mean():.3f}",
            "other's F1": f"{runs['f1_other'].mean():.3f}",
        }
        row["worst cell"] = f"{(cells['f1'] - cells['f1_other']).min():+.3f}"
    differs = runs["model"] != runs["model_other"]
    row["another model"] = f"{differs.mean():.1%}"
    row["of them shorter"] = f"{(runs['length'] < runs['length_other'])[differs].sum()} of {differs.sum()}"
    row["time ÷ other's"] = f"{runs['seconds'].sum() / runs['seconds_other'].sum():.2f}"
    return row | {"slowest cell": f"{(cells['seconds'] / cells['seconds_other']).max():.2f}"}


def beside_abess(tables: int = 20, repeats: int = 7) -> str:
    seconds = np.zeros((tables, repeats, 2))
    for seed in range(tables):
        data = simulate_linear(100, 1000, seed=seed).data
        x, y = np.ascontiguousarray(data.to_numpy()[:, 1:]), data["y"].to_numpy()
        for repeat in range(repeats):
            fresh = data.set_axis(data.columns.tolist(), axis=1)  # without the hash table that pandas caches
            for i, call in enumerate([partial(mdl_select, "y ~ .", fresh), partial(peers.abess, x, y)]):
                start = time.process_time()
                call()
                seconds[seed, repeat, i] = time.process_time() - start
    ours, theirs = 1000 * np.median(seconds, axis=1).mean(axis=0)
    return f"At 100 × 1,000 a fit takes {ours:.1f} ms, and abess {theirs:.1f} ms."


def main() -> None:
    options = parser(__doc__, 40)
    options.add_argument("other", type=Path, help="the other checkout, with its kernels compiled")
    options.add_argument("--shared", type=Path, help="a folder that holds the tables, in real/ and data/")
    given = options.parse_args()
    if not (given.other / "mdlstats").is_dir():
        options.error(f"{given.other} holds no mdlstats package")
    runs = in_turns([*simulations(given.reps), *(real(given.shared) if given.shared else ())], given.other)
    given.runs.mkdir(parents=True, exist_ok=True)
    runs.to_csv(given.runs / "beside.csv", index=False)
    with threadpool_limits(1):
        remark = beside_abess()
    report(
        "beside", [summary(str(name), own) for name, own in runs.groupby("group", sort=False)], given, remark
    )


if __name__ == "__main__":
    main()
