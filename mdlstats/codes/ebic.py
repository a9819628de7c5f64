"""Chen and Chen's (2008) extended BIC, with gamma = 1: the terms are named as one subset."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from .base import Code


class Ebic(Code):
    name = "ebic"

    def selection(self, terms: Any) -> Any:
        p = max(self.n_candidates, 1)
        terms = np.minimum(terms, p)
        return gammaln(p + 1) - gammaln(terms + 1) - gammaln(p - terms + 1)
