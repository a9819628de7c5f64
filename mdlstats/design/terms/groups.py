"""Terms of several columns: factors, fixed bases, and the interactions of either."""

import math
from hashlib import blake2b
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import MDLError
from ...limits import MOST_TERM_CELLS, MOST_TERM_COLUMNS
from ...numerics import Floats, Indices, Mask, chunks, sample_of_rows
from ..bases.penalties import Margin, Penalised, penalised_product
from ..encoders import Basis, Encoder, product_of
from ..response import Response
from .base import Screening, TermSet, block_gains

if TYPE_CHECKING:
    from ..assembly import Assembly
    from ..catalogue import Catalogue

_ROWS_TRIED = 50


class Groups(TermSet):
    @classmethod
    def claims(cls, assembly: "Assembly") -> Mask:
        return ~assembly.is_numeric & ~assembly.is_smooth & ~assembly.is_surface & ~assembly.is_joint

    def __init__(self, assembly: "Assembly", claimed: Indices) -> None:
        catalogue = assembly.catalogue
        response = assembly.response
        self._refusal = _refusal(assembly, claimed.tolist())
        if response.may_part_risk_sets:
            self.check_dense()
        self._widths: dict[int, int] = {}
        needed = {parent for parents in assembly.parents.values() for parent in parents}
        self._matrices: dict[int, Floats] = {}
        self._parts: dict[int, list[tuple[Floats, int]]] = {}
        self._counts = response.counts
        self._nested = {term for term in claimed.tolist() if assembly.is_nested(term)}
        self._treatment = set(assembly.treatment)
        self._bases: dict[int, tuple[Basis, ...]] = {}
        varying: list[int] = []
        copies: dict[int, int] = {}
        patterns: dict[bytes, int] = {}
        for term in claimed.tolist():
            values = catalogue.values(term)
            encoder = catalogue.encoder(term)
            self._bases[term] = encoder.bases
            self._widths[term] = len(encoder.column_names)
            self._parts[term] = [
                (some, len(v.levels)) for some, v in zip(values, encoder.variables, strict=True)
            ]
            if _is_constant(encoder, values, response):
                assembly.constant.append(term)
                continue
            varying.append(term)
            if len(values) == 1 and encoder.variables[0].kind in ("factor", "flag") and term not in needed:
                pattern = blake2b(pd.factorize(values[0])[0]).digest() + str(self._widths[term]).encode()
                if patterns.setdefault(pattern, term) != term:
                    copies[term] = patterns[pattern]
        self.terms = np.setdiff1d(np.array(varying, dtype=int), assembly.note_copies(copies))

    def widths(self, term: int) -> list[int]:
        return [self._widths[term]]

    def product(
        self, catalogue: "Catalogue", term: int, shape: int, intercept: bool
    ) -> tuple[tuple[Basis, ...], Mask | None]:
        return self._bases[term], None

    def matrix(self, term: int, shape: int) -> Floats:
        if term not in self._matrices:
            self._matrices[term] = product_of(self._bases[term], [values for values, _ in self._parts[term]])
        return self._matrices[term]

    def resident(self) -> list[int]:
        return self.terms.tolist()

    def gains(self, screening: Screening) -> Floats:
        return block_gains(self, screening)

    def penalised(self, terms: list[int], rich: bool) -> list[Penalised]:
        return [self._penalised(term) for term in terms]

    def unshrunk(self, term: int, rich: bool) -> Penalised:
        return Penalised(
            self._bases[term], tuple(values for values, _ in self._parts[term]), (), is_plain=True
        )

    def _penalised(self, term: int) -> Penalised:
        if term in self._treatment:
            return self.unshrunk(term, rich=False)
        margins = [Margin.plain(values, n_levels, self._counts) for values, n_levels in self._parts[term]]
        if len(margins) == 1:
            return penalised_product(margins, "factors" if self._parts[term][0][1] else "lines")
        if term in self._nested:
            margins = [margin.centred(self._counts) for margin in margins]
        return penalised_product(margins, "pairs")


def _is_constant(encoder: Encoder, values: list[Floats], response: Response) -> bool:
    if response.may_part_risk_sets:
        return not response.varies_at_risk(encoder.combine(values)).any()
    n = len(response.y)
    level = encoder.combine([some[..., :1] for some in values]) if response.intercept else 0.0
    runs = [sample_of_rows(n, _ROWS_TRIED), *chunks(n)]
    return all((encoder.combine([some[..., rows] for some in values]) == level).all() for rows in runs)


def _refusal(assembly: "Assembly", terms: list[int]) -> str | None:
    """If the terms are too large to hold on all the rows. One that is too wide for any fit is an error at once."""
    catalogue = assembly.catalogue
    n = len(assembly.response.y)
    widths = {
        term: math.prod(
            len(v.levels) or v.width for v in map(assembly.variables.describe, catalogue.parts(term))
        )
        for term in terms
    }
    widest = max(widths, key=widths.__getitem__)
    text = (
        f"Factors and their interactions need {sum(widths.values()):,} columns of {n:,} rows, of which "
        f"{catalogue.name(widest)!r} needs {widths[widest]:,}. The limits are {MOST_TERM_COLUMNS:,} columns "
        f"for one term and {MOST_TERM_CELLS:,} numbers in all. Merge levels, or leave terms out."
    )
    if widths[widest] > MOST_TERM_COLUMNS:
        raise MDLError(text)
    return text if sum(widths.values()) * n > MOST_TERM_CELLS else None
