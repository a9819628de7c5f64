"""A report, apart from its format. All text in it is plain text."""

import re
from dataclasses import dataclass

# What XML cannot hold or a reader cannot see, and the marks that would turn the text after them around.
_UNWRITABLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def writable(text: str) -> str:
    """On one line. A control character is shown by its code, so that names stay distinct."""
    spaced = re.sub("[\t-\r]", " ", text)
    return _UNWRITABLE.sub(lambda match: ascii(match[0])[1:-1], spaced)


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    is_note: bool = False


@dataclass(frozen=True)
class Grid:
    """A table. Its first column names the rows."""

    caption: str
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Picture:
    caption: str
    png: bytes
    width: float  # inches


Block = Heading | Paragraph | Grid | Picture


@dataclass(frozen=True)
class Document:
    title: str
    blocks: list[Block]
