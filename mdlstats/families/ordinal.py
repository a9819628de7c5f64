"""Ordered classes: ``P(y <= j) = F(threshold_j - x @ coefficients)``, signed as in R's ``polr``.

The intercept is the first threshold with its sign changed, and ``cuts`` measures them all from it.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..combinations import THRESHOLDS
from ..design import Response
from ..design.left_side import LeftSide, Reading
from ..fitting.likelihood import Diagonal, Expansion, Fit, Likelihood
from ..fitting.newton import NewtonLikelihood, Slopes, newton
from ..numerics import TINY, Floats, solve
from .interface.checks import RowFit, Tests
from .interface.export import Export
from .interface.family import Family, Layout, Names, parameter
from .interface.links import CLOGLOG, LOGIT, PROBIT, Quantiles
from .shared.categorical import CategoricalChecks, CategoricalFamily, observed, with_present_classes
from .shared.score_tests import score_tests

_MOST_DEPARTURES = 4  # ways in which a coefficient may vary over the thresholds, in the test of that
_LEAST_INFORMATION = 1e-6  # of a row, where it divides a score


class _RowDerivatives(NamedTuple):
    """By row, for one observation. The pairs are along the cut below its class and the cut above."""

    lengths: Floats
    scores: Floats
    own: Floats  # information
    between: Floats

    @property
    def score(self) -> Floats:
        return -self.scores.sum(axis=0)

    @property
    def information(self) -> Floats:
        return np.maximum(self.own.sum(axis=0) + 2 * self.between, 0)


@dataclass(frozen=True)
class _Profiled:
    """The curvature along the rows' predictors while the cuts follow them."""

    diagonal: Floats
    across: Floats  # by cut and by row
    of_cuts: Floats

    def times(self, vectors: Floats) -> Floats:
        return vectors * self.diagonal - solve(self.of_cuts, self.across @ vectors.T).T @ self.across


