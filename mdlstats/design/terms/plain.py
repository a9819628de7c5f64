"""Terms of one numeric column, and products of those. However many there are, they are one object."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...data.moments import moments
from ...data.sources import Columns, ProductSource, Source
from ...numerics import Floats, Indices, Mask, largest
from ..bases.penalties import Margin, Penalised, penalised_product
from .base import Screening
from .scanned import Scanned

if TYPE_CHECKING:
    from ..assembly import Assembly

# A re-screening offers this many columns that explain most, and this many that lie closest to the model.
_NEW_COLUMNS = 30
_NEW_NEIGHBOURS = 10


class PlainColumns(Scanned):
    @classmethod
    def claims(cls, assembly: "Assembly") -> Mask:
        return assembly.is_numeric & ~assembly.is_smooth

    def __init__(self, assembly: "Assembly", claimed: Indices) -> None:
        place = assembly.place.copy()
        products = [
            term for term in assembly.parents if assembly.is_numeric[term] and not assembly.is_smooth[term]
        ]
        source = _with_products(assembly, products, place) if products else assembly.variables.source
        variables = assembly.variables
        super().__init__(assembly, claimed, Columns(source, place, variables.rows))
        self._counts = assembly.response.counts
        self._places = Columns(variables.source, variables.place, variables.rows)
        self._products = {
            term: (assembly.catalogue.parts(term), assembly.is_nested(term)) for term in products
        }
        self._forced = set(assembly.forced)

    def penalised(self, terms: list[int], rich: bool) -> list[Penalised]:
        return list(map(self._penalised, terms, np.array(self._by_term.only(terms).read())))

    def _penalised(self, term: int, values: Floats) -> Penalised:
        if term not in self._products:
            return replace(penalised_product([Margin.plain(values, 0, self._counts)], "lines"), line=0)
        parts, is_nested = self._products[term]
        margins = [
            Margin.plain(values, 0, self._counts)
            for values in np.array(self._places.only(list(parts)).read())
        ]
        if is_nested and term not in self._forced:
            margins = [margin.centred(self._counts) for margin in margins]
        return replace(penalised_product(margins, "pairs"), line=0)

    def penalised_columns(self) -> int:
        return len(self)

    def matrix(self, term: int, shape: int) -> Floats:
        return self._by_term.only([term]).read()

    def as_columns(self, terms: Indices) -> Columns:
        return self._by_term.only(terms)

    def gains(self, screening: Screening) -> Floats:
        """Sure independence screening (Fan and Lv 2008)."""
        return self.line_gains(screening)[0] - screening.chance

    def promising(self, screening: Screening) -> Indices:
        gains, inside = self.line_gains(screening)
        n_neighbours = _NEW_NEIGHBOURS + 2 * screening.n_terms if screening.n_terms else 0
        return self.terms[np.concatenate([largest(gains, _NEW_COLUMNS), largest(inside, n_neighbours)])]


def _with_products(assembly: "Assembly", terms: list[int], place: Indices) -> Source:
    """Give each product of numeric columns a place in the source.

    Where all its margins must be in the model, a product of centred columns spans the same, and screening
    it measures the interaction rather than the main effects.
    """
    variables = assembly.variables
    response = assembly.response
    parts = [assembly.catalogue.parts(term) for term in terms]
    degree = max(map(len, parts))
    numbers = np.array([some + (-1,) * (degree - len(some)) for some in parts])
    factors = np.where(numbers < 0, -1, variables.place[numbers])
    used = np.unique(factors[factors >= 0])
    first = int(variables.place.max()) + 1
    means = np.zeros(first)
    means[used] = moments(
        Columns(variables.source, used, variables.rows), response.sqrt_weights, response.intercept
    ).means
    is_nested = list(map(assembly.is_nested, terms))
    place[terms] = first + np.arange(len(terms))
    return ProductSource(
        variables.source, first, factors, np.where(np.array(is_nested)[:, None], means[factors], 0.0)
    )
