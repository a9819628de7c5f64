"""What is searched: the candidates, a family on some rows, a criterion, and a cap on size."""

import math
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..codelength import Codelength, Criterion, shape_length
from ..design import Candidates, Response
from ..design.candidates import ColumnTerms
from ..design.moments import moments
from ..errors import MDLError
from ..families import Family
from ..numerics import Floats, Indices
from ..options import Options


class Pick(NamedTuple):
    """A term in one of its shapes. Only smooths have more than one."""

    term: int
    shape: int = 0


Model = tuple[Pick, ...]  # in rising order of term


@dataclass(frozen=True)
class Task:
    """One call of a fit, before a family or any rows are chosen."""

    candidates: Candidates
    response: Response
    keep: tuple[int, ...]
    options: Options


@dataclass(frozen=True)
class Cap:
    """The largest model allowed. Without one, residuals vanish and the length falls without bound."""

    terms: int
    columns: int
    binding: bool  # False if a model may hold every term

    def allows(self, terms: Any, columns: Any) -> Any:
        return (terms <= self.terms) & (columns <= self.columns)

    @staticmethod
    def loosest(response: Response) -> "Cap":
        """Any model that leaves a residual degree of freedom."""
        return Cap(sys.maxsize, int(response.n) - response.intercept - 1, False)


def size_cap(task: Task, response: Response) -> Cap:
    """About n / log n free terms, in twice as many columns, unless all terms leave a quarter of the rows."""
    candidates, keep, wanted = task.candidates, task.keep, task.options.max_terms
    n, room = response.n, Cap.loosest(response).columns
    kept = sum(candidates.widths(term)[0] for term in keep)
    if kept > room:
        raise MDLError(f"keep needs {kept} columns, and {n:g} rows can fit at most {room}. Keep fewer terms.")
    if wanted is not None:
        if wanted < len(keep):
            raise MDLError(
                f"max_terms={wanted} is less than the {len(keep)} terms that keep forces in. Raise it."
            )
        return Cap(wanted, room, wanted < len(candidates))
    if len(candidates) <= room:
        smooths = candidates.smooth.terms.tolist() if candidates.fixed_shapes else []
        every = len(candidates) + sum(
            candidates.widths(term)[0] - 1 for term in [*candidates.groups, *smooths]
        )
        if every <= min(room, 0.75 * n):
            return Cap(len(candidates), min(max(every, int(n) // 2), room), False)
    free = n / math.log(max(n, 3))
    return Cap(len(keep) + int(free), min(kept + int(min(2 * free, n / 2)), room), True)


class Problem:
    """A task under one family, on some of its rows (None for all)."""

    def __init__(self, task: Task, kind: type[Family], rows: Indices | None = None) -> None:
        self.task, self.rows, self.candidates, self.keep = task, rows, task.candidates, task.keep
        self.response = task.response if rows is None else task.response.take(rows)
        self.family = kind(self.response, task.options.outliers)
        self.root, self.intercept = self.response.root, self.response.intercept
        self.cap = size_cap(task, self.response)
        # The basis of the model without terms.
        self.empty = (self.root / math.sqrt(self.root @ self.root))[None][: int(self.intercept)]
        self.null = self.family.fit(self.empty)
        self.criterion = Criterion(
            task.options.criterion, self.response.n, len(self.candidates), self.intercept, self.null.data
        )

    def on_rows(self, matrix: Floats) -> Floats:
        return matrix if self.rows is None else matrix[:, self.rows]

    def _restricted(self, terms: ColumnTerms) -> ColumnTerms:
        if self.rows is None:
            return terms
        columns = terms.columns.on_rows(self.rows)
        return ColumnTerms(terms.terms, columns, moments(columns, self.root, self.intercept))

    @cached_property
    def plain(self) -> ColumnTerms:
        return self._restricted(self.candidates.plain)

    @cached_property
    def smooth(self) -> ColumnTerms:
        return self._restricted(self.candidates.smooth)

    def naming(self, pick: Pick) -> float:
        """Nats for naming a pick's shape."""
        if self.candidates.fixed_shapes:
            return 0.0
        return shape_length(pick.shape, len(self.candidates.widths(pick.term)))

    def codelength(self, model: Model, data: float, columns: int, family_shape: float) -> Codelength:
        """The breakdown for a model whose fit is known."""
        free = len([pick for pick in model if pick.term not in self.keep])
        parameters = float(self.criterion.parameters(data, columns)) + family_shape
        selection = float(self.criterion.selection(free)) + sum(map(self.naming, model))
        return Codelength(data, parameters, selection, 0.0, self.family.constant)
