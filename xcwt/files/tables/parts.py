"""Stamps that are spread over several columns: year, month and day, or a date and its time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...timeaxis import units
from . import by_month, date_text, moments
from .cells import CellKind
from .date_column import DateReader
from .headings import Role
from .moments import Stamps
from .table import Column

# What may follow each part, in order of preference.
_NEXT = {
    Role.YEAR: (Role.MONTH, Role.DAY_OF_YEAR, Role.QUARTER),
    Role.MONTH: (Role.DAY,),
    Role.DAY: (Role.TIME, Role.HOUR),
    Role.DAY_OF_YEAR: (Role.TIME, Role.HOUR),
    Role.DATE: (Role.TIME, Role.HOUR),
    Role.HOUR: (Role.MINUTE,),
    Role.MINUTE: (Role.SECOND,),
}
_RANGES = {  # the lowest, the highest, and whether the numbers are whole
    Role.MONTH: (1, 12, True),
    Role.QUARTER: (1, 4, True),
    Role.DAY: (1, 31, True),
    Role.DAY_OF_YEAR: (1, 367, False),
    Role.HOUR: (0, 24, False),
    Role.MINUTE: (0, 59, True),
    Role.SECOND: (0, 60, False),
}
MOSTLY = 0.9  # of a column is in range, if the rest are mistakes
_LATEST_HHMM = 2400
_REPEATED = 0.25  # of the rows repeat a stamp, if a column of the stamps or the stations is still to be found

Parts = dict[Role, Column]


def mostly_repeat(*keys: np.ndarray) -> bool:
    """Return whether many rows have the same keys as an earlier row."""
    for ordered in (keys, keys[::-1]):  # by station and then by time, or the other way round
        if (repeats := _repeats_if_sorted(ordered)) is not None:
            return repeats >= _REPEATED * keys[0].size
    return bool(pd.DataFrame(dict(enumerate(keys))).duplicated().mean() >= _REPEATED)


def _repeats_if_sorted(keys: tuple[np.ndarray, ...]) -> int | None:
    is_tied = np.ones(keys[0].size - 1, bool)
    for key in keys:
        key = key.view(np.int64) if key.dtype.kind == "M" else key
        if (is_tied & (key[1:] < key[:-1])).any():
            return None
        is_tied &= key[1:] == key[:-1]
    return int(np.count_nonzero(is_tied))


def months_of(column: Column) -> np.ndarray:
    """Return a column's months, whether they are numbered or named."""
    if column.numbers is not None:
        return column.numbers
    picks, texts = column.distinct

    return np.array([date_text.month_of(text) or date_text.middle_month(text) or np.nan for text in texts], float)[
        picks
    ]


def _is_hhmm(column: Column) -> bool:
    if column.numbers is None or column.share_within(0, _LATEST_HHMM) < MOSTLY:
        return False
    known = column.numbers[~np.isnan(column.numbers)]
    return bool(known.max() >= 100 and np.mean(known % 100 < 60) > 0.99)


def can_hold(column: Column, role: Role) -> bool:
    """Return whether a column's cells suit a part of the stamps."""
    if role is Role.TIME:
        return column.kind is CellKind.CLOCK or _is_hhmm(column)
    if role is Role.MONTH and column.kind is CellKind.TEXT:
        return bool(np.mean(~np.isnan(months_of(column))) >= MOSTLY)
    if role is Role.MONTH and column.heading.words in (["season"], ["seas"]):  # numbered seasons are no months
        return False
    if role is Role.DAY_OF_YEAR and column.share_within(1, 31) == 1 and not column.heading.may_be(role):
        return False  # they are the days of months
    return column.share_within(*_RANGES[role]) >= MOSTLY


