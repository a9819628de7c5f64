"""Whether to trust the model: its residuals, and the analysis repeated on parts of the rows."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ...inference import resampling
from ...inference.checks.diagnostics import Diagnostics, diagnose
from ...inference.validation.run import validated
from ..validation import Validation
from .base import Parts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CheckMembers(Parts):
    """The members of a result that check it."""

    def diagnostics(self) -> Diagnostics:
        """Residual, leverage, influence and an outlier flag by row, tests of the residuals, and advice."""
        return diagnose(self._record)

    def plot_diagnostics(self, ax: Any = None) -> "Figure":
        """Plot residuals against fitted values, a Q-Q plot, scale and leverage, on four axes if given."""
        from ...report import residual_plots

        return residual_plots.diagnostics(self._record, self.diagnostics().rows, ax)

    @property
    def outlier_rows(self) -> pd.Index:
        """The index labels of the rows that ``outliers=True`` set apart."""
        return self._record.index[self._record.outliers]

    def validate(self, folds: int = 10, repeats: int = 1, seed: int = 0, n_jobs: int = 1) -> Validation:
        """Repeat the whole analysis inside cross-validation, from filling gaps to choosing terms.

        Clusters and random groups stay whole, and rows with a date index or HAC errors are cut in blocks. The work runs
        through joblib, and so on any of its backends.
        """
        record = self._record
        explorer = self._explorer("validate")
        found = validated(record, explorer, folds, repeats, seed, n_jobs)
        written = explorer.catalogue.names(explorer.analysis.design.candidates.terms)
        return Validation._of(record, found, written, folds, repeats)

    def stability(self, n_resamples: int = 100, seed: int = 0, n_jobs: int = 1) -> pd.Series:
        """By term, the share of random halves of the rows in which it is selected; the largest first."""
        explorer = self._explorer("stability")
        return resampling.stability(self._record, explorer, n_resamples, seed, n_jobs)

    def split_inference(self, n_splits: int = 50, seed: int = 0, n_jobs: int = 1) -> pd.DataFrame:
        """P-values that stay valid after selection, by multi-sample splitting.

        Each split selects on half of the rows and tests on the other half. The ``pvalue`` column, smallest
        first, is corrected for all the candidates; ``frequency`` is the share of splits that selected the
        term. The work runs through joblib, and so on any of its backends.

        References
        ----------
        Meinshausen, Meier and Bühlmann (2009). P-values for high-dimensional regression. JASA 104.
        """
        explorer = self._explorer("split_inference")
        return resampling.split_inference(self._record, explorer, n_splits, seed, n_jobs)
