"""Classes without an order: multinomial logistic regression, against the first class.

A term enters for all classes at once. Whatever ranks or shrinks terms treats the classes alike, so that the choice does
not depend on which one is the reference.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..combinations import SEVERAL_PREDICTORS
from ..design import Response
from ..design.left_side import LeftSide, Reading
from ..fitting.likelihood import Blocks, Curvature, Expansion, Fit, Likelihood
from ..fitting.newton import NewtonLikelihood, Slopes
from ..numerics import TINY, Floats
from .interface.checks import RowFit
from .interface.export import Export
from .interface.family import Family, Layout
from .interface.links import LOGIT, Link
from .shared.categorical import CategoricalChecks, CategoricalFamily, observed, with_present_classes

_LEAST_VARIANCE = 1e-6  # of a class's indicator, where it divides a residual


def _blocks(mean: Floats, weights: Floats) -> Blocks:
    blocks = -mean[1:, None] * (mean[1:] * weights)
    np.einsum("aai->ai", blocks)[...] += mean[1:] * weights
    return Blocks(blocks)


@dataclass(frozen=True)
class Multinomial(CategoricalFamily):
    name = "multinomial"
    traits = frozenset({SEVERAL_PREDICTORS})
    title = "multinomial logit"
    links = (LOGIT,)

    link: Link = LOGIT

    def read_response(self, left: LeftSide) -> Reading:
        response, _ = left.classes(in_order=False)
        return response, f"Each class of {response.name} is compared with {response.classes[0]!r}."

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        response = with_present_classes(response, self.name)
        return _MultinomialLikelihood(replace(self, classes=response.classes), response)

    def mean(self, linear: Floats) -> Floats:
        odds = np.concatenate([np.zeros((1, linear.shape[1])), linear])
        odds = np.exp(odds - odds.max(axis=0))
        return odds / odds.sum(axis=0)

    def mean_slopes(self, linear: Floats) -> Floats:
        mean = self.mean(linear)
        return mean[:, None] * (np.eye(len(mean))[:, 1:, None] - mean[1:])

    def joint_scores(self, response: Response, design: Floats, linear: Floats) -> tuple[Floats, Floats]:
        mean = self.mean(linear)
        scores = design[:, None] * (self.checks.residuals(response, mean)[1:] * response.precisions)
        return scores.reshape(-1, design.shape[1]), _blocks(mean, response.weights).between(design, design)

    def to_statsmodels(self, export: Export) -> Any:
        import statsmodels.api as sm

        self.check_unweighted(export)
        start = export.params.reshape(export.exog.shape[1], -1).T.ravel()
        return sm.MNLogit(export.endog, export.exog).fit(start_params=start, disp=False)

    @property
    def layout(self) -> Layout:
        return Layout(len(self.classes) - 1, self.classes, equations=self.classes[1:])

    @property
    def checks(self) -> "MultinomialChecks":
        return MultinomialChecks(self)


class MultinomialChecks(CategoricalChecks):
    family: Multinomial
    residual_tests = ("distribution", "serial")
    test_advice = {
        "distribution": "Unlikely classes occur more or less often than predicted. Consider smooths or an interaction."
    }

    def working_residuals(self, response: Response, linear: Floats) -> Floats:
        mean = self.family.mean(linear)
        ratios = self.family.indicators(response) / np.maximum(mean, _LEAST_VARIANCE)
        return ratios[1:] - ratios[0]

    def row_weights(self, response: Response, linear: Floats) -> Floats:
        return response.precisions * (1 - (self.family.mean(linear) ** 2).sum(axis=0))

    def row_fit(self, response: Response, mean: Floats) -> RowFit:
        """The likeliest class's probability, against whether it came true."""
        fitted = mean.max(axis=0)
        residual = (mean.argmax(axis=0) == response.y) - fitted
        return RowFit(
            fitted,
            residual,
            residual * np.sqrt(response.precisions / np.maximum(fitted * (1 - fitted), TINY)),
        )

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        """Each row's classes are put in order of their probability, so that a surprise is far below."""
        own = observed(response, mean)
        below = (mean * (mean < own)).sum(axis=0)
        above = (mean * (mean > own)).sum(axis=0)
        step = (mean * (mean == own)).sum(axis=0)
        return below + share * step, above + (1 - share) * step


class _MultinomialLikelihood(NewtonLikelihood):
    family: Multinomial

    def __init__(self, family: Multinomial, response: Response) -> None:
        super().__init__(family, response)
        self.n_predictors = len(family.layout.equations)
        self._indicators = family.indicators(response)
        self._shares = self._indicators @ response.weights / response.weights.sum()

    @property
    def prior_root(self) -> Floats:
        """Of independent effects for all the classes, less the reference's."""
        m = self.n_predictors
        return np.eye(m) + (math.sqrt(m + 1) - 1) / m

    def comparable(self, score: Floats) -> Floats:
        score = score.reshape(self.n_predictors, -1)
        return np.concatenate([-score.sum(axis=0)[None], score]) / np.sqrt(self._shares)[:, None]

    def by_class(self, score: Floats, information: Curvature) -> tuple[Floats, Floats]:
        assert isinstance(information, Blocks)
        blocks = information.blocks
        diagonal = np.concatenate([blocks.sum(axis=(0, 1))[None], np.einsum("aai->ai", blocks)])
        return self.comparable(score) * np.sqrt(self._shares)[:, None], diagonal

    def _length(self, mean: Floats) -> float:
        return -float(self.response.weights @ np.log(np.maximum(observed(self.response, mean), TINY)))

    def expand(self, family: Family, linear: Floats) -> Expansion:
        weights = self.response.weights
        mean = self.family.mean(linear.reshape(self.n_predictors, -1))
        return Expansion(
            self._length(mean), ((self._indicators - mean)[1:] * weights).ravel(), _blocks(mean, weights)
        )

    def _coordinates(self, parameters: Floats) -> Floats:
        return parameters.reshape(-1, self.n_predictors).T

    def slopes(self, columns: Floats, parameters: Floats) -> Slopes:
        expansion = self.expand(self.family, self._coordinates(parameters) @ columns)
        assert isinstance(expansion.curvature, Blocks)
        score = columns @ expansion.score.reshape(self.n_predictors, -1).T
        return Slopes(expansion.length, score.ravel(), expansion.curvature.between(columns, columns))

    def starts(self, basis: Floats, near: Fit | None) -> list[Floats]:
        level = np.outer(np.log(self._shares[1:] / self._shares[0]), self.response.sqrt_weights)
        return [
            (basis @ predictor.T).ravel()
            for predictor in ([level] if near is None else [level, near.predictor])
        ]

    def fit_at(self, basis: Floats, parameters: Floats) -> Fit:
        sqrt_weights = self.response.sqrt_weights
        coordinates = self._coordinates(parameters)
        predictor = coordinates @ basis
        mean = self.family.mean(predictor / sqrt_weights)
        score = (self._indicators - mean)[1:] * sqrt_weights
        return Fit(
            self.family, coordinates, predictor, self._length(mean), score, 1.0, _blocks(mean, np.ones(1))
        )
