"""From a search's outcome to what the user holds: estimates, predictions, inference and storage."""

from ..inference.diagnostics import Diagnostics
from ..inference.margins import Margins
from .prediction import Prediction
from .results import MDLResults, load

__all__ = ["Diagnostics", "MDLResults", "Margins", "Prediction", "load"]
