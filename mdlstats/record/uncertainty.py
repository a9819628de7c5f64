"""The uncertainty of a fit's coefficients: their covariance, and the degrees of freedom of their tests.

A subclass of :class:`Uncertainty` says how the covariance was estimated. Its :class:`Correction` objects then allow
for what that estimate takes as known, such as variance components or imputed values. Code that tests, predicts or
reports asks only through these two classes.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..families.interface.family import INFINITE_DF
from ..numerics import Floats
from .covariance import STRATIFIED, has_full_rank
from .satterthwaite import ROUNDING, combine_dfs

SINGULAR = "the covariance of its coefficients is singular"


class Correction:
    """An allowance for something that the covariance takes as known. Each method here leaves things as they are."""

    # What the summary calls the degrees of freedom that it gives, if it should list them by term.
    df_label: ClassVar[str | None] = None

    @property
    def keeps_likelihood(self) -> bool:
        """Whether the estimates are still the maximum of one likelihood, which can be compared and exported."""
        return True

    @property
    def varies_df(self) -> bool:
        """Whether :meth:`correct_df` gives each combination of the coefficients degrees of freedom of its own."""
        return False

    def correct_covariance(self, covariance: Floats) -> Floats:
        """Return the covariance that bands, effects and predictions should use."""
        return covariance

    def correct_df(self, dfs: Floats, combinations: Floats, covariance: Floats) -> Floats:
        """Return the degrees of freedom of each row of combinations of the coefficients."""
        return dfs

    def tabulate(self, dfs: Floats, combinations: Floats, covariance: Floats) -> dict[str, Floats]:
        """Return any further columns for a table that has a row for each combination."""
        return {}

    def describe(self) -> list[str]:
        """Return any sentences for the methods section of a report."""
        return []

    def subset(self, places: slice) -> "Correction":
        """Return the correction of some coefficients alone."""
        return self

    def without_rows(self) -> "Correction":
        """Return a correction that no longer needs the training rows."""
        return self


@dataclass(frozen=True)
class Uncertainty(ABC):
    """The covariance is that of the predictor's coefficients, column by column, and of any thresholds but the first."""

    covariance: Floats
    residual_df: float  # infinite, if the family has no scale to estimate
    design_df: float | None = None  # what clusters or a survey's units leave, if the errors rest on those
    corrections: tuple[Correction, ...] = ()

    # Whether the covariance is the inverse of the fitted family's information, as it stands.
    is_model_based: ClassVar[bool] = False
    # Whether it trusts the likelihood enough for a likelihood ratio test to agree with it.
    allows_ratio_test: ClassVar[bool] = False
    # The variances that it estimates beyond the model's own, which AIC counts.
    n_variances: ClassVar[int] = 0

    @property
    @abstractmethod
    def name(self) -> str:
        """The name that ``cov_type`` and the summary show."""

    @property
    @abstractmethod
    def description(self) -> str:
        """The end of a sentence that begins "Standard errors"."""

    @property
    def allows_for_autocorrelation(self) -> bool:
        """Whether it takes the rows as a series, in the order of the table."""
        return False

    @property
    def may_lack_rank(self) -> bool:
        """Whether :meth:`find_obstacle` can find any."""
        return False

    @property
    def is_of_one_likelihood(self) -> bool:
        """Whether the estimates are the maximum of one likelihood, and not an average of several fits."""
        return all(correction.keeps_likelihood for correction in self.corrections)

    @property
    def df(self) -> float:
        """The degrees of freedom of a t statistic before any correction, which are the most that it can have."""
        return self.design_df or self.residual_df

    @property
    def has_common_df(self) -> bool:
        """Whether :attr:`df` holds for every combination of the coefficients."""
        return not any(correction.varies_df for correction in self.corrections)

    @property
    def df_label(self) -> str | None:
        """What to call the degrees of freedom, if a reader should see them by term."""
        return next((one.df_label for one in self.corrections if one.df_label), None)

    @property
    def statistic(self) -> str:
        """The letter of an estimate over its standard error: ``"z"`` or ``"t"``."""
        return "z" if self.df == INFINITE_DF and self.has_common_df else "t"

    @cached_property
    def corrected_covariance(self) -> Floats:
        """The covariance for bands, effects and predictions, like ``Vc`` in mgcv."""
        covariance = self.covariance
        for correction in self.corrections:
            covariance = correction.correct_covariance(covariance)
        return covariance

    def compute_dfs(self, combinations: Floats) -> Floats:
        """Return the degrees of freedom of the t statistic of each row of combinations of the coefficients."""
        dfs = np.full(len(combinations), self.df)
        for correction in self.corrections:
            dfs = correction.correct_df(dfs, combinations, self.covariance)
        return dfs

    def compute_joint_df(self, combinations: Floats) -> float:
        """Return the denominator's degrees of freedom in the F test that all these combinations are zero."""
        if self.has_common_df or not len(combinations):
            return self.df
        variances, directions = np.linalg.eigh(combinations @ self.covariance @ combinations.T)
        uncorrelated = directions.T[variances > ROUNDING * variances.max()] @ combinations
        return combine_dfs(self.compute_dfs(uncorrelated)) if len(uncorrelated) else self.df

    def find_obstacle(self, covariance: Floats, edf: float | None = None) -> str | None:
        """Say why there is no joint test of the combinations that have this covariance, if there is none."""
        return None

    def tabulate(self, combinations: Floats) -> dict[str, Floats]:
        """Return the columns that the corrections add to a table that has a row for each combination."""
        dfs = self.compute_dfs(combinations)
        columns: dict[str, Floats] = {}
        for correction in self.corrections:
            columns |= correction.tabulate(dfs, combinations, self.covariance)
        return columns

    def describe(self) -> list[str]:
        """Return the sentences on standard errors for the methods section of a report."""
        of_corrections = [sentence for correction in self.corrections for sentence in correction.describe()]
        return [f"Standard errors {self.description}.", *of_corrections]

    def corrected_by(self, correction: Correction) -> "Uncertainty":
        """Return it with one more correction, which applies after the others."""
        return replace(self, corrections=(*self.corrections, correction))

    def subset(self, places: slice) -> "Uncertainty":
        """Return the uncertainty of some coefficients alone."""
        corrections = tuple(correction.subset(places) for correction in self.corrections)
        return replace(self, covariance=self.covariance[places, places], corrections=corrections)

    def without_rows(self) -> "Uncertainty":
        """Return an uncertainty that no longer needs the training rows."""
        return replace(self, corrections=tuple(correction.without_rows() for correction in self.corrections))


