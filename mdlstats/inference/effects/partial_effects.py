"""One term's part of the predictor: its curve, its band, and a test of the whole term."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...design.bases.splines import Spline
from ...design.catalogue import labelled
from ...design.encoders import Variable
from ...errors import MDLError, warn
from ...families import refit
from ...formula import normalised
from ...numerics import Floats
from ...record.aliases import is_departed
from ...record.components import Line
from ...record.covariance import critical_value, variances
from ...record.predictor import Term
from ...record.record import Record
from .average_effects import grid_of
from .counterfactual import Counterfactual, why_unused

_GRID_POINTS = 200
_GRID_POINTS_OF_A_SURFACE = 60


def position_of(record: Record, name: Hashable) -> int:
    """A chosen term by its name; a term of one column also answers to that column's."""
    terms = record.predictor.all_terms
    for spelling in (name, f"s({name})"):
        for i, term in enumerate(terms):
            if normalised(str(term.name)) == normalised(str(spelling)):
                return i
    for i, term in enumerate(terms):
        if list(map(str, term.columns)) == [str(name)]:
            return i
    raise MDLError(
        f"{name!r} is not among the chosen terms. {why_unused(record, name, [term.name for term in terms])}"
    )


def _shortfall(record: Record, i: int, values: Floats, effect: Floats) -> Floats | float:
    """How far a curve lies from the fit of a larger basis.

    The codelength stops adding coefficients while the curve is still biased by about its standard error. A
    band that ignored this would cover about three quarters of a sine wave instead of 95%.
    """
    larger_basis = record.predictor.all_terms[i].larger_basis
    place = record.predictor.all_places[i]
    predictor = record.predictor
    if larger_basis is None or record.df_resid <= larger_basis.width(predictor.all_terms[i].variables[0]):
        return 0.0
    others = np.delete(record.design, place, axis=0)[predictor.n_intercepts :]
    basis = larger_basis.columns(record.values[i][0])
    weights = record.response.weights * record.inliers
    found = refit(
        record.family.bind(
            record.inlier_response.with_offset(
                (record.response.offsets + record.of_components[0])[record.inliers]
            )
        ),
        np.concatenate([others, basis])[:, record.inliers],
    )
    coefficients = np.zeros(len(others) + len(basis))
    coefficients[found.independent] = found.coefficients(found.fit.coordinates)[predictor.n_intercepts :]
    centre = np.average(basis, axis=1, weights=weights if predictor.intercept else record.response.counts)
    return coefficients[len(others) :] @ (larger_basis.columns(values) - centre[:, None]) - effect


def _grid(variable: Variable, training: Floats, at: Any, size: int) -> tuple[Any, Floats]:
    """Values to show, and as the encoder takes them."""
    if variable.kind in ("factor", "flag"):
        if at is not None:
            raise MDLError(f"at= applies to numbers, and {variable.name} is a factor.")
        levels = list(variable.levels) or [False, True]
        return levels, np.arange(len(levels), dtype=float)
    values = (
        np.linspace(training.min(), training.max(), size)
        if at is None
        else np.asarray(at, dtype=float).ravel()
    )
    return values, values


def _parts(record: Record, i: int) -> list[tuple[Term, slice]]:
    """A chosen term, and whatever else of it lies in the background."""
    predictor = record.predictor
    pairs = zip(predictor.all_terms, predictor.all_places, strict=True)
    return [(term, place) for term, place in pairs if term.name == predictor.all_terms[i].name]


def _effect(record: Record, i: int, values: list[Floats]) -> tuple[Floats, Floats]:
    """The term's centred contribution at these values of its variables, and its variance."""
    parts = _parts(record, i)
    design = np.concatenate([term.centred(term.encoder.combine(values)) for term, _ in parts])
    places = np.concatenate([np.arange(place.start, place.stop) for _, place in parts])
    covariance = record.uncertainty.corrected_covariance[np.ix_(places, places)]
    return record.predictor.coefficients[places] @ design, variances(design, covariance)


