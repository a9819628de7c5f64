import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from statsmodels.duration.survfunc import SurvfuncRight

from mdlstats import MDLWarning, mdl_select
from tests.helpers import table, with_left_side


def test_two_classes_under_weights(rng):
    data = table("binomial")
    weights = rng.integers(1, 5, len(data))
    found = mdl_select("y ~ a + b", data, family="binomial", freq_weights=weights).validate(3)
    figure, (roc, calibration, decision) = plt.subplots(1, 3)
    assert found.plot([roc, calibration, decision]) is figure
    false, true = roc.lines[0].get_data()
    area = np.diff(false) @ (true[1:] + true[:-1]) / 2
    assert area == pytest.approx(roc_auc_score(data["y"], found.predictions, sample_weight=weights))
    threshold, benefit = decision.lines[0].get_xydata()[40]
    gains = (found.predictions >= threshold) * (data["y"] - (1 - data["y"]) * threshold / (1 - threshold))
    assert benefit == pytest.approx(np.average(gains, weights=weights))
    rows = np.column_stack([found.predictions, data["y"]]).repeat(weights, axis=0)
    eighths = [part.mean(axis=0) for part in np.array_split(rows[np.argsort(rows[:, 0])], 8)]
    # A row's repeats stay in one group, which moves each end by up to two of 75 observations.
    np.testing.assert_allclose(calibration.lines[0].get_xydata(), eighths, atol=4 / 75)


@pytest.mark.parametrize("family", ["cox", "weibull"])
def test_the_high_risk_curve_is_that_of_the_riskiest_third(family):
    data = table(family, n=150)
    found = mdl_select(with_left_side("y ~ a + b", family), data, family=family).validate(3)
    ax = found.plot().axes[0]
    riskiest = found.predictions.nlargest(50) if family == "cox" else found.predictions.nsmallest(50)
    times = data.loc[riskiest.index, "y"]
    expected = SurvfuncRight(times, times < 5)
    x, heights = ax.lines[2].get_data()
    assert ax.get_legend().get_texts()[2].get_text() == "high"
    np.testing.assert_allclose(heights[np.isin(x, expected.surv_times)], expected.surv_prob, atol=1e-12)


def test_numbers_leave_out_rows_without_a_prediction():
    data = table()
    data.loc[0, "g"] = "rare"
    with pytest.warns(MDLWarning, match="no held-out prediction"):
        found = mdl_select("y ~ .", data).validate(3)
    scatter, selection = found.plot().axes
    expected = np.column_stack([found.predictions, data["y"]])[1:]
    np.testing.assert_allclose(scatter.collections[0].get_offsets(), expected)
    assert {text.get_text() for text in selection.get_yticklabels()} == {"a", "b", "g"}
    assert [bar.get_width() for bar in selection.patches] == [1, 1, 1]


def test_each_class_has_a_calibration_curve():
    found = mdl_select("y ~ a + b", table("multinomial"), family="multinomial").validate(3)
    calibration, selection = found.plot().axes
    assert [text.get_text() for text in calibration.get_legend().get_texts()] == ["0", "1", "2"]
    assert all(np.abs(np.diff(line.get_xydata())).max() < 0.25 for line in calibration.lines)
    assert {text.get_text() for text in selection.get_yticklabels()} == {"a", "b"}
