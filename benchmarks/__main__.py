"""Make the tables of docs/figures.md, on one core."""

import argparse
import time
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

from . import curves, intervals, paper, prediction, selection, speed, sweep, tall, time_and_gaps
from .harness import HERE, Run, Unavailable
from .table_peers import PEERS

TABLES = {
    "public_tables": prediction.summary,
    "public_tables_each": prediction.each,
    "wide_tables": prediction.wide,
    "sweep": sweep.table,
    "correlated": selection.correlated,
    "contaminated": selection.contaminated,
    "families": selection.families,
    "curves": curves.errors,
    "bands": curves.bands,
    "treatment": intervals.treatment,
    "candidates": intervals.candidates,
    "groups": intervals.groups,
    "time_and_gaps": time_and_gaps.table,
    "speed": speed.table,
    "tall": tall.table,
    "paper": paper.table,
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("tables", nargs="*", help=f"make only these, of: {', '.join(TABLES)}")
    add("--data", type=Path, help="the folder of the CSV files that wide_tables reads")
    add("--out", type=Path, default=HERE.parent / "docs" / "figures", help="where the tables go")
    add("--scale", type=float, default=1.0, help="multiplies the numbers of runs")
    add("--resume", action="store_true", help="keep what the last run finished, if the package is the same")
    add("--peers", nargs="+", default=[], choices=list(PEERS), help="refit these on the public tables")
    return parser


def main() -> None:
    parser = _parser()
    given = parser.parse_args()
    if unknown := [name for name in given.tables if name not in TABLES]:
        parser.error(f"no table is called {unknown[0]}. Choose from {', '.join(TABLES)}.")
    run = Run(given.scale, given.resume, given.data, given.peers)
    given.out.mkdir(parents=True, exist_ok=True)
    for name in given.tables or TABLES:
        start = time.perf_counter()
        try:
            text = TABLES[name](run).markdown()
        except Unavailable as reason:
            print(f"{name} is skipped: {reason}\n", flush=True)
            continue
        (given.out / f"{name}.md").write_text(text, encoding="utf-8")
        print(f"{name}, in {time.perf_counter() - start:.0f} s\n\n{text}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main()
