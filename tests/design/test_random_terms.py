"""How random terms are read: their slopes, their groupings, and when the rows cannot support them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from mdlstats import MDLError, MDLRegression, MDLWarning, mdl_select


@pytest.fixture
def data(rng):
    n = 240
    frame = pd.DataFrame(
        {"x": rng.standard_normal(n), "h": rng.choice(["a", "b"], n), "g": np.arange(n) % 20}
    )
    effects = rng.normal(0, [1.5, 1.0, 0.7], (20, 3))[frame["g"]]
    own = np.where(frame["h"] == "a", effects[:, 0], effects[:, 1])
    return frame.assign(y=(1 + effects[:, 2]) * frame["x"] + own + rng.standard_normal(n), obs=np.arange(n))


def written(formula, data, **options):
    return mdl_select(formula, data, search="none", **options)


def test_the_first_factor_keeps_every_level_wherever_it_stands(data):
    result = written("y ~ x + (0 + x + h|g)", data)
    assert result.random_effects["g"].columns.tolist() == ["x", "h[a]", "h[b]"]
    peer = smf.mixedlm("y ~ x", data, groups="g", re_formula="0 + h + x").fit()
    sd = result.random_sd[["h[a]|g", "h[b]|g", "x|g"]]
    np.testing.assert_allclose(sd, np.sqrt(np.diag(peer.cov_re)), rtol=5e-3)
    assert result.llf == pytest.approx(written("y ~ x + (0 + h + x|g)", data).llf, abs=1e-3)


def test_a_slope_takes_its_contrast(data):
    other = written('y ~ x + (C(h, Treatment("b"))|g)', data).random_effects["g"].to_numpy()
    plain = written("y ~ x + (h|g)", data).random_effects["g"].to_numpy()
    np.testing.assert_allclose(other, np.c_[plain.sum(axis=1), -plain[:, 1]], atol=2e-3)


@pytest.mark.parametrize(
    ("term", "plain"),
    [("(1|C(g))", "(1|g)"), ("(x | factor(g) )", "(x|g)"), ("(1|C(h)/as.factor(`g`))", "(1|h/g)")],
)
def test_a_grouping_written_as_a_factor(term, plain, data):
    pd.testing.assert_series_equal(
        written(f"y ~ x + {term}", data).random_sd, written(f"y ~ x + {plain}", data).random_sd
    )


@pytest.mark.parametrize(
    "term", ["1|g", "x|g", "1||g", "np.abs(x)|g", "(1|g + h)", "(1|I(x > 0))", "(1|g*h)"]
)
def test_a_bar_that_is_no_random_term(term, data):
    with pytest.raises(MDLError, match=r"brackets of its own.*\(1\|g\)"):
        written(f"y ~ x + {term}", data)


@pytest.mark.parametrize("dtype", [bool, "boolean", object])
def test_a_bar_between_flags_is_still_or(dtype, data):
    data = data.assign(p=(data["x"] > 1).astype(dtype), q=(data["h"] == "a").astype(dtype))
    np.testing.assert_array_equal(written("y ~ p|q", data).model.exog[:, 1], data["p"] | data["q"])


@pytest.mark.parametrize(
    "formula",
    ["y ~ x + (y|g)", "y ~ (0 + x + y||g)", "np.abs(y) ~ (np.abs(y)|g)", "g ~ x + (1|g)", "g ~ (1|h/g)"],
)
def test_the_response_in_a_random_term(formula, data):
    with pytest.raises(MDLError, match="response cannot also be"):
        written(formula, data)


@pytest.mark.parametrize("term", ["(x|pair)", "(h|pair)"])
def test_as_many_effects_as_rows(term, data):
    data = data.assign(pair=data["obs"] // 2, h=["a", "b"] * 120)
    with pytest.warns(MDLWarning, match="240 effects for 240 rows.*cannot be told apart"):
        result = written(f"y ~ x + {term}", data)
    assert "told apart" in " ".join(str(result.summary()).split())


@pytest.mark.parametrize(("family", "left"), [("poisson", "k"), ("binomial", "cbind(k, 30 - k)")])
def test_an_effect_for_each_row(family, left, data, rng):
    data["k"] = rng.binomial(30, 1 / (1 + np.exp(2 + 0.9 * rng.standard_normal(len(data)))))
    result = written(f"{left} ~ x + (1|obs)", data, family=family)
    assert len(result.random_effects["obs"]) == len(data)


def test_an_effect_for_each_row_that_nothing_determines(data):
    with pytest.warns(MDLWarning, match="cannot be told apart"):
        MDLRegression.from_formula("I(y > 0) ~ x + (1|obs)", data, family="binomial")
    for family in ("gaussian", "gamma", "negative_binomial"):
        with pytest.raises(MDLError, match="more than one row"):
            written("I(g + 1) ~ x + (1|obs)", data, family=family)
