"""Whether to trust the model: its residuals, and the analysis repeated on parts of the rows."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ...inference import resampling
from ...inference.checks.diagnostics import Diagnostics, diagnose
from ...inference.validation.run import validated
from ..validation import Validation
from .base import ResultBase

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CheckMembers(ResultBase):
    """The members of a result that check it."""

    def diagnostics(self) -> Diagnostics:
        """Check the residuals, find outlying and influential rows, and say what to do about them.

        Returns
        -------
        :class:`~mdlstats.results.Diagnostics`
            Print it for a report.

        Examples
        --------
        >>> result.diagnostics().tests.round(2)
                      statistic  pvalue
        distribution       3.43    0.18
        spread             2.91    0.09
        curvature          5.55    0.02
        serial             0.13    0.36
        """
        return diagnose(self._record)

    def plot_diagnostics(self, ax: Any = None) -> "Figure":
        """Plot the residuals in four panels, as R's ``plot`` does for an ``lm``.

        They are residuals against fitted values, a Q-Q plot, scale and leverage.

        Parameters
        ----------
        ax : four matplotlib.axes.Axes, optional
            The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> figure = result.plot_diagnostics()
        """
        from ...report import residual_plots

        return residual_plots.diagnostics(self._record, self.diagnostics().rows, ax)

    @property
    def outlier_rows(self) -> pd.Index:
        """The index labels of the rows that ``outliers=True`` set apart, and left out of the fit.

        Examples
        --------
        >>> phones = data("MASS", "phones").set_index("year", drop=False)
        >>> mdl_select("calls ~ year", phones, outliers=True).outlier_rows.tolist()
        [63, 64, 65, 66, 67, 68, 69, 70]
        """
        return self._record.index[self._record.outliers]

    def validate(self, folds: int = 10, repeats: int = 1, seed: int = 0, n_jobs: int = 1) -> Validation:
        """Cross-validate the whole analysis, from filling gaps to choosing terms.

        Clusters and random groups stay whole. So do the series of ``ar1(time|g)``, if there is one for each fold. Other
        rows with ``ar1()``, a date index or HAC errors are cut in blocks of time. Where a person has several rows of
        ``Surv(start, stop, event)``, fit with ``groups=`` to keep them together. The models of ``spread=`` and
        ``zeros=`` are chosen again in each fold, and under ``missing="impute"`` the gaps are imputed again.

        Parameters
        ----------
        folds : int
            The number of parts, each of which is held out in turn.
        repeats : int
            The number of times that the rows are divided. The scores are averaged.
        seed : int
            The same seed gives the same folds.
        n_jobs : int
            The number of fits at a time, or -1 for one on each core. They run through joblib, on any of its backends.

        Returns
        -------
        :class:`~mdlstats.results.Validation`

        Examples
        --------
        >>> result.validate().scores.round(2)
                           apparent  validated    se
        log_loss               2.32       2.55  0.14
        rmse                   2.44       2.91  0.28
        r2                     0.83       0.76  0.05
        coverage               0.94       0.91  0.05
        calibration_slope      1.00       0.89  0.16
        """
        record = self._record
        explorer = self._explorer("validate")
        found = validated(record, explorer, folds, repeats, seed, n_jobs)
        written = explorer.catalogue.names(explorer.analysis.design.candidates.terms)
        return Validation._of(record, found, written, folds, repeats)

    def stability(self, n_resamples: int = 100, seed: int = 0, n_jobs: int = 1) -> pd.Series:
        """How often each term is chosen when the selection is repeated on half of the rows.

        Parameters
        ----------
        n_resamples : int
            The number of random halves.
        seed, n_jobs
            As in :meth:`validate`.

        Returns
        -------
        pandas.Series
            By term, the share of the halves that chose it, largest first.

        Examples
        --------
        >>> boston = mdl_select("medv ~ rm + lstat + age", data("MASS", "Boston"))
        >>> boston.stability(n_resamples=20).to_dict()
        {'rm': 1.0, 'lstat': 1.0, 'age': 0.0}
        """
        explorer = self._explorer("stability")
        return resampling.stability(self._record, explorer, n_resamples, seed, n_jobs)

    def split_inference(self, n_splits: int = 50, seed: int = 0, n_jobs: int = 1) -> pd.DataFrame:
        """P-values that stay valid after selection, from repeated splits of the rows.

        Each split selects on half of the rows and tests on the other half. It has little power in a small table.

        Parameters
        ----------
        n_splits : int
            The number of random splits.
        seed, n_jobs
            As in :meth:`validate`.

        Returns
        -------
        pandas.DataFrame
            By term, smallest first, the ``pvalue``, which is corrected for all the candidates. ``frequency`` is the
            share of the splits that chose the term.

        References
        ----------
        Meinshausen, Meier and Bühlmann (2009). P-values for high-dimensional regression. JASA 104.

        Examples
        --------
        >>> boston = mdl_select("medv ~ rm + lstat + age", data("MASS", "Boston"))
        >>> boston.split_inference(n_splits=20).round(3).sort_index()
               pvalue  frequency
        term
        age       1.0        0.0
        lstat     0.0        1.0
        rm        0.0        1.0
        """
        explorer = self._explorer("split_inference")
        return resampling.split_inference(self._record, explorer, n_splits, seed, n_jobs)
