"""Training a formula's expressions on all the partitions.

A call such as ``standardize(w)`` or ``w.median()`` learns from the distribution of its argument. One pass finds that
for the innermost calls of every expression, and what they learn becomes constants. Any other use of the other rows is
refused.
"""

import ast
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.expressions import Inputs
from ..data.rows import RowGaps
from ..design import Table
from ..errors import MDLError
from ..formula import Expression
from ..formula.evaluation import local_names, names_in
from ..formula.expression import as_our_error
from ..formula.listed import is_numpy_name
from ..formula.training import Rewriter, has_rows, is_row_wise, uses_columns
from ..formula.transforms import LEARNERS, Counted, Learnt, cc, center, cr, standardize, te
from ..numerics import Floats, Indices
from .distributions import QuantileSketch
from .partitions import Partitions
from .plan import Plan
from .summaries import convert_like, convert_to_numbers, is_summary, summarise

# Up to this many distinct values are held exactly. Beyond, a quantile is right to one part in 100,000 of the rows.
_HELD_VALUES = 2**18
_TRIAL_ROWS = 400


def refuse_other_rows(expression: Expression) -> MDLError:
    return MDLError(
        f"The value of {expression.name} in a row depends on other rows, which lie in other partitions. Compute it "
        "as a column first. On a Dask DataFrame, a formula can learn only center(), standardize(), poly(), the "
        "splines, and a number's mean, std, var, sum, min, max, median and quantiles."
    )


