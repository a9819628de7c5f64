"""The envelope around the content: a file with a version and a checksum, or the state of a pickle."""

import hashlib
import json
import os
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..atomic import write_atomically
from ..errors import MDLError
from ..record.comparisons import Comparisons, Withheld
from ..record.record import Record
from .content import read_content, write_content
from .expressions import absent_names, request
from .node import Context, Damaged, Node, Unstorable
from .version1 import Migration

FORMAT = "mdlstats"
VERSION = 4

Stored = tuple[Record, Comparisons | Withheld]


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, separators=(",", ":"), sort_keys=True).encode()).hexdigest()


def _opened(content: Any, version: int, context: Context, longest: int) -> Stored:
    """Raises :class:`Damaged` for whatever the content, or a library that is given part of it, finds wrong."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas announces the renaming of frequencies
            if version == 1:
                migration = Migration(list(context.objects), longest)
                content = migration.content(content)
                context = Context(context.functions, migration.objects, context.is_file)
            return read_content(Node(content, context))
    except Damaged:
        raise
    except Exception as error:
        raise Damaged(f"{type(error).__name__}: {error}") from error


def _check_version(version: int, name: str) -> None:
    if version > VERSION:
        raise MDLError(
            f"{name} has format version {version}, newer than the {VERSION} known here. Upgrade mdlstats."
        )


def save(path: str | os.PathLike[str], record: Record, others: Comparisons | Withheld) -> None:
    try:
        content = write_content(record, others, None)
        _opened(content, VERSION, Context(), 0)  # never write what could not be read
    except (Unstorable, Damaged) as error:
        raise MDLError(f"Cannot save the result: {error}.") from None
    document = {"format": FORMAT, "version": VERSION, "sha256": digest(content), "content": content}
    if not Path(os.path.realpath(path)).parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {os.fspath(path)!r}: its folder does not exist.")
    write_atomically(path, json.dumps(document, separators=(",", ":"), allow_nan=False).encode())


def read(path: str | os.PathLike[str], functions: Mapping[str, Any]) -> Stored:
    name = repr(os.fspath(path))
    text = Path(path).read_bytes()
    try:
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise Damaged
        checksum = digest(document.get("content"))
    except (ValueError, RecursionError):
        raise MDLError(f"{name} is damaged, or is not a saved result: it is not complete JSON.") from None
    except Damaged:
        raise MDLError(f"{name} is not a result saved by mdlstats.") from None
    version = document.get("version")
    if type(version) is int:
        _check_version(version, name)
    if type(version) is not int or version < 1 or document.get("sha256") != checksum:
        raise MDLError(
            f"{name} is damaged: its version or checksum is wrong. Restore it, or save the result again."
        )
    try:
        record, others = _opened(document.get("content"), version, Context(functions), len(text))
    except Damaged as error:
        raise MDLError(f"{name} is damaged: {error}. Restore it, or save the result again.") from None
    expressions = [variable.expression for variable in record.variables if variable.expression]
    if missing := sorted({name for expression in expressions for name in absent_names(expression)}):
        raise MDLError(request(missing))
    return record, others


def pickled(record: Record, others: Comparisons | Withheld) -> dict[str, Any]:
    """The state for ``pickle``: the same versioned content, so that a later release can migrate it too.

    What the format cannot hold, such as the caller's functions, travels beside it as ordinary pickles.
    """
    objects: list[Any] = []
    return {"version": VERSION, "content": write_content(record, others, objects), "objects": objects}


def unpickled(state: dict[str, Any]) -> Stored:
    _check_version(state["version"], "The pickle")
    try:
        return _opened(state["content"], state["version"], Context({}, state["objects"], False), sys.maxsize)
    except Damaged as error:
        raise MDLError(f"The pickle is damaged: {error}.") from error
