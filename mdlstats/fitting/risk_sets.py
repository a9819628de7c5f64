"""The sums over those still at risk, from which Cox's partial likelihood and all its derivatives follow.

Events that tie leave the risk set in equal shares, one **step** at a time (Efron 1977). A row with a frequency
weight is that many tied rows. A row with an entry joins the risk sets of the times after it.
"""

from dataclasses import dataclass

import numpy as np

from ..design import Response
from ..numerics import Floats, Indices
from .spans import Spans

_MOST_STEPS = 1000  # for one time, beyond one for each row; further ties share them
# A linear predictor is held within this of the largest, so that every risk set has some weight.
_WIDEST = 300.0
_TIED = 1e-10  # rounding can part the linear predictors of equal rows, though by less than this


def _running(values: Floats, firsts: Indices) -> Floats:
    """Cumulative sums that start again at ``firsts``, for each place. Differences of one sum would lose digits."""
    if not firsts[-1]:
        return np.cumsum(values, axis=-1)
    values = values.copy()
    depths = np.arange(len(firsts)) - firsts
    for span in 2 ** np.arange(int(depths.max()).bit_length()):
        values[..., span:] += values[..., :-span] * (depths[span:] >= span)
    return values


class RiskSets:
    """A **moment** is a time within a stratum. They run through each stratum from the last time to the first."""

    def __init__(self, response: Response) -> None:
        assert response.events is not None
        self.events = response.events
        self.weights = response.weights
        strata = np.zeros(len(response.y)) if response.strata is None else response.strata
        self.order = np.lexsort((self.events, -response.y, strata))
        is_new = np.r_[True, (np.diff(response.y[self.order]) != 0) | (np.diff(strata[self.order]) != 0)]
        self._starts = np.flatnonzero(is_new)
        self.moments = np.empty(len(is_new), int)  # of each row
        self.moments[self.order] = np.cumsum(is_new) - 1
        self.times = response.y[self.order[self._starts]]
        self.strata = strata[self.order[self._starts]]
        self._firsts = np.searchsorted(self.strata, self.strata)
        self._lasts = (len(self.strata) - np.searchsorted(self.strata, self.strata, "right"))[::-1]
        rows = self.by_moment(self.events)
        ties = (
            rows if response.is_sampled else np.maximum(self.by_moment(self.events * response.frequencies), 1)
        )
        counts = np.where(rows > 0, np.minimum(np.round(ties), np.maximum(rows, _MOST_STEPS)), 0).astype(int)
        self.steps = np.repeat(np.arange(len(counts)), counts)  # their moments
        self._first_steps = np.flatnonzero(np.diff(self.steps, prepend=-1))
        places = np.arange(len(self.steps)) - (np.cumsum(counts) - counts)[self.steps]
        self._gone = (places + 0.5) / counts[self.steps] - 0.5 / ties[self.steps]
        self._has_ties = bool(self._gone.any())
        self.step_weights = self.by_moment(self.events * self.weights)[self.steps] / counts[self.steps]
        self._failing, self._places = np.unique(self.steps, return_inverse=True)  # the moments with events
        has_spans = response.entries is not None and len(self._failing)
        self._spans = Spans(*response.spans_at_risk, len(self._failing)) if has_spans else None

    def by_moment(self, values: Floats) -> Floats:
        ordered = values[..., self.order]
        return (
            ordered
            if len(self._starts) == len(self.order)
            else np.add.reduceat(ordered, self._starts, axis=-1)
        )

    def at_risk(self, values: Floats) -> Floats:
        """For each step, the sum over the rows at risk."""
        if self._spans is None:
            sums = _running(self.by_moment(values), self._firsts)[..., self.steps]
        else:
            sums = self._spans.by_place(values)[..., self._places]
        return (
            sums - self._gone * self.by_moment(values * self.events)[..., self.steps]
            if self._has_ties
            else sums
        )

    def of_moments(self, values: Floats) -> Floats:
        """For each moment, the sum over its steps."""
        sums = np.zeros((*values.shape[:-1], len(self.times)))
        sums[..., self.steps[self._first_steps]] = np.add.reduceat(values, self._first_steps, axis=-1)
        return sums

    def so_far(self, values: Floats) -> Floats:
        """For each moment, the sum over the steps up to its time."""
        return _running(self.of_moments(values)[..., ::-1], self._lasts)[..., ::-1]

    def while_followed(self, values: Floats) -> Floats:
        """For each row, the sum over the steps after its entry and up to its time."""
        if self._spans is None:
            return self.so_far(values)[..., self.moments]
        return self._spans.by_row(np.add.reduceat(values, self._first_steps, axis=-1))

    def while_at_risk(self, values: Floats) -> Floats:
        """For each row, the sum over the steps at which it is at risk. It is the transpose of :meth:`at_risk`."""
        sums = self.while_followed(values)
        return (
            sums - self.events * self.of_moments(values * self._gone)[..., self.moments]
            if self._has_ties
            else sums
        )

    def ordered_pairs(self, linear: Floats) -> tuple[float, float]:
        """Of the pairs of an event and a row that outlasts it: those in which the event has the higher hazard, and all.

        The rows that outlast an event are a run in ``order``. The runs are narrowed together by one bit of the
        hazards' ranks at a time, which takes n log n steps.
        """
        values, places = np.unique(linear, return_inverse=True)
        is_higher = np.diff(values) > _TIED * max(1.0, np.abs(values).max())
        ranks = np.r_[0, np.cumsum(is_higher)][places][self.order]
        weights = self.weights[self.order]
        events = np.flatnonzero(self.events[self.order])
        moments = self.moments[self.order[events]]
        own_ranks = ranks[events]
        own_weights = weights[events]
        runs = np.array([self._starts[self._firsts[moments]], events[np.searchsorted(moments, moments)]])

        def pairs(chosen: Floats) -> Floats:
            return own_weights * np.diff(np.r_[0, np.cumsum(chosen)][runs], axis=0)[0]

        comparable = pairs(weights).sum()
        lower = 0.0
        for bit in reversed(range(int(ranks.max()).bit_length())):
            is_low = (ranks >> bit) % 2 == 0
            is_high = (own_ranks >> bit) % 2 == 1
            lower += pairs(weights * is_low)[is_high].sum()
            lows = np.r_[0, np.cumsum(is_low)]
            runs = np.where(is_high, lows[-1] + runs - lows[runs], lows[runs])
            order = np.argsort(~is_low, kind="stable")
            ranks = ranks[order]
            weights = weights[order]
        return float(lower + pairs(weights).sum() / 2), float(comparable)


