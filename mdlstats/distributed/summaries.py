"""Summaries such as ``x.mean()`` and ``np.quantile(x, 0.9)``, worked out from the distribution of ``x``."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..formula.transforms import compute_variance
from ..numerics import Floats
from .distributions import QuantileSketch

# Each takes the distribution, and then the arguments of the call that it stands for.
_SUMMARIES: dict[str, Callable[..., Any]] = {
    "min": lambda x: x.values[0],
    "max": lambda x: x.values[-1],
    "ptp": lambda x: x.values[-1] - x.values[0],
    "sum": lambda x: x.counts @ x.values,
    "mean": lambda x: np.average(x.values, weights=x.counts),
    "var": lambda x, *, ddof: compute_variance(x.values, x.counts, ddof),
    "std": lambda x, *, ddof: np.sqrt(compute_variance(x.values, x.counts, ddof)),
    "median": lambda x: x.find_quantiles(np.array(0.5)),
    "quantile": lambda x, q=0.5: x.find_quantiles(np.asarray(q, dtype=float)),
    "percentile": lambda x, q: x.find_quantiles(np.asarray(q, dtype=float) / 100),
}
# NumPy leaves these to a series, which skips its gaps.
_LEFT_TO_A_SERIES = ("min", "max", "sum", "mean", "var", "std")


def is_summary(name: str) -> bool:
    return name.removeprefix("nan") in _SUMMARIES


def convert_to_numbers(value: Any) -> Floats:
    """Convert an array to floats. Times become microseconds, which a float holds exactly."""
    if getattr(getattr(value, "dtype", None), "kind", "") not in ("M", "m"):
        is_pandas = isinstance(value, pd.Series | pd.DataFrame)
        return value.to_numpy(dtype=float, na_value=np.nan) if is_pandas else np.asarray(value, dtype=float)
    times = pd.Index(value).as_unit("us")
    return np.where(times.isna(), np.nan, times.asi8)


def summarise(
    name: str, is_method: bool, whole: QuantileSketch, arguments: list[Any], keywords: dict[str, Any]
) -> Any:
    """Give what a call would on all the rows. Its first argument is a sample of those that ``whole`` describes.

    An argument that is not known here raises a ``TypeError``.
    """
    sample, *others = arguments
    is_series = isinstance(sample, pd.Series)
    own = name.removeprefix("nan")
    if own in ("var", "std"):
        keywords = {"ddof": int(is_series and is_method)} | keywords
    skips_gaps = own != name or (is_series and (is_method or own in _LEFT_TO_A_SERIES))
    if not len(whole.values):
        return np.float64(0.0 if own == "sum" and skips_gaps else np.nan)
    found = np.asarray(_SUMMARIES[own](whole, *others, **keywords))
    return found * np.nan if whole.gaps and not skips_gaps else found[()]


def convert_like(numbers: Any, example: Any) -> Any:
    """Give a summary the type that it has on a sample."""
    if isinstance(example, pd.Timestamp):
        return pd.Timestamp(round(numbers), unit="us", tz=example.tz)
    if isinstance(example, pd.Timedelta):
        return pd.Timedelta(round(numbers), unit="us")
    if np.asarray(example).dtype.kind not in "fiub" or np.shape(example) != np.shape(numbers):
        raise TypeError("it is not made of numbers")
    return pd.Series(numbers, example.index) if isinstance(example, pd.Series) else numbers
