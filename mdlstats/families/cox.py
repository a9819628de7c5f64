"""Times to an event, some of them censored: Cox's proportional hazards, with Efron's ties.

The partial likelihood knows no intercept. A search has one, to centre the terms, so it is pinned where the linear
predictor averages zero. Precision weights multiply the log-likelihood, as in R's ``coxph``.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..combinations import BASELINE_HAZARD
from ..design import Response
from ..design.left_side import LeftSide, Reading
from ..errors import warn
from ..fitting.likelihood import Expansion, Fit, Likelihood
from ..fitting.newton import NewtonLikelihood, Slopes
from ..fitting.risk_sets import Hazards, RiskSets, product_limit_hazards
from ..numerics import EPS, Floats, Indices, Mask, orthonormal_extension
from .interface.checks import Panel, Tests
from .interface.export import Export, Exportable, no_counterpart
from .interface.family import Family, Layout, Names
from .interface.links import LOG_HAZARD, Link
from .interface.protocols import VectorScored
from .shared.score_tests import score_tests
from .shared.survival import Band, CurveRows, Survival, SurvivalChecks, Training, events_of, n_informative

# Times that differ by this share of their size are parted only by rounding. R's coxph uses the same share.
_SAME_TIME = EPS**0.5


def _hazards(response: Response, linear: Floats) -> Hazards:
    return Hazards.of(RiskSets(response), linear)


def _rounding(times: Floats, observed: Floats) -> Floats:
    """How far rounding may have moved each time. A short one may be the difference of two long ones."""
    return _SAME_TIME * np.maximum(np.abs(times), np.median(np.abs(np.unique(observed))))


def _tied(times: Floats) -> Floats:
    """With each run of times that differ only by rounding set to the first of them."""
    distinct, places = np.unique(times, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > _rounding(distinct, distinct)
    return distinct[is_new][np.cumsum(is_new) - 1][places]


def _share_failed(response: Response) -> Floats:
    """By row, one less the Kaplan-Meier curve just before its time. On this scale events are spread evenly."""
    times, hazards = product_limit_hazards(response)
    # Before others enter, all those at risk may fail. The curve would end there, and Nelson and Aalen's step stands in.
    surviving = np.cumprod(np.where(hazards < 1 - _SAME_TIME, 1 - hazards, np.exp(-1)))
    return 1 - np.r_[1.0, surviving][np.searchsorted(times, response.y)]


def _latest_moments(response: Response, sets: RiskSets, stratum: float, times: Floats) -> Indices:
    """For each time, the stratum's last moment up to it; or -1 if there is none."""
    own = np.flatnonzero(sets.strata == stratum)[::-1]
    return np.r_[-1, own][np.searchsorted(sets.times[own], times + _rounding(times, response.y), "right")]


def _by_stratum(
    response: Response, sets: RiskSets, strata: Floats | None, n_rows: int, times: Floats
) -> Iterator[tuple[Mask, Indices]]:
    """The new rows of each stratum, with its latest moment at each time."""
    if (times > response.y.max() + _rounding(response.y, response.y).max()).any():
        warn(
            f"No one was followed beyond {response.y.max():g}, so the curves are held at their values there."
        )
    strata = np.zeros(n_rows) if strata is None else strata
    for stratum in np.intersect1d(strata, sets.strata):
        yield strata == stratum, _latest_moments(response, sets, stratum, times)


def _accumulated(sets: RiskSets, values: Floats) -> Floats:
    """Sums over the steps up to each moment, and last a zero for the times before any."""
    sums = sets.so_far(values)
    return np.concatenate([sums, np.zeros((*sums.shape[:-1], 1))], axis=-1)


