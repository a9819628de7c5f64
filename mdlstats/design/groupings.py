"""Random terms: which group each row is in, and the columns whose coefficients vary between the groups."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.table import Table
from ..errors import MDLError, warn
from ..formula import Random, contrast_coding
from ..limits import MOST_RANDOM_COLUMNS
from ..numerics import Floats, Indices, Mask
from .encoders import Coding, Encoder, Values, Variable
from .response import Grouping, Response
from .variables import Variables

# Their spread follows from their mean, so an effect for each row does not compete with a residual variance.
_WITHOUT_DISPERSION = ("binomial", "poisson")


@dataclass(frozen=True)
class RandomTerm:
    """How a random term is computed on any rows."""

    name: str  # of its grouping
    source: str  # as written in a formula
    factors: tuple[Variable, ...]
    groups: Indices  # for each group, its level of each factor
    intercept: bool
    slopes: tuple[Encoder, ...]

    @property
    def column_names(self) -> list[Hashable]:
        names = [name for slope in self.slopes for name in slope.column_names]
        return ["Intercept", *names] if self.intercept else names

    @property
    def labels(self) -> list[Any]:
        labels = [
            [factor.levels[code] for factor, code in zip(self.factors, row, strict=True)]
            for row in self.groups
        ]
        return [row[0] if len(row) == 1 else ":".join(map(str, row)) for row in labels]

    def columns(self, slopes: list[Floats], n_rows: int) -> Floats:
        return np.concatenate([np.ones((int(self.intercept), n_rows)), *slopes])

    def of_known(self, grouping: Grouping) -> Grouping:
        """The training rows as :meth:`encode` gives them, where a row with a gap is in no group."""
        codes = np.where(grouping.codes < len(self.groups), grouping.codes, -1)
        return replace(grouping, codes=codes, n_groups=len(self.groups))

    def encode(self, table: Table) -> Grouping:
        """A row of a new group, or of none, has the code -1. So has every row of a table that lacks the grouping."""

        def lacks(variable: Variable) -> bool:
            is_supplied = variable.expression is not None and bool(variable.expression.supplied)
            return not is_supplied and any(table.position(label) is None for label in variable.columns)

        if any(map(lacks, self.factors)):
            slopes = [
                np.zeros((len(slope.column_names), table.n_rows))
                if lacks(slope.variables[0])
                else slope.encode(table)
                for slope in self.slopes
            ]
            return Grouping(np.full(table.n_rows, -1), len(self.groups), self.columns(slopes, table.n_rows))
        levels = np.nan_to_num([factor.read(table) for factor in self.factors], nan=-1).astype(int)
        known = {tuple(row): code for code, row in enumerate(self.groups.tolist())}
        codes = np.array([known.get(tuple(row), -1) for row in levels.T.tolist()], dtype=int)
        return Grouping(
            codes,
            len(self.groups),
            self.columns([slope.encode(table) for slope in self.slopes], table.n_rows),
        )


def _slope(variables: Variables, number: int, has_reference: bool) -> Encoder:
    variable = variables.describe(number)
    if variable.kind != "factor":
        names = (
            [variable.name]
            if variable.width == 1
            else [f"{variable.name}[{i}]" for i in range(variable.width)]
        )
        return Encoder(variable.name, variable.source, (variable,), (Values(),), tuple(names))
    matrix, suffixes = contrast_coding(
        str(variable.name), list(variable.levels), variables.contrasts.get(number), full=not has_reference
    )
    coding = Coding(matrix, variables.shares(number))
    names = [f"{variable.name}{suffix}" for suffix in suffixes]
    return Encoder(variable.name, variable.source, (variable,), (coding,), tuple(names))


def _slopes(random: Random, variables: Variables) -> tuple[Encoder, ...]:
    """Without an intercept, the first factor stands in for it with a column for every level."""
    factors = [number for number in random.slopes if variables.describe(number).kind == "factor"]
    in_full = [] if random.intercept else factors[:1]
    return tuple(_slope(variables, number, number not in in_full) for number in random.slopes)


def _grouped_rows(random: Random, variables: Variables, n_rows: int) -> Mask:
    gaps = [variables.ungrouped[number] for number in random.factors if number in variables.ungrouped]
    return ~np.any([np.zeros(n_rows, bool), *gaps], axis=0)


def _check_groups(source: str, n_groups: int, n_rows: int, family: str) -> None:
    if n_groups < 2:
        raise MDLError(
            f"{source} has {n_groups} group(s) in {n_rows:,} rows. A random effect needs at least two groups."
        )
    if n_groups == n_rows and family not in _WITHOUT_DISPERSION:
        raise MDLError(
            f"{source} has {n_groups:,} group(s) in {n_rows:,} rows. Under family={family!r} a random effect needs "
            "a group with more than one row, so leave it out. Only the binomial and Poisson families take an "
            "effect for each row."
        )


def _confounding(term: RandomTerm, response: Response, grouped: Mask, family: str) -> str | None:
    """A sentence, if the effects can fit every row. Only a count or several trials show a spread by themselves."""
    n_effects = len(term.groups) * len(term.column_names)
    n_rows = response.frequencies[grouped].sum()
    is_binary = family == "binomial" and response.precisions.max() <= 1
    if n_rows > n_effects or (family in _WITHOUT_DISPERSION and not is_binary):
        return None
    remedy = "Give it fewer slopes" if len(term.column_names) > 1 else "Leave it out"
    return (
        f"{term.source} has {n_effects:,} effects for {n_rows:,.0f} rows, so their variances cannot be told apart "
        f"from the rows' own, and random_sd is not reliable. {remedy}."
    )


def random_term(
    random: Random, variables: Variables, response: Response, family: str
) -> tuple[RandomTerm, Grouping, list[str]]:
    """The term, its groups in the rows used, and its notes.

    A row with a gap is of some group that is not known. So it is fitted as a group of its own, after the term's groups.
    """
    if lost := [number for number in random.variables if number in variables.left_out]:
        raise MDLError(
            f"{random.source} needs {variables.name(lost[0])}, which is left out: {variables.left_out[lost[0]]}."
        )
    n_rows = len(response.y)
    grouped = _grouped_rows(random, variables, n_rows)
    n_gaps = int(np.count_nonzero(~grouped))
    levels = np.array([variables.values(number) for number in random.factors]).astype(int)
    groups, known = np.unique(levels.T[grouped], axis=0, return_inverse=True)
    _check_groups(random.source, len(groups), n_rows - n_gaps, family)
    codes = len(groups) + np.cumsum(~grouped) - 1
    codes[grouped] = known.ravel()

    slopes = _slopes(random, variables)
    factors = tuple(variables.describe(number).open_to_new_levels() for number in random.factors)
    term = RandomTerm(random.name, random.source, factors, groups, random.intercept, slopes)
    if not 0 < len(term.column_names) <= MOST_RANDOM_COLUMNS:
        raise MDLError(
            f"{random.source} has {len(term.column_names)} effects for each group, and the limit is from 1 to "
            f"{MOST_RANDOM_COLUMNS}. For a factor of many levels, write (1|g:factor)."
        )
    columns = [
        slope.combine([variables.values(number)]) for slope, number in zip(slopes, random.slopes, strict=True)
    ]
    notes = []
    if n_gaps:
        notes.append(
            f"{n_gaps:,} row(s) have a gap in {random.name}, and are predicted at the population level."
        )
    if message := _confounding(term, response, grouped, family):
        warn(message)
        notes.append(message)
    return term, Grouping(codes, len(groups) + n_gaps, term.columns(columns, n_rows)), notes
