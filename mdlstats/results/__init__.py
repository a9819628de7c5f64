"""From a search's outcome to what the user holds: estimates, predictions, inference and storage."""

from .diagnostics import Diagnostics
from .margins import Margins
from .prediction import Prediction
from .results import MDLResults, load

__all__ = ["Diagnostics", "MDLResults", "Margins", "Prediction", "load"]
