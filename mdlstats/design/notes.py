"""What the analyst is told of the rows and the columns that a design has lost."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from ..data.cells import read_cells
from ..data.expressions import Inputs
from ..data.rows import RowGaps
from ..errors import MDLError, listing, warn
from ..numerics import Mask
from ..options import BY_ROW
from .assembly import Assembly
from .variables import DATE, EMPTY, IDENTIFIER, NESTED, Variables


def _lost_censoring(variables: Variables, rows: RowGaps) -> str | None:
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


def _gaps_of(variables: Variables, number: int) -> Mask:
    if number in variables.expressions:  # it was computed on the complete rows only
        return ~Inputs(variables.expressions[number], variables.table).complete | variables.undefined[number]
    return read_cells(variables.table.series(number), variables.name(number)).gaps


def _left_out(assembly: Assembly) -> list[str]:
    """Say what was left out and why; warn where the user may have counted on it."""
    catalogue = assembly.catalogue
    notes = []
    most = 6
    for reason in dict.fromkeys((EMPTY, IDENTIFIER, DATE, NESTED, *catalogue.variables.left_out.values())):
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
    for is_rounded, reason in ((False, "up to units"), (True, "up to units and rounding")):
        if own := [pair for pair in copied if (pair[0] in assembly.rounded) == is_rounded]:
            pairs = [f"{catalogue.name(a)} (of {catalogue.name(b)})" for a, b in own[: 2 * most]]
            notes.append(f"Left out (duplicate, {reason}): {listing([*pairs, *own[2 * most :]], 2 * most)}.")
    return notes


def _response_on_the_right(variables: Variables) -> str | None:
    """Terms may read a part of the response, as a change's baseline, and may read it in other rows, as a lag."""
    formula = variables.formula
    spelt = formula.terms[formula.is_spelt_out(formula.terms)].tolist()
    on_right = {*(part for term in spelt for part in formula.variables(term)), *formula.strata}
    on_right |= formula.named.intersection(
        formula.terms[np.isin(formula.terms, list(formula.named))].tolist()
    )
    read: dict[Hashable, list[Hashable]] = defaultdict(list)
    for variable in map(variables.describe, sorted(on_right - variables.left_out.keys())):
        if not (variable.expression and variable.expression.uses_other_rows):
            for label in variable.columns:
                read[label].append(variable.name)
    for number in (formula.response, formula.second):
        labels = () if number is None else variables.describe(number).columns
        if labels and all(label in read for label in labels):
            names = list(dict.fromkeys(name for label in labels for name in read[label]))
            return (
                f"The response is on both sides of the formula: {listing(labels)} is also read by the term(s) with "
                f"{listing(names)}. Such a term explains the response by itself, so its effect and p-value mean "
                "nothing. Leave it out."
            )
    return None


def table_notes(assembly: Assembly, rows: RowGaps, of_random: list[str]) -> list[str]:
    variables = assembly.variables
    notes = [*rows.notes(), *_left_out(assembly), *variables.notes, *dict.fromkeys(of_random)]
    if (
        rows.n_dropped
        and variables.formula.pairing == "Surv"
        and (message := _lost_censoring(variables, rows))
    ):
        warn(message)
        notes.append(message)
    if message := _response_on_the_right(variables):
        warn(message)
        notes.append(message)
    return notes


def advice_on_gaps(variables: Variables, rows: RowGaps, unfillable: Mask) -> list[str]:
    """``unfillable`` are the rows that an option's gaps have cost."""
    if not rows.n_dropped:
        return []
    numbers = variables.formula.non_predictors
    unfillable = np.any([unfillable, *(_gaps_of(variables, number) for number in numbers)], axis=0)
    fixed = map(variables.describe, numbers)
    skipped = [label for variable in fixed for label in (variable.name, *variable.columns)]
    return rows.fill_advice(unfillable, [*BY_ROW, *skipped])
