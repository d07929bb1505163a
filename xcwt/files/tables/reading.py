"""`read_table`: puts the columns, the stamps and the stations of a table together."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr

from ...core import checks
from ...labelled.result import metadata
from . import by_month, columns, layout, missing, moments, network, rows, source, station_column
from .cells import CellKind
from .date_column import DateReader
from .headings import Role
from .network import Long, ValueColumn
from .stamps import TimeFinder, Times
from .station_column import Stations
from .table import Column, Table, place_of
from .table_options import TableOptions

_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\ufffd")  # other scripts, read in the Western code page
_RESERVED = ("time", "station")


@dataclass(frozen=True)
class _Surroundings:
    """The lines round the rows, and the empty ones among them."""

    preamble: list[str]
    footer: list[str]
    blank: np.ndarray
    code_page_is_assumed: bool


def read_table(path: str | os.PathLike[str] | IO[Any], options: TableOptions) -> xr.Dataset:
    """Return the result of `xcwt.read_table`."""
    table, around = _read_columns(path, options)
    times, named = _stamps_and_stations(table, options)
    long = _long_form(table, times, named, around, options)

    quantities = {quantity.name: quantity.values for quantity in long.quantities}
    declared = missing.declared(around.preamble, around.footer)
    table.notes.append(missing.mask(table.name, quantities, declared, options))
    if named is not None and times is not None and not _is_converted(table, named, options):
        station_column.refuse_lookalikes(table, named, times.stamps.values)
    ds = network.to_dataset(table, long)
    if around.code_page_is_assumed:
        _refuse_garbled_names(table.name, ds)
    found = "; ".join(dict.fromkeys(filter(None, table.notes)))
    ds.attrs["history"] = metadata.history(None, f"read_table({Path(table.name).name!r}): {found}")
    return ds


def _read_columns(path: str | os.PathLike[str] | IO[Any], options: TableOptions) -> tuple[Table, _Surroundings]:
    text = source.read(path, options)
    if text.is_workbook and not options.decimal:  # its numbers are numbers, whatever a cell of text may hold
        options = replace(options, decimal=".")
    found = layout.find(text, options)
    regular = rows.regular_rows(text, found, options)
    if not len(regular.lines):
        raise ValueError(f"{text.name} has no rows of numbers; check the download, and the options that skip lines")
    text.notes.append(
        f"lines {regular.lines.numbers[0]} to {regular.lines.numbers[-1]}, split by {found.splitter.description}"
    )
    preamble, footer = text.lines.part(0, found.start), text.lines.part(found.stop, len(text.lines))
    around = _Surroundings(list(preamble), list(footer), regular.blank, text.code_page_is_assumed)
    return columns.read(text, found, regular.lines, options), around


def _stamps_and_stations(table: Table, options: TableOptions) -> tuple[Times | None, Stations | None]:
    if options.station is None:
        named = station_column.before_the_stamps(table)
        if named and options.time and named.columns[0] in table.find(options.time, "time"):
            named = None
    else:
        named = station_column.of(table.find(options.station, "station")) if options.station else None
    left = [column for column in table.columns if named is None or column not in named.columns]
    several = named is not None and len(named.names) > 1
    finder = TimeFinder(table, DateReader(table, options, several), left, [named.picks] if named and several else [])
    times = finder.find()
    if times is not None:
        table.notes.append(f"time from {', '.join(column.label for column in times.columns)}")
        if options.station is None:
            left = [column for column in left if column not in times.columns]
            named = station_column.explaining(table, left, times.stamps.values, named)
    if options.station is None:
        station_column.refuse_several_quantities(table, named)
    if named is not None:
        table.notes.append(f"station from {named.label}")
    return times, named


def _is_converted(table: Table, named: Stations, options: TableOptions) -> bool:
    """Whether the caller has said how the stations' names are to be read."""
    headings = {column.place: column.heading for column in table.columns}
    places = [place_of(key, headings, "converters", table.name) for key in options.converters]
    return any(column.place in places for column in named.columns)


def _long_form(
    table: Table, times: Times | None, named: Stations | None, around: _Surroundings, options: TableOptions
) -> Long:
    """One row for each stamp of each station."""
    taken = [*(times.columns + times.redundant if times else ()), *(named.columns if named else ())]
    left = [column for column in table.columns if column not in taken and not _is_filler(column, table)]
    titled = station_column.titled(table)
    labels = [column for column in left if _describes_stations(column, titled, named)]
    values = [column for column in left if column not in labels and column.numbers is not None]
    values = [column for column in values if column.unreadable is None or not column.heading.may_be(Role.STATION)]
    _check_values(table, values, left)
    months, day = {}, None
    if times is not None and times.are_years:
        has_code_below = bool(missing.declared([], around.footer))
        day = by_month.day_column(table, values)
        by_column = [column for column in values if column is not day]
        months = by_month.month_columns(table, by_column, around.preamble, has_code_below or day is not None)
    _check_readable(table, list(months.values()) or values)
    if unused := [column.label for column in left if column not in (*labels, day, *(months.values() or values))]:
        table.notes.append(f"left out {missing.some_of(unused)}")

    names = _names([*labels, *values], lone=values[0] if len(values) == 1 else None)
    long = Long(np.arange(table.lines.size), times, named, [], {names[column]: column for column in labels})
    long.keeps_repeats = options.station == ()
    if months:
        return _months_in_rows(table, long, months, day, options.century)
    long.quantities = [_quantity(names[column], column) for column in values]
    if times is None:
        _with_blank_lines(table, long, around.blank)
    return long


