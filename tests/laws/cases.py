"""The set of fits. Families and codes come from their lists, and what may combine from the package's own table."""

import random
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np  # noqa: F401  the formulas call it

from mdlstats import MDLAdditive
from mdlstats import combinations as table
from mdlstats.codes import CODES
from mdlstats.families import FAMILIES
from mdlstats.features import of_family, of_options
from mdlstats.options import COV_TYPES, SEARCHES
from tests import helpers
from tests.laws import tables

# By kind of term.
TERMS = {
    "PlainColumns": ["a", "b", "post", "p", "a:b"],
    "Groups": ["g", "poly(b, 2)", "a", "np.log(p)", "k", "I(k >= 3)"],
    "Smooths": ["s(a)", "s(p, df=4)", "b", "g"],
    "Surfaces": ["ward", "s(a, by=ward)", "s(b, c)", "p"],
}

# The choices in a formula, each with the feature that it has. The first of each list is the usual one.
PARTS = {
    "random": {None: None, "(1|site)": table.RANDOM, "(b|site)": table.RANDOM},
    "series": {None: None, "ar1(t)": table.SERIES, "ar1(t|site)": table.SERIES},
    "exposure": {None: None, "offset(np.log1p(p) / 20)": table.OFFSET},
    "strata": {None: None, "strata(post)": table.STRATA},
    "intercept": {None: None, "0": table.NO_INTERCEPT},
}

OPTIONS = {
    "family": helpers.FAMILIES,
    "criterion": list(CODES),
    "search": list(SEARCHES),
    "link": [None, 1, -1],  # positions among the family's links
    "quantile": [0.5, 0.8],
    "spread": [None, "~ c + k"],
    "zeros": [None, "~ c + k"],
    "margin": [3.0, 0.0],
    "keep": [(), "p"],
    "treatment": [(), "post"],
    "max_terms": [None, 8],
    "outliers": [False, True],
    "interactions": [False, True, "all"],
    "missing": ["drop", "fill", "impute"],
    "weights": [None, "w"],
    "freq_weights": [None, "f"],
    "sampling_weights": [None, "s"],
    "sampling_strata": [None, "region"],
    "offset": [None, "o"],
    "groups": [None, "site"],
    "cov_type": [None, *COV_TYPES],
}
# The first goes with HAC, the second with imputation, and the third changes no number.
NOT_VARIED = {"cov_kwds", "imputations", "progress"}

AXES = OPTIONS | {"terms": list(TERMS), "rows": list(tables.ARRANGEMENTS), "start": [False, True]}
AXES |= {"flaw": list(tables.FLAWS)}
AXES |= {name: list(parts) for name, parts in PARTS.items()}
USUAL = {name: values[0] for name, values in AXES.items()}


def families_of(choices):
    names = ("gaussian", "laplace", "t") if choices["family"] == "auto" else (choices["family"],)
    return [FAMILIES[name] for name in names]


def options_of(choices):
    options = {name: choices[name] for name in OPTIONS if choices[name] != USUAL[name]}
    if "link" in options:
        options["link"] = families_of(choices)[0].links[options["link"]].name
    if choices["cov_type"] == "HAC":
        options["cov_kwds"] = {"maxlags": 3}
    if choices["missing"] == "impute":
        options["imputations"] = 3
    return options


def is_possible(choices):
    """Whether such a call can be written, and has a fit on these tables."""
    family = families_of(choices)[0]
    if choices["intercept"] and len(family.links) > 1 and family.links[choices["link"] or 0].domain:
        return False
    if choices["start"] and choices["family"] not in helpers.SURVIVAL:
        return False
    if choices["series"] == "ar1(t)" and choices["random"]:  # the one series would cross the groups
        return False
    if choices["max_terms"] and choices["search"] == "none" and choices["flaw"] == "empty cell":
        return False  # the formula may have more terms than that
    if choices["flaw"] == "often zero" and choices["family"] not in tables.ADMIT_ZEROS:
        return False
    has_own_trials = helpers.left_side(choices["family"]).startswith("cbind")
    return not (choices["link"] and len(family.links) == 1) and not (choices["weights"] and has_own_trials)


def is_allowed(choices):
    if not is_possible(choices):
        return False
    features = {PARTS[name][choices[name]] for name in PARTS} | of_options(options_of(choices))
    features |= CODES[choices["criterion"]].traits
    return not any(
        table.broken_rule(features | of_family(replace(family, link=family.links[choices["link"] or 0])))
        for family in families_of(choices)
    )


