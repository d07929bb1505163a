"""Dates in all their spellings, behind one interface: seconds, months, and a way to write new stamps."""

from __future__ import annotations

import copy
import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd

from . import calendars, units

_EPOCH_MONTH = 1970 * 12  # January 1970, from which NumPy counts, in months since January of year 0
_SHORTEST_DAY = np.timedelta64(22, "h")  # a change of clocks takes at most two hours from a day
_NANOSECOND_YEARS = range(1678, 2261)  # the whole years that datetime64[ns] can hold
_MOST_MONTHS = 12 * 100_000  # beyond this, counts are ages or spin-up rather than dates
_FLOAT32_MONTH = 0.01  # a twelfth of a year in float32 may fall short of the month that it means by this much

Speller = Callable[[Any], Any]  # writes dates as the coordinate writes them


def _as_they_are(stamps: Any) -> Any:
    return stamps


def in_utc(index: pd.DatetimeIndex) -> np.ndarray:
    """Return stamps as datetime64; in UTC, if they have a time zone."""
    return np.asarray(index if index.tz is None else index.tz_convert(None))


def encoding_for_new_stamps(encoding: Mapping[Any, Any]) -> dict[str, str]:
    """Return how to store other stamps beside a coordinate's. Its own type may be unable to hold them, or NaN."""
    if "units" not in encoding:
        return {}
    kept = {key: value for key, value in encoding.items() if key in ("units", "calendar")}
    return {**kept, "dtype": "float64"}


class Dates(ABC):
    """Valid stamps of one calendar."""

    calendar: str
    calendar_is_guessed = False  # as for digits, which do not state one
    seconds: np.ndarray  # since `epoch`
    epoch: float  # in seconds since 1970 on this calendar
    _spell: Speller

    @abstractmethod
    def months(self) -> np.ndarray:
        """The month of each stamp, counted from January of year 0."""

    @abstractmethod
    def month_starts(self, months: np.ndarray) -> np.ndarray:
        """When such months begin, in `seconds`."""

    @abstractmethod
    def advance(self, rows: np.ndarray, seconds: np.ndarray) -> Any:
        """The stamps at `rows`, this much later, spelled as the coordinate spells them."""

    def as_dates(self) -> Dates:
        """The same stamps, but new ones are spelled as dates. Digits or periods cannot spell every time."""
        plain = copy.copy(self)
        plain._spell = _as_they_are
        return plain


class NumpyDates(Dates):
    """datetime64, with or without a time zone."""

    calendar = "proleptic_gregorian"

    def __init__(self, index: pd.DatetimeIndex, spell: Speller = _as_they_are) -> None:
        self._zone, self._spell, self._unit = index.tz, spell, index.unit
        # Days and months are regular on the wall clock; hours are regular in UTC, across a change of clocks.
        utc = in_utc(index)
        self._wall = index.tz is not None and bool((np.diff(np.sort(utc)) > _SHORTEST_DAY).all())
        self._values = index.tz_localize(None).values if self._wall else utc
        self._ticks = int(np.timedelta64(1, "s") / np.timedelta64(1, index.unit))  # in a second
        whole, part = np.divmod(self._values.view(np.int64), self._ticks)  # a span of nanoseconds overflows
        self.epoch = float(whole[0])
        self.seconds = (whole - whole[0]) + part / self._ticks

    def months(self) -> np.ndarray:
        return self._values.astype("M8[M]").view(np.int64) + _EPOCH_MONTH

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        starts = (months - _EPOCH_MONTH).astype("M8[M]")
        return starts.astype("M8[s]").view(np.int64) - self.epoch

    def advance(self, rows: np.ndarray, seconds: np.ndarray) -> Any:
        ticks = np.round(seconds * self._ticks).astype(np.int64)
        stamps = pd.DatetimeIndex(self._values[rows] + ticks.view(f"m8[{self._unit}]"))
        if self._wall:
            return stamps.tz_localize(self._zone, ambiguous=np.ones(rows.size, bool), nonexistent="shift_forward")
        if self._zone is not None:
            return stamps.tz_localize("UTC").tz_convert(self._zone)
        return self._spell(stamps)


