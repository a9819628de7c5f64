"""Building a design: a formula and a table, checked against each other."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.cells import read_cells
from ..data.expressions import Inputs
from ..data.intake import unmasked
from ..data.rows import Rows
from ..data.table import Table
from ..errors import MDLError, listing, warn
from ..formula import Expression, Formula, SmoothOptions, parse
from ..limits import FEWEST_ROWS
from ..numerics import Floats, Mask, shape_of
from ..options import Options
from .allowance import Allowance
from .assembly import Assembly, usable_terms
from .catalogue import Catalogue
from .clusters import effective_counts, read_groups, stratum_codes, with_units
from .copies import Copies
from .design import Design
from .encoders import finite
from .groupings import random_term
from .left_side import LeftSide, Reading
from .response import check_weights, is_column_name, read_argument
from .series import check_nested, series_of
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
    allowance: Allowance
    # Rows that another formula lacks, by the column to blame; and those of no trials, which count as of no weight.
    gaps: Mapping[Hashable, Mask] = field(default_factory=dict)
    weightless: Mask | None = None
    copies: Copies | None = None  # if the table holds several completed ones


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

    Several columns are the arguments of ``pairing``, if the family has one.
    """
    formula = Formula(table.n_columns)
    if pairing and shape_of(endog)[1:] in ([(2,), (3,)] if pairing == "Surv" else [(2,)]):
        parts = (
            [column for _, column in endog.items()] if isinstance(endog, pd.DataFrame) else unmasked(endog).T
        )
        formula.pairing = pairing
        formula.set_left_side([_adopted(table, part, formula) for part in parts])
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


def left_side_of(variables: Variables) -> LeftSide:
    formula = variables.formula
    names = [variables.name(number) for number in formula.left_side]
    parts = [replace(variables.cells[v], values=np.array(variables.values(v))) for v in formula.left_side]
    for i, number in enumerate(formula.left_side[:-1]):
        if formula.pairing == "Surv" and number in variables.durations:
            parts[i] = replace(parts[i], kind="number")
    contrast = variables.contrasts.get(formula.response)
    return LeftSide(formula.written_left_side(names), formula.pairing, names, parts, contrast)


def _lost_censoring(variables: Variables, rows: Rows) -> str | None:
    """Tables often leave the time or the event blank where nothing happened."""
    try:
        times, events = (variables.on_all_rows(number) for number in variables.formula.left_side[-2:])
    except MDLError:  # an expression that fails on the dropped rows
        return None
    time, event = map(variables.name, variables.formula.left_side[-2:])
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
    groups = read_groups(options.groups, "groups", table)
    sampled = read_groups(options.sampling_strata, "sampling_strata", table)
    offset = read_argument(options.offset, "offset", table)
    weighted = np.all([np.ones(table.n_rows), *(w for w in (precision, counts) if w is not None)], axis=0)
    is_weighted = weighted if request.weightless is None else weighted & ~request.weightless
    copies = request.copies
    repeats = (None if is_sampled else counts) if copies is None else copies.shares * copies.count
    rows = Rows(is_weighted, options.missing, repeats, None if copies is None else copies.n_rows)
    if offset is not None:
        rows.note_gaps("offset", np.isnan(offset))
    for name, cells in (("groups", groups), ("sampling_strata", sampled)):
        if cells is not None:
            rows.note_gaps(name, cells.gaps)
    for label, gaps in request.gaps.items():
        rows.note_gaps(label, gaps)
    rows.check()
    unfillable = ~rows.complete
    variables = Variables(request.formula, table, rows, trust_plain, request.allowance, copies)
    formula = variables.formula
    used = slice(None) if variables.rows is None else variables.rows
    response, coding = request.read_response(left_side_of(variables))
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
    shares = np.ones(len(response.y)) if copies is None else copies.shares[used]
    if copies is not None and copies.count > 1:
        response = replace(response, counts=shares)
    if is_sampled and counts is not None:
        response = replace(response, counts=effective_counts(counts, shares), is_sampled=True)
        if response.n < FEWEST_ROWS:
            raise MDLError(
                f"sampling_weights are so uneven that they are worth only {response.n:.1f} rows. Trim the largest."
            )
    if groups is not None or sampled is not None:
        response = with_units(response, groups, sampled, used, copies, options)
    if formula.series:
        series = series_of(variables)
        for written, grouping in zip(formula.random, response.groupings, strict=True):
            check_nested(series, grouping.codes, written.source)
        response = replace(response, series=series)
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
        advice = rows.fill_advice(unfillable, ["offset", "groups", "sampling_strata", *skipped])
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
        request,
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
        if assembly.response.entries is not None:
            reason = "constant among those at risk at each event"
        notes.append(f"Left out ({reason}): {listing(names, most)}.")
    if copied:
        pairs = [f"{catalogue.name(a)} (of {catalogue.name(b)})" for a, b in copied[: 2 * most]]
        notes.append(
            f"Left out (duplicate, up to units): {listing([*pairs, *copied[2 * most :]], 2 * most)}."
        )
    return notes
