"""What a summary says."""

from typing import Any

import numpy as np

from ..errors import listing
from ..numerics import TINY
from ..results.covariance import wald_test
from ..results.diagnostics import family_advice
from ..results.estimates import Estimates
from ..results.explorer import Explorer
from ..results.record import Comparisons, Record, Term, Withheld
from .tables import Report, Table

_MOST_SHRUNK_ROWS = 12
_SEARCHES = {"path": "path", "refine": "refined path", "exhaustive": "exhaustive", "none": "none"}


def _number(value: float, decimals: int = 4) -> str:
    """Fixed notation where it shows at least two digits and stays short."""
    return (
        f"{value:.{decimals}f}" if value == 0 or 10 ** (1 - decimals) <= abs(value) < 1e5 else f"{value:.2e}"
    )


def _pvalue(value: float) -> str:
    return f"{value:.3f}"


def _count(value: float) -> str:
    return f"{value:.0f}" if value % 1 == 0 else f"{value:.1f}"


def _overview(results: Estimates, record: Record) -> Table:
    left = [
        ("Dep. Variable:", record.response_name),
        ("Family:", record.family.label),
        (
            "Method:",
            "mixed model"
            if record.predictor.random
            else record.family.title
            if record.is_plain
            else "penalised fit",
        ),
        ("Criterion:", record.search.criterion.upper()),
        (
            "Search:",
            "variances"
            if record.background and record.search.search != "none"
            else _SEARCHES[record.search.search],
        ),
        ("Terms considered:", record.search.n_candidates),
        ("Terms chosen:", len(results.selected)),
    ]
    right = [
        ("Rows used:", record.sizes.rows),
        ("Rows dropped:", record.sizes.dropped),
        *([("Rows set apart:", record.sizes.outliers)] if record.sizes.outliers else []),
        *([("Observations:", _count(results.nobs))] if record.sizes.has_frequencies else []),
        ("Df Model:", _count(results.df_model)),
        ("Df Residuals:", _count(results.df_resid)),
        ("Log-Likelihood:", f"{results.llf:.2f}"),
        ("Scale:", _number(results.scale)),
        ("BIC:", f"{results.bic:.2f}")
        if record.rsquared is None
        else ("R-squared:", f"{record.rsquared:.3f}"),
    ]
    left += [("", "")] * (len(right) - len(left))
    title = "MDL Additive Model Results" if record.additive else "MDL Regression Results"
    return Table(title, None, [[*a, *b] for a, b in zip(left, right, strict=True)], "lrlr")


def _is_hidden(term: Term) -> bool:
    """Whether its coefficients mean little one by one, or are too many to read."""
    is_long = term.edf is not None and len(term.independent) > _MOST_SHRUNK_ROWS
    return term.shape == "smooth" or is_long or (term.is_smooth and len(term.independent) > 1)


def _coefficients(results: Estimates, record: Record, alpha: float) -> Table | None:
    predictor = record.predictor
    letter = record.family.statistic
    pairs = zip(predictor.terms, predictor.places, strict=True)
    hidden = {i for term, place in pairs if _is_hidden(term) for i in range(place.start, place.stop)}
    limits = results.conf_int(alpha).to_numpy()
    columns = zip(
        predictor.names, results.params, results.bse, results.tvalues, results.pvalues, limits, strict=True
    )
    rows = [
        [
            name,
            _number(coef),
            _number(error),
            f"{t:.2f}" if abs(t) < 1e5 else f"{t:.1e}",
            _pvalue(p),
            *map(_number, both),
        ]
        for i, (name, coef, error, t, p, both) in enumerate(columns)
        if i not in hidden
    ]
    headers = ["", "coef", "std err", letter, f"P>|{letter}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    return (
        Table("Parametric terms" if record.additive else "Coefficients", headers, rows, "lrrrrrr")
        if rows
        else None
    )


def _smooths(record: Record, others: Explorer | Comparisons | Withheld) -> Table | None:
    predictor = record.predictor
    rows = []
    for i, (term, place) in enumerate(zip(predictor.terms, predictor.places, strict=True)):
        if term.is_smooth:
            covariance = record.inference_covariance[place, place]
            statistic, p = wald_test(predictor.coefficients[place], covariance, record.df_reference)
            saved = f"{others.savings[i]:.1f}"
            rows.append(
                [term.name, term.shape, len(term.independent), saved, _number(statistic, 2), _pvalue(p)]
            )
    return (
        Table("Smooth terms", ["", "shape", "df", "nats saved", "F", "P>F"], rows, "lrrrrr") if rows else None
    )


