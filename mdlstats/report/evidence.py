"""The summary's tests of whole terms and of the whole model, and its candidates that were not chosen."""

from itertools import groupby
from typing import Any

from ..combinations import FREE_SCALE
from ..families.shared.survival import Survival
from ..inference import candidates, hypotheses
from ..inference.estimates import Estimates
from ..record.comparisons import CandidateEstimates
from ..record.record import Record
from .formats import MOST_ROWS, count, estimate_rows, headers, is_hidden, number, pvalue
from .tables import Table


def _test_cells(record: Record, test: hypotheses.Test) -> list[str]:
    if record.uncertainty.statistic == "z":
        return ["chi2", number(test.statistic * test.df, 2), str(test.df), pvalue(test.pvalue)]
    denominator = (
        f", {count(round(test.df_denom, 1 if test.df_denom < 1000 else 0))}" if test.df_denom < 1e9 else ""
    )
    return ["F", number(test.statistic, 2), f"{test.df}{denominator}", pvalue(test.pvalue)]


def long_terms(record: Record) -> Table | None:
    """One line for each term whose coefficients are too many to list."""
    rows = [
        [term.name, len(term.independent), *_test_cells(record, hypotheses.term_test(record, i))]
        for i, term in enumerate(record.predictor.terms)
        if is_hidden(term) and not term.is_smooth and term.edf is None
    ]
    return (
        Table("Terms of many coefficients", ["", "columns", "test", "statistic", "df", "p"], rows, "lrrrrr")
        if rows
        else None
    )


def overall(results: Estimates) -> Table | None:
    """The likelihood ratio holds only under the family's own errors, and where there is no scale to estimate."""
    record = results._record
    if not any(term.independent for term in record.predictor.terms):
        return None
    has_null = record.null_llf is not None
    is_plain = record.uncertainty.statistic == "z" and record.uncertainty.is_model_based
    if is_plain and has_null:
        cells = ["LR chi2", number(results.llr, 2), count(results.df_model), pvalue(results.llr_pvalue)]
    else:
        cells = _test_cells(record, hypotheses.overall_test(record))
    heads = ["test", "statistic", "df", "p"]
    if record.rsquared is None and has_null:
        is_discrete = FREE_SCALE not in record.family.traits and not isinstance(record.family, Survival)
        heads.append("McFadden's R2" if is_discrete else "Cox-Snell R2")
        cells.append(f"{results.pseudo_rsquared('mcf' if is_discrete else 'cs'):.3f}")
    return Table("Overall fit", heads, [cells], "l" + "r" * (len(heads) - 1))


def not_chosen(
    record: Record, found: CandidateEstimates | None, alpha: float, exponentiate: bool
) -> Table | None:
    if found is None:
        return None
    frame = candidates.frame_of(record, found, alpha, exponentiate)
    cells = estimate_rows(frame.iloc[:, :6])
    rows: list[list[Any]] = []
    for term, group in groupby(range(len(cells)), found.terms.__getitem__):
        own = list(group)
        if frame["selected"].iloc[own[0]]:
            continue
        if found.is_smooth[own[0]] or len(own) > MOST_ROWS:
            rows.append([term, f"{len(own)} df", "", "", pvalue(found.pvalues[own[0]]), "", ""])
        else:
            rows += [cells[i] for i in own]
    names = (record.family.link.ratio or "", "se of log") if exponentiate else ("coef", "std err")
    title = "Not chosen, as estimated beside all the candidates"
    return (
        Table(title, headers(*names, record.uncertainty.statistic, alpha), rows, "lrrrrrr") if rows else None
    )
