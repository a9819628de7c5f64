"""Multiple imputation by chained equations (van Buuren and Groothuis-Oudshoorn 2011).

Every draw is under freshly drawn parameters, which is what makes pooled intervals valid. A factor, or a number of few
values, gets the value of a *donor*: a similar row that has one. Any other number gets its own prediction, plus the
residual of a similar row (Morris, White and Royston 2014). Donors alone would be biased wherever the gaps lie beyond
the values that were seen, as they do when they depend strongly on the response.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit

from ..numerics import TINY, Floats, Indices, largest
from ..progress import tick

_BURN_IN = 10  # rounds of the chain before the first table
_THINNING = 4  # and between tables
_NEAREST = 5  # donors among which a number's is drawn
_LOCAL_SHARE = 0.25  # of the known rows, among which a residual is drawn
_ROWS_PER_PREDICTOR = 3
_MOST_PREDICTORS = 60
_RIDGE = 1e-5  # for each row, on standardised predictors
_PRIOR_VARIANCE = 2.5**2  # of a standardised log odds ratio, which keeps a separated fit finite
_NEWTON_STEPS = 15
_CONVERGED = 1e-3
_DIGITS = 8  # standardised predictions that agree to these are tied


@dataclass(frozen=True)
class Target:
    """A column with gaps."""

    values: Floats  # with NaN for gaps; for a factor, whole numbers from 0, the commonest level first
    is_factor: bool
    places: Indices  # of the predictors that it gives the other columns
    bounds: tuple[float, float] | None = None  # of a number that may take new values


def _standard(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=-1, keepdims=True)
    sds = centred.std(axis=-1, keepdims=True)
    return centred / np.where(
        sds > 1e-12 * np.abs(columns).max(axis=-1, keepdims=True, initial=0), sds, np.inf
    )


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
    return np.round(slopes @ known, _DIGITS), drawn @ new, factor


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


def _numbers(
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


def _classified(known: Floats, new: Floats, levels: Floats, rng: np.random.Generator) -> Floats:
    """By multinomial regression, fitted as each level against the commonest (Begg and Gray 1984)."""
    log_odds = np.zeros((int(levels.max()) + 1, new.shape[1]))
    for level in range(1, len(log_odds)):
        pair = (levels == 0) | (levels == level)
        log_odds[level] = _drawn_log_odds(known[:, pair], levels[pair] == level, rng) @ new
    return np.argmax(log_odds + rng.gumbel(size=log_odds.shape), axis=0)


def _as_predictors(target: Target, values: Floats) -> Floats:
    levels = np.arange(1, len(target.places) + 1)[:, None]
    return _standard((values == levels).astype(float) if target.is_factor else values[None])


def _others_in_group(columns: Floats, groups: Indices) -> Floats:
    """Each row's mean over the rest of its group."""
    sizes = np.bincount(groups)[groups]
    return np.array([np.bincount(groups, one)[groups] - one for one in columns]) / np.maximum(sizes - 1, 1)


class Chain:
    def __init__(
        self, targets: list[Target], predictors: Floats, n_always: int, groupings: list[Indices]
    ) -> None:
        """The first ``n_always`` predictors, of which the first is the response, are in every column's model."""
        self.targets = targets
        self._n_always = n_always
        self._groupings = groupings
        self._predictors = _standard(predictors)
        self._rng = np.random.default_rng(0)
        self._gaps = [np.isnan(target.values) for target in targets]
        self._values = [target.values.copy() for target in targets]
        for i, gaps in enumerate(self._gaps):
            self._give(i, self._rng.choice(self._values[i][~gaps], gaps.sum()))
        self._with_response = self._predictors @ self._predictors[0]
        self._related = [self._strongest(i) for i in range(len(targets))]
        self._fitted: list[Floats] = []

    def _give(self, i: int, drawn: Floats) -> None:
        target = self.targets[i]
        self._values[i][self._gaps[i]] = drawn
        self._predictors[target.places] = _as_predictors(target, self._values[i])[: len(target.places)]

    def _chosen(self, others: Indices, products: Floats, n_known: int) -> Indices:
        """All of some predictors; or if they are many, those whose product with a column is beyond chance."""
        room = max(min(n_known // _ROWS_PER_PREDICTOR, _MOST_PREDICTORS) - self._n_always, 0)
        if len(others) <= room:
            return others
        sizes = np.round(np.abs(products[others]) / math.sqrt(self._predictors.shape[1]), _DIGITS)
        best = np.sort(largest(sizes, room)) if room else others[:0]
        return others[best[sizes[best] > math.sqrt(2 * math.log(len(others)))]]

    def _strongest(self, i: int) -> Indices:
        own = self.targets[i].places
        everything = np.arange(len(self._predictors))
        products = np.abs(self._predictors[own] @ self._predictors.T).max(axis=0, initial=0)
        others = np.setdiff1d(everything[self._n_always :], own)
        chosen = self._chosen(
            others, np.maximum(products, np.abs(self._with_response)), int((~self._gaps[i]).sum())
        )
        return np.r_[np.setdiff1d(everything[: self._n_always], own), chosen]

    def _draw(self, i: int) -> None:
        target, gaps = self.targets[i], self._gaps[i]
        shared = self._predictors[np.r_[0, target.places]]
        in_groups = [_standard(_others_in_group(shared, groups)) for groups in self._groupings]
        columns = np.vstack([np.ones(len(gaps)), self._predictors[self._related[i]], *in_groups])
        rows = columns[:, ~gaps], columns[:, gaps], target.values[~gaps]
        self._give(
            i,
            _classified(*rows, self._rng) if target.is_factor else _numbers(*rows, target.bounds, self._rng),
        )

    def tables(self, count: int) -> Iterator[list[Floats]]:
        """For each, by column, the values drawn for its gaps."""
        is_alone = len(self.targets) == 1 and not self._groupings  # its draws then depend on no earlier ones
        n = self._predictors.shape[1]
        of_response = np.arange(self._n_always, len(self._predictors))
        kept = [
            place for target in self.targets for place in target.places.tolist() if place < self._n_always
        ]
        of_response = np.r_[np.array(kept, dtype=int), self._chosen(of_response, self._with_response, n)]
        for table in range(count):
            for _ in range(1 if is_alone else _THINNING if table else _BURN_IN):
                for i in range(len(self.targets)):
                    self._draw(i)
            tick()
            columns = self._predictors[of_response]
            self._fitted.append(np.linalg.lstsq(columns.T, self._predictors[0], rcond=1e-8)[0] @ columns)
            yield [values[gaps] for values, gaps in zip(self._values, self._gaps, strict=True)]

    @property
    def lost_share(self) -> float:
        """Of the information about a complete column: the part of the residuals that differs between the tables."""
        fitted = np.array(self._fitted)
        return float(
            fitted.var(axis=0, ddof=1).mean() / max(((self._predictors[0] - fitted) ** 2).mean(), TINY)
        )