@dataclass(frozen=True)
class Cox(Survival, VectorScored, Exportable):
    name = "cox"
    traits = frozenset({BASELINE_HAZARD})
    title = "proportional hazards"
    links = (LOG_HAZARD,)

    link: Link = LOG_HAZARD

    def read_response(self, left: LeftSide) -> Reading:
        response, coding = left.times()
        if response.entries is None:
            return replace(response, y=_tied(response.y)), coding
        entries, times = _tied(np.r_[response.entries, response.y]).reshape(2, -1)
        response = replace(response, y=times, entries=entries)
        left.check_intervals(response, ", except by rounding")
        return response, coding

    def risks(self, linear: Floats) -> Floats:
        return linear

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return _PartialLikelihood(self, response)

    def survival(
        self, response: Response, fitted: Floats, linear: Floats, strata: Floats | None, times: Floats
    ) -> Floats:
        hazards = _hazards(response, fitted)
        cumulative = _accumulated(hazards.sets, hazards.increments)
        baselines = np.full((len(linear), len(times)), np.nan)
        for own, moments in _by_stratum(response, hazards.sets, strata, len(linear), times):
            baselines[own] = cumulative[moments]
        return np.exp(-baselines * self.link.mean(linear - hazards.level)[:, None])

    def survival_band(self, training: Training, rows: CurveRows, times: Floats, reach: float) -> Band:
        """The cumulative hazard has the baseline's variance and the coefficients' (Tsiatis 1981).

        Limits are symmetric in it, and so in the logarithm of the curve, as those of R's ``survfit`` are.
        """
        hazards = _hazards(training.response, training.linear)
        sets = hazards.sets
        cumulative = _accumulated(sets, hazards.increments)
        own_variances = _accumulated(sets, hazards.increments / hazards.totals)
        # By coefficient, how fast the baseline falls as that rises.
        falls = _accumulated(sets, hazards.increments * hazards.averages(training.design))
        of_linear = rows.variances(training.covariance)
        baselines, variances = np.full((2, len(rows.linear), len(times)), np.nan)
        for own, moments in _by_stratum(training.response, sets, rows.strata, len(rows.linear), times):
            moved = training.covariance @ falls[:, moments]
            baselines[own] = cumulative[moments]
            variances[own] = (
                own_variances[moments]
                + np.outer(of_linear[own], cumulative[moments] ** 2)
                - 2 * cumulative[moments] * (rows.design[:, own].T @ moved)
                + np.einsum("ij,ij->j", falls[:, moments], moved)
            )
        relative = self.link.mean(rows.linear - hazards.level)[:, None]
        reaches = reach * np.sqrt(np.maximum(variances, 0))
        limits = baselines, baselines + reaches, np.maximum(baselines - reaches, 0)
        return Band(*(np.exp(-relative * limit) for limit in limits))

    def joint_scores(self, response: Response, design: Floats, linear: Floats) -> tuple[Floats, Floats]:
        hazards = _hazards(response, linear)
        return hazards.scores(design) * response.precisions, hazards.information(design)

    def joint_covariance(
        self, response: Response, design: Floats, linear: Floats, covariance: Floats
    ) -> Floats:
        """The pinned intercept is known."""
        return np.pad(covariance[1:, 1:], (1, 0))

    def to_statsmodels(self, export: Export) -> Any:
        from statsmodels.duration.hazard_regression import PHReg

        response = export.response
        if response.precision is not None or response.counts is not None:
            raise no_counterpart("the cox family with weights")
        # statsmodels has a row at risk at its entry itself, and takes no entry before zero.
        entries = None if response.entries is None else np.maximum(np.nextafter(response.entries, np.inf), 0)
        model = PHReg(
            export.endog,
            export.exog,
            response.events,
            entry=entries,
            strata=response.strata,
            offset=response.offset,
            ties="efron",
        )
        return model.fit(start_params=export.params)

    @property
    def names(self) -> Names:
        return super().names._replace(mean="relative hazard")

    @property
    def layout(self) -> Layout:
        return Layout(n_baselines=0)

    @property
    def checks(self) -> "CoxChecks":
        return CoxChecks(self)


