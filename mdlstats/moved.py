"""Pickles name a class by its module. These are the modules that released pickles name, and where they are now."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from . import functions, models
from .design import bases
from .design.bases import cosines

_ROOMS = {
    ("design", "data"): "cells expressions labels moments sources table",
    ("design", "design.bases"): "penalties splines",
    ("families", "families.interface"): "links",
    ("results", "inference"): "export",
    ("results", "inference.checks"): "diagnostics",
    ("results", "record"): "parameters predictor record",
}
_MOVED = {
    f"mdlstats.{old}.{name}": f"mdlstats.{new}.{name}"
    for (old, new), names in _ROOMS.items()
    for name in names.split()
} | {"mdlstats.families.base": __name__}


class Law:
    """Predictions pickled with format version 1 hold one, with a ``scale`` and a ``shape``."""


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        members = vars(import_module(_MOVED[module.__name__]))
        vars(module).update({name: value for name, value in members.items() if not name.startswith("__")})
        if module.__name__ == "mdlstats.results.record":
            vars(module)["Term"] = import_module("mdlstats.record.predictor").Term


def register() -> None:
    sys.meta_path.append(_Finder())
    # This one was a module, and is now a package.
    vars(bases).update(Waves=cosines.Cosines, Cycle=cosines.Cycle, Centred=cosines.Centred)
    # A pickle names a function by its module too.
    vars(models).update(mdl_fit=functions.mdl_fit, mdl_gam=functions.mdl_gam, mdl_select=functions.mdl_select)
