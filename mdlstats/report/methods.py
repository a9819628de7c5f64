"""The methods section, in sentences that the fit makes true."""

import re
from collections.abc import Hashable

from ..combinations import FILLED_CONTROLS
from ..errors import listing
from ..families.shared.survival import Survival
from ..record.components import Wording
from ..record.record import Record
from .labels import readable

_MOST_NAMED = 12
_EPONYMS = re.compile("gaussian|laplace|poisson|tweedie|cox|weibull")
_CODES = {
    "mdl": "minimum description length (MDL), with the two-part code of Wei, Wong and Lee (2022), which charges for "
    "each coefficient and for naming each term among the candidates",
    "bic": "the Bayesian information criterion (BIC; Schwarz 1978)",
    "ebic": "the extended Bayesian information criterion (EBIC; Chen and Chen 2008)",
    "nml": "minimum description length (MDL), with the normalised maximum likelihood code (Rissanen 2000)",
    "mixture": "minimum description length (MDL), with a mixture code (Hansen and Yu 2001)",
}
_SEARCHES = {
    "exhaustive": "The search was exhaustive: no other subset of the terms, up to the limit on size, scores better.",
    "path": "The search compared the nested models along one path through the screened candidates, so a better model "
    "may exist.",
    "refine": "The search followed a path through the candidates and then added, dropped and swapped terms. It was "
    "not exhaustive, so a better model may exist.",
    "variances": "The search was not exhaustive, so a better model may exist.",
}
# The summary's notes end in what to do about them, which is no business of a reader's.
_ADVICE = re.compile(
    r"(?<=\.) (?:Use|Give|Sort|Compare|Consider|Leave|If they are the same|If a blank means)\b.*"
    r"|; write C\(name\) for a factor|(?:: see|, or use) \w+\(\)|, so family='\w+' gives the same fit",
    re.S,
)
_PLAIN_WORDS = {
    "Under cov_type='nonrobust' the": "The",
    "cov_type='HAC' takes": "The HAC errors take",
    "random_sd is not": "their standard deviations are not",
}


def for_reader(note: str) -> str:
    for code, words in _PLAIN_WORDS.items():
        note = note.replace(code, words)
    return _ADVICE.sub("", note)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def _named(names: list[Hashable]) -> str:
    return listing([readable(name) for name in names], _MOST_NAMED)


def _family(name: str) -> str:
    return _EPONYMS.sub(lambda match: match[0].title(), name.replace("_", " "))


def is_selected(record: Record) -> bool:
    return record.search.search != "none"


def _model(record: Record) -> list[str]:
    family = record.family
    kind = "an additive model" if record.additive else "a regression model"
    method = f" ({family.names.method})" if record.is_plain or isinstance(family, Survival) else ""
    sentences = [
        f"We fitted {kind} of {readable(record.response_name)}, of the {_family(family.names.label)} "
        f"family{method} with the {family.link.name} link, to {counted(record.sizes.rows, 'row')}."
    ]
    if "quantile" in family.shown_parameters:
        sentences.append(f"It describes the {family.shown_parameters['quantile']:g} quantile of the outcome.")
    if len(record.search.families) > 1:
        families = listing([_family(name) for name in record.search.families])
        sentences.append(f"The family was chosen from the data, by description length, among {families}.")
    if record.sources.strata:
        sentences.append(
            f"The model was stratified by {_named([one.name for one in record.sources.strata])}."
        )
    offsets = [one.name for one in record.sources.offsets]
    offsets += [] if record.sources.offset is None else [record.sources.offset]
    if offsets or record.sources.needs_offset:
        sentences.append(f"It has an offset{f', {_named(offsets)}' if offsets else ''}.")
    if not record.predictor.intercept:
        sentences.append("It has no intercept.")
    if record.separated:
        sentences.append("Because the terms separate some rows perfectly, the fit is penalised.")
    return sentences


def _components(record: Record) -> list[str]:
    wording = Wording(record.family, record.is_penalised, readable)
    return [sentence for component in record.predictor.components for sentence in component.describe(wording)]


def _selection(record: Record) -> list[str]:
    facts = record.search
    code = _CODES.get(facts.criterion, f"the {facts.criterion} criterion")
    terms = record.predictor.terms
    if not is_selected(record):
        sentences = ["The formula was fitted as written, with no selection of terms."]
        return sentences + [f"Coefficients were shrunk, by amounts set by {code}."] * record.is_penalised
    sentences = [f"Terms were selected from {counted(facts.n_candidates, 'candidate')} by {code}."]
    if "interactions=True" in facts.features:
        sentences.append("Interactions of pairs of variables were also searched.")
    if joint := record.predictor.joint:
        sentences.append(
            f"A Gaussian process in {len(joint[0].variables)} variables models their joint effects of any order."
        )
    if facts.forced and not record.roles:
        sentences.append(f"The model was required to hold {_named(facts.forced)}.")
    search = _SEARCHES.get(facts.search, "")
    if facts.search == "exhaustive" and record.sizes.outliers:
        search = search.removesuffix(".") + " on the rows that were kept."
    sentences.append(search)
    if record.background is None:
        return [*sentences, f"The model holds {counted(len(terms), 'term') if terms else 'no term'}."]
    stand_out = {0: "No term stands out", 1: "One term stands out"}.get(
        len(terms), f"{len(terms)} terms stand out"
    )
    sentences.append(f"Coefficients are shrunk towards zero. {stand_out} from the rest.")
    if record.predictor.has_background:
        sentences.append(
            f"A background of small effects ({counted(record.background.n_terms, 'term')}, "
            f"{record.background.edf:.1f} effective degrees of freedom) also enters the predictions."
        )
    return sentences


