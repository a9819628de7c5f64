"""Finding short models: arrays in, term numbers out. Nothing here knows names, families or kinds of term."""

from .problem import Model, Pick, Problem, Task
from .stages.families import Found, Selection, select
from .subsets.outcome import Outcome

__all__ = ["Found", "Model", "Outcome", "Pick", "Problem", "Selection", "Task", "select"]
