"""A search under either code, then the fit in the user's units, and an explorer of the models around it."""

from ..codelength import Codelength
from ..codes import CODES
from ..design import Design
from ..families import Family
from ..options import Options
from ..record.record import Record
from . import Found, Outcome
from .explorer import Explorer
from .pipeline import choose
from .recording import Fitted, Refitter, fitted_by_two_parts, record_of
from .subsets.explorer import TwoPartExplorer
from .variances.explorer import MixtureExplorer
from .variances.fitted import fitted_by_mixture


def _explored(design: Design, outcome: Found) -> tuple[Fitted, Explorer]:
    if isinstance(outcome, Outcome):
        refitter = Refitter(design, outcome)
        return fitted_by_two_parts(refitter), TwoPartExplorer(refitter)
    return fitted_by_mixture(design, outcome), MixtureExplorer(design, outcome)


def analyse(
    design: Design, options: Options, families: tuple[Family, ...], spread: Codelength | None, additive: bool
) -> tuple[Record, Explorer]:
    """``spread`` is the length of any model that gave the rows their precisions."""
    design, selection, roles = choose(design, CODES[options.criterion], options, families, spread)
    fitted, explorer = _explored(design, selection.best)
    return record_of(design, selection, fitted, additive, roles), explorer
