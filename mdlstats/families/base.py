"""What a family offers to the search and to the results.

A family fits an orthonormal ``basis`` whose rows are design columns multiplied by the root of the weights.
So every fit is well conditioned and free of units, and the search can update one factorisation for all.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..design import Response
from ..numerics import EPS, Floats, Indices, median
from .lad import least_absolute_deviations

# Residuals below this share of the response's spread are rounding error: the fit is perfect.
_PERFECT = 1e-10
# A response with a smaller share of distinct values counts as rounded.
_MOSTLY_DISTINCT = 0.9


@dataclass(frozen=True)
class Fit:
    """A fit, and the quadratic that approximates the data codelength around it.

    Moving the weighted predictor by d changes the length by about
    ``(d @ (curvature * d) - 2 * score @ d) / (2 * dispersion)``.
    """

    coordinates: Floats  # in the basis
    predictor: Floats  # coordinates @ basis
    data: float
    score: Floats
    dispersion: float
    curvature: Floats | None = None  # None: all ones
    scale: float = 1.0
    shape: float | None = None  # a tail weight or an overdispersion
    shape_length: float = 0.0  # nats for sending it
    bonus: float = 0.0  # how far ``data`` lies above the least that this design or a part of it could reach
    hints: Indices | None = None  # rows that a similar fit is likely to pass through


@dataclass(frozen=True)
class Law:
    """The fitted distribution of a response about its mean or median."""

    scale: float
    shape: float | None = None
    by_exposure: bool = False


@dataclass(frozen=True)
class Estimate:
    """The fit that is reported."""

    coordinates: Floats
    covariance: Floats  # of the coordinates
    scale: float  # as statsmodels reports it
    llf: float
    law: Law
    notes: tuple[str, ...] = ()
    penalised: bool = False


class Family:
    """An error law, bound to a response."""

    name: ClassVar[str]
    title: ClassVar[str]
    continuous: ClassVar[bool] = False
    binary: ClassVar[bool] = False
    # Least squares: the quadratic is exact, and rows may be rotated.
    quadratic: ClassVar[bool] = False
    # Order plain columns by robust LARS instead of the lasso.
    robust: ClassVar[bool] = False
    # Screen and order on the score of the null fit instead of the response itself.
    screens_on_score: ClassVar[bool] = True
    # A move is worth an exact fit if the quadratic predicts a loss of fewer nats than this.
    slack: ClassVar[float] = 5.0
    # Refinement keeps no term at all unless the best model saves this many nats, or the margin if that is less.
    doubt: ClassVar[float] = 0.0

    def __init__(self, response: Response, coarse: bool = False) -> None:
        """``coarse`` keeps the scale above the response's resolution, for codes that can set rows apart."""
        self.response, self.n = response, response.n
        self.target = response.y  # what least squares would fit, in the basis's weighted rows
        self.location = 0.0  # taken from the response, and to be added to the intercept
        self.constant = 0.0  # negative log-likelihood less ``Fit.data``
        self.rounding = 0.0  # a scale this small is rounding error
        self.least_scale = 0.0  # the floor under the scale

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        """Maximise the likelihood. ``near``, the fit of a similar model, only saves time."""
        raise NotImplementedError

    def second_opinion(self, basis: Floats, fit: Fit) -> Floats | None:
        """Another vector to rank additions by, where the score throws information away."""
        return None

    def understatement(self, fit: Fit) -> float:
        """The factor by which, for errors like this fit's, the data length understates the evidence for a term."""
        return 1.0

    def reported(self, basis: Floats, fit: Fit) -> Fit:
        """The fit whose coefficients the user sees, where the code rests on another."""
        return fit

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        """Standard errors and the rest, for the chosen model."""
        raise NotImplementedError

    @staticmethod
    def mean(predictor: Floats) -> Floats:
        """The inverse link."""
        return predictor

    @staticmethod
    def variance(mean: Floats) -> Floats:
        """The variance function, which for a canonical link is also the slope of :meth:`mean`."""
        return np.ones_like(mean)

    @staticmethod
    def influence(residuals: Floats, law: Law) -> Floats:
        """The pull of scaled residuals on the fit: the score, with unit variance under the family."""
        return residuals

    @staticmethod
    def distribution(mean: Any, law: Law, precision: Any) -> tuple[Any, Any]:
        """A frozen SciPy distribution, and the factor that puts a response on its scale."""
        raise NotImplementedError

    @classmethod
    def predictive(
        cls, predictor: Floats, variance: Floats, law: Law, precision: Any, df: float
    ) -> tuple[Any, Any]:
        """As :meth:`distribution`, for a new response whose ``predictor`` is itself uncertain."""
        return cls.distribution(cls.mean(predictor), law, precision)


class Continuous(Family):
    """A location-scale family. A row of precision w has scale ``scale / sqrt(w)``."""

    continuous = True
    # The negative log-likelihood for each row that the published criterion leaves out.
    constant_per_row: ClassVar[float] = 0.0

    def __init__(self, response: Response, coarse: bool = False) -> None:
        super().__init__(response)
        y = response.less_offset
        self.location = median(y, response.counts) if response.intercept else 0.0
        self.target = (y - self.location) * response.root
        self.counts = response.frequencies
        self._root_counts = None if response.counts is None else np.sqrt(response.counts)
        self.y = self.per_row(self.target)
        self.constant = self.n * self.constant_per_row
        unit = 1.0
        if response.precision is not None:
            self.constant -= 0.5 * float(self.counts @ np.log(response.precision))
            unit = math.sqrt(median(response.precision, response.counts))
        size = np.abs(self.y)
        self.typical = median(size, response.counts) or float(size.mean()) or abs(self.location) or 1.0
        # The floor keeps a perfect fit finite, and leaves further terms nothing to gain.
        self.least_scale = _PERFECT * self.typical + 4 * EPS * unit * median(
            np.abs(response.y), response.counts
        )
        self.rounding = self.least_scale * (1 + 4 * EPS)
        if coarse:
            # Rounded data cannot be known better than to within the step between their values.
            steps = np.diff(np.sort(y))
            real = steps[steps > self.least_scale / unit]
            if 0 < len(real) < len(steps) * _MOSTLY_DISTINCT:
                self.least_scale = max(self.least_scale, unit * float(real.min()) / math.sqrt(12))

    def per_row(self, weighted: Floats) -> Floats:
        """Undo the frequency weights, so that each row stands for one observation."""
        return weighted if self._root_counts is None else weighted / self._root_counts

    def weighted(self, per_row: Floats) -> Floats:
        return per_row if self._root_counts is None else per_row * self._root_counts

    def median_regression(self, basis: Floats, near: Fit | None) -> tuple[Floats, Floats, Indices]:
        """Coordinates, the residuals' signs, and hints for a similar fit."""
        start, hints = (np.zeros(len(basis)), None) if near is None else (basis @ near.predictor, near.hints)
        return least_absolute_deviations(self.per_row(basis), self.y, self.counts, self.typical, start, hints)

    @staticmethod
    def row_lengths(residuals: Floats, fit: Fit) -> Floats:
        """Each residual's negative log-density."""
        raise NotImplementedError

    @classmethod
    def predictive(
        cls, predictor: Floats, variance: Floats, law: Law, precision: Any, df: float
    ) -> tuple[Any, Any]:
        """The family's law, widened for the predictor's error.

        The half gives a Laplace law the variance of error and predictor together. It suits a t law too, whose
        tails that normal error widens less than its centre.
        """
        return cls.distribution(predictor, law, 1 / (1 / precision + variance / (2 * law.scale**2)))
