"""A place in untrusted JSON. Nothing is taken from it without a check of its type and size."""

import base64
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

import numpy as np

from ..numerics import Floats, Indices

Found = TypeVar("Found")

ELEMENTS = {"float": "<f8", "int": "<i8", "uint": "<u8", "bool": "?"}
_JSON_TYPES = {"float": (float, int), "int": (int,), "uint": (int,), "bool": (bool,)}
# Longer arrays are written in base64, which is several times smaller and quicker than digits.
_LONGEST_IN_DIGITS = 1000
_LARGEST_COUNT = 2**62
# Squares and their sums over any number of rows stay finite.
LARGEST = 1e150


class Damaged(Exception):
    """Stored content that does not follow the schema."""


class Unstorable(Exception):
    """A value that the schema has no form for."""


@dataclass(frozen=True)
class Context:
    """What comes with the content from the caller, and so is trusted."""

    functions: Mapping[str, Any] = field(default_factory=dict)
    objects: Sequence[Any] = ()  # those that travel beside the content in a pickle
    is_file: bool = True


def write_array(array: Any) -> dict[str, Any]:
    array = np.asarray(array)
    element = {"f": "float", "i": "int", "u": "uint", "b": "bool"}[array.dtype.kind]
    flat = array.astype(ELEMENTS[element]).ravel()
    written = {"element": element, "shape": list(array.shape)}
    if flat.size <= _LONGEST_IN_DIGITS and np.isfinite(flat).all():
        return written | {"values": flat.tolist()}
    return written | {"base64": base64.b64encode(flat.tobytes()).decode()}


def maybe(write: Callable[..., Any], value: Any, *arguments: Any) -> Any:
    return None if value is None else write(value, *arguments)


@dataclass(frozen=True)
class Node:
    raw: Any
    context: Context
    path: str = "content"

    def fail(self, wanted: str) -> NoReturn:
        raise Damaged(f"{self.path} must be {wanted}")

    def require(self, condition: Any, wanted: str) -> None:
        if not condition:
            self.fail(wanted)

    def _child(self, raw: Any, step: Any) -> "Node":
        return Node(raw, self.context, f"{self.path}.{step}")

    def __getitem__(self, key: str) -> "Node":
        """An absent field reads as null, so that a field added later is optional."""
        self.require(isinstance(self.raw, dict), "an object")
        return self._child(self.raw.get(key), key)

    def fields(self) -> dict[str, "Node"]:
        self.require(isinstance(self.raw, dict), "an object")
        return {key: self[key] for key in self.raw}

    def items(self, length: int | None = None) -> list["Node"]:
        self.require(isinstance(self.raw, list), "a list")
        self.require(length in (None, len(self.raw)), f"a list of {length} items")
        return [self._child(raw, i) for i, raw in enumerate(self.raw)]

    def maybe(self, read: Callable[..., Found], *arguments: Any) -> Found | None:
        return None if self.raw is None else read(self, *arguments)

    def text(self, choices: Collection[str] | None = None) -> str:
        self.require(isinstance(self.raw, str), "text")
        if choices is not None:
            self.require(self.raw in choices, "one of " + ", ".join(choices))
        return self.raw

    def flag(self) -> bool:
        self.require(isinstance(self.raw, bool), "true or false")
        return self.raw

    def count(self, least: int = 0, most: int = _LARGEST_COUNT) -> int:
        self.require(
            type(self.raw) is int and least <= self.raw <= most, f"a whole number from {least} to {most}"
        )
        return self.raw

    def number(self, least: float = -1e300, most: float = 1e300) -> float:
        is_number = isinstance(self.raw, int | float) and not isinstance(self.raw, bool)
        self.require(is_number and least <= self.raw <= most, f"a number from {least:g} to {most:g}")
        return float(self.raw)

    def array(self, *shape: int | None) -> Any:
        """Of any element, and of any shape if none is given. A length of None is any."""
        element = self["element"].text(ELEMENTS)
        found = [size.count() for size in self["shape"].items(len(shape) or None)]
        self.require(len(found) <= 2, "an array of one or two dimensions")
        fits = all(wanted in (None, size) for wanted, size in zip(shape, found, strict=False))
        self.require(fits, f"an array of shape {shape}")
        if self["base64"].raw is not None:
            flat = np.frombuffer(
                base64.b64decode(self["base64"].text(), validate=True), ELEMENTS[element]
            ).copy()
        else:
            values = self["values"].raw
            is_typed = isinstance(values, list) and set(map(type, values)) <= set(_JSON_TYPES[element])
            self["values"].require(is_typed, f"a list of {element} values")
            flat = np.array(values, ELEMENTS[element])
        self.require(flat.size == math.prod(found), "as long as its shape says")
        self.require(flat.size or max(found) <= _LONGEST_IN_DIGITS, "small, since it is empty")
        return flat.reshape(found)

    def floats(self, *shape: int | None, least: float = -np.inf, most: float = np.inf) -> Floats:
        values = self.array(*shape).astype(float)
        self.require(np.isfinite(values).all(), "finite")
        self.require(((values >= least) & (values <= most)).all(), f"from {least:g} to {most:g}")
        return values

    def positions(self, size: int) -> Indices:
        """Distinct positions among ``size``, in rising order."""
        values = self.array(None)
        is_valid = values.dtype.kind == "i" and (np.diff(np.r_[-1, values, size]) > 0).all()
        self.require(is_valid and (values >= 0).all(), f"rising positions below {size}")
        return values
