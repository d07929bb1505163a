"""Values as the text of a CSV's cells."""

from __future__ import annotations

import datetime

import cftime
import numpy as np
import pandas as pd

DURATION_UNITS = "seconds"  # as numbers, which every reader parses, unlike ISO 8601's durations

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet runs a cell that starts so (OWASP, "CSV injection")
_DATE_RESOLUTIONS = ("D", "s", "ms", "us", "ns")  # from the coarsest
_MIDNIGHT = "T00:00:00"


def inert(text: str) -> str:
    """Return text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def texts(values: np.ndarray) -> np.ndarray:
    """Return the cells of a column, as an array of `str`. A missing value is an empty cell."""
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    if values.dtype.kind in "biuf":
        written = values.astype(str).astype(object)  # the fewest digits that give the same number again
    else:
        words = _numpy_dates(values) if values.dtype.kind == "M" else _objects(values)
        written = np.array([inert(word) for word in words], object)
    written[pd.isna(values)] = ""
    return written


def _numpy_dates(stamps: np.ndarray) -> list[str]:
    """ISO 8601, all in the shortest form that loses nothing."""
    known = stamps[~np.isnat(stamps)]
    kinds = (f"datetime64[{resolution}]" for resolution in _DATE_RESOLUTIONS)
    exact = next((kind for kind in kinds if (known.astype(kind) == known).all()), stamps.dtype)
    return [str(word) for word in np.datetime_as_string(stamps.astype(exact))]


def _objects(values: np.ndarray) -> list[str]:
    words = [_word(value) for value in values.tolist()]
    are_days = all(isinstance(value, cftime.datetime) for value in values)
    if are_days and all(word.endswith(_MIDNIGHT) for word in words):
        return [word.removesuffix(_MIDNIGHT) for word in words]
    return words


def _word(value: object) -> str:
    if isinstance(value, cftime.datetime | datetime.date):
        return str(value.isoformat())
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    return str(value).rstrip("\0 ")  # files pad names to one length