class ModelBased(Uncertainty):
    """The inverse of the information; for a penalised fit, the posterior covariance."""

    name = "nonrobust"
    description = "are model-based"
    is_model_based = True
    allows_ratio_test = True


class Overdispersed(Uncertainty):
    """The inverse of the information times the estimated dispersion, as in a quasi-likelihood."""

    name = "overdispersed"
    description = "are model-based, and scaled for overdispersion"
    allows_ratio_test = True


class PowellSandwich(Uncertainty):
    """The usual covariance of a quantile regression (Powell 1991)."""

    name = "kernel sandwich"
    description = "are sandwich estimates, with a kernel estimate of the errors' density"
    allows_ratio_test = True


class WorkingIntercept(Uncertainty):
    """The posterior covariance under the random intercept by which the mixture code allows for clusters."""

    name = "random intercept"
    description = "come from a model with a random intercept for each cluster"
    n_variances = 1


_SANDWICHES = {
    "survey": "are design-based sandwich estimates",
    STRATIFIED: "are design-based sandwich estimates, which allow for the strata of the sample",
    "HAC": "are robust to heteroscedasticity and autocorrelation (HAC, Newey-West)",
    "cluster": "are cluster-robust sandwich estimates",
    "cluster jackknife": "are cluster-robust, from the jackknife of whole clusters",
}


@dataclass(frozen=True, kw_only=True)
class Sandwich(Uncertainty):
    """A covariance made of the scores of the rows or the clusters, which has no more rank than they have."""

    cov_type: str

    @property
    def name(self) -> str:
        return self.cov_type

    @property
    def description(self) -> str:
        if self.cov_type.startswith("cluster HC"):
            return f"are cluster-robust sandwich estimates ({self.cov_type.split()[1]})"
        return _SANDWICHES.get(
            self.cov_type, f"are heteroscedasticity-robust sandwich estimates ({self.cov_type})"
        )

    @property
    def allows_for_autocorrelation(self) -> bool:
        return self.cov_type == "HAC"

    @property
    def may_lack_rank(self) -> bool:
        return True

    def find_obstacle(self, covariance: Floats, edf: float | None = None) -> str | None:
        size = len(covariance) if edf is None else min(len(covariance), round(edf))
        if self.design_df is not None and size > self.design_df:
            return (
                f"the clusters give the errors {self.design_df:g} degrees of freedom, "
                f"and it needs {size} coefficients"
            )
        if edf is None and not has_full_rank(covariance):
            return f"under {self.cov_type} errors {SINGULAR}"
        return None

    def describe(self) -> list[str]:
        first, *others = super().describe()
        if self.cov_type != STRATIFIED:
            return [first, *others]
        return [first, f"Tests have the design's {self.df:,.0f} degrees of freedom.", *others]
