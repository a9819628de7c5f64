"""The stand-in: a small weighted table on which a design comes out as it would on the whole frame.

It holds the survey's sample of the rows used. The first pass's rows follow, with no weight, for the labels and types
that only dropped rows show.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data.expressions import Evaluated, Inputs, Value
from ..data.intake import is_duration
from ..data.rows import RowGaps
from ..design import Design, Table, build_design
from ..design.build import Request
from ..design.encoders import Variable
from ..errors import collected
from ..formula import Expression, Formula
from ..numerics import Floats, Indices
from . import calibration
from .learning import refuse_other_rows
from .passes import reader_of
from .plan import mark_gaps, read_variable
from .reading import Reading
from .redundancy import Claim, Copy, find_exceptions, list_claims
from .sampling import concatenate_rows

_MICROSECONDS_A_DAY = 86_400e6


@dataclass(frozen=True)
class StandIn:
    """Rows of the frame, and the values that some of their variables have in place of their own."""

    rows: pd.DataFrame
    weights: Floats
    moved: dict[int, Floats]  # by the variable's number
    n_exceptions: int = 0  # the last rows, which refute a claim and so are never moved


def _write_column(column: pd.Series, variable: Variable, values: Floats) -> pd.Series:
    """Give a column these values in its first rows, in a type that is read as its own is."""
    if variable.kind == "date":
        unit = "timedelta64[us]" if is_duration(column) else "datetime64[us]"
        times = pd.Series(np.round(values * _MICROSECONDS_A_DAY).astype(unit))
        return times.reindex(column.index)
    numbers = pd.Series(values).reindex(column.index)
    if variable.from_text:
        return numbers.map(repr, na_action="ignore").astype(object)
    return numbers


def _without_repeats(column: pd.Series) -> pd.Series:
    """Number the labels that occur again, so that no two are equal."""
    labels = column.astype(object)
    is_repeat = labels.duplicated().to_numpy() & ~mark_gaps(column)
    return labels.mask(is_repeat, labels.astype(str) + " #" + column.index.astype(str))


def _evaluate(
    variable: Variable, written: Expression, table: Table, n_used: int
) -> tuple[Expression, Value] | None:
    assert variable.expression is not None
    inputs = Inputs(replace(variable.expression, reads_text=written.reads_text), table)
    rows = inputs.complete & (np.arange(table.n_rows) < n_used)
    if not rows.any():  # which the design refuses
        return None
    trained, value = inputs.train(rows, np.flatnonzero(rows))
    if trained.uses_other_rows:
        raise refuse_other_rows(trained)
    return trained, value


def _with_values(formula: Formula, table: Table, stand_in: StandIn, reading: Reading) -> Formula:
    """Give the formula, with each expression trained and holding its values on the stand-in."""
    formula = formula.copy()
    for place, (number, written) in enumerate(formula.spelt()):
        if not isinstance(written, Expression) or number not in reading.scope.variables:
            continue
        if found := _evaluate(reading.scope.variables[number], written, table, len(stand_in.rows)):
            trained, value = found
            if number in stand_in.moved:
                np.atleast_2d(value.cells.values)[:, : len(stand_in.rows)] = stand_in.moved[number]
            formula.spelt_out[place] = Evaluated(**vars(written), trained=trained, value=value)
    return formula


def _build(request: Request, stand_in: StandIn, reading: Reading) -> tuple[Design, list[str]]:
    """Build a design, and give its warnings with it."""
    first = reading.columns.sample
    others = first.rows.iloc[~np.isin(first.places, reading.survey.sample.places)]
    rows = concatenate_rows([stand_in.rows, reading.plan.unite_categories(others)]).reset_index(drop=True)
    labels = request.table.label_index()
    formula = _with_values(request.formula, Table.of(rows), stand_in, reading)
    rows = rows.copy()
    for number in filter(formula.is_column, stand_in.moved):
        variable = reading.scope.variables[number]
        variable = replace(variable, from_text=reading.columns.read(variable.name).from_text)
        rows[variable.name] = _write_column(rows[variable.name], variable, stand_in.moved[number][0])
    # The frame's counts have said which factors are identifiers. Here those are the ones with no level twice.
    for label in reading.identifiers:
        rows[label] = _without_repeats(rows[label])
    request = replace(
        request,
        formula=formula,
        table=Table.of(rows.reindex(columns=labels)),
        options=replace(request.options, freq_weights=np.r_[stand_in.weights, np.zeros(len(others))]),
        allowance=request.allowance._replace(levels_per_row=1.0),
    )
    with collected() as warnings:
        return build_design(request), warnings


def _match(stand_in: StandIn, numbers: list[int], reading: Reading, fills: bool) -> StandIn:
    """Give these numeric variables the frame's quantiles. A value that no row is moved to gets a row of its own."""
    frame = reading.plan.convert(stand_in.rows)
    everything = np.ones(len(frame), bool)
    sampled = slice(len(frame) - stand_in.n_exceptions)
    weights = stand_in.weights
    moved = {v: np.array(read_variable(reading.scope.variables[v], frame, everything)[0]) for v in numbers}
    wholes = {v: reading.survey.distributions[reading.scope.locate(v)] for v in numbers}
    columns = [(v, i, whole) for v in numbers for i, whole in enumerate(wholes[v]) if len(whole.values)]
    lacking = {}
    for v, i, whole in columns:
        if not calibration.has_few_values(whole, is_factor=False):
            moved[v][i, sampled] = calibration.match_quantiles(moved[v][i, sampled], weights[sampled], whole)
            lacking[v, i] = calibration.list_lacking(moved[v][i], weights, whole)

    n_further = max(map(len, lacking.values()), default=0)
    further = np.random.default_rng(0).choice(len(frame), n_further, p=weights / weights.sum())
    rows: Indices = np.r_[np.arange(len(frame)), further]
    counts = np.r_[reading.plan.read_counts(frame), np.ones(n_further)]
    weights = calibration.scale_to_total(np.r_[weights, np.ones(n_further)], counts, reading.survey.total)
    moved = {v: values[:, rows] for v, values in moved.items()}
    for (v, i), values in lacking.items():
        moved[v][i, len(frame) :][: len(values)] = values
    if fills:
        repeats = np.bincount(RowGaps(weights > 0, "fill", weights).repeated(weights > 0))
        for v, i, whole in columns:
            moved[v][i] = calibration.match_median(moved[v][i], repeats, whole)
    return StandIn(stand_in.rows.iloc[rows], weights, moved)


