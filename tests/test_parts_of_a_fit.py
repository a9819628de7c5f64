"""A component and an uncertainty that the package has never seen pass through all that a result shows."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mdlstats import MDLError, MDLResults, mdl_select
from mdlstats.design.encoders import Variable
from mdlstats.record.components import Component, ComponentTable
from mdlstats.record.uncertainty import Correction, Uncertainty
from tests.helpers import table

AMPLITUDE = 2.0
WAVE_VARIANCE = 0.25
FEW_DF = 7.0


class Wave(Component):
    """A known sine of the column c, which no term reads."""

    name = "wave(c)"
    variables = (Variable("c", "number"),)
    n_parameters = 1

    def predict(self, reader):
        return AMPLITUDE * np.sin(reader.read(self.variables[0])), WAVE_VARIANCE

    def tabulate(self, family):
        return ComponentTable("Waves", ["", "amplitude"], [["c", AMPLITUDE]])

    def describe(self, wording):
        return ["A sine wave was added."]


class Cautious(Uncertainty):
    name = "cautious"
    description = "are twice the usual ones"


@dataclass(frozen=True)
class FewDegrees(Correction):
    df_label = "Few degrees of freedom"
    varies_df = True

    def correct_df(self, dfs, combinations, covariance):
        return np.minimum(dfs, FEW_DF)

    def describe(self):
        return ["Tests have seven degrees of freedom."]


@pytest.fixture(scope="module")
def data():
    return table(n=90)


@pytest.fixture(scope="module")
def plain(data):
    return mdl_select("y ~ a + b + g", data, search="none")


def wave_of(data):
    return AMPLITUDE * np.sin(data["c"].to_numpy())


@pytest.fixture(scope="module")
def with_wave(plain, data):
    record = plain._record
    rows = replace(
        record.rows,
        response=replace(record.response, y=record.response.y + wave_of(data)),
        of_components=np.array([wave_of(data), np.full(len(data), WAVE_VARIANCE)]),
        inputs={"c": data["c"]},
    )
    return MDLResults(
        replace(record, predictor=record.predictor.with_component(Wave()), rows=rows), plain._comparisons()
    )


@pytest.fixture(scope="module")
def cautious(plain):
    usual = plain._record.uncertainty
    uncertainty = Cautious(4 * usual.covariance, usual.residual_df).corrected_by(FewDegrees())
    return MDLResults(replace(plain._record, uncertainty=uncertainty), plain._comparisons())


def report_of(result, folder):
    result.report(folder / "report.html", validate=False)
    return (folder / "report.html").read_text("utf-8")


def test_a_component_adds_to_predictions_and_their_errors(with_wave, plain):
    new = table(n=12, seed=5)
    np.testing.assert_allclose(with_wave.predict(new), plain.predict(new) + wave_of(new))
    np.testing.assert_allclose(
        with_wave.get_prediction(new).se_mean ** 2, plain.get_prediction(new).se_mean ** 2 + WAVE_VARIANCE
    )
    np.testing.assert_allclose(with_wave.contributions(new)["wave(c)"], wave_of(new))
    np.testing.assert_allclose(with_wave.resid, plain.resid, atol=1e-12)


def test_a_components_column_has_an_effect(with_wave, plain, data):
    at = np.array([-1.0, 0.3, 1.5])
    expected = plain.fittedvalues.mean() + AMPLITUDE * np.sin(at)
    np.testing.assert_allclose(with_wave.effect("c", at=at)["mean"], expected)
    slope = with_wave.get_margeff().summary_frame().loc["c"].iloc[0]
    assert slope == pytest.approx(AMPLITUDE * np.cos(data["c"]).mean(), rel=1e-4)


def test_a_component_has_its_share_of_the_importance(with_wave, plain, data):
    found = with_wave.importance()
    of_a = np.var(plain.params["a"] * data["a"].to_numpy())
    assert found.loc["wave(c)", "share"] / found.loc["a", "share"] == pytest.approx(
        wave_of(data).var() / of_a
    )
    assert found.loc["wave(c)", "edf"] == 1


def test_a_component_is_in_the_formula_the_summary_and_the_report(with_wave, plain, tmp_path):
    assert with_wave.formula == "y ~ a + b + g + wave(c)"
    assert with_wave.aic == pytest.approx(plain.aic + 2)
    (waves,) = (one for one in with_wave.summary().tables if one.heading == "Waves")
    assert waves.cells == [["c", "2.0000"]]
    pd.testing.assert_frame_equal(with_wave.anova(), plain.anova())
    assert "A sine wave was added." in report_of(with_wave, tmp_path)


def test_an_uncertainty_decides_the_tests(cautious, plain):
    np.testing.assert_allclose(cautious.bse, 2 * plain.bse)
    np.testing.assert_allclose(cautious.pvalues, 2 * stats.t.sf(abs(plain.tvalues) / 2, FEW_DF))
    usual, found = plain.anova(), cautious.anova()
    np.testing.assert_allclose(found["pvalue"], stats.f.sf(usual["statistic"] / 4, usual["df"], FEW_DF))


def test_an_uncertainty_decides_the_intervals(cautious, plain, data):
    ratio = 2 * stats.t.ppf(0.975, FEW_DF) / stats.t.ppf(0.975, plain.df_resid)
    widths = [np.ptp(one.get_prediction(data).conf_int(), axis=1) for one in (cautious, plain)]
    np.testing.assert_allclose(widths[0], ratio * widths[1])
    bands = [np.ptp(one.effect("a").iloc[:, -2:].to_numpy(), axis=1) for one in (cautious, plain)]
    np.testing.assert_allclose(bands[0], ratio * bands[1])
    pd.testing.assert_frame_equal(cautious.importance(), plain.importance())


def test_an_uncertainty_is_named_in_the_summary_and_the_report(cautious, tmp_path):
    summary = str(cautious.summary())
    assert cautious.cov_type == "cautious" and "cautious" in summary
    assert "Few degrees of freedom: a 7.0" in summary
    sentences = "Standard errors are twice the usual ones. Tests have seven degrees of freedom."
    assert sentences in report_of(cautious, tmp_path)


def test_a_part_that_the_format_lacks_is_refused_and_not_dropped(with_wave, cautious):
    for result, name in ((with_wave, r"wave\(c\)"), (cautious, "Cautious")):
        with pytest.raises(MDLError, match=f"no form for {name}"):
            pickle.dumps(result)
