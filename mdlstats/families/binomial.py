"""Yes/no responses, or proportions with their trials as weights: logistic regression."""

from typing import Any

import numpy as np
from scipy.special import expit, gammaln, logit

from ..design import Response
from ..errors import MDLError
from ..numerics import Floats
from .base import Law
from .glm import GeneralisedLinear


class Binomial(GeneralisedLinear):
    name = "binomial"
    title = "logistic regression"
    binary = True

    def __init__(self, response: Response, coarse: bool = False) -> None:
        super().__init__(response)
        y, trials = self.y, response.precision
        bad = (y < 0) | (y > 1) | ((y % 1 != 0) & (trials is None))
        if bad.any():
            raise MDLError(
                f"family='binomial' needs {response.name!r} to have two values, or to be a proportion with its "
                f"trials as weights=, but it has the value {y[bad][0]:g}."
            )
        if not y.any() or (y == 1).all():
            raise MDLError(
                f"{response.name!r} has only one class in the rows used; family='binomial' needs both."
            )
        self._orderings = 0.0
        if trials is not None:
            ways = gammaln(trials + 1) - gammaln(trials * y + 1) - gammaln(trials * (1 - y) + 1)
            self._orderings = float(response.frequencies @ ways)

    def length(self, predictor: Floats) -> float:
        return float(self.weights @ (np.logaddexp(0, predictor) - self.y * predictor)) - self._orderings

    def start(self) -> Floats:
        return logit((self.y + np.average(self.y, weights=self.weights)) / 2)

    @staticmethod
    def mean(predictor: Floats) -> Floats:
        return expit(predictor)

    @staticmethod
    def variance(mean: Floats) -> Floats:
        return mean * (1 - mean)

    @staticmethod
    def skew(mean: Floats) -> Floats:
        return 1 - 2 * mean

    @staticmethod
    def distribution(mean: Any, law: Law, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        trials = np.maximum(np.round(precision), 1)
        return stats.binom(trials, mean), trials
