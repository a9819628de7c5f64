"""Each variable's effect on the average prediction, in the data's own units."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..combinations import PROPORTIONS
from ..inference.effects.average_effects import classes_of, effect, grid_of, means
from ..inference.effects.averaged_record import to_average
from ..inference.effects.counterfactual import Counterfactual, column_of
from ..options import as_names
from ..record.record import Record
from . import coverage
from .canvas import BLUE, band, heading, level_ticks, panels, points, rug, say_empty, thinned
from .joint_plots import by_level, surface
from .labels import label, labels, readable

_SIDE = 22  # points of a surface's grid
_ROWS_OF_A_SURFACE = 100  # over which a joint background is averaged at each of those points
_PANELS_OF_A_PAGE = 6


class _Drawing(NamedTuple):
    n_panels: int
    draw: Callable[[list[Any]], None]


def _is_discrete(counterfactual: Counterfactual, column: Hashable) -> bool:
    return counterfactual.is_factor(column) or counterfactual.training(column).nunique() == 2


def _pairs(record: Record) -> list[tuple[Hashable, ...]]:
    return list(
        {
            frozenset(term.columns): term.columns for term in record.predictor.terms if len(term.columns) == 2
        }.values()
    )


def _single(axes: list[Any], record: Record, column: Hashable, scale: str, title: str) -> None:
    (ax,) = axes
    counterfactual = Counterfactual(record, [column])
    curve = effect(record, column, None, None, scale, 0.05)
    if "class" in curve:
        curve["x"] = curve["x"] / pd.Timedelta(days=1) if curve["x"].dtype.kind == "m" else curve["x"]
        frame = curve.rename(columns={"mean": "effect", "class": "by"})
        by_level(
            ax, frame, [column, readable(record.response_name)], title, _is_discrete(counterfactual, column)
        )
    elif _is_discrete(counterfactual, column):
        points(ax, np.arange(len(curve)), curve["mean"], curve)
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
    sample = counterfactual.on(np.sort(thinned(len(counterfactual.rows)))).affordable(_ROWS_OF_A_SURFACE)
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
            by_level(ax, frame.iloc[rows], [first, second], title, _is_discrete(counterfactual, first))
    else:
        _surfaces(axes, counterfactual, [first, second], scale, title)
    for ax, name in zip(axes, labels(classes_of(record, scale), 24), strict=False):
        heading(ax, f"{label(readable(record.response_name), 16, 1)} = {name}")


def _title(record: Record, scale: str) -> str:
    if scale != "response":
        return "average linear predictor"
    name = readable(record.response_name)
    if PROPORTIONS in record.family.traits:
        name = "probability" if name.startswith("cbind(") else f"probability of {name}"
    return label(f"average {record.family.names.mean or name}", 30)


def _drawings(record: Record, columns: list[Hashable], scale: str, with_pairs: bool) -> list[_Drawing]:
    shared: dict[str, Any] = {"record": record, "scale": scale, "title": _title(record, scale)}
    n_classes = max(len(classes_of(record, scale)), 1)
    pairs = [pair for pair in _pairs(record) if with_pairs and set(pair) <= set(columns)]
    return [
        *(_Drawing(1, partial(_single, column=column, **shared)) for column in columns),
        *(_Drawing(n_classes, partial(_pair, pair=pair, **shared)) for pair in pairs),
    ]


def _n_panels(drawings: list[_Drawing]) -> int:
    return sum(drawing.n_panels for drawing in drawings)


def _drawn(drawings: list[_Drawing], ax: Any) -> tuple[Any, list[Any]]:
    figure, axes = panels(ax, max(_n_panels(drawings), 1))
    for i, drawing in enumerate(drawings):
        start = _n_panels(drawings[:i])
        drawing.draw(axes[start : start + drawing.n_panels])
    return figure, axes


def effects(record: Record, names: Any, ax: Any, scale: str) -> Any:
    """Each panel has its own vertical scale, so that a large effect does not flatten the others."""
    record = to_average(record, scale)
    named = [column_of(record, name) for name in as_names(names)]
    columns = named or record.predictor.shown_columns
    drawings = _drawings(record, columns, scale, with_pairs=True)
    more, n_left_out = ([], 0) if named else coverage.beyond(record, columns, _n_panels(drawings), ax)
    drawings += _drawings(record, more, scale, with_pairs=False)
    figure, axes = _drawn(drawings, ax)
    if not drawings:
        say_empty(axes[0], "No term was chosen.")
        axes[0].set(xlabel="variable", ylabel=_title(record, scale))
    coverage.say_left_out(axes[-1], n_left_out, ax is None)
    return figure


def pages(record: Record, columns: list[Hashable]) -> Iterator[Any]:
    """The effects of these columns and of their pairs, in figures that each fit a page."""
    page: list[_Drawing] = []
    for drawing in _drawings(to_average(record), columns, "response", with_pairs=True):
        if page and _n_panels([*page, drawing]) > _PANELS_OF_A_PAGE:
            yield _drawn(page, None)[0]
            page = []
        page.append(drawing)
    if page:
        yield _drawn(page, None)[0]
