"""Twenty million rows in Parquet, on workers of 1 GB each. Run it as ``python -m benchmarks.tall dask``."""

import argparse
import logging
import os
import signal
import tempfile
import threading
import time

import numpy as np
import pandas as pd

from mdlstats import MDLResults, mdl_gam

from .harness import report
from .tall_tables import simulated

PARTITIONS = 80
ROWS = 250_000


def _part(seed: int) -> pd.DataFrame:
    data = simulated("binomial", ROWS, 4, seed)
    return data.assign(region=np.random.default_rng(seed).choice(list("abcdefgh"), ROWS))


def _fit(data: object) -> tuple[MDLResults, float]:
    start = time.perf_counter()
    return mdl_gam("y ~ s(.)", data, family="binomial", criterion="mixture"), time.perf_counter() - start


def _on_cluster(folder: str, workers: int, kill_after: float | None = None) -> tuple[MDLResults, float]:
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    settings = {
        "threads_per_worker": 1,
        "memory_limit": "1GB",
        "dashboard_address": None,
        "silence_logs": logging.CRITICAL,
    }
    with LocalCluster(n_workers=workers, **settings) as cluster, Client(cluster) as client:
        first = client.run(os.getpid)
        if kill_after is not None:
            threading.Timer(kill_after, os.kill, (min(first.values()), signal.SIGKILL)).start()
        found = _fit(dd.read_parquet(folder))
        if (client.run(os.getpid) == first) != (kill_after is None):
            raise RuntimeError("The workers at the end are not those that were expected.")
        return found


def run(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(PARTITIONS):
            _part(seed).to_parquet(f"{folder}/part.{seed:03}.parquet")
        fits = {"one worker": _on_cluster(folder, 1), "two workers": _on_cluster(folder, 2)}
        fits["two, of which one is killed midway"] = _on_cluster(folder, 2, fits["two workers"][1] / 2)
        fits["in memory, on one thread"] = local = _fit(pd.read_parquet(folder))
    new = _part(PARTITIONS)[:5000]
    expected = local[0].get_prediction(new)

    def distance(result: MDLResults) -> float:
        return float(np.max(np.abs(result.predict(new) - expected.predicted_mean) / expected.se_mean))

    rows = [
        {
            "where": name,
            "seconds": f"{seconds:.0f}",
            "speed, over one worker's": f"{fits['one worker'][1] / seconds:.2f}",
            "same terms as in memory": "yes" if result.selected == local[0].selected else "no",
            "largest difference, in se": f"{distance(result):.4f}",
            "codelength": f"{result.codelength.total:.3f}",
        }
        for name, (result, seconds) in fits.items()
    ]
    report("tall_dask", rows, options)
