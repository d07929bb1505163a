"""A column of dates or times of day in text. The whole column decides whether the day or the month comes first."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...timeaxis import units
from . import cells, date_text, moments
from .moments import Stamps
from .table import Column, Table
from .table_options import TableOptions

_NO_DATE = date_text.Date(-1, -1, -1)
_NO_CLOCK = date_text.Clock(np.nan)
# One reading wins if its stamps fill at least half of an even grid, and four times as much of it as the other's do.
_FILLED, _BETTER_FILLED = 0.5, 4


@dataclass
class DateReader:
    """Reads the dates of one table."""

    table: Table
    options: TableOptions
    several_stations: bool

    def read(self, column: Column) -> Stamps:
        """Return a column's dates."""
        if self.options.date_format:
            return self._by_format(column, self.options.date_format)
        if column.dates is not None:
            return Stamps(column.dates)
        picks, texts = column.written or column.distinct
        if (stamps := _all_iso(texts)) is not None:
            return Stamps(stamps[picks])
        (date_picks, distinct), (clock_picks, clocks) = _dates_and_clocks(texts)
        fields = np.array([date_text.read_date(text) or _NO_DATE for text in distinct], float)[date_picks[picks]]
        if (years := spanned_years(distinct)) is not None:
            return Stamps(
                years[date_picks[picks]], {"units": "years", "long_name": "year CE in which the season starts"}
            )
        seconds = self._seconds([text or "0:00" for text in clocks], clock_picks[picks])
        return moments.later(self._dates(column, fields, seconds), seconds)

    def seconds(self, column: Column) -> np.ndarray:
        """Return a column's times of day, in seconds."""
        picks, texts = _distinct(column)
        return self._seconds(texts, picks)

    def full_years(self, years: np.ndarray) -> np.ndarray:
        """Return two-digit years in full."""
        return moments.with_century(self.table, years, self.options.century, self.several_stations)

    def _seconds(self, texts: list[str], picks: np.ndarray) -> np.ndarray:
        """In UTC, if they give an offset. But days that start at local midnight keep their dates."""
        clocks = [date_text.read_clock(text) or _NO_CLOCK for text in texts]
        seconds = np.array([clock.seconds for clock in clocks])
        ahead = np.array([np.nan if clock.ahead is None else clock.ahead for clock in clocks])
        if not np.nansum(seconds):
            return seconds[picks]
        named = {clock.zone for clock in clocks if not np.isnan(clock.seconds)}
        if len(named) > 1 and named <= date_text.HOURS_AHEAD.keys():
            self.table.notes.append("times in UTC")
            return (seconds - units.HOUR * np.array([date_text.HOURS_AHEAD.get(c.zone, 0) for c in clocks]))[picks]
        zones = np.array([clock.zone or ("local" if clock.ahead is None else "") for clock in clocks])
        readable = ~np.isnan(seconds)
        if (is_other := readable & (zones != zones[readable][0])).any():
            raise ValueError(
                f"{self.table.at(int(is_other[picks].argmax()))} has the time {texts[is_other.argmax()]!r}, in another "
                f"zone than {texts[readable.argmax()]!r}; give every time its offset, such as -05:00, or one zone"
            )
        if np.nansum(np.abs(ahead)):
            self.table.notes.append("times in UTC")
        return (seconds - np.nan_to_num(ahead))[picks]

    def _dates(self, column: Column, fields: np.ndarray, seconds: np.ndarray) -> Stamps:
        year, month, day, is_open, is_short = fields.T
        is_open, is_short = is_open > 0, is_short > 0
        readings = {"day first": (year, month, day)}
        if is_open.any():
            readings["month first"] = (year, np.where(is_open, day, month), np.where(is_open, month, day))
            if self.options.dayfirst is not None:
                del readings["month first" if self.options.dayfirst else "day first"]
            elif (is_open & is_short).any():
                readings["year first"] = (np.where(is_open, day, year), month, np.where(is_open, year, day))
            order = self._order(column, readings, is_open, is_short, seconds)
            self.table.notes.append(order)
            year, month, day = readings[order]
        if is_short.any():
            year = np.where(is_short, self.full_years(np.where(is_short, year, np.nan)), year)
        return moments.from_parts(year, month, day)

    def _order(
        self,
        column: Column,
        readings: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]],
        is_open: np.ndarray,
        is_short: np.ndarray,
        seconds: np.ndarray,
    ) -> str:
        """The one reading that gives valid dates; or that alone gives them in order, or evenly."""
        tried = {}
        for order, (year, month, day) in readings.items():
            year = np.where(is_short, _in_any_century(year), year)
            tried[order] = moments.later(moments.from_parts(year, month, day), np.nan_to_num(seconds)).values[is_open]
        rows = np.flatnonzero(is_open)
        in_any = np.any([~np.isnat(values) for values in tried.values()], axis=0)
        valid = {order: values[in_any] for order, values in tried.items() if not np.isnat(values[in_any]).any()}
        if not valid:
            one, other = (int(rows[(np.isnat(values) & in_any).argmax()]) for values in list(tried.values())[:2])
            raise ValueError(
                f"{self.table.at(other)} has {column.cell(other)!r}, which cannot have the month first, but line "
                f"{self.table.lines[one]} has {column.cell(one)!r}, which cannot have the day first; write them alike"
            )
        first = next(iter(valid))
        differs = np.any([values != valid[first] for values in valid.values()], axis=0)
        if not differs.any():
            return first
        if (orderly := _orderly(valid)) is not None:
            return orderly
        row = int(rows[in_any][differs.argmax()])
        raise ValueError(
            f"{self.table.at(row)} has the date {column.cell(row)!r}, and nothing in the file tells whether the day or "
            "the month comes first; pass dayfirst=True or dayfirst=False (--dayfirst, --monthfirst), or date_format="
        )

    def _by_format(self, column: Column, date_format: str) -> Stamps:
        picks, texts = _distinct(column)
        dates = pd.to_datetime(pd.Index(texts), format=date_format, errors="coerce", utc=True)[picks]
        year, month, day = (np.asarray(part, float) for part in (dates.year, dates.month, dates.day))
        if "%y" in date_format and dates.notna().any():  # pandas would put 68 and 69 a century apart
            year = self.full_years(year % 100)
        seconds = np.asarray((dates - dates.normalize()).total_seconds())
        return moments.later(moments.from_parts(year, month, day), seconds)


