"""The terms of a model by name: finding one, and describing it for prediction and reports."""

import math
import re
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MDLError, suggestion
from ..formula import Expression, Joint, Smooth, contrast_coding, normalised, quoted, treatment_suffixes
from ..numerics import Floats, Indices
from .bases.kernels import Kernel
from .encoders import Basis, Coding, Encoder, Values, Variable
from .variables import Variables

INTERCEPT = "Intercept"
JOINT = "(joint background)"
_MANY_LEVELS = 50
_QUOTED = re.compile(r"""`(.*)`|Q\(\s*["']?(.*?)["']?\s*\)""")
_SMOOTH = re.compile(r"s\((.*?)(,\s*(df|degree|knots)\s*=.*)?\)")


def labelled(names: list[Hashable]) -> pd.Index:
    return pd.Index(names, tupleize_cols=False, dtype=None if names else object)


class Catalogue:
    """Term ``i`` of the model is the formula's term ``numbers[i]``."""

    def __init__(self, variables: Variables, numbers: Indices, n_written: int | None = None) -> None:
        """The terms from ``n_written`` on are pairs that a search has added."""
        self.n_written = len(numbers) if n_written is None else n_written
        self.variables = variables
        self.numbers = numbers
        self.formula = variables.formula
        self.table = variables.table

    def parts(self, term: int) -> tuple[int, ...]:
        return self.formula.variables(int(self.numbers[term]))

    def smooth(self, term: int) -> Smooth | None:
        meaning = self.formula.meaning(int(self.numbers[term]))
        return meaning if isinstance(meaning, Smooth) else None

    def joint(self, term: int) -> Joint | None:
        meaning = self.formula.meaning(int(self.numbers[term]))
        return meaning if isinstance(meaning, Joint) else None

    @cached_property
    def interactions(self) -> dict[frozenset[int], int]:
        spelt = np.flatnonzero(self.formula.is_spelt_out(self.numbers)).tolist()
        return {
            frozenset(parts): term
            for term in spelt
            if len(parts := self.parts(term)) > 1 and not self.smooth(term) and not self.joint(term)
        }

    @cached_property
    def joint_terms(self) -> set[frozenset[int]]:
        """The sets of variables that some term, smooth or not, already joins."""
        spelt = np.flatnonzero(self.formula.is_spelt_out(self.numbers)).tolist()
        return {frozenset(self.parts(term)) for term in spelt}

    @cached_property
    def _terms_by_number(self) -> Indices:
        terms = np.full(len(self.variables.place), -1)
        terms[self.numbers] = np.arange(len(self.numbers))
        return terms

    def term_of(self, parts: tuple[int, ...]) -> int | None:
        """The term that multiplies these variables, if the formula has it."""
        term = (
            self._terms_by_number[parts[0]]
            if len(parts) == 1
            else self.interactions.get(frozenset(parts), -1)
        )
        return None if term < 0 else int(term)

    def parents(self, term: int) -> tuple[int, ...]:
        """The formula's terms that an interaction contains, main effects first."""
        parts = self.parts(term)
        found = (self.term_of(some) for size in range(1, len(parts)) for some in combinations(parts, size))
        return tuple(parent for parent in found if parent is not None)

    def name(self, term: int) -> Hashable:
        """A column keeps its own label. Any other term's name is kept distinct from every label."""
        parts = self.parts(term)
        names = [self.variables.name(part) for part in parts]
        if self.formula.is_column(self.numbers[term]):
            return names[0]
        if self.joint(term):
            return JOINT
        smooth = self.smooth(term)
        texts = list(map(str, names))
        name = smooth.written(texts) if smooth and term < self.n_written else ":".join(texts)
        if not smooth and len(parts) > 1 and name.count(":") >= len(parts):
            name = ":".join(self.variables.describe(part).source for part in parts)
        position = self.table.position(name)
        clash = (
            position is not None
            and position < self.formula.n_columns
            and self.term_of((position,)) is not None
        )
        return f"({name})" if clash else name

    def names(self, terms: list[int]) -> pd.Index:
        """Names as an index, in which a label that is a tuple stays one label."""
        return labelled([self.name(term) for term in terms])

    def find(self, name: Any, argument: str) -> int:
        """The term that a user means by a name."""
        if isinstance(name, bool | np.bool_) and not any(
            label is bool(name) for label in self.table.labels()
        ):
            raise MDLError(
                f"{argument} takes the names of terms, not {name}. For a mask, pass data.columns[mask]."
            )
        term = self._find(name) if isinstance(name, Hashable) else None
        if term is None:
            names = (self.name(term) for term in range(len(self.numbers)))
            number = self._variable(name) if isinstance(name, Hashable) else None
            why = self.variables.left_out.get(-1 if number is None else number)
            advice = f"It was left out: {why}." if why else suggestion(name, names)
            raise MDLError(f"{argument} names {name!r}, which is not a term of the formula. {advice}")
        return term

    def _variable(self, name: Hashable) -> int | None:
        position = self.table.position(name)
        if position is None and (match := _QUOTED.fullmatch(str(name).strip())):
            position = self.table.position(match[1] or match[2])
        if position is not None and position < self.formula.n_columns:
            return position
        for number, meaning in self.formula.spelt():
            spellings = (meaning.name, meaning.source) if isinstance(meaning, Expression) else ()
            if normalised(str(name)) in map(normalised, spellings):
                return number
        return None

    def _smooth_of(self, variable: int | None) -> int | None:
        formula = self.formula
        numbers = [
            number for number, s in formula.spelt() if isinstance(s, Smooth) and s.variables == (variable,)
        ]
        if variable is not None and formula.is_column(variable):
            numbers.append(formula.smooth_of(variable))
        return next((term for n in numbers if (term := self.term_of((n,))) is not None), None)

    def _find(self, name: Hashable) -> int | None:
        variable = self._variable(name)
        text = str(name).strip()
        if variable is not None:
            for term in (self.term_of((variable,)), self._smooth_of(variable)):
                if term is not None:
                    return term
        for term in np.flatnonzero(self.formula.is_spelt_out(self.numbers)).tolist():
            if self.smooth(term) and normalised(str(self.name(term))) == normalised(text):
                return term
        if match := _SMOOTH.fullmatch(text):
            return self._smooth_of(self._variable(match[1].strip()))
        parts = [self._variable(part.strip()) for part in text.split(":")]
        if len(parts) > 1 and None not in parts:
            return self.term_of(tuple(part for part in parts if part is not None))
        spelt = np.flatnonzero(self.formula.is_spelt_out(self.numbers)).tolist()
        return next((term for term in spelt if self.name(term) == text), None)

    def columns(self, term: int) -> list[Hashable]:
        """The labels of those that a term reads."""
        return [label for part in self.parts(term) for label in self.variables.describe(part).columns]

    def values(self, term: int) -> list[Floats]:
        """Each of a term's variables on the rows used."""
        return [self.variables.owned(part) for part in self.parts(term)]

    def encoder(self, term: int, has_constant: bool = False) -> Encoder:
        """How a product of variables is computed. ``has_constant`` says that other terms stand in for an intercept."""
        parts = self.parts(term)
        name = self.name(term)
        variables = tuple(self.variables.describe(part) for part in parts)
        bases, suffixes = zip(
            *(self._coding(p, v, parts, has_constant) for p, v in zip(parts, variables, strict=True)),
            strict=True,
        )
        names: tuple[Hashable, ...]
        if len(parts) == 1 and suffixes[0] == [""]:
            names = (quoted(name, always=True) if name == INTERCEPT else name,)
        else:
            plain = name == ":".join(str(v.name) for v in variables) or len(parts) == 1
            stems = [
                v.name if plain else quoted(v.name, always=True) if v.expression is None else v.name
                for v in variables
            ]
            pieces = [[f"{stem}{end}" for end in ends] for stem, ends in zip(stems, suffixes, strict=True)]
            names = tuple(":".join(reversed(combination)) for combination in product(*reversed(pieces)))
        return Encoder(name, ":".join(v.source for v in variables), variables, bases, names)

    def encoder_of_bases(
        self, term: int, bases: tuple[Basis, ...], options: str = "", kernel: Kernel | None = None
    ) -> Encoder:
        """A term in given bases, whose codings have a column for each level. ``options`` go into a smooth's source."""
        parts = self.parts(term)
        name = self.name(term)
        variables = tuple(map(self.variables.describe, parts))
        bases = tuple(
            basis.with_shares(self.variables.shares(part) if variable.kind in ("factor", "flag") else None)
            for basis, part, variable in zip(bases, parts, variables, strict=True)
        )
        if kernel is not None:
            return Encoder(
                name, "", variables, bases, tuple(f"{name}[{i}]" for i in range(kernel.width)), kernel=kernel
            )
        widths = [basis.width(variable) for basis, variable in zip(bases, variables, strict=True)]
        sources = [variable.source for variable in variables]
        if smooth := self.smooth(term):
            names = [f"{name}[{i}]" for i in range(math.prod(widths))]
            return Encoder(
                name,
                smooth.written(sources, options),
                variables,
                bases,
                tuple(names) if len(names) > 1 else (name,),
            )
        if math.prod(widths) == 1 and not any(variable.levels for variable in variables):
            own = self.encoder(term)  # which without an intercept gives a flag a column for each value
            return replace(own, bases=bases, column_names=own.column_names[-1:])
        pieces = [
            [f"{v.name}[{end}]" if v.levels or width > 1 else str(v.name) for end in v.levels or range(width)]
            for v, width in zip(variables, widths, strict=True)
        ]
        names = [":".join(reversed(combination)) for combination in product(*reversed(pieces))]
        return Encoder(name, ":".join(sources), variables, bases, tuple(names))

    def _coding(
        self, number: int, variable: Variable, parts: tuple[int, ...], has_constant: bool
    ) -> tuple[Basis, list[str]]:
        """R's rule: a factor gets contrasts if the formula has the term without it, and else every level."""
        if variable.kind not in ("factor", "flag"):
            return Values(), [""] if variable.width == 1 else [f"[{i}]" for i in range(variable.width)]
        if not self.is_factor_in(number, parts) or (has_constant and variable.kind == "flag"):
            return Values(), ["[T.True]"]
        levels = list(variable.levels) if variable.kind == "factor" else [False, True]
        full = not (has_constant or self._has_margin(number, parts))
        if self.variables.contrasts.get(number) is None and len(levels) > _MANY_LEVELS:
            suffixes = treatment_suffixes(levels, full)
            return Coding.indicators(len(levels), int(not full), self.variables.shares(number)), suffixes
        matrix, suffixes = contrast_coding(
            str(variable.name), levels, self.variables.contrasts.get(number), full
        )
        return Coding(matrix, self.variables.shares(number)), suffixes

    def _has_margin(self, number: int, parts: tuple[int, ...]) -> bool:
        rest = tuple(part for part in parts if part != number)
        return self.term_of(rest) is not None if rest else self.formula.intercept

    def is_factor_in(self, number: int, parts: tuple[int, ...]) -> bool:
        """Whether a variable needs a coding in a term. A flag with a margin is simply its 0/1 column."""
        cells = self.variables.cells.get(number)
        kind = cells.kind if cells else "flag" if self.table.is_flag(number) else "number"
        return kind == "factor" or (kind == "flag" and not self._has_margin(number, parts))
