"""Reading what each of a formula's terms is made of, so that its kind can claim it."""

from functools import partial

import numpy as np
import pandas as pd

from ..data.sources import Columns
from ..errors import MDLError
from ..formula import Smooth, SmoothOptions
from ..numerics import Floats, Indices
from .bases import splines
from .candidates import Candidates
from .catalogue import Catalogue
from .response import Response
from .terms import KINDS
from .variables import Variables


def usable_terms(variables: Variables, general: SmoothOptions | None) -> tuple[Indices, Floats]:
    """The formula's terms without those of variables left out, and the screening knots of the smooths.

    Through ``s(.)``, factors and columns with few distinct values become ordinary terms.
    """
    formula = variables.formula
    numbers = formula.terms
    first, is_smooth = formula.first_variables(numbers)
    usable = ~np.isin(first, list(variables.left_out)) if variables.left_out else np.ones(len(numbers), bool)
    for i in np.flatnonzero(formula.is_spelt_out(numbers)).tolist():
        usable[i] = not any(part in variables.left_out for part in formula.variables(int(numbers[i])))
        if is_smooth[i] and usable[i] and variables.place[first[i]] < 0 and general is not None:
            name = variables.name(int(first[i]))
            raise MDLError(f"s({name}) needs one column of numbers. Write {name} without s() for a factor.")
    spelt = (formula.meaning(term) for term in numbers[formula.is_spelt_out(numbers)].tolist())
    if general is None and (is_smooth.any() or any(isinstance(meaning, Smooth) for meaning in spelt)):
        raise MDLError(
            "The formula has s() terms, or te() of plain columns, which is a smooth too. Fit it with mdl_gam, "
            "or use bs() for a fixed spline and x:z for a product."
        )
    if general is None or not is_smooth.any():
        return numbers[usable], np.empty((0, 2))

    numbers, first, is_smooth = (some[usable] for some in (numbers, first, is_smooth))
    options = splines.resolved(formula.dot_smooth, general)
    interior = max((splines.SCREENING_SIZE if options.df == "auto" else int(options.df or 0)) - 3, 0)
    numeric = np.flatnonzero(is_smooth & (variables.place[first] >= 0))
    columns = Columns(variables.source, variables.place[first[numeric]], variables.rows)
    found = columns.scan(partial(splines.screening_knots, interior=interior, rule=options.knots))
    found = found.reshape(-1, interior + 3)
    stays = (found[:, 0] >= variables.allowance.fewest_distinct) | formula.is_spelt_out(numbers[numeric])
    is_smooth[numeric[stays]] = False
    return pd.unique(np.where(is_smooth, first, numbers)), found[stays, 1:]


class Assembly:
    """By term: whether the formula smooths it, whether it is made of single numbers, and its place in the source."""

    def __init__(
        self,
        catalogue: Catalogue,
        response: Response,
        general: SmoothOptions | None,
        knots: Floats,
        forced: list[int],
        treatment: list[int],
    ) -> None:
        self.catalogue = catalogue
        self.variables = catalogue.variables
        self.response = response
        self.general = general or SmoothOptions("auto")
        self.screening_knots = knots
        self.forced = forced
        self.treatment = treatment
        self.constant: list[int] = []
        self.copied: dict[int, int] = {}
        self.rounded: set[int] = set()  # those copies that differ by rounding
        self.parents: dict[int, tuple[int, ...]] = {}

        formula = catalogue.formula
        first, self.is_smooth = formula.first_variables(catalogue.numbers)
        self.place = self.variables.place[first]
        self.is_numeric = self.place >= 0
        dates = [number for number, cells in self.variables.cells.items() if cells.kind == "date"]
        # Whether the term is, or smooths, one column of numbers as the table has it.
        self.is_column = formula.is_column(first) & (
            self.is_smooth | ~formula.is_spelt_out(catalogue.numbers)
        )
        self.is_column[np.isin(first, dates)] = False
        self.is_surface = np.zeros(len(self.place), bool)
        self.is_joint = np.zeros(len(self.place), bool)
        # Without an intercept, even a flag may need a column for each of its values.
        may_be_coded = formula.is_spelt_out(catalogue.numbers) | (not response.intercept)
        for term in np.flatnonzero(may_be_coded & ~self.is_smooth).tolist():
            parts = catalogue.parts(term)
            if catalogue.smooth(term) or catalogue.joint(term):
                self.is_joint[term] = catalogue.joint(term) is not None
                self.is_surface[term] = not self.is_joint[term]
                self.is_numeric[term] = False
                continue
            if any(self.variables.place[part] < 0 or catalogue.is_factor_in(part, parts) for part in parts):
                self.is_numeric[term] = False
            if len(parts) > 1:
                self.parents[term] = catalogue.parents(term)

    def is_nested(self, term: int) -> bool:
        """Whether the formula has every smaller term of an interaction, or the search added it."""
        n_parts = len(self.catalogue.parts(term))
        return n_parts > 1 and (term >= self.catalogue.n_written or len(self.parents[term]) == 2**n_parts - 2)

    def smooth_options(self, term: int) -> SmoothOptions:
        smooth = self.catalogue.smooth(term)
        assert smooth is not None
        return splines.resolved(smooth.options, self.general)

    def note_copies(self, same: dict[int, int]) -> list[int]:
        """The first of a set of copies stands for them all, unless another one is forced in. Returns the others."""
        for term in self.forced:
            first = same.get(term)
            if first is not None and first not in self.forced:
                same = {a: term if b == first else b for a, b in same.items() if a != term} | {first: term}
        self.copied |= same
        return list(same)

    def candidates(self) -> Candidates:
        owners = np.zeros(len(self.place), np.int8)
        sets: list = []
        for kind in KINDS:
            claimed = np.flatnonzero(kind.claims(self))
            if len(claimed):
                owners[claimed] = len(sets)
                sets.append(kind(self, claimed))
        constant = set(self.constant)
        parents = self.parents
        if constant:
            parents = {
                term: tuple(t for t in needed if t not in constant) for term, needed in parents.items()
            }
        return Candidates(
            tuple(sets), owners, parents, self.catalogue.n_written, self._overstatements(), self.response.n
        )

    def _overstatements(self) -> Floats | None:
        """By term, the share by which imputed values overstate the evidence for it."""
        copies = self.variables.imputations
        if copies is None or copies.count == 1:
            return None
        catalogue = self.catalogue
        first = catalogue.formula.first_variables(catalogue.numbers)[0]
        known = copies.known[np.minimum(first, len(copies.known) - 1)]
        for term in np.flatnonzero(catalogue.formula.is_spelt_out(catalogue.numbers)).tolist():
            positions = {catalogue.table.position(label) for label in catalogue.columns(term)}
            known[term] = np.prod(
                [copies.known[j] for j in positions if j is not None and j < len(copies.known)]
            )
        overstatements = 1 / (known * copies.retained) - 1
        overstatements[self.forced] = 0.0
        return overstatements
