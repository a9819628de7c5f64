"""What the user holds. Its methods hand their work to the rooms below."""

from ..inference.checks.diagnostics import Diagnostics
from ..inference.chosen_model import ChosenModel as ChosenModel  # only so that its pickles find it
from .comparison import Comparison, compare
from .margins import Margins
from .prediction import Prediction
from .results import MDLResults, load
from .validation import Validation

__all__ = [
    "Comparison",
    "Diagnostics",
    "MDLResults",
    "Margins",
    "Prediction",
    "Validation",
    "compare",
    "load",
]
