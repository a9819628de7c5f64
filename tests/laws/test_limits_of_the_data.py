"""The laws of what a table cannot tell: what it does not determine, and how a fit does on fresh rows."""

import warnings

import numpy as np
import pytest

from mdlstats import MDLWarning
from mdlstats.combinations import ADDITIVE_ERRORS
from tests.laws import tables


def with_warnings(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MDLWarning)
        return call(*arguments), " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize("kind", [2, 3])
def test_a_test_is_a_statistic_or_is_nan_with_the_reason(case, kind):
    result = case.result
    table, said = with_warnings(result.anova, kind)
    for term, test in table.iterrows():
        if np.isnan(test["statistic"]):
            assert np.isnan(test["pvalue"]) and str(term) in said
        else:
            # No term of these tables explains its response to four digits.
            assert 0 <= test["statistic"] < 1e8 and 0 <= test["pvalue"] <= 1
            if result.cov_type.startswith("cluster"):  # the clusters' totals have no more rank than this
                assert test["df"] < case.data["site"].nunique()


def test_only_an_empty_cell_is_not_estimable(case):
    result = case.result
    rows = case.data.dropna().head(8).assign(g=["u", "v", "w", "rare"] * 2, ward=["east"] * 4 + ["west"] * 4)
    known = case.data.loc[result.fittedvalues.index.difference(result.outlier_rows)]
    rows = rows[rows["g"].isin(known["g"])]
    has_own_mean = "g:ward" in result.selected and not result._record.is_penalised
    cells = set(zip(known["g"], known["ward"], strict=True))
    is_empty = np.array(
        [has_own_mean and cell not in cells for cell in zip(rows["g"], rows["ward"], strict=True)]
    )
    if case.choices["missing"] == "impute":  # a gap in g may be drawn as the level that the cell lacks
        is_empty &= result._record.predictor.aliases is not None
    predicted, said = with_warnings(result.predict, rows)
    assert ("not estimable" in said) == is_empty.any()
    is_nan = np.isnan(np.column_stack([predicted])).any(axis=1)
    assert is_nan.tolist() == (is_empty & (case.choices["missing"] != "fill")).tolist()
    if is_empty.any():
        effect, said = with_warnings(lambda: result.effect("g", at=["u", "v"], by="ward"))
        assert effect["mean"].isna().tolist() == ((effect["x"] == "v") & (effect["by"] == "west")).tolist()
        assert "not estimable" in said


def coverage(frame, y):
    return y.between(frame["obs_ci_lower"], frame["obs_ci_upper"])[frame["mean"].notna()].mean()


def test_a_fit_holds_on_fresh_rows(case):
    """The family may be wrong for the table, so the fresh rows are held to what the fit does on its own."""
    result = case.result
    own = case.data.loc[result.fittedvalues.index.difference(result.outlier_rows)]
    fresh = tables.table(case.choices, case.number, fresh_rows=1000)
    # Beyond its range a two-part fit goes on as a line, and says so. Under ar1() these times would be forecasts.
    fresh = fresh[fresh["p"].between(own["p"].min(), own["p"].max())].assign(t=-1e6)
    frames = [result.get_prediction(rows).summary_frame() for rows in (own.assign(t=-1e6), fresh)]
    if "obs_ci_lower" not in frames[0]:  # classes and relative hazards have no intervals for a new row
        assert (frames[1]["mean"].dropna() >= 0).all() and frames[1]["mean"].notna().mean() > 0.9
        return
    trials = 10 if case.choices["family"] == "beta_binomial" else 1
    on_own, on_fresh = (
        coverage(frame, rows["y"] / trials) for frame, rows in zip(frames, (own, fresh), strict=True)
    )
    # The error of a share near 0.9 among 80 distinct rows is 0.035, and this is three times that.
    assert on_fresh > min(on_own, 0.95) - 0.1
    if ADDITIVE_ERRORS in result._record.family.traits:
        reach = np.ptp(own["y"])
        assert frames[1]["mean"].dropna().between(own["y"].min() - reach, own["y"].max() + reach).all()
    if result.family == "gaussian" and not case.choices["spread"]:
        precisions = fresh["w"] if case.choices["weights"] else 1.0
        assert (precisions * (fresh["y"] - frames[1]["mean"]) ** 2).mean() < 4 * result.scale
