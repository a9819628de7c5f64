"""From a search's outcome to what the user holds: estimates, predictions, inference and storage."""

from .diagnostics import Diagnostics
from .prediction import Prediction
from .results import MDLResults, load

__all__ = ["Diagnostics", "MDLResults", "Prediction", "load"]
