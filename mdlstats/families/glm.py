"""What the binomial and Poisson families share: Newton's method, and Firth's fit where it diverges."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..design import Response
from ..numerics import Floats
from .base import Estimate, Family, Fit, Law

# Converged when no row's linear predictor moves further than this; the next step would be its square.
_SETTLED = 1e-6
# Under separation the length converges while the predictor keeps moving, by about one unit a step.
_NO_GAIN, _STILL_MOVING = 1e-6, 0.3
_ROUNDING = 1e-12  # a relative rise in the length this small is none
_MOST_STEPS = 100
_LONGEST_STEP = 8.0

# From the linear predictor: the length, and for each row the negative slope and the curvature.
Objective = Callable[[Floats], tuple[float, Floats, Floats]]


def solve(matrix: Floats, vectors: Floats) -> Floats:
    """Solve a system that rows with vanishing weight may have made singular."""
    try:
        return np.linalg.solve(matrix, vectors)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(matrix, vectors, rcond=None)[0]


class GeneralisedLinear(Family):
    """A family with a canonical link. Precision weights multiply the log-likelihood, as in R's ``glm``."""

    slack = 8.0

    def __init__(self, response: Response, coarse: bool = False) -> None:
        super().__init__(response)
        self.y, self.weights, self.root = response.y, response.weights, response.root
        self.offset = np.zeros(len(self.y)) if response.offset is None else response.offset

    def length(self, predictor: Floats) -> float:
        """The negative log-likelihood."""
        raise NotImplementedError

    def start(self) -> Floats:
        """A linear predictor close to the data."""
        raise NotImplementedError

    @staticmethod
    def skew(mean: Floats) -> Floats | float:
        """The slope of the log of the variance function along the predictor."""
        raise NotImplementedError

    def objective(self, predictor: Floats) -> tuple[float, Floats, Floats]:
        mean = self.mean(predictor)
        return self.length(predictor), self.y - mean, self.variance(mean)

    def linear(self, weighted: Floats) -> Floats:
        """The linear predictor from a combination of the basis's rows."""
        return weighted / self.root + self.offset

    def descend(self, basis: Floats, coordinates: Floats, objective: Objective) -> tuple[Fit, bool]:
        """Damped Newton steps. The flag says whether they settled, which under separation they never do."""
        predictor = self.linear(coordinates @ basis)
        length, pull, bend = objective(predictor)
        settled = not len(basis)
        for _ in range(0 if settled else _MOST_STEPS):
            step = solve((basis * bend) @ basis.T, basis @ (self.root * pull))
            change = step @ basis / self.root
            distance = float(np.abs(change).max())
            if not np.isfinite(distance):
                break
            settled, share = distance < _SETTLED, min(1.0, _LONGEST_STEP / max(distance, _SETTLED))
            trial = objective(predictor + share * change)
            while not trial[0] <= length + _ROUNDING * abs(length) and share * distance > _SETTLED:
                share /= 2
                trial = objective(predictor + share * change)
            saved, (length, pull, bend) = length - trial[0], trial
            coordinates, predictor = coordinates + share * step, predictor + share * change
            if settled or (saved < _NO_GAIN and distance > _STILL_MOVING):
                break
            if share * distance <= _SETTLED:
                settled = True
                break
        return Fit(coordinates, coordinates @ basis, length, self.root * pull, 1.0, bend), settled

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        return self.plain_fit(basis, near)

    def plain_fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        """Maximum likelihood where it exists. Otherwise Firth's fit, so that separation is never free."""
        cold = basis @ ((self.start() - self.offset) * self.root)
        starts = [cold] if near is None else [cold, basis @ near.predictor]
        start = min(starts, key=lambda coordinates: self.length(self.linear(coordinates @ basis)))
        fit, settled = self.descend(basis, start, self.objective)
        if settled:
            return fit
        bounded = self._firth(basis, cold)
        data = self.length(self.linear(bounded.predictor))
        return replace(bounded, data=data, bonus=max(data - fit.data, _NO_GAIN))

    def _firth(self, basis: Floats, start: Floats) -> Fit:
        """Maximise the likelihood times Jeffreys' prior (Firth 1993)."""

        def penalised(predictor: Floats) -> tuple[float, Floats, Floats]:
            mean = self.mean(predictor)
            variance = self.variance(mean)
            information = (basis * variance) @ basis.T
            leverage = variance * np.einsum("ij,ij->j", basis, solve(information, basis)) / self.weights
            length = self.length(predictor) - 0.5 * np.linalg.slogdet(information)[1]
            return (
                length,
                self.y - mean + 0.5 * leverage * self.skew(mean),
                variance * (1 + leverage * self.binary),
            )

        return self.descend(basis, start, penalised)[0]

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        variance = self.variance(self.mean(self.linear(fit.predictor)))
        covariance = solve((basis * variance) @ basis.T, np.eye(len(basis)))
        separated = (
            "The chosen terms separate some rows perfectly, so the likelihood has no maximum. "
            "The coefficients and the data codelength are those of Firth's penalised fit.",
        )
        return Estimate(
            fit.coordinates, covariance, 1.0, -fit.data, Law(1.0), separated * (fit.bonus > 0), fit.bonus > 0
        )
