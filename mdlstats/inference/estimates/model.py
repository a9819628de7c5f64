"""Which model it is: its terms, its family and its size."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ...design.catalogue import labelled
from ...record.record import Record
from .. import export


class ModelMembers:
    """The members of a result that describe the chosen model."""

    _record: Record

    @property
    def selected(self) -> list[Hashable]:
        """The chosen terms in the formula's order, with those of ``keep`` and without the intercept.

        Under the mixture code, they are the terms that stand out from the background.
        """
        return [term.name for term in self._record.predictor.terms]

    @property
    def formula(self) -> str:
        """The chosen model as a formula that fits again as written."""
        return export.formula_of(self._record)

    @property
    def family(self) -> str:
        """The family's name; after ``family="auto"``, that of the one chosen."""
        return self._record.family.name

    @property
    def family_params(self) -> dict[str, float]:
        """The family's own numbers, such as a negative binomial's ``theta``, and the ``rho`` of ``ar1()``."""
        return self._record.shown_parameters

    @property
    def scale(self) -> float:
        """Gaussian: RSS / ``df_resid``. Laplace: SAE / ``nobs``. t: its scale parameter. Otherwise 1."""
        return self._record.scale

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
    def df_model(self) -> float:
        """The number of coefficients besides the intercept; under the mixture code, their effective number."""
        return float(self.edf.sum())

    @property
    def df_resid(self) -> float:
        """:attr:`nobs` less :attr:`df_model` and the intercept."""
        return self._record.df_resid

    @property
    def nobs(self) -> float:
        """The observations in the refit: the sum of any ``freq_weights``, without rows set apart."""
        return self._record.nobs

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
    def model(self) -> export.ChosenModel:
        """``endog``, ``exog``, ``endog_names`` and ``exog_names`` of the chosen model."""
        return export.ChosenModel(self._record)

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
