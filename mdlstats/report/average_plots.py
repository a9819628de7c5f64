"""Each variable's effect on the average prediction, in the data's own units."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..inference.average_effects import classes_of, effect, grid_of, means
from ..inference.counterfactual import Counterfactual, column_of
from ..options import as_names
from ..record.record import Record
from .canvas import BLUE, band, label, level_ticks, panels, rug, say_empty, thinned
from .joint_plots import by_level, surface

_SIDE = 22  # points of a surface's grid


def _pairs(record: Record) -> list[tuple[Hashable, ...]]:
    return list(
        {
            frozenset(term.columns): term.columns for term in record.predictor.terms if len(term.columns) == 2
        }.values()
    )


def _single(ax: Any, record: Record, column: Hashable, scale: str, title: str) -> None:
    counterfactual = Counterfactual(record, [column])
    curve = effect(record, column, None, None, scale, 0.05)
    if "class" in curve:
        curve["x"] = curve["x"] / pd.Timedelta(days=1) if curve["x"].dtype.kind == "m" else curve["x"]
        frame = curve.rename(columns={"mean": "effect", "class": "by"})
        by_level(ax, frame, [column, record.response_name], title, counterfactual.is_factor(column))
    elif counterfactual.is_factor(column):
        errors = [curve["mean"] - curve["lower"], curve["upper"] - curve["mean"]]
        ax.errorbar(np.arange(len(curve)), curve["mean"], np.abs(errors), fmt="o", color=BLUE, capsize=4)
        level_ticks(ax, curve["x"].tolist())
    else:
        x = curve["x"]
        training = counterfactual.training(column).dropna()
        if x.dtype.kind == "m":
            x = x / pd.Timedelta(days=1)
            training = training / pd.Timedelta(days=1)
        band(ax, x, curve, BLUE, 0.25)
        ax.plot(x, curve["mean"], color=BLUE, linewidth=2)
        rug(ax, training.iloc[thinned(len(training))])
    ax.set(xlabel=label(column), ylabel=title)


def _surfaces(
    axes: list[Any], counterfactual: Counterfactual, pair: list[Hashable], scale: str, title: str
) -> None:
    """A picture needs no more than a sample of a tall table."""
    xs, zs = (grid_of(counterfactual, column, None, _SIDE) for column in pair)
    sample = counterfactual.on(np.sort(thinned(len(counterfactual.rows))))
    heights = means(sample, [{pair[0]: x, pair[1]: z} for z in zs for x in xs], scale)
    grid = pd.DataFrame({"x": xs * len(zs), "by": np.repeat(zs, len(xs))})
    values = pd.concat([counterfactual.training(column) for column in pair], axis=1).dropna()
    for ax, height in zip(axes, heights, strict=True):
        surface(ax, grid.assign(effect=height), list(values.to_numpy(float).T), pair, title, is_centred=False)


def _pair(axes: list[Any], record: Record, pair: tuple[Hashable, ...], scale: str, title: str) -> None:
    """A panel for each class, if there are classes."""
    counterfactual = Counterfactual(record, pair)

    def n_values(column: Hashable) -> float:
        count = counterfactual.training(column).nunique()
        return count if counterfactual.is_factor(column) or count <= 3 else np.inf

    first, second = sorted(pair, key=lambda column: -n_values(column))
    is_timed = any(counterfactual.training(column).dtype.kind in "mM" for column in pair)
    if np.isfinite(n_values(second)) or is_timed:
        frame = effect(record, first, None, second, scale, 0.05).rename(columns={"mean": "effect"})
        for ax, rows in zip(axes, np.split(np.arange(len(frame)), len(axes)), strict=True):
            by_level(ax, frame.iloc[rows], [first, second], title, counterfactual.is_factor(first))
    else:
        _surfaces(axes, counterfactual, [first, second], scale, title)
    for ax, name in zip(axes, classes_of(record, scale), strict=False):
        ax.set_title(label(name), fontsize=10)


def effects(record: Record, names: Any, ax: Any, scale: str) -> Any:
    """Each panel has its own vertical scale, so that a large effect does not flatten the others."""
    columns = [column_of(record, name) for name in as_names(names)] or record.predictor.shown_columns
    n_classes = max(len(classes_of(record, scale)), 1)
    pairs = [pair for pair in _pairs(record) if set(pair) <= set(columns)]
    figure, axes = panels(ax, max(len(columns) + n_classes * len(pairs), 1), (3.9, 3.2))
    title = (
        f"average {record.family.names.mean or label(record.response_name, 22)}"
        if scale == "response"
        else "average linear predictor"
    )
    if not columns:
        say_empty(axes[0], "No term was chosen.")
        axes[0].set(xlabel="variable", ylabel=title)
    for panel, column in zip(axes, columns, strict=False):
        _single(panel, record, column, scale, title)
    for start, pair in zip(range(len(columns), len(axes), n_classes), pairs, strict=False):
        _pair(axes[start : start + n_classes], record, pair, scale, title)
    return figure
