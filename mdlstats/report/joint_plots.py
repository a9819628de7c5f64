"""The effect of a term of two variables: a line for each level of a factor, or a map of a surface."""

from typing import Any

import numpy as np
import pandas as pd

from ..numerics import Floats
from .canvas import BLUE, GREEN, GREY, ORANGE, RED, band, label, legend, level_ticks, thinned

_COLOURS = (BLUE, ORANGE, GREEN, RED, "#CC79A7", "#56B4E9", "black")
_MOST_BANDS = 4
_MOST_NAMED_LEVELS = 14
# A surface is left blank further than this from any row, in units of each variable's range, as mgcv leaves it.
_TOO_FAR = 0.08


def by_level(ax: Any, effect: pd.DataFrame, names: list[Any], title: str, is_factor: bool) -> None:
    groups = list(effect.groupby("by", sort=False))
    lines = []
    for i, (_, curve) in enumerate(groups):
        x = np.arange(len(curve)) if is_factor else curve["x"]
        colour = _COLOURS[i % len(_COLOURS)]
        dashes = "-" if i < len(_COLOURS) else "--"
        lines += ax.plot(x, curve["effect"], dashes, marker="o" if is_factor else "", color=colour)
        if len(groups) <= _MOST_BANDS:
            band(ax, x, curve, colour, 0.15)
        if is_factor:
            level_ticks(ax, curve["x"].tolist())
    if len(groups) <= _MOST_NAMED_LEVELS:
        levels = [label(f"{level:.4g}" if isinstance(level, float) else level, 16) for level, _ in groups]
        legend(ax, lines, levels, title=label(names[1], 20), ncols=1 + len(groups) // 6)
    ax.set(xlabel=label(names[0]), ylabel=title)


def surface(
    ax: Any, effect: pd.DataFrame, values: list[Floats], names: list[Any], title: str, is_centred: bool
) -> None:
    from scipy.spatial import KDTree

    side = effect["by"].nunique()
    x, z, height = (effect[name].to_numpy(float).reshape(side, -1) for name in ("x", "by", "effect"))
    points = np.column_stack(values)[thinned(len(values[0]))]
    ranges = np.array([np.ptp(x), np.ptp(z)])
    distances = KDTree(points / ranges).query(np.stack([x, z], axis=-1) / ranges)[0]
    height = np.ma.masked_where(distances > _TOO_FAR, height)
    reach = np.abs(height).max() or 1.0
    colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if is_centred else {"cmap": "viridis"}
    filled = ax.contourf(x, z, height, levels=12, **colours)
    ax.scatter(*points.T, s=2, color=GREY, alpha=0.5, linewidths=0)
    ax.figure.colorbar(filled, ax=ax, label=title)
    ax.set(xlabel=label(names[0]), ylabel=label(names[1]))