class CfDates(Dates):
    """cftime dates on any calendar, and the numbers that stand for them."""

    def __init__(self, values: np.ndarray, spell: Speller = _as_they_are) -> None:
        self._values, self._spell = values, spell
        first = values[0]
        if first.calendar not in units.YEAR_DAYS or any(stamp.calendar != first.calendar for stamp in values):
            found = sorted({str(stamp.calendar) for stamp in values})
            raise ValueError(f"the time axis needs one known calendar, but has {found}; see xarray's convert_calendar")
        self.calendar = first.calendar
        self.seconds = self._since_first(values)
        self.epoch = -float(self._since_first(self._first_days(np.array([_EPOCH_MONTH])))[0])

    def _since_first(self, values: np.ndarray) -> np.ndarray:
        return np.array([(stamp - self._values[0]).total_seconds() for stamp in values])

    def _first_days(self, months: np.ndarray) -> np.ndarray:
        first = self._values[0]
        years = months // 12
        if not first.has_year_zero:
            years = np.where(years < 1, years - 1, years)
        midnight = {"day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}
        pairs = zip(years.tolist(), (months % 12 + 1).tolist(), strict=True)
        return np.array([first.replace(year=year, month=month, **midnight) for year, month in pairs])

    def months(self) -> np.ndarray:
        years = np.array([stamp.year for stamp in self._values])
        if not self._values[0].has_year_zero:
            years = np.where(years < 0, years + 1, years)
        return years * 12 + np.array([stamp.month - 1 for stamp in self._values])

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        return self._since_first(self._first_days(months))

    def advance(self, rows: np.ndarray, seconds: np.ndarray) -> Any:
        spans = np.array([datetime.timedelta(seconds=float(span)) for span in seconds])
        return self._spell(self._values[rows] + spans)


def is_dated(index: pd.Index) -> bool:
    """Return whether the values are dates by their type."""
    if index.dtype != object or isinstance(index, pd.MultiIndex):
        return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    first = next((value for value in index if value is not None and value == value), None)
    return isinstance(first, cftime.datetime | datetime.date)


def on_calendar(stamp: Any, calendar: str) -> cftime.datetime:
    """Return the same date and time on a calendar. A day that it lacks becomes the last of the month."""
    if isinstance(stamp, np.datetime64):
        stamp = pd.Timestamp(stamp)
    # Through num2date, which gives the subclass of that calendar that xarray needs.
    model: Any = cftime.num2date(0, "days since 2000-01-01", calendar)
    month = model.replace(year=stamp.year, month=stamp.month)
    hour, minute, second, microsecond = (getattr(stamp, key, 0) for key in ("hour", "minute", "second", "microsecond"))
    day = min(stamp.day, month.daysinmonth)
    return month.replace(day=day, hour=hour, minute=minute, second=second, microsecond=microsecond)


def of_one_kind(index: pd.Index) -> pd.Index:
    """Return dates all as cftime's if some are: xarray mixes the kinds when it joins files across 2262 or 1678."""
    if index.dtype != object or isinstance(index, pd.MultiIndex):
        return index
    model = next((stamp for stamp in index if isinstance(stamp, cftime.datetime)), None)
    if model is None or not any(isinstance(stamp, datetime.date) for stamp in index):
        return index
    stamps = [on_calendar(stamp, model.calendar) if isinstance(stamp, datetime.date) else stamp for stamp in index]
    return pd.Index(stamps, dtype=object)


def read_dates(index: pd.Index, attrs: Mapping[Any, Any]) -> Dates | None:
    """Return the dates that a coordinate without NaT holds, or counts from a reference; None for anything else."""
    if isinstance(index, pd.DatetimeIndex):
        return NumpyDates(index)
    if isinstance(index, pd.PeriodIndex):
        return NumpyDates(index.to_timestamp(), lambda stamps: stamps.to_period(index.freq))
    if not is_dated(index):
        return _offsets(np.asarray(index), attrs) if index.dtype.kind in "iuf" else None
    if isinstance(index[0], cftime.datetime):
        return CfDates(np.asarray(index))
    if isinstance(index[0], datetime.datetime):
        return NumpyDates(pd.DatetimeIndex(index), lambda stamps: stamps.to_pydatetime())
    return NumpyDates(pd.DatetimeIndex(index), lambda stamps: stamps.date)


def _offsets(values: np.ndarray, attrs: Mapping[Any, Any]) -> Dates | None:
    """Undecoded "days since ..." and the like. Months and years need no decoding to be regular."""
    since = calendars.SINCE.fullmatch(str(attrs.get("units", "")))
    if since is None or units.canonical(since[1]) in ("months", "years"):
        return None
    attrs = {**attrs, **calendars.in_cf_spelling(attrs, values.max())}
    text, calendar = str(attrs["units"]), calendars.calendar_of(attrs)
    try:
        stamps = cftime.num2date(values.astype(float), text, calendar)
    except (ValueError, OverflowError, TypeError):
        return None
    return CfDates(np.asarray(stamps), lambda new: cftime.date2num(new, text, calendar))


def _new_year_2000(calendar: str, has_year_zero: bool) -> CfDates:
    """One date, from which to reach others."""
    return CfDates(np.array([cftime.datetime(2000, 1, 1, calendar=calendar, has_year_zero=has_year_zero or None)]))


def decode_month_counts(values: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray | None:
    """Return "months since" or "years since" as dates, if they can be."""
    reference = calendars.month_reference(attrs)
    if reference is None or not values.size:
        return None
    counts = calendars.month_counts(values.astype(float).ravel(), reference)
    if not np.isfinite(counts).all() or np.abs(counts).max() > _MOST_MONTHS:
        return None
    counts = np.where(np.abs(counts - counts.round()) < _FLOAT32_MONTH, counts.round(), counts)
    months = np.floor(counts).astype(int)
    calendar = calendars.calendar_of(attrs)
    origin = _new_year_2000(calendar, has_year_zero=bool(months.min() < 12))
    starts = origin.month_starts(months)
    lengths = origin.month_starts(months + 1) - starts
    to_the_day = np.minimum((reference.day - 1) * units.DAY, lengths - units.DAY)
    seconds = np.round(starts + to_the_day + (counts - months) * lengths)
    fits_numpy = months.min() // 12 in _NANOSECOND_YEARS and months.max() // 12 in _NANOSECOND_YEARS
    if calendar in calendars.GREGORIAN and fits_numpy:
        return (np.datetime64("2000-01-01", "s") + seconds.astype("m8[s]")).astype("M8[ns]").reshape(values.shape)
    return np.reshape(origin.advance(np.zeros(months.size, int), seconds), values.shape)


class DecimalYears(Dates):
    """Years with the share of their own year that has passed, so that a day is smaller in a leap year."""

    def __init__(self, values: np.ndarray, calendar: str) -> None:
        self.calendar = calendar
        self._origin = _new_year_2000(calendar, has_year_zero=False)
        self.epoch = self._origin.epoch
        self._years = np.arange(int(values.min()), int(values.max()) + 2)
        self._year_starts = self._origin.month_starts(12 * self._years)
        self.seconds = np.interp(values, self._years, self._year_starts)

    def months(self) -> np.ndarray:
        years = np.unique(self._years[np.searchsorted(self._year_starts, self.seconds, side="right") - 1])
        months = (12 * years[:, None] + np.arange(12)).ravel()
        return months[np.searchsorted(self.month_starts(months), self.seconds, side="right") - 1]

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        return self._origin.month_starts(months)

    def advance(self, rows: np.ndarray, seconds: np.ndarray) -> Any:
        return np.interp(self.seconds[rows] + seconds, self._year_starts, self._years)
