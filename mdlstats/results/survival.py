"""Survival curves of new rows, as frames."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.intake import is_duration
from ..design import Table
from ..design.clusters import stratum_codes
from ..errors import MDLError
from ..families.shared.survival import CurveRows
from ..inference.survival import band_of, event_times, survival_family, training_rows
from ..numerics import Floats
from ..record.record import Record
from .prediction import new_offset, new_table, require_new_rows

_MOST_NAMING = 2  # columns, which still fit in a legend


def _in_days(times: Any) -> Floats:
    """Durations count in days, as they do in the response."""
    if times.ndim == 1 and is_duration(pd.Series(times)):
        times = pd.to_timedelta(times) / pd.Timedelta(days=1)
    return np.asarray(times, dtype=float)


def _read_times(record: Record, times: Any) -> Floats:
    if times is None:
        return event_times(record)
    try:
        times = _in_days(np.atleast_1d(times))
    except (TypeError, ValueError):
        times = np.array([np.nan])
    if times.ndim > 1 or not (times >= 0).all():
        raise MDLError("times must be numbers, zero or more, in the units of the response.")
    return times


def _strata(record: Record, table: Table) -> Floats | None:
    known = record.response.strata
    factors = record.sources.strata
    if known is None or not factors:
        return None
    strata = stratum_codes(factors, [factor.read(table) for factor in factors])
    if (np.setdiff1d(strata, known) >= 0).any():
        raise MDLError(
            "Some new rows are in a stratum that had no training rows, and so has no baseline hazard."
        )
    return strata


def curve_rows(record: Record, new: Any, offset: Any) -> tuple[CurveRows, pd.Index]:
    if new is None:
        require_new_rows(offset=offset)
        return training_rows(record), record.index
    table = new_table(record, new)
    design, linear, variance = record.predictor.on(table)
    linear = linear + new_offset(record, table, offset)
    return CurveRows(design, linear, variance, _strata(record, table)), table.index


def predict_survival(record: Record, new: Any, times: Any, offset: Any) -> pd.DataFrame:
    family = survival_family(record, "predict_survival")
    times = _read_times(record, times)
    if new is None:
        require_new_rows(offset=offset)
        linear, strata, index = record.linear, record.response.strata, record.index
    else:
        table = new_table(record, new)
        linear = record.predictor.linear_on(table) + new_offset(record, table, offset)
        strata, index = _strata(record, table), table.index
    training = record.on_all_tables
    survival = family.survival(training.response, training.linear, linear, strata, times)
    return pd.DataFrame(survival, index, pd.Index(times, name="time"))


def get_survival(record: Record, new: Any, times: Any, alpha: float, offset: Any) -> pd.DataFrame:
    family = survival_family(record, "get_survival")
    times = _read_times(record, times)
    rows, index = curve_rows(record, new, offset)
    band = band_of(record, family, rows, times, alpha)
    places = {"row": index.to_flat_index().repeat(len(times)), "time": np.tile(times, len(index))}
    return pd.DataFrame(places | {name: values.ravel() for name, values in band._asdict().items()})


def curve_names(record: Record, new: Any, index: pd.Index) -> list[str]:
    """Numbered rows are better known by the columns in which they differ, if those are few."""
    if index.inferred_type != "integer":
        return list(map(str, index))
    names = [f"row {label}" for label in index]
    if new is None:
        return names
    table = new_table(record, new)
    labels = dict.fromkeys(label for variable in record.variables for label in variable.columns)
    columns = {label: table.series(at) for label in labels if (at := table.position(label)) is not None}
    texts = [
        [f"{label} = {f'{value:.4g}' if isinstance(value, float) else value}" for value in column]
        for label, column in columns.items()
        if column.nunique(dropna=False) > 1
    ]
    return list(map(", ".join, zip(*texts, strict=True))) if 0 < len(texts) <= _MOST_NAMING else names
