"""Wrote ``files/`` with commit e9e5ce8 installed: ``python -m tests.released.record``. Never run it again."""

import json
import pickle
from pathlib import Path

from mdlstats.sklearn import MDLRegressor
from tests.released.cases import CASES, STORED, answers, data_of, fitted

FILES = Path(__file__).parent / "files"

if __name__ == "__main__":
    lines = []
    for name in CASES:
        result = fitted(name)
        lines.append(json.dumps([name, answers(result, name, name in STORED)]))
        if name in STORED:
            stem = FILES / name.replace(" ", "_")
            result.save(stem.with_suffix(".json"))
            stem.with_suffix(".pickle").write_bytes(pickle.dumps(result, protocol=4))
    (FILES / "answers.jsonl").write_text("\n".join(lines) + "\n")
    table = data_of("arrays")
    estimator = MDLRegressor().fit(table[:, 1:], table[:, 0])
    result = fitted("dates")
    parts = [estimator, result.codelength, result.diagnostics(), result.summary()]
    parts += [fitted(name).get_prediction() for name in ("dates", "knots", "overdispersed")]
    (FILES / "parts.pickle").write_bytes(pickle.dumps(parts, protocol=4))
