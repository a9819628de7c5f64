"""The features of a call, in the terms of :mod:`mdlstats.combinations`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import combinations
from .design import Response
from .families import Family, trials_of
from .formula import Formula, Smooth, SmoothOptions
from .options import BY_ROW, Options

_FEWEST_ROWS = 10
_FEWEST_CLUSTERS = 6
_WHOLE = 0.05  # a count made from a rounded proportion is within this of a whole number


def of_options(given: Mapping[str, Any]) -> set[str]:
    """``given`` holds options by name, and may leave out those that have their defaults."""
    named = (*(name for name in BY_ROW if name != "offset"), "spread", "zeros", "cov_type")
    features = {f"{name}=" for name in named if given.get(name) is not None}
    features |= {
        f"{name}="
        for name in ("margin", "quantile", "imputations")
        if given.get(name) not in (None, getattr(Options, name))
    }
    features |= {f"{name}=True" for name in ("outliers", "interactions") if given.get(name)}
    features |= {
        f"{name}={given[name]!r}" for name in ("search", "cov_type") if given.get(name) not in (None, "auto")
    }
    if given.get("interactions") == "all":
        features.add("interactions='all'")
    if given.get("missing") == "impute":
        features.add(combinations.IMPUTED)
    if given.get("treatment"):
        features.add("treatment=")
    if given.get("offset") is not None:
        features.add(combinations.OFFSET)
    if given.get("cov_type") not in (None, "nonrobust"):
        features.add(combinations.SANDWICH)
    return features


def of_formula(formula: Formula, smooths: SmoothOptions | None) -> set[str]:
    written = [meaning.options for _, meaning in formula.spelt() if isinstance(meaning, Smooth)]
    present = {
        combinations.RANDOM: formula.random,
        combinations.SERIES: formula.series,
        combinations.STRATA: formula.strata,
        combinations.OFFSET: formula.offsets,
        combinations.NO_INTERCEPT: not formula.intercept,
        combinations.KNOTS: any(
            one and (one.knots or one.degree) for one in (*written, formula.dot_smooth, smooths)
        ),
    }
    return {feature for feature, is_present in present.items() if is_present}


def of_family(family: Family) -> set[str]:
    return {*family.traits, *([combinations.BOUNDED_LINK] if family.link.domain else [])}


def of_rows(family: Family, response: Response) -> set[str]:
    """Those that stand in the way of splitting them."""
    has_trials = trials_of(family, response) is not None
    features = set()
    if response.n < _FEWEST_ROWS and not has_trials:
        features.add(combinations.FEW_ROWS)
    if response.clusters is not None and response.clusters.max() + 1 < _FEWEST_CLUSTERS:
        features.add(combinations.FEW_CLUSTERS)
    if has_trials and not response.is_sampled:
        outcomes = np.array([response.weights * response.y, response.weights])
        if np.abs(outcomes - np.round(outcomes)).max() > _WHOLE:
            features.add(combinations.BROKEN_TRIALS)
    return features
