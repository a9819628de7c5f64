import os
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from tests.helpers import FAMILIES, Fitter, extended_but

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the workers of pytest -n, which share the cores
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared" / "data"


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


QUICK_FITS = [(False, "gaussian"), (True, "binomial")]


@pytest.fixture(params=extended_but(QUICK_FITS, product([False, True], FAMILIES)), ids=str)
def fit(request):
    """Every family, under both functions."""
    return Fitter(*request.param)
