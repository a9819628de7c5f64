"""What all plots share: getting axes, colours, and labels that stay legible."""

import math
from typing import Any

import numpy as np

from ..errors import MDLError
from ..numerics import Indices

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
GREY = "#777777"
_MOST_POINTS = 5000
_MOST_NAMED_LEVELS = 30


def panels(ax: Any, count: int, size: tuple[float, float]) -> tuple[Any, list[Any]]:
    """A figure and ``count`` axes: the caller's, or a new grid of panels of this size."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, the 'plot' extra of mdlstats. Install it with: pip install matplotlib"
        ) from error
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) < count:
            raise MDLError(f"This plot has {count} panels, so ax= needs {count} axes; it has {len(axes)}.")
        return axes[0].figure, axes[:count]
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def label(name: Any, most: int = 32) -> str:
    """A name shortened in the middle, with any dollar sign kept from starting maths."""
    text = " ".join(str(name).split())
    if len(text) > most:
        text = text[: most // 2] + "…" + text[-(most // 2 - 1) :]
    return text.replace("$", r"\$")


def legend(ax: Any, handles: list[Any], names: list[str], **style: Any) -> None:
    """The names are set afterwards, because matplotlib leaves out an entry that starts with an underscore."""
    box = ax.legend(handles, ["level"] * len(names), fontsize=7, title_fontsize=8, **style)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(name)


def thinned(n: int, always: Any = None) -> Indices:
    """Rows to draw: all, or a fixed sample of a large table together with those marked."""
    if n <= _MOST_POINTS:
        return np.arange(n)
    sample = np.random.default_rng(0).choice(n, _MOST_POINTS, replace=False)
    return np.union1d(sample, np.flatnonzero(always)[:_MOST_POINTS]) if always is not None else sample


def say_empty(ax: Any, message: str) -> None:
    ax.text(0.5, 0.5, message, ha="center", va="center", color=GREY, transform=ax.transAxes)


def level_ticks(ax: Any, levels: list[Any]) -> None:
    shown = np.arange(len(levels))[:: len(levels) // _MOST_NAMED_LEVELS + 1]
    is_crowded = len(levels) > 4 or sum(len(str(level)) for level in levels) > 30
    style = {"rotation": 60, "ha": "right", "rotation_mode": "anchor", "fontsize": 8} if is_crowded else {}
    ax.set_xticks(shown, [label(levels[j], 18) for j in shown], **style)
    ax.set_xlim(-0.6, len(levels) - 0.4)


def rug(ax: Any, x: Any) -> None:
    ax.vlines(x, 0, 0.025, transform=ax.get_xaxis_transform(), color="black", linewidth=0.5, alpha=0.5)
    if np.asarray(x).dtype.kind in "fiu":
        ax.locator_params(axis="x", nbins=5)
    else:
        ax.tick_params(axis="x", labelrotation=30)


def band(ax: Any, x: Any, frame: Any, colour: str, alpha: float) -> None:
    """Between a frame's limits. Under NumPy 1.24.0 matplotlib cannot fill between series."""
    limits = (frame[name].to_numpy() for name in ("lower", "upper"))
    ax.fill_between(np.asarray(x), *limits, color=colour, alpha=alpha, linewidth=0, zorder=2)
