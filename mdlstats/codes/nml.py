"""Rissanen's (2000) normalised maximum likelihood, for least squares."""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..combinations import SUMS_OF_SQUARES
from .base import Code

_LARGEST_EXPONENT = 700.0


class Nml(Code):
    name = "nml"
    traits = frozenset({SUMS_OF_SQUARES})
    prices_by_size = False

    def parameters(self, data: Any, columns: Any) -> Any:
        """The code less ``n/2 log(RSS/n)`` and the null model's constant.

        The explained sum of squares is held at or above its chance level, as in Hansen and Yu's (2001)
        gMDL; otherwise a term that explains nothing would earn an unbounded discount.
        """
        n = self.n_rows - self.n_intercepts
        k = np.clip(columns, 1, n - 1)
        explained = np.expm1(np.minimum(2 * (self.null_data - data) / self.n_rows, _LARGEST_EXPONENT))
        ratio = np.maximum(explained, k / (n - k))
        volume = k / 2 * np.log(ratio) + gammaln(n / 2) - gammaln((n - k) / 2) - gammaln(k / 2)
        return np.where(np.asarray(columns) > 0, volume + 0.5 * math.log(self.n_rows), 0.0)[()]
