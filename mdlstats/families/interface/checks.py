"""A family's residuals, and what they can show. The defaults suit one number a row with an error that adds to it."""

import zlib
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...design import Response
from ...numerics import EPS, TINY, Floats, Mask

Tests = dict[str, tuple[float, float]]  # statistics and p-values


class RowFit(NamedTuple):
    """One number a row for each of: what was fitted, what is left, and that over its standard deviation."""

    fitted: Floats
    residual: Floats
    pearson: Floats


class Panel(NamedTuple):
    """A plot of the assumption that is a family's own."""

    title: str
    x_name: str
    y_name: str
    x: Floats
    y: Floats


class Reported(NamedTuple):
    """What a note must know of a finished fit."""

    cov_type: str
    is_penalised: bool
    has_random_terms: bool


class Checks:
    def __init__(self, family: Any) -> None:
        self.family = family

    residual_name: ClassVar[str] = "quantile residual"
    residual_tests: ClassVar[tuple[str, ...]] = ("distribution", "spread", "curvature", "serial")
    test_advice: ClassVar[dict[str, str]] = {}  # by test, what its failure suggests under this family

    @property
    def distribution_name(self) -> str:
        return self.family.name

    def fitted(self, response: Response, linear: Floats) -> Floats:
        """The mean that the other methods take."""
        return self.family.mean(linear)

    def deviances(self, response: Response, linear: Floats) -> Floats:
        """Of one observation in each row: twice its loss against a perfect fit, times the scale that is reported."""
        return (
            2
            * self.family.noise.reported
            * (self.family.lengths(response, linear) - self.family.lengths(response, response.y))
        )

    def pearson_residuals(self, response: Response, mean: Floats) -> Floats:
        """As in statsmodels, they are divided by a scale only where errors are additive."""
        return (response.y - mean) * np.sqrt(response.precisions) / self.family.noise.unit

    def residuals(self, response: Response, mean: Floats) -> Floats:
        """In the shape of the mean."""
        return response.y - mean

    def working_residuals(self, response: Response, linear: Floats) -> Floats:
        """On the scale of the linear predictor."""
        slope = self.family.link.slope(linear)
        return (response.y - self.family.link.mean(linear)) / np.copysign(
            np.maximum(np.abs(slope), EPS), slope
        )

    def row_fit(self, response: Response, mean: Floats) -> RowFit:
        pearson = self.pearson_residuals(response, mean) * self.family.noise.unit / self.family.noise.residual
        return RowFit(mean, self.residuals(response, mean), pearson)

    def row_weights(self, response: Response, linear: Floats) -> Floats:
        """Those under which one observation's leverage is taken."""
        return response.precisions

    def weights_warning(self, response: Response) -> str | None:
        """A sentence, if the precision weights seem to be of another kind."""
        return None

    def fit_notes(
        self, response: Response, linear: Callable[[], Floats], reported: Reported
    ) -> tuple[str, ...]:
        """Sentences that can be worded only once the errors are settled."""
        return ()

    def influence(self, scaled: Floats) -> Floats:
        """The score of scaled residuals, with unit variance under the family."""
        return scaled

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        """The probabilities below and above each response. A ``share`` of any step on it counts as below."""
        distribution, factor = self.family.distribution(mean, response.precisions)
        return distribution.cdf(response.y * factor), distribution.sf(response.y * factor)

    def normal_scores(self, response: Response, mean: Floats, share: Any) -> Floats:
        below, above = self.tails(response, mean, share)
        return np.where(below < above, 1, -1) * ndtri(np.clip(np.minimum(below, above), TINY, 0.5))

    def quantile_residuals(self, response: Response, mean: Floats) -> Floats:
        """Standard normal if the family is right (Dunn and Smyth 1996).

        Steps are split at random. The seed comes from the response, so that the answer repeats: one fixed seed would
        give every table of a size the same draws, and with them the same chance pattern.
        """
        seed = zlib.crc32(np.ascontiguousarray(response.y).tobytes())
        return self.normal_scores(response, mean, np.random.default_rng(seed).random(len(response.y)))

    def tested_residuals(self, response: Response, mean: Floats) -> Floats:
        """The two ends of the range of each residual that :attr:`residual_tests` are made on."""
        return np.array([self.normal_scores(response, mean, share) for share in (0.0, 1.0)])

    def panel(self, response: Response, linear: Floats) -> Panel | None:
        """A plot to show in place of the residuals' scale."""
        return None

    def plotted_residuals(self, response: Response, mean: Floats, standardized: Floats) -> Floats:
        """The residuals that :attr:`residual_name` names."""
        return self.quantile_residuals(response, mean)

    def residual_quantiles(self, levels: Floats) -> Floats:
        """Of :meth:`plotted_residuals`, if the family is right."""
        return ndtri(levels)

    def outlying(
        self, response: Response, mean: Floats, standardized: Floats, inliers: Mask, limit: float, df: float
    ) -> Mask:
        """The rows that are as unlikely as a normal value ``limit`` standard deviations out."""
        return np.minimum(self.tails(response, mean, 1.0)[0], self.tails(response, mean, 0.0)[1]) < ndtr(
            -limit
        )

    def own_tests(self, response: Response, mean: Floats, df: float) -> Tests:
        """Statistics and p-values of the tests that only this family has."""
        return {}

    def term_tests(self, response: Response, terms: dict[Hashable, Floats], linear: Floats) -> Tests:
        """Tests of an assumption about all the terms, and about each. ``terms`` has their columns."""
        return {}

    def response_advice(self, response: Response) -> str | None:
        """A sentence, if the response looks like another family's."""
        return None
