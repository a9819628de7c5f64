"""From a Dask DataFrame to a design, and from its selection to a result that keeps no rows."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..combinations import DASK
from ..design import Design, Table, build_design
from ..design.build import Request
from ..design.response import is_column_name
from ..errors import MDLError, OptionError, collected, listing, warn
from ..formula import Expression, Formula
from ..limits import FEWEST_ROWS
from ..numerics import Floats
from ..options import Options
from ..record.comparisons import Withheld
from ..record.facts import Digest, Note
from ..record.record import Record
from ..selection.explorer import Explorer
from .passes import OnDask, reader_of
from .survey import Plan, Survey, survey

_VALUES_TRIED = 20
_COUNT_UNIT = 2.0**-10  # multiples of it add up without rounding


def is_dask_frame(data: Any) -> bool:
    return hasattr(data, "to_delayed") and hasattr(data, "columns")


def columns_of(frame: Any) -> Table:
    """Its labels and types, without any rows."""
    return Table.of(frame._meta)


def _named(options: Options, table: Table) -> dict[str, Hashable]:
    """The columns that options name."""
    named = {name: getattr(options, name) for name in ("weights", "freq_weights", "offset")}
    for name, label in named.items():
        if label is not None and not is_column_name(label):
            raise OptionError(f"With a Dask DataFrame, {name}= must name a column. Add it with .assign().")
        if label is not None and table.position(label) is None:
            raise MDLError(f"{name}={label!r} is not a column. {table.advice_for(label)}")
    return {name: label for name, label in named.items() if label is not None}


def _labels(formula: Formula, table: Table, numbers: set[int], with_gaps_handled: bool) -> list[Hashable]:
    labels: list[Hashable] = []
    for number in sorted(numbers):
        meaning = formula.meaning(number)
        if not isinstance(meaning, Expression):
            labels.append(table.label(number))
        elif with_gaps_handled or not meaning.handles_gaps:
            labels += meaning.columns
    return list(dict.fromkeys(labels))


def _plan(request: Request, left_out: set[int]) -> tuple[Plan, list[Hashable]]:
    """And all the columns that are read."""
    formula, table = request.formula, request.table
    named = _named(request.options, table)
    predictors = {part for term in formula.terms.tolist() for part in formula.variables(term)}
    fixed = [*_labels(formula, table, set(formula.non_predictors), True), *named.values()]
    read = _labels(formula, table, predictors, True)
    needed = set(formula.non_predictors) | (
        set() if request.options.missing == "fill" else predictors - left_out
    )
    weights = tuple(label for name, label in named.items() if name != "offset")
    plan = Plan(
        (*_labels(formula, table, needed, False), *([named["offset"]] if "offset" in named else [])),
        weights,
        named.get("freq_weights"),
        tuple(label for label in read if label not in fixed),
    )
    return plan, list(dict.fromkeys([*read, *fixed]))


def _with_total(counts: Floats, total: float) -> Floats:
    counts = np.maximum(np.round(counts * (total / counts.sum()) / _COUNT_UNIT), 1) * _COUNT_UNIT
    counts[counts.argmax()] += total - counts.sum()
    return counts


def _worst(gaps: Counter[Hashable], labels: Any) -> str:
    return listing([f"{label} ({count:,})" for label, count in gaps.most_common() if label in labels], 8)


def _design_of(request: Request, found: Survey, plan: Plan) -> tuple[Design, list[str]]:
    """With the warnings that hold of the whole table. Those that count rows have counted only the stand-in's."""
    if found.n_used < FEWEST_ROWS:
        raise MDLError(
            f"Only {found.n_used} of the {found.n_weighted:,} rows are usable. "
            f"The most gaps are in {_worst(found.gaps, plan.needed)}: use missing='fill', or leave those out."
        )
    table = Table.of(found.stand_in.reindex(columns=request.table.label_index()))
    options = replace(request.options, freq_weights=found.counts)
    with collected() as warnings:
        design = build_design(replace(request, table=table, options=options))
    return design, [text for text in warnings if "row(s)" not in text]


