"""A 500 × 1,000,000 table of 4 GB on disk: from a memory map, and from a local cluster of two workers."""

import argparse
import tempfile
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

from mdlstats import MDLRegression, MDLResults

from .harness import Case, report
from .memory import extra_memory

N, P, CHUNK = 500, 1_000_000, 20_000
TRUE_COLUMNS = [10, 250_000, 500_000, 750_000, 999_999]


def write_table(path: Path) -> np.ndarray:
    """Stores the table by column, and returns the response."""
    rng, table = np.random.default_rng(0), np.lib.format.open_memmap(path, "w+", float, (N, P), True)
    for start in range(0, P, CHUNK):
        table[:, start : start + CHUNK] = rng.standard_normal((CHUNK, N)).T
    table.flush()
    return table[:, TRUE_COLUMNS].sum(axis=1) + rng.standard_normal(N)


def read_chunk(path: Path, start: int) -> np.ndarray:
    return np.load(path, mmap_mode="r")[:, start : start + CHUNK]


def fit(storage: str, y: np.ndarray, exog: object) -> Case:
    results: list[MDLResults] = []
    start = time.perf_counter()
    memory = extra_memory(lambda: results.append(MDLRegression(y, exog).fit()))
    row = {
        "storage": storage,
        "time": f"{time.perf_counter() - start:.1f} s",
        "extra MB": f"{memory / 2**20:.0f}",
    }
    return row | {
        "selected": ", ".join(map(str, results[0].selected)),
        "nats": f"{results[0].codelength.total:.6f}",
    }


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--write", action="store_true", help="also write the table into docs/figures/")
    given = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.npy"
        y = write_table(path)
        rows = [fit("memory map", y, np.load(path, mmap_mode="r"))]
        chunks = [dask.delayed(read_chunk)(path, start) for start in range(0, P, CHUNK)]
        exog = da.concatenate([da.from_delayed(chunk, (N, CHUNK), float) for chunk in chunks], axis=1)
        workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
        with LocalCluster(**workers, host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster):
            rows.append(fit("Dask, two workers limited to 1 GB each", y, exog))
    report("out_of_core", rows, given)


if __name__ == "__main__":
    main()
