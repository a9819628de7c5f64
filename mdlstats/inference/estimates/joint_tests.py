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

        Parameters
        ----------
        type : {2, 3}
            Type 2 tests a term given all the others but those that contain it. Type 3 tests it given all the others,
            averaged equally over the levels of any factor that it interacts with, whatever the contrasts.

        Returns
        -------
        pandas.DataFrame
            ``statistic``, ``df``, ``df_denom`` and ``pvalue``. The statistic is F; where ``df_denom`` is infinite,
            it is chi-squared.

        Examples
        --------
        >>> looms = mdl_select("breaks ~ wool * tension", data("warpbreaks"), search="none")
        >>> looms.anova().round(3)
                      statistic  df  df_denom  pvalue
        term
        wool              3.765   1      48.0   0.058
        tension           8.498   2      48.0   0.001
        wool:tension      4.189   2      48.0   0.021
        """
        return anova(self._record, type)

    def t_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses about the coefficients, one at a time.

        Parameters
        ----------
        r_matrix : str or array
            Text such as ``"a = b, c = 1"``, or a matrix with a row for each combination that should be zero and a
            column for each of :attr:`params`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            Print it for a table.

        Examples
        --------
        >>> result.t_test("wt = cyl").summary_frame().round(2)
            coef  std err     t  P>|t|  Conf. Int. Low  Conf. Int. Upp.
        c0 -1.68     1.11 -1.51   0.14           -3.96             0.59
        """
        return hypotheses.tested(self._record, "t_test", r_matrix)

    def f_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses about the coefficients jointly, by an F statistic.

        Parameters
        ----------
        r_matrix : str or array
            As in :meth:`t_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> test = result.f_test("cyl = -1, wt = -3")
        >>> print(f"F = {test.fvalue:.2f}, p = {test.pvalue:.3f}")
        F = 2.64, p = 0.088
        """
        return hypotheses.tested(self._record, "f_test", r_matrix)

    def wald_test(self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True) -> Any:
        """Test linear hypotheses about the coefficients jointly, by F or chi-squared.

        Parameters
        ----------
        r_matrix : str or array
            As in :meth:`t_test`.
        use_f : bool, optional
            The default is F where the coefficients have t statistics, and otherwise chi-squared.
        scalar : bool
            Give the statistic as a number, and not as an array of one.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> test = result.wald_test("cyl = -1, wt = -3", use_f=False)
        >>> print(f"chi2 = {test.statistic:.2f}, p = {test.pvalue:.3f}")
        chi2 = 5.28, p = 0.071
        """
        return hypotheses.tested(self._record, "wald_test", r_matrix, use_f=use_f, scalar=scalar)

    def wald_test_terms(self, skip_single: bool = False, *, scalar: bool = True) -> Any:
        """Test that all of a term's coefficients are zero, for each term in turn.

        Where there are interactions, the tests of their main effects depend on the contrasts. Those of :meth:`anova` do
        not.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms of one coefficient.
        scalar : bool
            Must be true. It is accepted because statsmodels has it.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its ``table`` is a frame.

        Examples
        --------
        >>> looms = mdl_select("breaks ~ wool + tension", data("warpbreaks"), search="none")
        >>> looms.wald_test_terms(skip_single=True).table.round(3)
                 statistic  pvalue  df_constraint  df_denom
        tension      7.537   0.001              2      50.0
        """
        if not scalar:
            raise MDLError("wald_test_terms gives scalar statistics only. Leave out scalar=False.")
        return hypotheses.term_tests(self._record, skip_single)

    @property
    def fvalue(self) -> float:
        """The F statistic for the hypothesis that no chosen term has an effect.

        It is a Wald statistic, so it follows any robust or clustered errors.

        Examples
        --------
        >>> round(result.fvalue, 1)
        70.9
        """
        return hypotheses.overall_test(self._record).statistic

    @property
    def f_pvalue(self) -> float:
        """The p-value of :attr:`fvalue`, which is too small after selection.

        Examples
        --------
        >>> print(f"{result.f_pvalue:.1e}")
        6.8e-12
        """
        return hypotheses.overall_test(self._record).pvalue

    @property
    def llr_pvalue(self) -> float:
        """The p-value of :attr:`llr`, which is too small after selection.

        The statistic is first divided by any overdispersion. With robust errors, use :attr:`f_pvalue`. For a fit that
        is pooled over imputations, the two are the same.

        Examples
        --------
        >>> print(f"{result.llr_pvalue:.1e}")
        4.8e-13
        """
        # A mean of likelihood ratios would take imputed values as known.
        if not self._record.uncertainty.is_of_one_likelihood:
            return self.f_pvalue
        statistic = self.llr / max(self._record.family.noise.inflation, 1.0)
        return float(chdtrc(self.df_model, statistic)) if self.df_model else math.nan
