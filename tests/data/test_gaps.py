"""Gaps, infinities and degenerate tables."""

import numpy as np
import pandas as pd
import pytest

from mdlstats import MDLError, MDLWarning, mdl_gam, mdl_select
from mdlstats.datasets import simulate_linear
from tests.helpers import (
    ADDITIVE_ERRORS,
    assert_same,
    assert_same_fit,
    baseline_of,
    response,
    table,
    with_left_side,
)


def words(result):
    return " ".join(str(result.summary()).split())


@pytest.mark.parametrize("formula", ["y ~ {.}", "y ~ {a} + center(b) + bs(c, df=4) + g"])
def test_rows_with_gaps_go_once(fit, formula):
    data = fit.table()
    data.loc[1, "y"] = data.loc[2, "a"] = data.loc[3, "b"] = data.loc[[3, 4], "c"] = data.loc[5, "g"] = np.nan
    result = fit(data, formula)
    assert_same(result, fit(data.dropna(), formula))
    assert result.resid.index.equals(data.dropna().index)
    assert "Rows dropped: 5" in words(result)
    with pytest.raises(MDLError, match=r"5 row\(s\) have gaps, in c \(2\)"):
        fit(data, formula, missing="raise")


def test_gap_or_infinity_in_a_wide_table():
    data = simulate_linear(60, 300).data.copy()
    data.loc[4, "x250"] = np.nan
    assert_same(mdl_select("y ~ .", data), mdl_select("y ~ .", data.dropna()))
    data.loc[9, "x251"] = -np.inf
    with pytest.raises(MDLError, match="'x251' is infinite.*index 9"):
        mdl_select("y ~ .", data)


def test_a_term_that_fills_its_gaps_costs_no_rows():
    data = table()
    data.loc[:9, "a"] = np.nan
    assert mdl_select("y ~ a.fillna(0)", data).nobs == len(data)
    assert mdl_select("y ~ I(a > 0)", data).nobs == len(data) - 10


def test_empty_column(fit):
    data = fit.table()
    with pytest.warns(MDLWarning, match="empty.*e, f"):
        assert_same(fit(data.assign(e=np.nan, f=None)), fit(data))
    with pytest.raises(MDLError, match="'e' is empty"):
        fit(data.assign(e=np.nan), "y ~ {a} + {e}")


def test_scattered_gaps_name_the_worst_columns(fit):
    data = fit.table()
    data.loc[:130, "c"] = np.nan
    with pytest.warns(MDLWarning, match=r"c \(131\)"):
        fit(data)
    data.loc[130:, "d"] = np.nan
    with pytest.raises(MDLError, match=r"Only 0 of .*c \(131\), d \(111\)"):
        fit(data)


def test_infinite_values(fit):
    for column, formula, name in [("a", "y ~ {.}", "a"), ("y", "y ~ {.}", "y"), ("a", "y ~ center(a)", "a")]:
        data = fit.table()
        data.loc[7, column] = np.inf
        with pytest.raises(MDLError, match=f"'{name}' is infinite"):
            fit(data, formula)
    with pytest.raises(MDLError, match=r"'np.log\(k\)' is infinite"):
        fit(fit.table().assign(k=range(241)), "y ~ {np.log(k)}")


def test_undefined_transform_drops_rows_aloud():
    data = table()
    with pytest.warns(MDLWarning, match="undefined in"):
        assert mdl_select("y ~ np.log(a + 2)", data).nobs == (data["a"] > -2).sum()


