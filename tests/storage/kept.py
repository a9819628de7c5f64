"""One file for each family and each kind of term, with what it answered when it was written.

``python -m tests.storage.kept`` writes those that are missing. Never write one again: later releases must open these.
"""

import json
import warnings
from pathlib import Path

import numpy as np

from mdlstats import load, mdl_gam
from mdlstats.families import FAMILIES
from mdlstats.storage.files import VERSION
from tests import helpers

STORED = Path(__file__).parent / "stored"
FILES = STORED / f"version{VERSION}"
ANSWERS = FILES / "answers.jsonl"
MIXTURE = {"criterion": "mixture"}
AS_WRITTEN = {"search": "none"}
CASES = {
    name: (helpers.with_left_side(f"{name} ~ a + b + g", name), {"family": name, "keep": "a"})
    for name in FAMILIES
}
CASES["quantile"][1]["quantile"] = 0.75
CASES |= {
    "plain_columns": ("t ~ a * b + offset(c / 9)", {"cov_type": "HC3", **AS_WRITTEN}),
    "groups": ("t ~ g * poly(a, 2) + C(b > 0)", AS_WRITTEN),
    "smooths": ("t ~ s(a, df=4) + s(b) + s(c, period=2)", AS_WRITTEN),
    "surfaces": ("t ~ s(a, by=g) + s(b, c)", AS_WRITTEN),
    "mixture_terms": ("t ~ s(a) + s(b, c) + g + d", {"missing": "fill", **MIXTURE}),
    "mixture_classes": ("multinomial ~ s(a) + b + g", {"family": "multinomial", "keep": "a", **MIXTURE}),
    "random_effects": ("t ~ a + (b|g)", AS_WRITTEN),
    "spread": ("t ~ a + b", {"spread": "~ c + g", **AS_WRITTEN}),
    "strata": ("Surv(cox, cox < 5) ~ a + b + strata(g)", {"family": "cox"}),
    "entries": ("Surv(cox * (c > 0) / 2 - 0.001, cox, cox < 5) ~ a + b", {"family": "cox", "keep": "a"}),
    "series": ("t ~ a + (1|g) + ar1(c|g)", AS_WRITTEN),
    "zeros": (
        "I(poisson * (c < 0.5)) ~ a + b",
        {"family": "negative_binomial", "zeros": "~ b", **AS_WRITTEN},
    ),
    "imputed": (
        "t ~ gaps + b",
        {"missing": "impute", "imputations": 2, "sampling_strata": "g", **AS_WRITTEN},
    ),
    "features": ("t ~ s(a) + g + s(b, by=g)", {"keep": "g", "interactions": True, **MIXTURE}),
    "link": ("binomial ~ a + b", {"family": "binomial", "link": "probit", "treatment": "b"}),
}


def table():
    rng = np.random.default_rng(2)
    data = helpers.table(n=48)
    signal = data.pop("y").to_numpy() / 1.5
    data["gaps"] = data["a"].mask(data.index % 6 == 5)
    return data.assign(**{name: helpers.response(signal, name, rng) for name in FAMILIES}).round(3)


def answers(result):
    new = table().head(2)
    numbers = [result.params, result.bse, result.codelength.total, result.get_prediction(new).summary_frame()]
    numbers += [result.predict(new, average=True), result.resid.head(2), result.alternatives(2)["total"]]
    return np.concatenate([np.ravel(part) for part in numbers]).tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FILES.mkdir(exist_ok=True)
    for name, (formula, options) in CASES.items():
        if not any(STORED.glob(f"*/{name}.json")):
            path = FILES / f"{name}.json"
            mdl_gam(formula, table(), **options).save(path)
            with ANSWERS.open("a") as file:
                print(json.dumps([name, answers(load(path))]), file=file)
