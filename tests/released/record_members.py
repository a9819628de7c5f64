"""Stored the results of ``stored_cases.py``, and wrote down each member that worked on each file and pickle.

It was run once with each release installed, as in ``python -m tests.released.record_members fc70565``. Never run it
again for those.
"""

import json
import pickle
import sys
import warnings
from contextlib import suppress

from tests.released import stored_cases as cases


def store(release):
    folder = cases.FOLDERS[release]
    folder.mkdir(exist_ok=True)
    for name, case in cases.BY_RELEASE[release].items():
        result = cases.fitted(*case)
        result.save(folder / f"{name}.json")
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(result, protocol=4))
        if name in cases.WITHOUT_ROWS[release]:
            result.save(folder / f"{name}_without_rows.json", data=False)


def working(path):
    found = {}
    try:
        result = cases.opened(path)
    except ValueError:  # the first release could not read its own index of business days
        return found
    for name, call in cases.calls(result, cases.new_rows(path)).items():
        with suppress(Exception):
            found[name] = cases.answer(call)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    release = sys.argv[1]
    if not cases.TABLE.exists():
        cases.TABLE.parent.mkdir()
        cases.simulated().to_csv(cases.TABLE, index=False, float_format="%.3f")
    store(release)
    lines = [json.dumps([path.name, working(path)], separators=(",", ":")) for path in cases.stored(release)]
    (cases.FOLDERS[release] / "members.jsonl").write_text("\n".join(lines) + "\n")
