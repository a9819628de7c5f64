"""What is doubtful about the labels that an expression looks for in a column."""

from contextlib import suppress
from typing import Any

from ..errors import listing
from ..formula import Lookup
from .identifiers import is_identifier
from .text import near_misses, unknowns


def _distinct(lookup: Lookup) -> list[Any]:
    with suppress(TypeError):  # lists in the cells
        return lookup.values.dropna().unique().tolist()
    return []


def _is_of_text(lookup: Lookup) -> bool:
    return lookup.values.dtype.kind in "OUS" or any(isinstance(label, str) for label in lookup.labels)


def missed_labels(name: str, lookups: list[Lookup]) -> list[str]:
    """A warning for each lookup that passes over a value for its spelling alone."""
    missed = (near_misses(_distinct(lookup), lookup.labels) for lookup in filter(_is_of_text, lookups))
    return [
        f"{name} treats labels that look alike as different: {shown}. If they are the same, clean the column, "
        "as with .str.strip().str.lower(), and spell the label as it does."
        for shown in dict.fromkeys(missed)
        if shown
    ]


def counted_unknowns(name: str, lookups: list[Lookup]) -> list[str]:
    """A warning, if a response's comparison takes a word for a gap as a plain no."""
    words = [
        word
        for lookup in filter(_is_of_text, lookups)
        for word in unknowns(_distinct(lookup))
        if word not in set(lookup.labels)
    ]
    if not words:
        return []
    return [
        f"{name} counts {listing(list(map(repr, dict.fromkeys(words))))} as a known outcome. If it means unknown, "
        f"make it a gap first, as with .replace({words[0]!r}, None)."
    ]


def names_rows(lookup: Lookup) -> bool:
    """Whether it lists values of an identifier that each belong to one row."""
    if not lookup.is_listed or not is_identifier(len(_distinct(lookup)), len(lookup.values)):
        return False
    alone = lookup.values.drop_duplicates(keep=False)
    return not set(lookup.labels).isdisjoint(alone.tolist())
