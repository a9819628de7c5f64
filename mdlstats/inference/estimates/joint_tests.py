"""Tests of terms, of the whole model and of the caller's hypotheses."""

import math
from typing import Any

import pandas as pd
from scipy.special import chdtrc

from ...errors import MDLError
from .. import hypotheses
from ..anova import anova
from .fit import FitMembers


class JointTestMembers(FitMembers):
    """The members of a result that test several coefficients at once."""

    def anova(self, type: int = 2) -> pd.DataFrame:
        """A Wald test of each chosen term, as R's ``car::Anova`` and lmerTest make it.

        Type 2 tests a term given all the others but those that contain it. Type 3 tests it given all the others,
        averaged equally over the levels of any factor that it interacts with, whatever the contrasts.

        Returns
        -------
        pandas.DataFrame
            ``statistic``, ``df``, ``df_denom`` and ``pvalue``. The statistic is F; where ``df_denom`` is infinite,
            it is chi-squared.
        """
        return anova(self._record, type)

    def t_test(self, r_matrix: Any) -> Any:
        """Test each linear hypothesis, given as text such as ``"a = b"`` or as a matrix, as statsmodels does."""
        return hypotheses.tested(self._record, "t_test", r_matrix)

    def f_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses jointly, by an F statistic."""
        return hypotheses.tested(self._record, "f_test", r_matrix)

    def wald_test(self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True) -> Any:
        """Test linear hypotheses jointly: by F where coefficients have t statistics, and otherwise by chi-squared."""
        return hypotheses.tested(self._record, "wald_test", r_matrix, use_f=use_f, scalar=scalar)

    def wald_test_terms(self, skip_single: bool = False, *, scalar: bool = True) -> Any:
        """Test each term's coefficients jointly. The result's ``table`` is a frame, whose statistics are scalars."""
        if not scalar:
            raise MDLError("wald_test_terms gives scalar statistics only. Leave out scalar=False.")
        return hypotheses.term_tests(self._record, skip_single)

    @property
    def fvalue(self) -> float:
        """The F statistic for the hypothesis that no chosen term has an effect. It uses the fit's own covariance."""
        return hypotheses.overall_test(self._record).statistic

    @property
    def f_pvalue(self) -> float:
        """The p-value of :attr:`fvalue`, which is too small after selection."""
        return hypotheses.overall_test(self._record).pvalue

    @property
    def llr_pvalue(self) -> float:
        """The p-value of :attr:`llr`, over any overdispersion. With robust errors, use :attr:`f_pvalue`."""
        if self._record.is_pooled:  # a mean of likelihood ratios takes imputed values as known
            return self.f_pvalue
        statistic = self.llr / max(self._record.family.noise.inflation, 1.0)
        return float(chdtrc(self.df_model, statistic)) if self.df_model else math.nan
