"""Dates written as digits, such as YYYYMM, YYYYDDD and YYYYMMDDHHMM."""

from __future__ import annotations

import datetime
import re
from calendar import isleap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import cftime
import numpy as np

from . import calendars, units
from .dates import CfDates, Dates

_NO_UNIT = ("", "1", "none", "date", "-", "unitless")
RECENT_YEARS = (1000, 3000)  # an undeclared code with such years is taken for dates even if it steps evenly
_OBSERVED_YEARS = (1600, 2200)  # narrower for YYYYDDD, since Julian day numbers would pass for the year 2400
_ROWS_TO_SEE_JUMPS = 13  # a monthly code jumps at the turn of the year
_SMALLEST_CODE = 101  # January of year 1
_TOO_MANY_DIGITS = 10**14  # the longest code goes down to seconds
_MOSTLY = 0.9  # of the rows
_CALENDARS_TO_TRY = ("proleptic_gregorian", "all_leap", "360_day")  # the first that has all the dates serves


@dataclass(frozen=True)
class _Field:
    name: str  # as cftime calls it
    digits: int
    lowest: int
    highest: int
    letters: str
    directive: str  # as strftime calls it


_MONTH = _Field("month", 2, 1, 12, "MM", "%m")
_DAY = _Field("day", 2, 1, 31, "DD", "%d")
_HOUR = _Field("hour", 2, 0, 24, "HH", "%H")  # loggers write 24 for the end of a day
_MINUTE = _Field("minute", 2, 0, 59, "MM", "%M")
_SECOND = _Field("second", 2, 0, 59, "SS", "%S")
_DAY_OF_YEAR = _Field("dayofyr", 3, 1, 366, "DDD", "%j")


@dataclass(frozen=True)
class _Code:
    """A year of up to four digits, and then these fields."""

    fields: tuple[_Field, ...]
    # Year and quarter, or year and pentad, look like months or days that stop at this number every year.
    could_be_another_count_up_to: int = 0

    @property
    def letters(self) -> str:
        return "YYYY" + "".join(field.letters for field in self.fields)

    @property
    def directives(self) -> str:
        return "%Y" + "".join(field.directive for field in self.fields)

    def split(self, values: np.ndarray) -> dict[str, np.ndarray]:
        rest, parts = np.floor(values).astype(np.int64), {}
        for field in reversed(self.fields):
            rest, parts[field.name] = np.divmod(rest, 10**field.digits)
        return {"year": rest, **parts}

    def valid(self, parts: dict[str, np.ndarray]) -> np.ndarray:
        inside = [(field.lowest <= parts[field.name]) & (parts[field.name] <= field.highest) for field in self.fields]
        return np.all([parts["year"] >= 1, parts["year"] <= 9999, *inside], axis=0)

    def could_spell(self, number: int) -> bool:
        """As `valid`, for one number and without NumPy's overhead."""
        for field in reversed(self.fields):
            number, part = divmod(number, 10**field.digits)
            if not field.lowest <= part <= field.highest:
                return False
        return 1 <= number <= 9999

    def spell(self, stamps: np.ndarray, fractions: bool) -> np.ndarray:
        codes = np.array([stamp.year for stamp in stamps])
        for field in self.fields:
            codes = codes * 10**field.digits + np.array([getattr(stamp, field.name) for stamp in stamps])
        if not fractions:
            return codes
        seconds = [stamp.hour * units.HOUR + stamp.minute * units.MINUTE + stamp.second for stamp in stamps]
        return codes + np.array(seconds) / units.DAY


# Longer codes come before those that they begin with. Where the digits fit two codes, the one with a recent year
# wins, whatever this order; so a new code may capture an old one's early model years. Test those.
_CODES = (
    _Code((_MONTH, _DAY, _HOUR, _MINUTE, _SECOND)),
    _Code((_MONTH, _DAY, _HOUR, _MINUTE)),
    _Code((_MONTH, _DAY, _HOUR)),
    _Code((_DAY_OF_YEAR,), could_be_another_count_up_to=73),
    _Code((_MONTH, _DAY)),
    _Code((_MONTH,), could_be_another_count_up_to=4),
)


def _description(attrs: Mapping[Any, Any]) -> str:
    text = " ".join(str(attrs.get(key, "")) for key in ("units", "long_name", "description", "format"))
    return re.sub(r"yyyy(doy|jjj)", "yyyyddd", text.lower()).replace("hhmi", "hhmm").replace("hhnn", "hhmm")


def may_be_digits(attrs: Mapping[Any, Any]) -> bool:
    """Return whether the attributes allow numbers to be a code: they give no unit, or speak of "yy"."""
    return str(attrs.get("units", "")).strip().lower() in _NO_UNIT or "yy" in _description(attrs)


def read_codes(name: Hashable, values: np.ndarray, attrs: Mapping[Any, Any], calendar: str | None) -> Dates | None:
    """Return the dates that digits spell; None if they spell none. `calendar` serves if the attributes give none."""
    if values.min() < _SMALLEST_CODE or values.max() >= _TOO_MANY_DIGITS:
        return None
    text = _description(attrs)
    declared = next((code for code in _CODES if code.letters.lower() in text or code.directives.lower() in text), None)
    if "calendar" in attrs:
        calendar = calendars.calendar_of(attrs)
    # Attributes often name a shorter code than the digits are in, so a declared code is only tried first.
    candidates = [declared] if declared is not None else []
    if declared is not None or may_be_digits(attrs):
        plausible = [code for code in _CODES if _is_plausible(code, values)]

        def has_early_year(code: _Code) -> bool:
            """1703070100 is in 1703, although it would also do for the year 17 with minutes."""
            return bool(code.split(values[:1])["year"][0] < RECENT_YEARS[0])

        candidates += sorted(plausible, key=has_early_year)
    for code in candidates:
        if (dates := _decode(code, values, calendar)) is not None:
            dates.calendar_is_guessed = "calendar" not in attrs
            return dates
    if declared is not None:
        raise _undecodable(name, values, declared, calendar)
    return None


