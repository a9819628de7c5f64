"""From a Dask DataFrame to a design, and from its selection to a result that keeps no rows."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..combinations import DASK
from ..data.row_counts import RowCounts, describe_filled, describe_infinite, describe_undefined
from ..data.traps import Tally
from ..design import Design, Table
from ..design.allowance import Allowance
from ..design.build import Request
from ..design.response import check_weights
from ..design.traps import WholeTable
from ..errors import MDLError, warn
from ..formula import Formula
from ..limits import MOST_TERM_COLUMNS
from ..options import Options
from ..record.comparisons import Withheld
from ..record.record import Record
from ..selection.explorer import Explorer
from .passes import OnDask, reader_of
from .reading import Reading, read_frame
from .stand_in import build_on_stand_in


def is_dask_frame(data: Any) -> bool:
    return hasattr(data, "to_delayed") and hasattr(data, "columns")


def columns_of(frame: Any) -> Table:
    """Its labels and types, without any rows."""
    return Table.of(frame._meta)


def frame_of_version3(design: Design) -> Any:
    """Return the Dask DataFrame of a model that was pickled with format version 3, or else None."""
    partitions = getattr(design.passes, "_tasks", None)
    if partitions is None:
        return None
    from dask.dataframe import from_delayed

    return from_delayed(partitions)


@dataclass(frozen=True)
class Remote:
    """What a result must say of the rows that it never held."""

    n_rows: int
    n_dropped: int
    has_frequencies: bool
    whole: WholeTable


def _count_rows(reading: Reading, options: Options) -> RowCounts:
    found = reading.survey
    gaps: dict[Hashable, int] = {}
    if options.offset is not None:
        gaps["offset"] = found.gaps[options.offset]
    read = {label for key, one in reading.scope.variables.items() if key != "offset" for label in one.columns}
    gaps |= {label: found.gaps[label] for label in reading.plan.needed if label in read}
    required = [variable.name for variable in reading.plan.required]
    for key, variable in reading.scope.variables.items():
        if found.undefined[key] and variable.name in required:
            gaps[variable.name] = found.undefined[key]
    return RowCounts(reading.columns.n_rows, found.n_weighted, found.n_used, gaps)


def _check_values(reading: Reading, formula: Formula) -> None:
    """Refuse what the design would, where its message must count the frame's rows or name one by its index."""
    found = reading.survey
    table = Table.of(found.sample.rows)
    for key, variable in reading.scope.variables.items():
        place = reading.scope.locate(key)
        values = found.sample.values[place]
        if key in ("weights", "freq_weights"):
            check_weights(values[0], np.ones(table.n_rows, bool), str(key), table)
        elif found.infinite[key]:
            first = table.index[np.isinf(values).any(axis=0)].tolist()[0]
            name = key if key == "offset" else variable.name
            raise MDLError(describe_infinite(name, found.infinite[key], first))
        is_coded = variable.kind == "factor" and key not in formula.non_predictors
        if is_coded and not found.distributions[place][0].has_at_most(MOST_TERM_COLUMNS):
            raise MDLError(
                f"{variable.name!r} has more levels than the limit of {MOST_TERM_COLUMNS:,} columns for one "
                "term. Merge levels, or leave terms out."
            )


def _with_notes(design: Design, reading: Reading, counts: RowCounts) -> Design:
    """Give a design the notes that count the frame's rows, in place of those that count the stand-in's."""
    variables = design.catalogue.variables
    n_used = len(design.index)
    of_stand_in = RowCounts(variables.table.n_rows, n_used, n_used, {}).write_notes()
    filled = {one.name: reading.survey.filled[key] for key, one in reading.scope.variables.items()}
    corrected = {describe_filled(variables.filled): describe_filled({v: filled[v] for v in variables.filled})}
    notes = [corrected.get(note, note) for note in design.notes if note not in of_stand_in]
    fixed = design.described(variables.formula.non_predictors)
    skipped = ["offset", *(label for variable in fixed for label in (variable.name, *variable.columns))]
    advice = counts.advise_filling(reading.survey.n_unfillable, skipped)
    return replace(design, notes=(*counts.write_notes(), *notes), advice=tuple(advice))


def design_on_dask(request: Request, frame: Any) -> tuple[Design, Remote]:
    """``request`` has the frame's columns, and none of its rows."""
    options = request.options
    reading = read_frame(frame, request.formula, request.table, options, request.allowance)
    counts = _count_rows(reading, options)
    counts.check(options.missing)
    required = [variable.name for variable in reading.plan.required]
    for key, variable in reading.scope.variables.items():
        if count := reading.survey.undefined[key]:
            warn(describe_undefined(variable.name, count, is_filled=variable.name not in required))
    _check_values(reading, request.formula)
    design, warnings = build_on_stand_in(request, reading)
    for text in warnings:
        warn(text)
    design = _with_notes(design, reading, counts)
    tallies = {label: Tally(one.values, one.counts) for label, one in reading.survey.columns.items()}
    whole = WholeTable(tallies, reading.survey.sample.rows.index)
    remote = Remote(counts.n_used, counts.n_dropped, options.freq_weights is not None, whole)
    if len(reading.survey.sample) == counts.n_used:  # every row is here, so the fit needs no passes
        return design, remote
    passes = OnDask(reading.partitions, reader_of(design, reading, options), design, counts.n_used)
    return replace(design, passes=passes), remote


def as_remote(record: Record, explorer: Explorer, remote: Remote) -> tuple[Record, Withheld]:
    """It lets go of the stand-in, and of all that was measured on that."""
    sizes = replace(
        record.sizes, rows=remote.n_rows, dropped=remote.n_dropped, has_frequencies=remote.has_frequencies
    )
    null_llf = record.null_llf if explorer.design.passes is None else explorer.problem.null_llf
    record = replace(record, rows=None, sizes=sizes, known_null_llf=null_llf)
    record = replace(record, search=replace(record.search, features=record.search.features | {DASK}))
    return record, Withheld(explorer.shown_savings)


def some_responses(formula: Formula, table: Table, frame: Any, offset: Any) -> Table:
    """Give a table with the levels, extremes and first fraction of the response and of any offset."""
    if formula.pairing is not None:  # which says so by itself
        return table
    alone = replace(formula, terms=formula.terms[:0], strata=[], series=())
    reading = read_frame(frame, alone, table, Options.of({"offset": offset}), Allowance())
    sample = reading.survey.sample if reading.survey.n_used else reading.columns.sample
    return Table.of(sample.rows.reset_index(drop=True).reindex(columns=table.label_index()))
