"""A family is a small value: a link and its own parameters.

:class:`Family` is what every one must offer, and :class:`Density` adds what those with a density of one number a row
do. Diagnostics are in ``checks``, and what only some families can do is in ``protocols``, ``export`` and ``survival``.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...combinations import ADDITIVE_ERRORS, FREE_SCALE, TRIALS
from ...design import Response
from ...design.left_side import LeftSide, Reading
from ...errors import MDLError, OptionError
from ...fitting.likelihood import Likelihood
from ...numerics import Floats
from ...options import Options
from .checks import Checks
from .links import IDENTITY, Link

INFINITE_DF = 1e15  # a t distribution is then normal to rounding, and older SciPy rejects infinity itself


def parameter(default: Any, least: float = 1e-150, most: float = 1e150, optional: bool = False) -> Any:
    """A field of a family, with the range that a stored value must lie in. A tuple holds rising numbers."""
    return field(default=default, metadata={"range": (least, most), "optional": optional})


class Names(NamedTuple):
    """For the summary and the plots."""

    label: str  # the family's name, with any parameter that a reader needs beside it
    method: str
    mean: str = ""  # what it predicts, if that is not the response itself


class Noise(NamedTuple):
    """The size of the errors."""

    reported: float = 1.0  # what statsmodels calls the scale
    residual: float = 1.0  # what a Pearson residual is divided by
    additive: float | None = None  # the scale of an error that adds to the linear predictor, if there is one
    inflation: float = 1.0  # by which the reported fit's plain covariance is known to be too small

    @property
    def unit(self) -> float:
        """Of the linear predictor, in which random effects are measured while they are fitted."""
        return self.additive or 1.0


class Layout(NamedTuple):
    """What the coefficients and the predictions are of."""

    n_baselines: int = 1  # the parameters that the intercept stands for; with none, it only centres the terms
    outcomes: tuple[Hashable, ...] = ()  # the classes, if it predicts their probabilities
    equations: tuple[Hashable, ...] = ()  # the classes that each have their own coefficients
    thresholds: Mapping[str, float] = {}  # any that stand in the intercept's place, measured from it

    @property
    def hides_intercept(self) -> bool:
        return bool(self.thresholds) or not self.n_baselines

    def along_parameters(self, products: Floats) -> Floats:
        """Gradients, from the products of the design with slopes: by design column, and last by linear predictor."""
        if self.thresholds:
            return np.concatenate([products.sum(axis=-1), -products[..., 0, 1:]], axis=-1)
        return products.reshape(*products.shape[:-2], -1)


@dataclass(frozen=True)
class Family(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    traits: ClassVar[frozenset[str]] = frozenset()  # by which the table of combinations knows it
    links: ClassVar[tuple[Link, ...]] = (IDENTITY,)  # the first is the default
    pairing: ClassVar[str | None] = None  # the function that its response of two columns is written with

    link: Link = IDENTITY
    theta: tuple[float, ...] = field(default=(), kw_only=True)  # see fitting/dependence/

    @abstractmethod
    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        """``coarse`` keeps a scale above the response's resolution, for codes that can set rows apart."""

    def configured(self, options: Options) -> "Family":
        """The family that the options ask for, with its link."""
        names = [link.name for link in self.links]
        if options.link is not None and options.link not in names:
            others = (
                " For a mean on the scale of a logarithm, use family='gamma' or 'tweedie'."
                if ADDITIVE_ERRORS in self.traits
                else ""
            )
            raise OptionError(
                f"link={options.link!r} does not apply to family={options.family!r}. Choose from "
                f"{', '.join(map(repr, names))}.{others}"
            )
        return replace(self, link=self.links[names.index(options.link or names[0])])

    def read_response(self, left: LeftSide) -> Reading:
        return left.numbers()

    def mean(self, linear: Floats) -> Floats:
        """What ``predict`` gives: a number for each row or, for each class, a row of probabilities."""
        return self.link.mean(linear)

    def mean_slopes(self, linear: Floats) -> Floats:
        """By class, by linear predictor and by row."""
        return self.link.slope(linear)[None, None]

    def rescaled(self, factor: float) -> "Family":
        """The family with its scale or its dispersion multiplied, if it has one."""
        return self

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
    def names(self) -> Names:
        return Names(self.name, self.title)

    @property
    def noise(self) -> Noise:
        return Noise()

    @property
    def layout(self) -> Layout:
        return Layout()

    @property
    def checks(self) -> Checks:
        return Checks(self)


@dataclass(frozen=True)
class Density(Family):
    """A family under which each row's response is one number, with a distribution of its own."""

    @abstractmethod
    def lengths(self, response: Response, linear: Floats) -> Floats:
        """The negative log-likelihood of one observation in each row."""

    @abstractmethod
    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        """The score of one observation in each row along the linear predictor, and its information."""

    @abstractmethod
    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        """A frozen SciPy distribution, and the factor that puts a response on its scale."""

    def estimating_equation(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        """What the reported, unpenalised fit sets to zero for each observation, and its negative slope."""
        return self.derivatives(response, linear)

    def quantile_of(
        self, level: float, linear: Floats, variance: Floats, precision: Any, df: float
    ) -> Floats:
        """Of a new response, whose linear predictor has this ``variance`` on ``df`` degrees of freedom."""
        distribution, factor = self.distribution(self.link.mean(linear), precision)
        return distribution.ppf(level) / factor


def density(family: Family) -> Density:
    """The same family, where the table of combinations has made sure that it has one."""
    assert isinstance(family, Density)
    return family


def reference_df(family: Family, df_resid: float) -> float:
    """Of a coefficient's t distribution. Without a scale to estimate, it is normal."""
    return df_resid if FREE_SCALE in family.traits else INFINITE_DF


def trials_of(family: Family, response: Response) -> Floats | None:
    """By row, the count of independent outcomes that it holds, if a row may hold several."""
    return response.precision if TRIALS in family.traits else None


def with_scale_at_least(family: Family, least: float) -> Family:
    """For a family whose scale is in the unit of the linear predictor."""
    scale = family.noise.additive
    return family.rescaled(least / scale) if scale and scale < least else family


def wrong_family(name: str, response: Response, needs: str, value: float) -> MDLError:
    """An error for a response that has this unsuitable value. It names a family that would suit."""
    y = response.y
    if y.min() < 0:
        other = "For values of either sign, use family='gaussian' or 'auto'."
    elif not (y % 1).any():
        other = "For counts, use family='poisson' or 'negative_binomial'; for ratings, 'ordinal'."
    elif y.min() == 0:
        other = "For amounts with exact zeros, use family='tweedie', or family='gamma' with zeros='~ 1'."
    else:
        other = "For positive amounts, use family='gamma'."
    return MDLError(
        f"family={name!r} needs {response.name!r} {needs}, but it has the value {value:g}. {other}"
    )
