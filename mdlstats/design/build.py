"""The design: a formula and a table, checked and turned into a response and candidate terms."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.cells import NestedColumn, plain_column, read_cells
from ..data.expressions import Inputs, required_column
from ..data.intake import unmasked
from ..data.rows import Rows
from ..data.table import Table
from ..errors import MDLError, TableChanged, listing, warn
from ..formula import Expression, Formula, SmoothOptions, parse
from ..limits import FEWEST_ROWS
from ..numerics import Floats, Indices, Mask, shape_of
from ..options import Options
from .assembly import Assembly, usable_terms
from .candidates import Candidates
from .catalogue import Catalogue
from .clusters import cluster_codes, effective_counts, read_groups, stratum_codes
from .encoders import Encoder, Variable, finite
from .groupings import RandomTerm, random_term
from .left_side import LeftSide, Reading
from .pairs import Meaning
from .response import Response, check_weights, is_column_name, read_argument
from .variables import DATE, EMPTY, IDENTIFIER, NESTED, Variables

_WIDE = 100  # columns


@dataclass(frozen=True)
class Request:
    """What a design is built from."""

    formula: Formula
    table: Table
    options: Options
    general: SmoothOptions | None  # None where smooths are not allowed
    read_response: Callable[[LeftSide], Reading]
    shrinks: bool
    # Rows that another formula lacks, by the column to blame; and those of no trials, which count as of no weight.
    gaps: Mapping[Hashable, Mask] = field(default_factory=dict)
    weightless: Mask | None = None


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

    @property
    def catalogue(self) -> Catalogue:
        return self.assembly.catalogue

    @property
    def response_source(self) -> str:
        formula = self.catalogue.formula
        return formula.written_left_side([variable.source for variable in self.described(formula.left_side)])

    def described(self, numbers: list[int]) -> tuple[Variable, ...]:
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
        rows = self.catalogue.variables.rows
        return slice(None) if rows is None else rows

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
        return replace(self, candidates=assembly.candidates(), assembly=assembly)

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
        values = [np.array(some) for some in self.catalogue.values(term)]
        return self.candidates.owner(term).encoder(self.catalogue, term, shape), values


def _reserved(table: Table, options: Options) -> list[int]:
    positions = [table.position(argument) for argument in options.columns if is_column_name(argument)]
    return [position for position in positions if position is not None and position < table.n_columns]


def read_formula(text: str, table: Table, variables: Mapping[str, Any], options: Options) -> Formula:
    """The formula, with a dot that leaves out the columns of weights and offset."""
    return parse(text, table, variables, _reserved(table, options))


def _adopted(table: Table, values: Any, formula: Formula) -> int:
    column = table.aligned(values, "endog")
    label: Hashable = "y" if column.name in (None, "") else column.name
    while table.position(label) is not None:
        label = f"{label}_"
    table.adopt(label, column)
    return formula.add(Expression.of_column(label))


def formula_of_arrays(
    endog: Any, table: Table, options: Options, smooth: bool, pairing: str | None
) -> Formula:
    """``endog ~ .`` or ``endog ~ s(.)``, with the response adopted into the table.

    Two columns are the arguments of ``pairing``, if the family has one.
    """
    formula = Formula(table.n_columns)
    if pairing and shape_of(endog)[1:] == (2,):
        parts = [endog.iloc[:, j] for j in (0, 1)] if isinstance(endog, pd.DataFrame) else unmasked(endog).T
        formula.pairing = pairing
        formula.response, formula.second = (_adopted(table, part, formula) for part in parts)
    else:
        formula.response = _adopted(table, endog, formula)
    columns = np.delete(np.arange(table.n_columns), _reserved(table, options))
    formula.terms = formula.smooth_of(columns) if smooth else columns
    return formula


def build_design(request: Request) -> Design:
    """Check the table against the formula."""
    formula = request.formula
    request.table.detach()
    if formula.is_column(formula.terms.max(initial=-1)) and len(formula.terms) >= _WIDE:
        # Most wide tables have no gaps. The pass for the columns' moments fails if this one has.
        with suppress(MDLError):
            return _build(request, trust_plain=True)
    return _build(request, trust_plain=False)


def _left_side(variables: Variables) -> LeftSide:
    formula = variables.formula
    names = [variables.name(number) for number in formula.left_side]
    parts = [replace(variables.cells[v], values=np.array(variables.values(v))) for v in formula.left_side]
    if formula.pairing == "Surv" and formula.response in variables.durations:
        parts[0] = replace(parts[0], kind="number")
    contrast = variables.contrasts.get(formula.response)
    return LeftSide(formula.written_left_side(names), formula.pairing, names, parts, contrast)


def _lost_censoring(variables: Variables, rows: Rows) -> str | None:
    """Tables often leave the time or the event blank where nothing happened."""
    try:
        times, events = (variables.on_all_rows(number) for number in variables.formula.left_side)
    except MDLError:  # an expression that fails on the dropped rows
        return None
    time, event = map(variables.name, variables.formula.left_side)
    known = rows.weighted & ~events.gaps
    censored = known & (events.values < events.values[known].max())
    bias = "Without them the rows are those that had an event, which biases the hazard ratios and survival curves."
    n_blank = np.count_nonzero(censored & times.gaps)
    if 2 * n_blank > np.count_nonzero(censored):
        return (
            f"{n_blank:,} of the {np.count_nonzero(censored):,} censored rows were dropped, because {time} is blank. "
            f"{bias} Give each the time at which it was last seen."
        )
    n_blank = np.count_nonzero(rows.weighted & events.gaps & ~times.gaps)
    if n_blank and not censored.any():
        return (
            f"No row is censored, and {n_blank:,} row(s) were dropped because {event} is blank. If a blank means "
            "censored, fill it in, since leaving those rows out biases the hazard ratios and survival curves."
        )
    return None


def _written_offset(variables: Variables, given: Floats | None) -> Floats | None:
    """The argument's, and each ``offset()`` of the formula."""
    parts = [] if given is None else [given]
    for number in variables.formula.offsets:
        if variables.cells[number].kind != "number" or variables.cells[number].values.ndim > 1:
            raise MDLError(f"offset({variables.name(number)}) needs one column of numbers.")
        parts.append(variables.values(number))
    return np.sum(parts, axis=0) if parts else None


