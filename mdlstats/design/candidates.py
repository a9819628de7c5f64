"""The candidate terms as a search sees them: numbers and arrays, with no names and no kinds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.sources import Columns
from ..numerics import Floats, Indices
from .terms import TermSet


@dataclass(frozen=True)
class Candidates:
    """Terms numbered in the formula's order. Each question goes to the set that owns the term."""

    sets: tuple[TermSet, ...]
    owners: Indices  # by term, a position in ``sets``
    parents: dict[int, tuple[int, ...]]  # the terms that an interaction needs
    first_pair: int  # the terms from this one on are pairs that the search added
    overstatements: Floats | None = None  # by term, of its evidence, where some of that was imputed
    n_rows: float = 1.0

    def __len__(self) -> int:
        return self._count

    @cached_property
    def n_written(self) -> int:
        """The p of the code: the formula's own terms that are on offer."""
        return sum(int(np.searchsorted(some.terms, self.first_pair)) for some in self.sets)

    @cached_property
    def pair_surcharge(self) -> float:
        """Nats that naming one of the p (p - 1) / 2 pairs costs beyond naming one of the p terms."""
        return math.log(max((self.n_written - 1) / 2, 1.0)) if len(self) > self.n_written else 0.0

    @cached_property
    def has_shape_costs(self) -> bool:
        return self.has_shape_choice or self.has_surcharges

    @property
    def has_surcharges(self) -> bool:
        return self.pair_surcharge > 0 or self.overstatements is not None

    def surcharge(self, term: int, columns: int) -> float:
        """Nats for naming a pair; and those that discount a term's saving for the information that is missing."""
        surcharge = self.pair_surcharge if term >= self.first_pair else 0.0
        if self.overstatements is None:
            return surcharge
        price = surcharge + math.log(max(self.n_written, 1)) + columns * math.log(self.n_rows) / 2
        return surcharge + float(self.overstatements[term]) * price

    @cached_property
    def _count(self) -> int:
        return sum(map(len, self.sets))

    @cached_property
    def offered(self) -> list[TermSet]:
        return [some for some in self.sets if len(some)]

    @cached_property
    def has_shape_choice(self) -> bool:
        return any(some.has_shape_choice for some in self.sets)

    @property
    def screening_width(self) -> int:
        return max((some.screening_width for some in self.offered), default=1)

    @property
    def terms(self) -> list[int]:
        return sorted(term for some in self.sets for term in some.terms.tolist())

    def owner(self, term: int) -> TermSet:
        return self.sets[self.owners[term]]

    def by_set(self, terms: list[int]) -> Iterator[tuple[TermSet, Indices]]:
        numbers = np.array(terms, dtype=int)
        owners = self.owners[numbers]
        for position, some in enumerate(self.sets):
            own = numbers[owners == position]
            if len(own):
                yield some, own

    def load(self, terms: list[int]) -> None:
        for some, own in self.by_set(terms):
            some.load(own.tolist())

    def widths(self, term: int) -> list[int]:
        return self.owner(term).widths(term)

    def screening_shape(self, term: int) -> int:
        return self.owner(term).screening_shape(term)

    def shape_cost(self, term: int, shape: int) -> float:
        """Nats for naming a shape: one bit for the first or another, and then which other. And any surcharge."""
        n_shapes = len(self.widths(term)) if self.has_shape_choice else 1
        surcharge = self.surcharge(term, self.widths(term)[shape]) if self.has_surcharges else 0.0
        if n_shapes == 1:
            return surcharge
        return surcharge + math.log(2 if shape == 0 else 2 * (n_shapes - 1))

    def matrix(self, term: int, shape: int) -> Floats:
        return self.owner(term).matrix(term, shape)

    def variables(self, terms: list[int]) -> list[Columns]:
        """The single numbers behind those of the terms that have one."""
        found = (some.variables(own) for some, own in self.by_set(terms))
        return [columns for columns in found if columns is not None]
