"""What the user holds. Its methods hand their work to the rooms below."""

from ..inference.diagnostics import Diagnostics
from .margins import Margins
from .prediction import Prediction
from .results import MDLResults, load

__all__ = ["Diagnostics", "MDLResults", "Margins", "Prediction", "load"]
