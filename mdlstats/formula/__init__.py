"""From a formula's text to its terms. This is the only room that knows patsy."""

from .contrasts import Categorical, contrast_coding
from .expression import Expression, Scope
from .syntax import FormulaError, normalised, quoted
from .terms import Formula, Smooth, SmoothOptions, parse

__all__ = [
    "Categorical",
    "Expression",
    "Formula",
    "FormulaError",
    "Scope",
    "Smooth",
    "SmoothOptions",
    "contrast_coding",
    "normalised",
    "parse",
    "quoted",
]
