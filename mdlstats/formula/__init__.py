"""From a formula's text to its terms. This is the only room that knows patsy."""

from .binding import Scope
from .contrasts import Categorical, contrast_coding, reference_level, treatment_suffixes
from .expression import Constant, Expression, LearntTransform
from .lookups import Lookup
from .reader import parse
from .syntax import FormulaError, normalised, quoted
from .terms import Formula, Joint, Random, Smooth, SmoothOptions
from .training import trained

__all__ = [
    "Categorical",
    "Constant",
    "Expression",
    "Formula",
    "Joint",
    "FormulaError",
    "LearntTransform",
    "Lookup",
    "Random",
    "Scope",
    "Smooth",
    "SmoothOptions",
    "contrast_coding",
    "treatment_suffixes",
    "normalised",
    "parse",
    "quoted",
    "reference_level",
    "trained",
]
