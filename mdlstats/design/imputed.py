"""``missing="impute"``: one design for all the completed tables.

Its rows are those of the first table, and then each further table's copies of the rows that had a gap. A row's copies
share its weight, so a model's length is its mean over the tables, and one search chooses for all of them.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..data.cells import Cells, read_cells
from ..data.chained import Chain, SubstantiveLikelihood, Target, is_nested
from ..data.rows import DROPPED
from ..data.sources import Columns
from ..data.table import Table
from ..errors import MDLError, collected, listing, warn
from ..formula import Expression
from ..limits import MOST_IMPUTED_CELLS
from ..numerics import Floats, Indices, Mask
from ..options import BY_ROW
from .build import build_design
from .copies import Copies
from .design import Design, Imputed
from .response import Response, is_column_name
from .substantive import MOST_LEVELS, Operands, Substantive, rank_levels, room_for_columns, written_terms

_KEYS = 6  # columns by which the rows are put in an order that does not depend on the caller's
_FEW_VALUES = 15
_PILED_UP = 0.03  # of the rows, at the least or the greatest value
_MOST_LOST = 0.95
_BY_CHANCE = 1e-4  # agreement within groups that is less likely than this makes a column the groups' own


class SubstantiveFitter(Protocol):
    """What the draws need of the call's family, which only a later room knows."""

    @property
    def is_least_squares(self) -> bool: ...

    def make_model(self, design: Substantive) -> SubstantiveLikelihood: ...


def _positions(design: Design) -> Indices:
    """Of the columns that its terms and random slopes read as values. One that handles gaps itself sees them."""
    formula, variables = design.request.formula, design.catalogue.variables
    is_spelt = formula.is_spelt_out(formula.terms)
    numbers = {v for term in formula.terms[is_spelt].tolist() for v in formula.variables(term)}
    numbers |= {v for random in formula.random for v in random.slopes}
    positions: list[Any] = [
        formula.first_variables(formula.terms[~is_spelt])[0],
        [v for v in numbers if formula.is_column(v)],
    ]
    for expression in variables.expressions.values():
        if expression.uses_other_rows or expression.supplied:
            raise MDLError(
                f"missing='impute' completes one row at a time, and {expression.name} reads beyond its row of the "
                "table. Compute it as a column first."
            )
    for expression in (variables.expressions[v] for v in numbers if v in variables.expressions):
        if not expression.handles_gaps:
            positions.append([variables.table.position(label) for label in expression.columns])
    return np.setdiff1d(np.concatenate(positions).astype(int), list(variables.left_out))


def _check_gap_handlers(design: Design, labels: list[Hashable]) -> None:
    for _, meaning in design.request.formula.spelt():
        if isinstance(meaning, Expression) and meaning.handles_gaps and set(meaning.columns) & set(labels):
            raise MDLError(
                f"{meaning.name} looks for gaps that missing='impute' would remove. Compute it as a column first."
            )


def _cumulative_hazards(response: Response) -> Floats:
    """Compute Nelson and Aalen's estimate for each row, within its stratum and since its entry."""
    firsts, ends = response.spans_at_risk
    size = ends.max() + 1
    at_risk = np.cumsum(np.bincount(firsts, minlength=size) - np.bincount(ends, minlength=size))
    sums = np.r_[0.0, np.cumsum(np.bincount(firsts, response.events, size) / np.maximum(at_risk, 1))]
    return sums[ends] - sums[firsts]


def _of_response(response: Response) -> Floats:
    """For survival times, the event and the cumulative hazard (White and Royston 2009)."""
    y = response.y
    if response.events is not None:
        hazard = _cumulative_hazards(response)
        columns = [response.events - hazard, hazard]
    elif response.classes:
        columns = list(y == np.arange(1, len(response.classes))[:, None])
    elif (
        y.min() == 0 and y.max() > 1
    ):  # counts and amounts, whose effects are nearer to lines in the logarithm
        columns = [np.log1p(y / np.median(y[y > 0])), y, y == 0]
    else:
        columns = [y]
    return np.array(columns, dtype=float)


def _beside_response(response: Response) -> list[Floats]:
    """List what else the model reads of each row: weights, an offset, an entry, and strata if they are few."""
    columns = [np.log(own) for own in (response.precision, response.counts) if own is not None]
    columns += [own for own in (response.offset, response.entries) if own is not None]
    for ranks in _strata(response):
        if ranks.max() < MOST_LEVELS:
            columns += list(ranks == np.arange(1, ranks.max() + 1)[:, None])
    return columns