@dataclass(frozen=True)
class _Argument:
    """The part of an expression whose distribution a call needs."""

    expression: Expression
    part: Expression

    def evaluate(self, columns: list[pd.Series]) -> tuple[Floats, Indices]:
        """Give its values, a column of them to a row, and the rows that they are of, which a filter makes fewer."""
        value = self.part.evaluate(columns)
        rows = np.arange(len(columns[0]))
        if isinstance(value, pd.Series) and len(value) < len(rows):
            rows = rows[value.index]
        if not has_rows(value, len(rows)):
            raise TypeError("it has no value for each row")
        return np.atleast_2d(convert_to_numbers(value).T), rows

    def can_be_pooled(self, columns: list[pd.Series]) -> bool:
        """Try whether its values on some runs of rows, which overlap, are those on the runs put together."""
        rows = np.arange(len(columns[0]))[:_TRIAL_ROWS]
        runs = [rows[::2], rows[len(rows) // 2 :], rows[:2]]
        try:
            together, *apart = (
                self.evaluate([column.take(run).reset_index(drop=True) for column in columns])[0]
                for run in (np.concatenate(runs), *runs)
            )
        except (TypeError, ValueError, IndexError):
            return False
        pooled = np.hstack(apart)
        return pooled.shape == together.shape and np.allclose(pooled, together, atol=0, equal_nan=True)


def _learn_transform(
    function: Any, wholes: list[QuantileSketch], arguments: list[Any], keywords: dict[str, Any]
) -> Learnt:
    if function is te:
        return {"constraints": np.array([[np.average(one.values, weights=one.counts) for one in wholes]])}
    found = [LEARNERS[function](_count_values(function, one), *arguments, **keywords) for one in wholes]
    if len(found) == 1:
        return found[0]
    if function not in (center, standardize):
        raise ValueError("it takes one column of numbers")
    return {name: np.array([one[name] for one in found]) for name in found[0]}


def _count_values(function: Any, whole: QuantileSketch) -> Counted:
    values, counts = whole.values, whole.counts
    if function in (cr, cc) and not whole.is_exact:  # their knots are spaced by distinct values
        ranks = np.cumsum(whole.n_distinct) - whole.n_distinct / 2
        values = np.interp(np.linspace(ranks[0], ranks[-1], len(ranks)), ranks, whole.values)
        nearest = np.searchsorted((values[1:] + values[:-1]) / 2, whole.values)
        counts = np.bincount(nearest, whole.counts, len(values))
    if whole.gaps:
        return Counted(np.r_[values, np.nan], np.r_[counts, whole.gaps])
    return Counted(values, counts)


class _Trainer:
    """Replaces an expression's calls by what they learn, from the innermost. ``columns`` are a sample of its own."""

    def __init__(self, expression: Expression, columns: list[pd.Series]) -> None:
        self._expression = expression
        self._columns = columns
        self._rewriter = Rewriter(expression)
        self._local = local_names(self._rewriter.tree)
        self._waiting = [node for node in ast.walk(self._rewriter.tree) if self._may_learn(node)]

    def _evaluate(self, node: ast.AST) -> Any:
        return self._rewriter.part(node).evaluate(self._columns)

    def _find_transform(self, call: ast.Call) -> Any:
        function = self._evaluate(call.func) if isinstance(call.func, ast.Name) else None
        return function if any(function is transform for transform in LEARNERS) else None

    def _may_learn(self, node: Any) -> bool:
        if not isinstance(node, ast.Call) or (self._local - local_names(node)).intersection(names_in(node)):
            return False
        if isinstance(node.func, ast.Attribute):
            return is_summary(node.func.attr) and uses_columns(node)
        if self._find_transform(node) is te:
            return any(isinstance(self._evaluate(keyword.value), str) for keyword in node.keywords)
        return self._find_transform(node) is not None and uses_columns(node)

    def _split(self, call: ast.Call) -> tuple[ast.expr, list[ast.expr], list[ast.keyword]]:
        """Split a call's arguments into the one that it learns from, and the others."""
        if self._find_transform(call) is te:
            return ast.Call(call.func, call.args, []), [], []
        if isinstance(call.func, ast.Attribute) and not is_numpy_name(call.func):
            return call.func.value, call.args, call.keywords
        named = [keyword.value for keyword in call.keywords if keyword.arg in ("x", "a")]
        if not (arguments := [*named, *call.args]):
            raise refuse_other_rows(self._expression)
        return arguments[0], arguments[1:], [one for one in call.keywords if one.value not in named]

    def list_innermost(self) -> dict[ast.Call, _Argument]:
        """List the calls that can learn in the next pass."""
        found = {}
        for call in self._waiting[::-1]:  # inner calls first
            assert isinstance(call, ast.Call)
            if any(node in self._waiting for node in ast.walk(call) if node is not call):
                continue
            if self._find_transform(call) is None and self._is_no_summary(call):
                self._waiting.remove(call)
                continue
            data, others, keywords = self._split(call)
            found[call] = _Argument(self._expression, self._rewriter.part(data))
            if any(map(uses_columns, [*others, *keywords])) or not found[call].can_be_pooled(self._columns):
                self._evaluate(call)  # a mistake in the call is the better reason
                raise refuse_other_rows(self._expression)
        return found

    def _is_no_summary(self, call: ast.Call) -> bool:
        """Tell whether a call is made of constants by now, or works across a row as ``np.max([a, b], axis=0)`` does."""
        return not uses_columns(call) or has_rows(self._evaluate(call), len(self._columns[0]))

    def learn(self, call: ast.Call, wholes: list[QuantileSketch]) -> None:
        """Fix a call, given the distribution of each column of its argument."""
        data, others, named = self._split(call)
        arguments = list(map(self._evaluate, others))
        keywords = {str(keyword.arg): self._evaluate(keyword.value) for keyword in named}
        function = self._find_transform(call)
        with np.errstate(all="ignore"):
            if function is None:
                value = self._summarise(call, wholes, [self._evaluate(data), *arguments], keywords)
                self._rewriter.replace({call: self._rewriter.summary(value)})
            else:
                name = self._expression.name
                learnt = as_our_error(name, lambda: _learn_transform(function, wholes, arguments, keywords))
                self._rewriter.fix_arguments(call, learnt, len(call.args) if function is te else 1)
        self._waiting.remove(call)

    def _summarise(
        self, call: ast.Call, wholes: list[QuantileSketch], arguments: list[Any], keywords: dict[str, Any]
    ) -> Any:
        assert isinstance(call.func, ast.Attribute)
        if len(wholes) > 1:
            raise refuse_other_rows(self._expression)
        try:
            numbers = summarise(call.func.attr, not is_numpy_name(call.func), wholes[0], arguments, keywords)
            return convert_like(numbers, self._evaluate(call))
        except TypeError:
            raise refuse_other_rows(self._expression) from None

    def finish(self) -> Expression:
        expression = self._rewriter.finished()
        if not is_row_wise(expression, self._columns):
            raise refuse_other_rows(expression)
        return expression


def _read_partition(
    frame: pd.DataFrame, number: int, plan: Plan, arguments: list[_Argument]
) -> list[list[QuantileSketch]]:
    frame = plan.convert(frame)
    settled = plan.settle_rows(frame)[1]
    counts = np.maximum(np.round(plan.read_counts(frame)), 1)  # as rows are repeated in memory
    found: list[list[QuantileSketch]] = []
    for argument in arguments:
        inputs = Inputs(argument.expression, Table.of(frame))
        rows = settled & inputs.complete
        if not rows.any():
            found.append([])
            continue
        values, kept = argument.evaluate(inputs.take(rows))
        found.append([QuantileSketch.of(column, counts[rows][kept], _HELD_VALUES) for column in values])
    return found


def _merge(parts: list[list[list[QuantileSketch]]]) -> list[list[QuantileSketch]]:
    return [
        [QuantileSketch.merge(list(column)) for column in zip(*filter(None, argument), strict=True)]
        for argument in zip(*parts, strict=True)
    ]


def train_expressions(
    expressions: dict[int, Expression],
    sample: pd.DataFrame,
    is_whole: bool,
    partitions: Partitions,
    plan: Plan,
) -> dict[int, Expression]:
    """Make each expression a function of one row. A ``sample`` that is the whole frame needs no pass."""
    sample = plan.convert(sample)
    settled = plan.settle_rows(sample)[1]
    trained = dict(expressions)
    trainers = {}
    for number, expression in expressions.items():
        inputs = Inputs(expression, Table.of(sample))
        rows = settled & inputs.complete
        if is_whole and rows.any():
            repeated = RowGaps(settled, "drop", plan.read_counts(sample)).repeated(rows)
            trained[number] = inputs.train(rows, repeated)[0]
        elif not is_whole and inputs.complete.any():
            # Any rows show what kind of call each is. Those that are used are sure not to make one fail.
            enough = rows if rows.sum() >= _TRIAL_ROWS else inputs.complete
            trainers[number] = _Trainer(expression, inputs.take(enough))
    while calls := [(one, *pair) for one in trainers.values() for pair in one.list_innermost().items()]:
        found = partitions.reduce(_read_partition, _merge, plan, [argument for _, _, argument in calls])
        if not all(found):  # no row is left, which the survey will explain
            return trained
        for (trainer, call, _), wholes in zip(calls, found, strict=True):
            trainer.learn(call, wholes)
    trained |= {number: trainer.finish() for number, trainer in trainers.items()}
    for expression in trained.values():
        if expression.uses_other_rows:
            raise refuse_other_rows(expression)
    return trained
