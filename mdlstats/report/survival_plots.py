"""Survival curves with their bands."""

from typing import Any

import numpy as np

from ..inference.survival import Drawn
from .canvas import BLUE, COLOURS, footnote, legend, panels


def curves(drawn: Drawn, names: list[str], ax: Any) -> Any:
    """More curves than colours could not be told apart, and their bands would hide them."""
    is_own_figure = ax is None
    figure, (ax,) = panels(ax, 1, (6.0, 4.2))
    times, band, is_stepped = drawn
    style = "steps-post" if is_stepped else "default"
    ax.set(xlabel="time", ylabel="probability of no event", ylim=(-0.02, 1.02))
    if len(names) > len(COLOURS):
        ax.plot(times, band.survival.T, drawstyle=style, color=BLUE, linewidth=0.6, alpha=0.5)
        footnote(ax, f"{len(names):,} rows. Up to {len(COLOURS)} get bands and a legend.", is_own_figure)
        return figure
    step = "post" if is_stepped else None
    lines, texts = [], []
    for name, survival, lower, upper, colour in zip(names, *band, COLOURS, strict=False):
        ax.fill_between(times, lower, upper, step=step, color=colour, alpha=0.18, linewidth=0)
        lines += ax.plot(times, survival, drawstyle=style, color=colour)
        texts.append(f"{name} (missing values)" if np.isnan(survival).all() else name)
    if lines:
        legend(ax, lines, texts)
    return figure
