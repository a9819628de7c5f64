"""Predictions of the response, with their intervals, and survival curves."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...design import Table
from ...design.encoders import Reader
from ...errors import MDLError
from ...inference.estimates import by_row
from ...inference.survival import survival_family, whole_curves
from ...numerics import Floats
from ...record.comparisons import Comparisons, Withheld
from ...record.record import Record
from ...selection.explorer import Explorer
from ..prediction import (
    Prediction,
    checked_linear,
    new_offset,
    new_rows,
    new_table,
    predict_with_intervals,
    require_new_rows,
)
from ..survival import curve_names, curve_rows, get_survival, predict_survival
from .base import ResultBase

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _linear_on(
    record: Record, others: Explorer | Comparisons | Withheld, table: Table, average: bool
) -> Floats:
    own = record.predictor
    predictor = others.average if average and not record.is_penalised else own
    if predictor is None:
        raise MDLError(
            "The average uses a term whose code could not be saved. Fit again to use average=True."
        )
    linear = replace(predictor, components=own.components).linear_on(table)
    if predictor is not own:
        linear = own.mask_inestimable(Reader(table), linear)
    is_completed = (
        own.moments is not None and np.isnan(linear).any()
    )  # only the chosen model can complete a row
    return np.where(np.isnan(linear), own.linear_on(table), linear) if is_completed else linear


class PredictionMembers(ResultBase):
    """The members of a result that predict."""

    def predict(self, new: Any = None, average: bool = False, *, offset: Any = None, exog: Any = None) -> Any:
        """Predict the response, as R's ``predict`` does with ``type="response"``.

        The prediction is the mean, which with ``zeros=`` includes the zeros. For the Laplace, t and log-normal families
        it is the median, and for the quantile family that quantile. For the Weibull it is the time by which 63% have
        had the event, and for a Cox model the hazard relative to that at the training means.

        A row with a gap in a needed column gives NaN, unless the model was fitted with ``missing="fill"`` or
        ``"impute"``. Under ``ar1()``, a row that comes after the end of its series is a forecast, which carries on a
        fading share of the last residual.

        Parameters
        ----------
        new : table, dict, list of dicts or Series, optional
            New rows, with at least the columns that the model uses. The default is the training rows.
        average : bool
            Average the linear predictor over many models, the shorter ones weighing more. This predicts
            better when effects are many and small. It needs ``new``, with all the formula's columns.
            A mixture fit is such an average already, so it gives the same either way.
        offset : array or column name, optional
            Needed if the model was fitted with an array as its offset.
        exog : optional
            statsmodels' name for ``new``.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            For an ordinal or multinomial response, a frame of each class's probability.

        Examples
        --------
        >>> result.predict({"wt": [2.5, 3.5], "cyl": [4, 8]}).round(1).tolist()
        [25.7, 16.5]
        """
        record = self._record
        new = new_rows(new, exog)
        if new is None:
            require_new_rows(offset=offset, average=average or None)
            return self.fittedvalues
        table = new_table(record, new)
        linear = _linear_on(record, self._others, table, average) + new_offset(record, table, offset)
        mean = record.family.mean(checked_linear(record, linear))
        if (zeros := record.zeros) is not None and (of_zeros := self._others.second) is not None:
            mean = mean * zeros.family.link.complement(_linear_on(zeros, of_zeros, table, average))
        return by_row(mean, table.index, record.family)

    def get_prediction(
        self, new: Any = None, *, offset: Any = None, weights: Any = None, exog: Any = None
    ) -> Prediction:
        """Predictions with their standard errors, confidence intervals and prediction intervals.

        Parameters
        ----------
        new, offset, exog
            As in :meth:`predict`.
        weights : array or column name, optional
            The new rows' precision weights, or for ``cbind(yes, no)`` their numbers of trials. They affect only the
            prediction intervals. The default is to read the columns that the fit used, if ``new`` has them.

        Returns
        -------
        :class:`~mdlstats.results.Prediction`

        Examples
        --------
        >>> result.get_prediction({"wt": [2.5, 3.5], "cyl": [4, 8]}).summary_frame().round(1)
           mean  mean_se  mean_ci_lower  mean_ci_upper  obs_ci_lower  obs_ci_upper
        0  25.7      0.7           24.2           27.2          20.2          31.1
        1  16.5      0.8           14.9           18.0          11.0          21.9
        """
        return predict_with_intervals(self._record, new_rows(new, exog), offset, weights)

    def predict_survival(self, new: Any = None, times: Any = None, *, offset: Any = None) -> pd.DataFrame:
        """For a response of ``Surv()``, each row's probability of surviving beyond each time.

        Parameters
        ----------
        new, offset
            As in :meth:`predict`.
        times : numbers, optional
            The default is every time at which there was an event.

        Returns
        -------
        pandas.DataFrame
            With a row for each of ``new``, and a column for each time.

        Examples
        --------
        >>> lung = data("survival", "cancer")
        >>> cox = mdl_select("Surv(time, status == 2) ~ age + sex", lung, family="cox")
        >>> cox.predict_survival({"sex": [1, 2]}, times=[180, 365]).round(2)
        time  180.0  365.0
        0      0.67   0.34
        1      0.79   0.53
        """
        return predict_survival(self._record, new, times, offset)

    def get_survival(
        self, new: Any, times: Any = None, alpha: float = 0.05, *, offset: Any = None
    ) -> pd.DataFrame:
        """For a response of ``Surv()``, each row's survival curve with a pointwise band.

        A curve is that of someone whose covariates keep the row's values throughout. The band allows for the error of
        the coefficients, and of Cox's baseline or the family's scale, but not for the selection. ``groups`` and
        ``cov_type`` change only the coefficients' part of it, as in R's ``survfit``. So it is too narrow where a
        group's events are strongly related.

        Parameters
        ----------
        new, offset
            As in :meth:`predict`.
        times : numbers, optional
            The default is every time at which there was an event.
        alpha : float
            One less the band's coverage.

        Returns
        -------
        pandas.DataFrame
            For each ``row`` of ``new``, by its index label, and each ``time``: the probability of ``survival`` beyond
            it, and its ``lower`` and ``upper`` limits.

        Examples
        --------
        >>> lung = data("survival", "cancer")
        >>> cox = mdl_select("Surv(time, status == 2) ~ age + sex", lung, family="cox")
        >>> cox.get_survival({"sex": [1, 2]}, times=[180, 365]).round(2)
           row   time  survival  lower  upper
        0    0  180.0      0.67   0.61   0.75
        1    0  365.0      0.34   0.26   0.43
        2    1  180.0      0.79   0.73   0.86
        3    1  365.0      0.53   0.44   0.63
        """
        return get_survival(self._record, new, times, alpha, offset)

    def plot_survival(self, new: Any, ax: Any = None, *, alpha: float = 0.05, offset: Any = None) -> "Figure":
        """Plot :meth:`get_survival` for each row, to the end of the follow-up. Up to seven rows get bands.

        Parameters
        ----------
        new, alpha, offset
            As in :meth:`get_survival`. An index of text names the curves.
        ax : matplotlib.axes.Axes, optional
            The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> lung = data("survival", "cancer")
        >>> cox = mdl_select("Surv(time, status == 2) ~ age + sex", lung, family="cox")
        >>> figure = cox.plot_survival({"sex": [1, 2]})
        """
        from ...report import survival_plots

        record = self._record
        family = survival_family(record, "plot_survival")
        rows, index = curve_rows(record, new, offset)
        return survival_plots.curves(
            whole_curves(record, family, rows, alpha), curve_names(record, new, index), ax
        )
