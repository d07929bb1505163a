"""Time zones as text. A file holds its stamps in UTC, and the text says how to show them again."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator

import pandas as pd

from ..core import checks

_OFFSET = re.compile(r"UTC([+-])(\d\d):(\d\d)(?::(\d\d))?")
# xcwt 0.1 and 0.2 wrote `str(zone)`, which has these forms for the zones of dateutil and pytz.
_DATEUTIL_FILE = re.compile(r"tzfile\('(?:.*zoneinfo[^/]*/)?([^/].*)'\)")
_DATEUTIL_SECONDS = re.compile(r"tzoffset\(.*, (-?\d+)\)")
_PYTZ_MINUTES = re.compile(r"pytz\.FixedOffset\((-?\d+)\)")


def name_of(stamps: pd.DatetimeIndex) -> str | None:
    """Return a name from which `in_zone` gives these stamps their offsets again; None if they have no zone."""
    if stamps.tz is None:
        return None
    clock_times = stamps.tz_localize(None)
    for name in _possible_names(stamps):
        restored = _converted(stamps, name)
        if restored is not None and restored.tz_localize(None).equals(clock_times):
            return name
    raise ValueError(
        f"a file cannot name the time zone {stamps.tz!r}; give the stamps a zone such as 'Europe/London' or 'UTC', "
        "with tz_convert"
    )


def _possible_names(stamps: pd.DatetimeIndex) -> Iterator[str]:
    """The zone's name in the IANA database, if it has one, and then its offset from UTC."""
    zone = stamps.tz
    if iana_name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # as zoneinfo and pytz call it
        yield iana_name
    if file := _DATEUTIL_FILE.fullmatch(str(zone)):
        yield f"dateutil/{file[1]}"
    dated = stamps.dropna()
    yield str(datetime.timezone(dated[0].utcoffset())) if len(dated) else "UTC"
    yield str(zone)  # such as "tzlocal()", which pandas reads


def in_zone(stamps: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """Return a file's stamps, which are in UTC without saying so, in the zone that the file names."""
    in_utc = stamps.tz_localize("UTC")
    converted = _converted(in_utc, name)
    if converted is None:
        checks.warn(
            f"the file's time zone {name!r} is not known, so its stamps are shown in UTC; "
            "the instants are right, and tz_convert gives them another zone"
        )
        return in_utc
    return converted


def _converted(stamps: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex | None:
    """The stamps in the named zone; None if there is no such zone."""
    try:
        converted = stamps.tz_convert(_zone(name))
    except (KeyError, ValueError, TypeError, OSError):
        return None
    return None if converted.tz is None else converted


def _zone(name: str) -> str | datetime.timezone:
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes, seconds = offset.groups("0")
        size = datetime.timedelta(hours=int(hours), minutes=int(minutes), seconds=int(seconds))
        return datetime.timezone(-size if sign == "-" else size)
    if offset := _DATEUTIL_SECONDS.fullmatch(name):
        return datetime.timezone(datetime.timedelta(seconds=int(offset[1])))
    if offset := _PYTZ_MINUTES.fullmatch(name):
        return datetime.timezone(datetime.timedelta(minutes=int(offset[1])))
    if file := _DATEUTIL_FILE.fullmatch(name):
        return f"dateutil/{file[1]}"
    return "UTC" if name == "tzutc()" else name
