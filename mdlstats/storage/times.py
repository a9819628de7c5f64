"""Time zones and frequencies, which pandas' own text for them cannot always bring back."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd
from dateutil import tz as dateutil_zones

from .node import Node

UNITS = ("s", "ms", "us", "ns")
# No dots, so that a name cannot lead out of the time zone database.
_ZONE_NAME = re.compile(r"[A-Za-z][\w+-]{0,30}(/[\w+-]{1,30}){0,3}", re.ASCII)
_FREQUENCY = re.compile(r"-?\d{0,9}[A-Za-z]{1,5}(-\w{1,7}){0,3}", re.ASCII)
_STEPS = (
    "years",
    "months",
    "weeks",
    "days",
    "hours",
    "minutes",
    "seconds",
    "year",
    "month",
    "day",
    "weekday",
)
_LARGEST_STEP = 10_000
# pandas 2.2 renamed these. Either spelling may have been stored, and this pandas may know only one.
_RENAMED = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
_RENAMED_OFFSETS = {"M": "ME", "Q": "QE", "Y": "YE", "A": "YE", "BM": "BME", "BQ": "BQE", "BH": "bh"}


def zone_of_file(path: str) -> str | None:
    name = path.replace("\\", "/").rpartition("zoneinfo/")[2]
    return name if _ZONE_NAME.fullmatch(name) else None


def write_zone(zone: Any) -> dict[str, Any] | None:
    """A zone with neither a name nor a fixed offset is written as UTC, which keeps the instants."""
    if zone is None:
        return None
    library = type(zone).__module__.partition(".")[0]
    if isinstance(zone, dateutil_zones.tzlocal):
        return {"library": "dateutil", "name": "local"}
    if isinstance(zone, dateutil_zones.tzfile):
        name = zone_of_file(zone._filename)
    else:
        name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    library = library if library in ("dateutil", "pytz") else "python"
    if isinstance(name, str) and _ZONE_NAME.fullmatch(name):
        return {"library": library, "name": name}
    try:
        offset = zone.utcoffset(None)
    except (AttributeError, TypeError):  # a caller's own class, which expects a time
        offset = None
    if offset is None:
        return {"library": "python", "seconds": 0}
    return {"library": library, "seconds": int(offset.total_seconds())}


def read_zone(node: Node) -> Any:
    library = node["library"].text(("python", "dateutil", "pytz"))
    if node["name"].raw is None:
        return _fixed_zone(library, node["seconds"].count(-86_399, 86_399))
    name = node["name"].text()
    node["name"].require(_ZONE_NAME.fullmatch(name), "the name of a time zone")
    try:
        return _named_zone(library, name) or datetime.timezone.utc
    except Exception:  # this machine's database lacks it, or its library cannot read it; the instants stand
        return datetime.timezone.utc


def _named_zone(library: str, name: str) -> Any:
    if library == "dateutil":
        return dateutil_zones.tzlocal() if name == "local" else dateutil_zones.gettz(name)
    return pd.DatetimeTZDtype(tz=name).tz if library == "pytz" else zoneinfo.ZoneInfo(name)


def _fixed_zone(library: str, seconds: int) -> Any:
    if library == "dateutil":
        return dateutil_zones.tzoffset(None, seconds) if seconds else dateutil_zones.tzutc()
    if library == "pytz":
        try:
            import pytz

            return pytz.FixedOffset(seconds // 60)
        except ImportError:
            pass
    return datetime.timezone(datetime.timedelta(seconds=seconds))


def spellings(frequency: str, of_period: bool) -> list[str]:
    """The text, and what it is called in other releases of pandas."""
    match = re.fullmatch(r"(-?\d*)([A-Za-z]+)(-.*)?", frequency)
    if match is None or not _FREQUENCY.fullmatch(frequency):
        return []
    pairs = [*_RENAMED.items(), *({} if of_period else _RENAMED_OFFSETS).items()]
    others = [new for old, new in pairs if old == match[2]] + [old for old, new in pairs if new == match[2]]
    return [frequency, *(match[1] + name + (match[3] or "") for name in others)]


def period_type(node: Node) -> Any:
    for frequency in spellings(node.text(), of_period=True):
        try:
            return pd.PeriodDtype(frequency)
        except (ValueError, TypeError):
            continue
    node.fail("the frequency of a period")


def write_frequency(offset: Any) -> dict[str, Any] | None:
    """None for a frequency that has no form here. The labels are the same without it."""
    if type(offset) is pd.DateOffset:
        steps = offset.kwds
        is_plain = all(name in _STEPS and type(size) is int for name, size in steps.items())
        return {"times": int(offset.n), "steps": steps} if is_plain else None
    if type(offset) is pd.offsets.CustomBusinessDay:
        week = "".join(str(int(day)) for day in offset.calendar.weekmask)
        holidays = np.array(offset.holidays, "M8[D]").astype(np.int64).tolist()
        return {"times": int(offset.n), "week": week, "holidays": holidays}
    return None if offset is None else {"name": offset.freqstr}


def _offsets(node: Node) -> list[Any]:
    if node["name"].raw is not None:
        return spellings(node["name"].text(), of_period=False)
    times = node["times"].count(-(2**31), 2**31)
    if node["steps"].raw is not None:
        steps = {name: size.count(-(2**31), 2**31) for name, size in node["steps"].fields().items()}
        node["steps"].require(steps.keys() <= set(_STEPS), "steps of the calendar")
        return [pd.DateOffset(times, **steps)]
    week = node["week"].text()
    node["week"].require(re.fullmatch("[01]{7}", week) and "1" in week, "seven digits, 1 for a working day")
    holidays = np.array([day.count(-(10**6), 10**6) for day in node["holidays"].items()], "M8[D]")
    days = " ".join(
        day
        for day, on in zip(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], week, strict=True)
        if on == "1"
    )
    return [pd.offsets.CustomBusinessDay(times, weekmask=days, holidays=holidays.tolist())]


def with_frequency(index: Any, node: Node) -> Any:
    """The index with its frequency, if this pandas knows that and it fits the labels."""
    for given in [] if node.raw is None else _offsets(node):
        try:
            offset = pd.tseries.frequencies.to_offset(given)
            if isinstance(offset, pd.offsets.Tick) or abs(offset.n) <= _LARGEST_STEP:
                return type(index)(index, freq=offset)
        except (ValueError, TypeError, OverflowError, NotImplementedError):
            continue
    return index
