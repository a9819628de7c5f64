"""How well the chosen model fits each row, what its residuals show, and what to do about it."""

import math
import textwrap
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from ..errors import listing
from ..families import CONTINUOUS
from ..families.student import CollapsingScale
from ..numerics import MAD_TO_SD, Floats, median, orthonormal_extension, standardise
from ..search import refit
from .prediction import dispersion
from .record import Record

# A test below this level earns a line of advice. It is strict, because several tests are made.
_LEVEL = 0.01
# The chance that any row of a clean table is flagged is about this.
_FLAG_LEVEL = 0.05
# Another family is suggested if it would save this many nats on the same terms.
_WORTH_CHANGING = 5.0
# Residuals this small, in units of the fitted scale, are ties or rounding error.
_NO_SPREAD = 1e-3
# Floors that keep a tail probability, and a row of leverage 1, from giving infinities.
_TINY, _LEAST_ROOM = 1e-300, 1e-12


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


def normal_scores(record: Record) -> Floats:
    """Quantile residuals (Dunn and Smyth 1996): standard normal if the family is right.

    For counts and yes/no responses each is drawn, from a fixed seed, within its step of the distribution.
    """
    law, factor = record.kind.distribution(record.mean, record.law, record.precision)
    y = record.response.y * factor
    if record.kind.continuous:
        below, above = law.cdf(y), law.sf(y)
    else:
        y, share = np.round(y), np.random.default_rng(0).random(len(y))
        below, above = law.cdf(y - 1) + share * law.pmf(y), law.sf(y) + (1 - share) * law.pmf(y)
    return np.where(below < above, 1, -1) * ndtri(np.clip(np.minimum(below, above), _TINY, 0.5))


def _leverage(record: Record) -> Floats:
    """The hat values of the fitted rows; for a row set apart, the value that it would have if added."""
    unit = record.precision * record.kind.variance(record.mean)
    root = np.sqrt(unit * record.response.frequencies) * record.fitted_rows
    scaled, _, lengths = standardise(record.design, root, False)
    if not len(scaled):
        return np.zeros(len(unit))
    inverse = np.linalg.pinv(np.linalg.qr(scaled.T, mode="r"))
    values = unit * ((inverse.T @ (record.design / lengths[:, None])) ** 2).sum(axis=0)
    return np.where(record.fitted_rows, values, values / (1 + values))


def _by_row(record: Record) -> pd.DataFrame:
    kind, leverage, residual = record.kind, _leverage(record), record.response.y - record.mean
    pearson = residual * np.sqrt(record.precision / np.maximum(kind.variance(record.mean), _TINY))
    room = np.maximum(1 - leverage, _LEAST_ROOM)
    scaled = pearson / (record.law.scale if kind.continuous else math.sqrt(dispersion(record)))
    standardized = scaled * np.where(record.fitted_rows, 1 / np.sqrt(room), np.sqrt(room))
    pull = kind.influence(scaled, record.law) * record.fitted_rows
    influence = pull**2 * leverage / (room**2 * max(len(record.design), 1))
    limit = max(-ndtri(_FLAG_LEVEL / (2 * record.response.n)), 3.0)
    if kind.continuous:
        # Against the bulk of the residuals: outliers inflate a fitted scale, and a t law would excuse them.
        spread = MAD_TO_SD * median(np.abs(standardized[record.fitted_rows]), record.fitted_response.counts)
        spread = spread if spread > _NO_SPREAD else max(float(standardized.std()), 1.0)
        flagged = np.abs(standardized) > limit * spread * (1 + 10 / max(record.df_resid, 1))
    else:
        law, factor = kind.distribution(record.mean, record.law, record.precision)
        y = np.round(record.response.y * factor)
        flagged = np.minimum(law.cdf(y), law.sf(y - 1)) < ndtr(-limit)
    columns = {
        "fitted": record.mean,
        "residual": residual,
        "standardized": standardized,
        "leverage": leverage,
    }
    return pd.DataFrame(
        {**columns, "influence": influence, "outlier": flagged | ~record.fitted_rows}, record.index
    )


def _score_test(
    scores: Floats, direction: Floats, known: Floats, root: Floats, n: float
) -> tuple[float, float] | None:
    """n times the squared correlation of scores with a direction, after projecting out what is known."""
    empty = (root / np.linalg.norm(root))[None]
    basis = np.vstack([empty, orthonormal_extension(empty, standardise(known, root, True)[0])[0]])
    pair = [orthonormal_extension(basis, standardise(v[None], root, True)[0])[0] for v in (scores, direction)]
    if not all(map(len, pair)):
        return None
    statistic = n * float(pair[0][0] @ pair[1][0]) ** 2
    return statistic, float(chdtrc(1, statistic))


