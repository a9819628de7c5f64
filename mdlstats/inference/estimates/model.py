"""Which model it is: its terms, its family and its size."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from ...design.catalogue import labelled
from ...record.record import Record
from .. import export
from ..chosen_model import ChosenModel


class ModelMembers:
    """The members of a result that describe the chosen model."""

    _record: Record

    @property
    def selected(self) -> list[Hashable]:
        """The names of the chosen terms, in the formula's order.

        Those of ``keep`` are among them, and the intercept is not. Under the mixture code they are the terms that stand
        out from the background, so the list can be empty although the model predicts well.

        Examples
        --------
        >>> result.selected
        ['cyl', 'wt']
        """
        return [term.name for term in self._record.predictor.terms]

    @property
    def formula(self) -> str:
        """The chosen model as a formula, which can be fitted again as written.

        Under the mixture code it leaves out the background, so fitting it again gives another model.

        Examples
        --------
        >>> result.formula
        'mpg ~ cyl + wt'
        """
        return export.formula_of(self._record)

    @property
    def family(self) -> str:
        """The name of the response's distribution.

        After ``family="auto"`` or :func:`mdl_fit`, it is the one that was chosen.

        Examples
        --------
        >>> mdl_fit("am ~ wt", cars).family
        'binomial'
        """
        return self._record.family.name

    @property
    def family_params(self) -> dict[str, float]:
        """The family's own numbers, by name. Most families have none.

        ======================== ==================================================================================
        negative binomial        ``theta``, as in R's ``glm.nb``
        Poisson with ``zeros=``  ``theta``, if the counts are so overdispersed that the fit is negative binomial
        beta-binomial            ``theta``, and the ``correlation`` of two trials in a row of the table
        beta                     ``precision``, as in R's ``betareg``
        Tweedie                  the ``power`` of the mean in the variance
        quantile                 the ``quantile`` that was fitted
        survival times           the number of ``events``, the ``concordance``, and for all but Cox's the ``scale``
        ``ar1()``                ``rho``, the correlation of errors that are one unit of time apart
        ======================== ==================================================================================

        Examples
        --------
        >>> students = data("pscl", "bioChemists")
        >>> papers = mdl_select("art ~ ment", students, family="negative_binomial")
        >>> round(papers.family_params["theta"], 2)
        2.14
        """
        return self._record.shown_parameters

    @property
    def scale(self) -> float:
        """The variance, scale or dispersion of the response about its fitted value.

        =================== ==========================================================================
        Gaussian            the residual variance, which is the square of R's ``sigma``
        Laplace             the mean absolute residual
        quantile            twice the mean check loss, which at the median is the mean absolute residual
        t                   the distribution's scale parameter, in the units of the response
        gamma, Tweedie      the dispersion, estimated from Pearson's residuals as in R's ``glm``
        Weibull, log-normal the scale of the logarithm of the time, as in R's ``survreg``
        all others          1; see :attr:`family_params`
        =================== ==========================================================================

        It leaves out the variance of any random effects. Under ``ar1()`` it is that of the errors, not of their
        innovations. With ``spread=`` it is that of a typical row.

        Examples
        --------
        >>> round(result.scale**0.5, 2)
        2.57
        """
        return self._record.scale

    @property
    def edf(self) -> pd.Series:
        """The effective degrees of freedom of each chosen term.

        A line has 1, and a curve more. Under the mixture code, the last entry is that of the ``"(background)"``.

        Examples
        --------
        >>> mdl_gam("Ozone ~ s(Temp) + s(Wind)", data("airquality")).edf.to_dict()
        {'s(Temp)': 1.0, 's(Wind)': 2.0}
        """
        record = self._record
        names = self.selected
        values = [term.df * record.predictor.n_equations for term in record.predictor.terms]
        if record.background is not None:
            names.append("(background)")
            values.append(record.background.edf)
        return pd.Series(values, labelled(names).rename("term"), dtype=float, name="edf")

    @property
    def df_model(self) -> float:
        """The number of coefficients besides the intercept.

        Under the mixture code it is their effective number, the background's included.

        Examples
        --------
        >>> result.df_model
        2.0
        """
        return float(self.edf.sum())

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom, which are :attr:`nobs` less :attr:`df_model` and the intercept.

        Examples
        --------
        >>> result.df_resid
        29.0
        """
        return self._record.df_resid

    @property
    def nobs(self) -> float:
        """The number of observations that were fitted.

        It is the sum of any ``freq_weights``, and does not count rows that were dropped or set apart as outliers. Of
        ``Surv(start, stop, event)`` it counts the rows, not the people.

        Examples
        --------
        >>> result.nobs
        32.0
        """
        return self._record.nobs

    @property
    def random_sd(self) -> pd.Series:
        """The standard deviation of each random effect, as from lme4's ``VarCorr``.

        A random intercept is listed under its grouping's name, and a slope as ``"x|g"``. That of the ``"Residual"``
        comes last, if the family has one. Without random terms the series is empty.

        Examples
        --------
        >>> sleep = mdl_select("Reaction ~ Days + (Days|Subject)", data("lme4", "sleepstudy"))
        >>> sleep.random_sd.round(1).to_dict()
        {'Subject': 24.7, 'Days|Subject': 5.9, 'Residual': 25.6}
        """
        record = self._record
        components = record.predictor.components
        entries = [entry for one in components for entry in one.list_standard_deviations(record.family)]
        names = labelled([name for name, _ in entries])
        return pd.Series([sd for _, sd in entries], names, dtype=float, name="sd")

    @property
    def random_effects(self) -> dict[str, pd.DataFrame]:
        """For each grouping, a frame of its groups' predicted effects, as from lme4's ``ranef``.

        Examples
        --------
        >>> sleep = mdl_select("Reaction ~ Days + (Days|Subject)", data("lme4", "sleepstudy"))
        >>> sleep.random_effects["Subject"].head(2).round(1)
                 Intercept  Days
        Subject
        308            2.3   9.2
        309          -40.4  -8.6
        """
        frames: dict[str, pd.DataFrame] = {}
        for component in self._record.predictor.components:
            frames |= component.tabulate_group_effects()
        return frames

    @property
    def model(self) -> ChosenModel:
        """The response and the model matrix of the chosen terms, under statsmodels' names.

        They are ``endog`` and ``exog``, with ``endog_names`` and ``exog_names``.

        Examples
        --------
        >>> result.model.exog_names, result.model.exog.shape
        (['Intercept', 'cyl', 'wt'], (32, 3))
        """
        return ChosenModel(self._record)

    def to_statsmodels(self) -> Any:
        """The chosen model as a statsmodels result, with the same coefficients and errors.

        Returns
        -------
        statsmodels results
            Of ``OLS``, ``WLS``, ``QuantReg``, ``GLM``, ``BetaModel``, ``OrderedModel``, ``MNLogit`` or ``PHReg``. Each
            of the first four knows its terms, so ``anova_lm`` works, and it predicts from a frame.

        Raises
        ------
        MDLError
            Where statsmodels has no such model: the t, beta-binomial, Weibull and log-normal families; weights on
            quantiles, classes or survival times; separated data; the mixture code; random effects; ``ar1()``;
            ``zeros=``; and fits that are pooled over imputations.

        Examples
        --------
        >>> ols = result.to_statsmodels()
        >>> ols.get_influence().summary_frame()["cooks_d"].idxmax()
        'Chrysler Imperial'
        """
        return export.to_statsmodels(self._record)
