"""Sorting a formula's terms into plain columns, smooths and groups, less the constants and the copies."""

import math
from functools import partial

import numpy as np
import pandas as pd

from ..errors import MDLError
from ..formula import Smooth, SmoothOptions
from ..limits import MOST_TERM_CELLS, MOST_TERM_COLUMNS
from ..numerics import Floats, Indices, standardise
from . import splines
from .candidates import Candidates, ColumnTerms
from .catalogue import Catalogue
from .moments import Moments, copies, moments
from .response import Response
from .sources import Columns, ProductSource, Source
from .variables import Variables


def usable_terms(variables: Variables, general: SmoothOptions | None) -> tuple[Indices, Floats]:
    """The formula's terms without those of variables left out, and the screening knots of the smooths.

    Through ``s(.)``, factors and columns with few distinct values become ordinary terms.
    """
    formula, place = variables.formula, variables.place
    p, numbers = formula.n_columns, formula.terms
    is_smooth, usable = (numbers >= p) & (numbers < 2 * p), np.ones(len(numbers), bool)
    first = numbers - p * is_smooth
    if variables.left_out:
        usable = ~np.isin(first, list(variables.left_out))
    for i in np.flatnonzero(numbers >= 2 * p).tolist():
        parts = formula.variables(int(numbers[i]))
        first[i], is_smooth[i] = parts[0], isinstance(formula.meaning(int(numbers[i])), Smooth)
        usable[i] = not any(part in variables.left_out for part in parts)
        if is_smooth[i] and usable[i] and place[parts[0]] < 0 and general is not None:
            name = variables.name(parts[0])
            raise MDLError(f"s({name}) needs one column of numbers. Write {name} without s() for a factor.")
    if not is_smooth.any():
        return numbers[usable], np.empty((0, 2))
    if general is None:
        raise MDLError("The formula has s() terms. Fit it with mdl_gam, or use bs() for a fixed spline.")

    numbers, first, is_smooth = numbers[usable], first[usable], is_smooth[usable]
    options = splines.resolved(formula.dot_smooth, general)
    interior = max((splines.SCREENING_SIZE if options.df == "auto" else int(options.df or 0)) - 3, 0)
    numeric = np.flatnonzero(is_smooth & (place[first] >= 0))
    columns = Columns(variables.source, place[first[numeric]], variables.rows)
    found = columns.scan(partial(splines.screening_knots, interior=interior, rule=options.knots))
    found = found.reshape(-1, interior + 3)
    stays = (found[:, 0] >= splines.FEWEST_DISTINCT) | (numbers[numeric] >= 2 * p)
    is_smooth[numeric[stays]] = False
    return pd.unique(np.where(is_smooth, first, numbers)), found[stays, 1:]


def _shapes(
    term: int,
    values: Floats,
    usual: SmoothOptions,
    own: dict[int, tuple[SmoothOptions, str]],
    counts: Floats | None,
) -> list[splines.Spline]:
    """A plain function, so that the candidates can travel to another process without the table's labels."""
    options, name = own.get(term, (usual, "s(.)"))
    return splines.shapes(values, options, counts, name)


