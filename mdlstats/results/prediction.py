"""Predictions for new rows, with their intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..design import Table
from ..design.encoders import finite
from ..design.intake import as_column, is_column
from ..design.response import read_argument
from ..errors import MDLError
from ..families import FAMILIES
from ..numerics import Floats
from ..options import check_level
from .record import Predictor, Record


def critical_value(record: Record, alpha: float) -> float:
    """How many standard errors make a two-sided interval."""
    check_level(alpha)
    return float(stdtrit(record.df_reference, 1 - alpha / 2))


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
    labels = {
        label for v in predictor.variables for label in (v.expression.columns if v.expression else [v.name])
    }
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

    def __init__(self, record: Record, design: Floats, offset: Any, precision: Any, index: pd.Index) -> None:
        self._precision, self._index = precision, index
        self._family, self._law, self._df = record.family, record.law, (record.df_reference, record.df_resid)
        self._linear = record.predictor.coefficients @ design + offset
        self._variance = np.einsum("ij,ij->j", design, record.covariance @ design) * dispersion(record)
        self.predicted_mean = record.kind.mean(self._linear)
        self.se_mean = np.sqrt(self._variance) * record.kind.variance(self.predicted_mean)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_record" in state:  # pickled with format version 1, when a prediction held its whole result
            old = vars(state.pop("_record"))
            counts = np.delete(old["response"].frequencies, old["apart"])
            df = counts.sum() - len(old["covariance"])
            reference = df if FAMILIES[old["family"]].continuous else 1e15
            state |= {"_family": old["family"], "_law": old["law"], "_df": (reference, df)}
        vars(self).update(state)

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Floats:
        """Lower and upper limits for the mean or, with ``obs=True``, for a new observation."""
        check_level(alpha)
        kind = FAMILIES[self._family]
        reach = stdtrit(self._df[0], 1 - alpha / 2) * np.sqrt(self._variance)
        if not obs:
            return kind.mean(np.column_stack([self._linear - reach, self._linear + reach]))
        law, factor = kind.predictive(self._linear, self._variance, self._law, self._precision, self._df[1])
        return np.column_stack([law.ppf(alpha / 2) / factor, law.ppf(1 - alpha / 2) / factor])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The prediction, its standard error and both intervals, under statsmodels' column names."""
        values = [self.predicted_mean, self.se_mean, self.conf_int(False, alpha), self.conf_int(True, alpha)]
        names = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper", "obs_ci_lower", "obs_ci_upper"]
        return pd.DataFrame(np.column_stack(values), index=self._index, columns=names)


def dispersion(record: Record) -> float:
    """The factor by which overdispersed counts inflate the reported covariance."""
    return 1.0 if record.kind.continuous else record.law.scale


def predict_with_intervals(record: Record, new: Any, offset: Any, weights: Any) -> Prediction:
    if new is None:
        require_new_rows(offset=offset, weights=weights)
        offset = 0.0 if record.response.offset is None else record.response.offset
        return Prediction(record, record.design, offset, record.precision, record.index)
    table, label = new_table(record, new), record.sources.weights
    if weights is None and label is not None and table.position(label) is not None:
        weights = label
    precision = read_argument(weights, "weights", table)
    if precision is not None and (precision <= 0).any():
        raise MDLError(
            "The weights of new rows must be positive: a row of weight zero has no finite interval."
        )
    design, offset = record.predictor.design(table), new_offset(record, table, offset)
    return Prediction(record, design, offset, 1.0 if precision is None else precision, table.index)