@dataclass(frozen=True)
class Remote:
    """What a result must say of the rows that it never held."""

    n_rows: int
    n_dropped: int
    has_frequencies: bool
    notes: tuple[str, ...]


def _surveyed(request: Request, frame: Any) -> tuple[Design, Plan, Survey, Any]:
    """A column that is left out must cost no row, and which those are is known only from a survey."""
    table = request.table
    left_out: set[int] = set()
    while True:
        plan, labels = _plan(request, left_out)
        found = survey(frame[labels], plan)
        unusable = [label for label in plan.matched if found.gaps[label] == found.n_weighted]
        if not set(unusable) & set(plan.needed):
            design, warnings = _design_of(request, found, plan)
            unusable = [table.label(number) for number in design.catalogue.variables.left_out]
        new = {
            table.position(label) for label in unusable if found.gaps[label] and label in plan.needed
        } - left_out
        if not new:
            break
        left_out |= new  # type: ignore[arg-type]
    if set(unusable) & set(plan.needed) and not found.n_used:
        _design_of(request, found, plan)
    for text in warnings:
        warn(text)
    return design, plan, found, frame[labels]


def design_on_dask(request: Request, frame: Any) -> tuple[Design, Remote]:
    """``request`` has the frame's columns, and none of its rows."""
    options = request.options
    design, plan, found, frame = _surveyed(request, frame)
    reader = reader_of(design, plan, options.offset, options.weights)
    n_defined, n_rows, total = found.n_used, found.n_used, found.total
    for variable in reader.variables.values():
        if variable.expression and variable.expression.uses_other_rows:
            raise MDLError(
                f"The value of {variable.name} in a row depends on other rows, which lie in other partitions. "
                "Compute it as a column first."
            )
    if any(one.expression or one.from_text for one in reader.variables.values()) or request.formula.pairing:
        n_defined, n_rows, total = OnDask(frame, reader, design, n_rows).counts()
    notes = []
    if n_dropped := found.n_weighted - found.n_used:
        notes.append(
            f"{n_dropped:,} row(s) with gaps were dropped. Gaps by column: {_worst(found.gaps, plan.needed)}."
        )
    if n_defined < found.n_used:
        notes.append(
            f"{found.n_used - n_defined:,} row(s) were dropped, because an expression is undefined there."
        )
        warn(notes[-1])
    if notes and options.missing == "raise":
        raise MDLError(f"{notes[0].replace('were dropped', 'cannot be used')} Use missing='drop' or 'fill'.")
    if options.missing == "fill" and (filled := _worst(found.filled, plan.matched)):
        notes.append(f"Gaps were filled in {filled}.")
    design = design.with_response(
        replace(design.response, counts=_with_total(design.response.frequencies, total))
    )
    remote = Remote(n_rows, found.n_weighted - n_defined, options.freq_weights is not None, tuple(notes))
    return replace(design, passes=OnDask(frame, reader, design, n_rows)), remote


def as_remote(record: Record, explorer: Explorer, remote: Remote) -> tuple[Record, Withheld]:
    """It lets go of the stand-in, and of all that was measured on that."""
    sizes = replace(
        record.sizes, rows=remote.n_rows, dropped=remote.n_dropped, has_frequencies=remote.has_frequencies
    )
    notes = [
        note
        for note in record.notes
        if not note.topic.startswith("table") or note.text.startswith("Left out")
    ]
    notes += [Note(text, "table") for text in remote.notes]
    record = replace(record, rows=None, sizes=sizes, notes=notes, digest=Digest(explorer.problem.null_llf))
    record = replace(record, search=replace(record.search, features=record.search.features | {DASK}))
    return record, Withheld(explorer.shown_savings)


def _first_values(frame: Any) -> Any:
    return frame.dropna().drop_duplicates().head(_VALUES_TRIED)


def some_responses(formula: Formula, table: Table, frame: Any) -> Table:
    """A table with a few of each partition's distinct responses, which show what kind they are."""
    some = frame[_labels(formula, table, {formula.response}, True)]
    found = some.map_partitions(_first_values, meta=some._meta).compute()
    return Table.of(found.reset_index(drop=True).reindex(columns=table.label_index()))
