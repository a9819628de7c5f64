"""Finding short models: arrays in, term numbers out. Nothing here knows names, or which family it has."""

from .driver import Selection, select
from .outcome import Outcome
from .problem import Model, Pick, Problem, Task
from .refitting import Refit, refit

__all__ = ["Model", "Outcome", "Pick", "Problem", "Refit", "Selection", "Task", "refit", "select"]
