"""The names of calendars, and the dates that units such as "days since 1850-1-1" count from."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core import checks
from . import units

SINCE = re.compile(r"\s*(\w+)\s+since\s+(.+?)\s*", re.IGNORECASE)
GREGORIAN = ("standard", "proleptic_gregorian")
LONGEST_MONTH = 31  # days

_MONTH_NAMES = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
# By each spelling, less its punctuation and any "day" or "days" at its end.
_CALENDARS = {
    **dict.fromkeys(("standard", "gregorian", "mixed"), "standard"),
    **dict.fromkeys(("prolepticgregorian", "gregorianproleptic", "proleptic", "iso8601"), "proleptic_gregorian"),
    **dict.fromkeys(("noleap", "noleaps", "noleapyear", "365"), "noleap"),
    **dict.fromkeys(("allleap", "366"), "all_leap"),
    **dict.fromkeys(("360", "thirtydaymonths", "uniform30"), "360_day"),
    "julian": "julian",
}
_NUMERIC_DATE = re.compile(r"(-?\d{1,6})(?:[-/](\d{1,2})(?:[-/](\d{1,2}))?)?(?:$|[\st])(?![a-z]{3})")
_NAMED_DATE = re.compile(r"(?:(\d{1,2})[\s-]+)?([a-z]{3})[a-z]*[\s.-]+(?:(\d{1,2}),?\s+)?(\d{1,4})\b.*")
_DATE_WITH_ZEROS = re.compile(r"(\d{1,4})-(\d{1,2})-(\d{1,2})(?!\d)")
_EARLIEST_DATENUM = 600_000  # days: the year 1642. MATLAB counts from "0000-00-00" too, but its day 1 is 1 January


def known_calendar(name: object) -> str | None:
    """Return the usual name of a calendar, however loosely it is spelled; None if it is unknown."""
    letters = re.sub(r"[^a-z0-9]", "", str(name).lower())
    return _CALENDARS.get(re.sub(r"(?<=\d)(d|days?)$", "", letters))


def calendar_of(attrs: Mapping[Any, Any]) -> str:
    """Return the usual name of the calendar that the attributes give; "standard" if they give none."""
    stated = str(attrs.get("calendar", "")).strip()
    name = known_calendar(stated)
    if name is None and stated.lower() not in ("", "none"):
        checks.warn(
            f"the calendar {stated!r} is unknown, and is taken as the standard one; "
            f"set the attribute to one of {', '.join(units.YEAR_DAYS)}"
        )
    return name or "standard"


def in_cf_spelling(attrs: Mapping[Any, Any], largest: float) -> dict[str, str]:
    """Return the `units` and `calendar` that cftime needs in place of loose ones. `largest` is the last value."""
    mended: dict[str, str] = {}
    since = SINCE.fullmatch(str(attrs.get("units", "")))
    if since is None:
        return mended
    calendar = known_calendar(attrs.get("calendar", "standard"))
    if calendar is not None and str(attrs.get("calendar", calendar)).lower() not in _cf_names(calendar):
        mended["calendar"] = calendar
    date = _DATE_WITH_ZEROS.match(since[2])
    if date is None:
        return mended
    year, month, day = map(int, date.groups())
    if year == 0 and calendar == "standard":  # which has no year 0
        mended["calendar"] = "proleptic_gregorian"
    if month == 0 or day == 0:
        in_days = units.canonical(since[1]) == "days"
        is_datenum = year == 0 and in_days and calendar in GREGORIAN and largest > _EARLIEST_DATENUM
        reference = "-0001-12-31" if is_datenum else f"{year:04}-{max(month, 1):02}-{max(day, 1):02}"
        mended["units"] = f"{since[1]} since {reference}{since[2][date.end() :]}"
    return mended


def _cf_names(calendar: str) -> tuple[str, ...]:
    others = {"standard": "gregorian", "noleap": "365_day", "all_leap": "366_day"}
    return calendar, others.get(calendar, calendar)


class Reference(NamedTuple):
    """The date that "months since" or "years since" count from."""

    month: int  # since January of year 0
    day: int
    months_per_unit: int


def month_reference(attrs: Mapping[Any, Any]) -> Reference | None:
    """Read "months since 1899-01-01", "years since jan 1899" and the like; None for other units."""
    since = SINCE.fullmatch(str(attrs.get("units", "")))
    unit = units.canonical(since[1]) if since else None
    if since is None or unit not in ("months", "years"):
        return None
    text = since[2].lower()
    if date := _NUMERIC_DATE.match(text):
        year, month, day = int(date[1]), max(int(date[2] or 1), 1), int(date[3] or 1)
    elif (date := _NAMED_DATE.fullmatch(text)) and date[2] in _MONTH_NAMES:
        year, month, day = int(date[4]), _MONTH_NAMES.index(date[2]) + 1, int(date[1] or date[3] or 1)
    else:
        return None
    if month > 12:
        return None
    return Reference(year * 12 + month - 1, max(day, 1), 12 if unit == "years" else 1)


def month_counts(values: np.ndarray, reference: Reference) -> np.ndarray:
    """Return counts as months since January of year 0, to the start of the reference's month."""
    return values * float(reference.months_per_unit) + reference.month