def _build(request: Request, trust_plain: bool) -> Design:
    table = request.table
    options = request.options
    general = request.general
    precision = read_argument(options.weights, "weights", table)
    is_sampled = options.sampling_weights is not None
    counted = "sampling_weights" if is_sampled else "freq_weights"
    counts = read_argument(options.sampling_weights if is_sampled else options.freq_weights, counted, table)
    groups = read_groups(options.groups, table)
    offset = read_argument(options.offset, "offset", table)
    weighted = np.all([np.ones(table.n_rows), *(w for w in (precision, counts) if w is not None)], axis=0)
    is_weighted = weighted if request.weightless is None else weighted & ~request.weightless
    rows = Rows(is_weighted, options.missing, None if is_sampled else counts)
    if offset is not None:
        rows.note_gaps("offset", np.isnan(offset))
    if groups is not None:
        rows.note_gaps("groups", np.isnan(groups))
    for label, gaps in request.gaps.items():
        rows.note_gaps(label, gaps)
    rows.check()
    unfillable = ~rows.complete
    variables = Variables(request.formula, table, rows, trust_plain, request.shrinks)
    formula = variables.formula
    used = slice(None) if variables.rows is None else variables.rows
    response, coding = request.read_response(_left_side(variables))
    if response.precision is not None and precision is not None:
        raise MDLError(
            f"{response.name} has its own trials, so it takes no weights=. For repeated rows, use freq_weights=."
        )
    if response.precision is not None and not response.precision.all():
        weightless = np.zeros(table.n_rows, bool)
        weightless[used] = response.precision == 0
        return _build(replace(request, weightless=weightless), trust_plain)
    check_weights(precision, rows.complete, "weights", table)
    check_weights(counts, rows.complete, counted, table)
    if offset is not None:
        finite(np.where(rows.complete, offset, 0), "offset", table)
    precision, counts, offset = (None if a is None else a[used] for a in (precision, counts, offset))
    strata = [variables.values(number) for number in formula.strata]
    response = replace(
        response,
        precision=response.precision if precision is None else precision,
        counts=counts,
        offset=_written_offset(variables, offset),
        intercept=formula.intercept,
        strata=stratum_codes(list(map(variables.describe, formula.strata)), strata) if strata else None,
    )
    random = [random_term(term, variables, response, options.family) for term in formula.random]
    response = replace(response, groupings=tuple(grouping for _, grouping, _ in random))
    if is_sampled:
        response = replace(response, counts=effective_counts(response.frequencies), is_sampled=True)
        if response.n < FEWEST_ROWS:
            raise MDLError(
                f"sampling_weights are so uneven that they are worth only {response.n:.1f} rows. Trim the largest."
            )
    if groups is not None:
        response = replace(response, clusters=cluster_codes(groups[used]))
    if response.n < FEWEST_ROWS:
        raise MDLError(
            f"freq_weights count rows, and sum to only {response.n:g}. For relative weights, use weights=."
        )

    numbers, knots = usable_terms(variables, general)
    catalogue = Catalogue(variables, numbers)
    treatment = sorted({catalogue.find(term, "treatment") for term in options.treatment})
    named = [*(catalogue.find(term, "keep") for term in options.keep), *treatment]
    forced = sorted({term for usable in named for term in (*catalogue.parents(usable), usable)})
    assembly = Assembly(catalogue, response, general, knots, forced, treatment)
    candidates = assembly.candidates()
    if options.search == "none":
        forced = sorted({*candidates.terms, *forced})
        assembly = Assembly(catalogue, response, general, knots, forced, treatment)
        candidates = assembly.candidates()
    redundant = {*assembly.constant, *assembly.copied}
    notes = [*rows.notes(), *_left_out(assembly), *variables.notes]
    notes += dict.fromkeys(note for _, _, own in random for note in own)
    if rows.n_dropped and formula.pairing == "Surv" and (message := _lost_censoring(variables, rows)):
        warn(message)
        notes.append(message)
    advice = []
    if rows.n_dropped:
        fixed = [variables.describe(number) for number in formula.non_predictors]
        unfillable |= np.any([_gaps_of(variables, number) for number in formula.non_predictors], axis=0)
        skipped = [label for variable in fixed for label in (variable.name, *variable.columns)]
        advice = rows.fill_advice(unfillable, ["offset", "groups", *skipped])
    if lost := [catalogue.name(term) for term in treatment if term in redundant]:
        raise MDLError(
            f"treatment names {listing(lost)}, which is constant or a copy of a kept term, and so has no effect."
        )
    twins = {term: first for term, first in assembly.copied.items() if first in treatment}
    for term, first in twins.items():
        warn(
            f"{catalogue.name(term)} is a copy of the treatment {catalogue.name(first)}, so their "
            "effects cannot be told apart."
        )
    usable = tuple(term for term in forced if term not in redundant)
    if len(usable) < len(forced):
        lost = [catalogue.name(term) for term in forced if term in redundant]
        warn(f"keep names {listing(lost)}, left out as constant or as a copy of another kept term.")
    return Design(
        response,
        candidates,
        usable,
        assembly,
        table.index if variables.rows is None else table.index[used],
        rows.n_dropped,
        coding,
        tuple(notes),
        tuple(advice),
        tuple(term for term, _, _ in random),
        tuple(treatment),
    )


