"""Reading every variable that a formula uses, and setting aside those that cannot be terms."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import MDLError, listing, warn
from ..formula import Expression, Formula
from ..numerics import Floats, Indices
from .cells import Cells, NestedColumn, days, read_cells
from .encoders import Variable, finite, other_rows_warning
from .expressions import Inputs
from .rows import Rows
from .sources import ArraySource, Columns, Source
from .table import Table
from .text import ascii_if_unclear, lookalikes

EMPTY = "empty"
DATE = "dates; name one in the formula to use it as time"
IDENTIFIER = "a level for most rows"
NESTED = "lists or records in its cells"
# A factor with no more levels than this is an identifier only if no level repeats.
_FEW_LEVELS = 10


class Variables:
    """The variables of a formula, by their numbers in it. Plain numeric columns stay in the table."""

    def __init__(self, formula: Formula, table: Table, rows: Rows, trust_plain: bool) -> None:
        """``trust_plain`` skips the pass that looks for gaps in the plain columns."""
        self.formula = formula
        self.table = table
        self.cells: dict[int, Cells] = {}
        self.contrasts: dict[int, Any] = {}
        self.expressions: dict[int, Expression] = {}  # as trained
        self.unfitted: dict[int, tuple[Any, ...]] = {}
        self.left_out: dict[int, str] = {}
        self.notes: list[str] = []

        is_spelt = formula.is_spelt_out(formula.terms)
        spelt = {v for term in formula.terms[is_spelt].tolist() for v in formula.variables(term)}
        used = np.zeros(formula.n_columns, bool)
        used[formula.first_variables(formula.terms[~is_spelt])[0]] = True
        used[[v for v in spelt if formula.is_column(v)]] = True
        for number in np.flatnonzero(used & ~table.plain).tolist():
            self._read_column(number, rows)
        if formula.is_column(formula.response):
            self._read_column(formula.response, rows)
        expressions = sorted(v for v in spelt | {formula.response} if not formula.is_column(v))
        empty = infinite = np.empty(0, int)
        if not trust_plain:
            empty, infinite = rows.scan(
                Columns(table.source, np.flatnonzero(used & table.plain)), table.label
            )
        for number in empty.tolist():
            self._leave_out_empty(number)
        self._evaluate(expressions, rows)
        rows.check()

        self.rows = None if rows.complete.all() else np.flatnonzero(rows.complete)
        for number in [*infinite.tolist(), *self.cells]:
            cells = self.cells.get(number)
            values = table.source.read(np.array([number])) if cells is None else cells.values
            finite(np.where(rows.complete, values, 0), self.name(number), table)
            if cells is not None and cells.kind == "factor":
                self._settle_levels(number, rows)
        self.source, self.place = self._gather()
        self._note_conversions()

    def _read_column(self, number: int, rows: Rows) -> None:
        table = self.table
        label = self.table.label(number)
        is_response = number == self.formula.response
        if table.plain[number] and not table.is_flag(number):
            cells = Cells("number", Columns(table.source, np.array([number])).read()[0])
        else:
            try:
                cells = read_cells(table.series(number), label)
            except NestedColumn:
                if is_response or number in self.formula.named:
                    raise
                self.left_out[number] = NESTED
                return
        present = cells.values[~cells.gaps & rows.weighted]
        if not is_response and not len(present):
            self._leave_out_empty(number)
        elif not is_response and cells.kind == "date" and number not in self.formula.named:
            self.left_out[number] = DATE
        elif not is_response and cells.kind == "factor" and _is_identifier(present):
            self.left_out[number] = IDENTIFIER
        else:
            if cells.kind == "date" and cells.from_text:
                cells = Cells("date", days(table.series(number), label))
            self.cells[number] = cells
            rows.note_gaps(label, cells.gaps)

    def _leave_out_empty(self, number: int) -> None:
        if number in self.formula.named:
            raise MDLError(
                f"Column {self.name(number)!r} is empty, so no row is usable. Take it out of the formula."
            )
        self.left_out[number] = EMPTY

    def _evaluate(self, numbers: list[int], rows: Rows) -> None:
        inputs = {}
        for number in numbers:
            expression = self.formula.meaning(number)
            assert isinstance(expression, Expression)
            inputs[number] = Inputs(expression, self.table)
            for label, gaps in inputs[number].gaps.items():
                rows.note_gaps(label, gaps)
        rows.check()
        complete = rows.complete.copy()
        for number, given in inputs.items():
            self.expressions[number], value = given.train(complete)
            if self.expressions[number].uses_other_rows and number != self.formula.response:
                warn(other_rows_warning(given.expression))
            self.cells[number] = value.cells
            self.contrasts[number] = value.contrast
            undefined = np.atleast_2d(value.cells.gaps).any(axis=0) & complete
            if undefined.any():
                given.check_finite(complete)
                rows.note_gaps(self.name(number), undefined)
                rows.check()
                warn(f"{self.name(number)} is undefined in {undefined.sum():,} row(s), which are dropped.")

    def _settle_levels(self, number: int, rows: Rows) -> None:
        """Keep the levels of the rows used, and say which of them may be one level typed in two ways."""
        cells = self.cells[number]
        used = np.unique(cells.values[rows.complete])
        levels = tuple(cells.levels[int(code)] for code in used)
        values = np.where(rows.complete, np.searchsorted(used, cells.values), np.nan)
        self.cells[number] = replace(cells, values=values, levels=levels)
        if not rows.complete.all():
            self.unfitted[number] = self._levels_of_dropped_rows(number, cells, set(levels))
        if alike := lookalikes(levels):
            shown = listing([" and ".join(map(ascii_if_unclear, some)) for some in alike], 3)
            self.notes.append(
                f"{self.name(number)!r} has levels that look alike and are kept distinct: {shown}. "
                "If they are the same, clean them, as with .str.strip().str.lower()."
            )
            warn(self.notes[-1])

    def _levels_of_dropped_rows(self, number: int, cells: Cells, used: set[Any]) -> tuple[Any, ...]:
        if number in self.expressions:  # it was computed on the complete rows only
            inputs = Inputs(self.expressions[number], self.table)
            try:
                cells = inputs.evaluate(inputs.complete, as_factor=True).cells
            except MDLError:
                return ()
        present = (cells.levels[int(code)] for code in np.unique(cells.values[~cells.gaps]))
        return tuple(level for level in present if level not in used)

    def _gather(self) -> tuple[Source, Indices]:
        """One source for all single numeric columns, and each variable's place in it (-1 for none)."""
        p = self.formula.n_columns
        source = self.table.source
        place = np.full(self.formula.n_numbers, -1)
        place[:p] = np.where(self.table.plain, np.arange(p), -1)
        converted = [
            number
            for number, cells in self.cells.items()
            if cells.kind != "factor" and cells.values.ndim == 1 and number != self.formula.response
        ]
        if converted:
            if not isinstance(source, ArraySource):
                raise MDLError("Transforms need a data frame, not a sparse matrix or a Dask array.")
            place[converted] = p + np.arange(len(converted))
            source = source.extended([self.cells[number].values for number in converted])
        return source, place

    def _note_conversions(self) -> None:
        converted = {v: cells for v, cells in self.cells.items() if cells.from_text}
        texts = [self.name(v) for v, cells in converted.items() if cells.kind != "factor"]
        factors = [self.name(v) for v, cells in converted.items() if cells.kind == "factor"]
        if factors:
            self.notes.append(
                f"Read as a factor, since its few values are not all numbers: {listing(factors)}."
            )
        dates = [self.name(v) for v, cells in self.cells.items() if cells.kind == "date"]
        if texts:
            self.notes.append(f"Text was read as numbers in {listing(texts)}; write C(name) for a factor.")
        if dates:
            self.notes.append(f"Used as time, in days (dates count from 1970): {listing(dates)}.")

    def name(self, number: int) -> Hashable:
        meaning = self.formula.meaning(number)
        return meaning.name if isinstance(meaning, Expression) else self.table.label(number)

    def describe(self, number: int) -> Variable:
        cells = self.cells.get(number)
        if cells is None:
            return Variable(self.name(number), "flag" if self.table.is_flag(number) else "number")
        width = len(np.atleast_2d(cells.values))
        expression = self.expressions.get(number)
        return Variable(
            self.name(number), cells.kind, cells.levels, expression, width, self.unfitted.get(number, ())
        )

    def values(self, number: int) -> Floats:
        """A variable on the rows used."""
        if number in self.cells:
            return self.cells[number].values[..., slice(None) if self.rows is None else self.rows]
        return Columns(self.source, np.array([number]), self.rows).read()[0]


def _is_identifier(codes: Floats) -> bool:
    levels = len(np.unique(codes))
    return levels == len(codes) > 1 or levels > max(len(codes) / 2, _FEW_LEVELS)