@dataclass(frozen=True)
class Ordinal(CategoricalFamily):
    name = "ordinal"
    traits = frozenset({THRESHOLDS})
    title = "proportional odds"
    links = (LOGIT, PROBIT, CLOGLOG)

    link: Quantiles = LOGIT
    cuts: tuple[float, ...] = parameter((), 0.0, 1e6)

    def __post_init__(self) -> None:
        if self.cuts and (len(self.cuts) != len(self.classes) - 1 or self.cuts[0]):
            raise ValueError("cuts must start at zero, and be one fewer than the classes")

    def read_response(self, left: LeftSide) -> Reading:
        return left.classes(in_order=True)

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        response = with_present_classes(response, self.name)
        return _OrdinalLikelihood(replace(self, classes=response.classes, cuts=()), response)

    def _between(self, lower: Floats, upper: Floats) -> Floats:
        """From the nearer tail, for accuracy."""
        link = self.link
        return np.where(
            lower > 0, link.complement(lower) - link.complement(upper), link.mean(upper) - link.mean(lower)
        )

    def mean(self, linear: Floats) -> Floats:
        edges = np.r_[-np.inf, self.cuts, np.inf][:, None] - linear
        return np.maximum(self._between(edges[:-1], edges[1:]), 0)

    def mean_slopes(self, linear: Floats) -> Floats:
        """Each threshold counts as a linear predictor of its own."""
        m = len(self.cuts)
        return (np.eye(m + 1, m, -1) - np.eye(m + 1, m))[:, :, None] * self.link.slope(
            np.array(self.cuts)[:, None] - linear
        )

    def rows(self, response: Response, linear: Floats, cuts: Any) -> _RowDerivatives:
        places = response.y.astype(int) + np.array([[0], [1]])
        edges = np.concatenate([[-np.inf], cuts, [np.inf]])[places] - linear
        probability = np.maximum(self._between(edges[0], edges[1]), TINY**0.25)
        is_inner = (places > 0) & (places <= len(cuts))
        edges = np.where(is_inner, edges, 0.0)
        scores = np.where(is_inner, self.link.slope(edges), 0.0) * [[-1], [1]] / probability
        return _RowDerivatives(
            -np.log(probability),
            scores,
            scores * (scores - self.link.log_slope(edges)),
            scores[0] * scores[1],
        )

    def _by_cut(self, response: Response, pairs: Floats) -> Floats:
        """The rows' values along each cut but the first, which is fixed."""
        spread = np.zeros((len(self.classes) + 1, len(response.y)))
        spread[response.y.astype(int) + np.array([[0], [1]]), np.arange(len(response.y))] = pairs
        return spread[2:-1]

    def cut_slopes(self, response: Response, rows: _RowDerivatives) -> Slopes:
        classes = response.y.astype(int)
        below, above, own_below, own_above, between = (
            np.bincount(classes, response.weights * values, len(self.classes))
            for values in (*rows.scores, *rows.own, rows.between)
        )
        information = np.diag(own_below[1:] + own_above[:-1])
        step = len(information) + 1
        information.flat[1::step] = information.flat[step - 1 :: step] = between[1:-1]
        return Slopes(
            float(response.weights @ rows.lengths), (below[1:] + above[:-1])[1:], information[1:, 1:]
        )

    def _across(self, response: Response, rows: _RowDerivatives) -> Floats:
        return self._by_cut(response, -(rows.own + rows.between) * response.weights)

    def curvature(self, response: Response, rows: _RowDerivatives) -> _Profiled:
        of_cuts = self.cut_slopes(response, rows).information
        return _Profiled(response.weights * rows.information, self._across(response, rows), of_cuts)

    def joint_slopes(self, response: Response, design: Floats, rows: _RowDerivatives) -> Slopes:
        """Along the design's coefficients, and then the cuts."""
        length, cut_score, of_cuts = self.cut_slopes(response, rows)
        weighted = np.concatenate(
            [design * (response.weights * rows.information), self._across(response, rows)]
        )
        left = weighted @ design.T
        information = np.hstack([left, np.vstack([left[len(design) :].T, of_cuts])])
        return Slopes(
            length, np.concatenate([design @ (response.weights * rows.score), cut_score]), information
        )

    def joint_scores(self, response: Response, design: Floats, linear: Floats) -> tuple[Floats, Floats]:
        rows = self.rows(response, linear, self.cuts)
        scores = np.concatenate([design * rows.score, self._by_cut(response, rows.scores)])
        return scores * response.precisions, self.joint_slopes(response, design, rows).information

    def joint_covariance(
        self, response: Response, design: Floats, linear: Floats, covariance: Floats
    ) -> Floats:
        if len(covariance) > len(design):  # a fit with random effects has given the cuts' errors too
            return covariance
        curvature = self.curvature(response, self.rows(response, linear, self.cuts))
        own = np.linalg.pinv(curvature.of_cuts, hermitian=True) if len(self.cuts) > 1 else curvature.of_cuts
        following = -own @ curvature.across @ design.T
        across = following @ covariance
        return np.block([[covariance, across.T], [across, own + across @ following.T]])

    def _expected_information(self, linear: Floats) -> Floats:
        densities = self.link.slope(np.array(self.cuts)[:, None] - linear)
        return (
            np.diff(densities, axis=0, prepend=0, append=0) ** 2 / np.maximum(self.mean(linear), TINY**0.25)
        ).sum(axis=0)

    def to_statsmodels(self, export: Export) -> Any:
        """Its own thresholds are the first, and then the logarithms of their steps."""
        from statsmodels.miscmodels.ordinal_model import OrderedModel

        self.check_unweighted(export)
        if self.link == CLOGLOG:
            from scipy.stats import gumbel_l
        distribution = gumbel_l if self.link == CLOGLOG else self.link.name
        slopes, thresholds = np.split(export.params, [export.exog.shape[1]])
        exog = export.exog if len(slopes) else None
        model = OrderedModel(export.endog, exog, export.response.offset, distribution, hasconst=False)
        start = np.r_[slopes, thresholds[0], np.log(np.diff(thresholds))]
        result = model.fit(
            start, method="bfgs", maxiter=0, skip_hessian=True, warn_convergence=False, disp=False
        )
        # Its own covariance is by finite differences, which fail on columns in large units.
        jacobian = np.eye(len(start))
        for j, step in enumerate(np.diff(thresholds), len(slopes) + 1):
            jacobian[j, j - 1 : j + 1] = -1 / step, 1 / step
        result._results.normalized_cov_params = jacobian @ export.covariance @ jacobian.T
        result._results.mle_retvals["converged"] = True
        return result

    @property
    def names(self) -> Names:
        return super().names._replace(method=self.title if self.link == LOGIT else "ordinal regression")

    @property
    def layout(self) -> Layout:
        cuts = {f"{a}|{b}": cut for a, b, cut in zip(self.classes, self.classes[1:], self.cuts, strict=False)}
        return Layout(len(self.cuts), self.classes, thresholds=cuts)

    @property
    def checks(self) -> "OrdinalChecks":
        return OrdinalChecks(self)


