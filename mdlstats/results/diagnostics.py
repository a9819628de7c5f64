"""How well the chosen model fits each row, what its residuals show, and what to do about it."""

import math
import textwrap
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from ..codelength import Codelength
from ..errors import listing
from ..families import CollapsingScale, refit
from ..numerics import NO_SPREAD, Floats, orthonormal_extension, standardise
from .covariance import variances
from .record import Record

# A test below this level earns a line of advice. It is strict, because several tests are made.
_LEVEL = 0.01
# The chance that any row of a clean table is flagged is about this.
_FLAG_LEVEL = 0.05
# Another family is suggested if it would save this many nats on the same terms.
_WORTH_CHANGING = 5.0
_MOST_ROWS_REFITTED = 100_000  # with more, the families' coefficients barely differ
# Where the variance of a fitted value is only approximate, its leverage is held below this.
_MOST_PENALISED_LEVERAGE = 0.95
_LEAST_ROOM = 1e-12  # keeps a row of leverage 1 from giving infinities


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """The checks of a fitted model. Print it for a report.

    Attributes
    ----------
    rows : pandas.DataFrame
        By row: ``fitted``, ``residual``, ``standardized`` (over its standard error), ``leverage``,
        ``influence`` (Cook's distance, from the family's own score) and the flag ``outlier``.
    tests : pandas.DataFrame
        ``statistic`` and ``pvalue`` of each test of the residuals.
    advice : list of str
        What the tests and the flags suggest.
    """

    rows: pd.DataFrame
    tests: pd.DataFrame
    advice: list[str]

    def _worst(self) -> pd.DataFrame:
        flagged = self.rows[self.rows["outlier"].to_numpy()]
        return flagged.iloc[np.argsort(-flagged["standardized"].abs().to_numpy())[:10], :-1]

    def __repr__(self) -> str:
        number = "{:.3g}".format
        parts = ["Tests of the residuals\n" + self.tests.to_string(float_format=number)]
        if len(worst := self._worst()):
            parts.append("Most outlying rows\n" + worst.to_string(float_format=number))
        advice = (
            textwrap.fill(line, 78, initial_indent="- ", subsequent_indent="  ") for line in self.advice
        )
        return "\n\n".join([*parts, "\n".join(advice)])

    def _repr_html_(self) -> str:
        frames = [("Tests of the residuals", self.tests), ("Most outlying rows", self._worst())]
        tables = (
            f"<p><b>{title}</b></p>{f.to_html(float_format='{:.3g}'.format)}" for title, f in frames if len(f)
        )
        return (
            "".join(tables) + "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in self.advice) + "</ul>"
        )


def leverage(record: Record) -> Floats:
    """The hat values of the fitted rows; for a row set apart, the value that it would have if added."""
    unit = record.family.row_weights(record.response, record.linear)
    is_posterior = (
        record.background is not None and record.errors.cov_type == "nonrobust" and record.linear.ndim == 1
    )
    if is_posterior or record.predictor.random:  # the variance of a fitted value, over that of its row
        spread = variances(record.design, record.inference_covariance) + record.beyond[-1]
        values = np.minimum(unit * spread / record.family.residual_scale**2, _MOST_PENALISED_LEVERAGE)
        return np.where(record.inliers, values, values / (1 + values))
    if record.background is not None:  # a sandwich says nothing of leverage, so every row gets the average
        return np.full(
            len(unit),
            min(record.df_fitted / record.predictor.n_equations / record.nobs, _MOST_PENALISED_LEVERAGE),
        )
    sqrt_weights = np.sqrt(unit * record.response.frequencies) * record.inliers
    scaled, _, lengths = standardise(record.design, sqrt_weights, False)
    if not len(scaled):
        return np.zeros(len(unit))
    inverse = np.linalg.pinv(np.linalg.qr(scaled.T, mode="r"))
    values = unit * ((inverse.T @ (record.design / lengths[:, None])) ** 2).sum(axis=0)
    return np.where(record.inliers, values, values / (1 + values))


def _by_row(record: Record) -> pd.DataFrame:
    family = record.family
    response = record.response
    hats = leverage(record)
    fitted, residual, scaled = family.row_fit(response, record.mean)
    room = np.maximum(1 - hats, _LEAST_ROOM)
    standardized = scaled * np.where(record.inliers, 1 / np.sqrt(room), np.sqrt(room))
    score = np.where(record.inliers, family.influence(scaled), 0.0)
    influence = score**2 * hats / (room**2 * max(record.sizes.observations - record.df_resid, 1))
    limit = max(-ndtri(_FLAG_LEVEL / (2 * response.n)), 3.0)
    flagged = family.outlying(response, record.mean, standardized, record.inliers, limit, record.df_resid)
    columns = {
        "fitted": fitted,
        "residual": residual,
        "standardized": standardized,
        "leverage": hats,
    }
    return pd.DataFrame(
        {**columns, "influence": influence, "outlier": flagged | ~record.inliers}, record.index
    )


def _score_test(
    scores: Floats, direction: Floats, known: Floats, sqrt_weights: Floats, n: float
) -> tuple[float, float] | None:
    """n times the squared correlation of scores with a direction, after projecting out what is known."""
    empty = (sqrt_weights / np.linalg.norm(sqrt_weights))[None]
    basis = np.vstack([empty, orthonormal_extension(empty, standardise(known, sqrt_weights, True)[0])[0]])
    pair = [
        orthonormal_extension(basis, standardise(v[None], sqrt_weights, True)[0])[0]
        for v in (scores, direction)
    ]
    if not all(map(len, pair)):
        return None
    statistic = n * float(pair[0][0] @ pair[1][0]) ** 2
    return statistic, float(chdtrc(1, statistic))


