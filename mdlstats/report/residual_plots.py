"""The four diagnostic panels."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from ..numerics import Floats, Mask
from ..record.record import Record
from .canvas import BLUE, GREY, ORANGE, RED, panels, thinned
from .labels import label

_NAMED_ROWS = 3
_TITLE_WIDTH = 42  # letters, in one panel of the four
# Residuals this many scale units out would flatten all the rest, so the axis turns logarithmic.
_WIDE = 25.0
# A trend resists residuals this far out. Without any, resisting would only bend it towards the commoner class.
_GROSS = 4.0


def _points(ax: Any, x: Floats, y: Floats, flagged: Mask, names: dict[int, Any]) -> None:
    drawn = thinned(len(x), flagged)
    for rows, colour, alpha in ((drawn[~flagged[drawn]], BLUE, 0.45), (drawn[flagged[drawn]], RED, 0.9)):
        ax.scatter(x[rows], y[rows], s=14, color=colour, alpha=alpha, linewidths=0)
    for rank, (row, name) in enumerate(names.items()):
        side = -1 if x[row] > (x.min() + x.max()) / 2 else 1
        earlier = list(names)[:rank]
        crowd = np.sum(
            (abs(x[earlier] - x[row]) <= 0.2 * np.ptp(x)) & (abs(y[earlier] - y[row]) <= 0.05 * np.ptp(y))
        )
        offset = (6 * side, -3 - 9 * crowd)
        align = "left" if side > 0 else "right"
        ax.annotate(
            label(name, 18, 1), (x[row], y[row]), offset, textcoords="offset points", fontsize=8, ha=align
        )


def _trend(ax: Any, x: Floats, y: Floats) -> None:
    from statsmodels.nonparametric.smoothers_lowess import lowess

    rows = thinned(len(x))
    if len(np.unique(x[rows])) > 10 and np.ptp(y[rows]) > 0:
        with np.errstate(all="ignore"):
            curve = lowess(
                y[rows], x[rows], it=2 if np.abs(y[rows]).max() > _GROSS else 0, delta=0.01 * np.ptp(x[rows])
            )
        ax.plot(*curve.T, color=ORANGE, linewidth=1.5)


def _compress(ax: Any, values: Floats, axis: str = "y") -> None:
    if np.abs(values).max() > _WIDE:
        getattr(ax, f"set_{axis}scale")("symlog", linthresh=10, linscale=2)
        getattr(ax, f"{axis}axis").set_major_formatter("{x:g}")


def diagnostics(record: Record, rows: pd.DataFrame, ax: Any) -> Any:
    figure, (by_fit, qq, spread, by_leverage) = panels(ax, 4, (4.4, 3.5))
    family = record.family
    n = len(rows)
    residuals = family.checks.plotted_residuals(record.checked, record.mean, rows["standardized"].to_numpy())
    name = family.checks.residual_name
    fitted = rows["fitted"].to_numpy()
    flagged = rows["outlier"].to_numpy()
    worst = np.argsort(-np.abs(residuals))[:_NAMED_ROWS]
    names = {int(row): rows.index[[row]].tolist()[0] for row in worst if flagged[row]}
    own = record.inliers

    _points(by_fit, fitted, residuals, flagged, names)
    _trend(by_fit, fitted[own], residuals[own])
    by_fit.set(title="Residuals against fitted", xlabel="fitted value", ylabel=name)

    levels = (np.argsort(np.argsort(residuals)) + 0.5) / n
    expected = family.checks.residual_quantiles(levels)
    _points(qq, expected, residuals, flagged, names)
    # Many points, so that the identity line stays true on a compressed axis.
    line = np.sinh(np.linspace(np.arcsinh(expected.min()), np.arcsinh(expected.max()), 200))
    qq.plot(line, line, color=GREY, linewidth=1)
    qq.set(
        title=textwrap.fill(f"Q-Q plot, {family.checks.distribution_name} distribution", _TITLE_WIDTH),
        xlabel="theoretical quantile",
        ylabel=name,
    )
    _compress(qq, expected, "x")

    if special := family.checks.panel(record.response, record.linear):
        _points(spread, special.x, special.y, np.zeros(len(special.x), bool), {})
        _trend(spread, special.x, special.y)
        spread.axhline(0, color=GREY, linewidth=0.6)
        spread.set(title=special.title, xlabel=special.x_name, ylabel=special.y_name)
    else:
        _points(spread, fitted, np.sqrt(np.abs(residuals)), flagged, names)
        _trend(spread, fitted[own], np.sqrt(np.abs(residuals[own])))
        spread.set(title="Scale", xlabel="fitted value", ylabel=f"√|{name}|")

    _points(by_leverage, rows["leverage"].to_numpy(), residuals, flagged, names)
    by_leverage.set(title="Leverage", xlabel="leverage", ylabel=name)
    by_leverage.set_xlim(0, 1.05 * rows["leverage"].max() or 1.0)
    by_leverage.locator_params(axis="x", nbins=4)
    for panel in (by_fit, qq, by_leverage):
        _compress(panel, residuals)
    for panel in (by_fit, by_leverage):
        panel.axhline(0, color=GREY, linewidth=0.6)
    if flagged.any():
        by_leverage.scatter([], [], s=14, color=RED, label="outlier")
        by_leverage.legend(
            loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, frameon=False, fontsize=8
        )
    return figure
