"""The effect of a term of two variables: a line or points for each level of a factor, or a map of a surface."""

from typing import Any

import numpy as np
import pandas as pd

from ..numerics import Floats
from .canvas import COLOURS, GREY, band, heading, legend, level_ticks, points, thinned
from .labels import label

_DODGE = 0.6  # of the room between two levels, over which one level's points are spread
_MOST_BANDS = 4
_MOST_NAMED_LEVELS = 14
# A surface is left blank further than this from any row, in units of each variable's range, as mgcv leaves it.
_TOO_FAR = 0.08


def by_level(ax: Any, effect: pd.DataFrame, names: list[Any], title: str, is_discrete: bool) -> None:
    """Along levels there are points side by side, since nothing lies between two levels."""
    groups = list(effect.groupby("by", sort=False))
    handles = []
    for i, (_, curve) in enumerate(groups):
        colour = COLOURS[i % len(COLOURS)]
        is_reused = i >= len(COLOURS)
        if is_discrete:
            x = np.arange(len(curve)) + _DODGE * ((i + 0.5) / len(groups) - 0.5)
            handles.append(points(ax, x, curve["effect"], curve, colour, "s" if is_reused else "o")[0])
        else:
            handles += ax.plot(curve["x"], curve["effect"], "--" if is_reused else "-", color=colour)
            if len(groups) <= _MOST_BANDS:
                band(ax, curve["x"], curve, colour, 0.15)
    if is_discrete:
        level_ticks(ax, groups[0][1]["x"].tolist())
    if len(groups) <= _MOST_NAMED_LEVELS:
        levels = [f"{level:.4g}" if isinstance(level, float) else level for level, _ in groups]
        is_distinct = len(set(levels)) == len(levels)
        legend(ax, handles, levels if is_distinct else [str(level) for level, _ in groups], label(names[1]))
    else:
        heading(ax, label(f"each of the {len(groups):,} levels of {names[1]}"))
    ax.set(xlabel=label(names[0]), ylabel=title)


def surface(
    ax: Any, effect: pd.DataFrame, values: list[Floats], names: list[Any], title: str, is_centred: bool
) -> None:
    from scipy.spatial import KDTree

    side = effect["by"].nunique()
    x, z, height = (effect[name].to_numpy(float).reshape(side, -1) for name in ("x", "by", "effect"))
    rows = np.column_stack(values)[thinned(len(values[0]))]
    ranges = np.array([np.ptp(x), np.ptp(z)])
    distances = KDTree(rows / ranges).query(np.stack([x, z], axis=-1) / ranges)[0]
    height = np.ma.masked_where(distances > _TOO_FAR, height)
    reach = np.abs(height).max() or 1.0
    colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if is_centred else {"cmap": "viridis"}
    filled = ax.contourf(x, z, height, levels=12, **colours)
    ax.scatter(*rows.T, s=2, color=GREY, alpha=0.5, linewidths=0)
    ax.figure.colorbar(filled, ax=ax, label=title)
    ax.set(xlabel=label(names[0]), ylabel=label(names[1]))
