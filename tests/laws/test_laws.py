"""Each test is one law, and runs on every fit of the set."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest

from mdlstats import MDLError, load
from mdlstats.selection.subsets import tuning
from tests.laws.cases import is_allowed
from tests.laws.members import MEMBERS, assert_alike, shown
from tests.laws.tables import ROWS
from tests.laws.tolerances import (
    OF_POWERS,
    OF_SHUFFLED_SHARES,
    OF_SUMS,
    has_many_solutions,
    is_on_edge,
    tolerance_of,
)


def fitted_rows(case):
    result = case.result
    if case.choices["missing"] == "impute":  # those of all the completed tables
        design = result._others.design
        rows = design.catalogue.table._frame.iloc[design.positions].reset_index(drop=True)
        return rows, pd.Series(design.response.counts)
    rows = case.data.loc[result.fittedvalues.index.difference(result.outlier_rows, sort=False)]
    column = case.choices["freq_weights"] or case.choices["sampling_weights"]
    return rows, rows[column] if column else None


def mean_prediction(result, rows, weights):
    return np.atleast_1d(np.average(result.predict(rows), axis=0, weights=weights))


def has_joint(case):
    return case.result._record.predictor.joint is not None


def test_effects_and_margins_are_those_of_the_predictions(case):
    result = case.result
    rows, weights = fitted_rows(case)
    margins = result.get_margeff(dummy=True).summary_frame().iloc[:, 0]
    predictors = [one._record.predictor for one in (result, result.zeros) if one]
    assert margins.empty == (not any(one.all_terms for one in predictors))
    for column in dict.fromkeys(column for one in predictors for column in one.all_columns):
        values = np.sort(rows[column].dropna().unique())
        means = [
            mean_prediction(result, rows.assign(**{column: value}), weights) for value in values[[0, -1]]
        ]
        found = result.effect(column, at=values[[0, -1]])["mean"].to_numpy()
        if column in ("g", "ward") and "g:ward" in result.selected and np.isnan(found).any():
            # The effect takes in the empty cell. A fit that fills gaps predicts there all the same, with a warning.
            assert case.choices["flaw"] == "empty cell" and not result._record.is_penalised
            assert np.isnan(means).any() or case.choices["missing"] == "fill"
            assert margins.filter(like=column, axis=0).isna().any()
            continue
        assert_alike(found, np.transpose(means).ravel(), 1e-9, column)
        if column in ("post", "ward"):
            name = "ward[T.west]" if column == "ward" else column
            assert_alike(np.atleast_1d(margins[name]), means[1] - means[0], 1e-9, column)
        elif column != "g" and not is_on_edge(case):
            known = rows[rows[column].notna()]
            x = known[column]
            # Inwards from the ends of the range, and upwards from the step of k, which is no slope.
            step = 1e-7 * (x if column == "p" else x.std()) * np.where(x == x.max(), -1, 1)
            changes = result.predict(known.assign(**{column: x + step})) - result.predict(known)
            if has_joint(case):  # its ramps have kinks at some rows, where both sides count
                back = np.where(x == x.min(), x + step, np.where(x == x.max(), x + step, x - step))
                others = (result.predict(known.assign(**{column: back})) - result.predict(known)).mul(
                    step / (back - x), axis=0
                )
                changes = (changes + others) / 2
            slopes = changes.div(step, axis=0)
            expected = np.average(slopes, axis=0, weights=None if weights is None else weights[known.index])
            # The reference is itself a difference over a short step, whose rounding is magnified by that step.
            size = np.abs(slopes).to_numpy().mean()
            np.testing.assert_allclose(
                margins[column], expected, atol=1e-3 * size + 1e-7 / x.std(), err_msg=column
            )


def test_contributions_add_up_and_shares_are_whole(case):
    result = case.result
    rows = case.data.loc[result.fittedvalues.index]
    if case.choices["missing"] == "impute":
        rows = fitted_rows(case)[0].head(len(rows))
    linear = result.contributions(rows).sum(axis=1).to_numpy()
    assert_alike(linear, result._record.linear.T.ravel(), 1e-9)
    shares = result.importance()["share"]
    assert (shares >= 0).all() and shares.is_monotonic_decreasing
    assert shares.sum() == pytest.approx(1) or not result.selected


def test_validation_scores_every_fit(case):
    result = case.result
    validation = result.validate(folds=2)
    # A fold that chose no term predicts a constant, which has no calibration slope.
    assert np.isfinite(validation.scores.drop("calibration_slope")).all(axis=None)
    assert validation.predictions.shape == result.fittedvalues.shape


def test_frequencies_equal_repeated_rows(case):
    case = case if case.choices["freq_weights"] else case.changed(freq_weights="f")
    if not is_allowed(case.choices):
        with pytest.raises(MDLError, match="freq_weights"):
            case.model()
        return
    result = case.result
    data = case.data
    repeated = case.fit(data.loc[data.index.repeat(data["f"])], freq_weights=None)
    tolerance = tolerance_of(case)
    assert set(result.selected) == set(repeated.selected)
    if result.selected != repeated.selected:  # pairs of equal promise were added in another order
        assert_alike(result.predict(data), repeated.predict(data), tolerance)
        return
    names = ["family", "codelength", "nobs", "llf", "aic", "bic", "df_resid"]
    if not has_many_solutions(case):
        names += ["params", "bse", "scale", "deviance", "family_params", "random_sd", "effect", "get_margeff"]
        names += ["anova", "importance", "contrasts", "llnull"]
        names += [
            "get_prediction",
            "predict_survival",
            "partial_effect",
            "wald_test_terms",
            "spread",
            "zeros",
        ]
        names += ["get_survival"]
        # Rows that are written out in full are neighbours, which the serial test rightly sees.
        found, expected = result.diagnostics(), repeated.diagnostics()
        statistics = [one.tests["statistic"].drop("serial", errors="ignore") for one in (found, expected)]
        assert_alike(*statistics, OF_POWERS * tolerance)
        assert_alike(found.rows, expected.rows[~expected.rows.index.duplicated()], OF_POWERS * tolerance)
    for name in names:
        is_shuffled = name == "importance" and has_joint(case)
        both = [shown(one, name, data) for one in (result, repeated)]
        if "df_denom" in getattr(both[0], "columns", ()):  # large degrees of freedom are all alike
            both = [one.assign(df_denom=one["df_denom"].clip(upper=500)) for one in both]
        if name == "get_prediction" and result.family in ("poisson", "negative_binomial"):
            # The limits of a count are whole, so the least change in its mean may move one of them by a whole step.
            limits = [one.filter(like="obs_ci") for one in both]
            np.testing.assert_allclose(*limits, rtol=tolerance, atol=1)
            both = [one.drop(columns=limits[0].columns) for one in both]
        assert_alike(
            *(one["share"].sort_index() if is_shuffled else one for one in both),
            OF_SHUFFLED_SHARES if is_shuffled else tolerance,
            name,
        )


def test_units_order_and_spelling_do_not_matter(case):
    result = case.result
    choices = case.choices
    data = case.data.assign(b=(case.data["b"] - 4e7) / 1e9, c=5e4 * case.data["c"], s=case.data["s"] / 1e4)
    if choices["intercept"] or choices["terms"] == "PlainColumns":  # these models do depend on the origin
        data["b"] = case.data["b"] / 1e9
    if result.family in ("gaussian", "laplace", "t", "quantile", "gamma", "tweedie", "beta"):
        data["w"] = data["w"] * 1e-6
    data["g"] = data["g"].map({"u": "<z>", "v": "_y", "w": "X 1", "rare": "~"})
    data["site"] = (100 - data["site"]).astype(str) + "b"
    if choices["cov_type"] != "HAC":
        data = data.sample(frac=1, random_state=0)
    # Without an intercept, the first factor takes its place.
    other = case.fit(
        data[data.columns[::-1]], case.formula_of(case.terms[:: 1 if choices["intercept"] else -1])
    )
    tolerance = tolerance_of(case)
    assert {frozenset(re.findall(r"\w+", term)) for term in other.selected} == {
        frozenset(re.findall(r"\w+", term)) for term in result.selected
    }
    assert other.llf == pytest.approx(result.llf, abs=OF_SUMS * tolerance)
    assert other.df_resid == pytest.approx(result.df_resid, abs=OF_SUMS * tolerance)
    if not has_many_solutions(case):
        rows = result.fittedvalues.index
        found, expected = (
            one.get_prediction(table.loc[rows]).summary_frame()
            for one, table in ((other, data), (result, case.data))
        )
        assert_alike(found, expected, tolerance)
        found, expected = other.diagnostics(), result.diagnostics()
        by_row = [found.rows.loc[rows], expected.rows]
        if choices["missing"] == "impute" and choices["flaw"] == "repeated rows":
            by_row = [
                pd.DataFrame(np.sort(one.astype(float), axis=0)) for one in by_row
            ]  # twins may swap draws
        assert_alike(*by_row, OF_POWERS * tolerance)
        general = [name for name in expected.tests.index if name != "serial" and ":" not in name]
        assert_alike(
            found.tests["statistic"][general], expected.tests["statistic"][general], OF_POWERS * tolerance
        )


def test_a_stored_result_equals_the_original(case, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "DRAWS", 10)
    result = case.result
    result.save(tmp_path / "model.json")
    restored = pickle.loads(pickle.dumps(load(tmp_path / "model.json")))
    for name in MEMBERS:
        # A joint background's slope is a difference over a short step, which magnifies the last digit's rounding.
        tolerance = 1e-6 if name == "get_margeff" and has_joint(case) else 1e-9
        assert_alike(shown(restored, name, case.data), shown(result, name, case.data), tolerance, name)


def test_the_likelihood_rises_with_a_term_and_the_criteria_count_variances(case):
    result = case.result
    widths = {None: 0, "(1|site)": 1, "(b|site)": 3}
    own = dict.fromkeys(("negative_binomial", "beta_binomial", "weibull", "lognormal", "beta"), 1)
    counted = result.aic / 2 + result.llf - (result.nobs - result.df_resid) - widths[case.choices["random"]]
    counted -= bool(case.choices["series"]) + (result.zeros.df_model + 1 if result.zeros else 0)
    counted -= (result.cov_type == "random intercept") + (result.spread.df_model if result.spread else 0)
    of_family = own.get(result.family, 0), len(result.family_params.keys() - {"rho"})
    assert min(abs(counted - count) for count in of_family) < 1e-6
    assert (result.bic + 2 * result.llf) / (result.aic + 2 * result.llf) >= 1
    # The rows that are set apart, the shapes that are chosen and the scale's model would differ between two fits.
    fixed = {"search": "none", "criterion": "mdl", "outliers": False, "interactions": False, "spread": None}
    fixed |= (
        {"missing": "drop", "imputations": 20} if case.choices["missing"] == "impute" else {}
    )  # its draws would too
    fixed |= {"max_terms": None, "keep": (), "treatment": (), "family": result.family, "df": 4}
    terms = [term for term in case.terms if "s(b, c)" not in term]
    smaller, larger = (case.fit(formula=case.formula_of(some), **fixed) for some in (terms, [*terms, "c"]))
    # The first is the optimisers' tolerance. Under separation there is no maximum, and Firth's fit is reported.
    assert larger.llf >= smaller.llf - 1e-3 or larger._record.separated


def test_statsmodels_gives_the_results_own_numbers(case):
    result = case.result
    try:
        other = result.to_statsmodels()
    except MDLError as error:
        assert "no counterpart" in str(error)
        return
    size = len(result.params) - 2 * (result.family == "ordinal")  # it has its own form for later thresholds
    for name in (
        "params",
        "bse",
    ):  # for some families statsmodels takes its second derivatives by differences
        found = np.ravel(getattr(other, name))[:size]
        np.testing.assert_allclose(
            found, getattr(result, name).to_numpy()[:size], rtol=2e-3, atol=1e-12, err_msg=name
        )
    assert other.llf == pytest.approx(result.llf, rel=1e-6)
    if hasattr(other.model, "formula"):
        rows = fitted_rows(case)[0]
        np.testing.assert_allclose(other.predict(rows), result.predict(rows), rtol=1e-5, atol=1e-7)
        np.testing.assert_allclose(other.predict(), result.predict(rows), rtol=1e-5, atol=1e-7)


# How to follow each remedy, as notes spell it.
REMEDIES = {
    r"family='(\w+)'": lambda name: {"family": name, "link": None, "quantile": 0.5},
    r"criterion='(\w+)'": lambda name: {"criterion": name},
    r"missing='(\w+)'": lambda name: {"missing": name},
    r"zeros='(~ 1)'\.": lambda _: {"zeros": "~ 1"},
    r"(outliers)=True": lambda _: {"outliers": True},
    r"spread='(~ .)'": lambda _: {"spread": "~ c"},
    r"as (groups)=": lambda _: {"groups": "site"},
    r"cov_type='(HAC)'": lambda _: {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}},
}


def test_notes_are_true_and_their_remedies_work(case):
    result = case.result
    notes = result.summary().extra_txt.splitlines()
    advice = [*notes, *result.diagnostics().advice]
    text = " ".join(advice)
    if result.cov_type not in ("nonrobust", "kernel sandwich"):
        assert not re.search(r"times too small|so the standard errors are too small", text)
    assert not ("stays valid" in text and "A filled value does not stand in" in text)
    assert result.formula in notes[0]
    if "split_inference()" in text or "stability()" in text:
        assert result.split_inference(n_splits=1)["pvalue"].between(0, 1).all()
    for pattern, follow in REMEDIES.items():
        for name in set(re.findall(pattern, text)) - {case.choices["family"]}:
            case.model(**follow(name))
    if "add ar1(time)" in text:
        case.model(formula=f"{case.formula} + ar1(t|site)")


def lengths_in(node):
    if isinstance(node, dict):
        return {*node.get("shape", ()), *(length for value in node.values() for length in lengths_in(value))}
    return (
        {len(node), *(length for value in node for length in lengths_in(value))}
        if isinstance(node, list)
        else set()
    )


def test_a_file_without_data_holds_no_row(case, tmp_path):
    result = case.result
    if has_joint(case):
        with pytest.raises(MDLError, match="made of training rows"):
            result.save(tmp_path / "model.json", data=False)
        return
    result.save(tmp_path / "model.json", data=False)
    text = (tmp_path / "model.json").read_text()
    assert not re.search(r"row1\d{3}", text)
    assert not lengths_in(json.loads(text)) & {ROWS, len(result.fittedvalues)}
    restored = load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(
        restored.get_prediction(case.data).summary_frame(), result.get_prediction(case.data).summary_frame()
    )
