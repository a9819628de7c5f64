"""Plots of the selection: the path, the inclusion weights, and the columns' importance."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..inference.effects.importance import name_components
from ..record.record import Record
from .canvas import BLUE, GREEN, GREY, ORANGE, RED, bars, footnote, legend, panels, say_empty
from .labels import labels, readable

_MOST_NAMED_STEPS = 40
_MOST_BARS = 25


def path(steps: pd.DataFrame, record: Record, ax: Any) -> Any:
    """Each part is drawn as its change from the first model, since the data part has an arbitrary origin."""
    figure, (ax,) = panels(ax, 1, (7.5, 5.2))
    sizes = steps["size"].to_numpy()
    styles = {"data": (BLUE, "--"), "parameters": (GREEN, ":"), "selection": (ORANGE, "-.")}
    for part, (colour, dashes) in styles.items():
        ax.plot(sizes, steps[part] - steps[part].iloc[0], dashes, color=colour, label=part)
    origin = steps["total"].iloc[0]
    ax.plot(sizes, steps["total"] - origin, "o-", color="black", markersize=3.5, label="total")
    size = len(record.predictor.terms)
    total = record.codelength.total
    on_path = ((sizes == size) & np.isclose(steps["total"], total, rtol=0, atol=1e-4)).any()
    name = "chosen" if on_path else "chosen (off the path)"
    ax.plot([size], [total - origin], "*", color=RED, markersize=15, label=name)
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.set(xlabel="number of terms", ylabel="change in codelength (nats)")
    if 1 < len(steps) <= _MOST_NAMED_STEPS:
        top = ax.secondary_xaxis("top")
        top.set_xticks(sizes[1:], labels(map(readable, steps["term"].iloc[1:]), 20), rotation=90, fontsize=8)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    return figure


def inclusion(weights: pd.Series, selected: list[Hashable], ax: Any) -> Any:
    figure, (ax,) = panels(ax, 1, (6.5, 1.4 + 0.26 * max(len(weights), 3)))
    places = np.arange(len(weights))
    chosen = np.array([name in selected for name in weights.index], dtype=bool)
    for rows, colour, name in ((chosen, BLUE, "chosen"), (~chosen, GREY, "not chosen")):
        if rows.any():
            drawn = ax.barh(places[rows], weights.to_numpy()[rows], color=colour, label=name)
            ax.bar_label(drawn, fmt="%.2f", padding=3, fontsize=8)
    ax.set_yticks(places, labels(map(readable, weights.index), 32))
    ax.set(xlim=(0, 1.1), xticks=np.linspace(0, 1, 6), ylim=(max(len(weights), 1) - 0.4, -0.6))
    ax.set(xlabel="inclusion weight", ylabel="term")
    if len(weights):
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9)
    else:
        say_empty(ax, "There are no candidate terms.")
    return figure


def importance(shares: pd.Series, record: Record, ax: Any) -> Any:
    shown = shares.head(_MOST_BARS)
    figure, (panel,) = panels(ax, 1, (6.5, 1.4 + 0.26 * max(len(shown), 3)))
    predictor = record.predictor
    kinds = dict.fromkeys(shown.index, ("background", GREY))
    kinds |= {name: (kind, GREEN) for name, kind in name_components(record).items()}
    kinds |= dict.fromkeys(predictor.shown_columns, ("in a chosen term", BLUE))
    own = [kinds[name] for name in shown.index]
    drawn = bars(panel, list(shown.index), shown.to_numpy(), [colour for _, colour in own])
    panel.set(xlabel="share of the linear predictor's variance", ylabel="variable")
    panel.set_xlim(0, 1.12 * (shown.to_numpy().max(initial=0) or 1))
    keys = {name: bar for (name, _), bar in zip(own, drawn, strict=True)}
    if len(keys) > 1:
        legend(panel, list(keys.values()), list(keys))
    if shown.empty:
        say_empty(panel, "No variable moves the predictions.")
    if len(rest := shares.iloc[_MOST_BARS:]):
        footnote(panel, f"Not shown: {len(rest):,} more, with {rest.sum():.0%} in all.", ax is None)
    return figure
