"""How closely the model fits the training rows: likelihoods, shares explained and residuals."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ...errors import MDLError
from ...families.shared.survival import Survival
from ...numerics import Floats
from ...options import check_choice
from .frames import by_row
from .model import ModelMembers


class FitMembers(ModelMembers):
    """The members of a result that measure its fit."""

    def _by_row(self, values: Floats) -> Any:
        return by_row(values, self._record.index, self._record.family)

    @property
    def fittedvalues(self) -> Any:
        """What :meth:`predict` gives, for every complete row, those set apart too."""
        return self._by_row(self._record.fitted)

    @property
    def resid(self) -> Any:
        """The response less :attr:`fittedvalues`: for classes a frame, and for survival times martingale residuals."""
        record = self._record
        return self._by_row(record.family.checks.residuals(record.response, record.fitted))

    @property
    def resid_pearson(self) -> Any:
        """Residuals over the root of the variance function, or over the scale where errors are additive."""
        record = self._record
        return self._by_row(record.family.checks.pearson_residuals(record.response, record.mean))

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed square root of each observation's deviance."""
        record = self._record
        signs = np.sign(record.family.checks.row_fit(record.checked, record.mean).residual)
        return self._by_row(
            signs * np.sqrt(np.maximum(record.family.checks.deviances(record.checked, record.linear), 0))
        )

    @property
    def rsquared(self) -> float:
        """The share of the sum of squares explained. Only the Gaussian family has it."""
        share = self._record.rsquared
        if share is None:
            raise AttributeError(f"rsquared belongs to least squares, not to family={self.family!r}.")
        return share

    @property
    def rsquared_adj(self) -> float:
        """:attr:`rsquared`, adjusted for the number of coefficients but not for their selection."""
        return 1 - (1 - self.rsquared) * (self.df_resid + self.df_model) / self.df_resid

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo-R², which suits counts and classes."""
        return self.pseudo_rsquared("mcf")

    def pseudo_rsquared(self, kind: str = "cs") -> float:
        """Cox and Snell's (``"cs"``), which for least squares is R² itself, or McFadden's (``"mcf"``)."""
        check_choice("kind", kind, ("cs", "mcf"))
        if kind == "cs":
            return -math.expm1(-self.llr / self._record.sizes.observations)
        return self.llr / (-2 * self.llnull) + 0.0 if self.llr else 0.0

    @property
    def llf(self) -> float:
        """The log-likelihood of the refit."""
        return self._record.llf

    @property
    def llnull(self) -> float:
        """The log-likelihood without the chosen terms. Offsets and random terms stay."""
        if self._record.null_llf is None:
            raise MDLError("This result was stored without the rows that llnull needs. Fit it again.")
        return self._record.null_llf

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic against that model."""
        return max(2 * (self.llf - self.llnull), 0.0) if self.df_model else 0.0

    @property
    def deviance(self) -> float:
        """As in statsmodels' ``GLM``; for least squares, the residual sum of squares. Rows set apart do not count."""
        record = self._record
        deviances = record.response.frequencies * record.family.checks.deviances(
            record.checked, record.linear
        )
        return float(deviances[record.inliers].sum())

    @property
    def aic(self) -> float:
        """Akaike's criterion. As in statsmodels, it counts the coefficients and any ``theta``, but no scale."""
        return -2 * self.llf + 2 * self._record.n_parameters

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, from the log-likelihood. Of survival times, it counts the events."""
        family = self._record.family
        size = family.events if isinstance(family, Survival) else self.nobs
        return -2 * self.llf + math.log(size) * self._record.n_parameters
