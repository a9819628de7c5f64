"""The public names and their members, and what a reader has run before pasting a member's example."""

import doctest
import inspect
from functools import cache
from importlib import import_module

MODULES = ("mdlstats", "mdlstats.results", "mdlstats.datasets", "mdlstats.sklearn")


@cache
def public():
    """Each function and class, by its shortest path."""
    paths = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            if not inspect.ismodule(value := getattr(module, name)):
                paths.setdefault(value, f"{module.__name__}.{name}")
    return {path: value for value, path in paths.items()}


def classes():
    return {path: value for path, value in public().items() if inspect.isclass(value)}


def members(cls):
    """The public methods and properties that this package wrote, by name."""
    found = {}
    for name in dir(cls):
        value = inspect.getattr_static(cls, name)
        function = value.fget if isinstance(value, property) else getattr(value, "__func__", value)
        is_ours = inspect.isfunction(function) and function.__module__.startswith("mdlstats")
        if is_ours and not name.startswith("_"):
            found[name] = function
    return found


@cache
def names_defined_by(cls):
    """What the example in the class's own docstring leaves behind."""
    names = {}
    for example in doctest.DocTestParser().get_examples(cls.__doc__):
        exec(example.source, names)
    return names
