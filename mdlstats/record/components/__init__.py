"""The parts of a linear predictor that lie outside its design matrix. Each kind has a file."""

from .base import Component, ComponentTable, Importance, Line, TrainingSample, Wording, find_component

__all__ = ["Component", "ComponentTable", "Importance", "Line", "TrainingSample", "Wording", "find_component"]
