"""The passes that come before a design: from a formula and a frame to its trained variables and their survey."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.cells import NestedColumn
from ..data.expressions import Inputs
from ..data.row_counts import RowCounts
from ..design import Table
from ..design.allowance import Allowance
from ..design.encoders import Variable
from ..design.response import is_column_name
from ..errors import MDLError, OptionError
from ..formula import Expression, Formula
from ..options import Options
from .columns import FrameColumns, read_columns
from .learning import train_expressions
from .partitions import Partitions, is_numeric
from .plan import Plan
from .survey import FrameSurvey, SurveyedColumns, survey


@dataclass(frozen=True)
class Reading:
    """All that is known of a frame before its design is built."""

    partitions: Partitions
    columns: FrameColumns
    identifiers: list[Hashable]  # the columns that have a level for most rows
    plan: Plan
    scope: SurveyedColumns
    survey: FrameSurvey


def _name_columns(options: Options, table: Table) -> dict[str, Hashable]:
    """Give the columns that options name."""
    named = {name: getattr(options, name) for name in ("weights", "freq_weights", "offset")}
    for name, label in named.items():
        if label is not None and not is_column_name(label):
            raise OptionError(f"With a Dask DataFrame, {name}= must name a column. Add it with .assign().")
        if label is not None and table.position(label) is None:
            raise MDLError(f"{name}={label!r} is not a column. {table.advice_for(label)}")
    return {name: label for name, label in named.items() if label is not None}


def _list_columns(variables: Iterable[Variable], costing_rows: bool = False) -> tuple[Hashable, ...]:
    """List the columns that variables read, or only those in which a gap is a gap in the variable."""
    kept = (one for one in variables if not (costing_rows and one.expression and one.expression.handles_gaps))
    return tuple(dict.fromkeys(label for variable in kept for label in variable.columns))


def _list_variables(formula: Formula, table: Table) -> dict[int, Variable]:
    """List the formula's variables by name, in the order in which their gaps are blamed. Their kinds come later."""
    predictors = {part for term in formula.terms.tolist() for part in formula.variables(term)}
    numbers = sorted(
        predictors.union(formula.non_predictors),
        key=lambda v: (
            not formula.is_column(v),
            v in predictors and formula.is_column(v) and table.plain[v],
            v,
        ),
    )
    meanings = {number: formula.meaning(number) for number in numbers}
    return {
        number: Variable(meaning.name, "number", expression=meaning)
        if isinstance(meaning, Expression)
        else Variable(table.label(number), "number")
        for number, meaning in meanings.items()
    }


def _read_kinds(columns: FrameColumns, labels: Iterable[Hashable]) -> dict[Hashable, tuple[Any, bool]]:
    """Give each readable column's kind, and whether that was read from text. The design refuses the others."""
    kinds = {}
    for label in labels:
        with suppress(MDLError):
            cells = columns.read(label)
            kinds[label] = cells.kind, cells.from_text
    return kinds


def _with_types(plan: Plan, columns: FrameColumns, expressions: list[Expression]) -> Plan:
    rows = columns.sample.rows
    as_text = {label for expression in expressions if expression.reads_text for label in expression.columns}
    kinds = _read_kinds(columns, (label for label in rows if label not in as_text))
    return replace(
        plan,
        categories={label: own for label, own in rows.dtypes.items() if isinstance(own, pd.CategoricalDtype)},
        numbers_as_text=tuple(label for label, kind in kinds.items() if kind == ("number", True)),
    )


def _keep_labels_as_text(expression: Expression, columns: FrameColumns, plan: Plan) -> Expression:
    """Have an expression read a factor as text even in a partition whose only labels are "1" and "2"."""
    rows = columns.sample.rows
    texts = [
        one for one in expression.columns if not is_numeric(rows[one]) and one not in plan.numbers_as_text
    ]
    kinds = [kind for kind, _ in _read_kinds(columns, texts).values()]
    return replace(expression, reads_text=True) if kinds == ["factor"] * len(texts) else expression


def _describe_column(
    number: int, variable: Variable, formula: Formula, columns: FrameColumns
) -> Variable | None:
    """Give a column its kind, or give None if the design will leave it out as nested, empty or a date."""
    is_response = number in formula.left_side
    try:
        kind = columns.read(variable.name).kind
    except NestedColumn:
        if is_response or number in formula.named:
            raise
        return None
    is_unusable = not columns.n_present[variable.name] or (kind == "date" and number not in formula.named)
    return None if is_unusable and not is_response else replace(variable, kind=kind)


