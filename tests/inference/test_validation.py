"""Cross-validation of the whole analysis."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.metrics import brier_score_loss, log_loss, roc_auc_score

from mdlstats import MDLError, MDLWarning, mdl_select
from mdlstats.inference.validation import fits, run
from tests.helpers import table


@pytest.fixture
def held_out(monkeypatch):
    """The rows of each fold."""
    folds = []
    monkeypatch.setattr(
        run, "fit_fold", lambda analysis, fold: folds.append(fold) or fits.fit_fold(analysis, fold)
    )
    return folds


def test_leaving_one_out_is_press():
    data = table(n=40)
    validation = mdl_select("y ~ a + b", data, search="none").validate(folds=40)
    other = smf.ols("y ~ a + b", data).fit()
    errors = other.get_influence().resid_press
    np.testing.assert_allclose(validation.predictions, data["y"] - errors)
    np.testing.assert_allclose(
        validation.scores.loc["r2"][:2], [other.rsquared, 1 - errors @ errors / other.centered_tss]
    )
    assert validation.scores.loc["rmse", "validated"] == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_a_fold_is_the_whole_call_on_the_other_rows(held_out):
    data = table().assign(a=lambda d: d["a"].mask(d["c"] > 0.5), y=lambda d: d["y"] + d["b"] * d["d"])
    options = {"family": "auto", "missing": "fill", "interactions": True}
    validation = mdl_select("y ~ .", data, **options).validate(folds=3)
    for fold in held_out:
        expected = mdl_select("y ~ .", data.drop(index=fold.rows), **options).predict(data.iloc[fold.rows])
        np.testing.assert_allclose(validation.predictions.iloc[fold.rows], expected, rtol=1e-6)
    assert validation.selection.loc[["a", "g", "g[T.w]", "b:d"], "frequency"].tolist() == [1] * 4


def test_scores_of_two_classes(held_out):
    data = table("binomial")
    result = mdl_select("y ~ .", data, family="binomial")
    validation = result.validate(folds=4)
    scores, risks = validation.scores, validation.predictions
    assert scores.loc["log_loss", "validated"] == pytest.approx(log_loss(data["y"], risks))
    assert scores.loc["brier", "validated"] == pytest.approx(brier_score_loss(data["y"], risks))
    assert scores.loc["auc", "apparent"] == pytest.approx(roc_auc_score(data["y"], result.predict()))
    by_fold = [roc_auc_score(data["y"].iloc[fold.rows], risks.iloc[fold.rows]) for fold in held_out]
    assert scores.loc["auc", "validated"] == pytest.approx(np.mean(by_fold), abs=2e-3)
    assert scores.loc["auc", "se"] == pytest.approx(np.std(by_fold, ddof=1) / 2, rel=0.1)
    assert scores.loc["calibration_slope", "apparent"] == pytest.approx(1)


@pytest.mark.extended
def test_selecting_from_noise_validates_to_nothing(rng):
    data = pd.DataFrame(rng.standard_normal((200, 150))).add_prefix("x").assign(y=np.arange(200) % 2)
    auc = (
        mdl_select("y ~ .", data, family="binomial", criterion="bic", max_terms=6)
        .validate(folds=5)
        .scores.loc["auc"]
    )
    assert auc["apparent"] > 0.65 and abs(auc["validated"] - 0.5) < 0.1


def test_groups_stay_whole_and_a_series_is_cut_in_blocks(held_out):
    data = table().assign(site=np.arange(241) % 24)
    mdl_select("y ~ a + (1|site)", data, search="none").validate(folds=4)
    assert sum(data["site"].iloc[fold.rows].nunique() for fold in held_out) == 24
    dated = data.set_index(pd.date_range("2020-01-01", periods=241)).sample(frac=1, random_state=0)
    mdl_select("y ~ a", dated).validate(folds=4)
    for fold in held_out[4:]:
        days = dated.index[fold.rows]
        assert (days.max() - days.min()).days == len(fold.rows) - 1
    with pytest.raises(MDLError, match="as many groups"):
        mdl_select("y ~ a + (1|g)", data, search="none").validate()


def test_a_table_of_counts_shares_each_row_among_the_folds():
    cells = pd.DataFrame({"x": [0, 0, 1, 1], "y": [0, 1, 0, 1], "n": [300, 100, 100, 300]})
    scores = mdl_select("y ~ x", cells, family="binomial", freq_weights="n").validate().scores
    assert scores.loc["auc", "validated"] == pytest.approx(0.75, abs=0.01)


def test_a_level_that_a_fold_never_saw_is_reported():
    data = table().assign(g=lambda d: d["g"].mask(d.index == 7, "once"))
    with pytest.warns(MDLWarning, match="1 row"):
        validation = mdl_select("y ~ a + g", data, search="none").validate()
    assert validation.predictions.isna().tolist() == (data.index == 7).tolist()


@pytest.mark.extended
def test_the_answer_does_not_depend_on_the_workers():
    result = mdl_select("y ~ .", table())
    pd.testing.assert_frame_equal(result.validate(3, 2, n_jobs=2).scores, result.validate(3, 2).scores)


@pytest.mark.parametrize("family", ["binomial", "multinomial", "ordinal"])
def test_weights_of_classes_score_as_frequencies_do(family):
    data = table(family).assign(w=2)
    weighted, repeated = (
        mdl_select("y ~ a + b", data, family=family, search="none", **{name: "w"}).validate().scores
        for name in ("weights", "freq_weights")
    )
    np.testing.assert_allclose(
        weighted.iloc[:, 0].drop("auc", errors="ignore"),
        repeated.iloc[:, 0].drop("auc", errors="ignore"),
        rtol=1e-6,
    )
