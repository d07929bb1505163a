"""One date, or one time of day, as it is written. What only the whole column can tell is left open."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...timeaxis import units

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "january januar janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_SHORTEST_NAME = 3
_MONTHS = {
    name[:letters]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for letters in range(_SHORTEST_NAME, len(name) + 1)
}
del _MONTHS["jui"]  # juin or juillet
_INITIALS = "DJFMAMJJASONDJ"
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)

_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?) ?(?:(?P<half>[aApP])\.?[mM]\.?)? ?"
    r"(?P<zone>Z|[A-Z]{2,4}T|UTC)? ?(?:(?P<sign>[-+])(?P<ahead>\d\d?)(?::?(?P<ahead_minutes>\d\d))?)?"
)
_CLOCK_WITHOUT_COLONS = re.compile(r"(?P<date>\d{8}|\d{4}-\d\d-\d\d)[T _](\d\d)(\d\d)?(\d\d)?(Z?)")
ISO = re.compile(r"\d{4}-(0\d|1[0-2])-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?Z?)?")  # which pandas reads rightly
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_YEAR_AND_MONTH = re.compile(r"(?P<year>\d{4})[-/M](?P<month>\d\d?)|(?P<month_first>\d\d?)[-/](?P<year_last>\d{4})")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일])?")
_TWO_YEARS = re.compile(r"(\d{4})[-/]\d{4}")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])")
_DIGITS = re.compile(r"(\d{4})(\d\d)(\d\d)")
_FIELD = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)")
_LONGEST_DATE = 40  # characters
_UNIVERSAL = ("Z", "UTC", "GMT")
# The zones of North America and Europe that change between two names. Other regions use some of the names too,
# so these serve only where a table has more than one.
_WINTER_ZONES = {"AST ADT": -4, "EST EDT": -5, "CST CDT": -6, "MST MDT": -7, "PST PDT": -8, "AKST AKDT": -9}
_WINTER_ZONES |= {"GMT BST": 0, "WET WEST": 0, "CET CEST": 1, "MEZ MESZ": 1, "EET EEST": 2}
HOURS_AHEAD = {
    name: hours + summer for names, hours in _WINTER_ZONES.items() for summer, name in enumerate(names.split())
}


class Date(NamedTuple):
    """Where the order is open, as in 01/02/2003, the fields are filled as if the day came first."""

    year: int
    month: int
    day: int
    order_is_open: bool = False
    year_is_short: bool = False


class Clock(NamedTuple):
    seconds: float  # since midnight
    ahead: float | None = None  # of UTC, in seconds
    zone: str = ""  # a name that does not tell its offset


def month_of(word: str) -> int | None:
    """Return the number of a month's name or abbreviation."""
    return _MONTHS.get(word.lower().rstrip("."))


def middle_month(initials: str) -> int | None:
    """Return the month round which a season such as DJF lies. Of two, as in DJ, it is the second."""
    place = _INITIALS.find(initials.upper()) if len(initials) in (2, 3) else -1
    return place + 1 if place >= 0 else None


def split_stamp(text: str) -> tuple[str, str]:
    """Return the date and the time of day; "" if there is none."""
    colon = text.find(":")
    if colon < 2:
        found = _CLOCK_WITHOUT_COLONS.fullmatch(text)
        return (found["date"], f"{found[2]}:{found[3] or '00'}:{found[4] or '00'}{found[5]}") if found else (text, "")
    hour_starts = colon - 2 if text[colon - 2].isdigit() else colon - 1
    return text[:hour_starts].rstrip("T _,-"), text[hour_starts:]


def read_clock(text: str) -> Clock | None:
    """Return a time of day, or None if the text is none. 24:00 is the end of the day."""
    found = _CLOCK.fullmatch(text)
    if found is None:
        return None
    hour, minute = int(found["hour"]), int(found["minute"])
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"] in "pP" else 0)
    seconds = hour * units.HOUR + minute * units.MINUTE + second
    if minute >= 60 or second > 60 or seconds > units.DAY:
        return None
    if found["sign"]:
        ahead = int(found["ahead"]) * units.HOUR + int(found["ahead_minutes"] or 0) * units.MINUTE
        return Clock(seconds, -ahead if found["sign"] == "-" else ahead)
    return Clock(seconds, 0) if found["zone"] in _UNIVERSAL else Clock(seconds, None, found["zone"] or "")


def read_date(text: str) -> Date | None:
    """Return the fields of a date, which need not be a valid one; None if the text has another shape."""
    if len(text) > _LONGEST_DATE:
        return None
    if found := _NUMERIC.fullmatch(text):
        first, second, third = found[1], found[3], found[4]
        if len(first) == 4:
            return Date(int(first), int(second), int(third))
        if len(first) > 2 or len(third) not in (2, 4):
            return None
        return Date(int(third), int(second), int(first), order_is_open=True, year_is_short=len(third) == 2)
    if found := _YEAR_AND_MONTH.fullmatch(text):
        return Date(int(found["year"] or found["year_last"]), int(found["month"] or found["month_first"]), 1)
    if found := _DIGITS.fullmatch(text) or _EAST_ASIAN.fullmatch(text):
        return Date(int(found[1]), int(found[2]), int(found[3] or 1))
    if found := _TWO_YEARS.fullmatch(text):  # a winter, which only the whole column shows: see `spanned_years`
        return Date(int(found[1]), 0, 0)
    if found := _QUARTER.fullmatch(text):
        return Date(int(found[1]), 3 * int(found[2]) - 2, 1)
    weekday = _WEEKDAY.match(text)
    return _with_named_month(text[weekday.end() :] if weekday else text)


def _with_named_month(text: str) -> Date | None:
    """31 Jan 2024, Jan 31, 2024, 31-Jan-24, 2024-Jan-31, Jan-24 and January 2024."""
    if _FIELD.sub("", text).strip(" -/.,'"):
        return None
    fields = _FIELD.findall(text)
    numbers = [digits for digits, _ in fields if digits]
    words = [word for _, word in fields if word]
    month = month_of(words[0]) if len(words) == 1 else None
    if month is None or len(numbers) not in (1, 2):
        return None
    year = numbers.pop(0 if len(numbers[0]) == 4 else -1)
    day = numbers[0] if numbers else "1"
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    return Date(int(year), month, int(day), year_is_short=len(year) == 2)
