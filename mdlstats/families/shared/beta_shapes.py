"""What the beta and the beta-binomial distributions both need."""

from typing import Any

import numpy as np

from ...numerics import Floats

LEAST_SHAPE = 1e-100  # its trigamma function is still finite
_RECURRENCES = 6


def shapes_of(mean: Floats, complement: Floats, size: Floats | float) -> tuple[Floats, Floats]:
    return np.maximum(size * mean, LEAST_SHAPE), np.maximum(size * complement, LEAST_SHAPE)


def trigamma(values: Any) -> Floats:
    """By its recurrence and then its asymptotic series, to ten digits. SciPy's takes fifteen times as long."""
    values = np.asarray(values, dtype=float)
    near = sum(1 / (values + step) ** 2 for step in range(_RECURRENCES))
    inverse = 1 / (values + _RECURRENCES)
    square = inverse**2
    series = 1 / 6 - square * (1 / 30 - square * (1 / 42 - square * (1 / 30 - square * 5 / 66)))
    return near + inverse + square * (0.5 + inverse * series)
