"""Draws for the gaps of one column. Each is under freshly drawn parameters, which makes pooled intervals valid.

There are two ways. A regression may have the response among its predictors. Or it leaves the response out, and its
draws are weighed by the likelihood of the model that is to be fitted (Bartlett, Seaman, White and Carpenter 2015).

A factor, or a number of few values, gets the value of a *donor*: a similar row that has one. Any other number gets its
own prediction plus a residual (Morris, White and Royston 2014). Donors alone would be biased wherever the gaps lie
beyond the values that were seen, as they do when they depend strongly on the response.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit

from ..numerics import TINY, Floats, Indices, Mask
from .normal_scores import NormalScores

# From candidates, by candidate and by gap, to the negative log-likelihood of the response under each.
Lengths = Callable[[Floats], Floats]

DIGITS = 8  # standardised predictions that agree to these are tied
_NEAREST = 5  # donors among which a number's is drawn
_LOCAL_SHARE = 0.25  # of the known rows, among which a residual is drawn
_RIDGE = 1e-5  # for each row, on standardised predictors
_PRIOR_VARIANCE = 2.5**2  # of a standardised log odds ratio, which keeps a separated fit finite
_NEWTON_STEPS = 15
_CONVERGED = 1e-3
_CANDIDATES = 5  # for each gap of a number, in each of its steps
_STEP_RATIO = 4.0  # the most by which a step is shorter than the one before
_SHORTEST_STEP = 1e-3
_LONGEST_SHORT = 0.4  # since a row with an extreme response needs short steps, though most rows do not
_DONORS = 12  # candidates for each gap, where they are donors
_MOVED_SHARE = 0.6  # of the gaps, which a short step should change
_POWERS = (1.0, 0.5, 0.0)  # of Box and Cox, among which a positive column's is chosen
_WORTH_A_POWER = 3.0  # nats


def _predictions(
    known: Floats, new: Floats, values: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Of a regression: its fit to the known rows, a drawn fit to the new, and a drawn factor on the residuals."""
    n = len(values)
    root = np.linalg.cholesky(known @ known.T + _RIDGE * n * np.eye(len(known)))
    slopes = solve_triangular(root.T, solve_triangular(root, known @ values, lower=True))
    factor = math.sqrt(n / rng.chisquare(max(n - len(known), 1)))
    sd = factor * math.sqrt(((values - slopes @ known) ** 2).mean())
    drawn = slopes + sd * solve_triangular(root.T, rng.standard_normal(len(known)))
    return np.round(slopes @ known, DIGITS), drawn @ new, factor


