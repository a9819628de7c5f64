"""Each term's effect, with its band, partial residuals and a rug."""

from itertools import product
from typing import Any

import numpy as np

from ..inference import partial_effects
from ..numerics import Floats
from ..options import as_names
from ..record.record import Record
from . import joint_plots
from .canvas import BLUE, GREY, RED, band, label, level_ticks, panels, rug, say_empty, thinned


def _limits(ends: Floats, residuals: Floats) -> tuple[float, float]:
    """The band and the bulk of the partial residuals; gross outliers would flatten the curve."""
    values = ends
    if len(residuals):
        lower, upper = np.quantile(residuals, [0.1, 0.9])
        near = np.abs(residuals - (lower + upper) / 2) <= 1.5 * (upper - lower)
        values = np.r_[ends, residuals[near]]
    room = 0.06 * np.ptp(values) or 1.0
    return values.min() - 1.5 * room, values.max() + room


def _residuals(ax: Any, x: Any, residuals: Floats, limits: tuple[float, float]) -> None:
    """Those beyond the limits are marked at the edge, by a triangle that points their way."""
    ax.scatter(x, residuals, s=7, color=GREY, alpha=0.45 if len(x) < 1000 else 0.15, linewidths=0, zorder=1)
    for beyond, edge, marker in (
        (residuals < limits[0], limits[0], "v"),
        (residuals > limits[1], limits[1], "^"),
    ):
        if beyond.any():
            ax.scatter(
                x[beyond],
                np.full(beyond.sum(), edge),
                s=16,
                marker=marker,
                color=RED,
                clip_on=False,
                zorder=4,
            )


def _panel(ax: Any, record: Record, i: int, working: Floats | None) -> None:
    term = record.predictor.terms[i]
    rows = thinned(len(record.index))
    curve = partial_effects.curve(record, i, None, 0.05, with_level=True)
    frame = curve.frame
    x = curve.training[rows]
    if curve.is_factor:
        x = x + np.random.default_rng(0).uniform(-0.2, 0.2, len(x))
        ax.errorbar(
            np.arange(len(frame)),
            frame["effect"],
            frame["upper"] - frame["effect"],
            fmt="o",
            color=BLUE,
            capsize=4,
            zorder=3,
        )
        level_ticks(ax, frame["x"].tolist())
    else:
        band(ax, frame["x"], frame, BLUE, 0.25)
        ax.plot(frame["x"], frame["effect"], color=BLUE, linewidth=2, zorder=3)
        rug(ax, x)
    residuals = np.empty(0) if working is None else (curve.contribution + working)[rows]
    limits = _limits(np.r_[frame["lower"], frame["upper"]], residuals)
    if working is not None:
        _residuals(ax, x, residuals, limits)
    name = f"effect of {label(curve.name, 22)}"
    if term.is_smooth and not curve.is_total:
        name = label(term.name, 22) + (
            ", linear" if len(term.independent) == 1 else f", {round(term.df, 1):g} df"
        )
    ax.set(xlabel=label(curve.name), ylabel=f"{name} (centred)", ylim=limits)


def _joint_panel(ax: Any, record: Record, i: int) -> None:
    term = record.predictor.terms[i]
    effect = partial_effects.joint_effect(record, i, None, 0.05)
    order = partial_effects.axes_of(term)
    names = [term.variables[position].name for position in order]
    first, second = (term.variables[position].kind in ("factor", "flag") for position in order)
    title = f"{label(term.name, 24)} (centred)"
    if second:
        joint_plots.by_level(ax, effect, names, title, first)
    else:
        joint_plots.surface(
            ax, effect, [record.values[i][position] for position in order], names, title, is_centred=True
        )


def partial(record: Record, names: Any, ax: Any, residuals: bool) -> Any:
    """Each panel has its own vertical scale, so that a large effect does not flatten the others."""
    terms = record.predictor.terms
    chosen = [
        partial_effects.position_of(record, name) for name in as_names(names)
    ] or partial_effects.plottable(record)
    figure, axes = panels(ax, max(len(chosen) * len(record.equations), 1), (3.9, 3.2))
    if not chosen:
        say_empty(axes[0], "No chosen term is a function\nof one variable.")
        axes[0].set(xlabel="variable", ylabel="effect")
    family = record.family
    working = np.atleast_2d(family.checks.working_residuals(record.response, record.linear))
    for panel, (i, j) in zip(axes, product(chosen, range(len(working))), strict=False):
        if terms[i].is_joint:
            _joint_panel(panel, record.equations[j], i)
        else:
            _panel(
                panel,
                record.equations[j],
                i,
                working[j] if residuals and not family.layout.equations else None,
            )
        if family.layout.equations:
            panel.set_title(
                f"{label(family.layout.equations[j], 14)} against {label(family.layout.outcomes[0], 14)}",
                fontsize=10,
            )
    return figure
