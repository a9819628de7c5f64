"""What all plots share: axes, colours, legends and ticks."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from ..errors import MDLError
from ..numerics import Indices
from .labels import labels

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
GREY = "#777777"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#CC79A7", "#56B4E9", "black")
PANEL = (3.9, 3.2)  # inches
_MOST_POINTS = 5000
_MOST_NAMED_LEVELS = 30
_MOST_UPRIGHT_LEVELS = 4
# The characters of small type that fit across a panel, and those that a legend's key takes.
_ACROSS = 44
_KEY = 6
_IS_FOR_PAGE = ContextVar("is_for_page", default=False)


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, the 'plot' extra of mdlstats. Install it with: pip install matplotlib"
        ) from error
    return plt


@contextmanager
def for_page() -> Iterator[None]:
    """New figures are two panels wide. They are unknown to pyplot, so none is shown or left open."""
    token = _IS_FOR_PAGE.set(True)
    try:
        yield
    finally:
        _IS_FOR_PAGE.reset(token)


def panels(ax: Any, count: int, size: tuple[float, float] = PANEL) -> tuple[Any, list[Any]]:
    """A figure and ``count`` axes: the caller's, or a new grid of panels of this size."""
    plt = pyplot()
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) < count:
            raise MDLError(f"This plot has {count} panels, so ax= needs {count} axes; it has {len(axes)}.")
        return axes[0].figure, axes[:count]
    columns = min(count, 2 if count == 4 or _IS_FOR_PAGE.get() else 3)
    rows = math.ceil(count / columns)
    new = plt.Figure if _IS_FOR_PAGE.get() else plt.figure
    figure = new(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend(ax: Any, handles: list[Any], names: list[Any], title: str | None = None) -> None:
    """Above the panel, where it covers nothing."""
    texts = labels(names, 38 if len(names) <= _MOST_UPRIGHT_LEVELS else 18)
    columns = max((_ACROSS + _KEY) // (max(map(len, texts)) + _KEY), 1)
    box = ax.legend(
        handles,
        ["level"] * len(names),
        title=title,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=math.ceil(len(names) / math.ceil(len(names) / columns)),
        frameon=False,
        fontsize=8,
        title_fontsize=9,
        borderaxespad=0.1,
        columnspacing=1,
        handlelength=1.6,
        labelspacing=0.2,
    )
    # Set afterwards, because matplotlib leaves out an entry that starts with an underscore.
    for text, name in zip(box.get_texts(), texts, strict=True):
        text.set_text(name)


def heading(ax: Any, text: str) -> None:
    """A panel's title. It goes above anything that is there already, such as a legend."""
    if box := ax.get_legend():
        box.set_title(f"{text}\n{box.get_title().get_text()}".strip(), {"size": 9})
        box.get_title().set_multialignment("center")
    else:
        ax.set_title(f"{text}\n{ax.get_title()}".strip(), fontsize=10)


def footnote(ax: Any, text: str, is_own_figure: bool) -> None:
    """Under the figure; or, on one of the caller's, under this panel only."""
    style = {"fontsize": 9, "color": "#444444"}
    if is_own_figure:
        ax.figure.supxlabel(text, **style)
    else:
        place = {"xycoords": ax.xaxis.label, "textcoords": "offset points", "ha": "center", "va": "top"}
        ax.annotate(text, (0.5, 0), (0, -3), **place, **style)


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
    named = [levels[j] for j in shown]
    width = _ACROSS // max(len(named), 1) - 1
    longest = max((len(str(level)) for level in named), default=0)
    if longest <= width or len(named) <= _MOST_UPRIGHT_LEVELS:
        size = {} if longest < 0.7 * width else {"fontsize": 8}
        ax.set_xticks(shown, labels(named, max(width, 1), 4), **size)
    else:
        is_dense = len(named) > _MOST_NAMED_LEVELS // 2
        slant = {"rotation": 90} if is_dense else {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(shown, labels(named, 16 if is_dense else 24), fontsize=7 if is_dense else 8, **slant)
    ax.set_xlim(-0.6, len(levels) - 0.4)


def points(ax: Any, x: Any, heights: Any, frame: Any, colour: str = BLUE, marker: str = "o") -> Any:
    """Estimates with a frame's limits, and nothing between them."""
    heights = np.asarray(heights)
    reach = np.abs([heights - frame["lower"].to_numpy(), frame["upper"].to_numpy() - heights])
    style = (
        {"capsize": 3, "markersize": 5}
        if len(heights) <= _MOST_NAMED_LEVELS
        else {"markersize": 2, "linewidth": 0.4}
    )
    return ax.errorbar(x, heights, reach, fmt=marker, color=colour, zorder=3, **style)


def _percent(share: float, _: Any) -> str:
    return f"{100 * share:g}%"


def bars(ax: Any, names: list[Any], values: Any, colours: Any = BLUE) -> Any:
    """Shares, from the top down."""
    places = np.arange(len(names))
    drawn = ax.barh(places, values, color=colours)
    decimals = 0 if max(values, default=1) >= 0.1 else 1
    least = 0.01 / 10**decimals
    texts = [
        f"<{least:.{decimals}%}" if 0 < value < least / 2 else f"{value:.{decimals}%}" for value in values
    ]
    ax.bar_label(drawn, texts, padding=3, fontsize=8)
    ax.set_yticks(places, labels(names, 30), fontsize=9)
    ax.set_ylim(max(len(names), 3) - 0.4, -0.6)
    ax.xaxis.set_major_formatter(_percent)
    return drawn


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
