"""The stamps that a single column holds: dates in text or in digits, years, or other numbers."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...timeaxis import codes, units
from . import missing, moments, parts
from .cells import CellKind
from .date_column import DateReader, spanned_years
from .headings import Role
from .moments import Stamps
from .parts import MOSTLY
from .table import Column, Table

YEARS = (1000, 2300)  # numbers in this range, under no title, are years
_IN_YEARS = {"units": "years", "long_name": "year CE"}
_UNIX_SECONDS = (1e8, 4.2e9)  # 1973 to 2103
_TURN_OF_CENTURY = 90  # two-digit years jump by more than this from 99 to 00


@dataclass
class ColumnReader:
    """Reads any column of one table as stamps."""

    table: Table
    reader: DateReader
    _read: dict[Column, Stamps | None] = field(default_factory=dict)  # so that each column is parsed once

    def dates(self, column: Column) -> Stamps | None:
        """Return a column's dates, if it holds them as text or as digits."""
        if column not in self._read:
            may_be_formatted = column.written is not None and column.kind is not CellKind.CLOCK
            if column.kind is CellKind.DATE or (may_be_formatted and self.reader.options.date_format):
                self._read[column] = self.reader.read(column)
            else:
                self._read[column] = None if column.numbers is None else _from_digits(column, self.table)
        return self._read[column]

    def holds_years(self, column: Column) -> bool:
        """Return whether a column holds years of the common era."""
        if column.heading.is_surely(Role.AGE):
            return False
        if column.numbers is None:
            return column.dates is None and spanned_years(column.distinct[1]) is not None
        title = column.heading
        if title.is_surely(Role.YEAR):
            return True
        if title.unit or column.share_within(*YEARS, whole=False) < MOSTLY:
            return False
        if not title.title or title.speaks_of_time or title.may_be(Role.YEAR):
            return True
        return bool(np.median(np.abs(np.diff(column.numbers))) == 1)  # under a title such as "winter"

    def stamps(self, column: Column, is_given: bool = False) -> Stamps:
        """Return a column's stamps. `is_given` says that the caller named it."""
        if not column.heading.is_surely(Role.AGE) and (dates := self.dates(column)) is not None:
            return dates
        if column.numbers is None:
            if column.kind is CellKind.CLOCK:
                raise ValueError(
                    f"{self.table.at(0)} has the time {column.cell(0)!r} without a date; name both in time="
                )
            return self.reader.read(column)
        values = column.numbers.copy()
        values[np.isin(values, [code for code in missing.stray_codes(values) if code < 0])] = np.nan
        if self.holds_years(column):
            is_short = column.share_within(0, 99) == 1 and (np.abs(np.diff(values)) > _TURN_OF_CENTURY).any()
            if is_short or self.reader.options.century is not None or column.heading.words == ["yy"]:
                values = parts.years_of(column, self.reader)
            return Stamps(values, dict(_IN_YEARS))
        if column.heading.is_surely(Role.DATE) and not column.heading.unit and not is_given:
            raise ValueError(
                f"{self.table.at(0)} has the number {column.cell(0)} in {column.label}, perhaps a spreadsheet's serial "
                f"day; save the column as dates, pass date_format=, or keep the numbers with time={column.label}"
            )
        return Stamps(values, column.heading.time_attrs)


def _from_digits(column: Column, table: Table) -> Stamps | None:
    """Dates such as YYYYMMDD, or seconds since 1970 under a title that speaks of time."""
    values = column.numbers
    assert values is not None
    known = ~np.isnan(values)
    if not known.any() or not codes.may_be_digits({"units": column.heading.unit if _has_time_unit(column) else ""}):
        return None
    found = codes.split_digits(values[known])
    if found is None:
        for ticks in (1, 1000) if column.heading.speaks_of_time else ():
            if column.share_within(ticks * _UNIX_SECONDS[0], ticks * _UNIX_SECONDS[1], whole=False) == 1:
                table.notes.append("Unix time")
                return moments.later(Stamps(np.zeros(values.size, "M8[us]")), values / ticks)
        return None
    fields = {name: np.full(values.size, np.nan) for name in found}
    for name, part in found.items():
        fields[name][known] = part
    if "dayofyr" in fields:
        return moments.from_day_of_year(fields["year"], fields["dayofyr"])
    sizes = {"hour": units.HOUR, "minute": units.MINUTE, "second": 1}
    seconds = np.round(values % 1 * units.DAY)  # CDO writes the time of day as a fraction
    seconds += sum(fields[name] * size for name, size in sizes.items() if name in fields)
    return moments.later(moments.from_parts(fields["year"], fields["month"], fields.get("day", 1)), seconds)


def _has_time_unit(column: Column) -> bool:
    first_word = column.heading.unit.partition(" ")[0]
    return units.canonical(first_word) is not None
