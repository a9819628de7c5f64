"""Building a design: a formula and a table, checked against each other."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.intake import unmasked
from ..data.table import Table
from ..errors import MDLError, listing, warn
from ..formula import Expression, Formula, SmoothOptions, parse
from ..numerics import Mask, shape_of
from ..options import Options
from .allowance import Allowance
from .arguments import Arguments
from .assembly import Assembly, usable_terms
from .candidates import Candidates
from .catalogue import Catalogue
from .clusters import stratum_codes
from .copies import Copies
from .design import Design
from .groupings import random_term
from .left_side import LeftSide, Reading
from .notes import advice_on_gaps, table_notes
from .response import Grouping, Response, is_column_name
from .series import check_nested, series_of
from .variables import Variables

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


def _build(request: Request, trust_plain: bool) -> Design:
    table = request.table
    arguments = Arguments.read(request.options, table, request.copies)
    rows = arguments.rows(request.weightless)
    for label, gaps in request.gaps.items():
        rows.note_gaps(label, gaps)
    rows.check()
    unfillable = ~rows.complete
    variables = Variables(request.formula, table, rows, trust_plain, request.allowance, request.copies)
    response, coding = request.read_response(left_side_of(variables))
    if response.precision is not None and arguments.precision is not None:
        raise MDLError(
            f"{response.name} has its own trials, so it takes no weights=. For repeated rows, use freq_weights=."
        )
    if response.precision is not None and not response.precision.all():
        weightless = np.zeros(table.n_rows, bool)
        weightless[variables.used] = response.precision == 0
        return _build(replace(request, weightless=weightless), trust_plain)
    response = arguments.weighted(response, variables, rows.complete)
    random = [
        random_term(term, variables, response, request.options.family) for term in variables.formula.random
    ]
    response = arguments.sampled(
        _with_structure(response, variables, [one for _, one, _ in random]), variables
    )
    assembly, candidates = _assembled(request, variables, response)
    notes = table_notes(assembly, rows, [note for _, _, own in random for note in own])
    return Design(
        response,
        candidates,
        _usable_forced(assembly),
        assembly,
        table.index if variables.rows is None else table.index[variables.rows],
        rows.n_dropped,
        coding,
        tuple(notes),
        tuple(advice_on_gaps(variables, rows, unfillable)),
        tuple(term for term, _, _ in random),
        tuple(assembly.treatment),
        request,
    )


def _with_structure(response: Response, variables: Variables, groupings: list[Grouping]) -> Response:
    """With the formula's intercept, strata, random terms and series."""
    formula = variables.formula
    strata = [variables.values(number) for number in formula.strata]
    series = series_of(variables) if formula.series else None
    for written, grouping in zip(formula.random, groupings, strict=True):
        if series is not None:
            check_nested(series, grouping.codes, written.source)
    return replace(
        response,
        intercept=formula.intercept,
        strata=stratum_codes(list(map(variables.describe, formula.strata)), strata) if strata else None,
        groupings=tuple(groupings),
        series=series,
    )


def _assembled(request: Request, variables: Variables, response: Response) -> tuple[Assembly, Candidates]:
    options = request.options
    numbers, knots = usable_terms(variables, request.general)
    catalogue = Catalogue(variables, numbers)
    treatment = sorted({catalogue.find(term, "treatment") for term in options.treatment})
    named = [*(catalogue.find(term, "keep") for term in options.keep), *treatment]
    forced = sorted({term for usable in named for term in (*catalogue.parents(usable), usable)})
    assembly = Assembly(catalogue, response, request.general, knots, forced, treatment)
    candidates = assembly.candidates()
    if options.search != "none":
        return assembly, candidates
    assembly = Assembly(
        catalogue, response, request.general, knots, sorted({*candidates.terms, *forced}), treatment
    )
    return assembly, assembly.candidates()


def _usable_forced(assembly: Assembly) -> tuple[int, ...]:
    """A treatment that is constant or a copy is an error, and any other such term a warning."""
    name = assembly.catalogue.name
    redundant = {*assembly.constant, *assembly.copied}
    if lost := [name(term) for term in assembly.treatment if term in redundant]:
        raise MDLError(
            f"treatment names {listing(lost)}, which is constant or a copy of a kept term, and so has no effect."
        )
    for term, first in assembly.copied.items():
        if first in assembly.treatment:
            warn(
                f"{name(term)} is a copy of the treatment {name(first)}, so their effects cannot be told apart."
            )
    if lost := [name(term) for term in assembly.forced if term in redundant]:
        warn(f"keep names {listing(lost)}, left out as constant or as a copy of another kept term.")
    return tuple(term for term in assembly.forced if term not in redundant)
