"""What a penalised fit may say of rows that lie beyond its data."""

from dataclasses import replace

import numpy as np

from ..combinations import ADDITIVE_ERRORS
from ..numerics import Floats, Indices, sample_of_rows
from .predictor import Term
from .record import Record

_MOST_ROWS = 2000
# Predictions may go beyond those of the training rows by this share of their range.
_BEYOND_THE_FITTED = 0.25


def _spread(values: Floats, counts: Floats) -> float:
    """Return the standard deviation of a vector, or the root mean square of those of several."""
    centred = np.atleast_2d(values) - np.average(np.atleast_2d(values), axis=1, weights=counts)[:, None]
    return float(np.sqrt(np.average(centred**2, axis=1, weights=counts).mean()))


def _with_typical_slope(record: Record, i: int, rows: Indices) -> Term:
    """Give a term of one number the spread of its effect over the spread of that number."""
    predictor = record.predictor
    term = predictor.all_terms[i]
    if not term.has_curve or term.variables[0].span is None:
        return term
    values = record.values[i][0][rows]
    counts = record.response.frequencies[rows]
    effect = term.combined([values], predictor.coefficients[..., predictor.all_places[i]])
    spread = _spread(values, counts)
    return replace(term, typical_slope=_spread(effect, counts) / spread) if spread else term


def _limits(record: Record) -> tuple[float, float] | None:
    """Interactions can swing without bound at a combination of values that no training row comes near."""
    terms = record.predictor.all_terms
    is_searched = not record.search.features.isdisjoint({"interactions=True", "interactions='all'"})
    has_interactions = is_searched and any(len(term.variables) > 1 for term in terms)
    # A line that was forced in goes on beyond its range, as the user expects of it.
    has_free_line = any(
        v.kind in ("number", "date") and v.span is None for one in terms for v in one.variables
    )
    if ADDITIVE_ERRORS not in record.family.traits or not has_interactions or has_free_line:
        return None
    fitted = record.predictor.combined(record.values, len(record.index))
    margin = _BEYOND_THE_FITTED * np.ptp(fitted)
    return float(fitted.min() - margin), float(fitted.max() + margin)


def prepare_extrapolation(record: Record) -> Record:
    """Store how fast each curve may go on moving beyond its range, and the limits of the predictions."""
    if not record.is_penalised:
        return record
    predictor = record.predictor
    rows = np.flatnonzero(record.inliers)
    rows = rows[sample_of_rows(len(rows), _MOST_ROWS)]
    terms = [_with_typical_slope(record, i, rows) for i in range(len(predictor.all_terms))]
    n_shown = len(predictor.terms)
    predictor = replace(predictor, terms=terms[:n_shown], background=terms[n_shown:], limits=_limits(record))
    return replace(record, predictor=predictor, second=record.second and prepare_extrapolation(record.second))
