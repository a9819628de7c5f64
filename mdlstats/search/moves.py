"""The predicted length after every addition, removal and swap at once, without fitting any of them.

Each prediction is a least-squares update of the quadratic in the current :class:`~mdlstats.families.Fit`.
For the Gaussian family it is exact; for the others it ranks the moves that deserve an exact fit.
"""

import weakref
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..numerics import EPS, Floats, Indices, Mask, largest
from .workspace import State, Workspace

# Added to a squared distance from the model's span, so that a dependent column gains nothing.
_RIDGE, _RIDGE_UNDER_CURVATURE = 1e-13, 1e-9


class Move(NamedTuple):
    length: float  # predicted
    drop: tuple[int, ...]
    add: tuple[int, ...]


class Moves:
    """The neighbourhood of a state within the pool."""

    def __init__(self, workspace: Workspace, state: State) -> None:
        workspace.pool.admit_near(state.model)
        # Weak, so that remembering the last moves makes no cycle that would keep a tall pool in memory.
        self.workspace, self.state, self.layout = weakref.proxy(workspace), state, workspace.pool.layout
        self.slots, self.rank, self._columns = state.span.slots, state.span.rank, workspace.pool.columns
        # ``_dual @ column`` gives a column's coordinates in a basis that is orthonormal under the curvature.
        self._dual, fit = state.span.basis, state.fit
        self.coordinates, self._ridge = fit.coordinates, _RIDGE
        if fit.curvature is not None:
            bent, self._ridge = self._dual * fit.curvature, _RIDGE_UNDER_CURVATURE * fit.curvature.max()
            factor = np.linalg.cholesky(bent @ self._dual.T + self._ridge / 10 * np.eye(len(bent)))
            self._dual, self.coordinates = np.linalg.solve(factor, bent), fit.coordinates @ factor
        self._naming, self._free = (
            workspace.naming(state.model) + fit.shape_length,
            workspace.n_free(state.model),
        )

    @staticmethod
    def of(workspace: Workspace, state: State) -> "Moves":
        """The same object as last time, with all that it has worked out, if neither state nor pool has changed."""
        last = workspace.last_moves
        if last is None or last.state is not state or last.layout is not workspace.pool.layout:
            last = workspace.last_moves = Moves(workspace, state)
        return last

    @cached_property
    def _outlook(self) -> tuple[Floats, Floats, Floats]:
        """For each column of the pool: its coordinates, its pull, and its squared distance from the model."""
        fit = self.state.fit
        products = np.concatenate([self._dual, fit.score[None]]) @ self._columns.T
        overlap, lengths = products[:-1], 1.0 if fit.curvature is None else self._columns**2 @ fit.curvature
        return (
            overlap,
            products[-1],
            np.maximum(lengths - np.einsum("ij,ij->j", overlap, overlap), 0) + self._ridge,
        )

    @cached_property
    def _grams(self) -> dict[int, Floats]:
        """For each width above one, the picks' Gram matrices after projecting out the model."""
        grams, curvature = {}, self.state.fit.curvature
        for width, (_, rows) in self.layout.by_width.items():
            if width > 1:
                overlap, own = self._outlook[0].T[rows], np.eye(width)
                if curvature is not None:
                    own = (self._columns[rows] * curvature) @ self._columns[rows].transpose(0, 2, 1)
                grams[width] = own + 100 * self._ridge * np.eye(width) - overlap @ overlap.transpose(0, 2, 1)
        return grams

    def _gains(self, pull: Floats, freed: Floats | None) -> Floats:
        """Sums of squares that each slot would explain. ``freed`` is the overlap with directions just dropped."""
        distances = (
            self._outlook[2] if freed is None else self._outlook[2] + np.einsum("jdm,jdm->jm", freed, freed)
        )
        single = pull**2 / distances
        if self.layout.simple:
            return single
        gains = np.zeros((*pull.shape[:-1], len(self.layout.widths)))
        for width, (slots, rows) in self.layout.by_width.items():
            if width == 1:
                gains[..., slots] = single[..., rows[:, 0]]
                continue
            grams, part = self._grams[width], pull[..., rows]
            if freed is not None:
                extra = freed[:, :, rows].transpose(0, 2, 1, 3)
                grams = grams + extra.transpose(0, 1, 3, 2) @ extra
            gains[..., slots] = np.einsum("...i,...i", part, np.linalg.solve(grams, part[..., None])[..., 0])
        return gains

    def data_after(self, change: Any) -> Any:
        """The data codelength after the sum of squares changes by so much."""
        fit, n = self.state.fit, self.workspace.family.n
        return fit.data + n / 2 * np.log1p(np.maximum(change / (n * fit.dispersion), 4 * EPS - 1))

    def _length(self, change: Any, columns: Any, terms: Any, naming: Any) -> Floats:
        total = self.workspace.criterion.total(
            self.data_after(change), self.rank + columns, self._free + terms
        )
        total += self._naming + naming
        allowed = self.workspace.cap.allows(len(self.slots) + terms, self.rank + columns)
        return total if allowed is True else np.where(allowed, total, np.inf)

    @cached_property
    def _taken(self) -> Mask:
        """Slots whose term is in the model, in any shape."""
        if self.workspace.problem.candidates.fixed_shapes:
            taken = np.zeros(len(self.layout.terms), bool)
            taken[list(self.slots)] = True
            return taken
        return self._same_term.sum(axis=0) > 0

    @cached_property
    def _same_term(self) -> Mask:
        return self.layout.terms[list(self.slots), None] == self.layout.terms

    @cached_property
    def _missing(self) -> Mask | None:
        """For each slot, which of its parents are not in the model."""
        parents = self.layout.parents
        return None if parents is None else (parents >= 0) & ~self._taken[parents]

    @cached_property
    def additions(self) -> Floats:
        """By slot. An interaction brings the terms that it needs, whose gains are simply added."""
        layout, missing = self.layout, self._missing
        widths: Any
        gains, widths, terms = self._gains(self._outlook[1], None), layout.widths, 1
        if missing is not None:
            gains = gains + (gains[layout.parents] * missing).sum(axis=1)
            widths, terms = widths + (widths[layout.parents] * missing).sum(axis=1), 1 + missing.sum(axis=1)
        elif layout.simple:
            widths = 1
        lengths = self._length(-gains, widths, terms, layout.naming)
        lengths[self._taken] = np.inf
        return lengths

    @property
    def single_additions(self) -> Mask | bool:
        """The additions that bring no other term."""
        return True if self._missing is None else self._missing.sum(axis=1) == 0

    def addition(self, slot: int) -> Move:
        parents = self.layout.parents
        needed = (
            () if parents is None or self._missing is None else parents[slot][self._missing[slot]].tolist()
        )
        return Move(float(self.additions[slot]), (), (*needed, slot))

    @cached_property
    def _ranks(self) -> Indices:
        return np.array([len(columns) for columns in self.state.span.columns], dtype=int)

    @cached_property
    def _directions(self) -> Floats:
        """For each pick in the model, the orthonormal directions that it alone provides, padded with zeros."""
        first, ranks = len(self._dual) - self.rank, self._ranks
        inverse = np.zeros((self.rank, len(self._dual)))
        own = [row for columns in self.state.span.columns for row in columns]
        inverse[:, first:] = np.linalg.inv(self._dual[first:] @ self._columns[own].T)
        inverse /= np.sqrt(np.einsum("ij,ij->i", inverse, inverse))[:, None]
        if (ranks == 1).all():
            return inverse[:, None]
        directions = np.zeros((len(ranks), ranks.max(), len(self._dual)))
        for j, rows in enumerate(np.split(inverse, np.cumsum(ranks)[:-1])):
            directions[j, : len(rows)] = rows if len(rows) < 2 else np.linalg.qr(rows.T)[0].T
        return directions

    @cached_property
    def _contributions(self) -> Floats:
        return self._directions @ self.coordinates

    @cached_property
    def losses(self) -> Floats:
        """The rise in the sum of squares if each pick went. Where picks overlap, only 0 is a safe guess."""
        if self.rank < self.layout.widths[list(self.slots)].sum():
            return np.zeros(len(self.slots))
        return np.einsum("jd,jd->j", self._contributions, self._contributions)

    @cached_property
    def _leaves_with(self) -> Mask:
        """Row j marks the picks that go if pick j does: itself, and the interactions that need it."""
        together, parents, slots = (
            np.eye(len(self.slots), dtype=bool),
            self.layout.parents,
            np.array(self.slots, int),
        )
        return (
            together if parents is None else together | (slots[:, None, None] == parents[slots]).any(axis=2)
        )

    @cached_property
    def _kept(self) -> Mask:
        return np.array(
            [self.workspace.pool.picks[slot].term in self.workspace.keep for slot in self.slots], bool
        )

    @cached_property
    def removals(self) -> Floats:
        """By position in the span."""
        losses, ranks, terms = self.losses, self._ranks, 1
        if self.layout.parents is not None:
            together = self._leaves_with
            losses, ranks, terms = together @ losses, together @ ranks, together.sum(axis=1)
        lengths = self._length(losses, -ranks, -terms, -self.layout.naming[list(self.slots)])
        lengths[self._kept] = np.inf
        return lengths

    @property
    def single_removals(self) -> Mask:
        """The removals that take no other term."""
        return self._leaves_with.sum(axis=1) == 1

    def removal(self, position: int) -> Move:
        gone = (
            [position]
            if self.layout.parents is None
            else np.flatnonzero(self._leaves_with[position]).tolist()
        )
        return Move(float(self.removals[position]), tuple(self.slots[j] for j in gone), ())

    @cached_property
    def swaps(self) -> Floats:
        """By position in the span and slot. A change of shape is a swap within one term."""
        layout, slots = self.layout, list(self.slots)
        freed = self._directions @ self._outlook[0]
        gains = self._gains(self._outlook[1] + np.einsum("jd,jdm->jm", self._contributions, freed), freed)
        losses = np.einsum("jd,jd->j", self._contributions, self._contributions)
        columns, naming = layout.widths - self._ranks[:, None], layout.naming - layout.naming[slots, None]
        lengths = self._length(losses[:, None] - gains, columns, 0, naming)
        barred = self._taken | self._kept[:, None]
        if layout.parents is not None and self._missing is not None:
            barred |= self._missing.any(axis=1) | ~self.single_removals[:, None]
            barred |= (np.array(slots)[:, None, None] == layout.parents).any(axis=2)
        if not self.workspace.problem.candidates.fixed_shapes:
            barred &= ~self._same_term
            barred[:, slots] = True
        lengths[barred] = np.inf
        return lengths

    def best_additions(self, count: int, below: float = np.inf) -> list[Move]:
        return [self.addition(slot) for slot in _least(self.additions, count, below)]

    def best_removals(self, count: int, below: float = np.inf) -> list[Move]:
        return [self.removal(j) for j in _least(self.removals, count, below)] if self.slots else []

    def best_swaps(self, count: int, below: float = np.inf, shapes_only: bool = False) -> list[Move]:
        if not self.slots:
            return []
        lengths = np.where(self._same_term, self.swaps, np.inf) if shapes_only else self.swaps
        pairs = [divmod(place, lengths.shape[1]) for place in _least(lengths.ravel(), count, below)]
        return [Move(float(lengths[j, slot]), (self.slots[j],), (slot,)) for j, slot in pairs]

    def best(self, count: int, below: float = np.inf) -> list[Move]:
        """Up to ``count`` moves of each kind that are predicted to end below a length, the best first."""
        kinds = (self.best_additions, self.best_removals, self.best_swaps)
        return sorted(move for kind in kinds for move in kind(count, below))


def _least(lengths: Floats, count: int, below: float) -> list[int]:
    if not len(lengths) or not lengths[first := int(lengths.argmin())] < below:
        return []
    if count == 1:
        return [first]
    near = (lengths < below).nonzero()[0]
    return near[largest(-lengths[near], count)].tolist()
