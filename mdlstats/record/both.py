"""A fit with ``zeros=`` as one model of two linear predictors: their joint covariance, and their joint record."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..families.interface.family import INFINITE_DF
from ..families.zeros import BesideZeros, Overall
from ..fitting.zero_mixture import LOGIT, MEAN, expected_information, information_along
from ..numerics import RANK_TOLERANCE, TINY, Floats, Indices
from .aliases import Aliases
from .components import Component, find_component
from .components.ridge import Ridge
from .corrections import Rubin
from .predictor import Predictor
from .record import Record
from .uncertainty import Uncertainty

_MOST_CORRELATED = 0.995


def _root(covariance: Floats, power: float = 0.5) -> Floats:
    """Of the matrix, or with a ``power`` of -0.5 of its inverse. The columns' units cost it no accuracy."""
    sizes = np.sqrt(np.maximum(covariance.diagonal(), TINY))
    values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    kept = values > RANK_TOLERANCE**2
    return sizes[:, None] ** (2 * power) * ((vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T)


def _stretch(old: Floats, new: Floats) -> Floats:
    """The map of errors with one covariance to errors with another that does not depend on how the terms are coded."""
    whitening = _root(old, -0.5).T
    values, vectors = np.linalg.eigh(whitening @ new @ whitening.T)
    return _root(old) @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T @ whitening


def with_cross_covariance(values: Record, zeros: Record) -> tuple[Record, Record]:
    """An unpenalised fit's errors allow for the other predictor already, and a penalised fit's are widened here.

    Robust errors keep the model's own correlations between the two predictors.
    """
    family = values.family
    assert isinstance(family, BesideZeros)
    response = values.response
    of_values, of_zeros = values.uncertainty.covariance, zeros.uncertainty.covariance
    roots = _root(of_values), _root(of_zeros)
    if values.is_penalised:
        between = expected_information(*family.arguments(response, values.linear))[MEAN, LOGIT]
        products = (roots[0].T @ values.design * (between * response.frequencies)) @ (
            roots[1].T @ zeros.design
        ).T
        left, shares, right = np.linalg.svd(products, full_matrices=False)
        shares = np.minimum(shares, _MOST_CORRELATED)
        left, right = roots[0] @ left, roots[1] @ right.T
        gains = shares / (1 - shares**2)
        values = values.with_covariance(of_values + (left * gains * shares) @ left.T)
        zeros = zeros.with_covariance(of_zeros + (right * gains * shares) @ right.T)
        return replace(values, cross=-(left * gains) @ right.T), zeros
    by_row = family.row_slopes(response, values.linear).information * response.frequencies
    inverse = _root(information_along(*family.columns(values.design, zeros.design), by_row), -0.5)
    model = inverse @ inverse.T
    first, second = slice(len(roots[0])), slice(len(roots[0]), len(roots[0]) + len(roots[1]))
    cross = _stretch(model[first, first], of_values) @ model[first, second]
    return replace(values, cross=cross @ _stretch(model[second, second], of_zeros).T), zeros


def with_cross_like(model: Record, values: Record, zeros: Record) -> Record:
    """Two predictors with new covariances, and between them the correlations that those of ``model`` have."""
    assert model.zeros is not None
    left = _stretch(model.uncertainty.covariance, values.uncertainty.covariance)
    right = _stretch(model.zeros.uncertainty.covariance, zeros.uncertainty.covariance)
    return replace(values, second=zeros, cross=left @ model.cross @ right.T)


def _places(first: Predictor, second: Predictor) -> tuple[Indices, Indices]:
    """Of each one's coefficients among the shared intercept, both sets of terms, and then both backgrounds."""
    shown = [one.n_shown - one.n_intercepts for one in (first, second)]
    hidden = [len(one.coefficients) - one.n_shown for one in (first, second)]
    runs = np.split(1 + np.arange(sum(shown + hidden)), np.cumsum(shown + hidden)[:-1])
    return np.r_[np.arange(first.n_intercepts), runs[0], runs[2]], np.r_[0, runs[1], runs[3]]


def _both_ridges(first: Predictor, second: Predictor) -> tuple[Component, ...]:
    """Return one ridge with a row of slopes for each predictor, or nothing if neither has any."""
    ridges = [find_component(predictor.components, Ridge) for predictor in (first, second)]
    present = {row: lines for row, lines in enumerate(ridges) if lines is not None}
    if not present:
        return ()
    labels = pd.Index(
        [label for lines in present.values() for label in lines.labels], tupleize_cols=False
    ).unique()
    slopes, spans, (means, fills, sds) = (
        np.zeros((2, len(labels))),
        np.zeros((2, len(labels))),
        np.zeros((3, len(labels))),
    )
    for row, lines in present.items():
        own = labels.get_indexer(lines.labels)
        slopes[row, own], spans[:, own], means[own], sds[own] = (
            lines.slopes,
            lines.spans,
            lines.means,
            lines.sds,
        )
        fills[own] = np.nan if lines.fills is None else lines.fills
    variance = sum(lines.variance for lines in present.values())
    return (Ridge(labels, slopes, means, spans, fills, variance, sds),)


def _both_aliases(
    first: Predictor, second: Predictor, places: tuple[Indices, Indices], size: int
) -> Aliases | None:
    parts = []
    sizes = np.ones(size)
    for predictor, own, first_term in ((first, places[0], 0), (second, places[1], len(first.terms))):
        if (aliases := predictor.aliases) is not None:
            slopes = np.zeros((len(aliases.terms), size))
            slopes[:, own] = aliases.slopes
            sizes[own] = aliases.sizes
            parts.append((aliases.terms + first_term, aliases.columns, slopes, aliases.tolerances))
    if not parts:
        return None
    terms, columns, slopes, tolerances = map(np.concatenate, zip(*parts, strict=True))
    return Aliases(terms, columns, slopes, tolerances, sizes)


def _join_uncertainties(values: Record, zeros: Record, order: Indices, size: int) -> Uncertainty:
    """Return the uncertainty of ``size`` coefficients, among which ``order`` places those of the two predictors."""

    def place(matrix: Floats) -> Floats:
        placed = np.zeros((size, size))
        placed[np.ix_(order, order)] = matrix
        return placed

    first, second, cross = values.uncertainty, zeros.uncertainty, values.cross
    assert cross is not None
    covariance = np.block([[first.corrected_covariance, cross], [cross.T, second.corrected_covariance]])
    joint = replace(first, covariance=place(covariance), residual_df=INFINITE_DF, corrections=())
    pooled = [one for one in (*first.corrections, *second.corrections) if isinstance(one, Rubin)]
    if not pooled:
        return joint
    between = block_diag(*(one.between for one in pooled))
    return joint.corrected_by(Rubin(pooled[0].n_tables, place(between)))


def overall(values: Record, zeros: Record) -> Record:
    """The record whose mean is that of the response. It serves for effects, and has no coefficients to show."""
    first, second = values.predictor, zeros.predictor
    places = _places(first, second)
    size = int(max(own.max(initial=0) for own in places)) + 1
    coefficients = np.zeros((2, size))
    coefficients[0, places[0]], coefficients[1, places[1]] = first.coefficients, second.coefficients
    predictor = Predictor(
        first.terms + second.terms,
        True,
        coefficients,
        first.background + second.background,
        _both_ridges(first, second),
        aliases=_both_aliases(first, second, places, size),
    )
    a, b = len(first.terms), len(second.terms)
    rows = replace(
        values.training,
        response=replace(values.response, offset=None),
        values=[*values.values[:a], *zeros.values[:b], *values.values[a:], *zeros.values[b:]],
        of_components=np.array(
            [
                values.of_components[0] + values.response.offsets,
                zeros.of_components[0],
                values.of_components[-1],
            ]
        ),
        inputs=values.training.inputs | zeros.training.inputs,
    )
    return replace(
        values,
        family=Overall(),
        predictor=predictor,
        uncertainty=_join_uncertainties(values, zeros, np.r_[2 * places[0], 2 * places[1] + 1], 2 * size),
        rows=rows,
        second=None,
        cross=None,
    )
