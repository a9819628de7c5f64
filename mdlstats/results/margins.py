"""Marginal effects, as the user holds them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..inference.effects.margins import HEADINGS
from ..numerics import Floats
from ..record.covariance import critical_value


@dataclass(frozen=True, repr=False)
class Margins:
    """Marginal effects, with the attributes of statsmodels' ``DiscreteMargins``.

    Attributes
    ----------
    margeff : numpy.ndarray
        One for each numeric column, and for each level of a factor but the first; for classes, one for each of those.
    margeff_cov : numpy.ndarray
        Their covariance, by the delta method.
    """

    margeff: Floats
    margeff_cov: Floats
    _names: pd.Index
    _method: str
    _df: Any
    _notes: tuple[str, ...] = ()

    @property
    def margeff_se(self) -> Floats:
        """The standard errors."""
        return np.sqrt(np.maximum(self.margeff_cov.diagonal(), 0))

    @property
    def tvalues(self) -> Floats:
        """The effects over their standard errors."""
        return np.divide(
            self.margeff, self.margeff_se, out=np.zeros(len(self.margeff)), where=self.margeff_se > 0
        )

    @property
    def pvalues(self) -> Floats:
        """Two-sided p-values."""
        return 2 * stdtr(self._df, -np.abs(self.tvalues))

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Lower and upper limits."""
        return self.margeff[:, None] + np.outer(self.margeff_se * critical_value(self._df, alpha), [-1, 1])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Under statsmodels' column names."""
        names = [HEADINGS[self._method], "Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi."]
        values = np.column_stack(
            [self.margeff, self.margeff_se, self.tvalues, self.pvalues, self.conf_int(alpha)]
        )
        return pd.DataFrame(values, self._names, names)

    def summary(self, alpha: float = 0.05) -> Any:
        """A statsmodels ``Summary``."""
        from ..report.summary import summarise_margins

        return summarise_margins(self.summary_frame(alpha), alpha, self._notes)

    def __repr__(self) -> str:
        return str(self.summary())
