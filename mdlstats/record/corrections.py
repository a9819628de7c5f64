"""What a covariance takes as known, and how bands and degrees of freedom allow for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..numerics import TINY, Floats
from .covariance import variances
from .satterthwaite import FEWEST_DF
from .uncertainty import Correction


@dataclass(frozen=True)
class SmoothingCorrection(Correction):
    """Widens the bands of a penalised fit, whose smoothing variances are estimates too."""

    factor: Floats  # rows of coefficients, whose outer products add to the covariance

    def correct_covariance(self, covariance: Floats) -> Floats:
        coefficients = slice(self.factor.shape[1])
        corrected = covariance.copy()
        corrected[coefficients, coefficients] += self.factor.T @ self.factor
        return corrected

    def subset(self, places: slice) -> Correction:
        return SmoothingCorrection(self.factor[:, places])


@dataclass(frozen=True)
class BandInflation(Correction):
    """Widens the bands of overdispersed counts in files of format version 1, whose errors are the plain ones."""

    factor: float

    def correct_covariance(self, covariance: Floats) -> Floats:
        return covariance * self.factor


@dataclass(frozen=True)
class Satterthwaite(Correction):
    """Satterthwaite's (1946) degrees of freedom: twice a variance's square, over the variance of its estimate."""

    # It takes about as long as the fit, so it waits until a test or an interval needs it.
    compute_jacobian: Callable[[], Floats]

    df_label: ClassVar[str] = "Satterthwaite's degrees of freedom"

    @cached_property
    def jacobian(self) -> Floats:
        """For each independent error of the variance components, the change in the covariance."""
        return self.compute_jacobian()

    @property
    def varies_df(self) -> bool:
        return True

    def correct_df(self, dfs: Floats, combinations: Floats, covariance: Floats) -> Floats:
        own = np.einsum("ij,ij->i", combinations @ covariance, combinations)
        changes = np.einsum("sij,ij->si", combinations @ self.jacobian, combinations) / np.maximum(own, TINY)
        return np.clip(2 / np.maximum((changes**2).sum(axis=0), TINY), FEWEST_DF, dfs)

    def describe(self) -> list[str]:
        return ["Degrees of freedom follow Satterthwaite."]

    def subset(self, places: slice) -> Correction:
        return replace(self, compute_jacobian=self.jacobian[:, places, places].copy)

    def without_rows(self) -> Correction:
        return replace(self, compute_jacobian=self.jacobian.copy)


class GroupCounts(Satterthwaite):
    """The same where there is no restricted likelihood, so that the Jacobian comes from the numbers of groups."""

    df_label = "Degrees of freedom that allow for the number of groups"

    def describe(self) -> list[str]:
        return ["Degrees of freedom allow for the number of groups."]


@dataclass(frozen=True)
class Rubin(Correction):
    """Barnard and Rubin's (1999) degrees of freedom, for estimates that are pooled over imputed tables."""

    n_tables: int
    between: Floats  # the part of the covariance that is due to the differences between the tables

    @property
    def keeps_likelihood(self) -> bool:
        return self.n_tables == 1

    @property
    def varies_df(self) -> bool:
        return self.n_tables > 1

    def _shares_between(self, combinations: Floats, covariance: Floats) -> Floats:
        """Return the share of each combination's variance that is due to the gaps."""
        between, total = variances(combinations.T, self.between), variances(combinations.T, covariance)
        return np.minimum(between / np.maximum(total, TINY), 1.0)

    def correct_df(self, dfs: Floats, combinations: Floats, covariance: Floats) -> Floats:
        if self.n_tables == 1:
            return dfs
        shares = self._shares_between(combinations, covariance)
        observed = (dfs + 1) / (dfs + 3) * dfs * np.maximum(1 - shares, TINY**0.5)
        return np.maximum(1 / (shares**2 / (self.n_tables - 1) + 1 / observed), FEWEST_DF)

    def tabulate(self, dfs: Floats, combinations: Floats, covariance: Floats) -> dict[str, Floats]:
        """Return the fraction of missing information."""
        shares = self._shares_between(combinations, covariance)
        return {"fmi": shares if self.n_tables == 1 else shares + (1 - shares) * 2 / (dfs + 3)}

    def subset(self, places: slice) -> Correction:
        return replace(self, between=self.between[places, places])