def _distinct(column: Column) -> tuple[np.ndarray, list[str]]:
    picks, texts = column.written or column.distinct
    return picks, list(map(cells.plain, texts))


def _dates_and_clocks(texts: list[str]) -> list[tuple[np.ndarray, list[str]]]:
    """Which date and which time of day each stamp has. There are few of each, and they are then read only once."""
    colons = [text.find(":") for text in texts]
    if min(colons) >= 2:
        halves = [[text[: at - 2] for text, at in zip(texts, colons, strict=True)]]
        halves.append([text[at - 2 :] for text, at in zip(texts, colons, strict=True)])
    else:
        split = [date_text.split_stamp(cells.plain(text)) for text in texts]
        halves = [[date for date, _ in split], [clock for _, clock in split]]
    (date_picks, dates), (clock_picks, clocks) = (pd.factorize(np.array(half, object)) for half in halves)
    between = "T _,-"
    return [
        (date_picks, [cells.plain(date).rstrip(between) for date in dates]),
        (clock_picks, [cells.plain(clock).lstrip(between) for clock in clocks]),
    ]


def _all_iso(texts: list[str]) -> np.ndarray | None:
    """The usual case, which pandas reads quickly. It would take a date that is cut short, so all must be as long."""
    if not date_text.ISO.fullmatch(texts[0]) or len(set(map(len, texts))) > 1:
        return None
    try:
        with warnings.catch_warnings(action="error"):
            dates = pd.to_datetime(texts, format="ISO8601")
    except (ValueError, Warning):
        return None
    return np.asarray(dates.tz_localize(None).to_numpy("M8[us]"))


def spanned_years(texts: list[str]) -> np.ndarray | None:
    """Return the first years of labels such as "2001-02" and "2002/2003", if all are such. They are no months."""
    found = [re.fullmatch(r"(\d{4})[-/](?:\d\d)?(\d\d)", text) for text in texts if text]
    if len(found) < 2 or not all(one and (int(one[1]) + 1) % 100 == int(one[2]) for one in found):
        return None
    return np.array([float(text[:4]) if text else np.nan for text in texts])


def _in_any_century(years: np.ndarray) -> np.ndarray:
    """Two-digit years in full, only so that readings can be compared: in one piece, and with 00 a leap year."""
    distinct = np.unique(years[years >= 0] % 100)
    first = distinct[np.diff(distinct, prepend=distinct[-1] - 100).argmax()]
    return years + np.where((years >= first) & (first > 0), 1900, 2000)


def _orderly(readings: dict[str, np.ndarray]) -> str | None:
    turns = {order: _turns(values) for order, values in readings.items()}
    fills = {order: _fill(values) for order, values in readings.items()}
    for order in readings:
        rivals = [other for other in readings if other != order]
        is_more_even = [fills[order] >= max(_FILLED, _BETTER_FILLED * fills[other]) for other in rivals]
        is_better_sorted = [turns[other] > 2 * turns[order] + 1 and fills[order] >= fills[other] for other in rivals]
        if all(np.logical_or(is_more_even, is_better_sorted)):
            return order
    return None


def _turns(dates: np.ndarray) -> int:
    """How often the rows run against their usual direction."""
    steps = np.diff(dates.view(np.int64))
    return int(min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)))


def _fill(dates: np.ndarray) -> float:
    """The share of an even grid, at the usual step, that the dates take up."""
    steps = np.diff(np.unique(dates)) / np.timedelta64(units.DAY, "s")
    return float(min(np.median(steps) / steps.mean(), 1)) if steps.size else 1.0
