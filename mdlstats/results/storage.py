"""Saving a result as versioned JSON, and loading it without running code from the file.

The tags and fields below are the file format. To change one, raise ``VERSION``, add a step to
``_MIGRATIONS`` that rewrites the previous version's content, and keep a file of each version in the tests.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..codelength import Codelength
from ..design import Encoder, Response
from ..design.encoders import Variable
from ..design.splines import Spline
from ..errors import MDLError, listing
from ..families import Law
from ..formula import Expression
from .codec import Unstorable, decode, encode
from .record import Comparisons, Predictor, Record, SearchFacts, Sources, Term

FORMAT, VERSION = "mdlstats", 1
_MIGRATIONS: dict[int, Callable[[Any], Any]] = {}  # from the version that is the key to the next

_STORED = (Record, Comparisons, Predictor, Term, SearchFacts, Sources, Codelength, Law, Response, Encoder)
_CLASSES: dict[str, type] = {kind.__name__: kind for kind in (*_STORED, Variable, Spline, Expression)}


class _Absent:
    """Stands for a function of the user's, which a file holds by name only."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise MDLError(_request([self.name]))


def _request(names: list[str]) -> str:
    pairs = ", ".join(f"{name!r}: {name}" for name in names)
    return f"The model uses your own {listing(names)}, which a file cannot hold. Use load(path, functions={{{pairs}}})."


def _tagged(value: Any, other: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    return {
        type(value).__name__: {
            field.name: encode(getattr(value, field.name), other) for field in fields(value)
        }
    }


def _built(tag: str, parts: dict[str, Any], other: Callable[[str, Any], Any]) -> Any:
    return _CLASSES[tag](**{name: decode(item, other) for name, item in parts.items()})


def _migrated(content: Any, version: int, name: str) -> Any:
    if version > VERSION:
        raise MDLError(
            f"{name} has format version {version}, newer than the {VERSION} known here. Upgrade mdlstats."
        )
    for step in range(version, VERSION):
        content = _MIGRATIONS[step](content)
    return content


def _encode_object(value: Any) -> dict[str, Any]:
    if _CLASSES.get(type(value).__name__) is not type(value):
        raise Unstorable(f"it holds a value of type {type(value).__name__}. Convert such labels to text")
    if isinstance(value, Expression):
        if part := value.unknown_part():
            raise Unstorable(
                f"{value.name} uses {part}, which a file may not run. Put that code in a function of your own, "
                "or compute the column first"
            )
        value = replace(value, captured={name: _data_or_name(name, v) for name, v in value.captured.items()})
    return _tagged(value, _encode_part)


def _encode_part(value: Any) -> dict[str, Any]:
    return {"function": value.name} if isinstance(value, _Absent) else _encode_object(value)


def _data_or_name(name: str, value: Any) -> Any:
    try:
        encode(value, _encode_object)
    except Unstorable:
        return _Absent(name)
    return value


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, separators=(",", ":"), sort_keys=True).encode()).hexdigest()


def save(path: str | os.PathLike[str], record: Record, comparisons: Comparisons) -> None:
    """Write beside the target and rename, so that a failure never leaves half a file."""
    try:
        encode(comparisons.average, _encode_part)
    except Unstorable:  # a term that was not chosen must not stand in the way
        comparisons = replace(comparisons, average=None)
    try:
        content = encode([record, comparisons], _encode_part)
    except Unstorable as error:
        raise MDLError(f"Cannot save the result: {error}.") from None
    document = {"format": FORMAT, "version": VERSION, "sha256": _digest(content), "content": content}
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {os.fspath(path)!r}: its folder does not exist.")
    scratch = target.with_name(f".mdlstats-{uuid.uuid4().hex}.tmp")
    try:
        with open(scratch, "x", encoding="utf-8") as file:
            file.write(json.dumps(document, separators=(",", ":"), allow_nan=False))
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _content(path: str | os.PathLike[str]) -> Any:
    name = os.fspath(path)
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        raise MDLError(f"{name!r} is damaged, or is not a saved result: it is not complete JSON.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise MDLError(f"{name!r} is not a result saved by mdlstats.")
    version, content = document.get("version"), document.get("content")
    if (
        type(version) is not int
        or version < 1
        or (version <= VERSION and document.get("sha256") != _digest(content))
    ):
        raise MDLError(
            f"{name!r} is damaged: its version or checksum is wrong. Restore it, or save the result again."
        )
    return _migrated(content, version, repr(name))


def read(path: str | os.PathLike[str], functions: Mapping[str, Any]) -> tuple[Record, Comparisons]:
    def build(tag: str, parts: Any) -> Any:
        if tag == "function":
            return functions.get(parts, _Absent(parts))
        value = _built(tag, parts, build)
        if isinstance(value, Expression) and (part := value.unknown_part()):
            raise ValueError(f"{value.name} uses {part}, which is not a known transform")
        return value

    content = _content(path)
    try:
        record, comparisons = decode(content, build)
        if not isinstance(comparisons, Comparisons) or len(record.mean) != len(record.response.y):
            raise ValueError("its parts do not fit together")
        variables = [variable for term in record.predictor.terms for variable in term.encoder.variables]
    except Exception as error:
        raise MDLError(
            f"{os.fspath(path)!r} is damaged: {error!r}. Restore it, or save the result again."
        ) from None
    captured = [value for v in variables if v.expression for value in v.expression.captured.values()]
    if missing := sorted({value.name for value in captured if isinstance(value, _Absent)}):
        raise MDLError(_request(missing))
    return record, comparisons


def pickled(record: Record, comparisons: Comparisons) -> dict[str, Any]:
    """The state for ``pickle``: the same versioned content, so that a later release can migrate it too.

    What the format cannot hold, such as the user's functions, travels beside it as ordinary pickles.
    """
    objects: list[Any] = []

    def encode_any(value: Any) -> dict[str, Any]:
        if _CLASSES.get(type(value).__name__) is type(value):
            return _tagged(value, encode_any)
        objects.append(value)
        return {"object": len(objects) - 1}

    return {"version": VERSION, "content": encode([record, comparisons], encode_any), "objects": objects}


def unpickled(state: dict[str, Any]) -> tuple[Record, Comparisons]:
    def build(tag: str, parts: Any) -> Any:
        return state["objects"][parts] if tag == "object" else _built(tag, parts, build)

    record, comparisons = decode(_migrated(state["content"], state["version"], "The pickle"), build)
    return record, comparisons
