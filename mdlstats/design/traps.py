"""One check of a table's ordinary traps. Each finding names its column or row, and says what to do."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.cells import read_cells
from ..data.identifiers import labels_rows
from ..data.sources import Columns
from ..data.table import Table
from ..data.text import FEW_LEVELS
from ..data.traps import Tally, counts_rows, find_gap_codes, find_total
from ..errors import MDLError, listing
from ..formula import quoted
from ..numerics import Floats
from .design import Design
from .encoders import Variable

# Of a formula with more terms, only the response and the columns that the model uses are checked.
_MOST_CHECKED = 500


class Trap(NamedTuple):
    text: str
    is_warning: bool = True


class WholeTable(NamedTuple):
    """What is known of all of a table's rows. For a Dask DataFrame, the design's own only stand in for them."""

    tallies: dict[Hashable, Tally]  # of any columns that the design does not hold in full
    index: pd.Index  # the labels of the design's first rows, which hold every column's extremes


def _variables(design: Design, used: list[Hashable]) -> list[Variable]:
    catalogue = design.catalogue
    formula = catalogue.formula
    numbers = [*formula.left_side, *formula.offsets]
    if len(formula.terms) <= _MOST_CHECKED:
        numbers += [part for term in catalogue.numbers.tolist() for part in formula.variables(term)]
    else:
        positions = (catalogue.table.position(label) for label in used[:_MOST_CHECKED])
        numbers += [j for j in positions if j is not None and j < formula.n_columns]
    return list(design.described(list(dict.fromkeys(numbers))))


def _numbers(table: Table, variables: list[Variable]) -> dict[Hashable, Floats]:
    """Read, on all the table's rows, the columns of numbers that some variables take as numbers."""
    found = {}
    for label in dict.fromkeys(label for one in variables if one.kind == "number" for label in one.columns):
        position = table.position(label)
        if position is not None and position < table.n_columns and table.plain[position]:
            found[label] = Columns(table.source, np.array([position])).read()[0]
        elif position is not None:
            with suppress(MDLError):  # text that only an expression can read
                cells = read_cells(table.series(position), label)
                found |= {label: cells.values} if cells.kind == "number" else {}
    return found


def _gap_codes(label: Hashable, tally: Tally, variables: list[Variable]) -> Iterator[Trap]:
    codes = find_gap_codes(tally)
    texts = [f"{code:.12g}" for code in codes]
    sources = (one.source for one in variables if one.expression and label in one.columns)
    if not codes or any(text in source for source in sources for text in texts):
        return  # there are none, or the formula deals with them
    is_coded = np.isin(tally.values, codes)
    others = tally.values[~is_coded]
    yield Trap(
        f"{label!r} is {' or '.join(texts)} in {tally.counts[is_coded].sum():,.0f} row(s), and otherwise from "
        f"{others.min():.4g} to {others.max():.4g}. If that is a code for a missing value, make it a gap with "
        f"data[{label!r}].replace([{', '.join(texts)}], np.nan)."
    )


def _totals(design: Design, columns: dict[Hashable, Floats], whole: WholeTable) -> Iterator[Trap]:
    table = design.catalogue.table
    labels, telling = defaultdict(list), set()
    for label, values in columns.items():
        if found := find_total(whole.tallies.get(label) or Tally.of(values)):
            total, is_telling = found
            row = int(np.nanargmin(np.abs(values[: len(whole.index)] - total)))
            labels[row].append(label)
            if is_telling:
                telling.add(row)
    for row, own in labels.items():
        if (row in telling or len(own) > 1) and row in np.arange(table.n_rows)[design.positions]:
            yield Trap(
                f"The row with the index {whole.index[[row]].tolist()[0]!r} looks like a row of totals: its "
                f"{listing(own, 4)} {'are' if len(own) > 1 else 'is'} the sum of the other rows'. If so, drop it."
            )


def _row_counter(label: Hashable, tally: Tally) -> Iterator[Trap]:
    if counts_rows(tally) or labels_rows(label, tally.values):
        yield Trap(
            f"{label!r} seems to number the rows, so its effect may only be the order of the table. Unless it is a "
            f"time or a measurement, leave it out with '- {quoted(label)}' in the formula.",
            is_warning=False,
        )


def _measurement_as_category(variable: Variable) -> Iterator[Trap]:
    levels = variable.levels
    n_floats = sum(isinstance(level, float) for level in levels)
    if variable.expression is None and n_floats > FEW_LEVELS and n_floats >= len(levels) - 1:
        yield Trap(
            f"{variable.name!r} is a category of {n_floats} numbers, as pandas.read_spss gives a scale, so each is "
            f"taken as a level of its own. If it is a measurement, convert it with .astype(float). If it is a factor, "
            f"write C({variable.source})."
        )


def find_traps(design: Design, used: list[Hashable], whole: WholeTable | None) -> list[Trap]:
    """Look for what makes a table misleading, given the labels of the columns that the fitted model uses."""
    design = design.as_given
    whole = whole or WholeTable({}, design.catalogue.table.index)
    variables = _variables(design, used)
    columns = _numbers(design.catalogue.table, variables)
    times = [label for one in design.described(design.catalogue.formula.series) for label in one.columns]
    traps = list(_totals(design, columns, whole))
    for label, values in columns.items():
        tally = whole.tallies.get(label) or Tally.of(values[design.positions])
        traps += _gap_codes(label, tally, variables)
        if label in used and label not in times:
            traps += _row_counter(label, tally)
    return traps + [trap for variable in variables for trap in _measurement_as_category(variable)]
