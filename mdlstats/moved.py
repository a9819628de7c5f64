"""Pickles name a class by its module. These are the modules that released pickles name, and where they are now."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from . import functions, models
from .design import bases
from .design.bases import cosines
from .distributed import passes
from .record import facts, predictor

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
} | {
    "mdlstats.families.base": __name__,
    "mdlstats.design.lines": __name__,
    "mdlstats.record.forecast": "mdlstats.record.components.forecast",
}


class Retired:
    """Takes the fields of an object whose class is gone, so that the pickle which holds it can be migrated."""


Law = Retired  # predictions pickled with format version 1 hold one, with a scale and a shape
Lines = Retired


class _Alias(ModuleType):
    """An old module's name, which hands on to the new module whatever a pickle asks of it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(_MOVED[self.__name__]), name)


def register() -> None:
    """Make the old names known. They are plain entries in ``sys.modules``, so other imports are not touched."""
    sys.modules.update({name: _Alias(name) for name in _MOVED})
    retired = dict.fromkeys(["Digest", "Errors", "Pooling"], Retired)
    vars(facts).update(retired)
    vars(sys.modules["mdlstats.results.record"]).update(retired, Term=predictor.Term)
    vars(passes).update(Reader=passes.PartitionReader)
    # This one was a module, and is now a package.
    vars(bases).update(Waves=cosines.Cosines, Cycle=cosines.Cycle, Centred=cosines.Centred)
    # A pickle names a function by its module too.
    vars(models).update(mdl_fit=functions.mdl_fit, mdl_gam=functions.mdl_gam, mdl_select=functions.mdl_select)
