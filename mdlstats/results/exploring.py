"""What follows a search under either code: the fit in the user's units, and an explorer of the models around it."""

from ..design import Design
from ..search import Found, Outcome
from .explorer import Explorer
from .mixture import fitted_by_mixture
from .mixture_explorer import MixtureExplorer
from .recording import Fitted, Refitter, fitted_by_two_parts
from .two_part_explorer import TwoPartExplorer


def explored(design: Design, outcome: Found) -> tuple[Fitted, Explorer]:
    if isinstance(outcome, Outcome):
        refitter = Refitter(design, outcome)
        return fitted_by_two_parts(refitter), TwoPartExplorer(refitter)
    return fitted_by_mixture(design, outcome), MixtureExplorer(design, outcome)
