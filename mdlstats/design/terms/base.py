"""What a search may ask of a kind of term."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.sources import Columns
from ...errors import MDLError
from ...numerics import Floats, Indices, Mask
from ..bases.penalties import Penalised
from ..bases.splines import Shaping
from ..encoders import Basis, Encoder
from ..response import Response

if TYPE_CHECKING:
    from ..assembly import Assembly
    from ..catalogue import Catalogue


@dataclass(frozen=True)
class Screening:
    """A model to rank terms against. Its vectors are weighted, as the families' are."""

    response: Response
    basis: Floats  # orthonormal, the intercept first
    residuals: Floats  # a row for each, if there are several; their gains add
    n_terms: int
    block: Callable[[int, int], Floats]  # a term's orthonormal columns in one shape

    @property
    def chance(self) -> float:
        """The sum of squares that one column explains by chance."""
        return float(np.vdot(self.residuals, self.residuals) / self.response.n)


class TermSet:
    """All of a formula's terms of one kind. It holds no names, so that it can travel to another process.

    ``terms`` are those on offer, in rising order. It also answers for those that it left out as constants or copies.
    """

    _refusal: str | None = None  # if its terms are too large to hold on all the rows
    terms: Indices
    has_shape_choice = False
    screening_width = 1  # the columns that screening may bring for one term

    @classmethod
    def claims(cls, assembly: "Assembly") -> Any:
        """A mask of the formula's terms that are of this kind. Every term is of exactly one."""
        raise NotImplementedError

    def __init__(self, assembly: "Assembly", claimed: Indices) -> None:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.terms)

    def load(self, terms: list[int]) -> None:
        """Get ready for questions about these terms."""

    def widths(self, term: int) -> list[int]:
        """The number of columns of each shape that a term may take, from the smallest."""
        return [1]

    def screening_shape(self, term: int) -> int:
        return 0

    def matrix(self, term: int, shape: int) -> Floats:
        """A term's columns on all rows."""
        raise NotImplementedError

    def encoder(self, catalogue: "Catalogue", term: int, shape: int) -> Encoder:
        """What rebuilds :meth:`matrix`, up to a constant and the term's parents, on any rows."""
        return catalogue.encoder(term)

    def larger_basis(self, term: int, shape: int) -> Basis | None:
        """A basis that would show the bias of a chosen shape."""
        return None

    def product(
        self, catalogue: "Catalogue", term: int, shape: int, intercept: bool
    ) -> tuple[tuple[Basis, ...], Mask | None]:
        """The bases of :meth:`encoder`, or any that differ by what an ``intercept`` takes up; and the columns used."""
        return self.encoder(catalogue, term, shape).bases, None

    def check_dense(self) -> None:
        """Refuse terms that are too large to hold on all the rows."""
        if self._refusal:
            raise MDLError(self._refusal)

    def as_columns(self, terms: Indices) -> Columns | None:
        """The terms themselves, if each is one column of a source. They can then be read in bulk."""
        return None

    def variables(self, terms: Indices) -> Columns | None:
        """The one number behind each term, in which a row could lie far out."""
        return None

    def resident(self) -> list[int]:
        """The terms that a search holds from the start, and so never has to find by screening."""
        return []

    def on_rows(self, rows: Indices, response: Response) -> "TermSet":
        """The set to screen with on some of the rows."""
        return self

    def at_least(self, shapes: dict[int, int]) -> "TermSet":
        """The set in which these terms start from these shapes, and have no smaller ones."""
        return self

    def shaped_by(self, shaping: Shaping) -> "TermSet":
        """The set whose bases are placed in this way. Its columns still run over all rows."""
        return self

    def is_narrowed(self, term: int, rows: Indices) -> bool:
        """Whether only rows other than these fill a part of a curve's range."""
        return False

    def gains(self, screening: Screening) -> Floats:
        """By term, the sum of squares that it would explain beyond chance."""
        raise NotImplementedError

    def promising(self, screening: Screening) -> Indices:
        """The terms most likely to join the model, or to replace one of its terms."""
        return np.empty(0, int)

    def penalised(self, terms: list[int], rich: bool) -> list[Penalised]:
        """Terms for the mixture code: in the small form that a background can afford, or in their ``rich`` one."""
        raise NotImplementedError

    def unshrunk(self, term: int, rich: bool) -> Penalised:
        """A forced term for the mixture code, with no penalty on the columns of its first shape."""
        return self.penalised([term], rich)[0]

    def penalised_columns(self) -> int:
        """About how many columns all the terms' small forms have."""
        return sum(self.widths(term)[0] for term in self.terms.tolist())

    def lines(self) -> tuple[Indices, Columns] | None:
        """The terms that hold a line in one variable, with those columns, for a background that is read in passes."""
        return None

    def changed(self, response: Response) -> list[int]:
        """The terms whose values the caller has edited."""
        return []


def block_gains(terms: TermSet, screening: Screening) -> Floats:
    """:meth:`TermSet.gains` for terms that are held in full."""
    blocks = [screening.block(term, terms.screening_shape(term)) for term in terms.terms.tolist()]
    return np.array(
        [np.sum((block @ screening.residuals.T) ** 2) - screening.chance * len(block) for block in blocks]
    )
