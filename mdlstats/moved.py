"""Pickles name a class by its module. These are the names in released pickles that the package no longer has."""

import sys
from types import ModuleType

from .design.bases.splines import Spline
from .inference.checks.diagnostics import Diagnostics
from .record.predictor import Predictor, Term
from .record.record import Record, SearchFacts, Sources


class Law:
    """Predictions pickled with format version 1 hold one, with a ``scale`` and a ``shape``."""


_FORMER = {
    "design.splines": (Spline,),
    "families.base": (Law,),
    "results.diagnostics": (Diagnostics,),
    "results.record": (Predictor, Record, SearchFacts, Sources, Term),
}


def register() -> None:
    for name, classes in _FORMER.items():
        module = sys.modules.setdefault(f"mdlstats.{name}", ModuleType(f"mdlstats.{name}"))
        vars(module).update({one.__name__: one for one in classes})
