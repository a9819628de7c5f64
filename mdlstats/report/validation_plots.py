"""What the held-out predictions show: discrimination, calibration and use (Van Calster and others 2024)."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..inference.survival import kaplan_meier
from ..numerics import Floats, Indices
from .canvas import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    RED,
    bars,
    heading,
    legend,
    panels,
    points,
    say_empty,
    thinned,
)
from .labels import label, readable

if TYPE_CHECKING:
    from ..results.validation import Validation

_MOST_GROUPS = 10
_FEWEST_GROUPS = 3
_GROUP_SIZE = 30  # rows
_MOST_TERMS = 15
_MOST_NAMED_CLASSES = 2 * len(COLOURS)
_DIGITS = 12  # beyond which two risks are tied, as in the scores
_RISK_GROUPS = {
    1: {"all rows": BLUE},
    2: {"lower": BLUE, "higher": RED},
    3: {"low": BLUE, "middle": ORANGE, "high": RED},
}


def _groups(values: Floats, weights: Floats, count: int) -> Indices:
    """Rising groups of about equal weight. Tied values stay together, so there may be fewer."""
    places = np.unique(values, return_inverse=True)[1]
    sizes = np.bincount(places, weights)
    middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    return np.unique(np.minimum(middles * count, count - 1).astype(int), return_inverse=True)[1][places]


def _grouped(predicted: Floats, y: Floats, weights: Floats) -> pd.DataFrame:
    """Mean predictions and outcomes, by group.

    The rows set the number of groups, and not their weights. In a table of counts each row has one outcome, and the
    folds' small differences would sort the rows of one cell into groups by it.
    """
    groups = _groups(predicted, weights, int(np.clip(len(y) // _GROUP_SIZE, _FEWEST_GROUPS, _MOST_GROUPS)))
    sizes = np.bincount(groups, weights)
    means = {name: np.bincount(groups, weights * some) / sizes for name, some in (("x", predicted), ("y", y))}
    return pd.DataFrame(means | {"size": sizes})


def _proportions(risk: Floats, y: Floats, weights: Floats) -> pd.DataFrame:
    """With Wilson's 95% limits."""
    frame = _grouped(risk, y, weights)
    share = frame["y"].clip(0, 1)
    prior = ndtri(0.975) ** 2 / frame["size"]
    reach = np.sqrt(prior * share * (1 - share) + prior**2 / 4)
    centre = share + prior / 2
    return frame.assign(lower=(centre - reach) / (1 + prior), upper=(centre + reach) / (1 + prior))


def _diagonal(ax: Any, low: float = 0.0, high: float = 1.0) -> Any:
    return ax.plot([low, high], [low, high], "--", color=GREY, linewidth=1, zorder=1)[0]


def _at_least(risk: Floats, weights: Floats, thresholds: Floats) -> Floats:
    """The weight of the rows whose risk reaches each threshold."""
    order = np.argsort(risk)
    tails = np.r_[np.cumsum(weights[order][::-1])[::-1], 0.0]
    return tails[np.searchsorted(risk[order], thresholds)]


def _roc(ax: Any, risk: Floats, y: Floats, weights: Floats, auc: float) -> None:
    thresholds = np.r_[np.inf, np.unique(risk)[::-1]]
    false, true = (_at_least(risk, weights * share, thresholds) for share in (1 - y, y))
    ax.plot(false / (false[-1] or 1), true / (true[-1] or 1), color=BLUE, linewidth=2)
    _diagonal(ax)
    ax.set(xlabel="1 − specificity", ylabel="sensitivity")
    heading(ax, "ROC curve" + (f" (AUC {auc:.2f})" if np.isfinite(auc) else ""))


def _calibration(ax: Any, risk: Floats, y: Floats, weights: Floats) -> None:
    frame = _proportions(risk, y, weights)
    (dots, *_) = points(ax, frame["x"], frame["y"], frame)
    dots.set_linestyle("-")
    top = min(1.0, 1.1 * max(frame["upper"].max(), risk.max()))
    _diagonal(ax, 0, top)
    # Where the risks lie, as a low histogram along the axis.
    heights, edges = np.histogram(risk, 40, (0, top), weights=weights)
    ax.stairs(0.08 * top * heights / heights.max(), edges, fill=True, color=GREY, alpha=0.4)
    ax.set(xlabel="predicted probability", ylabel="observed proportion")
    heading(ax, "Calibration")


