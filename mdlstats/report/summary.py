"""A summary's tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..families.zeros import WALL
from ..inference.candidates import if_easy
from ..inference.estimates import Estimates
from ..inference.hypotheses import term_test
from ..record.comparisons import OtherModels
from ..record.record import Record
from .evidence import long_terms, not_chosen, overall
from .formats import count, estimate_rows, headers, is_hidden, number, pvalue
from .methods import a_zero
from .notes import notes_of
from .tables import Report, Table

_SEARCHES = {"refine": "refined path"}


def _name_method(record: Record) -> str:
    for component in record.predictor.components:
        if name := component.name_method(record.is_penalised):
            return name
    return "penalised fit" if record.is_penalised else record.family.names.method


def _overview(results: Estimates, record: Record) -> Table:
    left = [
        ("Dep. Variable:", record.response_name),
        ("Family:", record.family.names.label),
        ("Method:", _name_method(record)),
        ("Criterion:", record.search.criterion.upper()),
        ("Search:", _SEARCHES.get(record.search.search, record.search.search)),
        ("Terms considered:", record.search.n_candidates),
        ("Terms chosen:", len(results.selected)),
    ]
    right = [
        ("Rows used:", record.sizes.rows),
        ("Rows dropped:", record.sizes.dropped),
        *([("Rows set apart:", record.sizes.outliers)] if record.sizes.outliers else []),
        *(
            [
                (
                    "Effective rows:" if record.sizes.has_sampling_weights else "Observations:",
                    count(record.sizes.observations if record.sizes.has_sampling_weights else record.nobs),
                )
            ]
            if record.sizes.has_frequencies
            else []
        ),
        ("Df Model:", count(results.df_model)),
        ("Df Residuals:", count(results.df_resid)),
        ("Log-Likelihood:", f"{results.llf:.2f}"),
        *(
            []
            if record.family.shown_parameters and results.scale in (1, results.family_params.get("scale"))
            else [("Scale:", number(results.scale))]
        ),
        *(
            (f"{name.capitalize()}:", count(value) if value % 1 == 0 else f"{value:.4g}")
            for name, value in record.shown_parameters.items()
        ),
        ("BIC:", f"{results.bic:.2f}")
        if record.rsquared is None
        else ("R-squared:", f"{record.rsquared:.3f}"),
    ]
    if record.family.link != record.family.links[0]:
        left.insert(2, ("Link:", record.family.link.name))
    if not record.uncertainty.is_model_based:
        left.append(("Covariance:", record.uncertainty.name))
    left += [("", "")] * (len(right) - len(left))
    right += [("", "")] * (len(left) - len(right))
    title = "MDL Additive Model Results" if record.additive else "MDL Regression Results"
    return Table(title, None, [[*a, *b] for a, b in zip(left, right, strict=True)], "lrlr")


def _coefficients(results: Estimates, record: Record, alpha: float, exponentiate: bool) -> list[Table]:
    """With a treatment, its table comes first, and each control says which selection brought it in."""
    parameters = record.parameters
    rows = estimate_rows(results.tidy(alpha, exponentiate))
    names = (record.family.link.ratio or "", "se of log") if exponentiate else ("coef", "std err")
    heads = headers(*names, record.uncertainty.statistic, alpha)
    baseline = [] if record.family.layout.thresholds else [rows[i] for i in parameters.of_baseline]
    terms = [
        (term, role, [rows[i] for i in places])
        for term, places, role in zip(
            record.predictor.terms,
            parameters.of_terms,
            record.roles or [""] * len(parameters.of_terms),
            strict=True,
        )
    ]
    shown = [row for term, role, some in terms if not role and not is_hidden(term) for row in some]
    if record.roles:
        controls = [[*row[:3], ""] for row in baseline]
        for term, role, some in terms:
            if role:
                controls += (
                    [[term.name, "", "", role]] if is_hidden(term) else [[*row[:3], role] for row in some]
                )
        parts = [("Treatment", heads, shown), ("Controls", [*heads[:3], "chosen for"], controls)]
    else:
        parts = [("Parametric terms" if record.additive else "Coefficients", heads, baseline + shown)]
    if record.family.layout.thresholds:
        plain = estimate_rows(results.tidy(alpha).iloc[parameters.of_baseline])
        parts.append(
            ("Thresholds", ["", "coef", "std err", *heads[5:]], [row[:3] + row[5:] for row in plain])
        )
    return [Table(title, own, rows, "l" + "r" * (len(own) - 1)) for title, own, rows in parts if rows]


def _second(record: Record, alpha: float, exponentiate: bool) -> Table | None:
    if (second := record.second) is None:
        return None
    if record.zeros and not second.predictor.terms and np.all(second.predictor.coefficients < WALL + 1):
        return None  # there are no extra zeros, and the estimate only marks where the fit stops
    estimates = Estimates()
    estimates._record = second
    as_ratios = exponentiate and record.zeros is not None
    rows = estimate_rows(estimates.tidy(alpha, as_ratios))
    shown = rows[:1]
    for term, place in zip(second.predictor.terms, second.predictor.places, strict=True):
        shown += [[term.name, f"{term.df:.3g} df", *[""] * 5]] if is_hidden(term) else rows[place]
    names = ("odds ratio", "se of log") if as_ratios else ("coef", "std err")
    title = (
        "Logarithm of the scale"
        if record.spread
        else f"{'Odds' if as_ratios else 'Log odds'} of {a_zero(record)}"
    )
    return Table(title, headers(*names, second.uncertainty.statistic, alpha), shown, "lrrrrrr")


def _missing_information(results: Estimates, record: Record) -> Table | None:
    if record.sizes.imputations < 2:
        return None
    parameters = record.parameters
    shares, dfs = results.tidy()["fmi"].to_numpy(), results._dfs
    parts: list[tuple[Any, Any]] = [(parameters.texts[i], [i]) for i in parameters.of_baseline]
    for term, places in zip(record.predictor.terms, parameters.of_terms, strict=True):
        parts += [(term.name, places)] if is_hidden(term) else [(parameters.texts[i], [i]) for i in places]
    rows = [
        [name, f"{shares[own].mean():.0%}", f"{dfs[own].min():.0f}" if dfs[own].min() < 1e4 else ">9999"]
        for name, own in parts
    ]
    title = f"Missing information, from {record.sizes.imputations} imputations"
    return Table(title, ["", "share missing", "df"], rows, "lrr") if rows else None


def _smooths(record: Record, others: OtherModels) -> Table | None:
    parameters = record.parameters
    rows = []
    for i, (term, places) in enumerate(zip(record.predictor.terms, parameters.of_terms, strict=True)):
        if term.is_smooth:
            test = term_test(record, i)
            rows.append(
                [
                    term.name,
                    term.shape,
                    len(places),
                    f"{others.savings[i]:.1f}",
                    number(test.statistic, 2),
                    pvalue(test.pvalue),
                ]
            )
    return (
        Table("Smooth terms", ["", "shape", "df", "nats saved", "F", "P>F"], rows, "lrrrrr") if rows else None
    )


def _standing_out(record: Record, others: OtherModels) -> Table:
    assert record.background is not None
    rows = [
        [
            term.name,
            term.shape if term.is_smooth else "",
            len(term.independent),
            f"{term.df * record.predictor.n_equations:.1f}",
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


def _components(record: Record) -> Iterator[Table]:
    for component in record.predictor.components:
        if table := component.tabulate(record.family):
            rows = [[number(cell) if isinstance(cell, float) else cell for cell in row] for row in table.rows]
            yield Table(table.title, table.headers, rows, "l" + "r" * (len(table.headers) - 1))


def _codelengths(record: Record) -> Table:
    chosen = record.codelength.to_frame()["nats"]
    null = record.null_codelength.to_frame()["nats"].reindex(chosen.index, fill_value=0.0)
    rows = [
        [part, f"{chosen[part]:.2f}", f"{null[part]:.2f}", f"{null[part] - chosen[part]:.2f}"]
        for part in chosen.index
    ]
    empty = (
        "no fixed terms"
        if record.predictor.group_counts
        else "intercept only"
        if record.predictor.intercept and record.family.layout.n_baselines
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


def summarise(
    results: Estimates,
    record: Record,
    others: OtherModels,
    alpha: float,
    exponentiate: bool,
) -> Report:
    candidates = if_easy(record, others) if record.search.search != "none" else None
    tables = [
        _overview(results, record),
        *_coefficients(results, record, alpha, exponentiate),
        _standing_out(record, others) if record.background else _smooths(record, others),
        *_components(record),
        _second(record, alpha, exponentiate),
        _missing_information(results, record),
        _codelengths(record),
        _families(record),
        long_terms(record),
        overall(results),
        not_chosen(record, candidates, alpha, exponentiate),
    ]
    notes = notes_of(results, record, others, candidates)
    advice = {note.text for note in notes if note.topic in ("advice", "table advice")}
    return Report([table for table in tables if table is not None], [note.text for note in notes], advice)


def summarise_margins(frame: pd.DataFrame, alpha: float, notes: tuple[str, ...]) -> Report:
    heads = headers(frame.columns[0], "std err", "z", alpha)
    table = Table("Marginal effects", heads, estimate_rows(frame) or [["(none)", *[""] * 6]], "lrrrrrr")
    return Report([table], ["Each effect goes through all the terms that use its column.", *notes])
