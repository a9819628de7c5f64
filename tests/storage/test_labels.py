"""Every index, time zone and type of column that fits also survives a file and a pickle."""

import datetime
import pickle
import zoneinfo
from decimal import Decimal
from fractions import Fraction
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from dateutil import tz
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mdlstats import MDLError, load, mdl_select

N = 24
ZONES = [
    None,
    "UTC",
    "Asia/Kathmandu",
    "Etc/GMT+5",
    zoneinfo.ZoneInfo("America/Argentina/Salta"),
    "dateutil/Europe/Oslo",
]
ZONES += [tz.tzoffset("odd", -12_345), tz.tzutc(), datetime.timezone(datetime.timedelta(hours=5.5), "IST")]
FREQUENCIES = [
    "D",
    "7min",
    "W-TUE",
    "MS",
    "B",
    pd.DateOffset(months=2),
    2 * pd.DateOffset(days=3),
    pd.offsets.QuarterEnd(),
]
FREQUENCIES += [pd.offsets.CustomBusinessDay(weekmask="Mon Sat", holidays=["2021-06-07"])]
# Each gives distinct labels for distinct whole numbers.
LABELS = {
    **{
        str(kind): lambda k, kind=kind: pd.Index(k).astype(kind)
        for kind in ("int8", "uint64", "float32", "Int16", "Float64", "int32[pyarrow]", "complex128")
    },
    **{
        f"text {kind}": lambda k, kind=kind: pd.Index([f"é {i}" for i in k], dtype=kind)
        for kind in (object, str, "string", "string[pyarrow]", "category", pd.ArrowDtype(pa.string()))
    },
    "huge": lambda k: pd.Index([10**25 + int(i) for i in k]),
    "mixed": lambda k: pd.Index([int(i) if i % 2 else f"n{i}" for i in k]),
    "tuples": lambda k: pd.Index([(int(i), "a") for i in k], tupleize_cols=False),
    "bytes": lambda k: pd.Index([bytes([i, 255]) for i in k]),
    "decimals": lambda k: pd.Index([Decimal(int(i)) / 8 for i in k]),
    "fractions": lambda k: pd.Index([Fraction(int(i), 7) for i in k]),
    "uuids": lambda k: pd.Index([UUID(int=int(i)) for i in k]),
    "dates": lambda k: pd.Index([datetime.date(1400 + i, 1, 2) for i in k]),
    "times": lambda k: pd.Index([datetime.time(i, 30) for i in k]),
    "durations": lambda k: pd.to_timedelta(k, "h"),
    "nanoseconds": lambda k: pd.to_datetime(k * (10**15 + 1)),
    "zoned": lambda k: pd.to_datetime(k, unit="D", utc=True).tz_convert("dateutil/Asia/Tokyo"),
    "arrow stamps": lambda k: pd.Index(pd.to_datetime(k, unit="D"), dtype="timestamp[us][pyarrow]"),
    "quarters": lambda k: pd.period_range("2001", periods=N, freq="Q-MAR")[k],
    "intervals": lambda k: pd.interval_range(0.5, periods=N, closed="left")[k],
    "date intervals": lambda k: pd.interval_range(pd.Timestamp("2020-01-01", tz="Europe/Rome"), periods=N)[k],
    "ordered": lambda k: pd.CategoricalIndex(k, np.arange(N)[::-1], ordered=True),
}
ROWS = np.arange(N)


def stamps(zone, frequency, unit):
    return pd.date_range("2021-06-01", periods=N, freq=frequency, tz=zone, unit=unit, name="when")


flat = st.one_of(
    st.sampled_from(list(LABELS)).map(lambda name: LABELS[name](ROWS)),
    st.builds(
        stamps, st.sampled_from(ZONES), st.sampled_from(FREQUENCIES), st.sampled_from(["s", "us", "ns"])
    ),
    st.just(pd.RangeIndex(100, 100 - 3 * N, -3, name=("a", 1))),
    st.just(pd.Index([np.nan, np.inf, *ROWS[2:]])),
    st.just(pd.timedelta_range(0, periods=N, freq="90min")),
)
indexes = flat | st.lists(flat, min_size=2, max_size=3).map(pd.MultiIndex.from_arrays)


def check_round_trips(index, column, folder):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.standard_normal(N), "x": rng.standard_normal(N)}, index)
    data["g"] = LABELS[column](ROWS % 3).array
    terms = ["x", "C(g)", *["g"] * (column != "complex128")][:: -1 if len(column) % 2 else 1][:2]
    result = mdl_select("y ~ " + " + ".join(terms), data, keep=terms[0], search="refine")
    result.save(folder / "model.json")
    for restored in (load(folder / "model.json"), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_series_equal(restored.resid, result.resid)
        pd.testing.assert_series_equal(restored.predict(data), result.predict(data))
        assert restored.resid.index.equals(index) and str(restored.summary()) == str(result.summary())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mdlstats.selection.subsets.tuning.DRAWS", 10)
        yield tmp_path_factory.mktemp("labels")


@pytest.mark.extended
@settings(max_examples=60)
@given(index=indexes, column=st.sampled_from([name for name in LABELS if name != "complex128"]))
@example(index=stamps(tz.tzlocal(), "D", "ns"), column="zoned")
def test_round_trips(folder, index, column):
    check_round_trips(index, column, folder)


@pytest.mark.extended
@pytest.mark.parametrize("name", LABELS)
def test_each_type_as_index_and_as_column(name, folder):
    check_round_trips(LABELS[name](ROWS), "bytes" if name == "complex128" else name, folder)


def test_a_frequency_or_zone_with_no_stored_form_keeps_its_instants(tmp_path):
    for index in (
        stamps(None, pd.offsets.CustomBusinessHour(start="10:00"), "ns"),
        stamps(tz.tzstr("EST5"), "D", "ns"),
    ):
        mdl_select("y ~ 1", pd.DataFrame({"y": ROWS}, index)).save(tmp_path / "model.json")
        assert (load(tmp_path / "model.json").resid.index == index).all()


def test_a_label_of_the_callers_own_class_is_refused_by_save(tmp_path):
    result = mdl_select("y ~ 1", pd.DataFrame({"y": ROWS}, [range(i) for i in ROWS]))
    with pytest.raises(MDLError, match="type range"):
        result.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())
    assert pickle.loads(pickle.dumps(result)).resid.index[3] == range(3)


@pytest.mark.parametrize("zone", ["Asia/Kathmandu", "dateutil/Europe/Oslo"])
def test_a_zone_that_the_installed_libraries_cannot_read_keeps_its_instants(zone, tmp_path, monkeypatch, rng):
    def broken(name):
        raise AttributeError("'NoneType' object has no attribute 'total_seconds'")

    data = pd.DataFrame(rng.standard_normal((N, 2)), stamps(zone, "D", "ns"), ["y", "x"])
    mdl_select("y ~ x", data).save(tmp_path / "model.json")
    monkeypatch.setattr(zoneinfo, "ZoneInfo", broken)
    monkeypatch.setattr(tz, "gettz", broken)
    index = load(tmp_path / "model.json").fittedvalues.index
    monkeypatch.undo()
    assert (index == data.index).all()
