"""The response and the model matrix of a result, which statsmodels' tools read from ``results.model``."""

from collections.abc import Hashable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..numerics import Floats
from ..record.parameters import name_parameters, spell_names
from ..record.record import Record, withheld


class ChosenModel:
    """The data of the refit, under statsmodels' names. A pickle of it holds only names and arrays."""

    __module__ = "mdlstats.results"  # pickles then name the public path, which never moves

    _record: Record | None = None
    _arrays: tuple[Floats, Floats] | None = None  # what stands for the record after a pickle

    def __init__(self, record: Record) -> None:
        self._record = record
        first = 1 if record.family.layout.hides_intercept else 0
        self.endog_names = str(record.response_name)
        self.exog_names: list[Hashable] = [str(name) for name in record.predictor.names[first:]]
        self._parameter_names = spell_names(name_parameters(record.predictor.names, record.family.layout))

    @property
    def data(self) -> SimpleNamespace:
        """Where statsmodels looks first for the coefficients' names, which thresholds and classes add to."""
        return SimpleNamespace(param_names=list(self._parameter_names))

    @property
    def endog(self) -> Floats:
        """The response on the rows that were fitted."""
        return (self._stored_arrays()[0] if self._record is None else self._record.inlier_response.y).copy()

    @property
    def exog(self) -> Floats:
        """The model matrix of the chosen terms on those rows."""
        if (record := self._record) is None:
            return self._stored_arrays()[1].copy()
        predictor = record.predictor
        matrix = record.design[: predictor.n_shown].T[record.inliers] + predictor.means
        return matrix[:, predictor.n_shown - len(self.exog_names) :]

    def _stored_arrays(self) -> tuple[Floats, Floats]:
        if self._arrays is None:
            raise withheld("training rows")
        return self._arrays

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if (record := state.pop("_record", None)) is not None and record.rows is not None:
            state["_arrays"] = self.endog, self.exog
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_migrate(state) if "_record" in state else state)


def _migrate(state: dict[str, Any]) -> dict[str, Any]:
    """Convert a pickle of format version 2 or 3, which holds the whole fit. Only its raw fields are read."""
    record, first = vars(state.pop("_record")), state.pop("_first")
    columns = pd.Index(["Intercept"] * first + state["exog_names"])
    state["_parameter_names"] = spell_names(name_parameters(columns, record["family"].layout))
    if record["rows"] is None:
        return state
    predictor, rows = vars(record["predictor"]), vars(record["rows"])
    y = rows["response"].y
    blocks = [np.ones((int(predictor["intercept"]), len(y)))]
    for term, values in zip(map(vars, predictor["terms"]), rows["values"], strict=False):
        block = term["encoder"].combine(values)[term["independent"]]
        stays_centred = term["edf"] is not None and len(block) > 1
        blocks.append(block - term["means"][:, None] if stays_centred else block)
    matrix = np.concatenate(blocks)[first:].T
    state["_arrays"] = np.delete(y, rows["outliers"]), np.delete(matrix, rows["outliers"], axis=0)
    return state
