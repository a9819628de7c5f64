"""Finding short models: arrays in, term numbers out. Nothing here knows names, families or kinds of term."""

from .driver import Found, Selection, select
from .outcome import Outcome
from .problem import Model, Pick, Problem, Task

__all__ = ["Found", "Model", "Outcome", "Pick", "Problem", "Selection", "Task", "select"]