def _standing_out(record: Record, others: Explorer | Comparisons | Withheld) -> Table:
    assert record.background is not None
    rows = [
        [
            term.name,
            term.shape if term.is_smooth else "",
            len(term.independent),
            f"{term.df:.1f}",
            f"{saved:.1f}" if saved else "",
        ]
        for term, saved in zip(record.predictor.terms, others.savings, strict=True)
    ]
    rows.append(
        [
            f"background ({record.background.n_terms:,} other terms)",
            "",
            "",
            f"{record.background.edf:.1f}",
            "",
        ]
    )
    return Table("Terms that stand out", ["", "shape", "columns", "edf", "nats saved"], rows, "lrrrr")


def _random(record: Record) -> Table | None:
    rows: list[list[Any]] = []
    for term, fit in record.predictor.random:
        sds = np.sqrt(fit.covariance.diagonal())
        correlations = fit.covariance / np.maximum(np.outer(sds, sds), TINY)
        for i, name in enumerate(term.column_names):
            with_earlier = " ".join(f"{value:.2f}" for value in correlations[i, :i])
            rows.append(
                ["" if i else term.name, "" if i else len(term.groups), name, _number(sds[i]), with_earlier]
            )
    if rows and record.family.error_sd is not None:
        rows.append(["Residual", "", "", _number(record.family.error_sd), ""])
    return (
        Table("Random effects", ["", "groups", "effect", "std dev", "correlation"], rows, "lrrrr")
        if rows
        else None
    )


def _codelengths(record: Record) -> Table:
    chosen = record.codelength.to_frame()["nats"]
    null = record.null_codelength.to_frame()["nats"].reindex(chosen.index, fill_value=0.0)
    rows = [
        [part, f"{chosen[part]:.2f}", f"{null[part]:.2f}", f"{null[part] - chosen[part]:.2f}"]
        for part in chosen.index
    ]
    empty = (
        "no fixed terms"
        if record.predictor.random
        else "intercept only"
        if record.predictor.intercept
        else "no terms"
    )
    return Table("Codelength (nats)", ["", "chosen model", empty, "saved"], rows, "lrrr")


def _families(record: Record) -> Table | None:
    if len(record.search.families) < 2:
        return None
    best = record.search.families[record.family.name]
    assert best is not None
    rows: list[list[Any]] = [
        [
            f"{name} (chosen)" if name == record.family.name else name,
            found[1],
            f"{found[0]:.2f}",
            f"{found[0] - best[0]:.2f}",
        ]
        if found
        else [name, "", "too many ties", ""]
        for name, found in record.search.families.items()
    ]
    return Table("Families compared (nats)", ["", "terms", "full codelength", "extra"], rows, "lrrr")


def _search_note(record: Record) -> str:
    facts = record.search
    if facts.search == "none":
        return "No term was selected: the formula is fitted as written."
    if record.background is not None:
        return "The terms that stand out, and the variances, are the best found; a shorter code may exist."
    if facts.search == "exhaustive":
        rows = ", given the rows set apart, which are the best found" if record.sizes.outliers else ""
        return f"The model is a proved optimum: no subset of the terms within the size cap is shorter{rows}."
    if facts.search == "path":
        return "The model is the best found on one screened path; a shorter one may lie off it."
    note = f"The model is the best found among {facts.n_visited:,} fitted; a shorter one may exist."
    if facts.passed_over >= 0.05:
        note += f" One that is {facts.passed_over:.1f} nats shorter was passed over under the margin rule."
    return note


def _notes(results: Estimates, record: Record, others: Explorer | Comparisons | Withheld) -> list[str]:
    notes = [
        f"Model: {results.formula}",
        "Standard errors, p-values and intervals are conditional on the chosen model: they ignore the selection, "
        "and so overstate the evidence. split_inference() gives valid p-values.",
        _search_note(record),
    ]
    if record.search.search == "none":
        del notes[1]
    if record.background is not None:
        notes.append(
            "Coefficients are shrunk, and their errors are posterior ones at the fitted variances. "
            "A factor has a coefficient for every level, measured from their average."
        )
    if record.search.forced:
        notes.append(f"Forced in by keep: {listing(record.search.forced, 12)}.")
    if record.sizes.outliers and record.rows is not None:
        notes.append(f"Rows set apart as outliers: {listing(record.index[record.outliers].tolist(), 12)}.")
    notes += [note.text for note in record.notes]
    if others.dependent:
        notes.append(
            f"Exactly collinear with other terms, which win a tie if earlier: {listing(others.dependent)}."
        )
    aliased = [name for term in record.predictor.terms for name in term.aliased]
    if aliased:
        notes.append(f"Columns without a coefficient, because others determine them: {listing(aliased)}.")
    return [*notes, *others.advice, *filter(None, [family_advice(record)])]


def summarise(
    results: Estimates, record: Record, others: Explorer | Comparisons | Withheld, alpha: float
) -> Report:
    tables = [
        _overview(results, record),
        _coefficients(results, record, alpha),
        _standing_out(record, others) if record.background else _smooths(record, others),
        _random(record),
        _codelengths(record),
        _families(record),
    ]
    return Report([table for table in tables if table is not None], _notes(results, record, others))
