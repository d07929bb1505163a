"""Finds the columns that hold a table's stamps."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ...timeaxis import units
from . import clock_columns, moments, parts
from .cells import CellKind
from .date_column import DateReader
from .headings import Role
from .moments import Stamps
from .one_column import YEARS, ColumnReader
from .parts import MOSTLY, PartFinder
from .table import Column, Table

_ROWS_TO_SEE_A_CLOCK = 50_000  # if so many are all at midnight, the stamps are days
_SHOWN = 8  # cells in a message
_CALENDAR_PARTS = (Role.YEAR, Role.MONTH, Role.DAY, Role.DAY_OF_YEAR)
_STARTS, _ENDS = {"start", "begin", "beginn", "from"}, {"end", "ende", "stop", "to"}


@dataclass
class Times:
    """The stamps of the rows, and the columns that they came from."""

    stamps: Stamps
    columns: list[Column]
    ends: Stamps | None = None  # of the rows' intervals
    redundant: list[Column] = field(default_factory=list)  # columns that say the same again
    are_years: bool = False


@dataclass
class TimeFinder:
    table: Table
    reader: DateReader
    columns: list[Column]  # all but the stations'
    stations: list[np.ndarray]  # each row's station, if that is known

    @cached_property
    def alone(self) -> ColumnReader:
        return ColumnReader(self.table, self.reader)

    def find(self) -> Times | None:
        """Return the stamps; None if the table has none."""
        keys = self.reader.options.time
        if keys is not None:
            times = self._given(self.table.find(keys, "time")) if keys else None
        elif _is_bare(self.columns):
            times = None
        else:
            times = (self._named() if self.table.has_header else None) or self._unnamed()
        if times is not None and times.stamps.are_dates and _has_clock(times.stamps):
            times.stamps, used = clock_columns.applied(self.table, times.stamps, self.columns)
            times.columns += used
        if times is not None and (times.stamps.are_dates or times.are_years):
            left = [column for column in self.columns if column not in times.columns]
            times.redundant += [column for column in left if _restates_the_date(column, times)]
        return times

    def _given(self, columns: list[Column]) -> Times:
        if len(columns) == 1:
            return Times(
                self.alone.stamps(columns[0], is_given=True), columns, are_years=self.alone.holds_years(columns[0])
            )
        dated = [column for column in columns if self.alone.dates(column) is not None]
        years = [column for column in columns if column.heading.may_be(Role.YEAR) or column.share_within(*YEARS) == 1]
        role, first = (Role.DATE, dated[0]) if dated else (Role.YEAR, (years or columns)[0])
        found = PartFinder(columns, self.stations).given(role, first) if dated or first.numbers is not None else {}
        if unused := [column.label for column in columns if column not in found.values()]:
            raise ValueError(
                f"time= names {unused[0]} of {self.table.name}, which is no part of a date; "
                "list the year, month, day, hour, minute and second in that order, or a date and its time of day"
            )
        return self._from_parts(found)

    def _named(self) -> Times | None:
        """Dates come first, then a year and its parts, years, ages, and any other numbers that are called time."""
        finder = PartFinder(self.columns, self.stations)
        numeric = [column for column in self.columns if column.numbers is not None]
        ages = [column for column in numeric if column.heading.is_surely(Role.AGE)]
        years = [column for column in numeric if column.heading.is_surely(Role.YEAR) and column not in ages]
        years += [column for column in numeric if column.heading.may_be(Role.YEAR) and column.share_within(*YEARS) == 1]
        timed = [one for one in self.columns if one.heading.may_be(Role.DATE) or one.heading.may_be(Role.TIME)]
        dated = [
            one
            for one in self.columns
            if one.kind is CellKind.DATE or (one in timed and one not in ages and self.alone.dates(one))
        ]

        from_years = next((found for year in years if len(found := finder.named(Role.YEAR, year)) > 1), None)
        # A column of dates that never changes is a station's first day, or the day of the export.
        varying = [column for column in dated if not _is_constant(column)]
        if varying or (dated and not (years or ages)):
            return self._from_dates(varying or dated, finder, from_years)
        if from_years:
            return self._from_parts(from_years)
        plain = [one for one in timed if one in numeric and len(one.heading.words) == 1 and one.heading.speaks_of_time]
        if years and (not plain or self._is_distinct(years[0])):
            column = min(years, key=lambda column: not self._is_distinct(column))
            return Times(self.alone.stamps(column), [column], are_years=True)
        if len(ages := [column for column in ages if not column.heading.is_uncertainty] or ages) > 1:
            raise self._several(ages)
        others = [one for one in timed if one in numeric and one.heading.speaks_of_time and self._is_distinct(one)]
        chosen = ages or plain or others
        return Times(self.alone.stamps(chosen[0]), chosen[:1]) if chosen else None

    def _from_dates(self, dated: list[Column], finder: PartFinder, from_years: parts.Parts | None) -> Times:
        starts = [column for column in dated if _STARTS.intersection(column.heading.words)]
        ends = [column for column in dated if _ENDS.intersection(column.heading.words)]
        if len(dated) == 2 and len(starts) == len(ends) == 1:
            opening, closing = self.alone.stamps(starts[0]), self.alone.stamps(ends[0])
            if not parts.mostly_repeat(*self.stations, opening.values):
                return Times(opening, starts, closing, redundant=ends)
        # "date" is the stamp, and "date of peak" is not.
        plain = [one for one in dated if "".join(one.heading.words) in ("date", "time", "datetime", "timestamp", "")]
        candidates = plain or dated
        found = [self._from_parts(finder.named(Role.DATE, column)) for column in candidates]
        found = [times for times in found if not parts.mostly_repeat(*self.stations, times.stamps.values)] or found
        if any(not _keep_step(found[0].stamps, other.stamps) for other in found[1:]):
            raise self._several(candidates)
        if from_years and parts.mostly_repeat(*self.stations, found[0].stamps.values):
            finer = self._from_parts(from_years)
            found = found if parts.mostly_repeat(*self.stations, finer.stamps.values) else [finer]
        found[0].redundant += [column for column in dated if column not in found[0].columns]
        return found[0]

    def _unnamed(self) -> Times:
        finder = PartFinder(self.columns, self.stations)
        # Under a header that names no stamps, only the first column can be them.
        columns = self.columns[:1] if self.table.has_header else self.columns
        for column in sorted(columns, key=lambda column: column.kind is not CellKind.DATE):
            if column.kind is CellKind.DATE or self.alone.dates(column) is not None:
                return self._from_parts(finder.adjacent(Role.DATE, column))
            if column.share_within(*YEARS) >= MOSTLY and len(found := finder.adjacent(Role.YEAR, column)) > 1:
                return self._from_parts(found)
        first = next((column for column in columns if column.kind is not CellKind.TEXT), None)
        if first is not None and self._may_be_axis(first):
            return Times(self.alone.stamps(first), [first], are_years=self.alone.holds_years(first))
        cells = [column.cell(0) for column in self.table.columns[:_SHOWN]]
        raise ValueError(
            f"cannot tell which columns hold the stamps in {self.table.at(0)}, {cells}; name them with time= (--time), "
            "by title or by place from 0, with date_format= if need be; "
            "or pass time=[] (--time none) if the rows are even and have no stamps, or decimal=',' for one column"
        )

    def _may_be_axis(self, column: Column) -> bool:
        is_untitled = self.table.has_header and not column.heading.title
        if is_untitled and column.share_within(0, self.table.lines.size) == 1:  # it numbers the rows
            return False
        is_in_order = _is_sorted(column) or column.share_within(*YEARS) == 1
        return self.alone.holds_years(column) or (is_in_order and self._is_distinct(column))

    def _from_parts(self, found: parts.Parts) -> Times:
        dates = self.alone.stamps(found[Role.DATE]) if Role.DATE in found else None
        if dates is not None and (not dates.are_dates or _has_clock(dates)):  # they are whole already
            return Times(dates, [found[Role.DATE]], are_years=not dates.are_dates, redundant=list(found.values())[1:2])
        return Times(parts.stamps_of(found, dates, self.reader), list(found.values()))

    def _is_distinct(self, column: Column) -> bool:
        return not parts.mostly_repeat(*self.stations, column.keys)

    def _several(self, columns: list[Column]) -> ValueError:
        labels = " and ".join(column.label for column in columns)
        return ValueError(f"{self.table.name} has stamps in each of {labels}; choose one with time= (--time)")


def _is_bare(columns: list[Column]) -> bool:
    """Whether there is one column of numbers, and no other with a digit that could be part of a stamp."""
    filled = [column for column in columns if column.numbers is not None and not np.isnan(column.numbers).all()]
    if len(filled) != 1 or (len(columns) > 1 and filled[0].heading.speaks_of_time):
        return False
    others = [column for column in columns if column.numbers is None]
    if any(column.kind is not CellKind.TEXT for column in others):
        return False
    return not any(character.isdigit() for column in others for text in column.distinct[1] for character in text)


def _has_clock(stamps: Stamps) -> bool:
    some = stamps.values[:_ROWS_TO_SEE_A_CLOCK]
    known = some[~np.isnat(some)]
    return bool((known.view(np.int64) % (units.DAY * moments.TICKS)).any())


def _is_constant(column: Column) -> bool:
    values = column.keys
    return bool(values[0] == values[-1] and (values == values[0]).all())


def _is_sorted(column: Column) -> bool:
    if column.numbers is None:
        return False
    index = pd.Index(column.numbers).dropna()
    return bool(index.is_monotonic_increasing or index.is_monotonic_decreasing)


def _keep_step(one: Stamps, other: Stamps) -> bool:
    """Whether two columns give the same times, but for an offset."""
    if one.values.dtype != other.values.dtype:
        return False
    return pd.Index(one.values - other.values).dropna().nunique() <= 1


def _restates_the_date(column: Column, times: Times) -> bool:
    title = column.heading
    if title.is_surely(Role.AGE) or column.numbers is None:
        return False
    if title.is_surely(Role.YEAR):
        return True
    roles = [role for role in _CALENDAR_PARTS[1:] if title.is_surely(role)] if times.stamps.are_dates else []
    return any(parts.can_hold(column, role) for role in roles)
