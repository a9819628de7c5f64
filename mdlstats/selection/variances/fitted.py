"""Writing down a mixture fit: the terms that stand out, and the background."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import solve_triangular

from ...design import Design, Encoder
from ...design.bases.splines import shaping_rows
from ...design.encoders import Reader
from ...errors import warn
from ...families import Estimate
from ...numerics import RANK_TOLERANCE, TINY, Floats, Indices, repeated
from ...record.components.ridge import Ridge
from ...record.covariance import variances
from ...record.facts import Background, Note
from ...record.predictor import Predictor, Term
from ..fitted import Fitted, perfection
from ..problem import Problem
from .mode import MixtureFit, null_fit
from .newton import total_edf
from .posterior import Posterior
from .smoothing_correction import compute_smoothing_factor
from .space import HeldTerm

if TYPE_CHECKING:
    from .outcome import MixtureOutcome

_ROWS_TRIED = 50
_TOO_LARGE = (
    "The table is too large in both directions for its columns to share a background, "
    "so only those that stand out are used."
)


def _encoder(design: Design, fit: MixtureFit, term: int) -> Encoder:
    """New values are held to the range of the rows that were fitted, but for a plain line that is forced in."""
    held = fit.space.held[term]
    encoder = design.catalogue.encoder_of_bases(term, held.penalised.bases, kernel=held.penalised.kernel)
    if held.penalised.is_plain:
        return design.catalogue.encoder(term)
    if term in design.forced and not encoder.is_smooth and len(held.means) == 1:
        return encoder
    variables = []
    for variable, basis, values in zip(encoder.variables, encoder.bases, held.penalised.values, strict=True):
        is_held = variable.kind in ("number", "date") and variable.width == 1 and not basis.is_periodic
        if is_held:
            kept = shaping_rows(values, design.response.counts, fit.space.problem.rows)[0]
            variable = replace(variable, span=(float(kept.min()), float(kept.max())))
        variables.append(variable)
    return replace(encoder, variables=tuple(variables))


def _held_values(term: Term, held: HeldTerm, rows: Indices | None) -> list[Floats]:
    """On all rows. Those that were set apart are held to the range as new rows are."""
    pairs = zip(term.variables, held.penalised.values, strict=True)
    return [
        values if variable.span is None or rows is None else np.clip(values, *variable.span)
        for variable, values in pairs
    ]


def _level_centring(term: Term, held: HeldTerm, problem: Problem) -> Floats:
    """What measures a factor's coefficients from their average over the rows.

    Adding the same to every level changes no prediction, so the data say nothing of that direction, and its prior
    variance would swamp every standard error.
    """
    rows = problem.rows
    width = len(term.encoder.column_names)
    centring = np.eye(width)
    some_rows = held.penalised.columns(slice(_ROWS_TRIED) if rows is None else rows[:_ROWS_TRIED])
    widths = [
        basis.width(variable) for basis, variable in zip(term.encoder.bases, term.variables, strict=True)
    ]
    for position, (variable, codes) in enumerate(zip(term.variables, held.penalised.values, strict=True)):
        if len(term.independent) == width and widths[position] == len(variable.levels):
            counts = np.bincount(
                (codes if rows is None else codes[rows]).astype(int),
                problem.response.counts,
                widths[position],
            )
            averaging = np.tile(counts / counts.sum(), (len(counts), 1))
            whole = np.kron(
                np.eye(math.prod(widths[position + 1 :])),
                np.kron(averaging, np.eye(math.prod(widths[:position]))),
            )
            if np.abs(whole.T @ (some_rows - held.means[:, None])).max() < RANK_TOLERANCE * held.scales.max():
                centring -= whole @ centring
    return centring[np.ix_(term.independent, term.independent)]


def _in_kernel_columns(
    term: Term, m: int, coefficients: Floats, covariance: Floats, priors: Floats, place: slice
) -> Term:
    """A kernel's term on its own columns, which are quicker to make than the whitened ones. It changes the arrays."""
    kernel = term.encoder.kernel
    if kernel is None:
        return term
    whitening = kernel.whitening
    coefficients[..., place] = coefficients[..., place] @ whitening
    mixing = np.kron(whitening, np.eye(m))
    copies = slice(m * place.start, m * place.stop)
    covariance[copies] = mixing.T @ covariance[copies]
    covariance[:, copies] = covariance[:, copies] @ mixing
    encoder = replace(term.encoder, kernel=replace(kernel, variance=float(np.median(priors[place]))))
    return replace(term, encoder=encoder, means=solve_triangular(whitening, term.means, lower=True))


