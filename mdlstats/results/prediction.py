"""Predictions for new rows, with their intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..design import Table
from ..design.encoders import finite
from ..design.intake import as_column, is_column
from ..design.response import read_argument
from ..errors import MDLError
from ..numerics import Floats
from .covariance import critical_value, variances
from .record import Predictor, Record


def new_table(record: Record, new: Any) -> Table:
    """New data as a table. A series is one row, unless it is the one column that the model uses."""
    width = record.sources.matrix_width
    if isinstance(new, pd.Series) and _is_one_row(new, record.predictor):
        new = pd.DataFrame({label: [value] for label, value in new.items()}, index=[new.name or 0])
    elif width is not None and width > 1 and _is_one_row_of_matrix(new):
        new = np.asarray(as_column(new))[None]
    table = Table.of(new, "new")
    if not table.labelled and table.n_columns != width:
        wanted = (
            "a table with the training columns' names"
            if width is None
            else f"{width} columns, as in training"
        )
        raise MDLError(
            f"The new data are a matrix of {table.n_columns} column(s), and the model needs {wanted}."
        )
    return table


def _is_one_row_of_matrix(new: Any) -> bool:
    is_records = isinstance(new, list) and any(isinstance(row, Mapping) for row in new[:1])
    return is_column(new) and not is_records and not isinstance(new, pd.Series)


def _is_one_row(series: pd.Series, predictor: Predictor) -> bool:
    labels = {label for v in predictor.variables for label in v.columns}
    if labels == {series.name} and series.name in series.index:
        raise MDLError(
            f"This series could be the column {series.name!r} or one row. Pass new.to_frame() or new.to_frame().T."
        )
    return labels != {series.name}


def new_rows(new: Any, exog: Any) -> Any:
    """statsmodels calls the new rows ``exog``."""
    if new is not None and exog is not None:
        raise MDLError("exog= is another name for new=. Pass only one of them.")
    return exog if new is None else new


def require_new_rows(**arguments: Any) -> None:
    """Refuse arguments that mean nothing for the training rows."""
    for name, value in arguments.items():
        if value is not None:
            raise MDLError(f"{name}= applies to new rows, so pass new= as well; the training table will do.")


def new_offset(record: Record, table: Table, offset: Any) -> Floats | float:
    offset = record.sources.offset if offset is None else offset
    if offset is None and record.sources.needs_offset:
        raise MDLError("The model was fitted with an offset, so new rows need one too: pass offset=.")
    values = read_argument(offset, "offset", table)
    return 0.0 if values is None else finite(values, "offset", table)


class Prediction:
    """Predicted values with their uncertainty, given that the chosen model is the right one.

    Attributes
    ----------
    predicted_mean : numpy.ndarray
        The fitted mean; for the Laplace and t families, the median.
    se_mean : numpy.ndarray
        Its standard error.
    """

    _reference_df: float | None = None

    def __init__(
        self, record: Record, design: Floats, linear: Floats, beyond: Floats, precision: Any, index: pd.Index
    ) -> None:
        self._precision = precision
        self._index = index
        self._family = record.family
        self._df = record.df_scale
        self._reference_df = record.errors.df
        self._linear = linear
        self._variance = variances(design, record.inference_covariance) + beyond
        self.predicted_mean = record.family.link.mean(self._linear)
        self.se_mean = np.sqrt(self._variance) * record.family.link.slope(self._linear)

    def __getstate__(self) -> dict[str, Any]:
        from ..storage.families import write_family

        return vars(self) | {"_family": write_family(self._family)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from ..storage.families import family_of_version1, unpickled_family

        if "_record" in state:  # pickled with format version 1, when a prediction held its whole result
            old = vars(state.pop("_record"))
            state["_df"] = np.delete(old["response"].frequencies, old["apart"]).sum() - len(old["covariance"])
            state["_family"] = family_of_version1(old["family"], vars(old["law"]))
        vars(self).update(state, _family=unpickled_family(state["_family"]))

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Floats:
        """Lower and upper limits for the mean or, with ``obs=True``, for a new observation."""
        family = self._family
        reach = critical_value(self._reference_df or family.reference_df(self._df), alpha) * np.sqrt(
            self._variance
        )
        if not obs:
            return family.link.mean(np.column_stack([self._linear - reach, self._linear + reach]))
        limits = [
            family.quantile(level, self._linear, self._variance, self._precision, self._df)
            for level in (alpha / 2, 1 - alpha / 2)
        ]
        return np.column_stack(limits)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The prediction, its standard error and both intervals, under statsmodels' column names."""
        values = [self.predicted_mean, self.se_mean, self.conf_int(False, alpha), self.conf_int(True, alpha)]
        names = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper", "obs_ci_lower", "obs_ci_upper"]
        return pd.DataFrame(np.column_stack(values), index=self._index, columns=names)


def predict_with_intervals(record: Record, new: Any, offset: Any, weights: Any) -> Prediction:
    if new is None:
        require_new_rows(offset=offset, weights=weights)
        return Prediction(
            record, record.design, record.linear, record.beyond[1], record.response.precisions, record.index
        )
    table = new_table(record, new)
    label = record.sources.weights
    if weights is None and label is not None and table.position(label) is not None:
        weights = label
    precision = read_argument(weights, "weights", table)
    if precision is not None and (precision <= 0).any():
        raise MDLError(
            "The weights of new rows must be positive: a row of weight zero has no finite interval."
        )
    design, linear, beyond = record.predictor.on(table)
    return Prediction(
        record,
        design,
        linear + new_offset(record, table, offset),
        beyond,
        1.0 if precision is None else precision,
        table.index,
    )
