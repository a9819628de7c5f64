"""The predicted length after every addition, removal and swap at once, without fitting any of them.

Each prediction is a least-squares update of the quadratic in the current :class:`~mdlstats.families.Fit`.
For the Gaussian family it is exact; for the others it ranks the moves that deserve an exact fit.
"""

import weakref
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics import EPS, Floats, Indices, Mask, largest, repeated
from .geometry import geometry_of
from .workspace import Move, State, Workspace

_WIDE = 16  # columns


class Moves:
    """The neighbourhood of a state within the pool."""

    def __init__(self, workspace: Workspace, state: State) -> None:
        workspace.pool.admit_near(state.model)
        # Weak, so that remembering the last moves makes no cycle that would keep a tall pool in memory.
        self.workspace = weakref.proxy(workspace)
        self.state = state
        self.layout = workspace.pool.layout
        self.slots = state.span.slots
        self.rank = state.span.rank
        self._geometry = geometry_of(state.fit, state.span.basis, workspace.pool.columns)
        self._shape_cost = workspace.problem.shape_cost(state.model)
        self._free = workspace.problem.n_free(state.model)

    @staticmethod
    def of(workspace: Workspace, state: State) -> "Moves":
        """The same object as last time, with all that it has worked out, if neither state nor pool has changed."""
        last = workspace.last_moves
        if last is None or last.state is not state or last.layout is not workspace.pool.layout:
            last = workspace.last_moves = Moves(workspace, state)
        return last

    @cached_property
    def _outlook(self) -> tuple[Floats, Floats, Floats]:
        """For each column of the pool: its coordinates, its score, and its squared distance from the model."""
        overlap, score, lengths = self._geometry.outlook()
        return (
            overlap,
            score,
            np.maximum(lengths - np.einsum("ij,ij->j", overlap, overlap), 0) + self._geometry.ridge,
        )

    def _gram_of(self, width: int, places: Indices | slice) -> Floats:
        """Of some picks of one width, after projecting out the model."""
        geometry = self._geometry
        rows = self.layout.by_width[width][1][places]
        if width * geometry.copies == 1:
            return self._outlook[2][rows][..., None]
        overlap = self._outlook[0].T[repeated(rows, geometry.copies)]
        ridge = 100 * geometry.ridge * np.eye(width * geometry.copies)
        return geometry.grams(rows) + ridge - overlap @ overlap.transpose(0, 2, 1)

    @cached_property
    def _grams(self) -> dict[int, Floats]:
        return {width: self._gram_of(width, slice(None)) for width in self.layout.by_width}

    def _gains(self, score: Floats, freed: Floats | None) -> Floats:
        """Sums of squares that each slot would explain. ``freed`` is the overlap with directions just dropped."""
        distances = (
            self._outlook[2] if freed is None else self._outlook[2] + np.einsum("jdm,jdm->jm", freed, freed)
        )
        single = score**2 / distances
        copies = self._geometry.copies
        if self.layout.simple and copies == 1:
            return single
        gains = np.zeros((*score.shape[:-1], len(self.layout.widths)))
        for width, (slots, rows) in self.layout.by_width.items():
            rows = repeated(rows, copies)
            if width * copies == 1:
                gains[..., slots] = single[..., rows[:, 0]]
                continue
            grams = self._grams[width]
            part = score[..., rows]
            if freed is not None:
                extra = freed[:, :, rows].transpose(0, 2, 1, 3)
                grams = grams + extra.transpose(0, 1, 3, 2) @ extra
            gains[..., slots] = np.einsum("...i,...i", part, np.linalg.solve(grams, part[..., None])[..., 0])
        return gains

    def data_after(self, change: Any) -> Any:
        """The data codelength after the sum of squares changes by so much."""
        fit = self.state.fit
        n = self.workspace.likelihood.n
        return fit.data + n / 2 * np.log1p(np.maximum(change / (n * fit.dispersion), 4 * EPS - 1))

    def _length(self, change: Any, columns: Any, terms: Any, shape_cost: Any) -> Floats:
        """The arguments are the changes that each move makes."""
        total: Any = self.workspace.code.price(
            self.data_after(change),
            self.rank + columns,
            self._free + terms,
            self.state.fit.parameter_cost,
            self._shape_cost + shape_cost,
        ).total
        allowed = self.workspace.cap.allows(len(self.slots) + terms, self.rank + columns)
        return total if allowed is True else np.where(allowed, total, np.inf)

    @cached_property
    def _taken(self) -> Mask:
        """Slots whose term is in the model, in any shape."""
        if not self.workspace.problem.candidates.has_shape_choice:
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
        layout = self.layout
        missing = self._missing
        widths: Any
        gains = self._gains(self._outlook[1], None)
        widths = layout.widths
        terms = 1
        if missing is not None:
            gains = gains + (gains[layout.parents] * missing).sum(axis=1)
            widths = widths + (widths[layout.parents] * missing).sum(axis=1)
            terms = 1 + missing.sum(axis=1)
        elif layout.simple:
            widths = 1
        lengths = self._length(-gains, widths, terms, layout.shape_costs)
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
        geometry = self._geometry
        size = len(geometry.coordinates)
        ranks = self._ranks * geometry.copies
        first = size - ranks.sum()
        inverse = np.zeros((size - first, size))
        own = [row for columns in self.state.span.columns for row in columns]
        inverse[:, first:] = np.linalg.inv(geometry.coordinates_of(own)[first:])
        inverse /= np.sqrt(np.einsum("ij,ij->i", inverse, inverse))[:, None]
        if (ranks == 1).all():
            return inverse[:, None]
        directions = np.zeros((len(ranks), ranks.max(), size))
        for j, rows in enumerate(np.split(inverse, np.cumsum(ranks)[:-1])):
            directions[j, : len(rows)] = rows if len(rows) < 2 else np.linalg.qr(rows.T)[0].T
        return directions

    @cached_property
    def _contributions(self) -> Floats:
        return self._directions @ self._geometry.coordinates

    @cached_property
    def losses(self) -> Floats:
        """The rise in the sum of squares if each pick went. Where picks overlap, only 0 is a safe guess."""
        if self.rank < self.layout.widths[list(self.slots)].sum():
            return np.zeros(len(self.slots))
        return np.einsum("jd,jd->j", self._contributions, self._contributions)

    @cached_property
    def _leaves_with(self) -> Mask:
        """Row j marks the picks that go if pick j does: itself, and the interactions that need it."""
        together = np.eye(len(self.slots), dtype=bool)
        parents = self.layout.parents
        slots = np.array(self.slots, int)
        return (
            together if parents is None else together | (slots[:, None, None] == parents[slots]).any(axis=2)
        )

    @cached_property
    def _is_forced(self) -> Mask:
        return np.array(
            [self.workspace.pool.picks[slot].term in self.workspace.forced for slot in self.slots], bool
        )

    @cached_property
    def removals(self) -> Floats:
        """By position in the span."""
        losses = self.losses
        ranks = self._ranks
        terms = 1
        if self.layout.parents is not None:
            together = self._leaves_with
            losses = together @ losses
            ranks = together @ ranks
            terms = together.sum(axis=1)
        lengths = self._length(losses, -ranks, -terms, -self.layout.shape_costs[list(self.slots)])
        lengths[self._is_forced] = np.inf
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
        layout = self.layout
        slots = list(self.slots)
        overlap, score, _ = self._outlook
        gains = np.empty((len(slots), len(layout.widths)))
        # Wide picks go apart, or the others would be padded to their width.
        is_wide = self._ranks > _WIDE
        for own in (np.flatnonzero(~is_wide), *np.flatnonzero(is_wide)[:, None]):
            if len(own):
                most = self._ranks[own].max() * self._geometry.copies
                freed = self._directions[own, :most] @ overlap
                gains[own] = self._gains(
                    score + np.einsum("jd,jdm->jm", self._contributions[own, :most], freed), freed
                )
        lengths = self._swapped(gains)
        barred = self._taken | self._is_forced[:, None]
        if layout.parents is not None and self._missing is not None:
            barred |= self._missing.any(axis=1) | ~self.single_removals[:, None]
            barred |= (np.array(slots)[:, None, None] == layout.parents).any(axis=2)
        if self.workspace.problem.candidates.has_shape_choice:
            barred &= ~self._same_term
            barred[:, slots] = True
        lengths[barred] = np.inf
        return lengths

    @cached_property
    def reshapings(self) -> Floats:
        """The swaps within one term, and infinity for the others. They take far less work than all do."""
        layout = self.layout
        overlap, score, _ = self._outlook
        copies = self._geometry.copies
        slots = np.array(self.slots)
        allowed = self._same_term.copy()
        allowed[:, slots] = False
        gains = np.zeros(allowed.shape)
        most = copies * self._ranks[allowed.any(axis=1)].max(initial=0)
        for width, (own, rows) in layout.by_width.items():
            positions, places = np.nonzero(allowed[:, own])
            if len(positions):
                rows = repeated(rows[places], copies)
                freed = self._directions[positions, :most] @ overlap.T[rows].transpose(0, 2, 1)
                part = score[rows] + np.einsum("jd,jdm->jm", self._contributions[positions, :most], freed)
                grams = self._gram_of(width, places) + freed.transpose(0, 2, 1) @ freed
                gains[positions, own[places]] = np.einsum(
                    "ji,ji->j", part, np.linalg.solve(grams, part[..., None])[..., 0]
                )
        return np.where(allowed, self._swapped(gains), np.inf)

    def _swapped(self, gains: Floats) -> Floats:
        layout = self.layout
        losses = np.einsum("jd,jd->j", self._contributions, self._contributions)
        columns = layout.widths - self._ranks[:, None]
        shape_cost = layout.shape_costs - layout.shape_costs[list(self.slots), None]
        return self._length(losses[:, None] - gains, columns, 0, shape_cost)

    def best_additions(self, count: int, below: float = np.inf) -> list[Move]:
        return [self.addition(slot) for slot in _least(self.additions, count, below)]

    def best_removals(self, count: int, below: float = np.inf) -> list[Move]:
        return [self.removal(j) for j in _least(self.removals, count, below)] if self.slots else []

    def best_swaps(self, count: int, below: float = np.inf, shapes_only: bool = False) -> list[Move]:
        if not self.slots:
            return []
        lengths = self.reshapings if shapes_only else self.swaps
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
