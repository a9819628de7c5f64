"""The candidate terms as a search sees them: numbers and arrays, with no names."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..numerics import Floats, Indices
from .moments import Moments, moments
from .sources import Columns
from .splines import SCREENING_SIZE, Spline

_UNCHANGED = 1e-12  # relative; sums may be added in another order


@dataclass(frozen=True)
class ColumnTerms:
    """Terms that each come from one column of a source, in rising order of term."""

    terms: Indices
    columns: Columns
    moments: Moments

    def __len__(self) -> int:
        return len(self.terms)

    def changed(self, root: Floats, centre: bool) -> list[int]:
        """The terms whose columns no longer have the moments that they had."""
        if not len(self):
            return []
        before, now = self.moments, moments(self.columns, root, centre)
        size = np.hypot(before.lengths, before.means * np.linalg.norm(root))
        shift = (now.means - before.means) * np.linalg.norm(root)
        differences = np.column_stack([shift, now.lengths - before.lengths, now.prints - before.prints])
        return self.terms[~(np.abs(differences).max(axis=1) <= _UNCHANGED * size)].tolist()


@dataclass
class Candidates:
    """Terms numbered in the formula's order. Plain columns and smooths stay in the caller's table."""

    plain: ColumnTerms
    smooth: ColumnTerms
    groups: dict[int, Floats]  # factors and other terms whose columns are held in full
    parents: dict[int, tuple[int, ...]]  # the terms that an interaction needs
    columns: Columns  # by term, for all that have a column: those left out too
    is_smooth: Indices  # by term
    screening_knots: Floats  # one row for each of ``smooth``
    make_shapes: Callable[[int, Floats], list[Spline]]
    fixed_shapes: bool  # whether no smooth has a choice of shape
    _shapes: dict[int, tuple[Floats, list[Spline]]] = field(default_factory=dict)

    def __len__(self) -> int:
        """The p of the criterion."""
        return len(self.plain) + len(self.smooth) + len(self.groups)

    @property
    def terms(self) -> list[int]:
        return sorted([*self.plain.terms.tolist(), *self.smooth.terms.tolist(), *self.groups])

    def load_smooths(self, terms: list[int]) -> None:
        """Read several variables at once, which on a cluster is one round trip instead of many."""
        new = [term for term in terms if self.is_smooth[term] and term not in self._shapes]
        if new:
            for term, values in zip(new, self.columns.only(new).read(), strict=True):
                values = np.ascontiguousarray(values)
                self._shapes[term] = values, self.make_shapes(term, values)

    def splines(self, term: int) -> list[Spline]:
        self.load_smooths([term])
        return self._shapes[term][1]

    def widths(self, term: int) -> list[int]:
        """The number of columns of each shape that a term may take."""
        if self.is_smooth[term]:
            return [spline.size for spline in self.splines(term)]
        return [len(self.groups[term]) if term in self.groups else 1]

    def screening_shape(self, term: int) -> int:
        return max(sum(width <= SCREENING_SIZE for width in self.widths(term)) - 1, 0)

    def richer_spline(self, term: int, shape: int) -> Spline | None:
        """The next basis on offer that is clearly larger: by half, and by two columns at least."""
        sizes = self.widths(term)
        if shape == len(sizes) - 1:
            return None
        wanted = max(sizes[shape] + 2, 1.5 * sizes[shape])
        return next(
            (spline for spline in self.splines(term) if spline.size >= wanted), self.splines(term)[-1]
        )

    def matrix(self, term: int, shape: int) -> Floats:
        if self.is_smooth[term]:
            return self.splines(term)[shape].basis(self._shapes[term][0])
        return self.groups[term] if term in self.groups else self.columns.only([term]).read()
