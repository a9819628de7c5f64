"""A family is a small value: a link and its own parameters. It answers every question about its distribution."""

import math
import zlib
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..design import Response
from ..design.cells import Cells
from ..design.response import numeric_response
from ..errors import MDLError, OptionError
from ..numerics import TINY, Floats, Mask
from .likelihood import Likelihood
from .links import IDENTITY, Link

INFINITE_DF = 1e15  # a t distribution is then normal to rounding, and older SciPy rejects infinity itself


class Law:
    """Predictions pickled with format version 1 name this class, and hold its ``scale`` and ``shape``."""


def parameter(default: float, least: float = 1e-150, most: float = 1e150) -> Any:
    """A field of a family, with the range that a stored value must lie in."""
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class Export:
    """A refit, as statsmodels needs it."""

    response: Response
    endog: pd.Series
    exog: pd.DataFrame
    params: Floats
    covariance: Floats
    fitted: Floats
    llf: float


@dataclass(frozen=True)
class Family:
    name: ClassVar[str]
    title: ClassVar[str]
    statistic: ClassVar[str] = "t"  # of a coefficient
    residual_name: ClassVar[str] = "quantile residual"

    has_scale: ClassVar[bool] = False
    # "own" is a sandwich whose meat is ``score_variance`` for every row, and not each row's squared score.
    own_cov_type: ClassVar[str] = "nonrobust"
    score_variance: ClassVar[float] = 1.0

    link: Link = IDENTITY
    theta: tuple[float, ...] = field(default=(), kw_only=True)  # of any random effects; see mixed.py

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            one.name: getattr(self, one.name) for one in fields(self) if one.name not in ("link", "theta")
        }

    @property
    def label(self) -> str:
        """The name, with any parameter that a reader needs beside it."""
        return self.name

    @property
    def distribution_name(self) -> str:
        return self.name

    @property
    def scale_of_effects(self) -> float:
        """The unit in which random effects are measured while they are fitted."""
        return 1.0

    @property
    def reported_scale(self) -> float:
        """What statsmodels calls the scale."""
        return 1.0

    @property
    def error_sd(self) -> float | None:
        """The standard deviation or scale of an error that adds to the linear predictor, if there is one."""
        return None

    def rescaled(self, factor: float) -> "Family":
        """The family with its scale multiplied. It is asked only of one whose expansion is exact."""
        raise NotImplementedError

    # Fitting

    def read_response(self, cells: Cells, rows: Any, name: Any) -> tuple[Floats, str | None]:
        """The response as numbers, and a sentence if they are codes."""
        return numeric_response(cells, rows, name), None

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        """``coarse`` keeps a scale above the response's resolution, for codes that can set rows apart."""
        raise NotImplementedError

    def check_outliers(self) -> None:
        """Refuse ``outliers=True`` unless rows can be sent apart from this family."""
        raise OptionError(
            f"outliers=True applies only to a continuous response with additive errors, not to "
            f"family={self.name!r}. "
            "Look at diagnostics() for rows that fit badly."
        )

    def check_least_squares(self, option: str) -> None:
        raise OptionError(
            f"{option} applies only to family='gaussian', not {self.name!r}. Use 'mdl', 'bic' or 'ebic'."
        )

    def lengths(self, response: Response, linear: Floats) -> Floats:
        """The negative log-likelihood of one observation in each row."""
        raise NotImplementedError

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        """The score of one observation in each row along the linear predictor, and its information."""
        raise NotImplementedError

    # Prediction

    def variance(self, mean: Floats) -> Floats:
        """The variance function."""
        return np.ones_like(mean)

    def working_weights(self, linear: Floats) -> Floats:
        return self.link.slope(linear) ** 2 / np.maximum(self.variance(self.link.mean(linear)), TINY)

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        """A frozen SciPy distribution, and the factor that puts a response on its scale."""
        raise NotImplementedError

    def quantile(self, level: float, linear: Floats, variance: Floats, precision: Any, df: float) -> Floats:
        """Of a new response, whose linear predictor has this ``variance`` on ``df`` degrees of freedom."""
        distribution, factor = self.distribution(self.link.mean(linear), precision)
        return distribution.ppf(level) / factor

    # Inference

    @property
    def covariance_inflation(self) -> float:
        """The factor by which the covariance of the fit that is reported is known to be too small."""
        return 1.0

    def estimating_equation(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        """What the reported, unpenalised fit sets to zero for each observation, and its negative slope."""
        return self.derivatives(response, linear)

    def deviances(self, response: Response, linear: Floats) -> Floats:
        """Of one observation in each row: twice its loss against a perfect fit, times the scale that is reported."""
        return 2 * self.reported_scale * (self.lengths(response, linear) - self.lengths(response, response.y))

    def pearson_residuals(self, response: Response, mean: Floats) -> Floats:
        """As in statsmodels, they are divided by a scale only where errors are additive."""
        residuals = (response.y - mean) * np.sqrt(response.precisions / np.maximum(self.variance(mean), TINY))
        return residuals / (self.error_sd or 1.0)

    def trials_of(self, response: Response) -> Floats | None:
        """By row, the count of outcomes that it holds, if a row may hold several."""
        return None

    def weights_warning(self, response: Response) -> str | None:
        """A sentence, if the precision weights seem to be of another kind."""
        return None

    def reference_df(self, df_resid: float) -> float:
        """Degrees of freedom of a coefficient's t distribution."""
        return df_resid

    def rsquared(self, saved: float, n: float) -> float | None:
        """The share of the sum of squares that saving so many nats explains, if the family has one."""
        return None

    def to_statsmodels(self, export: Export) -> Any:
        raise no_counterpart(f"the {self.name} family")

    # Diagnostics

    @property
    def residual_scale(self) -> float:
        """What a Pearson residual is divided by."""
        return math.sqrt(self.covariance_inflation)

    @property
    def rivals(self) -> tuple["Family", ...]:
        """The families whose lengths compare with this one's."""
        return ()

    def influence(self, scaled: Floats) -> Floats:
        """The score of scaled residuals, with unit variance under the family."""
        return scaled

    def tails(self, response: Response, mean: Floats, share: Any) -> tuple[Floats, Floats]:
        """The probabilities below and above each response. A ``share`` of any step on it counts as below."""
        distribution, factor = self.distribution(mean, response.precisions)
        return distribution.cdf(response.y * factor), distribution.sf(response.y * factor)

    def quantile_residuals(self, response: Response, mean: Floats) -> Floats:
        """Standard normal if the family is right (Dunn and Smyth 1996).

        Steps are split at random. The seed comes from the response, so that the answer repeats: one fixed seed would
        give every table of a size the same draws, and with them the same chance pattern.
        """
        seed = zlib.crc32(np.ascontiguousarray(response.y).tobytes())
        below, above = self.tails(response, mean, np.random.default_rng(seed).random(len(mean)))
        return np.where(below < above, 1, -1) * ndtri(np.clip(np.minimum(below, above), TINY, 0.5))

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

    def own_tests(self, response: Response, mean: Floats, df: float) -> dict[str, tuple[float, float]]:
        """Statistics and p-values of the tests that only this family has."""
        return {}

    def response_advice(self, response: Response) -> str | None:
        """A sentence, if the response looks like another family's."""
        return None


def no_counterpart(reason: str) -> MDLError:
    return MDLError(f"statsmodels has no counterpart of {reason}. This result has the same attributes.")


def with_cached(result: Any, **values: Any) -> Any:
    """A statsmodels result with some of its attributes set."""
    result._results._cache.update(values)
    return result