@dataclass(frozen=True)
class Case:
    number: int
    chosen: tuple

    @property
    def choices(self):
        return dict(self.chosen)

    def __str__(self):
        return f"{self.number}-{self.choices['family']}-{self.choices['criterion']}-{self.choices['terms']}"

    def __repr__(self):
        return f"mdl_gam({self.formula!r}, data, **{self.options})"

    @property
    def terms(self):
        terms = list(dict.fromkeys(TERMS[self.choices["terms"]] + tables.FLAWS[self.choices["flaw"]]))
        return terms + ["post"] * ("post" not in terms and bool(self.choices["treatment"]))

    def formula_of(self, terms):
        parts = {name: self.choices[name] for name in PARTS}
        if parts["strata"] and "post" in terms:
            parts["strata"] = "strata(k > 2)"
        right = " + ".join([*terms, *filter(None, parts.values())])
        formula = helpers.with_left_side(f"y ~ {right}", self.choices["family"])
        return formula.replace("Surv(", "Surv(start, ") if self.choices["start"] else formula

    @property
    def formula(self):
        return self.formula_of(self.terms)

    @property
    def options(self):
        options = options_of(self.choices)
        if "keep" in options:
            options["keep"] = next(term for term in self.terms if term in ("p", "np.log(p)", "s(p, df=4)"))
        return options

    @cached_property
    def data(self):
        return tables.table(self.choices, self.number)

    def changed(self, **choices):
        """The same case with other choices, on a table from the same seed."""
        return Case(self.number, tuple((self.choices | choices).items()))

    def model(self, data=None, formula=None, **changes):
        data = self.data if data is None else data
        return MDLAdditive.from_formula(formula or self.formula, data, **self.options | changes)

    def fit(self, data=None, formula=None, **changes):
        return self.model(data, formula, **changes).fit()

    @cached_property
    def result(self):
        return self.fit()


def pairs_of(choices):
    return set(combinations(choices.items(), 2))


def simplest_with(*wanted):
    """An allowed call that has these choices, and differs from the usual one in at most two others."""
    fixed = dict(wanted)
    levers = ("family", "criterion", "search", "groups", "outliers")
    changes = [{name: value} for name in levers if name not in fixed for value in AXES[name][1:]]
    for change in ({}, *changes, *(one | other for one, other in combinations(changes, 2))):
        if is_allowed(choices := USUAL | change | fixed):
            return choices
    return None


@cache
def every_pair():
    """Each pair of choices, with the simplest allowed call that has it, or None."""
    pairs = (
        ((first, one), (second, other))
        for first, second in combinations(AXES, 2)
        for one, other in product(AXES[first], AXES[second])
    )
    return {pair: simplest_with(*pair) for pair in pairs}


def slowness(choices):
    """Count the choices that multiply a fit's time. The slowest count twice."""
    names = ("random", "groups", "interactions", "spread", "zeros", "series", "outliers", "treatment")
    slow = [choices[name] for name in names]
    slow += [choices["terms"] == "Surfaces", choices["family"] == "auto", choices["search"] == "exhaustive"]
    return sum(map(bool, slow)) + bool(choices["random"] or choices["groups"] or choices["zeros"])


def is_quick(choices):
    """The choices that multiply a fit's time are not piled up."""
    has_many_terms = choices["interactions"] or choices["terms"] != USUAL["terms"]
    return (
        not (choices["search"] == "exhaustive" and choices["zeros"] and has_many_terms)
        and slowness(choices) <= 3
    )


def covering_set():
    """Each case starts from a pair that is lacking, and then takes every change that adds more of those."""
    rng = random.Random(0)
    lacking = {pair: start for pair, start in every_pair().items() if start}
    cases = []
    while lacking:
        pair = rng.choice(list(lacking))
        choices = lacking[pair]
        for name in rng.sample(list(AXES), len(AXES)):
            trials = [choices | {name: value} for value in AXES[name] if name not in dict(pair)]
            trials = [choices, *filter(is_allowed, filter(is_quick, trials))]
            choices = max(trials, key=lambda trial: len(pairs_of(trial) & lacking.keys()))
        cases.append(Case(len(cases), tuple(choices.items())))
        lacking = {
            pair: start for pair, start in lacking.items() if not dict(pair).items() <= choices.items()
        }
    return cases


def quick_set(cases):
    """A few light cases, among which every family, code, kind of term and flaw occurs."""
    axes = ("family", "criterion", "terms", "flaw")
    lacking = {(name, value) for name in axes for value in AXES[name]}
    found = []
    while lacking:
        found.append(
            max(cases, key=lambda case: len(lacking & set(case.chosen)) / (1 + slowness(case.choices)) ** 2)
        )
        lacking -= set(found[-1].chosen)
    return found


CASES = covering_set()
QUICK_CASES = quick_set(CASES)
