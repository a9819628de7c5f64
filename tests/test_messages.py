"""A message names the true cause, and gives only advice that works."""

import datetime
import warnings

import pandas as pd
import pytest

from mdlstats import MDLError, MDLWarning, mdl_fit, mdl_gam, mdl_select
from tests.helpers import table


def said_by(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MDLWarning)
        result = call(*arguments, **options)
    return " ".join([*(str(one.message) for one in caught), result.summary().extra_txt])


@pytest.mark.parametrize("method", ["effect", "contrasts", "partial_effect"])
def test_a_candidate_that_was_not_chosen_is_not_taken_for_a_misspelling(method, rng):
    data = table().rename(columns={"a": "age"}).assign(race=rng.choice(["x", "y", "z"], 241))
    with pytest.raises(MDLError, match="not chosen") as caught:
        getattr(mdl_select("y ~ .", data), method)("race")
    assert "Did you mean" not in str(caught.value)


class StataMissing:
    def __repr__(self):
        return ".a"


@pytest.mark.parametrize(
    "cell", [datetime.date(2020, 3, 1), pd.Timestamp("2020-03-01"), StataMissing(), ".a"]
)
def test_the_error_shows_the_bad_cell_among_numbers(cell):
    data = table().astype({"a": object})
    data.loc[100, "a"] = cell
    with pytest.raises(MDLError, match="'a'") as caught:
        mdl_select("y ~ a + b", data)
    assert repr(cell) in str(caught.value)


@pytest.mark.parametrize("formula", ["y ~ a | b", "y ~ a + c | b + d", "y ~ . | b", "y ~ a | 1"])
def test_a_bar_between_two_formulas_points_to_zeros(formula):
    with pytest.raises(MDLError, match="zeros="):
        mdl_select(formula, table("poisson"), family="poisson")


def test_an_undefined_response_is_no_gap_to_fill():
    said = said_by(mdl_select, "np.log(y) ~ a", table())
    assert "np.log(y) is undefined" in said and "would keep" not in said and "gaps in ." not in said


def test_calls_that_are_nested_too_deeply_get_the_limit():
    with pytest.raises(MDLError, match="nested 300 deep, and the limit is 199"):
        mdl_select(f"y ~ {'abs(' * 300}a{')' * 300}", table())


def test_too_many_smooths_for_an_exhaustive_search_get_the_limit_that_they_pass(rng):
    with pytest.raises(
        MDLError, match=r"limited to \d smooths that choose their shape, and the formula has 5"
    ):
        mdl_gam("y ~ s(.)", table().drop(columns="g").assign(e=rng.random(241)), search="exhaustive")


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("Surv(time, dead) ~ a + a:np.log(time)", "cox"),
        ("Surv(time, dead) ~ a + I(time > 1)", "weibull"),
        ("Surv(time, dead) ~ a + strata(time > 1)", "cox"),
        ("np.log(time) ~ a + time", "gaussian"),
        ("time ~ I(a / time)", "gaussian"),
    ],
)
def test_a_response_on_both_sides_is_named(formula, family, rng):
    data = table().assign(time=rng.exponential(size=241), dead=rng.random(241) < 0.7)
    with pytest.warns(MDLWarning, match="The response is on both sides of the formula: time"):
        mdl_select(formula, data, family=family, search="none")


@pytest.mark.parametrize("formula", ["I(y - a) ~ a + b", "y ~ y.shift(1) + a"])
def test_a_baseline_or_a_lag_of_the_response_is_no_fault(formula):
    assert "both sides" not in said_by(mdl_select, formula, table(), search="none")


def test_the_dot_never_brings_in_the_response():
    assert "both sides" not in said_by(mdl_fit, "np.exp(y / 9) ~ .", table(n=60))
