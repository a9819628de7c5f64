"""Each term's effect, with its band, partial residuals and a rug."""

from typing import Any

import numpy as np

from ..numerics import Floats
from ..options import as_names
from ..results import effects
from ..results.record import Record
from . import joint_plots
from .canvas import BLUE, GREY, label, panels, say_empty, thinned

_MOST_NAMED_LEVELS = 30


def _limits(band: Floats, residuals: Floats) -> tuple[float, float]:
    """The band and the bulk of the partial residuals; gross outliers would flatten the curve."""
    values = band
    if len(residuals):
        lower, upper = np.quantile(residuals, [0.1, 0.9])
        near = np.abs(residuals - (lower + upper) / 2) <= 1.5 * (upper - lower)
        values = np.r_[band, residuals[near]]
    room = 0.06 * np.ptp(values) or 1.0
    return values.min() - 1.5 * room, values.max() + room


def _panel(ax: Any, record: Record, i: int, show_residuals: bool) -> Floats:
    """Draw one term, and return the two ends of what should stay in view."""
    term = record.predictor.terms[i]
    rows = thinned(len(record.index))
    curve = effects.partial_effect(record, term.name, None, 0.05)
    variable = term.variables[0]
    x = record.values[i][0][rows]
    residuals = effects.partial_residuals(record, i)[rows]
    if variable.kind in ("factor", "flag"):
        places = np.arange(len(curve))
        many = len(curve) > 4 or sum(len(str(v)) for v in curve["x"]) > 30
        x = x + np.random.default_rng(0).uniform(-0.2, 0.2, len(x))
        ax.errorbar(
            places,
            curve["effect"],
            curve["upper"] - curve["effect"],
            fmt="o",
            color=BLUE,
            capsize=4,
            zorder=3,
        )
        shown = places[:: len(places) // _MOST_NAMED_LEVELS + 1]
        style = {"rotation": 60, "ha": "right", "rotation_mode": "anchor", "fontsize": 8} if many else {}
        ax.set_xticks(shown, [label(curve["x"].iloc[j], 18) for j in shown], **style)
        ax.set_xlim(-0.6, len(places) - 0.4)
    else:
        ax.fill_between(
            *curve[["x", "lower", "upper"]].to_numpy().T, color=BLUE, alpha=0.25, linewidth=0, zorder=2
        )
        ax.plot(curve["x"], curve["effect"], color=BLUE, linewidth=2, zorder=3)
        ax.vlines(x, 0, 0.025, transform=ax.get_xaxis_transform(), color="black", linewidth=0.5, alpha=0.5)
        ax.locator_params(axis="x", nbins=5)
    if show_residuals:
        ax.scatter(
            x, residuals, s=7, color=GREY, alpha=0.45 if len(x) < 1000 else 0.15, linewidths=0, zorder=1
        )
    size = (
        ""
        if not term.is_smooth
        else ", linear"
        if len(term.independent) == 1
        else f", {round(term.df, 1):g} df"
    )
    ax.set(
        xlabel=label(variable.name),
        ylabel=label(term.name, 24) + size if size else f"effect of {label(term.name, 24)}",
    )
    band = np.r_[curve["lower"], curve["upper"]]
    return np.array(_limits(band, residuals if show_residuals else residuals[:0]))


def partial(record: Record, names: Any, ax: Any, residuals: bool) -> Any:
    """The panels of one variable share one vertical scale, as mgcv's do, so that effects compare at a glance."""
    terms = record.predictor.terms
    chosen = [effects.position_of(record, name) for name in as_names(names)]
    chosen = chosen or [i for i, term in enumerate(terms) if term.has_curve or term.is_joint]
    figure, axes = panels(ax, max(len(chosen), 1), (3.9, 3.2))
    if not chosen:
        say_empty(axes[0], "No chosen term is a function\nof one variable.")
        axes[0].set(xlabel="variable", ylabel="effect")
        return figure
    single = [(panel, i) for panel, i in zip(axes, chosen, strict=True) if not terms[i].is_joint]
    ends = np.array([_panel(panel, record, i, residuals) for panel, i in single])
    for panel, _ in single:
        panel.set_ylim(ends.min(), ends.max())
    for panel, i in zip(axes, chosen, strict=True):
        if terms[i].is_joint:
            _joint_panel(panel, record, i)
    return figure


def _joint_panel(ax: Any, record: Record, i: int) -> None:
    term = record.predictor.terms[i]
    effect = effects.partial_effect(record, term.name, None, 0.05)
    order = effects.axes_of(term)
    names = [term.variables[position].name for position in order]
    if term.variables[order[1]].kind in ("factor", "flag"):
        joint_plots.by_level(ax, term, effect, names)
    else:
        joint_plots.surface(ax, term, effect, [record.values[i][position] for position in order], names)