class OrdinalChecks(CategoricalChecks):
    family: Ordinal
    residual_tests = ("curvature", "serial")
    test_advice = {
        "proportional odds": "The odds ratios differ between the thresholds. Consider family='multinomial'.",
        "parallel lines": "The coefficients differ between the thresholds. Consider another link, or "
        "family='multinomial'.",
        "curvature": "The residuals curve against the linear predictor. Consider smooths or an interaction.",
    }

    def working_residuals(self, response: Response, linear: Floats) -> Floats:
        return self.family.rows(response, linear, self.family.cuts).score / np.maximum(
            self.family._expected_information(linear), _LEAST_INFORMATION
        )

    def row_weights(self, response: Response, linear: Floats) -> Floats:
        return response.precisions * self.family._expected_information(linear)

    def row_fit(self, response: Response, mean: Floats) -> RowFit:
        """The classes count as 0, 1, 2 and so on."""
        positions = np.arange(len(mean))[:, None]
        fitted = (positions * mean).sum(axis=0)
        variance = ((positions - fitted) ** 2 * mean).sum(axis=0)
        residual = response.y - fitted
        return RowFit(fitted, residual, residual * np.sqrt(response.precisions / np.maximum(variance, TINY)))

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        positions = np.arange(len(mean))[:, None]
        step = observed(response, mean)
        below = (mean * (positions < response.y)).sum(axis=0)
        above = (mean * (positions > response.y)).sum(axis=0)
        return below + share * step, above + (1 - share) * step

    def term_tests(self, response: Response, terms: dict[Hashable, Floats], linear: Floats) -> Tests:
        """The score test of a coefficient for each threshold. With many thresholds, of a polynomial in them."""
        m = len(self.family.cuts)
        if m < 2 or not terms:
            return {}
        design = np.concatenate(list(terms.values()))
        shapes = np.polynomial.legendre.legvander(np.linspace(-1, 1, m), min(m - 1, _MOST_DEPARTURES))[:, 1:]
        densities = self.family.link.slope(np.array(self.family.cuts)[:, None] - linear)
        size = m + len(design) * (1 + shapes.shape[1])
        score = np.zeros(size)
        information = np.zeros((size, size))
        below = np.zeros((size, len(linear)))
        for j, probability in enumerate(np.maximum(self.family.mean(linear), TINY**0.25)):
            above = np.zeros_like(below)  # the gradient of the probability up to this class
            if j < m:
                above[j] = densities[j]
                above[m:] = np.concatenate([design, np.kron(design, shapes[j][:, None])]) * densities[j]
            weighted = (above - below) * (response.weights / probability)
            score += weighted @ (response.y == j)
            information += weighted @ (above - below).T
            below = above
        widths = {name: len(columns) * shapes.shape[1] for name, columns in terms.items()}
        return score_tests(
            "proportional odds" if self.family.link == LOGIT else "parallel lines", score, information, widths
        )


