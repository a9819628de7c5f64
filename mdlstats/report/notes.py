"""The notes under a summary: how the model was found, what its numbers allow for, and advice."""

import math
from collections import Counter
from dataclasses import replace

from scipy.special import chdtrc

from ..combinations import FILLED_CONTROLS
from ..errors import TableChanged, listing
from ..inference.checks.advice import DEPENDENT, advice_from_rows
from ..inference.checks.remedies import workable
from ..inference.effects.importance import background_notes
from ..inference.estimates import Estimates
from ..inference.export import formula_of
from ..inference.hypotheses import missing_tests, overall_test, term_test
from ..record.comparisons import CandidateEstimates, OtherModels
from ..record.facts import Note
from ..record.record import Record


def _search_note(record: Record) -> str:
    facts = record.search
    if facts.search == "none":
        return "No term was selected: the formula is fitted as written."
    if facts.search == "variances":
        return "The terms that stand out, and the variances, are the best found; a shorter code may exist."
    if facts.search == "exhaustive":
        rows = ", given the rows set apart, which are the best found" if record.sizes.outliers else ""
        return f"The model is a proved optimum: no subset of the terms within the size cap is shorter{rows}."
    if facts.search == "path":
        return "The model is the best found on one screened path; a shorter one may lie off it."
    why = {
        "converged": ", with no close rival left to follow",
        "budget": " before the search's budget ran out",
    }
    ending = why.get(facts.stop or "", "")
    note = f"The model is the best found among {facts.n_visited:,} fitted{ending}; a shorter one may exist."
    if facts.passed_over >= 0.05:
        note += f" One that is {facts.passed_over:.1f} nats shorter was passed over under the margin rule."
    return note


def _validity(record: Record, is_dependent: bool) -> list[Note]:
    if record.search.search == "none":
        return []
    if record.roles:
        text = "The controls are the terms that explain the outcome or the treatment"
        if is_dependent or FILLED_CONTROLS in record.search.features:
            return [Note(f"{text}. Their own errors ignore the selection.", "model")]
        valid = "so the treatment's interval stays valid after selection. The controls' own errors do not."
        return [Note(f"{text}, {valid}", "model")]
    text = (
        "Standard errors, p-values and intervals are conditional on the chosen model: they ignore the selection, "
        "and so overstate the evidence."
    )
    return [
        Note(text, "model"),
        Note("" if is_dependent else "split_inference() gives valid p-values.", "advice"),
    ]


def _rivals(results: Estimates, others: OtherModels) -> list[Note]:
    try:
        sets = results.selected and others.credible and zip(results.selected, others.credible, strict=True)
    except TableChanged:  # a summary can do without this note
        return []
    shared = []
    for name, credible in sets or []:
        rivals = [term for term in credible.reaching(0.95)[0] if term != name] if credible.terms else []
        if rivals:
            shared.append(f"{name} ({listing(rivals, 3)})")
    text = f"Other terms could be carrying the effect of {listing(shared, 4)}: see credible_sets()."
    return [Note(text, "advice")] if shared else []


def _on_candidates(record: Record, found: CandidateEstimates | None) -> list[Note]:
    chosen = [term.name for term in record.predictor.terms]
    if found is None or all(term in chosen for term in found.terms):
        return []
    text = (
        "Not chosen does not mean no effect: it means that the evidence did not pay for naming the term. The last "
        "table gives the effects that the data allow, from the model with all the candidates."
    )
    notes = [
        Note(text, "model"),
        Note("candidates() gives such intervals for the chosen terms too.", "advice"),
    ]
    # BIC keeps a term whose chi-squared statistic exceeds the logarithm of the rows for each of its coefficients.
    widths = Counter(found.terms)
    log_n = math.log(record.sizes.observations)
    pairs = zip(found.terms, found.pvalues, strict=True)
    likely = {
        term: None
        for term, p in pairs
        if term not in chosen and p < chdtrc(widths[term], widths[term] * log_n)
    }
    if likely and record.search.criterion != "bic":
        text = (
            f"The code is built for thousands of candidates, and is strict with {found.n_tests}: if they were picked "
            f"beforehand as plausible, criterion='bic' suits them better, and may keep {listing(list(likely))}."
        )
        notes.append(Note(text, "advice"))
    return notes


def _on_freedom(record: Record) -> list[Note]:
    label = record.uncertainty.df_label
    if label is None or not record.predictor.terms:
        return []
    dfs = {term.name: term_test(record, i).df_denom for i, term in enumerate(record.predictor.terms)}
    terms = [f"{name} {df:.1f}" for name, df in dfs.items() if df < record.sizes.observations]
    return [Note(f"{label}: {listing(terms, 8)}.", "model")] if terms else []


def _on_missing_tests(record: Record) -> list[Note]:
    if not record.uncertainty.may_lack_rank:
        return []
    terms = record.predictor.terms
    tests = {term.name: term_test(record, i) for i, term in enumerate(terms) if term.independent}
    return [Note(text, "model") for text in missing_tests(tests | {"the whole model": overall_test(record)})]


def _second_formula(record: Record) -> str:
    option = "zeros" if record.zeros else "spread"
    return "" if record.second is None else f", with {option}={formula_of(record.second)!r}"


def notes_of(
    results: Estimates,
    record: Record,
    others: OtherModels,
    candidates: CandidateEstimates | None,
) -> list[Note]:
    facts = [_search_note(record)]
    if record.is_penalised:
        facts.append(
            "Coefficients are shrunk, and their errors allow for that. "
            "A shrunk factor has a coefficient for every level, measured from their average."
        )
    if {"groups=", "cov_type='nonrobust'"} <= record.search.features:
        facts.append("Under cov_type='nonrobust' the standard errors ignore the clusters of groups=.")
    if record.search.forced and not record.roles:
        facts.append(f"Forced in by keep: {listing(record.search.forced, 12)}.")
    if record.sizes.outliers and record.rows is not None:
        facts.append(f"Rows set apart as outliers: {listing(record.index[record.outliers].tolist(), 12)}.")
    background = " and a background" * record.predictor.has_background
    from_rows = [Note(text, "advice") for text in advice_from_rows(record)]
    is_dependent = any(note.text.startswith(DEPENDENT) for note in (*record.notes, *from_rows))
    notes = [
        Note(f"Model: {results.formula}{background}{_second_formula(record)}", "model"),
        *_validity(record, is_dependent),
        *(Note(text, "model") for text in facts),
        *record.notes,
    ]
    if others.dependent:
        notes.append(
            Note(
                f"Exactly collinear with other terms, which win a tie if earlier: {listing(others.dependent)}.",
                "table",
            )
        )
    if aliased := [name for term in record.predictor.terms for name in term.aliased]:
        notes.append(
            Note(
                f"Columns without a coefficient, because others determine them: {listing(aliased)}.", "model"
            )
        )
    notes += [
        *_on_missing_tests(record),
        *_on_freedom(record),
        *_on_candidates(record, candidates),
        *background_notes(record),
    ]
    notes += [*_rivals(results, others), *(Note(text, "advice") for text in others.advice), *from_rows]
    notes = [
        replace(note, text=workable(record, note.text)) if note.topic == "advice" else note for note in notes
    ]
    return [note for note in notes if note.text]
