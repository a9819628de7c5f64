"""Tall tables, beside mgcv's bam and LightGBM."""

import json
import shutil
import subprocess
import sys

import pandas as pd

from .harness import HERE, ONE_THREAD, Case, Run, Table, Unavailable, shown

PEER_OF = {"`mdl_gam`": "bam", "`mdl_gam`, interactions": "LightGBM", "`mdl_fit`": "LightGBM"}
_USUAL = ["bam", "`mdl_gam`", "LightGBM", "`mdl_fit`"]
FITS = {
    "hotel_rates": [*_USUAL, "`mdl_gam`, interactions"],
    "diamonds": _USUAL,
    "flights": _USUAL,
}


def alone(table: str, method: str) -> list[Case]:
    command = [sys.executable, "-m", "benchmarks.tall_fits", table, method]
    return [json.loads(subprocess.check_output(command, cwd=HERE.parent, env=ONE_THREAD).splitlines()[-1])]


def table(run: Run) -> Table:
    if not shutil.which("Rscript"):
        raise Unavailable("it needs R, for bam.")
    parts = [run.replicate(alone, table=[name], method=methods) for name, methods in FITS.items()]
    runs = pd.concat(parts).set_index(["table", "method"])
    rows = []
    for (name, method), own in runs.drop(["bam", "LightGBM"], level="method").iterrows():
        peer = runs.loc[name, PEER_OF[method]]
        rows.append(
            {
                "table, rows": f"{name}, {own['rows']:,.0f}" if method == "`mdl_gam`" else "",
                "fit": method,
                "peer": PEER_OF[method],
                "loss ÷ peer's": f"{own['loss'] / peer['loss']:.2f}",
                "time ÷ peer's": f"{own['seconds'] / peer['seconds']:.2f}",
                "seconds": f"{own['seconds']:.1f}",
                "MB": shown(own["megabytes"], ",.0f"),
            }
        )
    most = runs.xs("LightGBM", level="method")["megabytes"].max()
    return Table(
        rows, f"One run each. MB is the memory that the fit added; LightGBM added at most {most:.0f}."
    )
