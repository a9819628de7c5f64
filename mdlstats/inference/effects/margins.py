"""Average marginal effects, as statsmodels gives them, but through all of a variable's terms."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...design.catalogue import labelled
from ...errors import MDLError, listing, warn
from ...numerics import TINY, Floats
from ...options import check_choice, check_flag
from ...record.aliases import is_departed
from ...record.record import Record
from .averaged_record import to_average
from .counterfactual import Counterfactual
from .slopes import slopes_along

_STEP = 1e-5  # of a central difference, relative to the linear predictor
HEADINGS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}


class _Direction(NamedTuple):
    """How the parts of the linear predictor move with one variable."""

    name: Hashable
    over: Counterfactual  # the rows that have such a slope
    slopes: Floats
    values: Floats  # of the variable
    ends: tuple[Floats, Floats] | None = None  # the parts at its two values, if it has only two
    note: str | None = None
    is_estimable: bool = True


def _is_estimable(counterfactual: Counterfactual, label: Hashable, one: Any, other: Any) -> bool:
    """Say whether the data determine the change from one value of a column to another, in every row."""
    if counterfactual.record.predictor.aliases is None:
        return True
    settings = [{label: one}, {label: other}]
    before, after = (counterfactual.departures(own, counterfactual.changed(own)) for own in settings)
    return not is_departed(after - before).any()


def _levels(counterfactual: Counterfactual, label: Hashable) -> Iterator[_Direction]:
    column = counterfactual.training(label)
    first = counterfactual.reference(label)
    reference = counterfactual.changed({label: first})
    for level in counterfactual.levels(label):
        if level != first:
            changed = counterfactual.changed({label: level})
            yield _Direction(
                f"{label}[T.{level}]",
                counterfactual,
                changed - reference,
                (column == level).to_numpy(float, na_value=0),
                (reference, changed),
                is_estimable=_is_estimable(counterfactual, label, first, level),
            )


def _number(counterfactual: Counterfactual, label: Hashable, dummy: bool) -> _Direction:
    """A gap has no slope, so the average is over the rows that have a value."""
    known = counterfactual.on(np.flatnonzero(counterfactual.training(label).notna()))
    column = known.training(label)
    is_time = column.dtype.kind in "mM"
    values = np.full(len(column), np.nan) if is_time else column.to_numpy(float)
    is_dummy = np.isin(values, [0, 1]).all()
    over = counterfactual if is_dummy and dummy else known
    ends = (over.changed({label: 0.0}), over.changed({label: 1.0})) if is_dummy else None
    slopes, is_vertical = slopes_along(known, label)
    note = None
    if is_vertical.any():
        note = (
            f"The slope along {label} is infinite in {known.counts[is_vertical].sum():,.0f} row(s), which take the "
            "slope to the next value instead."
        )
    elif not slopes.any() and ends is not None:
        slopes = ends[1] - ends[0]
    elif not slopes.any():
        note = (
            f"{label} acts only through steps, so its slope is zero. For their sizes, use effect({label!r})."
        )
    return _Direction(
        label, over, slopes, values, ends, note, _is_estimable(known, label, column.min(), column.max())
    )


def _effect(direction: _Direction, at: str, method: str, dummy: bool) -> tuple[Floats, Floats, Floats]:
    """For each class, or for the one mean: the effect, its gradient along the parameters, and any error beyond
    those.
    """
    counterfactual = direction.over
    family = counterfactual.record.family
    shares = counterfactual.shares

    def placed(values: Floats) -> Floats:
        return np.broadcast_to((values @ shares)[..., None], values.shape) if at == "mean" else values

    def outcome(linear: Floats) -> Floats:
        mean = np.atleast_2d(family.mean(linear))
        return np.log(mean) if method.startswith("ey") else mean

    def slope(linear: Floats) -> Floats:
        return family.mean_slopes(linear) / (
            np.atleast_2d(family.mean(linear))[:, None] if method.startswith("ey") else 1
        )

    if dummy and direction.ends is not None:
        parts = []
        for changed in direction.ends:
            linear = placed(counterfactual.linear_with(changed))
            weights = shares * slope(linear)
            errors = counterfactual.line_errors(changed, weights)
            parts.append((outcome(linear) @ shares, counterfactual.gradient(changed, weights), errors))
        return parts[1][0] - parts[0][0], parts[1][1] - parts[0][1], parts[1][2] - parts[0][2]
    linear = placed(counterfactual.linear)
    slopes = placed(direction.slopes) * (placed(direction.values) if method.endswith("ex") else 1)
    moves = (counterfactual.coefficients @ slopes).reshape(linear.shape)
    step = (
        _STEP
        * np.atleast_2d(1 + np.abs(linear)).max(axis=0)
        / np.maximum(np.atleast_2d(np.abs(moves)).max(axis=0), TINY**0.5)
    )
    bend = (slope(linear + step * moves) - slope(linear - step * moves)) / (2 * step)
    weights = shares * slope(linear)
    products = (shares * bend) @ counterfactual.design.T
    products[..., counterfactual.places] += weights @ slopes[: len(counterfactual.places)].T
    gradient = family.layout.along_parameters(products.swapaxes(-1, -2))
    return (weights * moves).sum(axis=(1, 2)), gradient, counterfactual.line_errors(slopes, weights)


def margins(
    record: Record, at: str, method: str, dummy: bool
) -> tuple[Floats, Floats, pd.Index, Floats, tuple[str, ...]]:
    """The effects, their covariance, their names, their degrees of freedom, and any notes."""
    check_choice("at", at, ("overall", "mean"))
    check_choice("method", method, HEADINGS)
    check_flag("dummy", dummy)
    record = to_average(record)
    if method.startswith("ey") and record.mean.min() <= 0:
        raise MDLError(
            f"method={method!r} takes the logarithm of the fitted values, and some are not positive. Use 'dydx'."
        )
    names = []
    notes = []
    lost = []
    effects = [np.empty(0)]
    errors = [np.empty(0)]
    gradients = [np.empty((0, len(record.uncertainty.covariance)))]
    for label in record.predictor.all_columns:
        if not record.has_column(label) and label not in record.predictor.shown_columns:
            continue
        counterfactual = Counterfactual(record, [label]).affordable()
        is_factor = counterfactual.is_factor(label)
        for direction in (
            _levels(counterfactual, label) if is_factor else [_number(counterfactual, label, dummy)]
        ):
            effect, gradient, error = _effect(direction, at, method, dummy)
            if not direction.is_estimable:
                lost.append(direction.name)
                effect, error = np.full((2, len(effect)), np.nan)
            errors.append(error)
            notes += [direction.note] if direction.note else []
            names.append(direction.name)
            effects.append(effect)
            gradients.append(gradient)
    if lost:
        notes.append(
            f"Not estimable, and so NaN: {listing(lost)}. The reason is that {record.predictor.reason_for_aliases}."
        )
        warn(notes[-1])
    jacobian = np.concatenate(gradients)
    covariance = jacobian @ record.uncertainty.corrected_covariance @ jacobian.T + np.diag(
        np.concatenate(errors) ** 2
    )
    index = labelled(names)
    if classes := list(record.family.layout.outcomes):
        index = pd.MultiIndex.from_arrays(
            [index.repeat(len(classes)), labelled(classes * len(names))], names=["term", "class"]
        )
    return np.concatenate(effects), covariance, index, record.uncertainty.compute_dfs(jacobian), tuple(notes)
