"""A fit's leave-one-out residuals, as a table for its prediction intervals."""

from dataclasses import replace

import numpy as np

from ..combinations import ADDITIVE_ERRORS
from ..design.repeats import number_fitted_rows
from ..numerics import Floats, Indices, sample_of_rows
from .covariance import variances
from .record import Record
from .residual_table import ResidualTable

_ROWS = (2000, 8000)  # the fewest and the most, as the design is wide or narrow
_MOST_CELLS = 5_000_000
# A leverage may be rough. So beyond this one, it takes no residual further than so many standard deviations.
_HIGH_LEVERAGE = 0.98
_FURTHEST = 4.0
# Leaving a row out does not undo the choices that it had a part in. Each is allowed for as if it had used so many rows.
_ROWS_PER_CHOICE = 1.5
_CHOICES_BESIDE_TERMS = 3


def _observations(record: Record, most: int) -> tuple[Indices, Floats]:
    """Return the rows of a sample of the observations, and what each is worth.

    A frequency counts as that many rows. Repeats that the fit discounts are left out together, and so count as one.
    """
    response = record.response
    rows = np.flatnonzero(record.inliers)
    counts = response.frequencies[rows]
    if record.sizes.observation_weight < 1:
        repeats = number_fitted_rows(response.y[rows], record.linear[rows])
        rows, counts = rows[np.unique(repeats, return_index=True)[1]], np.bincount(repeats, counts)
    elif record.sizes.has_frequencies and not response.is_sampled and not (counts % 1).any():
        total = int(counts.sum())
        places = np.arange(total) if total <= most else np.asarray(sample_of_rows(total, most))
        rows = rows[np.searchsorted(np.cumsum(counts), places, "right")]
        return rows, np.ones(len(rows))
    sample = sample_of_rows(len(rows), most)
    return rows[sample], counts[sample]


def with_residual_table(record: Record) -> Record:
    """For errors that add to independent rows' predictions. Other fits keep their family's intervals."""
    predictor = record.predictor
    if (
        ADDITIVE_ERRORS not in record.family.traits
        or record.is_dependent
        or record.spread
        or not record.is_penalised
    ):
        return record
    rows, counts = _observations(
        record, int(np.clip(_MOST_CELLS // len(record.uncertainty.covariance), *_ROWS))
    )
    response = record.response.take(rows)
    design = record.design_on(rows)
    linear = predictor.coefficients @ design + record.of_components[0, rows] + response.offsets
    noise = record.family.noise.residual**2 / response.precisions
    variance = variances(design, record.uncertainty.covariance) + record.of_components[-1, rows]
    # A wide background's variance is that on a new row.
    most = np.clip(1 - (response.y - linear) ** 2 / noise / _FURTHEST**2, _HIGH_LEVERAGE, 1 - 1e-9)
    leverage = np.minimum(variance / (noise + variance if predictor.background_columns else noise), most)
    errors = (response.y - linear) / (1 - leverage)
    choices = _ROWS_PER_CHOICE * (len(predictor.terms) + _CHOICES_BESIDE_TERMS)
    residuals = errors * np.sqrt(
        response.precisions * (1 - leverage) * (1 + choices / record.sizes.observations)
    )
    # On a row that is no landmark, part of the residual is the joint background's, and an interval adds that itself.
    residuals /= np.sqrt(1 + predictor.unexplained(design) * (1 - leverage) / noise)
    table = ResidualTable.of(record.family.noise.residual, response.y - errors, residuals, counts)
    return replace(record, residual_table=table)
