"""``ar1()`` on dates, against the same series with its periods numbered."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from mdlstats import MDLWarning, load, mdl_select
from mdlstats.storage.files import digest

N = 60
AHEAD = 4
offsets = pd.offsets


def dates(frequency, start="1999-01-01", zone=None):
    return pd.date_range(start, periods=N + AHEAD, freq=frequency, tz=zone)


GRIDS = {
    "month starts": dates(offsets.MonthBegin()),
    "month ends": dates(offsets.MonthEnd()),
    "mid-month": dates(pd.DateOffset(months=1), "1965-03-15"),
    "last working days": dates(offsets.BMonthEnd()),
    "quarter starts": dates(offsets.QuarterBegin()),
    "quarter ends": dates(offsets.QuarterEnd()),
    "year ends": dates(offsets.YearEnd()),
    "months": pd.period_range("1999-01", periods=N + AHEAD, freq="M"),
    "quarters": pd.period_range("1999-01", periods=N + AHEAD, freq="Q"),
    "text": dates(offsets.MonthBegin()).strftime("%Y-%m-%d"),
    "starts in Auckland": dates(offsets.MonthBegin(), zone="Pacific/Auckland"),
    "ends in London": dates(offsets.MonthEnd(), zone="Europe/London"),
    "evenings in New York": dates(offsets.MonthEnd(), "1999-01-31 22:00", "America/New_York"),
    "days across a change of clocks": dates("D", "2021-03-01", "Europe/Paris"),
}


def series(times, rng):
    errors = lfilter([1], [1, 0.6], rng.standard_normal(len(times)))
    return pd.DataFrame({"when": times, "number": np.arange(len(times)), "y": errors})


def fit(time, data):
    return mdl_select(f"y ~ ar1({time})", data, search="none")


@pytest.mark.extended
@pytest.mark.parametrize("grid", GRIDS)
def test_dates_on_a_calendar_are_as_their_numbers(grid, rng):
    data = series(GRIDS[grid], rng)
    past = data.head(N).drop([1, 7, 8, 30]).sample(frac=1, random_state=0)
    dated, numbered = fit("when", past), fit("number", past)
    assert numbered.family_params["rho"] < -0.3
    assert dated.family_params["rho"] == pytest.approx(numbered.family_params["rho"], abs=1e-5)
    assert dated.llf == pytest.approx(numbered.llf)
    np.testing.assert_allclose(dated.predict(data), numbered.predict(data), atol=1e-5)


def test_each_series_may_have_its_own_day_of_the_month(rng):
    starts = ["2001-01-03", "2001-06-17", "2002-02-28"]
    data = pd.concat(
        [series(dates(pd.DateOffset(months=1), start), rng).assign(g=start[-2:] + "th") for start in starts],
        ignore_index=True,
    )
    dated, numbered = (fit(f"{time}|g", data[data["number"] < N]) for time in ("when", "number"))
    np.testing.assert_allclose(dated.predict(data), numbered.predict(data), atol=1e-5)


@pytest.mark.parametrize(("frequency", "lag"), [(offsets.YearBegin(), 1), ("30D", 30)])
def test_a_short_panel_of_years_is_not_one_of_days_nor_the_reverse(frequency, lag, rng):
    times = pd.date_range("2001-01-01", periods=3, freq=frequency)
    data = pd.concat([series(times, rng).assign(g=g) for g in range(20)], ignore_index=True)
    dated, numbered = (fit(f"{time}|g", data).family_params["rho"] for time in ("when", "number"))
    assert abs(dated) ** lag == pytest.approx(abs(numbered), rel=1e-4)


def test_a_saved_result_keeps_its_calendar(rng, tmp_path):
    data = series(GRIDS["quarter ends"], rng)
    result = fit("when", data.head(N))
    assert "1 quarter(s) apart" in str(result.summary())
    result.save(tmp_path / "model.json")
    for restored in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result))):
        assert str(restored.summary()) == str(result.summary())
        np.testing.assert_allclose(restored.predict(data), result.predict(data))
    result.save(tmp_path / "bare.json", data=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error", MDLWarning)
        load(tmp_path / "bare.json").predict(data.head(N))
    with pytest.warns(MDLWarning, match="last residuals"):
        load(tmp_path / "bare.json").predict(data.head(N + 1))


def test_a_file_without_a_period_counts_in_days(rng, tmp_path):
    result = fit("when", series(GRIDS["month starts"], rng))
    result.save(tmp_path / "model.json")
    stored = json.loads((tmp_path / "model.json").read_text())
    del stored["content"]["predictor"]["ar1"]["period"]
    stored["sha256"] = digest(stored["content"])
    (tmp_path / "model.json").write_text(json.dumps(stored))
    daily = load(tmp_path / "model.json").family_params["rho"]
    assert abs(daily) ** (365.2425 / 12) == pytest.approx(abs(result.family_params["rho"]))
