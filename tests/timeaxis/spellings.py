"""Regular times, each in the many ways that files spell them."""

import cftime
import numpy as np
import pandas as pd
import xarray as xr

YEAR_DAYS = {"standard": 365.2425, "julian": 365.25, "noleap": 365, "all_leap": 366, "360_day": 360}
# The days on which the parts of a month begin, or the days in each part of a year.
PARTS_OF_MONTHS = {"dekads": (1, 11, 21), "half-months": (1, 16), "pentads": (1, 6, 11, 16, 21, 26)}
COMPOSITES = {"8-day": 8, "16-day": 16}


def dates(start, periods, freq, calendar="standard"):
    return xr.date_range(start, periods=periods, freq=freq, calendar=calendar, use_cftime=calendar != "standard")


def parts_of_years(scheme, years, start=2001):
    """The first day of each part, and of one more."""
    days = pd.date_range(str(start), str(start + years))
    if scheme in PARTS_OF_MONTHS:
        return days[days.day.isin(PARTS_OF_MONTHS[scheme])]
    return days[(days.day_of_year - 1) % COMPOSITES[scheme] == 0]


def digits(stamps, form):
    return np.array([int(stamp.strftime(form)) for stamp in stamps])


def decimal_years(stamps):
    def one(stamp):
        new_year = stamp.replace(month=1, day=1, hour=0, minute=0, second=0)
        return stamp.year + (stamp - new_year) / (new_year.replace(year=stamp.year + 1) - new_year)

    return np.array([one(stamp) for stamp in stamps])


def spelled(stamps, spelling, calendar="standard"):
    """The values and the attributes of a coordinate."""
    stated = {} if calendar == "standard" else {"calendar": calendar}
    if spelling == "dates":
        return stamps, {}
    if spelling == "since":
        values = stamps.to_pydatetime() if isinstance(stamps, pd.DatetimeIndex) else stamps.values
        units = "hours since 1980-01-01"
        return cftime.date2num(values, units, calendar), {"units": units, **stated}
    if spelling == "decimal":
        return decimal_years(stamps), {"units": "years", **stated}
    return digits(stamps, spelling), stated


def step_of(da, units):
    """The default ladder starts at two steps."""
    return float(da.cwt(voices=1, units=units).period[0]) / 2
