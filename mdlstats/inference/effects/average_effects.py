"""A column's effect in its own units: the average prediction as it is set to each value."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...design.catalogue import labelled
from ...errors import MDLError, listing, warn
from ...families.interface.links import IDENTITY, LOGIT
from ...numerics import Floats, Mask
from ...options import check_choice
from ...record.aliases import is_departed
from ...record.covariance import critical_value, limits_within, variances
from ...record.record import Record
from .averaged_record import to_average
from .collinearity import warn_if_determined
from .counterfactual import Counterfactual, Settings, column_of

GRID_POINTS = 50
_FEW_VALUES = 10  # a number with no more distinct values is shown at those
_LEVELS_OF_BY = (0.1, 0.5, 0.9)


def grid_of(counterfactual: Counterfactual, label: Hashable, at: Any, size: int = GRID_POINTS) -> list[Any]:
    if at is not None:
        return pd.Series(at if pd.api.types.is_list_like(at) else [at]).tolist()
    if counterfactual.is_factor(label):
        return counterfactual.levels(label)
    if not counterfactual.record.has_column(label) and (
        line := counterfactual.record.predictor.find_line(label)
    ):
        return np.linspace(*line.span, size).tolist()
    column = counterfactual.training(label).dropna()
    if column.nunique() <= _FEW_VALUES:
        return sorted(column.drop_duplicates().tolist())
    low = column.min()
    high = column.max()
    return [*(low + (high - low) * share for share in np.linspace(0, 1, size)[:-1]), high]


def values_of_by(counterfactual: Counterfactual, label: Hashable) -> list[Any]:
    column = counterfactual.training(label)
    if counterfactual.is_factor(label) or column.nunique() <= len(_LEVELS_OF_BY):
        return grid_of(counterfactual, label, None)
    order = column.dropna().sort_values().index
    ends = np.cumsum(counterfactual.counts[order])
    places = np.searchsorted(ends, np.round(np.array(_LEVELS_OF_BY) * (ends[-1] - 1)), "right")
    return column[order[np.minimum(places, len(order) - 1)]].drop_duplicates().tolist()


def classes_of(record: Record, scale: str) -> tuple[Hashable, ...]:
    return record.family.layout.outcomes if scale == "response" else record.family.layout.equations


def _average(counterfactual: Counterfactual, linear: Floats, scale: str) -> Floats:
    values = counterfactual.record.family.mean(linear) if scale == "response" else linear
    return np.atleast_2d(values) @ counterfactual.shares


def means(counterfactual: Counterfactual, settings: list[Settings], scale: str) -> Floats:
    """By class and by setting."""
    linears = (counterfactual.linear_with(counterfactual.changed(setting)) for setting in settings)
    return np.transpose([_average(counterfactual, linear, scale) for linear in linears])


class Averages(NamedTuple):
    """By class and by setting."""

    means: Floats
    gradients: Floats  # along the parameters
    beyond: Floats  # the change for one standard error of the slope of a streamed line
    departures: Floats  # the gradients along the aliased columns, which are nil for an estimable mean

    @property
    def is_lost(self) -> Mask:
        """Whether each mean is one that the data cannot estimate."""
        return is_departed(self.departures, axis=-1).ravel()

    def errors(self, record: Record) -> Floats:
        gradients = self.gradients.reshape(self.means.size, -1)
        return np.sqrt(
            variances(gradients.T, record.uncertainty.corrected_covariance) + self.beyond.ravel() ** 2
        )

    def dfs(self, record: Record) -> Floats:
        return record.uncertainty.compute_dfs(self.gradients.reshape(self.means.size, -1))


def averaged(counterfactual: Counterfactual, settings: list[Settings], scale: str) -> Averages:
    record = counterfactual.record
    family = record.family
    is_mean = scale == "response"
    # Thresholds count as linear predictors, of which the first is the one reported.
    along = np.eye(record.predictor.n_equations, max(family.layout.n_baselines, 1))[:, :, None]
    typical = 1.0
    if is_mean and record.predictor.aliases is not None:
        typical = np.abs(family.mean_slopes(counterfactual.linear)).mean() or 1.0
    values = []
    gradients = []
    beyond = []
    departures = []
    for setting in settings:
        changed = counterfactual.changed(setting)
        linear = counterfactual.linear_with(changed)
        values.append(_average(counterfactual, linear, scale))
        slopes = family.mean_slopes(linear) if is_mean else along
        gradients.append(counterfactual.gradient(changed, counterfactual.shares * slopes))
        beyond.append(counterfactual.line_errors(changed, counterfactual.shares * slopes))
        weights = counterfactual.shares * slopes / typical
        departures.append((weights @ counterfactual.departures(setting, changed).T).reshape(len(weights), -1))
    if counterfactual.held:
        warn(
            f"Values of {listing(list(counterfactual.held))} outside the training range were held to its nearer end."
        )
    return Averages(*(np.array(part).swapaxes(0, 1) for part in (values, gradients, beyond, departures)))


def averages(
    counterfactual: Counterfactual, settings: list[Settings], scale: str, alpha: float
) -> pd.DataFrame:
    """By the delta method, for each setting; if there are classes, for one after another."""
    record = counterfactual.record
    family = record.family
    found = averaged(counterfactual, settings, scale)
    mean = found.means.ravel()
    error = found.errors(record)
    link = IDENTITY if scale != "response" else LOGIT if family.layout.outcomes else family.link
    lower, upper = limits_within(link, mean, critical_value(found.dfs(record), alpha) * error)
    frame = pd.DataFrame({"mean": mean, "se": error, "lower": lower, "upper": upper})
    frame[found.is_lost] = np.nan
    counterfactual.warn_of_inestimable(found.is_lost, "effects")
    if classes := classes_of(record, scale):
        frame.insert(0, "class", labelled(list(classes)).repeat(len(settings)))
    return frame


def effect(record: Record, variable: Any, at: Any, by: Any, scale: str, alpha: float) -> pd.DataFrame:
    check_choice("scale", scale, ("response", "link", "linear"))
    record = to_average(record, scale)
    label = column_of(record, variable)
    other = None if by is None else column_of(record, by)
    if other == label:
        raise MDLError(f"by= must be another column than {label!r}.")
    counterfactual = Counterfactual(record, [label] if other is None else [label, other])
    grid = grid_of(counterfactual, label, at)
    if not grid:
        raise MDLError("at= needs one value or more.")
    warn_if_determined(counterfactual, label)
    if other is None:
        where = pd.DataFrame({"x": grid})
        settings = [{label: value} for value in grid]
    else:
        levels = values_of_by(counterfactual, other)
        where = pd.DataFrame({"x": grid * len(levels), "by": [level for level in levels for _ in grid]})
        settings = [{label: value, other: level} for level in levels for value in grid]
    where = pd.concat([where] * max(len(classes_of(record, scale)), 1), ignore_index=True)
    return where.join(averages(counterfactual.affordable(), settings, scale, alpha))