class CoxChecks(SurvivalChecks):
    family: Cox
    test_advice = {
        "proportional hazards": "The hazards are not proportional, so a hazard ratio is an average over time. "
        "For a factor, consider strata().",
        "curvature": "The residuals curve against the linear predictor. Consider smooths or an interaction.",
    }

    def expected(self, response: Response, linear: Floats) -> Floats:
        return _hazards(response, linear).expected()

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        """An event lies within the curve's step at its time, and a censored time anywhere beyond it."""
        hazards = _hazards(response, np.log(mean))
        sets = hazards.sets
        after = sets.while_followed(hazards.increments)
        before = np.maximum(after - sets.of_moments(hazards.increments)[sets.moments], 0)
        before, after = (np.exp(-hazards.relative * cumulative) for cumulative in (before, after))
        above = np.where(sets.events > 0, before + share * (after - before), (1 - share) * after)
        return 1 - above, above

    def term_tests(self, response: Response, terms: dict[Hashable, Floats], linear: Floats) -> Tests:
        """The score test of coefficients that drift with time (Grambsch and Therneau 1994)."""
        if not terms:
            return {}
        design = np.concatenate(list(terms.values()))
        hazards = _hazards(response, linear)
        sets = hazards.sets
        clock = _share_failed(response)
        by_step = (sets.by_moment(clock) / sets.by_moment(np.ones(len(clock))))[sets.steps]
        departures = hazards.departures(design) * response.weights
        plain, once, twice = (hazards.information(design, by_step**power) for power in range(3))
        score = np.r_[departures.sum(axis=1), departures @ clock]
        widths = {name: len(columns) for name, columns in terms.items()}
        return score_tests("proportional hazards", score, np.block([[plain, once], [once, twice]]), widths)

    def panel(self, response: Response, linear: Floats) -> Panel:
        rows = np.flatnonzero(events_of(response))
        departures = _hazards(response, linear).departures(linear)
        return Panel(
            "Proportional hazards",
            "share failed so far",
            "Schoenfeld residual of the fit",
            _share_failed(response)[rows],
            departures[rows],
        )


@dataclass(frozen=True)
class _RiskSetCurvature:
    hazards: Hazards
    diagonal: Floats
    pin: Floats

    def times(self, vectors: Floats) -> Floats:
        hazards = self.hazards
        shared = hazards.sets.weights * hazards.expected(hazards.averages(vectors))
        return vectors * self.diagonal - shared + (vectors @ self.pin)[..., None] * self.pin


class _PartialLikelihood(NewtonLikelihood):
    def __init__(self, family: Cox, response: Response) -> None:
        super().__init__(family, response)
        self.n_informative = n_informative(response)
        self._sets = RiskSets(response)
        # It is as stiff as the intercept of a Poisson model of the same events.
        self._pin = response.weights / response.weights.sum() * np.sqrt(self._sets.step_weights.sum())

    def _expansion(self, linear: Floats) -> tuple[Expansion, Hazards]:
        weights = self.response.weights
        hazards = Hazards.of(self._sets, linear)
        expected = weights * hazards.expected()
        level = float(self._pin @ (linear - self.response.offsets))
        score = weights * self._sets.events - expected - level * self._pin
        return Expansion(
            hazards.length + level**2 / 2, score, _RiskSetCurvature(hazards, expected, self._pin)
        ), hazards

    def expand(self, family: Family, linear: Floats) -> Expansion:
        return self._expansion(linear)[0]

    def slopes(self, columns: Floats, parameters: Floats) -> Slopes:
        expansion, hazards = self._expansion(parameters @ columns + self.response.offsets)
        pinned = columns @ self._pin
        return Slopes(
            expansion.length,
            columns @ expansion.score,
            hazards.information(columns) + np.outer(pinned, pinned),
        )

    def estimable(self, columns: Floats) -> list[int]:
        """The strata, and time itself, count among the earlier columns that may determine one."""
        return orthonormal_extension(columns[:0], self.response.contrasts_at_risk(columns))[1]

    def starts(self, basis: Floats, near: Fit | None) -> list[Floats]:
        return [np.zeros(len(basis)), *([] if near is None else [basis @ near.predictor])]

    def fit_at(self, basis: Floats, parameters: Floats) -> Fit:
        return self.fit_of(self.family, basis, parameters, lambda linear: self.expand(self.family, linear))
