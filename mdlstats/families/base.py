"""A family is a small value: a link and its own parameters. It answers every question about its distribution."""

import math
import zlib
from collections.abc import Hashable
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..design import Response
from ..design.left_side import LeftSide, Reading
from ..errors import MDLError, OptionError
from ..numerics import EPS, TINY, Floats, Mask
from ..options import Options
from .likelihood import Likelihood
from .links import IDENTITY, Link

WHOLE_CHAIN = 10**6  # for the families whose averages were released, and so must not change
INFINITE_DF = 1e15  # a t distribution is then normal to rounding, and older SciPy rejects infinity itself


class Law:
    """Predictions pickled with format version 1 name this class, and hold its ``scale`` and ``shape``."""


def parameter(default: Any, least: float = 1e-150, most: float = 1e150, optional: bool = False) -> Any:
    """A field of a family, with the range that a stored value must lie in. A tuple holds rising numbers."""
    return field(default=default, metadata={"range": (least, most), "optional": optional})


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


Tests = dict[str, tuple[float, float]]  # statistics and p-values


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
    traits: ClassVar[frozenset[str]] = frozenset()  # by which the table of combinations knows it
    statistic: ClassVar[str] = "t"  # of a coefficient
    residual_name: ClassVar[str] = "quantile residual"
    mean_name: ClassVar[str] = ""  # what it predicts, if that is not the response itself

    links: ClassVar[tuple[Link, ...]] = (IDENTITY,)  # the first is the default
    pairing: ClassVar[str | None] = None  # the function that its response of two columns is written with
    residual_tests: ClassVar[tuple[str, ...]] = ("distribution", "spread", "curvature", "serial")

    test_advice: ClassVar[dict[str, str]] = {}  # by test, what its failure suggests under this family

    # The different models after which the chain behind an average ends. The default keeps a save within ten fits' time.
    averaged_fits: ClassVar[int] = 60

    has_scale: ClassVar[bool] = False
    reads_its_fit: ClassVar[bool] = False  # whether ``described`` or ``joint_covariance`` adds anything
    # "own" is a sandwich whose meat is ``score_variance`` for every row, and not each row's squared score.
    own_cov_type: ClassVar[str] = "nonrobust"

    link: Link = IDENTITY
    theta: tuple[float, ...] = field(default=(), kw_only=True)  # of any random effects; see mixed.py

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            one.name: getattr(self, one.name)
            for one in fields(self)
            if one.name not in ("link", "theta", "classes", "is_as_written")
        }

    @property
    def shown_parameters(self) -> dict[str, float]:
        """What a reader needs beside the coefficients and the scale, in the field's own terms."""
        return {}

    @property
    def n_counted_parameters(self) -> int:
        """Those that AIC counts, though they take no degree of freedom from the residuals."""
        return 0

    @property
    def n_baselines(self) -> int:
        """The parameters that the intercept stands for. With none, it only centres the terms."""
        return 1

    @property
    def hides_intercept(self) -> bool:
        """Whether thresholds or a baseline hazard stand in its place."""
        return bool(self.thresholds) or not self.n_baselines

    def n_informative(self, n_observations: float) -> float:
        """The observations by which BIC prices a coefficient."""
        return n_observations

    @property
    def label(self) -> str:
        """The name, with any parameter that a reader needs beside it."""
        return self.name

    @property
    def method(self) -> str:
        return self.title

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

    def more_dispersed(self, factor: float) -> "Family | None":
        """The family with its fitted dispersion multiplied, if it has one that is not a scale."""
        return None

    def with_scale_at_least(self, least: float) -> "Family":
        """For a family whose scale is in the unit of the linear predictor."""
        return self

    # Fitting

    def configured(self, options: Options) -> "Family":
        """The family that the options ask for, with its link."""
        names = [link.name for link in self.links]
        if options.link is not None and options.link not in names:
            others = (
                " For a mean on the scale of a logarithm, use family='gamma' or 'tweedie'."
                if self.has_scale
                else ""
            )
            raise OptionError(
                f"link={options.link!r} does not apply to family={options.family!r}. Choose from "
                f"{', '.join(map(repr, names))}.{others}"
            )
        return replace(self, link=self.links[names.index(options.link or names[0])])

    def read_response(self, left: LeftSide) -> Reading:
        return left.numbers()

    def spread_family(self) -> "Family":
        """The family of :meth:`spread_sizes`, whose linear predictor is the logarithm of this one's scale."""
        raise NotImplementedError

    def spread_sizes(self, response: Response, linear: Floats) -> Floats:
        """How far each response lies from its fit, at unit precision."""
        return np.sqrt(np.maximum(self.deviances(response, linear), 0))

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        """``coarse`` keeps a scale above the response's resolution, for codes that can set rows apart."""
        raise NotImplementedError

    def lengths(self, response: Response, linear: Floats) -> Floats:
        """The negative log-likelihood of one observation in each row."""
        raise NotImplementedError

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        """The score of one observation in each row along the linear predictor, and its information."""
        raise NotImplementedError

    def described(self, response: Response, linear: Floats) -> "Family":
        """The family with whatever else a result keeps of its fit to these rows."""
        return self

    # Prediction

    def mean(self, linear: Floats) -> Floats:
        """What ``predict`` gives: a number for each row or, for each class, a row of probabilities."""
        return self.link.mean(linear)

    def mean_slopes(self, linear: Floats) -> Floats:
        """By class, by linear predictor and by row."""
        return self.link.slope(linear)[None, None]

    def along_parameters(self, products: Floats) -> Floats:
        """Gradients, from the products of the design with slopes: by design column, and last by linear predictor."""
        return products.reshape(*products.shape[:-2], -1)

    @property
    def outcomes(self) -> tuple[Hashable, ...]:
        """The classes, if it predicts their probabilities."""
        return ()

    @property
    def equations(self) -> tuple[Hashable, ...]:
        """The classes that each have their own coefficients, if any do."""
        return ()

    @property
    def thresholds(self) -> dict[str, float]:
        """Any that stand in the intercept's place, measured from it. The first is zero."""
        return {}

    def check_observable(self) -> None:
        """Refuse an interval for a new observation, if there is none."""

    def survival(
        self, response: Response, fitted: Floats, linear: Floats, strata: Floats | None, times: Floats
    ) -> Floats:
        """By new row and by time, from the training rows and their ``fitted`` linear predictor."""
        raise MDLError(
            f"predict_survival() applies only to family='cox', not to {self.name!r}. Use predict()."
        )

    def variance(self, mean: Floats) -> Floats:
        """The variance function."""
        return np.ones_like(mean)

    def working_weights(self, linear: Floats) -> Floats:
        return self.link.slope(linear) ** 2 / np.maximum(self.variance(self.link.mean(linear)), TINY)

    def effective_precisions(self, response: Response) -> Floats:
        """What the variance function is divided by."""
        return response.precisions

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        """A frozen SciPy distribution, and the factor that puts a response on its scale."""
        raise NotImplementedError

    def quantile_of(
        self, level: float, linear: Floats, variance: Floats, precision: Any, df: float
    ) -> Floats:
        """Of a new response, whose linear predictor has this ``variance`` on ``df`` degrees of freedom."""
        distribution, factor = self.distribution(self.link.mean(linear), precision)
        return distribution.ppf(level) / factor

    # Inference

    @property
    def score_variance(self) -> float:
        return 1.0

    @property
    def covariance_inflation(self) -> float:
        """The factor by which the covariance of the fit that is reported is known to be too small."""
        return 1.0

    def estimating_equation(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        """What the reported, unpenalised fit sets to zero for each observation, and its negative slope."""
        return self.derivatives(response, linear)

    def joint_scores(
        self, response: Response, design: Floats, linear: Floats
    ) -> tuple[Floats, Floats] | None:
        """Each row's score along all the parameters, and their information, where one number a row will not do."""
        return None

    def joint_covariance(
        self, response: Response, design: Floats, linear: Floats, covariance: Floats
    ) -> Floats:
        """The coefficients' covariance, followed by that of any thresholds."""
        return covariance

    def deviances(self, response: Response, linear: Floats) -> Floats:
        """Of one observation in each row: twice its loss against a perfect fit, times the scale that is reported."""
        return 2 * self.reported_scale * (self.lengths(response, linear) - self.lengths(response, response.y))

    def pearson_residuals(self, response: Response, mean: Floats) -> Floats:
        """As in statsmodels, they are divided by a scale only where errors are additive."""
        residuals = (response.y - mean) * np.sqrt(
            self.effective_precisions(response) / np.maximum(self.variance(mean), TINY)
        )
        return residuals / (self.error_sd or 1.0)

    def residuals(self, response: Response, mean: Floats) -> Floats:
        """In the shape of the mean."""
        return response.y - mean

    def working_residuals(self, response: Response, linear: Floats) -> Floats:
        """On the scale of the linear predictor."""
        slope = self.link.slope(linear)
        return (response.y - self.link.mean(linear)) / np.copysign(np.maximum(np.abs(slope), EPS), slope)

    def row_fit(self, response: Response, mean: Floats) -> RowFit:
        pearson = self.pearson_residuals(response, mean) * (self.error_sd or 1.0) / self.residual_scale
        return RowFit(mean, self.residuals(response, mean), pearson)

    def row_weights(self, response: Response, linear: Floats) -> Floats:
        """Those under which one observation's leverage is taken."""
        return self.effective_precisions(response) * self.working_weights(linear)

    def trials_of(self, response: Response) -> Floats | None:
        """By row, the count of outcomes that it holds, if a row may hold several."""
        return None

    def weights_warning(self, response: Response) -> str | None:
        """A sentence, if the precision weights seem to be of another kind."""
        return None

    def fit_notes(self, response: Response, linear: Floats, reported: Reported) -> tuple[str, ...]:
        """Sentences that can be worded only once the errors are settled."""
        return ()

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


def wrong_family(name: str, response: Response, needs: str, value: float) -> MDLError:
    """An error for a response that has this unsuitable value. It names a family that would suit."""
    y = response.y
    if y.min() < 0:
        other = "For values of either sign, use family='gaussian' or 'auto'."
    elif not (y % 1).any():
        other = "For counts, use family='poisson' or 'negative_binomial'; for ratings, 'ordinal'."
    elif y.min() == 0:
        other = "For amounts with exact zeros, use family='tweedie'."
    else:
        other = "For positive amounts, use family='gamma'."
    return MDLError(
        f"family={name!r} needs {response.name!r} {needs}, but it has the value {value:g}. {other}"
    )


def no_counterpart(reason: str) -> MDLError:
    return MDLError(f"statsmodels has no counterpart of {reason}. This result has the same attributes.")


def with_cached(result: Any, **values: Any) -> Any:
    """A statsmodels result with some of its attributes set."""
    result._results._cache.update(values)
    return result
