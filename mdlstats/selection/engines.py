"""The engines, by the names that codes give them."""

from .engine import Engine
from .subsets.engine import Subsets
from .variances.engine import Variances

ENGINES: dict[str, Engine] = {"subsets": Subsets(), "variances": Variances()}