@dataclass
class PartFinder:
    """Follows a year or a date with the columns that refine it."""

    columns: list[Column]  # those that may be parts
    stations: list[np.ndarray]  # each row's station, if that is known

    def named(self, role: Role, first: Column) -> Parts:
        """Return the parts that the header names."""
        return self._chain(role, first, self._is_named)

    def adjacent(self, role: Role, first: Column) -> Parts:
        """Return the parts of a table without a header: the next columns, while the stamps repeat without them."""
        return self._chain(role, first, self._is_next)

    def given(self, role: Role, first: Column) -> Parts:
        """Return the parts when all the columns are parts: by their names, or else in their order."""

        def is_first_left(column: Column, role: Role, parts: Parts) -> bool:
            left = [one for one in self.columns if one not in parts.values()]
            named = [one for one in left if _has_name(one, role, parts) and can_hold(one, role)]
            return column is (named or left)[0] and (bool(named) or not column.heading.speaks_of_time)

        return self._chain(role, first, is_first_left)

    def _chain(self, role: Role, first: Column, is_part: Callable[[Column, Role, Parts], bool]) -> Parts:
        parts = {role: first}
        while True:
            left = [column for column in self.columns if column not in parts.values()]
            options = ((one, column) for one in _NEXT.get(role, ()) for column in left)
            fitting = ((one, column) for one, column in options if is_part(column, one, parts))
            suitable = ((one, column) for one, column in fitting if can_hold(column, one))
            found = next(suitable, None)
            if found is None:
                return parts
            role = found[0]
            parts[role] = found[1]

    def _repeat(self, parts: Parts) -> bool:
        keys = [column.keys for column in parts.values()]
        return mostly_repeat(*self.stations, *keys)

    def _is_beside(self, column: Column, parts: Parts) -> bool:
        return any(abs(column.place - part.place) == 1 for part in parts.values())

    def _is_named(self, column: Column, role: Role, parts: Parts) -> bool:
        if role is Role.TIME and column.kind is CellKind.CLOCK:
            # The time of a peak, beside a daily value, is not the stamp's.
            return column.heading.words in (["time"], ["hour"]) or self._repeat(parts)
        if not _has_name(column, role, parts):
            return False
        if column.heading.is_surely(role) and role not in (Role.TIME, Role.HOUR):
            return True
        # "min" may be the coldest of the day, and "hr" its hours of sun.
        is_sure, is_beside = column.heading.speaks_of_time, self._is_beside(column, parts)
        if (is_sure or is_beside) and self._repeat(parts):
            return True
        # Irregular samples have a day each, and still have their hours.
        is_whole = column.share_within(0, _LATEST_HHMM) == 1
        return is_beside and is_whole and (is_sure or Role.HOUR in parts)

    def _is_next(self, column: Column, role: Role, parts: Parts) -> bool:
        if column.place != max(part.place for part in parts.values()) + 1 or role is Role.QUARTER:
            return False
        if column.kind is CellKind.CLOCK:
            return True
        # Across a new year a month reaches 12, and a day 365. Other numbers may be those of stations.
        reaches = {Role.MONTH: 12, Role.DAY_OF_YEAR: 360}.get(role)
        spans_years = Role.YEAR in parts and len(parts[Role.YEAR].distinct[1]) > 1
        if reaches and spans_years and column.numbers is not None and not (column.numbers >= reaches).any():
            return False
        return self._repeat(parts)


def _has_name(column: Column, role: Role, parts: Parts) -> bool:
    also = {Role.DAY_OF_YEAR: (Role.DAY,), Role.TIME: (Role.HOUR,), Role.HOUR: (Role.TIME,)}.get(role, ())
    return any(column.heading.may_be(one) for one in (role, *also))


def years_of(column: Column, reader: DateReader) -> np.ndarray:
    """Return a column's years, in full."""
    assert column.numbers is not None
    return reader.full_years(column.numbers) if column.share_within(0, 99) == 1 else column.numbers


def stamps_of(parts: Parts, dates: Stamps | None, reader: DateReader) -> Stamps:
    """Return the stamps that the parts make. `dates` are those of a column of dates among them."""

    def numbers(role: Role) -> np.ndarray:
        values = parts[role].numbers
        assert values is not None
        low, high, _ = _RANGES[role]
        return np.where((low <= values) & (values <= high), values, np.nan)

    if dates is None:
        years = years_of(parts[Role.YEAR], reader)
        if Role.DAY_OF_YEAR in parts:
            by_month.refuse_water_year(reader.table, parts[Role.YEAR])
            days = numbers(Role.DAY_OF_YEAR)
            has_clock = Role.TIME in parts or Role.HOUR in parts
            dates = moments.from_day_of_year(years, np.floor(days) if has_clock else days)
        else:
            months = 3 * numbers(Role.QUARTER) - 2 if Role.QUARTER in parts else months_of(parts[Role.MONTH])
            years = by_month.calendar_years(reader.table, years, months, parts[Role.YEAR])
            dates = moments.from_parts(years, months, numbers(Role.DAY) if Role.DAY in parts else 1)
    if Role.TIME in parts:
        return moments.later(dates, _seconds(parts[Role.TIME], reader))
    for role, size in ((Role.HOUR, units.HOUR), (Role.MINUTE, units.MINUTE), (Role.SECOND, 1)):
        if role in parts:
            dates = moments.later(dates, size * (_hours(numbers(role)) if role is Role.HOUR else numbers(role)))
    return dates


def _hours(values: np.ndarray) -> np.ndarray:
    """Decimal hours, or else hours and minutes as in 1.30. Those never pass .59, and are not all quarters of 1."""
    whole = np.floor(values)
    hundredths = np.round(100 * (values - whole), 6)
    distinct = pd.unique(hundredths[hundredths > 0])
    are_minutes = (distinct < 60).all() and not (distinct % 5).any() and (distinct % 25).any()
    return whole + hundredths / 60 if are_minutes else values


def _seconds(column: Column, reader: DateReader) -> np.ndarray:
    if column.numbers is None:
        return reader.seconds(column)
    hours, minutes = np.divmod(column.numbers, 100)
    is_valid = (column.numbers >= 0) & (column.numbers <= _LATEST_HHMM) & (minutes < 60)
    return np.where(is_valid, hours * units.HOUR + minutes * units.MINUTE, np.nan)