class _OrdinalLikelihood(NewtonLikelihood):
    family: Ordinal

    def __init__(self, family: Ordinal, response: Response) -> None:
        super().__init__(family, response)
        totals = np.bincount(response.y.astype(int), response.weights)
        self._thresholds = family.link.linear(np.cumsum(totals)[:-1] / totals.sum())

    def _with_cuts(self, free: Floats) -> Ordinal:
        return replace(self.family, cuts=(0.0, *free.tolist()))

    def _rows(self, linear: Floats, free: Floats) -> _RowDerivatives:
        cuts = np.concatenate([[0.0], free])
        rows = self.family.rows(self.response, linear, cuts)
        return rows if (np.diff(cuts) > 0).all() else rows._replace(lengths=np.full(len(linear), np.inf))

    def slopes(self, columns: Floats, parameters: Floats) -> Slopes:
        response = self.response
        coordinates, free = np.split(parameters, [len(columns)])
        rows = self._rows(coordinates @ columns + response.offsets, free)
        return self.family.joint_slopes(response, columns, rows)

    def starts(self, basis: Floats, near: Fit | None) -> list[Floats]:
        response = self.response
        level = basis @ ((-self._thresholds[0] - response.offsets) * response.sqrt_weights)
        cold = np.r_[level, self._thresholds[1:] - self._thresholds[0]]
        return (
            [cold]
            if near is None
            else [cold, np.r_[basis @ near.predictor, near.family.parameters["cuts"][1:]]]
        )

    def parameters_of(self, fit: Fit) -> Floats:
        return np.r_[fit.coordinates, fit.family.parameters["cuts"][1:]]

    def fit_at(self, basis: Floats, parameters: Floats) -> Fit:
        coordinates, free = np.split(parameters, [len(basis)])
        return self.fit_of(self._with_cuts(free), basis, coordinates, partial(self._expansion, free=free))

    def _expansion(self, linear: Floats, free: Floats) -> Expansion:
        weights = self.response.weights
        rows = self._rows(linear, free)
        return Expansion(
            float(weights @ rows.lengths), weights * rows.score, self.family.curvature(self.response, rows)
        )

    def _best_cuts(self, family: Family, linear: Floats) -> Floats:
        def objective(free: Floats) -> Slopes:
            return self.family.cut_slopes(self.response, self._rows(linear, free))

        start = np.array(family.parameters["cuts"] or self._thresholds - self._thresholds[0])[1:]
        return newton(objective, start, lambda step: float(np.abs(step).max()))[0]

    def expand(self, family: Family, linear: Floats) -> Expansion:
        """At the best cuts for this linear predictor, which are sought from those of ``family``."""
        return self._expansion(linear, self._best_cuts(family, linear))

    def expand_observed(self, family: Family, linear: Floats) -> Expansion:
        weights = self.response.weights
        rows = self._rows(linear, np.array(family.parameters["cuts"][1:]))
        return Expansion(
            float(weights @ rows.lengths), weights * rows.score, Diagonal(weights * rows.information)
        )

    def count_stretched_parameters(self, family: Family) -> int:
        return len(self._thresholds) - 1

    def stretch_parameters(self, family: Family, factors: Floats) -> Family:
        """Multiply the gaps between the cuts, which so stay in order."""
        return self._with_cuts(np.cumsum(np.diff(family.parameters["cuts"]) * factors))

    def profiled(self, family: Family, linear: Floats) -> Family:
        return replace(self._with_cuts(self._best_cuts(family, linear)), theta=family.theta)

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        return self.profiled(family, linear)
