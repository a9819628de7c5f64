"""The attributes that a result shares with statsmodels' results."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, stdtr

from ..design.catalogue import labelled
from ..errors import MDLError
from ..families import Family
from ..families.shared.survival import Survival
from ..numerics import Floats
from ..options import check_choice, check_flag
from ..record.covariance import critical_value
from ..record.record import Record
from . import export, hypotheses
from .anova import anova


def by_row(values: Floats, index: pd.Index, family: Family) -> Any:
    """A series, or a frame with a column for each class."""
    if values.ndim == 1:
        return pd.Series(values, index, copy=True)
    return pd.DataFrame(values.T, index, labelled(list(family.layout.outcomes)), copy=True)


def as_ratios(record: Record, frame: pd.DataFrame, exponentiate: bool) -> pd.DataFrame:
    """A tidy frame, with its estimates and limits exponentiated if that is asked for."""
    check_flag("exponentiate", exponentiate)
    family = record.family
    if exponentiate and family.link.ratio is None:
        raise MDLError(
            "exponentiate=True gives ratios only under a log or logit link, and "
            f"this fit of family={family.name!r} has neither."
        )
    if exponentiate:
        with np.errstate(over="ignore"):
            frame[["estimate", "conf_low", "conf_high"]] = np.exp(
                frame[["estimate", "conf_low", "conf_high"]]
            )
    return frame


class Estimates:
    """The refit of the chosen terms. Its standard errors and p-values are conditional on that choice."""

    _record: Record

    def _by_column(self, values: Any) -> pd.Series:
        return pd.Series(values, index=self._record.parameters.names, copy=True)

    def _by_row(self, values: Floats) -> Any:
        return by_row(values, self._record.index, self._record.family)

    @property
    def _dfs(self) -> Floats:
        record = self._record
        if not record.has_own_dfs:
            return np.full(len(record.parameters.values), record.df_reference)
        return record.df_of(record.parameters.matrix)

    @property
    def selected(self) -> list[Hashable]:
        """The chosen terms in the formula's order, with those of ``keep`` and without the intercept.

        Under the mixture code, they are the terms that stand out from the background.
        """
        return [term.name for term in self._record.predictor.terms]

    @property
    def family(self) -> str:
        """The family's name; after ``family="auto"``, that of the one chosen."""
        return self._record.family.name

    @property
    def family_params(self) -> dict[str, float]:
        """The family's own numbers, such as a negative binomial's ``theta``, and the ``rho`` of ``ar1()``."""
        return self._record.shown_parameters

    @property
    def formula(self) -> str:
        """The chosen model as a formula that fits again as written."""
        return export.formula_of(self._record)

    @property
    def model(self) -> export.ChosenModel:
        """``endog``, ``exog``, ``endog_names`` and ``exog_names`` of the chosen model."""
        return export.ChosenModel(self._record)

    @property
    def params(self) -> pd.Series:
        """The coefficients, by column name. Ordinal ones end with the thresholds; multinomial ones are by class too."""
        return self._by_column(self._record.parameters.values)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients."""
        parameters = self._record.parameters
        return pd.DataFrame(parameters.covariance, parameters.names, parameters.names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of the coefficients."""
        return self._by_column(np.sqrt(self._record.parameters.covariance.diagonal()))

    @property
    def tvalues(self) -> pd.Series:
        """The coefficients over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values, too small after selection; :meth:`split_inference` gives valid ones."""
        return self._by_column(2 * stdtr(self._dfs, -np.abs(self.tvalues.to_numpy())))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the coefficients, in columns 0 and 1."""
        reach = critical_value(self._dfs, alpha) * self.bse
        return pd.DataFrame({0: self.params - reach, 1: self.params + reach})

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
    def nobs(self) -> float:
        """The observations in the refit: the sum of any ``freq_weights``, without rows set apart."""
        return self._record.nobs

    @property
    def edf(self) -> pd.Series:
        """Effective degrees of freedom by chosen term and, under the mixture code, of the ``"(background)"``."""
        record = self._record
        names = self.selected
        values = [term.df * record.predictor.n_equations for term in record.predictor.terms]
        if record.background is not None:
            names.append("(background)")
            values.append(record.background.edf)
        return pd.Series(values, labelled(names).rename("term"), dtype=float, name="edf")

    @property
    def random_sd(self) -> pd.Series:
        """The standard deviation of each random effect, and last that of the ``"Residual"``, if the family has one.

        A random intercept is listed under its grouping's name, and a slope as ``"x|g"``.
        """
        record = self._record
        names: list[Hashable] = []
        values: list[float] = []
        for term, fit in record.predictor.random:
            names += [
                term.name if name == "Intercept" else f"{name}|{term.name}" for name in term.column_names
            ]
            values += np.sqrt(fit.covariance.diagonal()).tolist()
        if names and record.family.noise.additive is not None:
            names.append("Residual")
            values.append(record.family.noise.additive)
        return pd.Series(values, labelled(names), dtype=float, name="sd")

    @property
    def random_effects(self) -> dict[str, pd.DataFrame]:
        """By grouping, a frame of each group's predicted effects."""
        frames: dict[str, pd.DataFrame] = {}
        for term, fit in self._record.predictor.random:
            frame = pd.DataFrame(
                fit.effects, labelled(term.labels).rename(term.name), labelled(term.column_names), copy=True
            )
            frames[term.name] = (
                pd.concat([frames[term.name], frame], axis=1) if term.name in frames else frame
            )
        return frames

    @property
    def df_model(self) -> float:
        """The number of coefficients besides the intercept; under the mixture code, their effective number."""
        return float(self.edf.sum())

    @property
    def df_resid(self) -> float:
        """:attr:`nobs` less :attr:`df_model` and the intercept."""
        return self._record.df_resid

    @property
    def scale(self) -> float:
        """Gaussian: RSS / ``df_resid``. Laplace: SAE / ``nobs``. t: its scale parameter. Otherwise 1."""
        return self._record.scale

    @property
    def llf(self) -> float:
        """The log-likelihood of the refit."""
        return self._record.llf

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
    def fvalue(self) -> float:
        """The F statistic for the hypothesis that no chosen term has an effect. It uses the fit's own covariance."""
        return hypotheses.overall_test(self._record).statistic

    @property
    def f_pvalue(self) -> float:
        """The p-value of :attr:`fvalue`, which is too small after selection."""
        return hypotheses.overall_test(self._record).pvalue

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
    def llr_pvalue(self) -> float:
        """The p-value of :attr:`llr`, over any overdispersion. With robust errors, use :attr:`f_pvalue`."""
        if self._record.is_pooled:  # a mean of likelihood ratios takes imputed values as known
            return self.f_pvalue
        statistic = self.llr / max(self._record.family.noise.inflation, 1.0)
        return float(chdtrc(self.df_model, statistic)) if self.df_model else math.nan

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

    @property
    def cov_type(self) -> str:
        """How the covariance was estimated."""
        return self._record.errors.cov_type

    @property
    def deviance(self) -> float:
        """As in statsmodels' ``GLM``; for least squares, the residual sum of squares. Rows set apart do not count."""
        record = self._record
        deviances = record.response.frequencies * record.family.checks.deviances(
            record.checked, record.linear
        )
        return float(deviances[record.inliers].sum())

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed square root of each observation's deviance."""
        record = self._record
        signs = np.sign(record.family.checks.row_fit(record.checked, record.mean).residual)
        return self._by_row(
            signs * np.sqrt(np.maximum(record.family.checks.deviances(record.checked, record.linear), 0))
        )

    @property
    def resid_pearson(self) -> Any:
        """Residuals over the root of the variance function, or over the scale where errors are additive."""
        record = self._record
        return self._by_row(record.family.checks.pearson_residuals(record.response, record.mean))

    def tidy(self, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        """The coefficients as a frame, in the manner of R's broom.

        With ``exponentiate``, the estimate and its limits are odds, rate or hazard ratios. ``std_error`` stays on the
        scale of the link. Under ``missing="impute"``, ``fmi`` is the fraction of missing information.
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
        if self._record.pooling is not None:
            shares, dfs = self._record.missing_shares(self._record.parameters.matrix), self._dfs
            frame["fmi"] = shares + (1 - shares) * 2 / (dfs + 3) * self._record.is_pooled
        return as_ratios(self._record, frame, exponentiate)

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

    def to_statsmodels(self) -> Any:
        """The refit as an OLS, WLS, QuantReg, GLM, OrderedModel, MNLogit or PHReg result, with the same errors.

        Each of the first four knows its terms, so ``anova_lm`` works, and it predicts from a frame.

        Raises
        ------
        MDLError
            Where statsmodels has no such model: the t and beta-binomial families, weights on quantiles, classes or
            survival times, separated data,
            the mixture code and random effects.
        """
        return export.to_statsmodels(self._record)
