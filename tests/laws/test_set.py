"""The set of fits is complete, and the table of combinations is what the package refuses by."""

from dataclasses import fields

import pytest

from mdlstats import MDLError
from mdlstats.design.terms import KINDS
from mdlstats.options import Options
from tests.laws.cases import CASES, NOT_VARIED, OPTIONS, TERMS, USUAL, Case, every_pair, is_possible, pairs_of


def test_every_option_and_kind_of_term_is_listed():
    assert {option.name for option in fields(Options)} == OPTIONS.keys() | NOT_VARIED
    assert {kind.__name__ for kind in KINDS} == TERMS.keys() | {"Joints"}  # which interactions="all" adds


@pytest.mark.extended
def test_every_pair_is_fitted_or_refused():
    fitted = set().union(*(pairs_of(case.choices) for case in CASES))
    for pair in every_pair().keys() - fitted:
        if is_possible(choices := USUAL | dict(pair)):
            with pytest.raises(MDLError):
                Case(0, tuple(choices.items())).model()
