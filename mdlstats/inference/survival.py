"""Survival curves with pointwise bands, for any family of ``Surv()``."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..combinations import BASELINE_HAZARD
from ..design import Response
from ..errors import MDLError
from ..families.shared.survival import Band, CurveRows, Survival, Training
from ..fitting.risk_sets import product_limit_hazards
from ..numerics import Floats
from ..record.covariance import critical_value
from ..record.record import Record

_GRID = 200  # times, at which a smooth curve is drawn


def survival_family(record: Record, method: str) -> Survival:
    if not isinstance(record.family, Survival):
        raise MDLError(
            f"{method}() applies only to a family of Surv(), not to {record.family.name!r}. Use predict()."
        )
    return record.family


def event_times(record: Record) -> Floats:
    response = record.response
    return np.unique(response.y if response.events is None else response.y[response.events > 0])


def training_rows(record: Record) -> CurveRows:
    return CurveRows(record.design, record.linear, record.of_components[-1], record.response.strata)


def band_of(record: Record, family: Survival, rows: CurveRows, times: Floats, alpha: float) -> Band:
    reach = float(critical_value(record.uncertainty.df, alpha))
    record = record.on_all_tables
    training = Training(
        record.response, record.design, record.linear, record.uncertainty.corrected_covariance
    )
    rows = rows._replace(variance=rows.variance + record.predictor.unexplained(rows.design))
    return family.survival_band(training, rows, times, reach)


class Drawn(NamedTuple):
    """Curves from time zero to the end of the follow-up."""

    times: Floats
    band: Band
    is_stepped: bool


def whole_curves(record: Record, family: Survival, rows: CurveRows, alpha: float) -> Drawn:
    end = record.response.y.max()
    is_stepped = BASELINE_HAZARD in family.traits
    times = np.unique(np.r_[0, event_times(record), end]) if is_stepped else np.linspace(0, end, _GRID)
    return Drawn(times, band_of(record, family, rows, times, alpha), is_stepped)


def rows_by_risk(record: Record, family: Survival, levels: Floats) -> CurveRows:
    """The training rows at some quantiles of the risk, within the largest stratum."""
    response = record.response
    rows = np.arange(len(response.y))
    if response.strata is not None:
        codes = np.unique(response.strata, return_inverse=True)[1]
        rows = rows[codes == np.bincount(codes, response.frequencies).argmax()]
    rows = rows[np.argsort(family.risks(record.linear[rows]), kind="stable")]
    counts = np.cumsum(response.frequencies[rows])
    return training_rows(record).take(rows[np.searchsorted(counts, levels * counts[-1])])


def kaplan_meier(rows: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the times and heights of the steps of Kaplan and Meier's curve, from the held-out rows of a validation."""
    y, weights, events = rows[["y", "weight", "event"]].to_numpy().T
    entries = rows["entry"].to_numpy() if "entry" in rows else None
    times, hazards = product_limit_hazards(Response("", y, counts=weights, events=events, entries=entries))
    return np.r_[min(times[0], 0), times], np.r_[1, np.cumprod(1 - hazards)]