def concordance(response: Response, linear: Floats) -> float:
    """Harrell's: of the pairs whose first event is known, the share in which that row has the higher hazard.

    A twin of the opposite weight, censored at a row's entry, cancels its pairs with earlier events.
    """
    assert response.events is not None
    weights = response.weights
    least = 0.0
    if response.entries is not None:
        least = _TIED * float(weights @ response.events) * weights.sum()  # what cancelling may leave
        response = Response(
            response.name,
            np.r_[response.y, response.entries],
            np.r_[weights, -weights],
            events=np.r_[response.events, np.zeros(len(weights))],
            strata=None if response.strata is None else np.tile(response.strata, 2),
        )
        linear = np.tile(linear, 2)
    ordered, comparable = RiskSets(response).ordered_pairs(linear)
    return float(np.clip(ordered / comparable, 0, 1)) if comparable > least else 0.5


def product_limit_hazards(response: Response) -> tuple[Floats, Floats]:
    """The distinct times, and at each the share of those at risk who have an event. Strata are pooled."""
    assert response.events is not None
    times, places = np.unique(response.y, return_inverse=True)
    counts = response.frequencies
    at_risk = np.bincount(places, counts)
    if response.entries is not None:
        missed = np.searchsorted(times, response.entries, "right")
        at_risk -= np.bincount(missed, counts, len(times) + 1)[1:]
    at_risk = np.cumsum(at_risk[::-1])[::-1]
    return times, np.minimum(np.bincount(places, counts * response.events) / at_risk, 1)


@dataclass(frozen=True)
class Hazards:
    """The risk sets at one linear predictor."""

    sets: RiskSets
    level: float  # taken from the linear predictor
    relative: Floats  # each row's hazard
    totals: Floats  # at risk, by step
    length: float

    @classmethod
    def of(cls, sets: RiskSets, linear: Floats) -> "Hazards":
        level = float(linear.max())
        linear = np.maximum(linear - level, -_WIDEST)
        relative = np.exp(linear)
        totals = sets.at_risk(sets.weights * relative)
        length = sets.step_weights @ np.log(totals) - (sets.weights * sets.events) @ linear
        return cls(sets, level, relative, totals, float(length))

    @property
    def increments(self) -> Floats:
        """Of the baseline's cumulative hazard, by step."""
        return self.sets.step_weights / self.totals

    def expected(self, factors: Floats | float = 1.0) -> Floats:
        """The events of one observation in each row, with those of each step multiplied by a factor."""
        return self.relative * self.sets.while_at_risk(self.increments * factors)

    def averages(self, columns: Floats) -> Floats:
        """Among those at risk at each step, weighted by their hazards."""
        return self.sets.at_risk(columns * (self.sets.weights * self.relative)) / self.totals

    def information(self, columns: Floats, factors: Floats | float = 1.0) -> Floats:
        averages = self.averages(columns)
        whole = (columns * (self.sets.weights * self.expected(factors))) @ columns.T
        return whole - (averages * (self.sets.step_weights * factors)) @ averages.T

    def departures(self, columns: Floats) -> Floats:
        """Schoenfeld's residuals: each row less the average at its time. They are zero for a censored row."""
        sets = self.sets
        counts = np.maximum(np.bincount(sets.steps, minlength=len(sets.times)), 1)
        return sets.events * (columns - (sets.of_moments(self.averages(columns)) / counts)[..., sets.moments])

    def scores(self, columns: Floats) -> Floats:
        """Each row's part of the score, allowing for its share in the averages (Lin and Wei 1989)."""
        return self.departures(columns) - columns * self.expected() + self.expected(self.averages(columns))
