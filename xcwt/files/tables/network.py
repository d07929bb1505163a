"""Puts a table's rows on one time axis, and on one of stations if there are several."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...core import checks
from ...timeaxis import intervals
from .. import networks
from . import missing
from .headings import Role
from .parts import mostly_repeat
from .stamps import Times
from .station_column import Stations
from .table import Column, Table

_NO_PLACE = -999  # a code this low is no longitude or height


@dataclass
class ValueColumn:
    name: str
    values: np.ndarray
    attrs: dict[str, str]


@dataclass
class Long:
    """A table with one entry for each stamp of each station."""

    rows: np.ndarray  # the table's row that each entry comes from
    times: Times | None  # by entry
    stations: Stations | None  # by row of the table
    quantities: list[ValueColumn]  # by entry
    labels: dict[str, Column]  # that describe the stations
    keeps_repeats: bool = False  # whether the caller has said that all the rows are one record

    @property
    def station_picks(self) -> np.ndarray:
        return self.stations.picks[self.rows] if self.stations else np.zeros(self.rows.size, int)


def to_dataset(table: Table, long: Long) -> xr.Dataset:
    """Return the quantities on (station, time), or on time alone."""
    entries = _complete_entries(table, long)
    if long.times is not None and entries.size == long.rows.size and _is_one_series(long, long.times.stamps.values):
        coords = _time_coords(long.times, long.times.stamps.values, entries, entries)
        return _as_they_stand(long, slice(None), {**coords, **_station_coords(long, entries[:1], np.zeros(1, int))})
    complete = slice(None) if entries.size == long.rows.size else entries  # a slice makes no copies
    picks, used = pd.factorize(long.station_picks[complete])
    if long.times is None:
        if used.size > 1:
            raise ValueError(f"{table.name} has {used.size} stations, but no stamps to align them by; pass time=")
        return _as_they_stand(long, entries, _station_coords(long, entries[:1], used))

    stamps = long.times.stamps.values[complete]
    slots, distinct = pd.factorize(stamps, sort=True)
    networks.check_size(table.name, used.size, distinct.size, entries.size, len(long.quantities))
    cells = picks * distinct.size + slots
    has_repeats = np.bincount(cells).max() > 1
    if has_repeats and _keeps_repeats(table, long, entries, cells, used.size > 1):
        order = np.argsort(stamps, kind="stable")
        distinct = stamps[order]
        cells = slots = np.argsort(order)

    def placed(values: np.ndarray) -> np.ndarray:
        grid = np.full(used.size * distinct.size, np.nan)
        known = ~np.isnan(values) if has_repeats else slice(None)  # of two rows for one cell, either may have the value
        grid[cells[known]] = values[known]
        return grid.reshape(used.size, -1) if used.size > 1 else grid

    dims = ("station", "time") if used.size > 1 else ("time",)
    variables = {one.name: xr.Variable(dims, placed(one.values[complete]), one.attrs) for one in long.quantities}
    last_entries = np.zeros(used.size, int)
    last_entries[picks] = entries
    coords = _time_coords(long.times, distinct, entries, slots)
    return xr.Dataset(variables, {**coords, **_station_coords(long, last_entries, used)})


def _is_one_series(long: Long, stamps: np.ndarray) -> bool:
    is_one_station = long.stations is None or len(long.stations.names) == 1
    return is_one_station and bool((stamps[1:] > stamps[:-1]).all())


def _as_they_stand(long: Long, entries: np.ndarray | slice, coords: dict[str, xr.Variable]) -> xr.Dataset:
    return xr.Dataset(
        {one.name: xr.Variable("time", one.values[entries], one.attrs) for one in long.quantities}, coords
    )


def _complete_entries(table: Table, long: Long) -> np.ndarray:
    """The entries that have a stamp and a station. The others must have no value."""
    undated = pd.isna(long.times.stamps.values) if long.times else np.zeros(long.rows.size, bool)
    nameless = np.zeros_like(undated)
    if long.stations is not None and "" in long.stations.names:
        nameless = long.station_picks == long.stations.names.index("")
    lacking = np.flatnonzero(undated | nameless)
    has_value = np.any([~np.isnan(one.values[lacking]) for one in long.quantities], axis=0)
    if has_value.any() or lacking.size == undated.size:
        entry = lacking[has_value.argmax()]
        row = int(long.rows[entry])
        skip = f"leave it out with skiprows=[{table.lines[row] - 1}]"
        if long.times is not None and undated[entry]:
            stamp = " ".join(column.cell(row) for column in long.times.columns).strip()
            fault = f"the stamp {stamp!r}, which is no valid date or time" if stamp else "values, but no date"
            raise ValueError(
                f"{table.at(row)} has {fault}; mend it, {skip}, or check time=, dayfirst= and date_format="
            )
        raise ValueError(
            f"{table.at(row)} has values, but no station; name it, {skip}, or pass station=[] if all are one"
        )
    return np.flatnonzero(~(undated | nameless))


def _keeps_repeats(table: Table, long: Long, entries: np.ndarray, cells: np.ndarray, several: bool) -> bool:
    """Whether the rows that share a stamp stay apart. Rows of dates that do not disagree become one."""
    assert long.times is not None
    is_calendar = long.times.stamps.are_dates or long.times.are_years
    if not several and (long.keeps_repeats or not (is_calendar or mostly_repeat(cells))):
        return True  # as replicate samples of a core are
    clash = _first_clash(long, entries, cells)
    if clash is None:
        table.notes.append("repeated rows dropped")
        return False
    earlier, later = (int(long.rows[entry]) for entry in clash)
    stamp = " ".join(column.cell(later) for column in long.times.columns)
    fault = f"{table.at(later)} repeats the stamp {stamp!r} of line {table.lines[earlier]}, with other values"
    if several or mostly_repeat(cells):
        one_record = "" if several else ". If they are samples of one record, pass station=[] (--station none)"
        raise ValueError(
            f"{fault}; drop one, or name the columns that tell them apart in time= or station= (--time, --station)"
            ". Weeks and named seasons must be written as dates" + one_record
        )
    checks.warn(f"{fault}; both are kept, so drop one, or average them with groupby('time').mean()")
    return True


def _first_clash(long: Long, entries: np.ndarray, cells: np.ndarray) -> tuple[int, int] | None:
    """Two entries with different values for one cell."""
    order = np.argsort(cells, kind="stable")
    for quantity in long.quantities:
        known = order[~np.isnan(quantity.values[entries[order]])]
        clashes = np.flatnonzero((np.diff(cells[known]) == 0) & (np.diff(quantity.values[entries[known]]) != 0))
        if clashes.size:
            first = clashes[known[clashes + 1].argmin()]
            return entries[known[first]], entries[known[first + 1]]
    return None


def _time_coords(times: Times, distinct: np.ndarray, entries: np.ndarray, slots: np.ndarray) -> dict[str, xr.Variable]:
    time = xr.Variable("time", times.stamps.as_coordinate(distinct), times.stamps.attrs)
    if times.ends is None or times.ends.values.dtype != distinct.dtype or pd.isna(times.ends.values[entries]).any():
        return {"time": time}
    ends = np.empty_like(distinct)
    ends[slots] = times.ends.values[entries]
    bounds = xr.Variable(("time", "side"), np.stack([time.values, times.ends.as_coordinate(ends)], axis=1))
    return {"time": time, **intervals.from_bounds("time", time, bounds)}


def _station_coords(long: Long, entries: np.ndarray, used: np.ndarray) -> dict[str, xr.Variable]:
    """The stations' names and places, from one entry of each."""
    rows = long.rows[entries]
    coords = {}
    if long.stations is not None:
        names = np.array(long.stations.names)[used]
        coords["station"] = xr.Variable("station", names, {"cf_role": "timeseries_id"})
    for name, column in long.labels.items():
        if (column.written is not None and not column.heading.is_surely(Role.PLACE)) or column.numbers is None:
            coords[name] = xr.Variable("station", np.array([column.cell(row) for row in rows]))
        else:
            values = column.numbers[rows]
            values[np.isin(values, [code for code in missing.stray_codes(values) if code <= _NO_PLACE])] = np.nan
            coords[name] = xr.Variable("station", values, {"units": column.heading.unit} if column.heading.unit else {})
    return coords if used.size > 1 else {name: coord[0] for name, coord in coords.items()}
