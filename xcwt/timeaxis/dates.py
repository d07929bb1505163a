"""Dates in all their spellings, behind one interface: seconds, months, and a way to write new stamps."""

from __future__ import annotations

import datetime
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd

from . import units

SINCE = re.compile(r"\s*(\w+)\s+since\s+(.+?)\s*", re.IGNORECASE)
_MONTH_NAMES = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CALENDAR_ALIASES = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}


def calendar_of(attrs: Mapping[Any, Any], default: str = "standard") -> str:
    """Return the usual name of the calendar that the attributes give."""
    name = str(attrs.get("calendar", default)).strip().lower()
    name = _CALENDAR_ALIASES.get(name, name)
    return name if name in units.YEAR_DAYS else default


def in_utc(index: pd.DatetimeIndex) -> np.ndarray:
    """Return stamps as datetime64; in UTC, if they have a time zone."""
    return np.asarray(index if index.tz is None else index.tz_convert(None))


class Dates(ABC):
    """Valid stamps of one calendar."""

    calendar: str
    seconds: np.ndarray  # since `epoch`
    epoch: float  # in seconds since 1970 on this calendar

    @abstractmethod
    def months(self) -> np.ndarray:
        """The month of each stamp, counted from January of year 0."""

    @abstractmethod
    def month_starts(self, months: np.ndarray) -> np.ndarray:
        """When such months begin, in `seconds`."""

    @abstractmethod
    def advance(self, rows: np.ndarray, seconds: np.ndarray) -> Any:
        """The stamps at `rows`, this much later, spelled as the coordinate spells them."""


class NumpyDates(Dates):
    """datetime64, with or without a time zone."""

    calendar = "proleptic_gregorian"

    def __init__(self, index: pd.DatetimeIndex, spell: Callable[[pd.DatetimeIndex], Any] = lambda stamps: stamps):
        self._zone, self._spell = index.tz, spell
        # Days and months are regular on the wall clock; hours are regular in UTC, across a change of clocks.
        utc = in_utc(index)
        self._wall = index.tz is not None and bool((np.diff(np.sort(utc)) > np.timedelta64(22, "h")).all())
        self._values = index.tz_localize(None).values if self._wall else utc
        self._ticks = int(np.timedelta64(1, "s") / np.timedelta64(1, index.unit))
        whole, part = np.divmod(self._values.view(np.int64), self._ticks)  # a span of nanoseconds overflows
        self.epoch = float(whole[0])
        self.seconds = (whole - whole[0]) + part / self._ticks

    def months(self) -> np.ndarray:
        return self._values.astype("M8[M]").view(np.int64) + 1970 * 12

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        return (months - 1970 * 12).astype("M8[M]").astype("M8[s]").view(np.int64) - self.epoch

    def advance(self, rows: np.ndarray, seconds: np.ndarray) -> Any:
        stamps = pd.DatetimeIndex(
            self._values[rows]
            + np.round(seconds * self._ticks).astype(np.int64).view(f"m8{self._values.dtype.str[3:]}")
        )
        if self._wall:
            return stamps.tz_localize(self._zone, ambiguous=np.ones(rows.size, bool), nonexistent="shift_forward")
        return self._spell(stamps) if self._zone is None else stamps.tz_localize("UTC").tz_convert(self._zone)


