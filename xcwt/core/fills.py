"""Numbers that stand for a missing value: netCDF's default fills, and the codes that people use."""

from __future__ import annotations

import numpy as np

# What netCDF puts where nothing was written. Bytes have none, since every one of their few values may be data.
FLOAT_FILL = 9.969209968386869e36
DEFAULT_FILLS = {
    "int16": -32767,
    "uint16": 65535,
    "int32": -2147483647,
    "uint32": 4294967295,
    "int64": -9223372036854775806,
    "uint64": 18446744073709551614,
    "float32": FLOAT_FILL,
    "float64": FLOAT_FILL,
}

_NINES = [(10 ** (whole + decimals) - 1) / 10**decimals for whole in range(2, 10) for decimals in range(4)]
_EIGHTS = [888, 888.8, 8888, 8888.8, 88888]  # a second code, as for a value that is withheld
_INTEGER_ENDS = [32766, 32767, 32768, 65535, 2147483647, 2147483648]
_HUGE = [float(f"{digits}e{power}") for digits in ("1", "9", "9.9", "9.99", "9.999") for power in range(8, 38)]
_LISTED = np.array([*_NINES, *_EIGHTS, *_INTEGER_ENDS, *_HUGE, 1e38, FLOAT_FILL, np.finfo(np.float32).max])
# The sizes of the usual codes, which have either sign. A code may have passed through single precision.
_CODES = np.union1d(_LISTED, _LISTED.astype(np.float32))

FAR = 10  # widths of a range: no weather lies this far beyond it
_PLAUSIBLE_BELOW = 8888  # a smaller positive code, such as 99.9, may well be the wettest day of a record


def is_code(values: np.ndarray) -> np.ndarray:
    """Return where values are a usual code for a missing value, such as -9999, 99.9 or 1e20."""
    sizes = np.abs(np.asarray(values, dtype=float))
    found = np.asarray(sizes >= _CODES[0])
    large = sizes[found]
    nearest = np.searchsorted(_CODES, large).clip(max=_CODES.size - 1)
    found[found] = _CODES[nearest] == large
    return found


def stands_apart(codes: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
    """Return whether codes lie too far from the other values, which span `low` to `high`, to be among them."""
    width = high - low
    widths_above = np.where(codes < _PLAUSIBLE_BELOW, FAR, 1)
    return (codes < low - width) | (codes > high + widths_above * width)


def stray_codes(block: np.ndarray) -> list[float]:
    """Return the usual codes that stand apart from the rest of their series. Time is the last axis."""
    suspect = is_code(np.fmin.reduce(block, axis=-1)) | is_code(np.fmax.reduce(block, axis=-1))
    if not suspect.any():
        return []
    series = block[suspect].astype(float)
    coded = is_code(series)
    others = np.where(coded | np.isinf(series), np.nan, series)
    low = np.fmin.reduce(others, axis=-1, keepdims=True)
    high = np.fmax.reduce(others, axis=-1, keepdims=True)
    only_codes = np.isnan(low) & ((series < 0) | (series >= _PLAUSIBLE_BELOW))  # as unmasked land is
    strays = coded & (stands_apart(series, low, high) | only_codes)
    return np.unique(series[strays]).tolist()
