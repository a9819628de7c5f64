"""The inner loops: in C where the install found a compiler, and otherwise on NumPy and SciPy."""

from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ..errors import warn
from .state import LeastAngle, Side

COMPILED = find_spec(f"{__name__}._compiled") is not None

if COMPILED or TYPE_CHECKING:
    from .compiled import chain
if COMPILED and not TYPE_CHECKING:
    from .compiled import (
        cell_places,
        gather,
        lad,
        least_angle_step,
        moments,
        multiply_out,
        scatter,
        spline_gains,
        student,
        winsorised,
    )
else:
    from .portable import (
        cell_places,
        gather,
        lad,
        least_angle_step,
        moments,
        multiply_out,
        scatter,
        spline_gains,
        student,
        winsorised,
    )

__all__ = [
    "COMPILED",
    "LeastAngle",
    "Side",
    "gather",
    "multiply_out",
    "scatter",
    "cell_places",
    "chain",
    "lad",
    "least_angle_step",
    "moments",
    "spline_gains",
    "student",
    "warn_once_if_slow",
    "winsorised",
]


@cache
def warn_once_if_slow() -> None:
    if not COMPILED:
        warn(
            "mdlstats was installed without its compiled loops, so robust fits and smooths are several times slower. "
            "To get them, install a C compiler and Python's headers, and then mdlstats again with "
            "pip install --force-reinstall --no-deps --no-cache-dir."
        )
