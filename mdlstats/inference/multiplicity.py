"""P-values that allow for how many tests were made."""

import numpy as np

from ..numerics import Floats


def holm(pvalues: Floats, n_tests: int | None = None) -> Floats:
    """Holm's (1979). Of ``n_tests`` in all, those not given count as p-values of 1."""
    order = np.argsort(pvalues)
    factors = (n_tests or len(pvalues)) - np.arange(len(pvalues))
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.minimum(np.maximum.accumulate(pvalues[order] * factors), 1.0)
    return adjusted