def _gaps_of(variables: Variables, number: int) -> Mask:
    if number in variables.expressions:  # it was computed on the complete rows only
        return ~Inputs(variables.expressions[number], variables.table).complete
    return read_cells(variables.table.series(number), variables.name(number)).gaps


def _left_out(assembly: Assembly) -> list[str]:
    """Say what was left out and why; warn where the user may have counted on it."""
    catalogue = assembly.catalogue
    notes = []
    most = 6
    for reason in (EMPTY, IDENTIFIER, DATE, NESTED):
        numbers = sorted(number for number, why in catalogue.variables.left_out.items() if why == reason)
        if numbers:
            notes.append(
                f"Left out ({reason}): {listing([catalogue.variables.name(v) for v in numbers], most)}."
            )
            warn(notes[-1])
    constant = sorted(assembly.constant)
    copied = sorted(assembly.copied.items())
    if constant:
        names = [catalogue.name(term) for term in constant[:most]] + constant[most:]
        reason = "constant" if assembly.response.strata is None else "constant within the strata"
        notes.append(f"Left out ({reason}): {listing(names, most)}.")
    if copied:
        pairs = [f"{catalogue.name(a)} (of {catalogue.name(b)})" for a, b in copied[: 2 * most]]
        notes.append(
            f"Left out (duplicate, up to units): {listing([*pairs, *copied[2 * most :]], 2 * most)}."
        )
    return notes
