"""What the residuals suggest that the analyst should do."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...codelength import Codelength
from ...combinations import ADDITIVE_ERRORS
from ...errors import listing
from ...families import AUTOMATIC, CollapsingScale, refit
from ...families.interface.checks import Tests
from ...numerics import largest_tie
from ...record.record import Record
from .remedies import workable
from .residual_tests import has_row_order, in_order, is_sorted_by_response, serial_test

# A test below this level earns a line of advice. It is strict, because several tests are made.
_LEVEL = 0.01
# The summary speaks of dependent rows only where the evidence is stronger still, and the correlation could matter.
_CLEARLY_SERIAL = -float(ndtri(1e-4))
_SLIGHT_CORRELATION = 0.1
_LARGEST_RESIDUAL = 3.0  # in standard deviations, so that two gross errors side by side make no correlation
# Another family is suggested if it would save this many nats on the same terms.
_WORTH_CHANGING = 5.0
_MOST_ROWS_REFITTED = 100_000  # with more, the families' coefficients barely differ
# Rows times squared columns. Beyond this, refitting under a robust family takes seconds, and soon minutes.
_MOST_REFITTING_WORK = 100_000_000
_FEWEST_ROWS_TO_SET_APART = 8

DEPENDENT = "Neighbouring rows have related residuals."
_SORTED = (
    "The table is sorted by the response, so neighbouring residuals are alike under any model, and the serial test "
    "says nothing. If that order is also one in time, treat the rows as dependent."
)


def family_advice(record: Record) -> str | None:
    """One line, if another family sends the same terms' residuals in clearly fewer nats."""
    if ADDITIVE_ERRORS not in record.family.traits or len(record.search.families) > 1 or record.rows is None:
        return None
    response = record.checked.take(record.inliers)
    is_cheap = (
        response.n <= _MOST_ROWS_REFITTED
        and response.n * record.predictor.coefficients.shape[-1] ** 2 <= _MOST_REFITTING_WORK
    )
    if record.is_plain and is_cheap:
        columns = record.design[record.predictor.n_intercepts :, record.inliers]
    else:  # compare them on the residuals as they are
        columns = np.empty((0, len(response.y)))
        response = response.with_offset(record.linear[record.inliers])
    lengths = {}
    for family in AUTOMATIC:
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
    text = (
        f"The residuals call for family='{best}', {saved:.1f} nats shorter on these terms; try family='auto'."
    )
    return workable(record, text) or None


def _on_dependence(record: Record) -> str:
    is_selected = record.search.search != "none"
    if record.predictor.models_autocorrelation:
        return f"{DEPENDENT} That is beyond what ar1() explains. Look for a season or a trend that the terms lack."
    if record.uncertainty.allows_for_autocorrelation:
        return f"{DEPENDENT} The HAC errors allow for that" + (
            ", but the selection does not, so false terms are likelier." if is_selected else "."
        )
    return workable(
        record,
        f"{DEPENDENT} If their order is one in time, in space or by group, the rows are dependent: the standard errors "
        f"overstate the precision{' and false terms are likelier' * is_selected}. For a series in time, add "
        "ar1(time) to the formula, or ar1(time|g) for one in each group. Give the groups, or long "
        "stretches of consecutive rows, as groups=. For the errors alone, cov_type='HAC' will do.",
    )


def dependence_advice(record: Record) -> str | None:
    """For the summary. It looks at Pearson's residuals, which cost little under any family."""
    if record.rows is None or not has_row_order(record) or is_sorted_by_response(record):
        return None
    residuals = in_order(
        record, record.family.checks.row_fit(record.checked, record.mean).pearson[record.inliers]
    )
    residuals = residuals - residuals.mean()
    residuals = np.clip(residuals, *(_LARGEST_RESIDUAL * residuals.std() * np.array([-1, 1])))
    correlation = serial_test(residuals - residuals.mean())[0]
    is_clear = correlation > max(_CLEARLY_SERIAL / math.sqrt(len(residuals)), _SLIGHT_CORRELATION)
    return _on_dependence(record) if is_clear else None


def advice_from_rows(record: Record) -> list[str]:
    """The summary's advice that needs the training rows."""
    return [text for text in (dependence_advice(record), family_advice(record)) if text]


def _on_tests(record: Record, tests: Tests) -> list[str]:
    family = record.family
    is_plain = record.uncertainty.is_model_based
    # A count, a class or a share keeps its scale: the family is what describes it.
    can_transform = ADDITIVE_ERRORS in family.traits
    bends = (
        ["a transform of the response"] * can_transform
        + ["an interaction"]
        + ["mdl_gam"] * (not record.additive)
    )
    said = {
        "distribution": f"The residuals are skewed, or have other tails than the {family.name} family. Prediction "
        f"intervals may be off; consider {'a transform of the response' if can_transform else 'another family'}.",
        "spread": "The spread of the residuals changes with the fitted value. "
        + ("Consider a logarithm, or weights." if can_transform else "Consider another family or link.")
        + " Or let spread='~ .' model it." * (record.spread is None),
        "curvature": f"The residuals curve against the fitted value. Consider {' or '.join(bends)}.",
        "dispersion": "The responses vary more than the family allows"
        + (
            ", so the standard errors are too small."
            if is_plain
            else ", which the standard errors take into account."
        ),
    }
    said = {name: workable(record, text) for name, text in (said | family.checks.test_advice).items()}
    if "serial" in tests and is_sorted_by_response(record):
        said["serial"] = _SORTED
    elif "serial" in tests:
        alternating = "Neighbouring rows have opposite residuals. Look for a pattern in their order."
        said["serial"] = _on_dependence(record) if tests["serial"][0] > 0 else alternating
    failed = [name for name, (_, pvalue) in tests.items() if pvalue < _LEVEL]
    advice = []
    for name in filter(said.__contains__, failed):
        culprits = [other.removeprefix(f"{name}: ") for other in failed if other.startswith(f"{name}: ")]
        advice.append(said[name] + (f" The terms at fault: {listing(culprits)}." if culprits else ""))
    return advice


def _on_rows(record: Record, rows: pd.DataFrame) -> list[str]:
    advice = []
    flagged = rows[rows["outlier"].to_numpy()]
    if len(flagged):
        response = record.response
        worst = flagged.index[np.argsort(-flagged["standardized"].abs().to_numpy())].tolist()
        is_new = not len(record.outliers) and "outliers=True" not in record.search.features
        has_bulk = largest_tie(response.less_offset, response.frequencies) <= response.n / 2
        can_set_apart = is_new and has_bulk and len(rows) >= _FEWEST_ROWS_TO_SET_APART
        remedy = workable(
            record, "Check their values." + " outliers=True can set them apart." * can_set_apart
        )
        advice.append(f"{len(flagged):,} row(s) are outliers: {listing(worst)}. {remedy}")
    if steering := rows.index[rows["influence"].to_numpy() > 1].tolist():
        advice.append(
            f"The fit depends heavily on row(s) {listing(steering)}. Compare it with a fit without them."
        )
    return advice


def advice_on(record: Record, rows: pd.DataFrame, tests: Tests) -> list[str]:
    advice = [*filter(None, [family_advice(record)]), *_on_tests(record, tests), *_on_rows(record, rows)]
    return advice or ["The residuals show no problem."]
