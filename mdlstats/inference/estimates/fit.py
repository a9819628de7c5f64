"""How closely the model fits the training rows: likelihoods, shares explained and residuals."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ...errors import MDLError, warn
from ...families.shared.survival import Survival
from ...numerics import Floats
from ...options import check_choice
from .frames import by_row
from .model import ModelMembers

_DENSITY_ABOVE_ONE = (
    "McFadden's R² needs a likelihood that is a probability, and this one is a density above one."
)


class FitMembers(ModelMembers):
    """The members of a result that measure its fit."""

    def _by_row(self, values: Floats) -> Any:
        return by_row(values, self._record.index, self._record.family)

    @property
    def fittedvalues(self) -> Any:
        """The prediction for each training row, on the scale of the response.

        It is what :meth:`predict` gives without new rows. Rows that were set apart as outliers have one, and rows that
        were dropped for a gap do not.

        - It includes the predicted random effects, but under ``ar1()`` nothing from the row before.
        - With ``zeros=`` it is the overall mean, zeros included.
        - Under ``missing="impute"`` it is the average over the completed tables.

        Examples
        --------
        >>> result.fittedvalues.head(2).round(1).to_dict()
        {'Mazda RX4': 22.3, 'Mazda RX4 Wag': 21.5}
        """
        return self._by_row(self._record.fitted)

    @property
    def resid(self) -> Any:
        """The response less :attr:`fittedvalues`.

        - For ``cbind(yes, no)`` the response is the proportion. For classes there is a column for each.
        - For survival times they are martingale residuals. With ``Surv(start, stop, event)`` there is one for each row,
          and a person's is the sum of theirs.
        - Under ``ar1()`` they are still correlated in time. :meth:`diagnostics` takes that out before it tests them.

        Examples
        --------
        >>> result.resid.nlargest(2).round(1).to_dict()
        {'Toyota Corolla': 6.1, 'Fiat 128': 5.8}
        """
        record = self._record
        return self._by_row(record.family.checks.residuals(record.response, record.fitted))

    @property
    def resid_pearson(self) -> Any:
        """Pearson's residuals, which are :attr:`resid` over the root of the variance function.

        Under the Gaussian, Laplace, t and quantile families they are divided by an estimate of their scale, so
        unlike R's they have no units.

        Examples
        --------
        >>> result.resid_pearson.nlargest(2).round(2).to_dict()
        {'Toyota Corolla': 2.38, 'Fiat 128': 2.25}
        """
        record = self._record
        return self._by_row(record.family.checks.pearson_residuals(record.response, record.mean))

    @property
    def resid_deviance(self) -> pd.Series:
        """The deviance residuals, each the signed square root of a row's part in :attr:`deviance`.

        Examples
        --------
        >>> manual = mdl_select("am ~ wt", cars, family="binomial")
        >>> manual.resid_deviance.nsmallest(2).round(2).to_dict()
        {'Toyota Corona': -2.11, 'Merc 230': -0.92}
        """
        record = self._record
        signs = np.sign(record.family.checks.row_fit(record.checked, record.mean).residual)
        return self._by_row(
            signs * np.sqrt(np.maximum(record.family.checks.deviances(record.checked, record.linear), 0))
        )

    @property
    def rsquared(self) -> float:
        """R², the share of the sum of squares that the model explains.

        Only a Gaussian fit without random terms or ``ar1()`` has this attribute. For others, see
        :meth:`pseudo_rsquared`. :meth:`validate` gives the R² of rows that the model has not seen.

        Examples
        --------
        >>> round(result.rsquared, 3)
        0.83
        """
        share = self._record.rsquared
        if share is None and self._record.is_dependent:
            raise AttributeError(
                "rsquared is not defined with random terms or ar1(). Use validate() for an R²."
            )
        if share is None:
            raise AttributeError(f"rsquared belongs to least squares, not to family={self.family!r}.")
        return share

    @property
    def rsquared_adj(self) -> float:
        """R², adjusted for the number of coefficients but not for their selection.

        Examples
        --------
        >>> round(result.rsquared_adj, 3)
        0.819
        """
        return 1 - (1 - self.rsquared) * (self.df_resid + self.df_model) / self.df_resid

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo-R², which suits counts and classes.

        It has no meaning where the likelihood is a density above one, as it usually is under the beta family. Cox and
        Snell's then takes its place, as in statsmodels' beta regression, with a warning.

        Examples
        --------
        >>> round(mdl_select("am ~ wt", cars, family="binomial").prsquared, 3)
        0.556
        """
        if self.llf > 0:
            warn(f"{_DENSITY_ABOVE_ONE} This is Cox and Snell's, from pseudo_rsquared('cs').")
            return self.pseudo_rsquared("cs")
        return self.pseudo_rsquared("mcf")

    def pseudo_rsquared(self, kind: str = "cs") -> float:
        """A measure like R² that comes from the likelihood, and so suits any family.

        Parameters
        ----------
        kind : {"cs", "mcf"}
            Cox and Snell's, which for least squares is R² itself, or McFadden's.

        Examples
        --------
        >>> round(mdl_select("am ~ wt", cars, family="binomial").pseudo_rsquared(), 3)
        0.528
        """
        check_choice("kind", kind, ("cs", "mcf"))
        if kind == "cs":
            return -math.expm1(-self.llr / self._record.sizes.observations)
        if self.llf > 0:
            raise MDLError(f"{_DENSITY_ABOVE_ONE} Use pseudo_rsquared('cs').")
        return self.llr / (-2 * self.llnull) + 0.0 if self.llr else 0.0

    @property
    def llf(self) -> float:
        """The log-likelihood of the chosen model, as from R's ``logLik``.

        - With random terms or ``ar1()`` it allows for the dependence, and is that of maximum likelihood, not REML.
        - With ``zeros=`` or ``spread=`` it is that of both models together.
        - Under ``missing="impute"`` it is the mean over the completed tables.
        - Under the mixture code it is taken at the shrunken coefficients, the background's included.
        - For a Cox model it is the partial likelihood.

        Examples
        --------
        >>> round(result.llf, 2)
        -74.01
        """
        return self._record.llf

    @property
    def llnull(self) -> float:
        """The log-likelihood without the chosen terms. Offsets and random terms stay.

        Examples
        --------
        >>> round(result.llnull, 2)
        -102.38
        """
        if self._record.null_llf is None:
            raise MDLError("This result was stored without the rows that llnull needs. Fit it again.")
        return self._record.null_llf

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic, which is twice the difference of :attr:`llf` and :attr:`llnull`.

        Examples
        --------
        >>> round(result.llr, 2)
        56.75
        """
        return max(2 * (self.llf - self.llnull), 0.0) if self.df_model else 0.0

    @property
    def deviance(self) -> float:
        """The residual deviance, which for least squares is the residual sum of squares.

        It is as in statsmodels' ``GLM``. Rows that were set apart as outliers do not count.

        Examples
        --------
        >>> round(result.deviance, 1)
        191.2
        """
        record = self._record
        deviances = record.response.frequencies * record.family.checks.deviances(
            record.checked, record.linear
        )
        return float(deviances[record.inliers].sum())

    @property
    def aic(self) -> float:
        """Akaike's information criterion. It plays no part in the selection.

        As in statsmodels, it does not count a Gaussian variance as a parameter, and so is 2 less than R's ``AIC`` of an
        ``lm``. Nor does it count the scale of the Laplace, t, quantile, gamma and Tweedie families. It counts the
        coefficients, those of ``zeros=`` too, a negative binomial's ``theta``, a beta's precision, a survival time's
        scale, the ``rho`` of ``ar1()``, and the variances and correlations of random effects.

        Examples
        --------
        >>> round(result.aic, 1)
        154.0
        """
        return -2 * self.llf + 2 * self._record.n_parameters

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the parameters that :attr:`aic` counts.

        For survival times, the size of the sample is the number of events.

        Examples
        --------
        >>> round(result.bic, 1)
        158.4
        """
        family = self._record.family
        size = family.events if isinstance(family, Survival) else self.nobs
        return -2 * self.llf + math.log(size) * self._record.n_parameters
