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
        if record.uncertainty.has_common_df:
            return np.full(len(record.parameters.values), record.uncertainty.df)
        return record.uncertainty.compute_dfs(record.parameters.matrix)

    def tidy(self, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        """The table of coefficients as a frame, in the manner of R's broom.

        With ``spread=`` or ``zeros=``, the coefficients of that model are in the ``tidy()`` of :attr:`spread` or
        :attr:`zeros`. Under ``missing="impute"``, all are pooled by Rubin's rules.

        Parameters
        ----------
        alpha : float
            One less the intervals' coverage.
        exponentiate : bool
            Give the estimates and limits as odds, rate, hazard or time ratios. It needs a log or logit link.
            ``std_error`` stays on the scale of the link.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and ``conf_high``. Under
            ``missing="impute"``, also ``fmi``: the fraction of the information that was lost to the gaps.

        Examples
        --------
        >>> result.tidy().round(3)
                   estimate  std_error  statistic  p_value  conf_low  conf_high
        Intercept    39.686      1.715     23.141    0.000    36.179     43.194
        cyl          -1.508      0.415     -3.636    0.001    -2.356     -0.660
        wt           -3.191      0.757     -4.216    0.000    -4.739     -1.643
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
        uncertainty = self._record.uncertainty
        if uncertainty.corrections:  # the matrix is large beside a factor of thousands of levels
            frame = frame.assign(**uncertainty.tabulate(self._record.parameters.matrix))
        return as_ratios(self._record, frame, exponentiate)

    @property
    def params(self) -> pd.Series:
        """The coefficients of the chosen terms, as from R's ``coef``.

        An ordinal model's end with the thresholds, and a multinomial model's are by class too. Those of the mixture
        code's background are not among them.

        Examples
        --------
        >>> result.params.round(2).to_dict()
        {'Intercept': 39.69, 'cyl': -1.51, 'wt': -3.19}
        """
        return self._by_column(self._record.parameters.values)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of the coefficients.

        Examples
        --------
        >>> result.bse.round(2).to_dict()
        {'Intercept': 1.71, 'cyl': 0.41, 'wt': 0.76}
        """
        return self._by_column(np.sqrt(self._record.parameters.covariance.diagonal()))

    @property
    def tvalues(self) -> pd.Series:
        """The t or z statistics, which are the coefficients over their standard errors.

        Examples
        --------
        >>> result.tvalues.round(1).to_dict()
        {'Intercept': 23.1, 'cyl': -3.6, 'wt': -4.2}
        """
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of the coefficients.

        They are too small after selection. :meth:`candidates` and :meth:`split_inference` give valid ones.

        Examples
        --------
        >>> result.pvalues.round(4).to_dict()
        {'Intercept': 0.0, 'cyl': 0.0011, 'wt': 0.0002}
        """
        return self._by_column(2 * stdtr(self._dfs, -np.abs(self.tvalues.to_numpy())))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the coefficients, which take the chosen model as given.

        Parameters
        ----------
        alpha : float
            One less their coverage.

        Returns
        -------
        pandas.DataFrame
            The lower limit in column 0, and the upper in column 1.

        Examples
        --------
        >>> result.conf_int(alpha=0.1).round(2)
                       0     1
        Intercept  36.77  42.6
        cyl        -2.21  -0.8
        wt         -4.48  -1.9
        """
        reach = critical_value(self._dfs, alpha) * self.bse
        return pd.DataFrame({0: self.params - reach, 1: self.params + reach})

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients, as from R's ``vcov``.

        Examples
        --------
        >>> result.cov_params().round(2)
                   Intercept   cyl    wt
        Intercept       2.94 -0.27 -0.32
        cyl            -0.27  0.17 -0.25
        wt             -0.32 -0.25  0.57
        """
        parameters = self._record.parameters
        return pd.DataFrame(parameters.covariance, parameters.names, parameters.names, copy=True)

    @property
    def cov_type(self) -> str:
        """The name of the method that gave the standard errors.

        It is ``"nonrobust"`` for the model's own.

        Examples
        --------
        >>> result.cov_type, mdl_select("mpg ~ wt", cars, cov_type="HC3").cov_type
        ('nonrobust', 'HC3')
        """
        return self._record.uncertainty.name