def _is_filler(column: Column, table: Table) -> bool:
    """An untitled column that is empty, as after a last separator; or that only counts the rows, as pandas writes."""
    if column.heading.title or column.numbers is None:
        return False
    counts_rows = table.has_header and column.place == 0 and (np.diff(column.numbers) == 1).all()
    return bool(counts_rows or (np.isnan(column.numbers).all() and column.unreadable is None))


def _describes_stations(column: Column, titled: list[Column], named: Stations | None) -> bool:
    """Whether a column gives each station's place, or another name for it."""
    if not (column.heading.is_surely(Role.PLACE) or column in titled):
        return False
    picks = column.distinct[0]
    station = named.picks if named else np.zeros(picks.size, int)
    of_station = np.zeros(station.max() + 1, int)
    of_station[station] = picks
    return bool((of_station[station] == picks).all())


def _check_values(table: Table, values: list[Column], left: list[Column]) -> None:
    if values:
        return
    texts = [column for column in left if column.kind is CellKind.TEXT]
    example = f": line {table.lines[0]} has {texts[-1].cell(0)!r} in {texts[-1].label}" if texts else ""
    raise ValueError(f"{table.name} has no column of numbers beside its stamps{example}; check it, or pass sep=")


def _check_readable(table: Table, values: list[Column]) -> None:
    for column in values:
        if column.unreadable is not None:
            cell = column.cell(column.unreadable)
            raise ValueError(
                f"{table.at(column.unreadable)} has {cell!r} among the numbers of {column.label}; mend it, list it in "
                "missing= (--missing), give it a value with converters=, check decimal=, "
                "or leave its column out with usecols="
            )


def _names(named: list[Column], lone: Column | None) -> dict[Column, str]:
    """A name for each column that netCDF can store: its title without the unit, unless only that tells two apart."""
    short = [column.heading.name for column in named]
    names: dict[Column, str] = {}
    for column in named:
        name = column.heading.name if short.count(column.heading.name) == 1 else column.heading.title
        name = re.sub(r"^\W+", "", name.replace("/", "_")) or ("value" if column is lone else f"column_{column.place}")
        is_taken = name in _RESERVED or name in names.values()
        names[column] = f"{name}_{column.place}" if is_taken else name
    return names


def _quantity(name: str, column: Column) -> ValueColumn:
    assert column.numbers is not None
    title = column.heading
    attrs = {"long_name": title.name if title.name != name else "", "units": title.unit}
    return ValueColumn(name, column.numbers, {key: value for key, value in attrs.items() if value})


def _months_in_rows(
    table: Table, long: Long, months: dict[int, Column], day: Column | None, century: int | None
) -> Long:
    assert long.times is not None
    year_column = long.times.columns[0]
    years = long.times.stamps.values
    if np.nanmax(years) < 100:
        years = moments.with_century(table, years, century, long.stations is not None)
    later = np.array(by_month.years_later(table, list(months), year_column))
    days = 1 if day is None else np.repeat(day.keys, len(months))
    stamps = moments.from_parts((years[:, None] + later).ravel(), np.tile(list(months), years.size), days)
    values = np.array([column.numbers for column in months.values()]).T.ravel()
    unit = next(iter(months.values())).heading.unit
    table.notes.append("a column for each month")
    long.rows = np.repeat(long.rows, len(months))
    long.times = Times(stamps, long.times.columns)
    long.quantities = [ValueColumn("value", values, {"units": unit} if unit else {})]
    return long


def _with_blank_lines(table: Table, long: Long, blank: np.ndarray) -> None:
    """Without stamps, an empty line is a row of missing values: to skip it would shift all that follow."""
    blank = blank[blank < table.lines[-1]]
    is_double_spaced = table.lines.size > 2 and (np.diff(table.lines) == 2).all()
    if not blank.size or is_double_spaced:
        return
    checks.warn(f"line {blank[0]} of {table.name} is empty, and is read as a missing value; if it is none, remove it")
    before = np.searchsorted(table.lines, blank)
    long.rows = np.insert(long.rows, before, before)
    for quantity in long.quantities:
        quantity.values = np.insert(quantity.values, before, np.nan)


def _refuse_garbled_names(name: str, ds: xr.Dataset) -> None:
    labels = (np.ravel(coord.values).tolist() for coord in ds.coords.values() if coord.dtype.kind == "U")
    for text in (*map(str, ds.variables), *(label for some in labels for label in some)):
        if _NOT_WESTERN.search(text):
            raise ValueError(
                f"{name} is not in UTF-8, and the Western code page makes {text!r} of a name; "
                "give its encoding= (--encoding), such as 'cp1251', 'gbk' or 'cp932'"
            )