def split_digits(values: np.ndarray) -> dict[str, np.ndarray] | None:
    """Return the year and the other fields of a code with recent years; None if the numbers are mostly no such code.

    The fields are named as cftime names them. A number that is no date gets the year -1.
    """
    if np.abs(values).max() >= _TOO_MANY_DIGITS:
        return None
    middle = values.size // 2
    for code in _CODES:
        earliest, latest = _OBSERVED_YEARS if _DAY_OF_YEAR in code.fields else RECENT_YEARS
        if not earliest <= code.split(values[middle : middle + 1])["year"][0] < latest:
            continue
        parts = code.split(values)
        valid = code.valid(parts) & (earliest <= parts["year"]) & (parts["year"] < latest)
        if valid.mean() >= _MOSTLY and _is_plausible(code, values[valid]):
            return {**parts, "year": np.where(valid, parts["year"], -1)}
    return None


def _is_plausible(code: _Code, values: np.ndarray) -> bool:
    """Whether numbers that nothing declares to be dates are more likely this code than a plain count."""
    # The two ends are checked first, since most axes are no code.
    if not (code.could_spell(int(values[0])) and code.could_spell(int(values[-1]))):
        return False
    if code.fields[-1] is not _DAY and (values % 1).any():
        return False
    parts = code.split(values)
    last = parts[code.fields[-1].name]
    if np.ptp(parts["year"]) and last.min() == 1 and 1 < last.max() <= code.could_be_another_count_up_to:
        return False
    earliest, latest = _OBSERVED_YEARS if _DAY_OF_YEAR in code.fields else RECENT_YEARS
    if earliest <= parts["year"].min() and parts["year"].max() < latest:
        return True
    # A model's year 1 looks like a plain count, unless the numbers jump as only dates do.
    jumps = values.size >= _ROWS_TO_SEE_JUMPS and np.ptp(np.diff(np.sort(values))) > 0
    return bool(jumps) and _DAY_OF_YEAR not in code.fields


def _decode(code: _Code, values: np.ndarray, calendar: str | None) -> Dates | None:
    parts = code.split(values)
    if not code.valid(parts).all():
        return None
    # CDO writes the time of day as a fraction of YYYYMMDD.
    fractions = values % 1 if code.fields[-1] is _DAY else np.zeros(values.size)
    guesses = ("noleap",) if _skips_leap_days(parts) else ()
    for name in [calendar] if calendar else guesses + _CALENDARS_TO_TRY:
        if (stamps := _stamps(parts, fractions, name)) is not None:
            return CfDates(stamps, partial(code.spell, fractions=bool(fractions.any())))
    return None


def _stamps(parts: dict[str, np.ndarray], fractions: np.ndarray, calendar: str) -> np.ndarray | None:
    """None if the calendar lacks one of the dates."""
    ones = np.ones(fractions.size, int)
    days = zip(parts["year"].tolist(), parts.get("month", ones).tolist(), parts.get("day", ones).tolist(), strict=True)
    try:
        midnights = np.array([cftime.datetime(*day, calendar=calendar) for day in days])
    except ValueError:
        return None
    if "dayofyr" in parts:
        midnights = midnights + np.array([datetime.timedelta(days=day - 1) for day in parts["dayofyr"].tolist()])
        if [stamp.year for stamp in midnights] != parts["year"].tolist():
            return None
    seconds = np.round(fractions * units.DAY)
    for key, size in (("hour", units.HOUR), ("minute", units.MINUTE), ("second", 1)):
        seconds = seconds + parts.get(key, 0) * size
    return midnights + np.array([datetime.timedelta(seconds=span) for span in seconds.tolist()])


def _skips_leap_days(parts: dict[str, np.ndarray]) -> bool:
    """Whether a record never has a leap day, and passes right over one more than once."""
    years = parts["year"]
    if "dayofyr" in parts:
        leap_day, before, after = (parts["dayofyr"] == day for day in (366, 365, 1))
        years_passed = set(years[before]) & set(years[after] - 1)
    elif "day" in parts:
        month_and_day = 100 * parts["month"] + parts["day"]
        leap_day, before, after = (month_and_day == day for day in (229, 228, 301))
        years_passed = set(years[before]) & set(years[after])
    else:
        return False
    return not leap_day.any() and sum(isleap(year) for year in years_passed) > 1


def _undecodable(name: Hashable, values: np.ndarray, code: _Code, calendar: str | None) -> ValueError:
    bad = next((row for row in range(values.size) if _decode(code, values[row : row + 1], calendar) is None), 0)
    convert = f"pd.to_datetime(da[{name!r}].values.astype('int64').astype(str), format={code.directives!r})"
    return ValueError(
        f"{name!r} holds dates as {code.letters}, but {values[bad]} (row {bad}) is not one; correct or drop that row, "
        f"or convert with the right format: da[{name!r}] = {convert}"
    )


def refuse_stray_codes(name: Hashable, values: np.ndarray) -> None:
    """Raise if nearly all of some whole numbers spell dates, so that the others are mistakes."""
    if np.abs(values).max() >= _TOO_MANY_DIGITS:
        return
    for code in _CODES:
        parts = code.split(values)
        recent = (_OBSERVED_YEARS[0] <= parts["year"]) & (parts["year"] < _OBSERVED_YEARS[1])
        if (code.valid(parts) & recent).mean() >= _MOSTLY and _decode(code, values, None) is None:
            raise _undecodable(name, values, code, None)
