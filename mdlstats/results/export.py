"""The chosen model in statsmodels' terms: its formula, its arrays and an ordinary result."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MDLError
from ..numerics import Floats
from .record import Record


class ChosenModel:
    """The data of the refit, under the names that statsmodels' tools read from ``results.model``."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self.endog_names = str(record.response_name)
        self.exog_names: list[Hashable] = [str(name) for name in record.predictor.names]

    @property
    def endog(self) -> Floats:
        return self._record.fitted_response.y.copy()

    @property
    def exog(self) -> Floats:
        record = self._record
        return record.design.T[record.fitted_rows] + record.predictor.means


def formula_of(record: Record) -> str:
    terms = [term.encoder.source for term in record.predictor.terms]
    return f"{record.response_source} ~ " + " + ".join(
        ["0"] * (not record.predictor.intercept) + terms or ["1"]
    )


def to_statsmodels(record: Record, params: Floats, covariance: Floats) -> Any:
    import statsmodels.api as sm

    response, model, index = record.fitted_response, ChosenModel(record), record.index[record.fitted_rows]
    exog = pd.DataFrame(model.exog, index, record.predictor.names)
    endog = pd.Series(model.endog, index, name=model.endog_names)
    reason = None
    if not len(params):
        reason = "a model without coefficients"
    elif record.separated:
        reason = "Firth's fit of separated data"
    elif record.family == "t":
        reason = "the t family; family='laplace' gives a QuantReg result"
    elif record.family == "laplace" and (response.weights != 1).any():
        reason = "weighted median regression"
    if reason:
        raise MDLError(f"statsmodels has no counterpart of {reason}. This result has the same attributes.")

    if record.kind.binary and response.precision is not None:
        # statsmodels counts the orderings of the trials in its likelihood only when it is given both outcomes.
        outcomes = pd.DataFrame({"successes": endog, "failures": 1 - endog}).mul(response.precision, axis=0)
        model = sm.GLM(
            outcomes, exog, sm.families.Binomial(), offset=response.offset, freq_weights=response.counts
        )
        return model.fit(start_params=params)
    if not record.kind.continuous or response.counts is not None:
        family = getattr(sm.families, record.family.capitalize())()
        given = {
            "offset": response.offset,
            "freq_weights": response.counts,
            "var_weights": response.precision,
        }
        result = sm.GLM(endog, exog, family, **given).fit(start_params=params, use_t=record.kind.continuous)
        return _with_cached(result, llf=record.llf) if record.kind.continuous else result
    if response.offset is not None:
        endog = endog - response.offset
    if record.family == "laplace":
        result = _with_cached(
            _median_regression(sm.QuantReg(endog, exog), params, covariance), llf=record.llf
        )
    elif response.precision is None:
        result = sm.OLS(endog, exog).fit("qr")
    else:
        result = sm.WLS(endog, exog, response.precision).fit("qr")
    return _with_cached(result, fittedvalues=record.mean[record.fitted_rows])  # these models know no offset


def _with_cached(result: Any, **values: Any) -> Any:
    result._results._cache.update(values)
    return result


def _median_regression(model: Any, params: Floats, covariance: Floats) -> Any:
    """A QuantReg result that holds the exact optimum, which its own iterations only approach."""
    from statsmodels.regression.linear_model import RegressionResultsWrapper
    from statsmodels.regression.quantile_regression import QuantRegResults

    model.rank = len(params)
    model.df_model, model.df_resid = float(model.rank - model.k_constant), model.nobs - model.rank
    result = QuantRegResults(model, params, normalized_cov_params=covariance)
    result.q, result.iterations, result.history = 0.5, 0, {}
    result.sparsity = 2 * np.sqrt(np.trace(covariance @ model.exog.T @ model.exog) / len(params))
    result.bandwidth = np.nan
    return RegressionResultsWrapper(result)