def _strata(response: Response) -> list[Indices]:
    found = [response.strata, None if response.survey is None else response.survey.strata]
    return [rank_levels(own).astype(int) for own in found if own is not None]


def _factors(design: Design, order: Indices) -> list[Indices]:
    """List the complete factors that are terms by themselves."""
    variables = design.catalogue.variables
    return [
        pd.factorize(variables.values(number)[order])[0]
        for number, cells in variables.cells.items()
        if cells.levels
        and variables.name(number) not in variables.filled
        and design.catalogue.term_of((number,)) is not None
    ]


def _groupings(response: Response, factors: list[Indices]) -> list[Indices]:
    """List the ways in which rows go together, from the finest. Groups are numbered as they appear."""
    found = [one.codes for one in response.groupings]
    found += [] if response.clusters is None else [response.clusters]
    found += [codes for codes in (*_strata(response), *factors) if codes.max() >= MOST_LEVELS]
    distinct = {codes.tobytes(): codes for codes in (pd.factorize(one)[0] for one in found)}
    return sorted(distinct.values(), key=lambda codes: (-codes.max(), codes.tobytes()))


def _unspanned(groupings: list[Indices], factors: list[Indices]) -> list[Indices]:
    """Leave out the groupings that a factor's columns span. With those, the rest of a group gives a row away."""
    held = [codes for codes in factors if codes.max() <= room_for_columns(len(codes))]
    return [groups for groups in groupings if not any(is_nested(codes, groups) for codes in held)]


def _units(values: Floats, groupings: list[Indices]) -> Indices | None:
    """Find the coarsest grouping in each of whose groups a column has one value, if that is beyond chance."""
    is_known = ~np.isnan(values)
    levels = np.unique(values[is_known], return_inverse=True)[1]
    agreement = ((np.bincount(levels) / len(levels)) ** 2).sum()  # the chance that two rows have one value
    for groups in reversed(groupings):
        n_repeats = len(levels) - len(np.unique(groups[is_known]))
        if n_repeats * math.log(agreement) < math.log(_BY_CHANCE) and is_nested(groups[is_known], levels):
            return groups
    return None


def _read(table: Table, positions: Indices, rows: Indices) -> dict[int, Cells]:
    """In the order of their labels."""
    is_plain = [
        position < table.n_columns and table.plain[position] and not table.is_flag(position)
        for position in positions
    ]
    plain = positions[np.array(is_plain, dtype=bool)]
    cells = {
        j: Cells("number", one)
        for j, one in zip(plain.tolist(), Columns(table.source, plain, rows).read(), strict=True)
    }
    for j in np.setdiff1d(positions, plain).tolist():
        whole = read_cells(table.series(j), table.label(j))
        cells[j] = replace(whole, values=whole.values[rows])
    return {j: cells[j] for j in sorted(cells, key=lambda j: str(table.label(j)))}


def _bounds(cells: Cells, is_in_expression: bool) -> tuple[float, float] | None:
    """Of the values that a column may take; None if it may take only those that it has.

    It keeps its sign, a proportion stays one, and an end at which values pile up is taken for a limit.
    """
    values, counts = np.unique(cells.values[~cells.gaps], return_counts=True)
    if cells.kind != "number" or cells.from_text or len(values) <= _FEW_VALUES:
        return None
    low = 0.0 if values[0] >= 0 else -np.inf
    high = 0.0 if values[-1] <= 0 else 1.0 if low == 0 and values[-1] <= 1 else np.inf
    is_limit = is_in_expression | (counts[[0, -1]] > max(_PILED_UP * counts.sum(), 2))
    return (values[0] if is_limit[0] else low), (values[-1] if is_limit[1] else high)


def _support(cells: Cells) -> tuple[float, float] | None:
    """Return the bounds of a column that has a density, which one that piles up at a limit has not."""
    bounds = _bounds(cells, is_in_expression=False)
    if bounds is None:
        return None
    known = cells.values[~cells.gaps]
    is_piled_up = np.isin(known, bounds).sum() > max(_PILED_UP * len(known), 2)
    return None if is_piled_up else bounds


def _column(
    table: Table,
    position: int,
    target: Target,
    rows: Indices,
    places: Indices,
    drawn: Floats,
    origin: Indices,
) -> Any:
    """On all the copies. ``rows`` are the table's in the target's order, and the values ``drawn`` go to ``places``."""
    column = table.series(position)
    if target.bounds is None:
        values, first = np.unique(target.values, return_index=True)
        sources = origin.copy()
        sources[places] = rows[first[np.searchsorted(values, drawn)]]
        return column.iloc[sources].array
    numbers = read_cells(column, table.label(position)).values[origin]
    numbers[places] = drawn
    return numbers