def _with_copies(stand_in: StandIn, claims: list[Claim]) -> StandIn:
    """Keep each moved number a copy of the one that it copies in the frame."""
    moved = dict(stand_in.moved)
    for claim in claims:
        is_moved = len(claim.variables) == 2 and set(claim.variables) <= set(moved)
        if is_moved and isinstance(claim, Copy) and claim.is_exact:
            own, original = claim.variables
            moved[own] = np.where(np.isnan(moved[own]), np.nan, claim.predict(moved[original]))
    return replace(stand_in, moved=moved)


def _with_exceptions(
    request: Request, stand_in: StandIn, reading: Reading
) -> tuple[StandIn, dict[tuple[int, ...], Claim]]:
    """Add rows until the terms that are constant or copies here are so in the frame, and list those."""
    tried: set[tuple[int, ...]] = set()
    while True:
        design = _build(request, stand_in, reading)[0]
        claims = list_claims(design)
        untried = [claim for terms, claim in claims.items() if terms not in tried]
        if not untried:
            return stand_in, claims
        tried |= set(claims)
        rows = find_exceptions(reading.partitions, reader_of(design, reading, request.options), untried)
        if rows is None:
            return stand_in, claims
        stand_in = StandIn(
            concatenate_rows([stand_in.rows, rows]),
            np.r_[stand_in.weights, np.ones(len(rows))],
            {},
            stand_in.n_exceptions + len(rows),
        )


def build_on_stand_in(request: Request, reading: Reading) -> tuple[Design, list[str]]:
    """Build the frame's design, and give its warnings with it."""
    sample = reading.survey.sample
    if len(sample) == reading.survey.n_used:
        return _build(request, StandIn(sample.rows, sample.counts, {}), reading)
    stand_in = StandIn(sample.rows, calibration.rake(sample, reading.survey.distributions), {})
    stand_in, claims = _with_exceptions(request, stand_in, reading)
    numbers = [
        key
        for key, variable in reading.scope.variables.items()
        if isinstance(key, int) and key not in request.formula.non_predictors
        if variable.kind in ("number", "date")
    ]
    while True:
        matched = _match(stand_in, numbers, reading, request.options.missing == "fill")
        design, warnings = _build(request, _with_copies(matched, list(claims.values())), reading)
        # Moving values must neither make nor break a constant or a copy, so those of such a term stay.
        found = list_claims(design)
        both = claims | found
        harmed = {v for terms in set(claims) ^ set(found) for v in both[terms].variables}
        if harmed.isdisjoint(numbers):
            return design, warnings
        numbers = [v for v in numbers if v not in harmed]
