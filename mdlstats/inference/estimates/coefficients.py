"""The coefficients, one at a time, with their errors."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ...numerics import Floats
from ...record.covariance import critical_value
from .frames import as_ratios
from .model import ModelMembers


class CoefficientMembers(ModelMembers):
    """The members of a result that have a value for each coefficient."""

    def _by_column(self, values: Any) -> pd.Series:
        return pd.Series(values, index=self._record.parameters.names, copy=True)

    @property
    def _dfs(self) -> Floats:
        record = self._record
        if not record.has_own_dfs:
            return np.full(len(record.parameters.values), record.df_reference)
        return record.df_of(record.parameters.matrix)

    def tidy(self, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        """The coefficients as a frame, in the manner of R's broom.

        With ``exponentiate``, the estimate and its limits are odds, rate or hazard ratios. ``std_error`` stays on the
        scale of the link. Under ``missing="impute"``, ``fmi`` is the fraction of missing information.
        """
        limits = self.conf_int(alpha)
        columns = {
            "estimate": self.params,
            "std_error": self.bse,
            "statistic": self.tvalues,
            "p_value": self.pvalues,
        }
        frame = pd.DataFrame(
            {
                name: column.to_numpy()
                for name, column in (columns | {"conf_low": limits[0], "conf_high": limits[1]}).items()
            },
            self.params.index,
        )
        if self._record.pooling is not None:
            shares, dfs = self._record.missing_shares(self._record.parameters.matrix), self._dfs
            frame["fmi"] = shares + (1 - shares) * 2 / (dfs + 3) * self._record.is_pooled
        return as_ratios(self._record, frame, exponentiate)

    @property
    def params(self) -> pd.Series:
        """The coefficients, by column name. Ordinal ones end with the thresholds; multinomial ones are by class too."""
        return self._by_column(self._record.parameters.values)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of the coefficients."""
        return self._by_column(np.sqrt(self._record.parameters.covariance.diagonal()))

    @property
    def tvalues(self) -> pd.Series:
        """The coefficients over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values, too small after selection; :meth:`split_inference` gives valid ones."""
        return self._by_column(2 * stdtr(self._dfs, -np.abs(self.tvalues.to_numpy())))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the coefficients, in columns 0 and 1."""
        reach = critical_value(self._dfs, alpha) * self.bse
        return pd.DataFrame({0: self.params - reach, 1: self.params + reach})

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients."""
        parameters = self._record.parameters
        return pd.DataFrame(parameters.covariance, parameters.names, parameters.names, copy=True)

    @property
    def cov_type(self) -> str:
        """How the covariance was estimated."""
        return self._record.errors.cov_type
