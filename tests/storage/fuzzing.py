"""A seeded fuzzer of saved files and formulas: ``python -m tests.storage.fuzzing 20000``.

Every edit must end in a usable result or in ``MDLError``, and must not write a file or start a process.
The command also reports any edit that takes over a second.
"""

import copy
import json
import random
import re
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from mdlstats import MDLError, load, mdl_gam
from mdlstats.storage.files import digest
from tests.released import cases
from tests.storage import kept

RELEASED = Path(cases.__file__).parent / "files"
NUMBERS = [
    0,
    1,
    -1,
    2,
    7,
    0.5,
    -1e-300,
    1e-300,
    1e140,
    1e308,
    10**12,
    10**30,
    2**63,
    4999,
    float("nan"),
    float("inf"),
]
CODE = [
    *(
        "9**9**9",
        "_c0 + 9**9**9",
        "_c0 * (1 << 10**12)",
        "'a' * 10**11",
        "[0] * 10**11",
        "'%999999999999d' % 1",
    ),
    *(
        "_c0.astype('U999999999')",
        "_c0.astype(str) * 10**10",
        "_c0.astype('object') ** 10**9",
        "np.round(_c0, -10**9)",
    ),
    *("np.array(_c0, ('f8', (10**9,)))", "np.power(9, 10**30)", "np.multiply(_c0.astype(str), 10**10)"),
    *(
        "bs(_c0, df=10**6)",
        "cr(_c0, df=4999)",
        "poly(_c0, 10**7, True)",
        "bs(_c0, df=90, degree=80)",
        "_v0(_c0)",
    ),
    *("_c0.to_csv('marker')", "np.save('marker', _c0)", "_c0.values.tofile('marker')", "open('marker', 'w')"),
    *(
        "_c0.map(_c0.astype)",
        "_c0.where(np.array)",
        "_c0.__class__",
        "(lambda: 1)()",
        "I(_c0)(1)",
        "_v0.dt",
        "C(_c0)",
    ),
    *(
        "C(_c0, levels=_v0)",
        "_c0.values[:, None, None] * _c0.values",
        "np.column_stack([_c0, _c0])",
        "_c0[:2]",
        "1j * _c0",
    ),
]
VALUES = [None, True, "", "../../etc/passwd", "t", "factor", "spline", "range", [], {}, [[]], {"object": 0}]
VALUES += [
    {"function": "halved"},
    {"range_index": [0, 10**12, 1, None]},
    {"decimal": "1e999999999"},
    {"gap": "NA"},
]
VALUES += [{"type": "range", "start": 0, "step": 1, "length": 10**12, "name": None}, {"tuple": [[1]]}]
VALUES += [
    {"element": "float", "shape": [10**12, 0], "values": []},
    {"multi_index": [{"range_index": [0, 10**12, 1, None]}]},
]
FORMULAS = [
    cases.TERMS,
    cases.SPLINES,
    cases.DATES,
    "(a + b + g)**2 - a:g",
    "s(a, df=4) + s(b, knots=[0, 1]) + g / c",
]
TOKENS = [
    *"+-*:/~()[],.`'\"^|=",
    "**",
    "0",
    "1",
    "30",
    "9**9**9",
    "10**9",
    "1e308",
    "-1",
    "None",
    "True",
    "lambda a: a",
    "...",
]
TOKENS += [
    "s(",
    "C(",
    "I(",
    "bs(",
    "poly(",
    "Q(",
    "te(",
    "np.",
    "df=",
    "levels=",
    "knots=",
    "a",
    "g",
    "when",
    "y",
    "é",
    "\0",
]
LATER = [
    ("s(a) + s(b, by=g) + s(c, period=3) + gappy + g", {"criterion": "mixture", "missing": "fill"}),
    ("a + ti(b, c) + (a|code) + (1|g)", {"search": "none"}),
]
FORMULAS += [formula for formula, _ in LATER]
_watching = []


def _audit(event, arguments):
    writes = (
        event == "open"
        and re.search("[wax+]", str(arguments[1] or ""))
        and "__pycache__" not in str(arguments[0])
    )
    if _watching and (
        writes or event.startswith(("subprocess", "socket", "os.system", "os.remove", "shutil"))
    ):
        _watching[0].append((event, arguments))


sys.addaudithook(_audit)


@contextmanager
def no_side_effects():
    _watching.append(events := [])
    try:
        yield
    finally:
        _watching.clear()
    assert not events


