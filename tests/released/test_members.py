"""Each public member works on each stored result on which it worked in the release that stored it."""

import json

import pytest

from tests.released import stored_cases as cases

RECORDED = {
    folder / name: members
    for folder in cases.FOLDERS.values()
    for name, members in map(json.loads, (folder / "members.jsonl").read_text().splitlines())
}
# These were wrong as released, for some fits. Other tests have their right values.
CORRECTED = {"get_margeff"}
OF_LIKELIHOOD = {"aic", "bic"}
CORRECTED_BY_CASE = {
    "gamma": {"llf", *OF_LIKELIHOOD},
    "random_slopes": {"effect(x)", *OF_LIKELIHOOD},
    "random_counts": OF_LIKELIHOOD,
    "beta": {"prsquared"},
    "automatic_joint": {"prsquared"},
}


def is_pinned(path, member):
    case = path.stem.removesuffix("_without_rows")
    return member not in CORRECTED | CORRECTED_BY_CASE.get(case, set())


def test_every_stored_result_is_recorded():
    assert set(RECORDED) == {path for release in cases.FOLDERS for path in cases.stored(release)}


@pytest.mark.extended
@pytest.mark.parametrize("path", RECORDED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_members(path):
    calls = cases.calls(cases.opened(path), cases.new_rows(path))
    faults = {}
    for member, recorded in RECORDED[path].items():
        try:
            found = cases.answer(calls[member])
        except Exception as error:
            faults[member] = repr(error)
            continue
        if is_pinned(path, member) and found != pytest.approx(recorded, rel=1e-6, abs=1e-9):
            faults[member] = f"{found} was {recorded}"
    assert not faults
