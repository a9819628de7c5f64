"""The inner loops: in C where the install found a compiler, and otherwise on NumPy and SciPy."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from .state import LeastAngle

COMPILED = find_spec(f"{__name__}._compiled") is not None

if COMPILED and not TYPE_CHECKING:
    from .compiled import cell_moments, lad, least_angle_step, moments, spline_gains, student, winsorised
else:
    from .portable import cell_moments, lad, least_angle_step, moments, spline_gains, student, winsorised

__all__ = [
    "COMPILED",
    "LeastAngle",
    "cell_moments",
    "lad",
    "least_angle_step",
    "moments",
    "spline_gains",
    "student",
    "winsorised",
]