def _chain(
    design: Design,
    cells: dict[int, Cells],
    order: Indices,
    in_expressions: set[Hashable],
    groupings: list[Indices],
    unspanned: list[Indices],
) -> tuple[Chain, Indices]:
    """On the rows in some order. It comes with each predictor's position in the table, or -1."""
    response = design.response.take(order)
    table = design.catalogue.table
    named = {table.position(label) for term in design.treatment for label in design.catalogue.columns(term)}
    of_response = _of_response(response)
    blocks = [of_response, *_beside_response(response)]
    owners = [-1] * (len(of_response) + len(blocks) - 1)
    n_always = len(owners)
    targets = []
    for j in sorted(cells, key=lambda j: j not in named):
        values = cells[j].values[order]
        has_two_values = np.isnan(values).any() and len(np.unique(values[~np.isnan(values)])) <= 2
        is_factor = cells[j].kind in ("factor", "flag") or bool(has_two_values)
        values = rank_levels(values) if is_factor else values
        levels = np.arange(1, min(np.nanmax(values) + 1, MOST_LEVELS))[:, None] if is_factor else None
        blocks.append(np.nan_to_num(values[None]) if levels is None else values == levels)
        if np.isnan(values).any():
            places = len(owners) + np.arange(len(blocks[-1]))
            bounds = None if is_factor else _bounds(cells[j], table.label(j) in in_expressions)
            support = None if is_factor else _support(cells[j])
            targets.append(Target(j, values, is_factor, places, bounds, support, _units(values, groupings)))
        owners += [j] * len(blocks[-1])
        n_always = len(owners) if j in named else n_always
    chain = Chain(targets, np.vstack(blocks).astype(float), len(of_response), n_always, unspanned)
    return chain, np.array(owners)


def _is_plain(designs: list[Design], factors: list[Indices]) -> bool:
    """Tell whether the call is least squares on the table's own columns, which regressions alone agree with."""
    design = designs[0]
    options, response, catalogue = design.request.options, design.response, design.catalogue
    has_structure = (
        len(designs) > 1
        or any(codes.max() >= MOST_LEVELS for codes in factors)
        or options.interactions
        or response.groupings
        or any(one is not None for one in (response.clusters, response.precision, response.counts))
    )
    are_columns = catalogue.formula.is_column(catalogue.numbers[written_terms(design)]).all()
    return bool(are_columns) and not has_structure


def _draws(
    designs: list[Design], cells: dict[int, Cells], order: Indices, fitter: SubstantiveFitter
) -> tuple[Chain, list[list[Floats]]]:
    """Run the chain. By table and target, it gives the values drawn for the gaps."""
    design = designs[0]
    expressions = [own for one in designs for own in one.catalogue.variables.expressions.values()]
    in_expressions = {label for own in expressions if not own.handles_gaps for label in own.columns}
    factors = _factors(design, order)
    groupings = _groupings(design.response.take(order), factors)
    unspanned = _unspanned(groupings, factors)
    chain, owners = _chain(design, cells, order, in_expressions, groupings, unspanned)
    with collected():  # the fit itself gives any warnings
        model = None
        is_skewed = any(target.is_skewed for target in chain.targets)
        if is_skewed or not (fitter.is_least_squares and _is_plain(designs, factors)):
            chain.warm_up()
            operands = Operands(design, order, chain.targets, chain.values)
            model = fitter.make_model(
                Substantive.of(designs, order, operands, owners[chain.relevant], unspanned)
            )
        return chain, list(chain.tables(design.request.options.imputations, model))


def _copies(design: Design, origin: Indices, rows: Indices, chain: Chain) -> Copies:
    """Say what the copies are worth. ``rows`` are the table's, in the chain's order."""
    table, options, response = design.catalogue.table, design.request.options, design.response
    has_group_effects = response.groupings or (response.clusters is not None and options.search != "none")
    known = np.ones(table.n_columns)
    is_single = np.zeros(table.n_rows, bool)
    lost = min(chain.lost_share, _MOST_LOST)
    for target, drawn in zip(chain.targets, chain.drawn_rows, strict=True):
        share = min(len(drawn) / len(rows), _MOST_LOST)
        if has_group_effects and target.units is not None:
            is_single[rows[drawn]] = True
            share = 2 * share / (1 + share)  # one table's own noise is evidence of nothing either
        if target.position < len(known):
            known[target.position] = 1 - share
    return Copies(
        origin, table.n_rows, options.imputations, known, 1 - lost, is_single if is_single.any() else None
    )


