"""Runs each docstring's example as a reader would paste it: after its class's example, and with no other names."""

import os
import sys
from collections.abc import Iterator
from typing import Any

import pytest

import mdlstats.results
from tests import reference

os.environ.setdefault("MPLBACKEND", "Agg")


def _reveal_methods(cls: type) -> None:
    """doctest passes over the methods of a class whose ``__module__`` is its public path, unless they are listed."""
    for name, function in reference.members(cls).items():
        if function is vars(cls).get(name) and function.__module__ != cls.__module__:
            vars(sys.modules[function.__module__]).setdefault("__test__", {})[function.__qualname__] = (
                function
            )


for _name in mdlstats.results.__all__:
    if isinstance(_value := getattr(mdlstats.results, _name), type):
        _reveal_methods(_value)


def _class_of(test_name: str) -> type | None:
    """The first public class that has the member of this name."""
    for cls in reference.classes().values():
        if any(test_name.endswith(f".{own.__qualname__}") for own in reference.members(cls).values()):
            return cls
    return None


@pytest.fixture(autouse=True)
def as_pasted(request: pytest.FixtureRequest, doctest_namespace: dict[str, Any]) -> Iterator[None]:
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    test = request.node.dtest
    cls = _class_of(test.name)
    test.globs.clear()  # a reader does not have the module's own imports
    doctest_namespace.clear()
    doctest_namespace.update(reference.names_defined_by(cls) if cls else {}, __name__="__main__")
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
