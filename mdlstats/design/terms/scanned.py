"""What plain columns and smooths share: each is one column that stays in the caller's table, and is read in passes."""

import copy
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.moments import Moments, copies, moments
from ...data.sources import Columns
from ...errors import MDLError
from ...numerics import Floats, Indices
from ..near_copies import find_near_copies
from ..response import Response
from .base import Screening, TermSet

if TYPE_CHECKING:
    from ..assembly import Assembly

# Sums over raw, uncentred columns cannot resolve a smaller squared distance from the model's span.
RESOLUTION = 1e-6
_UNCHANGED = 1e-12  # relative; sums may be added in another order


def _partial_gains(block: Any, lengths: Floats, vectors: Floats, first: int) -> Floats:
    """The vectors are residuals, and from ``first`` on the model's basis."""
    overlap = vectors @ block.T
    overlap /= np.where(lengths > 0, lengths, np.inf)
    found = np.empty((2, len(lengths)))
    np.einsum("ij,ij->j", overlap[first:], overlap[first:], out=found[1])
    np.divide(
        np.einsum("ij,ij->j", overlap[:first], overlap[:first]),
        np.maximum(1 - found[1], RESOLUTION),
        out=found[0],
    )
    return found.T


class Scanned(TermSet):
    def __init__(self, assembly: "Assembly", claimed: Indices, by_term: Columns) -> None:
        self._by_term = by_term
        self._is_column = assembly.is_column
        self.terms = claimed
        self.columns = by_term.only(claimed)
        response = assembly.response
        self.moments = self._moments(self.columns, response)
        if not np.isfinite(self.moments.lengths).all():
            name = assembly.catalogue.name(int(claimed[np.argmin(np.isfinite(self.moments.lengths))]))
            raise MDLError(f"The values of {name!r} are too large to square. Rescale them.")
        found = copies(self.columns, self.moments, response.sqrt_weights, response.intercept)
        self.offered = self.moments.lengths > 0
        if response.may_part_risk_sets:
            self.offered &= self.columns.scan(response.varies_at_risk) > 0
        assembly.constant += claimed[~self.offered].tolist()
        copied = assembly.note_copies({int(claimed[a]): int(claimed[b]) for a, b in found.items()})
        self.offered[np.searchsorted(claimed, copied)] = False
        if assembly.variables.allowance.drops_near_copies and response.intercept:
            self._drop_near_copies(assembly, claimed)
        if not self.offered.all():
            self.terms = claimed[self.offered]
            self.columns = self.columns.only(self.offered)
            self.moments = self.moments.only(self.offered)

    def _drop_near_copies(self, assembly: "Assembly", claimed: Indices) -> None:
        """A fit that holds both would follow their rounding errors. A term that is forced in stays."""
        places = np.flatnonzero(self.offered & assembly.is_column[claimed])
        found = find_near_copies(self.columns.only(places), len(assembly.response.y))
        for later, earlier in found.items():
            term, first = (int(claimed[places[i]]) for i in (later, earlier))
            if term not in assembly.forced:
                assembly.copied[term] = first
                assembly.rounded.add(term)
                self.offered[places[later]] = False

    @staticmethod
    def _moments(columns: Columns, response: Response) -> Moments:
        return moments(columns, response.sqrt_weights, response.intercept)

    def variables(self, terms: Indices) -> Columns:
        return self._by_term.only(terms)

    def lines(self) -> tuple[Indices, Columns]:
        is_column = self._is_column[self.terms]
        return self.terms[is_column], self.columns.only(is_column)

    def on_rows(self, rows: Indices, response: Response) -> "Scanned":
        restricted = copy.copy(self)
        restricted.columns = self.columns.on_rows(rows)
        restricted.moments = self._moments(restricted.columns, response)
        return restricted

    def line_gains(self, screening: Screening) -> Floats:
        """For each column as a line: the sum of squares that it adds to the model, and its share within that."""
        response = screening.response
        residuals = np.atleast_2d(screening.residuals)
        vectors = np.concatenate([residuals, screening.basis[len(response.null_basis) :]])
        gains = partial(_partial_gains, vectors=vectors * response.sqrt_weights, first=len(residuals))
        return self.columns.scan(gains, self.moments.lengths, light=True).reshape(-1, 2).T

    def changed(self, response: Response) -> list[int]:
        before = self.moments
        now = self._moments(self.columns, response)
        norm = np.linalg.norm(response.sqrt_weights)
        size = np.hypot(before.lengths, before.means * norm)
        shifts = [(now.means - before.means) * norm, now.lengths - before.lengths, now.prints - before.prints]
        return self.terms[~(np.abs(np.column_stack(shifts)).max(axis=1) <= _UNCHANGED * size)].tolist()