def test_any_index_is_kept_and_the_table_is_untouched(fit):
    data = fit.table()
    data.loc[0, "a"] = np.nan
    clean, n = fit(data), len(data)
    for index in (
        pd.Index(np.arange(n)[::-1] // 3),
        pd.MultiIndex.from_arrays([np.arange(n) % 2, ["k"] * n]),
    ):
        indexed = data.set_axis(index)
        before = indexed.copy(deep=True)
        result = fit(indexed)
        assert_same(result, clean)
        assert result.resid.index.equals(index[1:]) and result.diagnostics().rows.index.equals(index[1:])
        assert result.predict(indexed).index.equals(index)
        pd.testing.assert_frame_equal(indexed, before)


def test_constants_and_copies(fit):
    data = fit.table()
    result = fit(
        data.assign(one=0.1, kind="same", a2=data["a"], a3=32 - 1.8 * data["a"], g2=data["g"].str.upper())
    )
    assert_same(result, fit(data))
    assert "(constant): one, kind" in words(result)
    assert f"{fit.name('a3')} (of {fit.name('a')}), g2 (of g)" in words(result)
    assert fit(data.assign(a2=data["a"]), keep=["a2"]).selected == [fit.name("b"), "g", fit.name("a2")]


@pytest.mark.parametrize("search", ["exhaustive", "refine"])
def test_first_of_collinear_columns_wins(fit, search):
    data = fit.table()
    result = fit(data.assign(total=data["a"] + data["b"]), "y ~ .", search=search)
    assert result.selected == ["a", "b", "g"]
    assert "collinear with other terms, which win a tie if earlier: total" in words(result)


@pytest.mark.extended
def test_nothing_worth_selecting(fit, tmp_path):
    import matplotlib.pyplot as plt

    data = fit.table()[["y", "c", "d"]]
    for result in (fit(data), fit(data, "y ~ 1")):
        assert (
            result.selected == []
            and result.formula == with_left_side("y ~ 1", fit.family)
            and list(result.params.index) == baseline_of(result)
        )
        assert np.isfinite(result.get_prediction(data[:3]).summary_frame()).all(axis=None)
        assert result.predict(data[:3], average=True).notna().all(axis=None)
        assert result.alternatives()["terms"][0] == [] and not result.term_table()["selected"].any()
        assert (result.split_inference(2)["pvalue"] > 0.05).all() and (result.stability(2) < 1).all()
        assert (
            result.shapes.empty
            and len(result.diagnostics().rows) == len(data)
            and "Codelength" in words(result)
        )
        result.save(tmp_path / "model.json")
    if fit.family in ("gaussian", "binomial"):
        for plot in (result.plot_path, result.plot_inclusion, result.plot_partial, result.plot_diagnostics):
            assert plot().axes
        plt.close("all")


@pytest.mark.extended
@pytest.mark.parametrize("family", ["gaussian", "laplace", "t", "auto"])
@pytest.mark.parametrize("function", [mdl_select, mdl_gam])
def test_perfect_constant_and_tied_responses(function, family):
    data = simulate_linear(60, 200).data
    formula, name = ("y ~ s(.)", "s({})".format) if function is mdl_gam else ("y ~ .", str)
    cases = [
        (3 + 2 * data["x5"] - data["x90"], [name("x5"), name("x90")]),
        (np.full(60, 4.2), []),
        (np.zeros(60), []),
        (np.where(np.arange(60) < 35, 0, np.random.default_rng(0).exponential(size=60)), []),
    ]
    for y, expected in cases:
        if family == "t" and not np.ptp(y):
            with pytest.raises(MDLError, match="tied"):
                function(formula, data.assign(y=y), family=family)
            continue
        result = function(formula, data.assign(y=y), family=family)
        assert result.selected == expected
        assert np.isfinite(
            [*result.params, *result.bse, *result.pvalues, result.codelength.total, result.llf]
        ).all()
        assert "nan" not in words(result) and result.diagnostics().rows.notna().all(axis=None)


def test_units_do_not_matter(fit):
    data = fit.table()
    clean, changes = fit(data), [lambda v: v * 1e12, lambda v: v * -1e-12, lambda v: v + 1e9]
    for change in changes:
        result = fit(data.assign(a=change(data["a"]), c=change(data["c"])))
        assert result.selected == clean.selected
        assert result.codelength.total == pytest.approx(clean.codelength.total, abs=1e-3)
        if fit.family in ADDITIVE_ERRORS:
            assert fit(data.assign(y=change(data["y"]))).selected == clean.selected


@pytest.mark.parametrize("search", ["path", "auto"])
def test_dummies_and_genotypes_are_found(fit, search, rng):
    data = pd.DataFrame(rng.binomial(2, 0.12, (300, 400)).astype(np.int8)).add_prefix("snp")
    data["snp9"] = (rng.random(300) < 0.2) * 1
    data["y"] = response(2.5 * data["snp3"].to_numpy() - 3 * data["snp9"].to_numpy(), fit.family, rng)
    assert fit(data, search=search).selected == ["snp3", "snp9"]


@pytest.mark.parametrize("n", [0, 1, 2])
def test_too_few_rows(fit, n):
    with pytest.raises(MDLError, match="needs at least 3"):
        fit(fit.table()[:n])


def test_zero_and_bad_weights(fit):
    data = fit.table()
    weights = np.r_[np.zeros(20), np.ones(len(data) - 20)]
    for option in ("freq_weights", "weights")[
        : 1 if fit.family == "beta_binomial" else 2
    ]:  # cbind() has its own
        assert_same(fit(data.assign(w=weights), **{option: "w"}), fit(data[20:]))
        for bad in (-1, np.nan):
            with pytest.raises(MDLError, match=f"^{option} must be finite and not negative"):
                fit(data, **{option: np.r_[bad, weights[1:]]})
    with pytest.raises(MDLError, match="one value for each"):
        fit(data, weights=weights[1:])
    with pytest.raises(MDLError, match="index of weights differs"):
        fit(data, weights=pd.Series(weights)[::-1])


def test_frequency_weights_equal_repeated_rows(fit, rng):
    data = fit.table()
    counts = rng.integers(1, 4, len(data))
    result, repeated = fit(data, freq_weights=counts), fit(data.loc[data.index.repeat(counts)])
    assert_same(result, repeated, rtol=1e-5)
    assert result.nobs == repeated.nobs and result.codelength.full == pytest.approx(repeated.codelength.full)
    np.testing.assert_allclose(result.bse, repeated.bse, rtol=1e-4 if result.family != "laplace" else 0.05)


def test_offset_is_a_known_part(fit):
    data = fit.table()
    if fit.family == "multinomial":
        with pytest.raises(MDLError, match="a linear predictor for each class"):
            fit(data, "y ~ .", offset="a")
        return
    result = fit(data.assign(known=0.3 * data["a"]), "y ~ .", offset="known")
    expected = fit(data, "y ~ .")
    assert result.params["a"] == pytest.approx(expected.params["a"] - 0.3, abs=1e-5)
    np.testing.assert_allclose(result.predict(data.assign(known=0.3 * data["a"])), result.fittedvalues)
    by_array = fit(data, "y ~ .", offset=0.3 * data["a"])
    assert_same_fit(by_array, result)
    with pytest.raises(MDLError, match="offset="):
        by_array.predict(data)
    written = fit(data, "y ~ a + . + offset(0.1 * a)", offset=0.2 * data["a"])
    assert_same_fit(written, result)
    np.testing.assert_allclose(written.predict(data, offset=0.2 * data["a"]), result.fittedvalues, rtol=1e-5)


def test_size_limit_of_factors():
    data = pd.DataFrame({"y": np.arange(12_000.0), "g": [f"k{i % 6000}" for i in range(12_000)]})
    with pytest.raises(MDLError, match="'g' needs 6,000. The limits are 5,000"):
        mdl_select("y ~ g", data)