class CfDates(Dates):
    """cftime dates on any calendar, and the numbers that stand for them."""

    def __init__(self, values: np.ndarray, spell: Callable[[np.ndarray], Any] = lambda stamps: stamps) -> None:
        self._values, self._spell, first = values, spell, values[0]
        if first.calendar not in units.YEAR_DAYS or any(stamp.calendar != first.calendar for stamp in values):
            found = sorted({str(stamp.calendar) for stamp in values})
            raise ValueError(f"the time axis needs one known calendar, but has {found}; see xarray's convert_calendar")
        self.calendar = first.calendar
        self.seconds = self._since_first(values)
        self.epoch = -float(self._since_first(self._first_days(np.array([1970 * 12])))[0])

    def _since_first(self, values: np.ndarray) -> np.ndarray:
        return np.array([(stamp - self._values[0]).total_seconds() for stamp in values])

    def _first_days(self, months: np.ndarray) -> np.ndarray:
        first = self._values[0]
        years = months // 12 - (not first.has_year_zero) * (months < 12)
        midnight = {"day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}
        return np.array(
            [first.replace(year=y, month=m + 1, **midnight) for y, m in zip(years, months % 12, strict=True)]
        )

    def months(self) -> np.ndarray:
        return np.array([(t.year + (t.year < 0 and not t.has_year_zero)) * 12 + t.month - 1 for t in self._values])

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        return self._since_first(self._first_days(months))

    def advance(self, rows: np.ndarray, seconds: np.ndarray) -> Any:
        return self._spell(self._values[rows] + np.array([datetime.timedelta(seconds=s) for s in seconds]))


def is_dated(index: pd.Index) -> bool:
    """Return whether the values are dates by their type."""
    if index.dtype != object or isinstance(index, pd.MultiIndex):
        return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    first = next((value for value in index if value is not None and value == value), None)
    return isinstance(first, cftime.datetime | datetime.date)


def read_dates(index: pd.Index, attrs: Mapping[Any, Any]) -> Dates | None:
    """Return the dates that a coordinate without NaT holds or encodes; None if it holds plain numbers."""
    if isinstance(index, pd.DatetimeIndex):
        return NumpyDates(index)
    if isinstance(index, pd.PeriodIndex):
        return NumpyDates(index.to_timestamp(), lambda stamps: stamps.to_period(index.freq))
    if is_dated(index):
        if isinstance(index[0], cftime.datetime):
            return CfDates(np.asarray(index))
        plain = not isinstance(index[0], datetime.datetime)
        return NumpyDates(pd.DatetimeIndex(index), lambda stamps: stamps.date if plain else stamps.to_pydatetime())
    if index.dtype.kind not in "iuf":
        return None
    return _offsets(np.asarray(index), attrs) or _codes(np.asarray(index), attrs)


def _offsets(values: np.ndarray, attrs: Mapping[Any, Any]) -> Dates | None:
    """Undecoded "days since ..." and the like. Months and years need no decoding to be regular."""
    text, calendar = str(attrs.get("units", "")), calendar_of(attrs)
    match = SINCE.fullmatch(text)
    if match is None or units.canonical(match[1]) in ("months", "years"):
        return None
    try:
        stamps = cftime.num2date(values.astype(float), text, calendar)
    except (ValueError, OverflowError, TypeError):
        return None
    return CfDates(np.asarray(stamps), lambda new: cftime.date2num(new, text, calendar))


def _codes(values: np.ndarray, attrs: Mapping[Any, Any]) -> Dates | None:
    """YYYYMM, YYYYMMDD (with a fraction of the day, as CDO writes) and YYYYMMDDHH."""
    text = " ".join(str(attrs.get(key, "")) for key in ("units", "long_name", "description", "format")).lower()
    declared = 2 if re.search("yyyymmddhh", text) else 1 if re.search("yyyymmdd|%y%m%d", text) else None
    declared = 0 if declared is None and re.search("yyyymm|%y%m", text) else declared
    if values.min() < 101 or (
        declared is None
        and str(attrs.get("units", "1")).strip().lower() not in ("", "1", "none", "date", "-", "unitless")
    ):
        return None
    for depth in [declared] if declared is not None else [2, 1, 0]:
        dates = _decode(values.astype(float), depth, attrs, declared is not None)
        if dates is not None:
            return dates
    if declared is not None:
        bad = next((v for v in values if _decode(np.array([v], float), declared, attrs, True) is None), values[0])
        raise ValueError(f"the time axis is marked as dates in digits, but {bad} is not one; correct it, or pass dt=")
    return None


def _decode(values: np.ndarray, depth: int, attrs: Mapping[Any, Any], declared: bool) -> Dates | None:
    whole = np.floor(values)
    if not 101 * 100**depth <= whole[0] < 10 ** (6 + 2 * depth) or not 1 <= whole[-1] // 100**depth % 100 <= 12:
        return None
    code = whole.astype(np.int64)
    code = (code * 10**4 + 100, code * 100, code)[depth]
    year, month, day, hour = code // 10**6, code // 10**4 % 100, code // 100 % 100, code % 100
    fractions = bool((values != whole).any())
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (hour < 24) & (year <= 9999)
    if not valid.all() or (fractions and depth != 1 and not declared):
        return None
    # Undeclared, they must be recent years, or jump as only dates do: a model's year 1 looks like a plain count.
    steps = np.diff(np.sort(values))
    if not declared and not ((year >= 1000) & (year < 3000)).all() and (steps.size < 12 or steps.min() == steps.max()):
        return None
    for calendar in [calendar_of(attrs)] if "calendar" in attrs else ["proleptic_gregorian", "all_leap", "360_day"]:
        try:
            stamps = [
                cftime.datetime(*fields, calendar=calendar) for fields in zip(year, month, day, hour, strict=True)
            ]
        except ValueError:
            continue
        if depth == 1 and fractions:
            stamps = [
                t + datetime.timedelta(seconds=round(f * units.DAY))
                for t, f in zip(stamps, values - whole, strict=True)
            ]

        def spell(new: np.ndarray) -> np.ndarray:
            codes = np.array([((t.year * 100 + t.month) * 100 + t.day) * 100 + t.hour for t in new]) // 100 ** (
                2 - depth
            )
            return codes + np.array([t.hour / 24 + t.minute / 1440 for t in new]) if depth == 1 and fractions else codes

        return CfDates(np.array(stamps), spell)
    return None


