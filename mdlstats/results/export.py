"""The chosen model in statsmodels' terms: its formula, its arrays and an ordinary result."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from ..families.base import Export, no_counterpart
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
        return self._record.inlier_response.y.copy()

    @property
    def exog(self) -> Floats:
        record = self._record
        return record.design[: record.predictor.n_shown].T[record.inliers] + record.predictor.means


def formula_of(record: Record) -> str:
    terms = [term.encoder.source for term in record.predictor.terms]
    terms = terms if record.predictor.intercept else ["0", *terms]
    terms = [*(terms or ["1"]), *(term.source for term, _ in record.predictor.random)]
    return f"{record.response_source} ~ {' + '.join(terms)}"


def to_statsmodels(record: Record, params: Floats, covariance: Floats) -> Any:
    model = ChosenModel(record)
    index = record.index[record.inliers]
    if not len(params):
        raise no_counterpart("a model without coefficients")
    if not record.is_plain:
        raise no_counterpart("a mixture fit, or these random effects")
    if record.separated:
        raise no_counterpart("Firth's fit of separated data")
    endog = pd.Series(model.endog, index, name=model.endog_names)
    exog = pd.DataFrame(model.exog, index, record.predictor.names)
    export = Export(
        record.inlier_response, endog, exog, params, covariance, record.mean[record.inliers], record.llf
    )
    return record.family.to_statsmodels(export)
