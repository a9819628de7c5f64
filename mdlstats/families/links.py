"""Links: how a mean follows from a linear predictor."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ..numerics import Floats

_LARGEST_EXPONENT = 300.0  # exp() of it can still be squared


@dataclass(frozen=True, repr=False)
class Link:
    name: str
    linear: Callable[[Floats], Floats]  # of a mean
    mean: Callable[[Floats], Floats]  # of a linear predictor
    slope: Callable[[Floats], Floats]  # of the mean along the linear predictor
    ratio: str | None = None  # what the exponential of a coefficient is

    def __repr__(self) -> str:
        return self.name


def _same(values: Floats) -> Floats:
    return values


def _exp(linear: Floats) -> Floats:
    return np.exp(np.clip(linear, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _logistic_slope(linear: Floats) -> Floats:
    mean = expit(linear)
    return mean * (1 - mean)


IDENTITY = Link("identity", _same, _same, np.ones_like)
LOG = Link("log", np.log, _exp, _exp, "ratio")
LOGIT = Link("logit", logit, expit, _logistic_slope, "odds ratio")
