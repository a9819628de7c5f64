"""The maximum of a likelihood, by passes.

A pass for the score costs as much as the terms, and one for the information as much as their pairs. So an old
information serves, corrected by the steps since (Nocedal 1980), for as long as the steps shrink quickly.
"""

from dataclasses import dataclass

import numpy as np

from ..families import Family
from ..numerics import Floats, Indices
from .forms import Forms, Linear
from .gram import CholeskyFactor, Gram
from .likelihood import Slope, Sums

EXACT = 1e-9  # nats that a further step would save
ROUGH = 0.02
_MOST_STEPS = 60
_MOST_HALVINGS = 12
_LONGEST_STEP = 4.0  # of any row, after one that was too long
_ROUNDING = 1e-13  # a relative rise in the length this small is none
_QUICK = 0.1  # the share of one step's saving above which the next calls for a new information
_CLOSE = 0.5  # nats
_FAR = 0.3  # the root mean square of a step after which it is new in any case
# Under separation, steps that save next to nothing still move some rows by about one unit.
_NEXT_TO_NOTHING = 1e-3
_STILL_MOVING = 0.3
_STILL_MOVING_IN_THIN_TAILS = 0.05


@dataclass(frozen=True)
class Maximum:
    slope: Slope
    gram: Gram  # which may be that of an earlier step
    is_separated: bool = False

    @property
    def at(self) -> Linear:
        return self.slope.at


class _Directions:
    def __init__(self, gram: Gram, precisions: Floats, free: Indices) -> None:
        self.gram = gram
        self._factor = CholeskyFactor(gram.with_prior(precisions) if precisions.any() else gram, free)
        self.history: list[tuple[Floats, Floats]] = []

    def learn(self, step: Floats, change: Floats) -> None:
        if step @ change > 0:
            self.history.append((step, change))

    def towards(self, score: Floats) -> Floats:
        shares = []
        for step, change in reversed(self.history):
            shares.append(step @ score / (step @ change))
            score = score - shares[-1] * change
        direction = self._factor.solve(score)
        for (step, change), share in zip(self.history, reversed(shares), strict=True):
            direction += (share - change @ direction / (step @ change)) * step
        return direction


class Newton:
    """Moves the ``free`` coefficients, which have normal priors of these ``precisions``."""

    _lacks_curvature = (
        False  # whether even a new information leaves out a part, which only the steps can teach
    )

    def __init__(self, sums: Sums, family: Family, free: Indices, precisions: Floats | None = None) -> None:
        self.sums = sums
        self.family = family
        self.free = free
        self.precisions = precisions
        self._is_level = sums.has_level_information(family)

    def _measured(self, at: Linear, afresh: bool) -> tuple[Slope, float, Floats]:
        """With the length and the score that the steps follow."""
        slope = self.sums.slope(at, self.family, with_gram=afresh)
        if self.precisions is None:
            return slope, slope.length, slope.score
        pull = self.precisions * at.coefficients
        return slope, slope.length + pull @ at.coefficients / 2, slope.score - pull

    def _directions(self, gram: Gram) -> _Directions:
        return _Directions(gram, np.empty(0) if self.precisions is None else self.precisions, self.free)

    def _is_separated(self, step: Linear, saving: float) -> bool:
        if self._is_level or self.precisions is not None or saving > _NEXT_TO_NOTHING:
            return False
        is_thin = self.family.link != self.family.links[0]
        return self.sums.reach(step) > (_STILL_MOVING_IN_THIN_TAILS if is_thin else _STILL_MOVING)

    def maximum(self, start: Linear, gram: Gram | None, enough: float) -> Maximum:
        """``gram`` is an information from nearby."""
        slope, length, score = self._measured(start, gram is None)
        directions = self._directions(
            slope.gram if gram is None else gram.only(start.forms).scaled_to(slope.total)
        )
        before = np.inf
        for _ in range(_MOST_STEPS):
            step = directions.towards(score)
            saving = float(step @ score) / 2
            if saving < enough:
                break
            is_slow = saving > _QUICK * before
            if is_slow and slope.gram and self._is_separated(Linear(start.forms, step), saving):
                return Maximum(slope, directions.gram, is_separated=True)
            is_far = bool(step @ directions.gram.times(step) > _FAR**2 * slope.total)
            for halvings in range(_MOST_HALVINGS):
                at = Linear(start.forms, slope.at.coefficients + step)
                trial = self._measured(at, (is_slow or is_far) and not self._is_level)
                if trial[1] <= length + _ROUNDING * (abs(length) + self.sums.n):
                    break
                is_long = not halvings and not self._is_level
                step /= max(self.sums.reach(Linear(start.forms, step)) / _LONGEST_STEP, 2) if is_long else 2
            else:
                break
            last = directions
            if trial[0].gram:
                directions = self._directions(trial[0].gram)
            if not trial[0].gram or self._lacks_curvature and saving < _CLOSE:
                directions.history = last.history
                directions.learn(step, score - trial[2])
            slope, length, score = trial
            before = saving
        return Maximum(slope, directions.gram)


class Firth(Newton):
    """The likelihood times Jeffreys' prior (Firth 1993)."""

    _lacks_curvature = True

    def __init__(self, sums: Sums, family: Family, free: Indices) -> None:
        super().__init__(sums, family, free)
        self._of_prior = sums.likelihood.prior_family(family)

    def _is_separated(self, step: Linear, saving: float) -> bool:
        return False

    def _measured(self, at: Linear, afresh: bool) -> tuple[Slope, float, Floats]:
        slope = self.sums.slope(at, self.family, with_gram=True)
        if not np.isfinite(slope.length):
            return slope, np.inf, slope.score
        is_own = self._of_prior == self.family
        factor = CholeskyFactor(
            slope.gram if is_own else self.sums.slope(at, self._of_prior, with_gram=True).gram, self.free
        )
        score = slope.score + self.sums.jeffreys_score(at, self._of_prior, factor.inverse(is_padded=True))
        return slope, slope.length - factor.log_determinant / 2, score

    def from_afar(self, forms: Forms, enough: float) -> Maximum:
        """It sets out from the intercept, since separated rows have no weight where the likelihood has led them."""
        level = np.full(len(self.sums.null_forms), self.sums.likelihood.first_guess()[1])
        return self.maximum(Linear(forms, Linear(self.sums.null_forms, level).along(forms)), None, enough)
