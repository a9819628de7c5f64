"""Random formulas on random, messy tables give a right result or one of our own errors."""

import os
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import digamma, logit

from mdlstats import MDLError, MDLWarning, mdl_gam, mdl_select
from tests.helpers import FAMILIES, least_absolute_error, response, with_left_side

COLUMNS = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "skewed": lambda rng, n: rng.lognormal(0, 2, n),
    "huge": lambda rng, n: 1e9 + rng.standard_normal(n),
    "tiny": lambda rng, n: 1e-12 * rng.standard_normal(n),
    "count": lambda rng, n: pd.array(rng.poisson(1, n), "Int64"),
    "flag": lambda rng, n: rng.random(n) < 0.2,
    "constant": lambda rng, n: np.full(n, 2.5),
    "factor": lambda rng, n: rng.choice(["p", "q", "r s"], n, p=[0.6, 0.35, 0.05]),
    "category": lambda rng, n: pd.Categorical(rng.choice([3, 1], n), [3, 2, 1]),
    "text numbers": lambda rng, n: rng.integers(0, 50, n).astype(str),
    "id": lambda rng, n: [f"row {i}" for i in range(n)],
    "date": lambda rng, n: pd.date_range("2020-01-01", periods=n),
    "gappy": lambda rng, n: np.where(rng.random(n) < 0.15, np.nan, rng.standard_normal(n)),
    "empty": lambda rng, n: np.full(n, np.nan),
}
TERMS = [".", ".", "a", "b", "`c d`", "e", "a:b", "a * e", ".**2", ".:b", "C(b)", "np.log(e)", "I(a**2)", "center(b)",
         "poly(a, 2)", "bs(e, df=4)", "0", "I(e > 0)", "(1|b)"]  # fmt: skip
SMOOTHS = [
    "s(.)",
    "s(.)",
    "s(a)",
    "s(b, df=4)",
    "s(e, knots='even')",
    "s(a, by=b)",
    "s(a, e)",
    "s(e, period=2)",
]
OPTIONS = {
    "search": st.sampled_from(["path", "refine", "exhaustive", "none"]),
    "criterion": st.sampled_from(["mdl", "bic", "ebic", "nml", "mixture", "mixture"]),
    "outliers": st.booleans(),
    "interactions": st.just(True),
    "missing": st.just("fill"),
    "max_terms": st.integers(0, 3),
    "keep": st.sampled_from(["a", "b"]),
    "weights": st.just("w"),
    "freq_weights": st.just("w"),
    "offset": st.just("w"),
    "spread": st.just("~ ."),
}


@st.composite
def calls(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.sampled_from([60, 25, 8, 4, 150]))
    family, additive = draw(st.sampled_from(FAMILIES)), draw(st.booleans())
    kinds = draw(st.lists(st.sampled_from(list(COLUMNS)), min_size=4, max_size=4))
    data = pd.DataFrame(
        {name: COLUMNS[kind](rng, n) for name, kind in zip(["a", "b", "c d", "e"], kinds, strict=True)}
    )
    ranks = data.rank(pct=True, numeric_only=True).astype(float).fillna(0.5).to_numpy() - 0.5
    y = response(np.sin(3 * ranks) @ rng.normal(0, 2, ranks.shape[1]), family, rng)
    data["y"] = y.round() if draw(st.booleans()) else y
    names = draw(st.lists(st.sampled_from(list(OPTIONS)), max_size=3, unique=True))
    options = {name: draw(OPTIONS[name]) for name in names}
    if "w" in options.values():
        data["w"] = rng.integers(0, 4, n)
    terms = draw(st.lists(st.sampled_from(TERMS + SMOOTHS * 2 * additive), min_size=1, max_size=3))
    return (
        mdl_gam if additive else mdl_select,
        with_left_side("y ~ " + " + ".join(terms), family),
        data,
        options | {"family": family},
    )


def check_fit(result, data, options):
    """The coefficients optimise the family's own loss on the chosen columns."""
    rows = result.resid.index.difference(result.outlier_rows)
    x, residuals, weights = result.model.exog, result.resid.loc[rows].to_numpy(), np.ones(len(rows))
    if "Intercept" in result.params:
        x[:, 1:] -= x[:, 1:].mean(axis=0)
    x /= np.abs(x).max(axis=0, initial=1e-300)
    for option, power in (
        ("weights", 0.5 if result.family in ("laplace", "quantile") else 1),
        ("freq_weights", 1),
    ):
        weights = weights * (data["w"][rows].to_numpy() ** power if option in options else 1)
    size = 1e-4 * (weights @ np.abs(data["y"][rows]) + np.sum(weights @ np.abs(residuals)) + 1)
    if result.family in ("gamma", "tweedie"):
        residuals = residuals * result.fittedvalues[rows].to_numpy() ** (
            1 - result.family_params.get("power", 2)
        )
    if result.family == "negative_binomial":
        residuals = residuals / (1 + result.fittedvalues[rows].to_numpy() / result.family_params["theta"])
    if result.family == "beta":
        mean = result.fittedvalues[rows].to_numpy()
        sizes = result.family_params["precision"] * (
            data["w"][rows].to_numpy() if "weights" in options else 1
        )
        expected = digamma(sizes * mean) - digamma(sizes * (1 - mean))
        residuals = (logit(mean + residuals) - expected) * mean * (1 - mean)
    has_other_scores = result.family in ("t", "ordinal", "beta_binomial", "lognormal")
    if result.family in ("laplace", "quantile"):
        assert weights @ np.abs(residuals) <= least_absolute_error(x, residuals, weights) + size
    elif not has_other_scores and "no maximum" not in " ".join(str(result.summary()).split()):
        assert np.abs((x.T * weights) @ residuals).max(initial=0) < size


@pytest.mark.extended
def test_right_result_or_our_own_error():
    fitted = []

    @settings(max_examples=int(os.environ.get("MESSY_EXAMPLES", 120)))
    @given(calls())
    def run(call):
        fitted.append(is_fitted_and_right(call))

    run()
    assert np.mean(fitted) > 0.4


def is_fitted_and_right(call):
    function, formula, data, options = call
    before = data.copy(deep=True)
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("mdlstats.selection.subsets.tuning.DRAWS", 10)
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", MDLWarning)
        try:
            result = function(formula, data, **options)
        except MDLError:
            return False
        finally:
            pd.testing.assert_frame_equal(data, before)
        assert np.isfinite([*result.params, *result.bse, *result.pvalues, result.codelength.total]).all()
        if options.get("criterion") != "mixture" and result.spread is None and result.random_sd.empty:
            check_fit(result, data, options)
        used, restored = data.loc[result.resid.index], pickle.loads(pickle.dumps(result))
        np.testing.assert_allclose(restored.predict(used), result.fittedvalues, rtol=1e-6, atol=1e-6)
        assert str(restored.summary()) == str(result.summary())
        assert result.codelength_of(result.selected).total == pytest.approx(result.codelength.total)
        assert result.diagnostics().rows.notna().all(axis=None)
        assert result.get_prediction().summary_frame().notna().all(axis=None)
        if options.get("search") == "exhaustive":
            assert result.alternatives()["extra_nats"].min() > -1e-4
    return True
