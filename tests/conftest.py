import os
import sys
import zlib
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from tests.helpers import FAMILIES, Fitter

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the workers of pytest -n, which share the cores
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared" / "data"
TURNS = 6


@pytest.fixture(scope="session")
def shared():
    """Reads one of the public data sets that are kept beside the checkout."""

    def read(name):
        if not (SHARED / name).exists():
            pytest.skip(f"{name} is not available")
        return pd.read_csv(SHARED / name)

    return read


@pytest.fixture
def rng():
    return np.random.default_rng(2022)


@pytest.fixture(autouse=True)
def no_figures_left_open():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(params=list(product([False, True], FAMILIES)), ids=str)
def fit(request):
    """Every family, under both functions."""
    return Fitter(*request.param)


def pytest_addoption(parser):
    parser.addoption(
        "--every-family", action="store_true", help="run the tests that take turns under all families"
    )


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "in_turns: without --every-family, only some values of `family` are run"
    )


def pytest_collection_modifyitems(config, items):
    """Tests of what families share run under the Gaussian, and under a fixed part of the others in turn."""
    if config.getoption("--every-family") or any("[" in argument for argument in config.args):  # a named case
        return
    cases, kept, waiting = Counter(), [], []
    for item in items:
        family = family_in_turn(item)
        if family in (None, "gaussian"):
            kept.append(item)
            continue
        test = item.nodeid.partition("[")[0]
        turn = zlib.crc32(test.encode()) + FAMILIES.index(family) + cases[test, family]
        cases[test, family] += 1
        (kept if turn % TURNS == 0 else waiting).append(item)
    config.hook.pytest_deselected(items=waiting)
    items[:] = kept


def family_in_turn(item):
    given = item.callspec.params if hasattr(item, "callspec") else {}
    if "fit" in given:
        return given["fit"][1]
    return given["family"] if item.get_closest_marker("in_turns") else None
