"""Tables with a row for each year and a column for each month."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ...core import checks, fills
from . import date_text
from .headings import Role, heading
from .table import Column, Table

_FEWEST_NAMED = 3  # months, in a table of one season
_NUMBERED = re.compile(r"(?:m|mo|mon|month)?[ _]?0?(\d\d?)月?", re.IGNORECASE)
_YEAR_AND_MONTHS = 13
_YEARS_LINE = re.compile(r"\s*\d{4}\s+\d{4}\s*")
_WATER = {"water", "wy"}
_ROUNDING = 0.06  # of the months' size or spread: how far an annual figure may lie from their mean


def _months(titles: Sequence[str]) -> dict[int, int]:
    """The month of each title that names one, by the title's place."""
    names = [heading(title).name for title in titles]
    named = {place: month for place, name in enumerate(names) if (month := date_text.month_of(name))}
    if len(named) >= _FEWEST_NAMED and len(set(named.values())) == len(named):
        return named
    seasons = {place: month for place, name in enumerate(names) if (month := date_text.middle_month(name))}
    if len(seasons) == 12 and list(seasons.values())[::11] == [1, 12]:  # "MA" comes twice, so count them instead
        return {place: month for month, place in enumerate(seasons, 1)}
    numbered = {place: int(found[1]) for place, name in enumerate(names) if (found := _NUMBERED.fullmatch(name))}
    if sorted(numbered.values()) == list(range(1, 13)):
        return numbered
    start = "".join(name.upper() if len(name) == 1 else "?" for name in names).find("JFMAMJJASOND")
    return {start + month - 1: month for month in range(1, 13)} if start >= 0 else {}


def last_month_place(titles: Sequence[str] | None, width: int) -> int | None:
    """Return the place of the last month's column, if the table may be one of months."""
    if titles is None:
        return 12 if width in (_YEAR_AND_MONTHS, _YEAR_AND_MONTHS + 1) else None
    return max(_months(titles), default=None)


def month_columns(table: Table, values: list[Column], preamble: list[str], has_footer: bool) -> dict[int, Column]:
    """Return the column of each month, in the table's order, among the `values` of annual rows; {} if they are not."""
    if table.has_header:
        return {month: values[place] for place, month in _months([one.heading.title for one in values]).items()}
    is_confirmed = has_footer or any(map(_YEARS_LINE.fullmatch, preamble))
    if len(values) == 13 and _sums_up(values[-1], values[:-1]):
        values, is_confirmed = values[:-1], True
    if len(values) != 12:
        return {}
    if not is_confirmed:
        checks.warn(
            f"{table.name} has no header, and its twelve values a year are read as months; "
            "if they are something else, title the columns with names="
        )
    return dict(enumerate(values, 1))


def _sums_up(last: Column, months: list[Column]) -> bool:
    """Whether a column is the mean or the total of the months, in most years."""
    rows = np.array([column.numbers for column in (*months, last)]).T
    rows = rows[np.isfinite(rows).all(axis=1) & ~fills.is_code(rows).any(axis=1)]
    if not rows.size:
        return False
    mean, allowed = rows[:, :-1].mean(axis=1), _ROUNDING * np.ptp(rows[:, :-1], axis=1)
    return any(np.mean(np.abs(rows[:, -1] / count - mean) <= allowed) > 0.9 for count in (1, 12))


def day_column(table: Table, values: list[Column]) -> Column | None:
    """Return the column of days, if each row has one day of every month."""
    if table.has_header:
        return next((one for one in values if one.heading.may_be(Role.DAY) and one.share_within(1, 31) == 1), None)
    counts_days = len(values) == 13 and values[0].share_within(1, 31) == 1 and len(values[0].distinct[1]) == 31
    return values[0] if counts_days else None


def years_later(table: Table, months: Sequence[int], year: Column) -> list[int]:
    """Return how many years after its row's each month lies. A row may run from October to September."""
    is_rotated = all((later - earlier) % 12 == 1 for earlier, later in itertools.pairwise(months)) and 1 in months[1:]
    if not is_rotated:
        return [0] * len(months)
    return [_start(table, year) + (place >= months.index(1)) for place in range(len(months))]


def calendar_years(table: Table, years: np.ndarray, months: np.ndarray, year: Column) -> np.ndarray:
    """Return the calendar year of each row of a long table, whose years may run from October to September."""
    turns = np.flatnonzero((months[:-1] == 12) & (months[1:] == 1))
    keeps_its_year = turns.size > 0 and 2 * np.count_nonzero(years[turns] == years[turns + 1]) > turns.size
    changes = np.flatnonzero(np.diff(years) == 1)
    firsts = months[changes + 1] if changes.size else months[:1]
    are_stations = not changes.size and turns.size > 1  # each with the same one year
    if not keeps_its_year or are_stations or not np.median(firsts) > 1:
        refuse_water_year(table, year)
        return years
    return years + _start(table, year) + (months < np.median(firsts))


def refuse_water_year(table: Table, year: Column) -> None:
    """Raise for a water year whose first month the rows do not show."""
    if _WATER.intersection(year.heading.words):
        raise ValueError(
            f"{table.at(0)} has the water year {year.cell(0)}, and nothing tells in which month that starts; "
            "give the calendar's years or dates, or list the months in the order of time"
        )


def _start(table: Table, year: Column) -> int:
    """The calendar year in which a row's year starts, less its number."""
    if year.numbers is None or "start" in year.heading.words:  # as in "1990-91"
        return 0
    if (_WATER | {"end"}).intersection(year.heading.words):
        return -1
    raise ValueError(
        f"the months from {table.at(0)} run across a new year, and nothing tells whether {year.cell(0)} is the year in "
        "which they start or end; title that column 'start year' or 'end year', in the file or with names="
    )
