"""What the benchmarks share: resumable replications, scores and Markdown tables."""

import hashlib
import itertools
import json
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import mdlstats

HERE = Path(__file__).parent
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
Case = dict[str, Any]


class Unavailable(Exception):
    """A table needs files or a program that this machine lacks."""


@dataclass(frozen=True)
class Table:
    rows: list[Case]
    remark: str = ""

    def markdown(self) -> str:
        columns = list(dict.fromkeys(column for row in self.rows for column in row))
        cells = [[str(row.get(column, "")) for column in columns] for row in self.rows]
        lines = [columns, ["---"] * len(columns), *cells]
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"{text}\n{self.remark}\n" if self.remark else text


def _fingerprint() -> str:
    """Changes with the package's source, so that a resumed run never mixes two versions of it."""
    files = sorted(Path(mdlstats.__file__).parent.rglob("*.[cp]*"))
    sources = (file.read_bytes() for file in files if file.suffix in (".py", ".c"))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


def _finished(path: Path) -> dict[str, list[Case]]:
    done = {}
    for line in path.read_text().splitlines() if path.exists() else []:
        try:
            case, rows = json.loads(line)
        except ValueError:  # a line cut short by an interruption
            continue
        done[json.dumps(case)] = rows
    return done


@dataclass
class Run:
    """The command's options, and the files of replications that it has begun."""

    scale: float
    resumes: bool
    data: Path | None
    peers: list[str]
    _begun: set[Path] = field(default_factory=set)

    def reps(self, usual: int) -> int:
        return max(1, round(usual * self.scale))

    def replicate(self, function: Callable[..., list[Case]], **axes: Iterable[Any]) -> pd.DataFrame:
        """The rows that ``function`` gives for each combination of the arguments."""
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        path = HERE / "runs" / f"{name}-{_fingerprint()}.jsonl"
        path.parent.mkdir(exist_ok=True)
        if not self.resumes and path not in self._begun:
            path.unlink(missing_ok=True)
        self._begun.add(path)
        cases = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
        done = _finished(path)
        with path.open("a") as file:
            for case in tqdm([case for case in cases if json.dumps(case) not in done], name, disable=None):
                rows = done[json.dumps(case)] = function(**case)
                print(json.dumps([case, rows], default=float), file=file, flush=True)
        return pd.DataFrame([case | row for case in cases for row in done[json.dumps(case)]])


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """Seconds by the processor's clock, which does not count the wait for a busy core; and the answer."""
    start = time.process_time()
    answer = call()
    return time.process_time() - start, answer


def accuracy(selected: Iterable[Any], support: Iterable[Any]) -> Case:
    found, true = set(selected), set(support)
    f1 = 2 * len(found & true) / (len(found) + len(true)) if found or true else 1.0
    return {"missed": len(true - found), "false": len(found - true), "f1": f1}


def covers(limits: Iterable[float], truth: float) -> float:
    low, high = limits
    return float(low <= truth <= high)


def shown(value: float, form: str) -> str:
    """Empty where nothing was measured."""
    return "" if np.isnan(value) else format(value, form)


def rows_of(frame: pd.DataFrame, form: str) -> list[Case]:
    """The index, and then the numbers in one format."""
    return frame.map(shown, form=form).reset_index().to_dict("records")
