"""Reading every variable that a formula uses, and setting aside those that cannot be terms."""

import copy
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from ..data import filling
from ..data.cells import Cells, NestedColumn, days, read_cells
from ..data.expressions import Inputs
from ..data.identifiers import ROW_LABELS, is_identifier, labels_rows
from ..data.intake import is_duration
from ..data.lookups import counted_unknowns, missed_labels
from ..data.rows import RowGaps
from ..data.sources import Columns, Source
from ..data.table import Table
from ..data.text import lookalike_warning
from ..errors import MDLError, listing, warn
from ..formula import Expression, Formula, reference_level
from ..numerics import Floats, Indices, Mask
from .allowance import Allowance
from .copies import Copies
from .encoders import Variable, finite, other_rows_warning

EMPTY = "empty"
DATE = "dates; name one in the formula to use it as time"
IDENTIFIER = "a level for most rows"
NESTED = "lists or records in its cells"
ROW_LABEL = "it only labels the rows; name it in the formula to use it"


class Variables:
    """The variables of a formula, by their numbers in it. Plain numeric columns stay in the table."""

    imputations: Copies | None = None

    def __init__(
        self,
        formula: Formula,
        table: Table,
        rows: RowGaps,
        trust_plain: bool,
        allowance: Allowance,
        copies: Copies | None = None,
    ) -> None:
        """``trust_plain`` skips the pass that looks for gaps in the plain columns."""
        self.fills = rows.fills
        self.imputations = copies
        self._described: dict[int, Variable] = {}
        self.allowance = allowance
        self.filled: dict[Hashable, int] = {}  # the count of gaps, by name
        self.ungrouped: dict[int, Mask] = {}  # by grouping factor, the rows used in which it has a gap
        self.durations: set[int] = set()
        self.formula = formula
        self.table = table
        self.cells: dict[int, Cells] = {}
        self.contrasts: dict[int, Any] = {}
        self.expressions: dict[int, Expression] = {}  # as trained
        self.unfitted: dict[int, tuple[Any, ...]] = {}
        self.undefined: dict[int, Mask] = {}  # by expression, the complete rows on which it has no value
        self.left_out: dict[int, str] = {}
        self.notes: list[str] = []
        self.copies: dict[int, Floats] = {}  # of the variables that terms hold in full

        is_spelt = formula.is_spelt_out(formula.terms)
        spelt = {v for term in formula.terms[is_spelt].tolist() for v in formula.variables(term)}
        spelt |= {v for random in formula.random for v in random.variables}
        used = np.zeros(formula.n_columns, bool)
        used[formula.first_variables(formula.terms[~is_spelt])[0]] = True
        used[[v for v in spelt if formula.is_column(v)]] = True
        if allowance.drops_row_labels:
            self._leave_out_row_labels(used, rows)
        for number in np.flatnonzero(used & ~table.plain).tolist():
            self._read_column(number, rows)
        for number in filter(formula.is_column, formula.left_side):
            self._read_column(number, rows)
        expressions = sorted(v for v in spelt.union(formula.non_predictors) if not formula.is_column(v))
        empty = infinite = gappy = np.empty(0, int)
        if not trust_plain:
            empty, infinite, gappy = rows.scan(
                Columns(table.source, np.flatnonzero(used & table.plain)), table.label
            )
        for number in empty.tolist():
            self._leave_out_empty(number)
        for number in gappy.tolist():
            self._read_column(number, rows)
        self._evaluate(expressions, rows)
        rows.check()
        if self.fills:
            self._fill(rows)

        self.rows = None if rows.complete.all() else np.flatnonzero(rows.complete)
        for number in [*infinite.tolist(), *self.cells]:
            cells = self.cells.get(number)
            values = table.source.read(np.array([number])) if cells is None else cells.values
            finite(np.where(rows.complete, values, 0), self.name(number), table)
            if cells is not None and cells.kind == "factor":
                self._settle_levels(number, rows)
        # Positions among the rows used, each as often as it counts.
        self._repeated = np.cumsum(rows.complete)[rows.repeated(rows.complete)] - 1 if self.fills else None
        self.source, self.place = self._gather()
        self._note_conversions()

    def _leave_out_row_labels(self, used: Mask, rows: RowGaps) -> None:
        """Leave out the columns that only the dot has brought in and that label the rows, and mark them as unused."""
        for label in ROW_LABELS:
            number = self.table.position(label)
            if number is None or number >= len(used) or not used[number] or number in self.formula.named:
                continue
            column = self.table.series(number)
            if column.dtype.kind in "fiu":
                values = column.to_numpy(float, na_value=np.nan)[rows.own][rows.weighted[rows.own]]
                if np.isfinite(values).all() and labels_rows(label, values):
                    self.left_out[number] = ROW_LABEL
                    used[number] = False

    def _read_column(self, number: int, rows: RowGaps) -> None:
        table = self.table
        label = self.table.label(number)
        is_response = number in self.formula.left_side
        if table.plain[number] and not table.is_flag(number):
            cells = Cells("number", Columns(table.source, np.array([number])).read()[0])
        else:
            try:
                cells = read_cells(table.series(number), label)
            except NestedColumn as error:
                if is_response or number in self.formula.named:
                    raise
                self.left_out[number] = (
                    NESTED if is_list_like(error.cell) else f"{error.cell!r} among its cells"
                )
                return
        present = cells.values[rows.own][(~cells.gaps & rows.weighted)[rows.own]]
        if not is_response and not len(present):
            self._leave_out_empty(number)
        elif not is_response and cells.kind == "date" and number not in self.formula.named:
            self.left_out[number] = DATE
        elif not is_response and cells.kind == "factor" and self._is_identifier(present):
            self.left_out[number] = IDENTIFIER
        else:
            if cells.kind == "date" and cells.from_text:
                cells = Cells("date", days(table.series(number), label))
            if cells.kind == "date" and is_duration(table.series(number)):
                self.durations.add(number)
            self.cells[number] = cells
            if is_response or not self.fills:
                rows.note_gaps(label, cells.gaps)

    def _is_identifier(self, codes: Floats) -> bool:
        return is_identifier(len(np.unique(codes)), len(codes), self.allowance.levels_per_row)

    def _leave_out_empty(self, number: int) -> None:
        if number in self.formula.named:
            raise MDLError(
                f"Column {self.name(number)!r} is empty, so no row is usable. Take it out of the formula."
            )
        self.left_out[number] = EMPTY

    def _evaluate(self, numbers: list[int], rows: RowGaps) -> None:
        inputs = {}
        for number in numbers:
            expression = self.formula.meaning(number)
            assert isinstance(expression, Expression)
            inputs[number] = Inputs(expression, self.table)
            if not self._may_fill(number):
                for label, gaps in inputs[number].gaps.items():
                    rows.note_gaps(label, gaps)
        rows.check()
        settled = rows.complete.copy()
        for number, given in inputs.items():
            complete = settled & given.complete
            if not complete.any():
                raise MDLError(
                    f"{self.name(number)} has a gap in every row used. Take it out of the formula."
                )
            self.expressions[number], value = given.train(complete, rows.repeated(complete))
            if self.expressions[number].uses_other_rows and number not in self.formula.left_side:
                warn(other_rows_warning(given.expression))
            self.cells[number] = value.cells
            self.contrasts[number] = value.contrast
            if value.is_duration:
                self.durations.add(number)
            self._caution(*missed_labels(given.expression.name, value.lookups))
            if number in self.formula.left_side:
                self._caution(*counted_unknowns(given.expression.name, value.lookups))
            undefined = np.atleast_2d(value.cells.gaps).any(axis=0) & complete
            self.undefined[number] = undefined
            if undefined.any():
                given.check_finite(complete)
                is_filled = self._may_fill(number) and (complete & ~undefined).any()
                if not is_filled:
                    rows.note_gaps(self.name(number), undefined)
                    rows.check()
                fate = "filled" if is_filled else "dropped"
                warn(f"{self.name(number)} is undefined in {undefined.sum():,} row(s), which are {fate}.")

    def _caution(self, *messages: str) -> None:
        self.notes += messages
        for message in messages:
            warn(message)

    def _may_fill(self, number: int) -> bool:
        return self.fills and number not in self.formula.non_predictors

    def _fill(self, rows: RowGaps) -> None:
        """Fill each variable's gaps, and offer an indicator for each numeric column that had some."""
        marked: dict[Hashable, Mask] = {}
        for number, cells in list(self.cells.items()):
            gaps = np.atleast_2d(cells.gaps).any(axis=0) & rows.complete
            if not gaps.any():
                continue
            if gaps.sum() == rows.complete.sum():
                del self.cells[number]
                self._leave_out_empty(number)
                continue
            if any(number in random.factors for random in self.formula.random):
                self.ungrouped[number] = gaps[rows.complete]
            if number not in self.ungrouped or self._is_predictor(number):
                self.filled[self.name(number)] = int(gaps.sum())
            self.cells[number] = filling.filled(cells, rows.repeated(rows.complete))
            if cells.kind != "factor" and number in self.expressions:
                marked |= Inputs(self.expressions[number], self.table).gaps
            elif cells.kind != "factor":
                marked[self.name(number)] = gaps
        self.formula = self.formula.copy()
        written = {expression.source for expression in self.expressions.values()}
        added = []
        for label, gaps in marked.items():
            expression = filling.indicator(label)
            if (gaps & rows.complete).any() and expression.source not in written:
                added.append(self.formula.add(expression))
                self.expressions[added[-1]] = expression
                self.cells[added[-1]] = Cells("flag", gaps.astype(float))
        self.formula.terms = np.r_[self.formula.terms, np.array(added, dtype=int)]
        if self.filled:
            ranked = sorted(self.filled.items(), key=lambda item: -item[1])
            self.notes.append(
                f"Gaps were filled in {listing([f'{name} ({count:,})' for name, count in ranked], 8)}: a number's with "
                f"its median, beside a candidate that marks them, and a factor's with the level {filling.GAP_LEVEL}."
            )

    def _is_predictor(self, number: int) -> bool:
        """Whether an expression is part of a fixed term or is a random slope."""
        formula = self.formula
        terms = formula.terms[formula.is_spelt_out(formula.terms)].tolist()
        uses = [*map(formula.variables, terms), *(random.slopes for random in formula.random)]
        return any(number in variables for variables in uses)

    def with_formula(self, formula: Formula) -> "Variables":
        """The same variables, for a formula that has further terms made of them."""
        extended = copy.copy(self)
        extended.formula = formula
        extended.place = np.r_[self.place, np.full(formula.n_numbers - len(self.place), -1)]
        return extended

    def on_rows(self, rows: Indices) -> "Variables":
        """The same variables on some of the rows used. Their levels, and what they learnt, stay as they are."""
        fewer = copy.copy(self)
        fewer.rows = rows if self.rows is None else self.rows[rows]
        fewer.copies = {}
        fewer._repeated = np.arange(len(rows))
        return fewer

    def shares(self, number: int) -> Floats | None:
        """Of a factor's levels, if gaps and new levels get the average effect."""
        if not self.fills:
            return None
        codes = self.values(number).astype(int)[self._repeated]
        n_levels = len(self.cells[number].levels) if number in self.cells else 0
        return np.bincount(codes, minlength=n_levels or 2) / len(codes)

    def _fill_value(self, number: int, kind: str, levels: tuple[Any, ...]) -> Floats | None:
        if not self._may_fill(number):
            return None
        if kind == "factor":
            return np.array([levels.index(filling.GAP_LEVEL) if filling.GAP_LEVEL in levels else np.nan])
        return filling.typical(self.values(number)[..., self._repeated], kind)

    def _settle_levels(self, number: int, rows: RowGaps) -> None:
        """Keep the levels of the rows used, and say which of them may be one level typed in two ways."""
        cells = self.cells[number]
        used = np.unique(cells.values[rows.complete])
        levels = tuple(cells.levels[int(code)] for code in used)
        values = np.where(rows.complete, np.searchsorted(used, cells.values), np.nan)
        self.cells[number] = replace(cells, values=values, levels=levels)
        if number in self.formula.left_side and len(levels) < len(cells.levels):
            empty = [repr(level) for level in cells.levels if level not in levels and str(level).strip()]
            self.notes += (
                [f"{self.name(number)} is never {listing(empty)} in the rows used."] if empty else []
            )
        if not rows.complete.all():
            self.unfitted[number] = self._levels_of_dropped_rows(number, cells, set(levels))
        groupings = [*self.formula.strata, *(one for random in self.formula.random for one in random.factors)]
        if message := lookalike_warning(self.name(number), levels, number in groupings):
            self._caution(message)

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
            if cells.kind != "factor" and cells.values.ndim == 1 and number not in self.formula.non_predictors
        ]
        if converted:
            place[converted] = p + np.arange(len(converted))
            source = source.extended([self.cells[number].values for number in converted], p)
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

    @property
    def used(self) -> Indices | slice:
        return slice(None) if self.rows is None else self.rows

    def name(self, number: int) -> Hashable:
        meaning = self.formula.meaning(number)
        return meaning.name if isinstance(meaning, Expression) else self.table.label(number)

    def _reference(self, number: int, levels: tuple[Any, ...]) -> int:
        contrast = self.contrasts.get(number)
        if contrast is None or len(levels) < 2 or number in self.formula.non_predictors:
            return 0
        return reference_level(str(self.name(number)), list(levels), contrast) or 0

    def describe(self, number: int) -> Variable:
        if number not in self._described:
            cells = self.cells.get(number) or Cells(
                "flag" if self.table.is_flag(number) else "number", np.empty(0)
            )
            self._described[number] = Variable(
                self.name(number),
                cells.kind,
                cells.levels,
                self.expressions.get(number),
                len(np.atleast_2d(cells.values)),
                self.unfitted.get(number, ()),
                self._fill_value(number, cells.kind, cells.levels),
                from_text=cells.from_text,
                reference=self._reference(number, cells.levels),
            )
        return self._described[number]

    def on_all_rows(self, number: int) -> Cells:
        """A variable with its own gaps only, whichever rows other variables cost."""
        if number not in self.expressions:
            return read_cells(self.table.series(number), self.name(number))
        inputs = Inputs(self.expressions[number], self.table)
        return inputs.evaluate(inputs.complete, as_factor=False).cells

    def values(self, number: int) -> Floats:
        """A variable on the rows used."""
        if number in self.cells:
            return self.cells[number].values[..., self.used]
        return Columns(self.table.source, np.array([number]), self.rows).read()[0]

    def owned(self, number: int) -> Floats:
        """The same, out of the reach of the caller's later edits. All who ask share one copy."""
        if number not in self.copies:
            values = self.values(number)
            is_own = number in self.cells and self.cells[number].kind == "factor"
            self.copies[number] = values if is_own else np.array(values)
        return self.copies[number]
