"""A file is untrusted, even when its checksum is right."""

import json
import re
from pathlib import Path

import pytest

from mdlstats import MDLError, load, mdl_select
from mdlstats.storage.files import digest
from tests.helpers import table
from tests.storage import fuzzing


@pytest.mark.extended
def test_a_short_run_of_the_fuzzer(tmp_path):
    fuzzer = fuzzing.Fuzzer(tmp_path)
    results = sum(fuzzer.run(seed) for seed in range(300))
    assert 30 < results < 270


def rewritten(document, path):
    path.write_text(json.dumps(document | {"sha256": digest(document["content"])}))
    return path


@pytest.mark.parametrize("code", [code for code in fuzzing.CODE if code != "C(_c0)"])
@pytest.mark.parametrize("version", [1, 2])
def test_hostile_code(code, version, tmp_path):
    source = fuzzing.RELEASED / "own_function.json"
    if version == 2:
        load(source, functions={"halved": abs}).save(tmp_path / "new.json")
        source = tmp_path / "new.json"
    text = (
        source.read_text().replace('"I(_c0 * _v0)"', json.dumps(code)).replace('"_v0(_c0)"', json.dumps(code))
    )
    path = rewritten(json.loads(text), tmp_path / "edited.json")
    with fuzzing.no_side_effects(), pytest.raises(MDLError):
        load(path).predict(table())


def test_a_stored_object_is_never_called(tmp_path):
    """A frame answers to any attribute that is one of its columns, and so to patsy's protocol."""
    document = json.loads((fuzzing.RELEASED / "own_function.json").read_text())
    columns = {"dict": [["__patsy_stateful_transform__", [[1], "int64"]]]}
    frame = json.dumps({"frame": [{"range_index": [0, 1, 1, None]}, columns]})
    text = json.dumps(document).replace('{"function": "halved"}', frame)
    text = text.replace(
        '"states": {"dict": []}', '"states": {"dict": [[1, {"dict": [["transform", 1]]}]]}', 1
    )
    with pytest.raises(MDLError, match="must be a function"):
        load(rewritten(json.loads(text), tmp_path / "edited.json"))


def test_a_huge_index(tmp_path):
    mdl_select("y ~ a", table()).save(tmp_path / "new.json")
    new = json.loads((tmp_path / "new.json").read_text())
    new["content"]["rows"]["index"]["length"] = 10**12
    old = json.loads((fuzzing.RELEASED / "knots.json").read_text())
    old["content"][0]["Record"]["index"] = {"range_index": [0, 10**12, 1, None]}
    for document in (old, new):
        with pytest.raises(MDLError, match="damaged"):
            load(rewritten(document, tmp_path / "edited.json"))


@pytest.mark.extended
def test_the_manual_names_every_field(tmp_path):
    manual = set(
        re.findall(r"`\"?(\w+)", (Path(__file__).parents[2] / "docs" / "format.md").read_text("utf-8"))
    )
    for text, _ in fuzzing.Fuzzer(tmp_path).documents:
        if json.loads(text)["version"] > 1:
            assert set(re.findall(r'"(\w+)":', text)) <= manual
