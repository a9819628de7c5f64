"""A linear predictor of the substantive model, which is fitted again and drawn in each round of the chain."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from ...data.chained import Target
from ...design import Response
from ...design.substantive import (
    Block,
    Offer,
    PredictorBlocks,
    RowColumns,
    is_read,
    room_for_columns,
    width_of,
)
from ...families import Family, Likelihood, bind
from ...fitting.likelihood import Blocks, Curvature, Expansion
from ...fitting.newton import Slopes, newton
from ...numerics import Floats, Mask

# Of the burn-in, before which no guard is on offer. The start's bad draws would pass for a curve or a changing scale.
GUARDS_WAIT = 0.5
_PRIOR_SD = 2.5  # of a standardised coefficient, in the predictor's unit; it keeps a separated fit finite
_SETTLED = 0.05  # nats; a Newton step that would save less is the last
_LONGEST_STEP = 2.0  # of a row's linear predictor beside random effects, where steps have no line search
_ROUNDS_PER_TUNING = 4  # after the burn-in, since dispersions and variance components are costly
_ROUNDS_PER_GROWTH = 3
_NEARLY_SPANNED = 1e-8  # ridge on an offer's information, relative; the model may span some of its columns


def _between(curvature: Curvature, left: Floats, right: Floats) -> Floats:
    """Return the curvature between two sets of columns, each column taken along every linear predictor."""
    if isinstance(curvature, Blocks):
        return curvature.between(left, right)
    return curvature.times(left) @ right.T


def _along(columns: Floats, score: Floats) -> Floats:
    return (columns @ score.reshape(-1, columns.shape[1]).T).ravel()


def _draw_normal(information: Floats, rng: np.random.Generator) -> Floats:
    return solve_triangular(np.linalg.cholesky(information).T, rng.standard_normal(len(information)))


class SubstantivePredictor:
    """A linear predictor: an intercept and some blocks, under a weak normal prior."""

    def __init__(
        self, family: Family, response: Response, terms: PredictorBlocks, unit: float | None = None
    ) -> None:
        """``unit`` is that of the linear predictor, if the link does not settle it."""
        likelihood = family.bind(response)
        null = likelihood.fit(response.null_basis)
        n = len(response.y)
        level = likelihood.first_predictor(null).reshape(-1, n).mean(axis=1) + likelihood.location
        self.blocks = list(terms.blocks)
        self.offers = list(terms.offers)
        self._guards = terms.guards
        self.family = null.family
        self._unfitted = family
        self._offsets = response.offsets
        self._unit = unit or (float(np.abs(level).max()) if family.link.domain else 1.0)
        self._precision = (_PRIOR_SD * self._unit) ** -2
        self._mode = np.vstack([level, np.zeros((width_of(self.blocks), len(level)))])
        self._start = level
        self._drawn = self._mode
        self._rounds = 0
        # What the uncertainty of any random effects adds to each row's score, divided by its information.
        self.pulls: Floats | None = None
        self.linear = self._linear(self._mode, self.design())  # by equation and row, with any random effects

    def design(self) -> Floats:
        return RowColumns.whole(len(self._offsets)).design(self.blocks)

    def is_in_range(self, linear: Floats) -> Mask:
        low, high = self.family.link.domain or (-np.inf, np.inf)
        return np.logical_and.reduce((low < linear) & (linear < high))

    def _linear(self, coefficients: Floats, design: Floats) -> Floats:
        return coefficients.reshape(len(design), -1).T @ design + self._offsets

    def _slopes(self, likelihood: Likelihood, design: Floats, at: Floats) -> Slopes:
        """Expand the negative log-posterior."""
        expansion = likelihood.expand(self.family, self._linear(at, design).ravel())
        precision = self._precision
        departure = at - np.r_[self._start, np.zeros(len(at) - len(self._start))]
        score = expansion.score
        if self.pulls is not None:
            score = score + expansion.curvature.times(self.pulls[None])[0]
        return Slopes(
            expansion.length + precision * (departure @ departure) / 2,
            _along(design, score) - precision * departure,
            _between(expansion.curvature, design, design) + precision * np.eye(len(at)),
        )

    def _maximise(self, likelihood: Likelihood, design: Floats) -> Floats:
        """Move the coefficients to their mode, and return the information there."""
        last: list[Slopes] = []

        def objective(at: Floats) -> Slopes:
            with np.errstate(all="ignore"):  # a trial step may leave the link's range
                last[:] = [self._slopes(likelihood, design, at)]
            return last[0]

        def reach(step: Floats) -> float:
            if step @ last[0].score / 2 < _SETTLED:
                return 0.0
            return float(np.abs(step.reshape(len(design), -1).T @ design).max()) / self._unit

        at = self._mode.ravel()
        if likelihood.is_dependent:
            # The score has the determinant of Laplace's approximation only roughly, so no line search could settle.
            slopes = objective(at)
            step = np.linalg.solve(slopes.information, slopes.score)
            at = at + step / max(reach(step) / _LONGEST_STEP, 1.0)
        else:
            at, slopes, _ = newton(objective, at, reach)
        self._mode = at.reshape(self._mode.shape)
        return slopes.information

    def _tune(self, likelihood: Likelihood, design: Floats) -> None:
        linear = self._linear(self._mode, design).ravel()
        self.family = likelihood.with_covariances(self.family, linear, design[:1])
        self.family = likelihood.tuned(self.family, linear, len(design))

    def draw(self, response: Response, progress: float, rng: np.random.Generator) -> Likelihood:
        """Fit the coefficients, and draw them from the normal approximation to their posterior."""
        likelihood = bind(self._unfitted, response)
        is_burning_in = progress < 1
        if progress >= GUARDS_WAIT:
            self.offers += self._guards
            self._guards = []
        design = self.design()
        if not self._rounds:
            self._maximise(self._unfitted.bind(replace(response, groupings=())), design)
        if is_burning_in or not self._rounds % _ROUNDS_PER_TUNING:
            self._tune(likelihood, design)
        may_grow = is_burning_in and not self._rounds % _ROUNDS_PER_GROWTH
        self._rounds += 1
        information = self._maximise(likelihood, design)
        if may_grow and self._grow(likelihood, design):
            design = self.design()
            self._maximise(likelihood, design)
            self._tune(likelihood, design)
            information = self._maximise(likelihood, design)
        self._drawn = self._mode + _draw_normal(information, rng).reshape(self._mode.shape)
        self.linear = self._linear(self._drawn, design)
        if not self.is_in_range(self.linear).all():
            self._drawn = self._mode
            self.linear = self._linear(self._mode, design)
        return likelihood

    def _gain(
        self, offer: Offer, expansion: Expansion, design: Floats, information: Floats
    ) -> tuple[float, list[Block]]:
        """Find the set of blocks whose score test passes Akaike's price by most, and by how many nats."""
        room = room_for_columns(design.shape[1]) - len(design)
        sets = [[block for block in blocks if block not in self.blocks] for blocks in offer]
        sets = [blocks for blocks in sets if 0 < width_of(blocks) <= room]
        if not sets:
            return -math.inf, []
        ordered = dict.fromkeys(block for blocks in sets for block in blocks)
        columns = RowColumns.whole(design.shape[1]).design(ordered)[1:]
        cross = _between(expansion.curvature, columns, design)
        own = _between(expansion.curvature, columns, columns)
        ridge = self._precision + _NEARLY_SPANNED * own.diagonal().max()
        root = np.linalg.cholesky(
            own - cross @ np.linalg.solve(information, cross.T) + ridge * np.eye(len(own))
        )
        # The sets are nested, so the statistic of each is the sum of the first few squares.
        squares = solve_triangular(root, _along(columns, expansion.score), lower=True) ** 2
        sizes = np.array(list(map(width_of, sets))) * self._mode.shape[1]
        gains = np.cumsum(squares)[sizes - 1] / 2 - sizes
        return float(gains.max()), sets[int(gains.argmax())]

    def _grow(self, likelihood: Likelihood, design: Floats) -> bool:
        """Take the offers that gain more than it costs to name one of them, and tell whether there were any."""
        if not self.offers:
            return False
        expansion = likelihood.expand(self.family, self._linear(self._mode, design).ravel())
        information = _between(expansion.curvature, design, design) + self._precision * np.eye(
            self._mode.size
        )
        found = [self._gain(offer, expansion, design, information) for offer in self.offers]
        room = room_for_columns(design.shape[1]) - len(design)
        before = len(self.blocks)
        for gain, blocks in sorted(found, key=lambda one: -one[0]):
            new = [block for block in blocks if block not in self.blocks]
            if gain > math.log(len(self.offers)) and width_of(new) <= room:
                room -= width_of(new)
                self.blocks += new
                self._mode = np.vstack([self._mode, np.zeros((width_of(new), self._mode.shape[1]))])
        return len(self.blocks) > before

    def _places(self) -> dict[Block, slice]:
        ends = np.cumsum([1, *(width_of([block]) for block in self.blocks)])
        return dict(zip(self.blocks, map(slice, ends[:-1], ends[1:]), strict=True))

    def strongest_lines(self) -> list[Block]:
        """List the blocks of one operand as it is, from the largest coefficients."""
        places = self._places()
        lines = [block for block in self.blocks if len(block) == 1 and not block[0].depth]
        return sorted(lines, key=lambda block: -np.abs(self._mode[places[block]]).max(initial=0))

    def contribution(self, target: Target, rows: RowColumns) -> Floats | float:
        """Add up the blocks that read a target, by equation and row."""
        places = self._places()
        return sum(
            self._drawn[places[one]].T @ rows.columns(one) for one in self.blocks if is_read(target, one)
        )
