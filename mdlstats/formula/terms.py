"""What a formula says, once it has been read.

A term is an integer, so that the dot over 200,000 columns is one array. With p columns, 0 to p - 1 are
the columns themselves, p to 2p - 1 their smooths through ``s(.)``, and larger numbers index the terms that
are spelt out: expressions, smooths and interactions. Only this room knows those ranges.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import OptionError
from ..limits import MOST_SMOOTH_COLUMNS
from ..numerics import Indices, Mask
from .expression import Expression


@dataclass(frozen=True)
class SmoothOptions:
    """The arguments of ``s()``; None leaves the choice to the model's options."""

    df: int | str | None = None
    degree: int | None = None
    knots: str | tuple[float, ...] | None = None

    @property
    def chooses_shape(self) -> bool:
        return self.df == "auto" and not isinstance(self.knots, tuple)

    def __post_init__(self) -> None:
        def whole(value: Any, most: int) -> bool:
            return (type(value) is int or isinstance(value, np.integer)) and 1 <= int(value) <= most

        if self.df is not None and str(self.df) != "auto" and not whole(self.df, MOST_SMOOTH_COLUMNS):
            raise OptionError(
                f"df must be 'auto' or a whole number from 1 to {MOST_SMOOTH_COLUMNS}, not {self.df!r}."
            )
        if self.degree is not None and not whole(self.degree, 5):
            raise OptionError(f"degree must be a whole number from 1 to 5, not {self.degree!r}.")
        if isinstance(self.knots, tuple):
            size = len(set(self.knots)) + (self.degree or 3)
            if size > MOST_SMOOTH_COLUMNS:
                raise OptionError(
                    f"These knots give {size:,} coefficients and the limit is {MOST_SMOOTH_COLUMNS}. Give fewer."
                )
        elif self.knots is not None and not (
            isinstance(self.knots, str) and self.knots in ("even", "quantile")
        ):
            raise OptionError(f"knots must be 'even' or 'quantile', not {self.knots!r}.")


@dataclass(frozen=True)
class Smooth:
    """``s(x)``, where ``variable`` is the number of the term x; or ``s(x, second, by=, period=)``, or ``ti()``."""

    variable: int
    options: SmoothOptions
    second: int | None = None
    by: int | None = None
    period: float | None = None
    has_main_effects: bool = True

    @property
    def variables(self) -> tuple[int, ...]:
        return tuple(number for number in (self.variable, self.second, self.by) if number is not None)

    @property
    def is_simple(self) -> bool:
        return len(self.variables) == 1 and self.period is None

    def written(self, names: list[str], options: str = "") -> str:
        """As in a formula, given the text of each of its variables."""
        arguments = names if self.by is None else [*names[:-1], f"by={names[-1]}"]
        period = [] if self.period is None else [f"period={self.period:.15g}"]
        return f"{'s' if self.has_main_effects else 'ti'}({', '.join(filter(None, [*arguments, *period, options]))})"


@dataclass(frozen=True, eq=False)
class Joint:
    """A background of all these variables at once. Only a search adds one, with a ``design`` that it has learnt."""

    variables: tuple[int, ...]
    design: Any


@dataclass(frozen=True)
class Random:
    """``(1 + slopes | factors)``, by the numbers of its variables."""

    name: str
    source: str
    intercept: bool
    slopes: tuple[int, ...]
    factors: tuple[int, ...]

    @property
    def variables(self) -> tuple[int, ...]:
        return *self.slopes, *self.factors


@dataclass
class Formula:
    """A formula as term numbers. An interaction is the tuple of its variables' numbers."""

    n_columns: int
    response: int = -1
    intercept: bool = True
    terms: Indices = field(default_factory=lambda: np.empty(0, int))
    spelt_out: list[Expression | Smooth | Joint | tuple[int, ...]] = field(default_factory=list)
    named: set[int] = field(default_factory=set)  # columns written by name, not only through the dot
    dot_smooth: SmoothOptions = SmoothOptions()
    random: list[Random] = field(default_factory=list)
    # A left side of two variables: the function that pairs them, "cbind" or "Surv", and the second one.
    pairing: str | None = None
    second: int | None = None
    entry: int | None = None  # the start, which comes first in Surv(start, stop, event)
    offsets: list[int] = field(default_factory=list)
    strata: list[int] = field(default_factory=list)
    series: tuple[int, ...] = ()  # of ``ar1()``: the time, and then any grouping

    @property
    def left_side(self) -> list[int]:
        return [number for number in (self.entry, self.response, self.second) if number is not None]

    def set_left_side(self, numbers: list[int]) -> None:
        *entries, self.response, self.second = numbers
        self.entry = entries[0] if entries else None

    @property
    def non_predictors(self) -> list[int]:
        """The variables that are never candidates, and whose gaps are never filled."""
        return [*self.left_side, *self.offsets, *self.strata, *self.series]

    def written_left_side(self, parts: list[Any]) -> Any:
        """Given the text of each of its variables."""
        return parts[0] if self.pairing is None else f"{self.pairing}({', '.join(map(str, parts))})"

    def is_column(self, terms: Any) -> Any:
        return terms < self.n_columns

    def is_spelt_out(self, terms: Any) -> Any:
        return terms >= 2 * self.n_columns

    def smooth_of(self, columns: Any) -> Any:
        """The term that ``s(.)`` makes of a column."""
        return columns + self.n_columns

    def spelt(self) -> Iterator[tuple[int, Expression | Smooth | Joint | tuple[int, ...]]]:
        """The number and the meaning of each term that is spelt out."""
        return enumerate(self.spelt_out, 2 * self.n_columns)

    @property
    def n_numbers(self) -> int:
        return 2 * self.n_columns + len(self.spelt_out)

    def add(self, meaning: Expression | Smooth | Joint | tuple[int, ...]) -> int:
        self.spelt_out.append(meaning)
        return self.n_numbers - 1

    def copy(self) -> "Formula":
        return replace(self, spelt_out=list(self.spelt_out))

    def first_variables(self, terms: Indices) -> tuple[Indices, Mask]:
        """Each term's first variable, and whether the term is a smooth of that alone."""
        is_spelt = self.is_spelt_out(terms)
        is_smooth = ~self.is_column(terms) & ~is_spelt
        first = np.where(is_smooth, terms - self.n_columns, terms)
        for i in np.flatnonzero(is_spelt).tolist():
            first[i] = self.variables(int(terms[i]))[0]
            meaning = self.meaning(int(terms[i]))
            is_smooth[i] = isinstance(meaning, Smooth) and meaning.is_simple
        return first, is_smooth

    def meaning(self, term: int) -> int | Expression | Smooth | Joint | tuple[int, ...]:
        """What a number stands for; a column stands for itself."""
        if term < self.n_columns:
            return term
        if term < 2 * self.n_columns:
            return Smooth(term - self.n_columns, self.dot_smooth)
        return self.spelt_out[term - 2 * self.n_columns]

    def variables(self, term: int) -> tuple[int, ...]:
        """The variables that a term multiplies, or smooths."""
        meaning = self.meaning(term)
        if isinstance(meaning, Smooth | Joint):
            return meaning.variables
        return meaning if isinstance(meaning, tuple) else (term,)
