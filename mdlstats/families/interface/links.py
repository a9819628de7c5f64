"""Links: how a mean follows from a linear predictor."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ...numerics import Floats, Mask

_LARGEST_EXPONENT = 300.0  # exp() of it can still be squared
_LARGEST_PROBIT = 24.0  # and of the other links' arguments, those at which a probability is about exp(-300)
_LARGEST_CLOGLOG = 5.7
_LEAST_MEAN = 1e-75  # under a link that could make it negative; a fourth power of it is still a number
_NEARLY_CERTAIN = -1e-12  # the logarithm of a probability

Function = Callable[[Floats], Floats]


@dataclass(frozen=True, repr=False)
class Link:
    name: str
    linear: Function = field(compare=False)  # of a mean
    mean: Function = field(compare=False)  # of a linear predictor
    slope: Function = field(compare=False)  # of the mean along the linear predictor
    ratio: str | None = None  # what the exponential of a coefficient is
    domain: tuple[float, float] | None = None  # if only some predictors give a mean; others are held to it
    has_units: bool = False  # those of the response, or a power of them

    def __repr__(self) -> str:
        return self.name

    def complement(self, linear: Floats) -> Floats:
        """One less the mean."""
        return 1 - self.mean(linear)

    def outside(self, linear: Floats) -> Mask:
        low, high = self.domain or (-math.inf, math.inf)
        return (linear < low) | (linear > high)


@dataclass(frozen=True, repr=False, kw_only=True)
class Quantiles(Link):
    """A link that is a distribution's quantile function."""

    upper_tail: Function = field(compare=False)
    log_slope: Function = field(compare=False)  # the derivative of the logarithm of ``slope``

    def complement(self, linear: Floats) -> Floats:
        return self.upper_tail(linear)


def _same(values: Floats) -> Floats:
    return values


def _exp(linear: Floats) -> Floats:
    return np.exp(np.maximum(np.minimum(linear, _LARGEST_EXPONENT), -_LARGEST_EXPONENT))  # clip() is slower


def _logistic_slope(linear: Floats) -> Floats:
    mean = expit(linear)
    return mean * (1 - mean)


def _logistic_tail(linear: Floats) -> Floats:
    return expit(-linear)


def _logistic_log_slope(linear: Floats) -> Floats:
    return -np.tanh(linear / 2)


def _normal(linear: Floats, sign: float = 1.0) -> Floats:
    return ndtr(sign * np.clip(linear, -_LARGEST_PROBIT, _LARGEST_PROBIT))


def _normal_density(linear: Floats) -> Floats:
    return np.exp(-0.5 * np.clip(linear, -_LARGEST_PROBIT, _LARGEST_PROBIT) ** 2) / math.sqrt(2 * math.pi)


def _hazard(linear: Floats) -> Floats:
    return _exp(np.minimum(linear, _LARGEST_CLOGLOG))


def _cloglog(mean: Floats) -> Floats:
    return np.log(-np.log1p(-mean))


def _extreme(linear: Floats) -> Floats:
    return -np.expm1(-_hazard(linear))


def _extreme_tail(linear: Floats) -> Floats:
    return np.exp(-_hazard(linear))


def _extreme_density(linear: Floats) -> Floats:
    return _hazard(linear) * _extreme_tail(linear)


def _extreme_log_slope(linear: Floats) -> Floats:
    return 1 - _hazard(linear)


def _risk(linear: Floats) -> Floats:
    return _exp(np.minimum(linear, _NEARLY_CERTAIN))


def _power(values: Floats, power: float, factor: float = 1.0) -> Floats:
    return factor * np.clip(values, _LEAST_MEAN**0.5, _LEAST_MEAN**-0.5) ** power


def _power_link(name: str, power: float) -> Link:
    """For a positive mean, which is the linear predictor to a power."""
    mean = partial(_power, power=power)
    slope = partial(_power, power=power - 1, factor=power)
    return Link(name, partial(_power, power=1 / power), mean, slope, domain=(0.0, math.inf), has_units=True)


IDENTITY = Link("identity", _same, _same, np.ones_like, has_units=True)
LOG = Link("log", np.log, _exp, _exp, "ratio")
LOG_HAZARD = Link("log", np.log, _exp, _exp, "hazard ratio")
LOG_TIME = Link("log", np.log, _exp, _exp, "time ratio")
LOG_RISK = Link("log", np.log, _risk, _risk, "risk ratio", (-math.inf, 0.0))
POSITIVE_IDENTITY = _power_link("identity", 1.0)
INVERSE = _power_link("inverse", -1.0)
SQRT = _power_link("sqrt", 2.0)
LOGIT = Quantiles(
    "logit",
    logit,
    expit,
    _logistic_slope,
    "odds ratio",
    upper_tail=_logistic_tail,
    log_slope=_logistic_log_slope,
)
PROBIT = Quantiles(
    "probit", ndtri, _normal, _normal_density, upper_tail=partial(_normal, sign=-1.0), log_slope=np.negative
)
CLOGLOG = Quantiles(
    "cloglog", _cloglog, _extreme, _extreme_density, upper_tail=_extreme_tail, log_slope=_extreme_log_slope
)