def _similar(fitted: Floats, wanted: Floats, count: int, rng: np.random.Generator) -> Indices:
    """For each wanted prediction, the position of one of the ``count`` known rows around it."""
    n = len(fitted)
    order = np.argsort(fitted, kind="stable")
    fitted = fitted[order]
    above = np.clip(np.searchsorted(fitted, wanted), 1, max(n - 1, 1)) % n
    nearest = np.where(fitted[above] - wanted < wanted - fitted[above - 1], above, np.maximum(above - 1, 0))
    middle = (
        np.searchsorted(fitted, fitted[nearest]) + np.searchsorted(fitted, fitted[nearest], "right")
    ) // 2
    count = min(count, n)
    near = fitted[np.clip(middle - count // 2, 0, n - count) + rng.integers(count, size=len(wanted))]
    # Among rows of one prediction the draw is a Bayesian bootstrap, since their mean is uncertain too.
    ends = np.r_[0.0, np.cumsum(rng.exponential(size=n))]
    first, last = np.searchsorted(fitted, near), np.searchsorted(fitted, near, "right")
    return order[np.clip(np.searchsorted(ends, rng.uniform(ends[first], ends[last])) - 1, first, last - 1)]


def draw_numbers(
    known: Floats, new: Floats, values: Floats, bounds: tuple[float, float] | None, rng: np.random.Generator
) -> Floats:
    """A draw that would fall out of bounds is a donor's, by predictive mean matching (Little 1988)."""
    mean, sd = values.mean(), values.std() or 1.0
    standard = (values - mean) / sd
    fitted, wanted, factor = _predictions(known, new, standard, rng)
    matched = values[_similar(fitted, wanted, _NEAREST, rng)]
    if bounds is None:
        return matched
    residuals = (standard - fitted)[
        _similar(fitted, wanted, max(int(_LOCAL_SHARE * len(values)), 4 * _NEAREST), rng)
    ]
    drawn = mean + sd * (wanted + factor * residuals)
    return np.where((bounds[0] < drawn) & (drawn < bounds[1]), drawn, matched)


def _drawn_log_odds(known: Floats, is_yes: Floats, rng: np.random.Generator) -> Floats:
    """Coefficients of a logistic regression, from the normal approximation to their posterior."""
    precision = np.eye(len(known)) / _PRIOR_VARIANCE
    slopes = np.zeros(len(known))
    for _ in range(_NEWTON_STEPS):
        chances = expit(slopes @ known)
        information = (known * (chances * (1 - chances))) @ known.T + precision
        step = np.linalg.solve(information, known @ (is_yes - chances) - precision @ slopes)
        slopes += step / max(np.abs(step).max() / 2, 1.0)
        if np.abs(step).max() < _CONVERGED:
            break
    return slopes + solve_triangular(np.linalg.cholesky(information).T, rng.standard_normal(len(known)))


def _log_odds(known: Floats, new: Floats, levels: Floats, rng: np.random.Generator) -> Floats:
    """Predict by multinomial regression, fitted as each level against the commonest (Begg and Gray 1984)."""
    log_odds = np.zeros((int(levels.max()) + 1, new.shape[1]))
    for level in range(1, len(log_odds)):
        pair = (levels == 0) | (levels == level)
        log_odds[level] = _drawn_log_odds(known[:, pair], levels[pair] == level, rng) @ new
    return log_odds


def _choose(lengths: Floats, rng: np.random.Generator) -> Indices:
    """Draw a row for each column, with a chance that is the exponential of minus its length."""
    return np.argmax(rng.gumbel(size=lengths.shape) - lengths, axis=0)


def draw_levels(known: Floats, new: Floats, levels: Floats, rng: np.random.Generator) -> Floats:
    return _choose(-_log_odds(known, new, levels, rng), rng).astype(float)


def weigh_levels(
    columns: Floats, levels: Floats, gaps: Mask, lengths: Lengths, rng: np.random.Generator
) -> Floats:
    """Draw a factor's gaps again, by weighing every level. A gap that no level suits keeps its own."""
    log_odds = _log_odds(columns, columns[:, gaps], levels, rng)
    candidates = np.broadcast_to(np.arange(len(log_odds), dtype=float)[:, None], log_odds.shape)
    total = lengths(candidates) - log_odds
    return np.where(np.isfinite(total).any(axis=0), _choose(total, rng), levels[gaps])


def weigh_donors(
    columns: Floats, values: Floats, gaps: Mask, lengths: Lengths, rng: np.random.Generator
) -> Floats:
    """Draw the gaps of a number again, by weighing each one's present value and those of some donors."""
    standard = (values - values.mean()) / (values.std() or 1.0)
    fitted, wanted, _ = _predictions(columns, columns[:, gaps], standard, rng)
    count = max(math.isqrt(len(values)), 4 * _NEAREST)
    donors = _similar(fitted, np.tile(wanted, _DONORS), count, rng)
    candidates = np.vstack([values[gaps], values[donors].reshape(_DONORS, -1)])
    return candidates[_choose(lengths(candidates), rng), np.arange(gaps.sum())]


@dataclass(frozen=True)
class _Power:
    """A scale on which a column is nearly linear in the others. A power of zero is the logarithm."""

    power: float = 1.0
    shift: float = 0.0

    @classmethod
    def best(cls, columns: Floats, values: Floats) -> "_Power":
        """Choose the power under which a normal regression is likeliest (Box and Cox 1964)."""
        if values.min() < 0 or not values.any():
            return cls()
        n = len(values)
        shift = 0.0 if values.all() else float(values[values > 0].min())
        scales = [cls(power, shift) for power in _POWERS]
        logs = np.log(values + shift).sum()
        targets = np.array([scale.apply(values) for scale in scales])
        targets -= targets.mean(axis=1, keepdims=True)
        gram = columns @ columns.T + _RIDGE * n * np.eye(len(columns))
        residuals = targets - np.linalg.solve(gram, columns @ targets.T).T @ columns
        lengths = (
            n / 2 * np.log(np.maximum((residuals**2).sum(axis=1), TINY)) + (1 - np.array(_POWERS)) * logs
        )
        lengths[0] -= _WORTH_A_POWER
        return scales[int(np.argmin(lengths))]

    def apply(self, values: Floats) -> Floats:
        return (values + self.shift) ** self.power / self.power if self.power else np.log(values + self.shift)

    def undo(self, values: Floats) -> Floats:
        """Return NaN for a value that no number gives."""
        if self.power == 1:
            return values - self.shift
        with np.errstate(over="ignore"):
            if not self.power:
                return np.exp(values) - self.shift
            return np.where(values > 0, self.power * values, np.nan) ** (1 / self.power) - self.shift


def _group_effects(residuals: Floats, groups: Indices, rng: np.random.Generator) -> Floats:
    """Draw each row's random intercept, with its variance from the analysis of variance."""
    sizes = np.bincount(groups)
    n, count = len(groups), len(sizes)
    if not 1 < count < n:
        return np.zeros(n)
    means = np.bincount(groups, residuals) / sizes
    within = ((residuals - means[groups]) ** 2).sum() / (n - count)
    between = (sizes @ means**2 - count * within) / n
    if between <= 0:
        return np.zeros(n)
    kept = between / (between + within / sizes)
    return (kept * means + np.sqrt(between * (1 - kept)) * rng.standard_normal(count))[groups]


class Walk:
    """Draws the gaps of a number again, as its prediction from the other columns plus a residual.

    The residual's normal score takes a long step and then shorter ones. Each step leaves the scores' own distribution
    as it is, so its candidates are weighed by the likelihood alone. The short ones serve where that is sharp.
    """

    def __init__(self, bounds: tuple[float, float]) -> None:
        self._bounds = bounds
        self._short = 1 / _STEP_RATIO  # the sine of the last step's angle

    def draw(
        self,
        columns: Floats,
        values: Floats,
        gaps: Mask,
        groupings: list[Indices],
        lengths: Lengths,
        rng: np.random.Generator,
    ) -> Floats:
        scale = _Power.best(columns, values)
        scaled = scale.apply(values)
        mean, sd = scaled.mean(), scaled.std() or 1.0
        expected = mean + sd * _predictions(columns, columns, (scaled - mean) / sd, rng)[1]
        for groups in groupings:
            expected = expected + _group_effects(scaled - expected, groups, rng)
        residuals = NormalScores.drawn(scaled - expected, rng)
        present = values[gaps]
        scores = residuals.score_of((scaled - expected)[gaps])
        places = np.arange(len(present))
        n_short = max(math.ceil(-math.log(self._short, _STEP_RATIO)), 1)
        for sine in np.geomspace(1.0, self._short, 1 + n_short):
            # The present score and the new ones are each one step from a centre, so none is singled out.
            cosine = math.sqrt(1 - sine**2)
            centres = cosine * scores + sine * rng.standard_normal(len(scores))
            trials = cosine * centres + sine * rng.standard_normal((_CANDIDATES, len(scores)))
            new = scale.undo(expected[gaps] + residuals.value_at(trials))
            is_inside = (self._bounds[0] < new) & (new < self._bounds[1])
            candidates = np.vstack([present, np.where(is_inside, new, present)])
            found = lengths(candidates)
            found[1:][~is_inside] = np.inf
            chosen = _choose(found, rng)
            present = candidates[chosen, places]
            scores = np.vstack([scores, trials])[chosen, places]
        wanted = self._short * math.exp(2 * (np.mean(chosen > 0) - _MOVED_SHARE))
        self._short = min(max(wanted, _SHORTEST_STEP), _LONGEST_SHORT)
        return present