def _tests(record: Record, scores: Floats) -> dict[str, tuple[float, float]]:
    rows = record.inliers
    n = record.inlier_response.n
    counts = record.inlier_response.frequencies
    linear = np.atleast_2d(record.linear)[0, rows]
    design = record.design[: record.predictor.n_shown, rows]
    sqrt_weights = np.sqrt(counts)
    z = scores[rows] - np.average(scores[rows], weights=counts)
    variance, third, fourth = (np.average(z**power, weights=counts) for power in (2, 3, 4))
    tests: dict[str, tuple[float, float] | None] = {}
    if variance > NO_SPREAD**2 and record.df_resid > 2:
        shape = n * (third**2 / variance**3 / 6 + (fourth / variance**2 - 3) ** 2 / 24)
        tests["distribution"] = shape, float(chdtrc(2, shape))
        tests["spread"] = _score_test(z**2, linear, design[:0], sqrt_weights, n)
        tests["curvature"] = _score_test(z, (linear - linear.mean()) ** 2, design, sqrt_weights, n)
        serial = float(z[1:] @ z[:-1] / (z @ z))
        if record.response.clusters is None:  # neighbours within a cluster are known to be related
            tests["serial"] = serial, float(2 * ndtr(-abs(serial + 1 / len(z)) * math.sqrt(len(z))))
    tests = {name: test for name, test in tests.items() if name in record.family.residual_tests}
    tests |= record.family.own_tests(record.response, record.mean, record.df_resid)
    predictor = record.predictor
    terms = {
        term.name: record.design[place]
        for term, place in zip(predictor.terms, predictor.places, strict=True)
        if term.independent
    }
    tests |= record.family.term_tests(record.response, terms, record.linear)
    return {name: test for name, test in tests.items() if test is not None}


def family_advice(record: Record) -> str | None:
    """One line, if another family sends the same terms' residuals in clearly fewer nats."""
    if not record.family.rivals or len(record.search.families) > 1 or record.rows is None:
        return None
    response = record.inlier_response
    if record.is_plain and len(response.y) <= _MOST_ROWS_REFITTED:
        columns = record.design[record.predictor.n_intercepts :, record.inliers]
    else:  # compare them on the residuals as they are
        columns = np.empty((0, len(response.y)))
        response = response.with_offset(record.linear[record.inliers])
    lengths = {}
    for family in record.family.rivals:
        try:
            likelihood = family.bind(response)
        except CollapsingScale:
            continue
        fit = refit(likelihood, columns).fit
        if fit.scale <= likelihood.rounding:  # a perfect fit has no errors to tell families apart
            return None
        lengths[family.name] = Codelength(
            fit.data, fit.parameter_cost, 0.0, constant=likelihood.constant
        ).full
    best = min(lengths, key=lengths.__getitem__)
    saved = lengths.get(record.family.name, -math.inf) - lengths[best]
    if saved < _WORTH_CHANGING:
        return None
    return (
        f"The residuals call for family='{best}', {saved:.1f} nats shorter on these terms; try family='auto'."
    )


def _advice(record: Record, rows: pd.DataFrame, tests: dict[str, tuple[float, float]]) -> list[str]:
    curves = "Consider a transform of the response or an interaction" + (
        "" if record.additive else ", or mdl_gam"
    )
    said = {
        "distribution": f"The residuals are skewed, or have other tails than the {record.family.name} family. "
        "Prediction intervals may be off; consider a transform of the response.",
        "spread": "The spread of the residuals changes with the fitted value. Consider a logarithm"
        + (", or spread='~ .'." if record.family.has_scale and record.spread is None else ", or weights=."),
        "curvature": f"The residuals curve against the fitted value. {curves}.",
        "serial": "Neighbouring rows have related residuals. If the row order is time, space or groups, the "
        "standard errors are too small and false terms are likelier.",
        "dispersion": "The responses vary more than the family allows, so the standard errors are too small.",
    }
    said |= record.family.test_advice
    failed = [name for name, (_, pvalue) in tests.items() if pvalue < _LEVEL]
    advice = []
    for name in filter(said.__contains__, failed):
        culprits = [other.removeprefix(f"{name}: ") for other in failed if other.startswith(f"{name}: ")]
        advice.append(said[name] + (f" The terms at fault: {listing(culprits)}." if culprits else ""))
    if line := family_advice(record):
        advice.insert(0, line)
    flagged = rows[rows["outlier"].to_numpy()]
    if len(flagged):
        worst = flagged.index[np.argsort(-flagged["standardized"].abs().to_numpy())].tolist()
        more = (
            "; outliers=True can set them apart"
            if record.family.rivals and not len(record.outliers) and not record.predictor.random
            else ""
        )
        advice.append(f"{len(flagged):,} row(s) are outliers: {listing(worst)}. Check their values{more}.")
    steering = rows.index[rows["influence"].to_numpy() > 1].tolist()
    if steering:
        advice.append(
            f"The fit depends heavily on row(s) {listing(steering)}. Compare it with a fit without them."
        )
    return advice or ["The residuals show no problem."]


def diagnose(record: Record) -> Diagnostics:
    rows = _by_row(record)
    tests = _tests(record, record.family.tested_residuals(record.response, record.mean))
    frame = pd.DataFrame(
        list(tests.values()), index=list(tests), columns=["statistic", "pvalue"], dtype=float
    )
    return Diagnostics(rows, frame, _advice(record, rows, tests))
