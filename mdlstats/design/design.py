"""A design: the response and the candidate terms, on the rows that are used."""

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.cells import NestedColumn, plain_column
from ..data.expressions import required_column
from ..errors import MDLError, TableChanged, listing
from ..numerics import Floats, Indices
from .assembly import Assembly
from .candidates import Candidates
from .catalogue import Catalogue
from .copies import Copies
from .encoders import Encoder, Variable
from .groupings import RandomTerm
from .pairs import Meaning
from .response import Response

if TYPE_CHECKING:
    from .build import Request


class Imputed(NamedTuple):
    plain: "Design"  # on the caller's table, and on the same rows
    copies: Copies


@dataclass(frozen=True)
class Design:
    """What a search needs, and the way back from its numbers to names and rows."""

    response: Response
    candidates: Candidates
    forced: tuple[int, ...]
    assembly: Assembly
    index: pd.Index  # of the rows used
    n_dropped: int
    coding: str | None  # which value of a yes/no response is 1
    notes: tuple[str, ...]  # about the table
    advice: tuple[str, ...]
    random: tuple[RandomTerm, ...]
    treatment: tuple[int, ...]
    request: "Request"  # that it was built from
    pairs: tuple[Meaning, ...] = ()  # that a search has added
    passes: Any = None  # over the table, if the rows here only stand in for it
    imputed: Imputed | None = None  # if its rows are those of several completed tables
    repeats: Indices | None = (
        None  # by row, a number that it shares with its repeats, if those are discounted
    )
    observation_weight: float = 1.0  # on all the frequencies; below one if many rows only repeat others

    @property
    def as_given(self) -> "Design":
        """On the caller's own rows."""
        return self if self.imputed is None else self.imputed.plain

    @property
    def catalogue(self) -> Catalogue:
        return self.assembly.catalogue

    @property
    def response_source(self) -> str:
        formula = self.catalogue.formula
        return formula.written_left_side([variable.source for variable in self.described(formula.left_side)])

    def described(self, numbers: Sequence[int]) -> tuple[Variable, ...]:
        return tuple(map(self.catalogue.variables.describe, numbers))

    def with_response(self, response: Response) -> "Design":
        """The same terms on the same rows, for other values or weights."""
        old = self.assembly
        assembly = Assembly(
            self.catalogue, response, old.general, old.screening_knots, old.forced, old.treatment
        )
        return replace(self, response=response, candidates=assembly.candidates(), assembly=assembly)

    @property
    def positions(self) -> Indices | slice:
        """Of the rows used, in the table."""
        return self.catalogue.variables.used

    def with_pairs(self, meanings: list[Meaning]) -> "Design":
        """The design with further terms, which follow the others."""
        old = self.assembly
        formula = self.catalogue.formula.copy()
        numbers = np.r_[
            self.catalogue.numbers, np.array([formula.add(meaning) for meaning in meanings], dtype=int)
        ]
        catalogue = Catalogue(old.variables.with_formula(formula), numbers, self.catalogue.n_written)
        assembly = Assembly(
            catalogue, self.response, old.general, old.screening_knots, old.forced, old.treatment
        )
        pairs = (*self.pairs, *meanings)
        return replace(self, candidates=assembly.candidates(), assembly=assembly, pairs=pairs)

    def on_rows(self, rows: Indices, response: Response) -> "Design":
        """The same terms, under the same numbers, on some of the rows. ``response`` is for all of them."""
        old = self.assembly
        response = response.take(rows)
        if response.clusters is not None:
            response = replace(response, clusters=pd.factorize(response.clusters)[0])
        catalogue = Catalogue(old.variables.on_rows(rows), self.catalogue.numbers, self.catalogue.n_written)
        assembly = Assembly(catalogue, response, old.general, old.screening_knots, old.forced, old.treatment)
        candidates = assembly.candidates()
        lost = {*assembly.constant, *assembly.copied}
        if lost.intersection(self.treatment):
            raise MDLError("The treatment is constant on these rows.")
        forced = tuple(term for term in self.forced if term not in lost)
        return replace(
            self,
            response=response,
            candidates=candidates,
            forced=forced,
            assembly=assembly,
            index=self.index[rows],
            repeats=None if self.repeats is None else self.repeats[rows],
        )

    def forcing(self, terms: Iterable[int], treatment: Iterable[int] = ()) -> "Design":
        """The design in which these terms are forced in as well, and which has this treatment instead of its own."""
        old = self.assembly
        named = {*self.forced, *terms, *treatment}
        forced = sorted({term for one in named for term in (*self.catalogue.parents(one), one)})
        assembly = Assembly(
            self.catalogue, self.response, old.general, old.screening_knots, forced, sorted(treatment)
        )
        candidates = assembly.candidates()
        usable = tuple(term for term in forced if term not in {*assembly.constant, *assembly.copied})
        return replace(
            self, candidates=candidates, forced=usable, assembly=assembly, treatment=tuple(assembly.treatment)
        )

    def controls(self) -> tuple["Design", Indices]:
        """The design without the terms that use a treatment's columns, and the number here of each term there."""
        old = self.assembly
        catalogue = self.catalogue
        treated = {label for term in self.treatment for label in catalogue.columns(term)}
        positions = [catalogue.table.position(label) for label in treated]
        is_control = ~np.isin(
            catalogue.formula.first_variables(catalogue.numbers)[0], [j for j in positions if j is not None]
        )
        for term in np.flatnonzero(catalogue.formula.is_spelt_out(catalogue.numbers)).tolist():
            is_control[term] = treated.isdisjoint(catalogue.columns(term))
        is_control[[*old.constant, *old.copied]] = False
        terms = np.flatnonzero(is_control)
        forced = np.flatnonzero(np.isin(terms, self.forced)).tolist()
        knots = old.screening_knots[is_control[old.is_smooth]]
        assembly = Assembly(
            Catalogue(old.variables, catalogue.numbers[terms]), self.response, old.general, knots, forced, []
        )
        return replace(
            self, candidates=assembly.candidates(), assembly=assembly, forced=tuple(forced), treatment=()
        ), terms

    def inputs(self, labels: Iterable[Hashable]) -> dict[Hashable, pd.Series]:
        """Copies of some columns on the rows used, in types that can be set to other values."""
        table = self.catalogue.table
        inputs = {}
        for label in labels:
            with suppress(NestedColumn):
                inputs[label] = (
                    plain_column(required_column(table, label), label)
                    .iloc[self.positions]
                    .reset_index(drop=True)
                    .copy()
                )
        return inputs

    def check_unchanged(self) -> None:
        """A large table is read where it lies, so the caller may have edited it since the fit."""
        if self.catalogue.table.is_detached:
            return
        for some in self.candidates.offered:
            changed = some.changed(self.response)
            if changed:
                raise TableChanged(
                    f"The values of {listing([self.catalogue.name(term) for term in changed[:6]] + changed[6:])} "
                    "have changed since the fit, and this needs them as they were. Fit again, on a copy if you "
                    "will edit the table."
                )

    def encoded(self, term: int, shape: int) -> tuple[Encoder, list[Floats]]:
        """A term's encoder, and its variables' values on the rows used."""
        return self.candidates.owner(term).encoder(self.catalogue, term, shape), self.catalogue.values(term)
