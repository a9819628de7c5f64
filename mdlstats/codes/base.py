"""The price of a model. Methods take numbers or arrays, so that a search prices many moves at once."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import gammaln

from ..codelength import Codelength
from ..design import Allowance, Candidates


@dataclass(frozen=True)
class Code:
    """A length never falls when ``data`` rises or the model gains columns; the searches' bounds rely on that."""

    name: ClassVar[str]
    traits: ClassVar[frozenset[str]] = frozenset()  # by which the table of combinations knows it
    engine: ClassVar[str] = "subsets"  # which searches under it
    allowance: ClassVar[Allowance] = Allowance()
    prices_by_size: ClassVar[bool] = True  # whether a price is the same whatever the fit

    n_rows: float  # that inform a coefficient; of survival times, the events
    n_candidates: int
    n_intercepts: int
    null_data: float  # of the model without terms
    constant: float  # what the family leaves out of ``data``
    n_predictors: int = 1  # each column has a coefficient for each
    price_factor: float = 1.0  # by which the family overstates the evidence for a term

    @classmethod
    def unpenalised_columns(cls, candidates: Candidates, forced: tuple[int, ...]) -> int:
        return sum(candidates.widths(term)[0] for term in forced)

    def parameters(self, data: Any, columns: Any) -> Any:
        """Nats for the coefficients of ``columns`` columns."""
        return columns * (0.5 * math.log(self.n_rows))

    def selection(self, terms: Any) -> Any:
        """Nats for naming ``terms`` of the candidates."""
        return terms * math.log(max(self.n_candidates, 1))

    @property
    def term_price(self) -> float:
        """Of one more column under the published code: a yardstick for a search, whatever code it runs under."""
        return self.price_factor * (Code.parameters(self, 0.0, self.n_predictors) + Code.selection(self, 1))

    def price(
        self, data: Any, columns: Any, terms: Any, family_cost: Any = 0.0, shape_cost: Any = 0.0
    ) -> Codelength:
        """``family_cost`` sends the family's own parameters, and ``shape_cost`` names the terms' shapes."""
        parameters = self.price_factor * self.parameters(data, self.n_predictors * columns) + family_cost
        return Codelength(
            data, parameters, self.price_factor * self.selection(terms) + shape_cost, 0.0, self.constant
        )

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
        """The length of a model whose coefficients cost ``coefficients`` nats once they are integrated out."""
        raise NotImplementedError

    def lower_bound(self, data: float, columns: int, fewest: int, most: int, shape_cost: float) -> float:
        """No model with at least this ``data`` and ``columns``, and a count of terms in range, is shorter."""
        # log C(p, k) rises and then falls, so its least value over a range is at one end.
        cheapest = min(fewest, most, key=self.selection)
        return self.price(data, columns, cheapest, shape_cost=shape_cost).total


def subset_length(size: float, chosen: Any) -> Any:
    """Nats for naming ``chosen`` of ``size`` rows: how many, and then which."""
    return np.log1p(chosen) + gammaln(size + 1) - gammaln(chosen + 1) - gammaln(size - chosen + 1)
