"""Reads a time coordinate as it stands, however uneven, and writes the stamps of an even grid over it."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import checks, fills
from . import calendar_spans, calendars, counters, dimension, intervals, units
from .axis import dates_in, era_in, index_of, numbers_in
from .dates import Dates, of_one_kind
from .eras import Era
from .slots import Slots
from .timeline import MonthPlace, Timeline

_FEWEST_STAMPS = 3  # distinct ones
_EPOCH_YEAR = 1970  # from which `Dates.epoch` counts
_SHORTEST_MONTH = 28 * units.DAY - units.HOUR
_ROUNDED_MONTH = 0.02  # how far a decimal year of three digits may lie from the start of its month
_DIGITS = 12  # of a median step, whose last ones are the rounding of the stamps


@dataclass(frozen=True)
class Sampling:
    """The stamps of an input, in the order of time."""

    dim: Hashable
    coord: Hashable | None
    rows: np.ndarray  # the input's rows that have a stamp
    undated: tuple[int, ...]  # and those that have none
    elapsed: np.ndarray  # since the earliest, in `unit`
    unit: str  # "" if the numbers have none
    default_unit: str  # of periods
    spell: Callable[[np.ndarray], Any]  # from elapsed times to stamps
    attrs: dict[Hashable, Any]  # of such stamps
    falling: bool = False  # whether the stamps' values fall from row to row
    calendar: str = "standard"
    # What pairing needs. The earliest row stands for the time `start`, in `unit` after the year `era.zero`.
    era: Era = Era("")  # noqa: RUF009 (it is frozen)
    start: Fraction = Fraction(0)
    is_dated: bool = False
    lead: float = 0.0  # how far the middle of what a row stands for lies after its stamp

    @property
    def span(self) -> float:
        return float(self.elapsed[-1])

    @property
    def median_step(self) -> float:
        """That between distinct stamps."""
        steps = np.diff(self.elapsed)
        return float(f"{np.median(steps[steps > 0]):.{_DIGITS}g}")

    @property
    def year_days(self) -> float:
        return units.YEAR_DAYS[self.calendar]


def read_sampling(da: xr.DataArray, dim: Hashable | None) -> Sampling:
    """Return the stamps of the time dimension. They may be in any order, and may repeat."""
    dim, name = dimension.find(da, dim)
    if name is None:
        rows = np.arange(da.sizes[dim])
        _check_count(dim, rows.size)
        return Sampling(dim, None, rows, (), rows.astype(float), "", "", np.asarray, {})
    coord, index = da.coords.variables[name], index_of(da, dim, name)
    if isinstance(index, pd.MultiIndex):
        raise ValueError(f"{dim!r} is a MultiIndex of {list(index.names)}; assign dates to it")
    index = of_one_kind(index)
    valid = np.isfinite(index) if index.dtype.kind == "f" else ~index.isna()
    stamps = index[valid]
    _check_count(name, stamps.nunique())
    era, dates = era_in(name, coord, stamps), dates_in(name, stamps, coord)
    values = dates.seconds if dates else numbers_in(name, stamps)
    order = np.argsort(era.sign * values, kind="stable")
    times = era.sign * values[order]
    plain = Sampling(
        dim=dim,
        coord=name,
        rows=np.flatnonzero(valid)[order],
        undated=tuple(np.flatnonzero(~valid).tolist()),
        elapsed=times - times[0],
        unit=era.unit,
        default_unit=era.unit,
        spell=lambda elapsed: era.sign * (times[0] + elapsed),
        attrs={key: value for key, value in coord.attrs.items() if key not in ("bounds", "actual_range")},
        falling=bool((np.diff(values) <= 0).all()),
        calendar=calendars.calendar_of(coord.attrs),
        era=era,
        start=Fraction(times[0]),
    )
    extent = intervals.extent(da.coords, name)
    if dates:
        return _of_dates(plain, dates.as_dates(), order, extent, is_encoded=stamps.dtype.kind in "iuf")
    if isinstance(stamps, pd.TimedeltaIndex):
        spans = replace(plain, unit="seconds", default_unit=units.default_unit(plain.median_step), era=Era("seconds"))
        return replace(spans, spell=lambda elapsed: pd.to_timedelta(times[0] + elapsed, "s"))
    for code in fills.stray_codes(values[None]):
        checks.warn(
            f"{name!r} has the stamp {code:g}, far from the others, which is a usual code for a missing value; "
            f"if it is one, drop its rows with da.where(da[{name!r}] != {code:g}, drop=True)"
        )
    if not era.is_age:
        counters.refuse_undecoded(name, np.unique(stamps), coord.attrs)
    return _of_numbers(plain, values, coord, extent)


def _check_count(name: Hashable, count: int) -> None:
    if count < _FEWEST_STAMPS:
        raise ValueError(
            f"method='wwz' needs at least {_FEWEST_STAMPS} distinct times, but {name!r} has {count}; "
            "check the selection, or dim="
        )


def _of_numbers(
    plain: Sampling, values: np.ndarray, coord: xr.Variable, extent: tuple[float, float] | None
) -> Sampling:
    if since := calendars.SINCE.fullmatch(str(coord.attrs.get("units", ""))):  # months or years, left undecoded
        reference = calendars.month_reference(coord.attrs)
        if reference is not None:
            first = float(calendars.month_counts(np.array(values.min()), reference))
            start = units.convert(first, "months", since[1], plain.year_days)
            plain = replace(plain, era=Era(since[1], zero=0.0), start=Fraction(start))
        return replace(plain, unit=since[1], default_unit="years" if reference is not None else since[1])
    if extent is not None:
        return replace(plain, lead=plain.era.sign * sum(extent) / 2)
    months = 12 * values
    are_years = units.canonical(plain.unit) == "years" and not plain.era.is_age
    if not are_years or np.abs(months - months.round()).max() > _ROUNDED_MONTH:
        return plain
    # Numbers such as 1950 and 1950.25 open the year, the season or the month that they stand for.
    return replace(plain, lead=math.gcd(12, *np.diff(months.round()).astype(int).tolist()) / 24)


def _of_dates(
    plain: Sampling, dates: Dates, order: np.ndarray, extent: tuple[float, float] | None, is_encoded: bool
) -> Sampling:
    first = order[:1]

    def spell(elapsed: np.ndarray) -> Any:
        return dates.advance(np.repeat(first, elapsed.size), elapsed)

    dated = replace(plain, calendar=dates.calendar, is_dated=True, attrs={} if is_encoded else plain.attrs)
    steps = np.diff(plain.elapsed)
    if steps[steps > 0].min() >= _SHORTEST_MONTH:
        months = Slots(dates, order, dates.months()[order], dates.month_starts)
        if months.is_steady:
            return _of_months(dated, months, spell, extent)
    start = Fraction(dates.epoch) + plain.start
    # Dates that all have one time of day stand for their days.
    lead = 0.0 if (plain.elapsed % units.DAY).any() else units.DAY / 2 - float(start % units.DAY)
    return replace(
        dated,
        unit="seconds",
        default_unit=units.default_unit(plain.median_step),
        spell=spell,
        era=Era("seconds", zero=_EPOCH_YEAR),
        start=start,
        lead=lead if extent is None else sum(extent) / 2,
    )


def _of_months(
    dated: Sampling, months: Slots, by_seconds: Callable[[np.ndarray], Any], extent: tuple[float, float] | None
) -> Sampling:
    """Stamps that all sit alike in their months count whole months, as they do under the other methods."""
    elapsed = months.numbers - months.numbers[0]

    def spell(counts: np.ndarray) -> Any:
        whole = np.arange(elapsed[-1] + 2)
        starts = months.dates.month_starts(months.numbers[0] + whole)
        lengths = np.diff(starts)
        within = np.minimum(months.elapsed[0] + months.anchor * (lengths - lengths[0]), lengths - 1)
        seconds = starts[:-1] + within
        seconds[elapsed] = months.seconds
        return by_seconds(np.interp(counts, whole[:-1], seconds) - months.seconds[0])

    place: MonthPlace = "start" if months.on_first_day.all() else "end" if months.on_last_day.all() else "inside"
    step = math.gcd(*np.diff(elapsed).tolist())
    step_seconds = units.convert(step, "months", "seconds", dated.year_days)
    interval = None if extent is None else (extent[0] / step_seconds, extent[1] / step_seconds)
    line = Timeline("months", float(months.places[0]), step, "months", "years", month_place=place, interval=interval)
    first = int(months.numbers[0])
    return replace(
        dated,
        elapsed=elapsed.astype(float),
        unit="months",
        default_unit="years",
        spell=spell,
        era=Era("months", zero=0.0),
        start=Fraction(first),
        lead=calendar_spans.cell_of(line).middle - first,
    )
