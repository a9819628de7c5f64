import warnings

import pytest

from mdlstats import MDLWarning
from tests.helpers import extended_but
from tests.laws.cases import CASES, QUICK_CASES


@pytest.fixture(params=extended_but(QUICK_CASES, CASES), ids=str, scope="package")
def case(request):
    """One of the set of fits. Its tests run together, so that they share its result."""
    yield request.param
    vars(request.param).pop("result", None)


@pytest.fixture(autouse=True)
def without_our_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MDLWarning)
        yield
