"""What the benchmarks share: options, resumable replications and Markdown tables."""

import argparse
import hashlib
import json
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import mdlstats

HERE = Path(__file__).parent
Case = dict[str, Any]


def parser(description: str | None, reps: int) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--reps", type=int, default=reps, help="replications a cell (default %(default)s)")
    options.add_argument("--jobs", type=int, default=1, help="worker processes")
    options.add_argument(
        "--runs", type=Path, default=HERE / "runs", help="where finished replications are kept"
    )
    options.add_argument("--write", action="store_true", help="also write the tables into docs/figures/")
    return options


def _fingerprint() -> str:
    """Changes with the package's source, so that a resumed run never mixes two versions of it."""
    files = sorted(Path(mdlstats.__file__).parent.rglob("*.[cp]*"))
    sources = (file.read_bytes() for file in files if file.suffix in (".py", ".c"))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


def _one(function: Callable[..., list[Case]], case: Case) -> tuple[Case, list[Case]]:
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        return case, function(**case)


def replicate(
    name: str,
    function: Callable[..., list[Case]],
    cases: Iterable[Case],
    options: argparse.Namespace,
    ours: bool = True,
) -> pd.DataFrame:
    """The rows that ``function(**case)`` gives for each case. Those already on disk are not run again."""
    options.runs.mkdir(parents=True, exist_ok=True)
    path = options.runs / (f"{name}-{_fingerprint()}.jsonl" if ours else f"{name}.jsonl")
    done, cases = {}, list(cases)
    for line in path.read_text().splitlines() if path.exists() else []:
        try:
            case, rows = json.loads(line)
        except ValueError:  # a line cut short by an interruption
            continue
        done[json.dumps(case)] = rows
    waiting = [case for case in cases if json.dumps(case) not in done]
    results = Parallel(options.jobs, return_as="generator_unordered")(
        delayed(_one)(function, c) for c in waiting
    )
    with path.open("a") as file:
        for case, rows in tqdm(results, name, len(waiting), disable=None):
            done[json.dumps(case)] = rows
            file.write("\n" + json.dumps([case, rows], default=float))
            file.flush()
    return pd.DataFrame([{**case, **row} for case in cases for row in done[json.dumps(case)]])


def accuracy(selected: Iterable[Any], support: Iterable[Any]) -> Case:
    found, true = set(selected), set(support)
    f1 = 2 * len(found & true) / (len(found) + len(true)) if found or true else 1.0
    return {"fn": len(true - found), "fp": len(found - true), "f1": f1}


def with_error(values: pd.Series, digits: int = 2) -> str:
    """A mean with its Monte Carlo standard error."""
    return f"{values.mean():.{digits}f} ({values.std() / np.sqrt(len(values)):.{digits}f})"


def report(name: str, rows: list[Case], options: argparse.Namespace, remark: str = "") -> None:
    """Print a table, and with ``--write`` store it where the docs include it."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [
        columns,
        ["---"] * len(columns),
        *([str(row.get(column, "")) for column in columns] for row in rows),
    ]
    text = "".join("| " + " | ".join(line) + " |\n" for line in lines) + (f"\n{remark}\n" if remark else "")
    print(f"\n{name}\n\n{text}")
    if options.write:
        (HERE.parent / "docs" / "figures" / f"{name}.md").write_text(text)