def _banded(
    record: Record, where: dict[str, Any], effect: Floats, variance: Floats, alpha: float
) -> pd.DataFrame:
    error = np.sqrt(variance)
    reach = critical_value(record.uncertainty.df, alpha) * error
    return pd.DataFrame(
        where | {"effect": effect, "se": error, "lower": effect - reach, "upper": effect + reach}
    )


def axes_of(term: Term) -> list[int]:
    """The positions of a joint term's variables: that along the axis, and then the other. A number goes first."""
    return sorted(range(2), key=lambda position: term.variables[position].kind in ("factor", "flag"))


def joint_effect(record: Record, i: int, at: Any, alpha: float) -> pd.DataFrame:
    term = record.predictor.all_terms[i]
    first, second = axes_of(term)
    shown, values = _grid(term.variables[first], record.values[i][first], at, _GRID_POINTS_OF_A_SURFACE)
    levels, codes = _grid(term.variables[second], record.values[i][second], None, _GRID_POINTS_OF_A_SURFACE)
    grid = {first: np.tile(values, len(codes)), second: np.repeat(codes, len(values))}
    where = {"x": list(shown) * len(codes), "by": [level for level in levels for _ in values]}
    return _banded(record, where, *_effect(record, i, [grid[0], grid[1]]), alpha)


@dataclass(frozen=True)
class Curve:
    """An effect on a grid, and what a plot needs of the training rows."""

    name: Hashable
    frame: pd.DataFrame
    is_factor: bool
    is_total: bool  # it goes through all of a column's terms
    training: Any  # each row's place along the axis
    contribution: Floats


def _total_column(record: Record, i: int) -> Hashable | None:
    """The one column that a term reads, if the term alone would not show its effect."""
    term = record.predictor.all_terms[i]
    if len(term.columns) != 1 or not record.has_column(term.columns[0]):
        return None
    (label,) = term.columns
    rivals = record.predictor.terms if i < len(record.predictor.terms) else record.predictor.background
    rivals = [*rivals, *(other for other in record.predictor.background if other.encoder.kernel)]
    sharing = [other for other in rivals if other.name != term.name and label in other.columns]
    # Filling's indicator is an effect of the gaps, which no value of the column has.
    sharing = [other for other in sharing if not any(variable.marks_gaps for variable in other.variables)]
    is_alone = term.has_curve and (not sharing or term.variables[0].marks_gaps)
    return None if is_alone else label


def plottable(record: Record) -> list[int]:
    """The terms that each have a panel of their own: of those that share a column, the first."""
    found: dict[Any, int] = {}
    for i, term in enumerate(record.predictor.terms):
        label = _total_column(record, i)
        if term.has_curve or term.is_joint or label is not None:
            found.setdefault((label,) if label is not None else i, i)
    return list(found.values())


def _level_variance(record: Record) -> float:
    return float(record.uncertainty.corrected_covariance[0, 0]) if record.predictor.intercept else 0.0