def _decision(ax: Any, risk: Floats, y: Floats, weights: Floats) -> None:
    """Net benefit (Vickers and Elkin 2006), up to a little beyond the largest risk."""
    shares = weights / weights.sum()
    prevalence = float(shares @ y)
    thresholds = np.linspace(0, min(0.99, 1.2 * max(risk.max(), prevalence)), 100)
    odds = thresholds / (1 - thresholds)
    benefit = _at_least(risk, shares * y, thresholds) - odds * _at_least(risk, shares * (1 - y), thresholds)
    lines = ax.plot(thresholds, benefit, color=BLUE, linewidth=2, zorder=3)
    lines += ax.plot(thresholds, prevalence - odds * (1 - prevalence), "--", color=ORANGE)
    lines += ax.plot(thresholds, 0 * thresholds, ":", color="black")
    height = prevalence or 1.0
    ax.set(xlabel="threshold probability", ylabel="net benefit", ylim=(-0.25 * height, 1.1 * height))
    legend(ax, lines, ["model", "treat all", "treat none"])
    heading(ax, "Decision curve")


def _numbers(ax: Any, predicted: Floats, y: Floats, weights: Floats, name: str) -> None:
    rows = thinned(len(y))
    sizes = np.clip(12 * weights[rows] / weights.mean(), 2, 150)
    dots = ax.scatter(
        predicted[rows], y[rows], sizes, BLUE, alpha=0.4 if len(y) < 1000 else 0.15, linewidths=0
    )
    frame = _grouped(predicted, y, weights)
    (means,) = ax.plot(frame["x"], frame["y"], "o-", color=ORANGE, markersize=4)
    line = _diagonal(ax, min(predicted.min(), frame["y"].min()), max(predicted.max(), frame["y"].max()))
    ax.set(xlabel=label(f"predicted {name}"), ylabel=label(f"observed {name}"))
    ax.locator_params(axis="x", nbins=5)
    legend(ax, [dots, means, line], ["rows", "group means", "equality"])
    heading(ax, "Held-out predictions")


def _classes(ax: Any, predicted: pd.DataFrame, y: Floats, weights: Floats) -> None:
    lines = []
    for j, risk in enumerate(predicted.to_numpy().T):
        frame = _grouped(risk, y == j, weights)
        style = "o-" if j < len(COLOURS) else "s--"
        lines += ax.plot(frame["x"], frame["y"], style, color=COLOURS[j % len(COLOURS)], markersize=4)
    _diagonal(ax, 0, max(line.get_xydata().max() for line in lines))
    ax.set(xlabel="predicted probability", ylabel="observed proportion")
    if len(lines) <= _MOST_NAMED_CLASSES:
        legend(ax, lines, list(predicted.columns))
    heading(ax, "Calibration by class")


def _survival(ax: Any, observed: pd.DataFrame) -> None:
    groups = _groups(observed["risk"].to_numpy(), observed["weight"].to_numpy(), len(_RISK_GROUPS))
    colours = _RISK_GROUPS[groups.max() + 1]
    lines = [
        ax.step(*kaplan_meier(observed[groups == j]), where="post", color=colour)[0]
        for j, colour in enumerate(colours.values())
    ]
    ax.set(xlabel="time", ylabel="share without an event", ylim=(-0.02, 1.02))
    legend(ax, lines, list(colours))
    heading(ax, "Kaplan-Meier curves by held-out risk")


def _selection(ax: Any, frequencies: pd.Series, has_background: bool) -> None:
    chosen = frequencies[frequencies > 0]
    shown = chosen.head(_MOST_TERMS)
    bars(ax, list(map(readable, shown.index)), shown.to_numpy(), GREEN)
    ax.set(xlabel="share of the folds", ylabel="term", xlim=(0, 1.18), xticks=[0, 0.5, 1])
    if shown.empty:
        say_empty(ax, "None, in any fold.")
    title = "Terms that stood out" if has_background else "Terms chosen"
    heading(ax, title + (f" ({len(shown)} of {len(chosen):,})" if len(shown) < len(chosen) else ""))


def validation(found: "Validation", ax: Any) -> Any:
    """Rows without a held-out prediction are left out."""
    predicted = pd.DataFrame(found.predictions)
    is_known = np.isfinite(predicted.to_numpy()).all(axis=1) & (found._observed["weight"].to_numpy() > 0)
    predicted = predicted[is_known]
    observed = found._observed[is_known]
    last = predicted.to_numpy()[:, -1]
    y = observed["y"].to_numpy()
    weights = observed["weight"].to_numpy()
    if found._kind == "two classes":
        figure, axes = panels(ax, 3, (3.9, 3.6))
        risk = np.round(last, _DIGITS)
        _roc(axes[0], risk, y, weights, found.scores.loc["auc", "validated"])
        _calibration(axes[1], risk, y, weights)
        _decision(axes[2], risk, y, weights)
        return figure
    figure, axes = panels(ax, 2, (4.4, 3.8))
    if found._kind == "number":
        _numbers(axes[0], last, y, weights, readable(found._response_name))
    elif found._kind == "classes":
        _classes(axes[0], predicted, y, weights)
    else:
        _survival(axes[0], observed)
    _selection(axes[1], found._frequencies, found._has_background)
    return figure