def _completed(designs: list[Design], fitter: SubstantiveFitter) -> tuple[Table, Copies, dict[Hashable, int]]:
    """And the count of gaps in each column."""
    design = designs[0]
    table = design.catalogue.table
    count = design.request.options.imputations
    rows = np.arange(table.n_rows)[design.positions]
    cells = _read(table, np.unique(np.concatenate(list(map(_positions, designs)))), rows)
    cells = {j: own for j, own in cells.items() if not own.gaps.all()}
    gaps = {j: own.gaps for j, own in cells.items() if own.gaps.any()}
    for one in designs:
        _check_gap_handlers(one, list(map(table.label, gaps)))
    incomplete = rows[np.any([np.zeros(len(rows), bool), *gaps.values()], axis=0)]
    origin = np.r_[np.arange(table.n_rows), np.tile(incomplete, count - 1)]
    if len(origin) * table.n_columns > MOST_IMPUTED_CELLS:
        raise MDLError(
            f"The {count} completed tables would hold {len(origin) * table.n_columns:,} cells, and the limit is "
            f"{MOST_IMPUTED_CELLS:,}. Lower imputations=, pass only the columns that are needed, or use missing='fill'."
        )
    columns = {}
    copies = Copies(origin, table.n_rows, 1, np.ones(table.n_columns), 1.0)
    if gaps:
        keys = [own.values for own in cells.values() if own.kind != "factor"][:_KEYS]
        order = np.lexsort([*keys[::-1], design.response.y])
        chain, tables = _draws(designs, cells, order, fitter)
        for target, *drawn in zip(chain.targets, *tables, strict=True):
            j = target.position
            own = rows[order][gaps[j][order]]
            further = (
                table.n_rows
                + np.arange(count - 1)[:, None] * len(incomplete)
                + np.searchsorted(incomplete, own)
            )
            columns[j] = _column(
                table, j, target, rows[order], np.r_[own, further.ravel()], np.concatenate(drawn), origin
            )
        copies = _copies(design, origin, rows[order], chain)
    return table.taken(origin, columns), copies, {table.label(j): int(own.sum()) for j, own in gaps.items()}


def _on_copies(design: Design, table: Table, copies: Copies) -> Design:
    request = design.request

    def copied(argument: Any, name: str) -> Any:
        is_values = argument is not None and not is_column_name(argument)
        return request.table.aligned(argument, name).iloc[copies.origin].array if is_values else argument

    by_row = {name: copied(getattr(request.options, name), name) for name in BY_ROW}
    return build_design(
        replace(
            request,
            table=table,
            options=replace(request.options, missing="drop", **by_row),
            gaps={label: gaps[copies.origin] for label, gaps in request.gaps.items()},
            weightless=None if request.weightless is None else request.weightless[copies.origin],
            copies=copies,
        )
    )


def _lost_rows(plain: Design, stacked: list[Design], copies: Copies) -> Mask:
    """Those of which a copy cannot be used, for a gap in a grouping or a term that is undefined."""
    lost = np.zeros(copies.n_rows, bool)
    for design in stacked:
        lost[np.delete(copies.origin, design.positions)] = True
    lost[np.delete(np.arange(copies.n_rows), plain.positions)] = False
    return lost


def imputed(plain: list[Design], fitter: SubstantiveFitter) -> list[Design]:
    """From each predictor's design on the table as it is, whose gaps are filled once."""
    while True:
        table, copies, gaps = _completed(plain, fitter)
        with collected() as warnings:
            stacked = [_on_copies(design, table, copies) for design in plain]
        if not (lost := _lost_rows(plain[0], stacked, copies)).any():
            break
        label = "groupings and undefined terms"
        with collected():
            more: dict[Hashable, Mask] = {label: lost | plain[0].request.gaps.get(label, False)}
            plain = [build_design(replace(one.request, gaps={**one.request.gaps, **more})) for one in plain]
    for message in dict.fromkeys(warnings):
        warn(message)
    ranked = [f"{label} ({count:,})" for label, count in sorted(gaps.items(), key=lambda item: -item[1])]
    # The stacked design would blame a dropped row's other gaps too.
    notes = [note for note in plain[0].notes if DROPPED in note]
    notes += [note for note in stacked[0].notes if DROPPED not in note]
    notes += [f"Gaps were imputed {copies.count} times in {listing(ranked, 8)}."] if gaps else []
    return [
        replace(design, imputed=Imputed(own, copies), advice=(), notes=tuple(notes))
        for design, own in zip(stacked, plain, strict=True)
    ]
