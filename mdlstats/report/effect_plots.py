"""Each term's effect, with its band, partial residuals and a rug."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..inference.effects import partial_effects
from ..inference.effects.partial_effects import Curve
from ..numerics import Floats
from ..options import as_names
from ..record.predictor import Term
from ..record.record import Record
from . import coverage, joint_plots
from .canvas import BLUE, GREY, RED, band, heading, level_ticks, panels, points, rug, say_empty, thinned
from .labels import label, labels, readable

# What a panel shows: a term, by its position, or a column of the table.
_Subject = int | tuple[Hashable]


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


def _two_values(record: Record, name: Hashable, training: Any) -> Any:
    """A number's values, if it has only two. What its gaps were filled with is not one of them."""
    values = record.column(name).dropna().to_numpy() if record.has_column(name) else training
    distinct = np.unique(values) if values.dtype.kind in "fiu" else ()
    return distinct if len(distinct) == 2 else None


def _as_levels(record: Record, curve: Curve) -> Curve:
    """A number with two values is drawn as a factor is. They are the ends of its grid."""
    if curve.is_factor or (ends := _two_values(record, curve.name, curve.training)) is None:
        return curve
    places = (np.asarray(curve.training, dtype=float) - float(ends[0])) / (float(ends[1]) - float(ends[0]))
    return replace(curve, frame=curve.frame.iloc[[0, -1]], is_factor=True, training=places)


def _panel(ax: Any, record: Record, curve: Curve, term: Term | None, working: Floats | None) -> None:
    curve = _as_levels(record, curve)
    rows = thinned(len(record.index))
    frame = curve.frame
    x = curve.training[rows]
    if curve.is_factor:
        x = x + np.random.default_rng(0).uniform(-0.2, 0.2, len(x))
        points(ax, np.arange(len(frame)), frame["effect"], frame)
        level_ticks(ax, frame["x"].tolist())
    else:
        band(ax, frame["x"], frame, BLUE, 0.25)
        ax.plot(frame["x"], frame["effect"], color=BLUE, linewidth=2, zorder=3)
        rug(ax, x)
    residuals = np.empty(0) if working is None else (curve.contribution + working)[rows]
    limits = _limits(np.r_[frame["lower"], frame["upper"]], residuals)
    if working is not None:
        _residuals(ax, x, residuals, limits)
        if (is_apart := ~record.inliers[rows]).any():
            ax.scatter(x[is_apart], residuals[is_apart], s=22, marker="x", color=RED, zorder=4)
    variable = curve.name if record.has_column(curve.name) else readable(curve.name)
    name = f"effect of {label(variable, 22, 1)}"
    if term is not None and term.is_smooth and not curve.is_total:
        shape = "linear" if len(term.independent) == 1 else f"{round(term.df, 1):g} df"
        name = f"{label(readable(term.name), 22, 1)}, {shape}"
    ax.set(xlabel=label(variable), ylabel=f"{name} (centred)", ylim=limits)


def _joint_panel(ax: Any, record: Record, i: int) -> None:
    term = record.predictor.all_terms[i]
    effect = partial_effects.joint_effect(record, i, None, 0.05)
    variables = [term.variables[position] for position in partial_effects.axes_of(term)]
    values = [record.values[i][position] for position in partial_effects.axes_of(term)]
    names = [readable(variable.name) if variable.expression else variable.name for variable in variables]
    is_discrete = [variable.kind in ("factor", "flag") for variable in variables]
    for j, axis in enumerate(("x", "by")):
        if not is_discrete[j] and len(np.unique(values[j])) == 2:
            effect = effect[effect[axis].isin([effect[axis].min(), effect[axis].max()])]
            is_discrete[j] = True
    if is_discrete == [True, False]:
        effect = effect.rename(columns={"x": "by", "by": "x"})
        names.reverse()
    title = label(f"{readable(term.name)} (centred)", 30)
    if any(is_discrete):
        joint_plots.by_level(ax, effect, names, title, all(is_discrete))
    else:
        joint_plots.surface(ax, effect, values, names, title, is_centred=True)


def _named(record: Record, name: Hashable) -> _Subject:
    """A column may move the predictions without a term of its own."""
    predictor = record.predictor
    with_terms = {term.columns for term in predictor.all_terms}
    is_bare = name in predictor.all_columns and (name,) not in with_terms
    return (name,) if is_bare else partial_effects.position_of(record, name)


def _draw(ax: Any, record: Record, subject: _Subject, equation: int, working: Floats | None) -> None:
    own = record.equations[equation]
    if isinstance(subject, tuple):
        _panel(ax, record, partial_effects.column_curve(record, *subject, equation), None, working)
    elif (term := record.predictor.all_terms[subject]).is_joint:
        _joint_panel(ax, own, subject)
    else:
        _panel(ax, record, partial_effects.curve(own, subject, None, 0.05, with_level=True), term, working)


def _by_default(record: Record, ax: Any) -> tuple[list[_Subject], int]:
    chosen = partial_effects.plottable(record)
    terms = record.predictor.all_terms
    # The effect of a column's gaps does not show that of its values.
    of_values = [term for term in terms if not all(variable.marks_gaps for variable in term.variables)]
    covered = [
        column
        for term in (terms[i] for i in chosen)
        for column in term.columns
        if not term.variables[0].marks_gaps or not any(column in other.columns for other in of_values)
    ]
    each = len(record.equations)
    more, n_left_out = coverage.beyond(record, covered, each * len(chosen), ax, each)
    return [*chosen, *((column,) for column in more)], n_left_out


def partial(record: Record, names: Any, ax: Any, residuals: bool) -> Any:
    """Each panel has its own vertical scale, so that a large effect does not flatten the others."""
    layout = record.family.layout
    working = np.atleast_2d(record.family.checks.working_residuals(record.response, record.linear))
    named = [_named(record, name) for name in as_names(names)]
    subjects, n_left_out = (named, 0) if named else _by_default(record, ax)
    figure, axes = panels(ax, max(len(subjects) * len(record.equations), 1))
    if not subjects:
        say_empty(axes[0], "No chosen term is a function\nof one variable.")
        axes[0].set(xlabel="variable", ylabel="effect")
    for panel, (subject, j) in zip(axes, product(subjects, range(len(working))), strict=False):
        _draw(panel, record, subject, j, working[j] if residuals and not layout.equations else None)
        if layout.equations:
            classes = labels(layout.outcomes, 18)
            heading(panel, f"{classes[j + 1]} against {classes[0]}")
    coverage.say_left_out(axes[-1], n_left_out, ax is None)
    return figure
