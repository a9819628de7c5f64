"""What is searched: the candidates, a family on some rows, a code, and a cap on size."""

import copy
import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from ..codelength import Codelength
from ..codes import Code
from ..design import Candidates, Response
from ..design.terms import Screening, TermSet
from ..errors import MDLError
from ..families import Family, Fit, Likelihood, bind
from ..numerics import Floats, Indices, orthonormal_extension, standardise
from ..options import Options

if TYPE_CHECKING:
    from .engine import Engine

Own = TypeVar("Own", bound="Problem")


class Pick(NamedTuple):
    """A term in one of its shapes. Only smooths have more than one."""

    term: int
    shape: int = 0


Model = tuple[Pick, ...]  # in rising order of term


def terms_of(model: Model) -> set[int]:
    return {pick.term for pick in model}


@dataclass(frozen=True)
class Settings:
    """The options that steer a search."""

    search: str
    margin: float
    max_terms: int | None = None
    outliers: bool = False
    interactions: bool | str = False

    @classmethod
    def of(cls, options: Options) -> "Settings":
        return cls(options.search, options.margin, options.max_terms, options.outliers, options.interactions)


@dataclass(frozen=True)
class Task:
    """One call of a fit, before a family or any rows are chosen."""

    candidates: Candidates
    response: Response
    forced: tuple[int, ...]
    code: type[Code]
    engine: "Engine"
    settings: Settings
    # Pairs that are offered only because they look promising.
    without_background: frozenset[int] = frozenset()
    other_length: Codelength | None = None  # of another predictor, which is held while this one is chosen
    # The controls that explain a treatment, each with the least shape that does so.
    needed: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Cap:
    """The largest model allowed. Without one, residuals vanish and the length falls without bound."""

    terms: int
    columns: int

    def allows(self, terms: Any, columns: Any) -> Any:
        return (terms <= self.terms) & (columns <= self.columns)

    @staticmethod
    def loosest(response: Response) -> "Cap":
        """Any model that leaves a residual degree of freedom."""
        return Cap(sys.maxsize, int(response.n) - int(response.intercept) - 1)


def _forced_columns(task: Task, response: Response) -> int:
    """It refuses forced terms for which there is no room."""
    room = Cap.loosest(response).columns
    count = task.code.unpenalised_columns(task.candidates, task.forced)
    who = "search='none'" if task.settings.search == "none" else "keep"
    if count > room:
        raise MDLError(
            f"{who} needs {count} columns, and {response.n:g} rows can fit at most {room}. Keep fewer terms."
        )
    wanted = task.settings.max_terms
    if wanted is not None and wanted < len(task.forced):
        raise MDLError(
            f"max_terms={wanted} is less than the {len(task.forced)} terms that {who} forces in. Raise it."
        )
    return count


