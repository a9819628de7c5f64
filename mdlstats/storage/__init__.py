"""Saved files and pickles. ``docs/format.md`` is the schema, and no name of a class or field is part of it."""

from .files import pickled, read, save, unpickled

__all__ = ["pickled", "read", "save", "unpickled"]