def _curves(record: Record) -> list[str]:
    if not any(term.is_smooth for term in record.predictor.all_terms):
        return []
    return [
        f"Terms written s(x) were allowed to be {'penalised' if record.is_penalised else 'smooth'} curves."
    ]


def treatments(record: Record) -> list[Hashable]:
    return [term.name for term, role in zip(record.predictor.terms, record.roles, strict=False) if not role]


def _treatment(record: Record) -> list[str]:
    if not record.roles:
        return []
    sentences = [f"The effect of interest is that of {_named(treatments(record))}."]
    if is_selected(record):
        sentences.append(
            "Its controls were chosen by double selection (Belloni, Chernozhukov and Hansen 2014): they are the terms "
            "that explain either the outcome or this treatment."
        )
    if kept := [
        term.name for term, role in zip(record.predictor.terms, record.roles, strict=True) if role == "keep"
    ]:
        sentences.append(f"The model was also required to hold {_named(kept)}.")
    return sentences


def _gaps(record: Record) -> list[str]:
    is_filled = any(note.text.startswith("Gaps were filled") for note in record.notes)
    sentences = []
    if record.sizes.imputations > 1:
        sentences.append(
            f"Missing values of predictors were imputed {record.sizes.imputations} times by chained equations, "
            "given the outcome and in agreement with the model's terms and likelihood. That assumes that they are "
            "missing at random."
            + " One model was chosen for all the tables, with each term's evidence discounted for its missing "
            "information."
            * is_selected(record)
            + " Estimates were pooled by Rubin's rules, with Barnard and Rubin's degrees of freedom. The checks of the "
            "residuals use the first table."
        )
    elif is_filled:
        sentences.append(
            "Missing values of predictors were filled once: a number's with its median, with an indicator of the gaps "
            "as a further candidate, and a factor's with a level of its own. The errors do not allow for that."
        )
    elif any(one.fill is not None and not one.is_grouping for one in record.variables):
        sentences.append(
            "Any missing value of a predictor was filled, with the median or a level of its own."
        )
    if dropped := record.sizes.dropped:
        return [*sentences, f"We left out {counted(dropped, 'further row')} because of missing values."]
    return [*sentences, "No row was lost to missing values."]


def _weights(record: Record) -> list[str]:
    sentences = []
    total = record.sizes.observations
    if "weights=" in record.search.features or record.sources.weights is not None:
        source = "" if record.sources.weights is None else f" ({record.sources.weights})"
        sentences.append(f"Rows had precision weights{source}.")
    if record.sizes.has_sampling_weights:
        sentences.append(f"Rows had sampling weights, with an effective sample size of {total:,.0f}.")
    elif record.sizes.has_frequencies:
        sentences.append(f"Rows had frequency weights, and stand for {counted(record.nobs, 'observation')}.")
    return sentences


def _outliers(record: Record) -> list[str]:
    count = record.sizes.outliers
    if not count and "outliers=True" not in record.search.features:
        return []
    outcome = f"This left {counted(count, 'row')} out of the estimates" if count else "None was"
    return [
        f"A row could be set apart as an outlier if that shortened the description of the data. {outcome}."
    ]


def _spread(record: Record) -> list[str]:
    if record.spread is None:
        return []
    terms = [term.name for term in record.spread.predictor.terms]
    if not record.spread.predictor.all_terms:
        return ["The scale of the errors was allowed to vary between rows, but no term was chosen for it."]
    held = f"in {_named(terms)}" if terms else "of small shrunk effects"
    return [
        f"The logarithm of the errors' scale had a model of its own, {held}, and rows were weighted to match."
    ]


def a_zero(record: Record) -> str:
    return "a zero" if record.family.parameters["is_amount"] else "an extra zero"


def _zeros(record: Record) -> list[str]:
    if record.zeros is None:
        return []
    terms = [term.name for term in record.zeros.predictor.terms]
    held = (
        f"in {_named(terms)}"
        if terms
        else "of small shrunk effects"
        if record.zeros.predictor.all_terms
        else ""
    )
    chosen = ", chosen in the same way" * (is_selected(record) and record.zeros.search.n_candidates > 0)
    return [
        f"The log odds of {a_zero(record)} had a model of its own{chosen}, {held or 'with an intercept only'}. The two "
        "parts were fitted jointly. Effects are those on the mean of the outcome, through both."
    ]


def _errors(record: Record) -> list[str]:
    sentences = []
    if record.rows is not None and (clusters := record.response.clusters) is not None:
        sentences.append(f"The rows form {counted(len(set(clusters.tolist())), 'cluster')}.")
    sentences += record.uncertainty.describe()
    sentences.append("Intervals are at the 95% level, and tests are two-sided.")
    if is_selected(record) and not record.roles:
        sentences.append(
            "Those of the chosen model ignore the selection, and so overstate the evidence for the terms that it holds."
        )
    elif is_selected(record):
        aim = (
            ""
            if FILLED_CONTROLS in record.search.features
            else "The treatment's interval allows for the selection. "
        )
        sentences.append(f"{aim}The controls' standard errors ignore the selection.")
    return sentences


def methods(record: Record) -> list[str]:
    """Two paragraphs: the model and its selection, and then the rows and the errors."""
    groups = (
        (_model, _components, _curves, _selection, _treatment, _spread, _zeros),
        (_gaps, _weights, _outliers, _errors),
    )
    return [" ".join(text for part in group for text in part(record) if text) for group in groups]