def reference_month(text: str) -> tuple[int, int] | None:
    """Return the month, counted from January of year 0, and the day of "1899-01-01", "jan 1899" and the like."""
    text = text.strip().lower()
    if match := re.match(r"(-?\d{1,6})(?:[-/](\d{1,2})(?:[-/](\d{1,2}))?)?(?:$|[\st])(?![a-z]{3})", text):
        year, month, day = int(match[1]), int(match[2] or 1), int(match[3] or 1)
    elif match := re.fullmatch(r"(?:(\d{1,2})[\s-]+)?([a-z]{3})[a-z]*[\s.-]+(?:(\d{1,2}),?\s+)?(\d{1,4})\b.*", text):
        month = _MONTH_NAMES.index(match[2]) + 1 if match[2] in _MONTH_NAMES else 0
        year, day = int(match[4]), int(match[1] or match[3] or 1)
    else:
        return None
    return (year * 12 + month - 1, max(day, 1)) if 1 <= month <= 12 else None


def month_counts(values: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray | None:
    """Return "months since" or "years since" as months since January of year 0; None for anything else."""
    match = SINCE.fullmatch(str(attrs.get("units", "")))
    size = {"months": 1, "years": 12}.get(units.canonical(match[1]) or "") if match else None
    reference = reference_month(match[2]) if match and size else None
    return values * float(size) + reference[0] + (reference[1] - 1) / 31 if reference and size else None


def decode_month_counts(values: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray | None:
    """Return "months since" or "years since" as dates, if they can be."""
    counts, calendar = month_counts(values.astype(float).ravel(), attrs), calendar_of(attrs)
    if counts is None or not np.isfinite(counts).all() or counts.size == 0 or np.abs(counts).max() > 12e5:
        return None
    day = (reference_month(str(attrs["units"]).lower().split("since")[1]) or (0, 1))[1]
    counts = counts - (day - 1) / 31
    # A twelfth of a year in float32 may fall just short of the month that it means.
    counts = np.where(np.abs(counts - counts.round()) < 0.01, counts.round(), counts)
    months = np.floor(counts).astype(int)
    clock = CfDates(
        np.array([cftime.datetime(2000, 1, 1, calendar=calendar, has_year_zero=bool(months.min() < 12) or None)])
    )
    starts = clock.month_starts(months)
    lengths = clock.month_starts(months + 1) - starts
    seconds = np.round(starts + np.minimum((day - 1) * units.DAY, lengths - units.DAY) + (counts - months) * lengths)
    if calendar in ("standard", "proleptic_gregorian") and months.min() >= 1678 * 12 and months.max() < 2261 * 12:
        return (np.datetime64("2000-01-01", "s") + seconds.astype("m8[s]")).astype("M8[ns]").reshape(values.shape)
    return np.reshape(clock.advance(np.zeros(months.size, int), seconds), values.shape)