def _lines(
    design: Design, outcome: "MixtureOutcome", posterior: Posterior, variance: float
) -> tuple[Ridge, Floats]:
    """The streamed lines that are not shown, and their sum on all rows."""
    streamed = outcome.fit.space.lines
    assert streamed is not None
    found = streamed.slopes(outcome.problem, outcome.fit.point.dual)
    means = found[0]
    shape = outcome.problem.null.score.shape
    slopes = found[4:].reshape(*shape[:-1], -1)
    hidden = ~np.isin(streamed.terms, outcome.terms)
    catalogue = design.catalogue
    columns = catalogue.formula.first_variables(catalogue.numbers[streamed.terms[hidden]])[0]
    fills = None
    if catalogue.variables.fills:  # the mean, which adds nothing, unless training filled the column too
        fills = means[hidden]
        for i in np.flatnonzero(np.isin(columns, list(catalogue.variables.cells))):
            fills[i] = np.median(catalogue.variables.values(int(columns[i])))
    labels = catalogue.table.label_index()[columns].rename(None)
    lines = Ridge(
        labels,
        posterior.line_variance * slopes[..., hidden],
        means[hidden],
        found[1:3, hidden],
        fills,
        variance,
        found[3, hidden],
    )
    if outcome.problem.rows is None:
        return lines, posterior.streamed.reshape(shape)
    on_all_rows = lines.predict(Reader(catalogue.table))[0][design.positions]
    on_all_rows[outcome.problem.rows] = posterior.streamed
    return lines, on_all_rows


def _unexplained_variance(fit: MixtureFit, shown: Floats) -> float:
    """What leaving each row out says of the linear predictor's variance on a new one, beyond the ``shown`` part."""
    solution = fit.solution
    rotation = solution.quadratic.rotation
    precisions = solution.precisions - (rotation.flat**2).sum(axis=1) / solution.dispersion
    variances = 1 / np.maximum(precisions, 1e-12 / solution.dispersion) - solution.dispersion
    return float(max(np.median(variances / np.maximum(rotation.curvature.diagonal, TINY**0.5) - shown), 0.0))


