"""A fast path gives the slow path's answer, on every fit of the set that can take it."""

from dataclasses import replace

import pytest

from mdlstats.combinations import SUMMABLE
from mdlstats.selection.subsets import tuning
from mdlstats.selection.subsets.pool import Pool
from tests import helpers
from tests.laws.cases import CASES, families_of
from tests.laws.members import MEMBERS, assert_alike, shown
from tests.laws.tolerances import tolerance_of

COMPARED = ("selected", "codelength", "params", "bse", "fittedvalues", "llf")
# Both paths square the design, which loses half the digits of a column that is nearly a copy, or in large units.
FROM_SQUARES = 1e-3


def has_independent_rows(choices):
    is_clustered = choices["groups"] and choices["search"] != "none"
    return not (choices["random"] or choices["series"] or is_clustered)


def can_be_compressed(choices):
    """A two-part search by least squares, among terms of one shape each."""
    is_two_part = choices["criterion"] != "mixture" and choices["terms"] in ("PlainColumns", "Groups")
    return choices["family"] == "gaussian" and is_two_part and has_independent_rows(choices)


def can_be_summed(choices):
    family = families_of(choices)[0]
    family = replace(family, link=family.links[choices["link"] or 0])
    is_smooth = SUMMABLE in family.traits and not family.link.domain and choices["family"] != "auto"
    needs_exact_fits = choices["search"] in ("path", "exhaustive") and choices["family"] != "gaussian"
    needs_rows = choices["outliers"] or choices["zeros"] or needs_exact_fits
    return is_smooth and has_independent_rows(choices) and not needs_rows


def cases_that(can):
    cases = [case for case in CASES if can(case.choices)]
    return pytest.mark.parametrize("eligible", helpers.extended_but(cases[-2:], cases), ids=str)


def assert_same_answer(fast, case):
    for name in COMPARED:
        found, expected = (shown(one, name, case.data) for one in (fast, case.result))
        assert_alike(found, expected, max(tolerance_of(case), FROM_SQUARES), name)


@cases_that(can_be_compressed)
def test_compressed_rows_give_the_answer_of_the_rows(eligible, monkeypatch):
    calls, rotate = [], Pool.rotate
    monkeypatch.setattr(Pool, "rotate", lambda *arguments: calls.append(1) or rotate(*arguments))
    assert eligible.result.params.size and not calls
    monkeypatch.setattr(tuning, "ROWS_FOR_ROTATING", 0)
    monkeypatch.setattr(tuning, "ROWS_PER_ROTATED_COLUMN", 1)
    fast = eligible.fit()
    assert calls
    assert_same_answer(fast, eligible)


@cases_that(can_be_summed)
def test_sums_give_the_answer_of_the_rows(eligible, monkeypatch):
    result = eligible.result
    helpers.go_by_sums(monkeypatch)
    fast = eligible.fit()
    assert helpers.went_by_sums(fast) and not helpers.went_by_sums(result)
    for name in MEMBERS:
        shown(fast, name, eligible.data)
    is_two_part = eligible.choices["criterion"] != "mixture"
    if result.family == "gaussian" or (fast.formula == result.formula and is_two_part):
        assert_same_answer(fast, eligible)
    # Beyond least squares, sums search a quadratic, which on so few rows is right to about a nat. Neither search is a
    # proof, and either may stop at a model that is within the margin of the shortest.
    assert fast.codelength.full < result.codelength.full + eligible.choices["margin"] + 1
