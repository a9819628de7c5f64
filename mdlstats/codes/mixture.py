"""The mixture code (Hansen and Yu 2001): coefficients are integrated out, and only their variances are sent.

It inherits the two-part prices, with which its search finds a start.
"""

from ..codelength import Codelength
from ..combinations import VARIANCES
from ..design import Allowance, Candidates
from .base import Code

# A variance need only be known to within a small factor. A background also pays for being there at all.
_VARIANCE_COST = 1.0
_BACKGROUND_COST = 2.0


class Mixture(Code):
    name = "mixture"
    traits = frozenset({VARIANCES})
    engine = "variances"
    # A shrunk factor is of use as soon as some of its levels repeat, and a penalised curve needs few values.
    allowance = Allowance(
        levels_per_row=0.8, fewest_distinct=3, holds_every_term=True, drops_near_copies=True
    )

    @classmethod
    def unpenalised_columns(cls, candidates: Candidates, forced: tuple[int, ...]) -> int:
        return len(forced)

    def integrated(
        self,
        data: float,
        coefficients: float,
        variances: int,
        backgrounds: int,
        terms: int,
        family_cost: float,
        shape_cost: float,
    ) -> Codelength:
        parameters = coefficients + variances * _VARIANCE_COST + backgrounds * _BACKGROUND_COST + family_cost
        return Codelength(data, parameters, self.selection(terms) + shape_cost, 0.0, self.constant)