def size_cap(task: Task, likelihood: Likelihood) -> Cap:
    """About n / log n free terms, in twice as many columns, unless all terms leave a quarter of the rows."""
    candidates = task.candidates
    forced = task.forced
    n = likelihood.n_informative / likelihood.n_predictors
    room = Cap.loosest(likelihood.response).columns
    n_forced_columns = _forced_columns(task, likelihood.response)
    if task.settings.max_terms is not None:
        return Cap(task.settings.max_terms, room)
    if len(candidates) <= room:
        # A term that chooses its shape can always take one column.
        fixed = [
            some for some in candidates.sets if not (candidates.has_shape_choice and some.screening_width > 1)
        ]
        every = len(candidates) + sum(
            some.widths(term)[0] - 1 for some in fixed for term in some.terms.tolist()
        )
        if every <= min(room, 0.75 * n):
            return Cap(len(candidates), min(max(every, int(n) // 2), room))
    free = n / math.log(max(n, 3))
    return Cap(
        len(forced) + max(int(free), 1), min(n_forced_columns + max(int(min(2 * free, n / 2)), 1), room)
    )


class Problem:
    """A task under one family, on some of its rows (None for all)."""

    is_short = False  # whether its rows are a few that only share the table's inner products

    def __init__(self, task: Task, family: Family, rows: Indices | None = None) -> None:
        for some in task.candidates.sets:
            some.check_dense()
        self._place(task, family, rows)
        self.likelihood = bind(family, self.response, task.settings.outliers)
        self.null = self.likelihood.fit(self.response.null_basis)
        self._price(self.null.data, self.likelihood.constant)

    def _place(self, task: Task, family: Family, rows: Indices | None) -> None:
        self.task = task
        self.settings = task.settings
        self.family = family
        self.rows = rows
        self.candidates = task.candidates
        self.forced = task.forced
        self.table_response = task.response if rows is None else task.response.take(rows)
        self.response = self.table_response
        self.n_table_rows = len(self.response.y)
        self.n_rows = self.n_table_rows  # of every vector in a search
        self.n_intercepts = int(self.response.intercept)

    def _price(self, null_data: float, constant: float) -> None:
        likelihood = self.likelihood
        _forced_columns(self.task, likelihood.response)
        self.code = self.task.code(
            likelihood.n_informative,
            self.candidates.n_written,
            self.n_intercepts,
            null_data,
            constant,
            likelihood.n_predictors,
            likelihood.price_factor,
        )

    @cached_property
    def cap(self) -> Cap:
        return size_cap(self.task, self.likelihood)

    def matrix(self, term: int, shape: int) -> Floats:
        return self.on_rows(self.candidates.matrix(term, shape))

    @property
    def null_llf(self) -> float:
        return self.likelihood.estimate(self.response.null_basis, self.null).llf

    def release(self) -> None:
        """Let go of what only a search needs."""

    def n_shapes(self, term: int) -> int:
        """Of which :meth:`matrix` can be asked."""
        return len(self.candidates.widths(term))

    @property
    def for_screening(self) -> "Problem":
        """The same problem, in a form that has columns."""
        return self

    def gains(self, screening: Screening) -> tuple[Indices, Floats]:
        """The terms on offer, and what each would explain beyond chance."""
        terms = np.concatenate([np.empty(0, int), *(some.terms for some in self.term_sets)])
        return terms, np.concatenate([np.empty(0), *(some.gains(screening) for some in self.term_sets)])

    def columns(self, model: Model) -> Floats:
        matrices = (self.matrix(*pick) for pick in model)
        return np.concatenate([np.empty((0, self.n_rows)), *matrices])

    def narrows(self, candidates: Candidates, terms: Iterable[int]) -> bool:
        """Whether these rows leave any of some terms a narrower range."""
        return self.rows is not None and any(
            candidates.owner(term).is_narrowed(term, self.rows) for term in terms
        )

    def without_forced(self: Own) -> Own:
        bare = copy.copy(self)
        bare.forced = ()
        return bare

    def orthonormal_block(self, term: int, shape: int) -> Floats:
        standard = standardise(self.matrix(term, shape), self.response.sqrt_weights, self.response.intercept)[
            0
        ]
        return orthonormal_extension(self.response.null_basis, standard)[0]

    def on_rows(self, matrix: Floats) -> Floats:
        return matrix if self.rows is None else matrix[:, self.rows]

    @cached_property
    def term_sets(self) -> list[TermSet]:
        """Those that have terms on offer, ready to screen on this problem's rows."""
        sets = self.candidates.offered
        return sets if self.rows is None else [some.on_rows(self.rows, self.response) for some in sets]

    def n_free(self, model: Model) -> int:
        return sum(pick.term not in self.forced for pick in model) if self.forced else len(model)

    def pick_cost(self, term: int, shape: int) -> float:
        """Nats beyond the price of its name and its columns."""
        return self.candidates.shape_cost(term, shape)

    def shape_cost(self, model: Model) -> float:
        if not self.candidates.has_shape_costs:
            return 0.0
        return sum(self.candidates.shape_cost(*pick) for pick in model)

    def codelength(self, model: Model, fit: Fit, columns: int) -> Codelength:
        return self.code.price(
            fit.data, columns, self.n_free(model), fit.parameter_cost, self.shape_cost(model)
        )
