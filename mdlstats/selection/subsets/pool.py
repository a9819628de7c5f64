"""The working set: the few hundred candidates that are held in full, centred and orthonormal within a term."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from ...data.sources import Columns
from ...numerics import Floats, Indices, orthonormal_extension, standardise
from ..problem import Pick, Problem
from . import tuning

# A Cholesky factor with a smaller relative pivot has lost too many digits, and QR takes over.
_SAFE_PIVOT = 1e-5


@dataclass(frozen=True)
class PoolArrays:
    """The pool's picks as arrays, by slot."""

    terms: Indices
    widths: Indices
    shape_costs: Floats
    by_width: dict[int, tuple[Indices, Indices]]  # the slots of one width, and their columns
    parents: Indices | None  # slots, padded with -1
    simple: bool  # every pick is one column, so that slots and columns coincide


class Pool:
    """Each pick has a slot, and a run of rows in ``columns``."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.candidates = problem.candidates
        self.picks: list[Pick] = []
        self.slots: dict[Pick, int] = {}
        self.starts: list[int] = [0]
        self.terms: set[int] = set()
        self.columns = self._buffer = np.empty((0, problem.n_rows))
        self._shape_costs: list[float] = []
        self._terms: list[int] = []
        self._layout: PoolArrays | None = None
        # A lean pool holds as few shapes as the search can work with.
        self._lean = problem.n_table_rows > tuning.ROWS_FOR_A_LEAN_POOL
        self.admit([*problem.forced, *(term for some in self.candidates.sets for term in some.resident())])

    def slot_of(self, pick: Pick) -> int:
        if pick not in self.slots:
            self.admit_picks([pick])
        return self.slots[pick]

    def rows_of(self, slot: int) -> range:
        return range(self.starts[slot], self.starts[slot + 1])

    def _standard(self, matrix: Floats) -> Floats:
        return standardise(matrix, self.problem.response.sqrt_weights, self.problem.response.intercept)[0]

    def block(self, pick: Pick) -> Floats:
        """A pick's columns, whether or not it has a slot.

        An interaction is made orthogonal to the terms that it needs. That changes no model's span, and frees
        it from the factors' reference levels.
        """
        if pick in self.slots:
            return self.columns[self.starts[self.slots[pick]] : self.starts[self.slots[pick] + 1]]
        basis = self.problem.response.null_basis
        for parent in self.candidates.parents.get(pick.term, ()):
            basis = np.vstack([basis, orthonormal_extension(basis, self.block(Pick(parent)))[0]])
        return orthonormal_extension(basis, self._standard(self.problem.matrix(*pick)))[0]

    def admit(self, terms: Iterable[int]) -> bool:
        """Give slots to terms and to those they need. Returns whether any were new."""
        candidates = self.candidates
        if candidates.parents:
            terms = [needed for term in terms for needed in (*candidates.parents.get(term, ()), term)]
        new = [term for term in dict.fromkeys(terms) if term not in self.terms]
        if not new:
            return False
        self.terms.update(new)
        others = set()
        for some, own in candidates.by_set(new):
            columns = some.as_columns(own) if not self.problem.is_short else None
            if columns is None:
                some.load(own.tolist())
                others.update(own.tolist())
            else:
                self._append_columns(own.tolist(), columns)
        for term in new if others else ():
            if term in others:
                top = candidates.screening_shape(term)
                self.admit_picks(Pick(term, shape) for shape in ((0, top) if self._lean else range(top + 1)))
        return True

    def _append_columns(self, terms: list[int], columns: Columns) -> None:
        for part, matrix in columns.blocks():
            picks = list(map(Pick._make, zip(terms[part], repeat(0))))
            costs = (
                [self.candidates.shape_cost(*pick) for pick in picks]
                if self.candidates.has_surcharges
                else [0.0] * len(picks)
            )
            self._append(
                picks,
                self._standard(self.problem.on_rows(matrix)),
                [1] * len(picks),
                costs,
                len(terms) - part.start,
            )

    def admit_picks(self, picks: Iterable[Pick]) -> None:
        for pick in picks:
            if pick.term not in self.terms:
                self.admit([pick.term])
            if pick not in self.slots:
                block = self.block(pick)
                self._append([pick], block, [len(block)], [self.problem.pick_cost(*pick)], len(block))

    def admit_near(self, picks: Iterable[Pick]) -> None:
        """Give slots to the shapes that these picks might change to."""
        if self.candidates.has_shape_choice:
            reach = tuning.shapes_ahead(self.problem.n_table_rows)
            for term, shape in picks:
                top = min(shape + reach + 1, self.problem.n_shapes(term))
                self.admit_picks(Pick(term, near) for near in range(max(shape - reach, 0), top))

    def admit_everything(self) -> None:
        terms = self.candidates.terms
        self.admit(terms)
        self.admit_picks(Pick(t, shape) for t in terms for shape in range(len(self.candidates.widths(t))))

    def _append(
        self, picks: list[Pick], matrix: Floats, widths: list[int], shape_costs: list[float], room: int
    ) -> None:
        used = len(self.columns)
        if used + room > len(self._buffer):
            self._buffer = np.empty((used + room + max(used // 2, 32), matrix.shape[1]))
            self._buffer[:used] = self.columns
        self._buffer[used : used + len(matrix)] = matrix
        self.columns = self._buffer[: used + len(matrix)]
        self.slots.update(zip(picks, range(len(self.picks), len(self.picks) + len(picks)), strict=True))
        self.picks += picks
        self.starts += (used + np.cumsum(widths)).tolist()
        self._shape_costs += shape_costs
        self._terms += [pick[0] for pick in picks]
        self._layout = None

    def rotate(self, others: Floats) -> Floats:
        """Replace the rows by as few as there are columns, keeping all inner products, also with ``others``."""
        m = len(self.columns)
        across = others @ self.columns.T
        gram = np.block([[self.columns @ self.columns.T, across.T], [across, others @ others.T]])
        try:
            factor = np.linalg.cholesky(gram)
            accurate = (factor.diagonal() ** 2 > _SAFE_PIVOT * gram.diagonal()).all()
        except np.linalg.LinAlgError:
            accurate = False
        if not accurate:
            factor = np.empty((len(gram), 0))
            step = max(4096, 4 * len(gram))
            for start in range(0, others.shape[1], step):
                part = np.vstack([self.columns[:, start : start + step], others[:, start : start + step]])
                factor = np.transpose(np.linalg.qr(np.hstack([factor, part]).T, mode="r"))
        self.columns = self._buffer = np.ascontiguousarray(factor[:m])
        return factor[m:]

    @property
    def layout(self) -> PoolArrays:
        if self._layout is None:
            starts = np.array(self.starts)
            widths = starts[1:] - starts[:-1]
            by_width = {}
            simple = bool((widths == 1).all())
            for width in [1] if simple else np.unique(widths[widths > 0]).tolist():
                slots = np.flatnonzero(widths == width)
                by_width[width] = slots, starts[slots, None] + np.arange(width)
            terms = np.array(self._terms, dtype=int)
            self._layout = PoolArrays(
                terms, widths, np.array(self._shape_costs), by_width, self._parents(), simple
            )
        return self._layout

    def _parents(self) -> Indices | None:
        if not self.candidates.parents:
            return None
        needs = [
            [self.slots[Pick(t)] for t in self.candidates.parents.get(pick.term, ())] for pick in self.picks
        ]
        most = max(map(len, needs), default=0)
        return np.array([some + [-1] * (most - len(some)) for some in needs]) if most else None