def fitted_by_mixture(design: Design, outcome: "MixtureOutcome") -> Fitted:
    fit = outcome.fit
    space = fit.space
    problem = outcome.problem
    posterior = Posterior(outcome)
    m = space.copies
    firsts = {term: places[::m] for term, places in space.places.items()}
    is_used = (posterior.variances > 0) | posterior.is_shown
    smoothing_factor = compute_smoothing_factor(
        fit, [] if outcome.is_perfect else [term for term, own in space.places.items() if is_used[own].any()]
    )
    # A curve that was left out of a term keeps its columns, with no coefficients, for the sake of its band.
    is_hidden = (is_used | smoothing_factor.any(axis=0)) & ~posterior.is_shown
    parts = [(term, np.flatnonzero(posterior.is_shown[firsts[term]])) for term in outcome.terms]
    parts += [(term, own) for term, places in firsts.items() if len(own := np.flatnonzero(is_hidden[places]))]
    columns = np.concatenate(
        [np.arange(problem.n_intercepts), *(firsts[term][own] // m for term, own in parts)]
    )
    places = repeated(columns, m)
    scales = np.concatenate(
        [np.ones(problem.n_intercepts), *(space.held[term].scales[own] for term, own in parts)]
    )
    used = np.flatnonzero(is_used[places])
    covariance, edf = np.zeros((len(places),) * 2), np.zeros(len(places))
    covariance[np.ix_(used, used)], edf[used] = posterior.covariance(places[used])
    by_place = dict(zip(places[::m].tolist(), edf.reshape(-1, m).mean(axis=1).tolist(), strict=True))
    terms = [
        Term(
            _encoder(design, fit, term),
            own.tolist(),
            space.held[term].means[own],
            None,
            sum(by_place[i] for i in firsts[term][own]) + 0.0,
        )
        for term, own in parts
    ]
    shown = terms[: len(outcome.terms)]
    background = terms[len(outcome.terms) :]
    root = problem.likelihood.prior_root
    # The correction's factor follows the coefficients through every change of coordinates.
    stacked = np.vstack([posterior.coefficients, smoothing_factor])[:, places]
    stacked = root @ stacked.reshape(len(stacked), -1, m).transpose(0, 2, 1) / scales
    coefficients = stacked[0] if fit.family.layout.equations else stacked[0, 0]
    coefficients[..., : problem.n_intercepts] += problem.likelihood.location
    lines = streamed = None
    if posterior.line_variance:
        variance = _unexplained_variance(fit, variances(space.columns[places], covariance))
        lines, streamed = _lines(design, outcome, posterior, variance)
    if m > 1:
        mixing = np.kron(np.eye(len(scales)), root)
        covariance = mixing @ covariance @ mixing.T
    covariance = covariance / np.outer(scales.repeat(m), scales.repeat(m))
    hidden_places = Predictor(shown, problem.response.intercept, coefficients, background).all_places[
        len(shown) :
    ]
    priors = posterior.variances[places[::m]] * (root[0] @ root[0]) / scales**2
    background = [
        _in_kernel_columns(term, m, stacked, covariance, priors, place)
        for term, place in zip(background, hidden_places, strict=True)
    ]
    predictor = Predictor(
        shown, problem.response.intercept, coefficients, background, (lines,) if lines else ()
    )
    for term, place, number in zip(shown, predictor.places, outcome.terms, strict=True):
        centring = _level_centring(term, space.held[number], problem)
        stacked[..., place] = stacked[..., place] @ centring.T
        centring = np.kron(centring, np.eye(m))
        copies = slice(m * place.start, m * place.stop)
        covariance[copies] = centring @ covariance[copies]
        covariance[:, copies] = covariance[:, copies] @ centring.T
    estimate = Estimate(
        fit.family,
        coefficients,
        covariance,
        fit.family.noise.reported,
        -fit.expansion.length,
        random=space.random_fits(fit.family, fit.point.fitted),
    )
    null = null_fit(space)
    background_edf = (
        max(total_edf(fit.solution) - m * (problem.n_intercepts + sum(term.df for term in shown)), 0.0)
        if predictor.has_background
        else 0.0
    )
    n_hidden = len(
        {term.name for term in background if not term.encoder.kernel} - {term.name for term in shown}
    ) + (len(lines.labels) if lines else 0)
    return Fitted(
        predictor,
        [
            _held_values(term, space.held[number], problem.rows)
            for term, (number, _) in zip(terms, parts, strict=True)
        ],
        estimate,
        outcome.codelength,
        outcome.completed(null.codelength),
        _notes(outcome),
        "none" if problem.settings.search == "none" else "variances",
        background=Background(n_hidden, background_edf),
        rsquared=_rsquared(fit, null),
        keeps_working_errors=bool(problem.response.groupings and not design.random),
        streamed=streamed,
        smoothing_factor=_by_coefficient(stacked[1:]),
    )


def _by_coefficient(factor: Floats) -> Floats | None:
    """Lay out each row of a factor as the covariance is, with a column's classes together. None if it has no rows."""
    return factor.transpose(0, 2, 1).reshape(len(factor), -1) if len(factor) else None


def _rsquared(fit: MixtureFit, null: MixtureFit) -> float | None:
    if (
        fit.expansion.squares is None
        or null.expansion.squares is None
        or fit.space.problem.response.is_dependent
    ):
        return None
    squares = [one.expansion.squares * one.family.noise.reported for one in (fit, null)]  # type: ignore[operator]
    return 1 - squares[0] / squares[1] if squares[1] else 0.0


def _notes(outcome: "MixtureOutcome") -> list[Note]:
    problem = outcome.problem
    most = problem.settings.max_terms
    warnings = [] if outcome.has_backgrounds else [_TOO_LARGE]
    if most is not None and len(problem.forced) < len(outcome.terms) == most < len(problem.candidates):
        warnings.append(
            f"The chosen model sits on the size cap (max_terms={most}). More terms may stand out."
        )
    warnings.append(outcome.fit.space.offset_warning(outcome.fit.point.fitted) or "")
    for text in filter(None, warnings):
        warn(text)
    notes = [
        Note(text, "advice")
        for text in (*warnings, problem.family.checks.response_advice(problem.task.response))
        if text
    ]
    return notes + perfection(outcome.problem, outcome.is_perfect)
