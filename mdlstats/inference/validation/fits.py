"""What a fit predicts for some of the rows, and the fit of one fold."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from ...combinations import ADDITIVE_ERRORS, PROPORTIONS
from ...design import Design, Response, Table
from ...design.response import Partner
from ...errors import MDLError, collected, warn
from ...families import Family
from ...families.interface.family import Density
from ...families.shared.survival import Survival
from ...numerics import TINY, Floats, Indices
from ...progress import showing
from ...record.new_rows import Expected, given, on_table, response_quantile
from ...record.record import Record
from ...selection import pipeline
from ...selection.state import Analysis
from .folds import Fold

_NODES = 15  # of the quadrature over a new group's effect
_COVERED = 0.95


@dataclass(frozen=True)
class Predicted:
    """For the rows that could be predicted. One with a level that the fit never saw cannot."""

    rows: Indices
    response: Response  # with the precisions that the fit expects
    family: Family
    linear: Floats
    mean: Floats  # with a row for each class of the whole table, if there are classes
    losses: Floats | None
    is_covered: Floats | None
    coefficients: dict[Hashable, dict[Hashable, float]]  # by chosen term; none of a curve's
    warnings: tuple[str, ...] = ()  # that predicting gave, which say why any row is lacking


def is_number(family: Family) -> bool:
    return (
        isinstance(family, Density) and not isinstance(family, Survival) and PROPORTIONS not in family.traits
    )


def _by_class(family: Family, mean: Floats, classes: tuple[Hashable, ...]) -> Floats:
    """A class that a fold lacked has no probability."""
    filled = np.zeros((len(classes), mean.shape[1]))
    filled[[classes.index(name) for name in family.layout.outcomes]] = mean
    return filled


def _with_predictive_precision(record: Record, response: Response, expected: Expected) -> Response:
    """A penalised fit may be so flexible that its own error is a large part of what it expects of a new row."""
    if not record.is_penalised or ADDITIVE_ERRORS not in record.family.traits:
        return response
    share = expected.of_mean(record)[1] / record.family.noise.residual**2
    return replace(response, precision=1 / (1 / response.precisions + share))


def _losses(record: Record, response: Response, expected: Expected, mean: Floats) -> Floats | None:
    family = record.family
    linear = expected.linear
    if family.layout.outcomes:
        return -response.precisions * np.log(
            np.maximum(mean[response.y.astype(int), np.arange(mean.shape[1])], TINY)
        )
    if not isinstance(family, Density):
        return None
    if not record.predictor.group_counts:
        return family.lengths(_with_predictive_precision(record, response, expected), linear)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    lengths = np.array([family.lengths(response, linear + node * np.sqrt(expected.beyond)) for node in nodes])
    return -logsumexp(-lengths, axis=0, b=weights[:, None] / weights.sum())


def _coefficients(record: Record) -> dict[Hashable, dict[Hashable, float]]:
    parameters = record.parameters
    names = parameters.texts if parameters.names.nlevels > 1 else list(parameters.names)
    return {
        term.name: {} if term.shape == "smooth" else {names[i]: float(parameters.values[i]) for i in places}
        for term, places in zip(record.predictor.terms, parameters.of_terms, strict=True)
    }


def predicted(record: Record, design: Design, fold: Fold) -> Predicted:
    """``design`` is that of the whole table."""
    table: Table = design.catalogue.table
    positions = np.arange(table.n_rows)[design.positions][fold.rows]
    expected = on_table(record, table).take(positions)
    is_known = np.isfinite(np.atleast_2d(expected.linear)).all(axis=0)
    if classes := design.response.classes:  # a fit gives no chance at all to a class that it never saw
        seen = [classes.index(name) for name in record.family.layout.outcomes]
        is_unseen = ~np.isin(design.response.y[fold.rows], seen)
        for code in np.unique(design.response.y[fold.rows][is_unseen]).astype(int):
            warn(
                f"{record.response_name} is {classes[code]!r} only in rows that one fold holds out. Merge that class."
            )
        is_known &= ~is_unseen
    known = np.flatnonzero(is_known & np.isfinite(expected.precision + expected.chance_of_zero))
    response = replace(design.response.take(fold.rows), counts=fold.counts, groupings=(), series=None).take(
        known
    )
    expected = given(expected.take(known), response.offsets, response.precisions)
    if record.spread or record.predictor.models_autocorrelation:
        response = replace(response, precision=expected.precision)
    response = replace(response, partner=Partner.held(expected.zeros.linear) if expected.zeros else None)
    family = record.family
    linear = expected.linear
    mean = family.checks.fitted(response, linear)
    if family.layout.outcomes:
        mean = _by_class(family, mean, design.response.classes)
    is_covered = None
    if isinstance(family, Density) and is_number(family):
        about = expected.of_mean(record), expected.precision, record.df_scale
        lower, upper = (
            response_quantile(family, record.residual_table, level, *about, expected.chance_of_zero)
            for level in ((1 - _COVERED) / 2, (1 + _COVERED) / 2)
        )
        is_covered = (lower <= response.y) & (response.y <= upper)
    losses = _losses(record, response, expected, mean)
    return Predicted(
        fold.rows[known], response, family, linear, mean, losses, is_covered, _coefficients(record)
    )


def fit_fold(analysis: Analysis, fold: Fold) -> Predicted | str:
    """Every step is made again without the fold. If that fails, the reason."""
    counts = analysis.design.as_given.response.frequencies.copy()
    counts[fold.rows] -= fold.counts
    try:
        with showing(False, ""), collected():
            record = pipeline.fit(analysis.learning_from(counts))[0]
        with collected() as warnings:
            found = predicted(record, analysis.design.as_given, fold)
    except MDLError as error:
        return str(error)
    return replace(found, warnings=tuple(warnings))