def _describe_expression(expression: Expression, columns: FrameColumns, plan: Plan) -> Variable:
    """Give a trained expression its kind and its width."""
    sample = plan.convert(columns.sample.rows)
    inputs = Inputs(expression, Table.of(sample))
    settled = inputs.complete & plan.settle_rows(sample)[1]
    rows = settled if settled.any() or columns.is_whole else inputs.complete
    if not rows.any():
        return Variable(expression.name, "number", expression=expression)
    cells = inputs.evaluate(rows, as_factor=False).cells
    return Variable(
        expression.name, cells.kind, expression=expression, width=len(np.atleast_2d(cells.values))
    )


def _train(
    variables: dict[int, Variable],
    numbers: Iterable[int],
    columns: FrameColumns,
    partitions: Partitions,
    plan: Plan,
) -> dict[int, Variable]:
    """Give the variables, with the expressions of these numbers trained."""
    expressions = {
        number: _keep_labels_as_text(expression, columns, plan)
        for number in numbers
        if (expression := variables[number].expression)
    }
    trained = train_expressions(expressions, columns.sample.rows, columns.is_whole, partitions, plan)
    return variables | {number: _describe_expression(one, columns, plan) for number, one in trained.items()}


def _choose_variables(
    written: dict[int, Variable], formula: Formula, columns: FrameColumns, allowance: Allowance
) -> tuple[dict[int, Variable], list[Hashable]]:
    """Give the variables that are not left out, since only their gaps cost rows, and the identifiers."""
    variables = {}
    identifiers = []
    for number, variable in written.items():
        found = variable if variable.expression else _describe_column(number, variable, formula, columns)
        if found is None:
            continue
        may_name_rows = found.kind == "factor" and number not in formula.left_side
        if may_name_rows and columns.is_identifier(found.name, allowance.levels_per_row):
            identifiers.append(found.name)
        else:
            variables[number] = found
    return variables, identifiers


def read_frame(frame: Any, formula: Formula, table: Table, options: Options, allowance: Allowance) -> Reading:
    """Read a frame in two passes, and one more for each depth at which expressions learn from the rows."""
    named = _name_columns(options, table)
    written = _list_variables(formula, table)
    expressions = [variable.expression for variable in written.values() if variable.expression]
    labels = list(dict.fromkeys([*_list_columns(written.values()), *named.values()]))
    partitions = Partitions(frame[labels])
    plan = Plan(tuple(label for name, label in named.items() if name != "offset"), named.get("freq_weights"))
    columns = read_columns(partitions, plan, [expression.columns for expression in expressions])
    if columns is None:
        RowCounts(0, 0, 0, {}).check(options.missing)
    assert columns is not None

    variables, identifiers = _choose_variables(written, formula, columns, allowance)
    partitions.unread = frozenset(labels) - {*_list_columns(variables.values()), *named.values()}
    offset = [named["offset"]] if "offset" in named else []
    unfilled = [v for v in variables if options.missing != "fill" or v in formula.non_predictors]
    needed = (*offset, *_list_columns((variables[v] for v in unfilled), costing_rows=True))
    plan = replace(_with_types(plan, columns, expressions), needed=tuple(dict.fromkeys(needed)))

    # A row of no trials is not learnt from, so the counts are trained first.
    trials = formula.left_side if formula.pairing == "cbind" else []
    variables = _train(variables, trials, columns, partitions, plan)
    plan = replace(plan, trials=tuple(variables[v] for v in trials))
    variables = _train(variables, [v for v in variables if v not in trials], columns, partitions, plan)
    plan = replace(plan, required=tuple(variables[v] for v in unfilled if variables[v].expression))

    of_options = [(name, Variable(label, "number")) for name, label in named.items()]
    scope = SurveyedColumns(
        dict([*variables.items(), *of_options]),
        _list_columns(variable for variable in variables.values() if variable.expression),
        tuple(formula.non_predictors),
        (*offset, *_list_columns((variables[v] for v in formula.non_predictors), costing_rows=True)),
        bool(options.interactions),
    )
    return Reading(partitions, columns, identifiers, plan, scope, survey(partitions, plan, scope))