def _tests(record: Record, scores: Floats) -> dict[str, tuple[float, float]]:
    rows, n = record.fitted_rows, record.fitted_response.n
    counts, linear, design = record.fitted_response.frequencies, record.linear[rows], record.design[:, rows]
    root, z = np.sqrt(counts), scores[rows] - np.average(scores[rows], weights=counts)
    variance, third, fourth = (np.average(z**power, weights=counts) for power in (2, 3, 4))
    tests: dict[str, tuple[float, float] | None] = {}
    if variance > _NO_SPREAD**2 and record.df_resid > 2:
        shape = n * (third**2 / variance**3 / 6 + (fourth / variance**2 - 3) ** 2 / 24)
        tests["distribution"] = shape, float(chdtrc(2, shape))
        tests["spread"] = _score_test(z**2, linear, design[:0], root, n)
        tests["curvature"] = _score_test(z, (linear - linear.mean()) ** 2, design, root, n)
        serial = float(z[1:] @ z[:-1] / (z @ z))
        tests["serial"] = serial, float(2 * ndtr(-abs(serial) * math.sqrt(len(z))))
    yes_or_no = record.kind.binary and not (record.response.y % 1).any()
    if not record.kind.continuous and not yes_or_no:
        mean = record.mean
        pearson = float(
            record.response.weights @ ((record.response.y - mean) ** 2 / record.kind.variance(mean))
        )
        tests["dispersion"] = pearson / record.df_resid, float(chdtrc(record.df_resid, pearson))
    return {name: test for name, test in tests.items() if test is not None}


def family_advice(record: Record) -> str | None:
    """One line, if another error law sends the same terms' residuals in clearly fewer nats."""
    if not record.kind.continuous or len(record.search.families) > 1 or record.rows is None:
        return None
    columns, lengths = record.design[record.predictor.intercept :, record.fitted_rows], {}
    for kind in CONTINUOUS:
        try:
            family = kind(record.fitted_response)
        except CollapsingScale:
            continue
        fit = refit(family, columns).fit
        if kind.quadratic and fit.scale <= family.rounding:
            return None
        lengths[kind.name] = fit.data + fit.shape_length + family.constant
    best = min(lengths, key=lengths.__getitem__)
    saved = lengths.get(record.family, -math.inf) - lengths[best]
    if saved < _WORTH_CHANGING:
        return None
    return (
        f"The residuals call for family='{best}', {saved:.1f} nats shorter on these terms; try family='auto'."
    )


def _advice(record: Record, rows: pd.DataFrame, tests: dict[str, tuple[float, float]]) -> list[str]:
    curves = "Consider a transform of the response or an interaction" + ", or mdl_gam" * (not record.additive)
    said = {
        "distribution": f"The residuals are skewed, or have other tails than the {record.family} family. "
        "Prediction intervals may be off; consider a transform of the response.",
        "spread": "The spread of the residuals changes with the fitted value. Consider a logarithm, or weights=.",
        "curvature": f"The residuals curve against the fitted value. {curves}.",
        "serial": "Neighbouring rows have related residuals. If the row order is time, space or groups, the "
        "standard errors are too small and false terms are likelier.",
        "dispersion": "The responses vary more than the family allows, so the standard errors are too small.",
    }
    advice = [said[name] for name, (_, pvalue) in tests.items() if pvalue < _LEVEL]
    if line := family_advice(record):
        advice.insert(0, line)
    flagged = rows[rows["outlier"].to_numpy()]
    if len(flagged):
        worst = flagged.index[np.argsort(-flagged["standardized"].abs().to_numpy())].tolist()
        more = "; outliers=True can set them apart" * (record.kind.continuous and not len(record.apart))
        advice.append(f"{len(flagged):,} row(s) are outliers: {listing(worst)}. Check their values{more}.")
    steering = rows.index[rows["influence"].to_numpy() > 1].tolist()
    if steering:
        advice.append(
            f"The fit depends heavily on row(s) {listing(steering)}. Compare it with a fit without them."
        )
    return advice or ["The residuals show no problem."]


def diagnose(record: Record) -> Diagnostics:
    rows, tests = _by_row(record), _tests(record, normal_scores(record))
    frame = pd.DataFrame(
        list(tests.values()), index=list(tests), columns=["statistic", "pvalue"], dtype=float
    )
    return Diagnostics(rows, frame, _advice(record, rows, tests))
