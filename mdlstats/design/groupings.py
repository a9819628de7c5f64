"""Random terms: which group each row is in, and the columns whose coefficients vary between the groups."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import MDLError
from ..formula import Random
from ..limits import MOST_RANDOM_COLUMNS
from ..numerics import Floats, Indices
from .encoders import Coding, Encoder, Values, Variable
from .response import Grouping
from .table import Table
from .variables import Variables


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

    def encode(self, table: Table) -> Grouping:
        """A row of a new group, or of none, has the code -1."""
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
    first = int(has_reference)
    coding = Coding(np.eye(len(variable.levels))[:, first:], variables.shares(number))
    names = [f"{variable.name}[{'T.' * first}{level}]" for level in variable.levels[first:]]
    return Encoder(variable.name, variable.source, (variable,), (coding,), tuple(names))


def random_term(random: Random, variables: Variables) -> tuple[RandomTerm, Grouping]:
    if lost := [number for number in random.variables if number in variables.left_out]:
        raise MDLError(
            f"{random.source} needs {variables.name(lost[0])}, which is left out: {variables.left_out[lost[0]]}."
        )
    levels = np.array([variables.values(number) for number in random.factors]).astype(int)
    groups, codes = np.unique(levels.T, axis=0, return_inverse=True)
    if not 1 < len(groups) < levels.shape[1]:
        raise MDLError(
            f"{random.source} has {len(groups):,} group(s) in {levels.shape[1]:,} rows. A random effect needs at least "
            "two groups, and a group with more than one row."
        )
    slopes = tuple(
        _slope(variables, number, random.intercept or i > 0) for i, number in enumerate(random.slopes)
    )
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
    return term, Grouping(codes.ravel(), len(groups), term.columns(columns, levels.shape[1]))