class Assembly:
    """Builds the :class:`Candidates`, and records which terms it leaves out."""

    def __init__(self, catalogue: Catalogue, response: Response, general: SmoothOptions | None) -> None:
        self.catalogue, self.response, self.general = catalogue, response, general or SmoothOptions("auto")
        self.constant: list[int] = []
        self.copied: dict[int, int] = {}

    def options(self, term: int) -> SmoothOptions:
        smooth = self.catalogue.smooth(term)
        assert smooth is not None
        return splines.resolved(smooth.options, self.general)

    def candidates(self, knots: Floats, keep: list[int]) -> Candidates:
        catalogue, variables = self.catalogue, self.catalogue.variables
        p, numbers = catalogue.formula.n_columns, catalogue.numbers
        is_smooth = (numbers >= p) & (numbers < 2 * p)
        place = variables.place[numbers - p * is_smooth]
        usual = splines.resolved(catalogue.formula.dot_smooth, self.general)
        fixed = not is_smooth.any() or not usual.chooses_shape
        parents, products, own = {}, [], {}
        for term in np.flatnonzero(numbers >= 2 * p if self.response.intercept else numbers >= 0).tolist():
            parts = catalogue.parts(term)
            if catalogue.smooth(term):
                is_smooth[term], place[term] = True, variables.place[parts[0]]
                own[term] = self.options(term), str(catalogue.name(term))
                fixed &= not self.options(term).chooses_shape
            elif any(variables.place[part] < 0 or catalogue.is_factor_in(part, parts) for part in parts):
                place[term] = -1
            elif len(parts) > 1:
                products.append(term)
            if len(parts) > 1:
                parents[term] = catalogue.parents(term)
        columns = Columns(self._with_products(products, parents, place), place, variables.rows)

        plain = self._varying(np.flatnonzero((place >= 0) & ~is_smooth), columns, keep)
        smooth = self._varying(np.flatnonzero(is_smooth), columns, keep)
        if len(smooth) < len(knots):
            knots = knots[np.isin(np.flatnonzero(is_smooth), smooth.terms)]
        groups = self._groups(
            np.flatnonzero(place < 0).tolist(), keep, {t for ts in parents.values() for t in ts}
        )
        if self.constant:
            constant = set(self.constant)
            parents = {
                term: tuple(t for t in needed if t not in constant) for term, needed in parents.items()
            }
        shapes = partial(_shapes, usual=usual, own=own, counts=self.response.counts)
        return Candidates(plain, smooth, groups, parents, columns, is_smooth, knots, shapes, fixed)

    def _with_products(self, terms: list[int], parents: dict[int, tuple[int, ...]], place: Indices) -> Source:
        """Give each product of numeric columns a place in the source.

        Where all its margins must be in the model, a product of centred columns spans the same, and screening
        it measures the interaction rather than the main effects.
        """
        variables = self.catalogue.variables
        if not terms:
            return variables.source
        parts = [self.catalogue.parts(term) for term in terms]
        degree = max(map(len, parts))
        numbers = np.array([some + (-1,) * (degree - len(some)) for some in parts])
        factors = np.where(numbers < 0, -1, variables.place[numbers])
        used, first = np.unique(factors[factors >= 0]), int(variables.place.max()) + 1
        means = np.zeros(first)
        columns = Columns(variables.source, used, variables.rows)
        means[used] = moments(columns, self.response.root, self.response.intercept).means
        nested = np.array(
            [len(parents[t]) == 2 ** len(some) - 2 for t, some in zip(terms, parts, strict=True)]
        )
        place[terms] = first + np.arange(len(terms))
        return ProductSource(variables.source, first, factors, means[factors] * nested[:, None])

    def _varying(self, terms: Indices, by_term: Columns, keep: list[int]) -> ColumnTerms:
        columns, root, centre = by_term.only(terms), self.response.root, self.response.intercept
        if not len(terms):
            return ColumnTerms(terms, columns, Moments(np.empty(0), np.empty(0), np.empty((0, 2))))
        found = moments(columns, root, centre)
        if not np.isfinite(found.lengths).all():
            name = self.catalogue.name(int(terms[np.argmin(np.isfinite(found.lengths))]))
            raise MDLError(f"The values of {name!r} are too large to square. Rescale them.")
        same = {int(terms[a]): int(terms[b]) for a, b in copies(columns, found, root, centre).items()}
        offered = found.lengths > 0
        self.constant += terms[~offered].tolist()
        offered[np.searchsorted(terms, self._note_copies(same, keep))] = False
        if offered.all():
            return ColumnTerms(terms, columns, found)
        return ColumnTerms(terms[offered], columns.only(offered), found.only(offered))

    def _note_copies(self, same: dict[int, int], keep: list[int]) -> list[int]:
        """The first of a set of copies stands for them all, unless another one is to be kept."""
        for term in keep:
            first = same.get(term)
            if first is not None and first not in keep:
                same = {a: term if b == first else b for a, b in same.items() if a != term} | {first: term}
        self.copied |= same
        return list(same)

    def _groups(self, terms: list[int], keep: list[int], needed: set[int]) -> dict[int, Floats]:
        catalogue, variables, n = self.catalogue, self.catalogue.variables, len(self.response.y)
        widths = {
            term: math.prod(len(v.levels) or v.width for v in map(variables.describe, catalogue.parts(term)))
            for term in terms
        }
        if terms and (max(widths.values()) > MOST_TERM_COLUMNS or sum(widths.values()) * n > MOST_TERM_CELLS):
            widest = max(widths, key=widths.__getitem__)
            raise MDLError(
                f"Factors and their interactions need {sum(widths.values()):,} columns of {n:,} rows, of which "
                f"{catalogue.name(widest)!r} needs {widths[widest]:,}. The limits are {MOST_TERM_COLUMNS:,} columns "
                f"for one term and {MOST_TERM_CELLS:,} numbers in all. Merge levels, or leave terms out."
            )
        groups, same, seen = {}, {}, dict[bytes, int]()
        for term in terms:
            values = [variables.values(part) for part in catalogue.parts(term)]
            encoder = catalogue.encoder(term)
            matrix = encoder.combine(values)
            if not standardise(matrix, self.response.root, self.response.intercept)[0].any():
                self.constant.append(term)
                continue
            groups[term] = matrix
            if len(values) == 1 and encoder.codings[0] is not None and term not in needed:
                pattern = pd.factorize(values[0])[0].tobytes() + str(len(matrix)).encode()
                if seen.setdefault(pattern, term) != term:
                    same[term] = seen[pattern]
        for term in self._note_copies(same, keep):
            del groups[term]
        return groups
