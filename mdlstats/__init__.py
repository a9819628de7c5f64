"""Regression models chosen by minimum description length."""

from . import datasets, moved
from .codelength import Codelength
from .errors import MDLError, MDLWarning
from .functions import mdl_fit, mdl_gam, mdl_select
from .models import MDLAdditive, MDLRegression
from .results import MDLResults, compare, load

moved.register()

__version__ = "1.1.0"

__all__ = [
    "Codelength",
    "MDLAdditive",
    "MDLError",
    "MDLRegression",
    "MDLResults",
    "MDLWarning",
    "compare",
    "datasets",
    "load",
    "mdl_fit",
    "mdl_gam",
    "mdl_select",
]