def _total_curve(record: Record, label: Hashable, at: Any, alpha: float, with_level: bool) -> Curve:
    counterfactual = Counterfactual(record, [label])
    is_factor = counterfactual.is_factor(label)
    if is_factor and at is not None:
        raise MDLError(f"at= applies to numbers, and {label} is a factor.")
    grid = grid_of(counterfactual, label, at, _GRID_POINTS // 2)
    places = counterfactual.places
    some = counterfactual.affordable()
    averaged, departures = [], []
    for value in grid:
        changed = some.changed({label: value})
        averaged.append(changed[: len(places)] @ some.shares)
        departures.append(some.departures({label: value}, changed) @ some.shares)
    is_lost = is_departed(np.array(departures), axis=1)
    some.warn_of_inestimable(is_lost, "effects")
    design = np.where(is_lost, np.nan, np.transpose(averaged))
    coefficients = record.predictor.coefficients[places]
    variance = variances(design, record.uncertainty.corrected_covariance[np.ix_(places, places)])
    frame = _banded(
        record,
        {"x": grid},
        coefficients @ design,
        variance + (_level_variance(record) if with_level else 0),
        alpha,
    )
    column = record.column(label)
    if is_factor:
        training = pd.Index(grid, dtype=object).get_indexer(column.astype(object)).astype(float)
        return Curve(label, frame, True, True, training, np.r_[frame["effect"], np.nan][training.astype(int)])
    order = np.argsort(pd.to_numeric(frame["x"]).to_numpy(float))
    along = pd.to_numeric(pd.concat([frame["x"], column], ignore_index=True)).to_numpy(float)
    contribution = np.interp(along[len(grid) :], along[order], frame["effect"].to_numpy()[order])
    return Curve(label, frame, False, True, column.to_numpy(), contribution)


def curve(record: Record, i: int, at: Any, alpha: float, with_level: bool) -> Curve:
    """``with_level`` adds the intercept's variance, or a line's band would close to nothing at the mean."""
    term = record.predictor.all_terms[i]
    label = _total_column(record, i)
    if label is not None:
        return _total_curve(record, label, at, alpha, with_level)
    if not term.has_curve:
        raise MDLError(
            f"{term.name} is not a function of one variable. Use effect(variable, by=other), or s() for a curve."
        )
    variable = term.variables[0]
    training = record.values[i][0]
    (basis,) = term.encoder.bases
    # A spline's range leaves out the rows that were set apart beyond it.
    fitted = np.clip(training, *basis.span) if isinstance(basis, Spline) else training
    shown, values = _grid(variable, fitted, at, _GRID_POINTS)
    is_outside = ((values < fitted.min()) | (values > fitted.max())).any() and not basis.is_periodic
    if variable.span is not None and is_outside:
        warn(f"Some values lie outside the training range of {term.name}, and are held to it.")
        values = np.clip(values, *variable.span)
    elif term.is_smooth and is_outside:
        warn(f"Some values lie outside the training range of {term.name}; the curve is continued as a line.")
    effect, variance = _effect(record, i, [values])
    variance += _shortfall(record, i, values, effect) ** 2 + (_level_variance(record) if with_level else 0)
    contribution = sum(
        record.predictor.coefficients[place] @ record.design[place] for _, place in _parts(record, i)
    )
    frame = _banded(record, {"x": shown}, effect, variance, alpha)
    return Curve(
        variable.name, frame, variable.kind in ("factor", "flag"), False, training, np.asarray(contribution)
    )


def _line_curve(record: Record, line: Line, label: Hashable, equation: int) -> Curve:
    slope = line.slopes[equation]
    grid = np.linspace(*line.span, _GRID_POINTS)
    distances = grid - line.mean
    variance = (line.standard_error * distances) ** 2 + _level_variance(record.equations[equation])
    frame = _banded(record, {"x": grid}, slope * distances, variance, 0.05)
    training = record.column(label).to_numpy(float, na_value=np.nan)
    return Curve(label, frame, False, True, training, slope * (training - line.mean))


def column_curve(record: Record, label: Hashable, equation: int) -> Curve:
    """For a plot, the effect of a column that has no chosen term of its own."""
    own = record.equations[equation]
    terms = record.predictor.all_terms
    using = [i for i, term in enumerate(terms) if label in term.columns]
    of_values = [i for i in using if not all(variable.marks_gaps for variable in terms[i].variables)]
    if not of_values and (line := record.predictor.find_line(label)):
        return _line_curve(record, line, label, equation)
    using = of_values or using
    if using and all(terms[i].name == terms[using[0]].name and terms[i].columns == (label,) for i in using):
        return curve(own, using[0], None, 0.05, with_level=True)
    return _total_curve(own, label, None, 0.05, with_level=True)


def partial_effect(record: Record, name: Hashable, at: Any, alpha: float) -> pd.DataFrame:
    """The term's contribution, centred over the training rows, with a pointwise band."""
    i = position_of(record, name)
    is_joint = record.predictor.all_terms[i].is_joint
    frames = [
        joint_effect(one, i, at, alpha) if is_joint else curve(one, i, at, alpha, with_level=False).frame
        for one in record.equations
    ]
    frame = pd.concat(frames, ignore_index=True)
    if classes := record.family.layout.equations:
        frame.insert(frame.columns.get_loc("effect"), "class", labelled(list(classes)).repeat(len(frames[0])))
    return frame