def places(value, parent=None, key=None):
    """Of a long list only the first few items, so that the rows do not take most of the edits."""
    if parent is not None:
        yield parent, key
    if isinstance(value, dict | list):
        for inner in value if isinstance(value, dict) else range(len(value) if len(value) < 13 else 2):
            yield from places(value[inner], value, inner)


def edit(content, rng):
    everywhere = list(places(content))
    code = [place for place in everywhere if place[1] == "code"]
    parent, key = rng.choice(code if code and rng.random() < 0.15 else everywhere)
    old, action = parent[key], rng.random()
    if key == "code":
        parent[key] = rng.choice(CODE) if action < 0.7 or not isinstance(old, str) else edit_text(old, rng)
    elif type(old) in (int, float) and action < 0.8:
        parent[key] = rng.choice([*NUMBERS, -old, old + 1])
    elif isinstance(old, list) and old and action < 0.4:
        parent[key] = rng.choice([old[1:], old + old, old[::-1]])
    elif action < 0.6:
        other, inner = rng.choice([place for place in everywhere if place[1] == key or action < 0.2])
        parent[key] = copy.deepcopy(other[inner])
    elif action < 0.7:
        del parent[key]
    else:
        parent[key] = copy.deepcopy(rng.choice(VALUES + NUMBERS))


def edit_text(text, rng):
    tokens = re.findall(r"\w+|\*\*|.", text)
    for _ in range(rng.choice([1, 1, 2, 3])):
        place = rng.randrange(len(tokens))
        tokens[place : place + rng.randrange(2)] = [rng.choice([*TOKENS, "", rng.choice(tokens)])]
    return "".join(tokens)


def use(result, new):
    assert np.isfinite(result.params).all()
    uses = [lambda: result.predict(new), lambda: result.predict(new, average=True), result.alternatives]
    uses += [
        lambda: result.get_prediction(new).summary_frame(),
        lambda: str(result.summary()),
        result.diagnostics,
    ]
    for call in uses:
        with suppress(MDLError):
            call()


class Fuzzer:
    def __init__(self, folder):
        self.path, self.documents, self.table = folder / "edited.json", [], cases.table("normal", 40, 0, 0)
        for name in cases.STORED:
            old, data = RELEASED / f"{name.replace(' ', '_')}.json", cases.data_of(name)
            new = data[:6, 1:] if isinstance(data, np.ndarray) else data.head(6)
            self.documents.append((old.read_text(), new))
            for with_rows in (True, False):
                load(old, functions={"halved": cases.halved}).save(self.path, data=with_rows)
                self.documents.append((self.path.read_text(), new))

        data = cases.table("normal", 40, 0, 0)
        for formula, options in LATER:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                mdl_gam(f"y ~ {formula}", data, **options).save(self.path)
            self.documents.append((self.path.read_text(), data.head(6)))
        self.documents += [
            (path.read_text(), kept.table().head(6)) for path in sorted(kept.FILES.glob("*.json"))
        ]

    def file(self, rng):
        text, new = rng.choice(self.documents)
        document = json.loads(text)
        for _ in range(rng.choice([1, 1, 1, 2, 3])):
            edit(document["content"], rng)
        self.path.write_text(json.dumps(document | {"sha256": digest(document["content"])}))
        with no_side_effects():
            use(load(self.path, functions={"halved": cases.halved}), new)

    def formula(self, rng):
        formula = edit_text("y ~ " + rng.choice(FORMULAS), rng)
        with no_side_effects():
            result = mdl_gam(formula, self.table, search="refine")
            assert np.isfinite(result.params).all(), formula
            result.predict(self.table.loc[result.resid.index])

    def run(self, seed):
        """Whether the edit gave a result, and not an error."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                (self.file if seed % 4 else self.formula)(random.Random(seed))
            except MDLError:
                return False
        return True


def main(count, first=0):
    with tempfile.TemporaryDirectory() as folder:
        fuzzer, results, faults, slowest = Fuzzer(Path(folder)), 0, 0, 0.0
        for seed in range(first, first + count):
            start = time.perf_counter()
            try:
                results += fuzzer.run(seed)
                slowest = max(slowest, elapsed := time.perf_counter() - start)
                assert elapsed < 1, f"it took {elapsed:.1f} s"
            except Exception as error:
                faults += 1
                print(f"seed {seed}: {error!r}"[:200], flush=True)
    print(f"{count} edits: {results} results, {faults} faults, and the slowest took {slowest:.2f} s")
    return faults


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
