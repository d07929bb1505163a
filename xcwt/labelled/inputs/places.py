"""Recognises longitudes and latitudes, and wraps longitudes so that a region is not split by the seam."""

from __future__ import annotations

import re

import numpy as np
import xarray as xr

FULL_CIRCLE = 360
POLE = 90

_DEGREES_EAST = re.compile(r"degrees?[_ ]?e(ast)?", re.IGNORECASE)
_DEGREES_NORTH = re.compile(r"degrees?[_ ]?n(orth)?", re.IGNORECASE)
_LONGITUDE_NAMES = ("lon", "longitude", "nav_lon")
_LATITUDE_NAMES = ("lat", "latitude", "nav_lat")
_CLEARLY_WIDER = 1.5  # a regular grid's steps differ by rounding, so only a gap that is this much wider counts


def is_longitude(coord: xr.DataArray) -> bool:
    """Return whether a coordinate holds longitudes, in degrees."""
    return _is_place(coord, _LONGITUDE_NAMES, "longitude", _DEGREES_EAST)


def is_latitude(coord: xr.DataArray) -> bool:
    """Return whether a coordinate holds latitudes, in degrees."""
    return _is_place(coord, _LATITUDE_NAMES, "latitude", _DEGREES_NORTH)


def _is_place(coord: xr.DataArray, names: tuple[str, ...], standard_name: str, degrees: re.Pattern[str]) -> bool:
    units = str(coord.attrs.get("units", "degrees"))
    if coord.dtype.kind not in "iuf" or not units.lower().startswith(("deg", "°")):
        return False
    is_named = str(coord.name).lower() in names or coord.attrs.get("standard_name") == standard_name
    return is_named or degrees.fullmatch(units) is not None


def signed(degrees: np.ndarray | float) -> np.ndarray:
    """Return angles in degrees, wrapped into [-180, 180)."""
    return east_of(-FULL_CIRCLE / 2, degrees)


def east_of(west: np.ndarray | float, longitudes: np.ndarray | float) -> np.ndarray:
    """Return longitudes wrapped into [west, west + 360)."""
    return np.asarray(longitudes - FULL_CIRCLE * np.floor((np.asarray(longitudes) - west) / FULL_CIRCLE))


def unbroken(longitudes: np.ndarray) -> np.ndarray:
    """Return the same longitudes with the circle cut at their widest gap, so that a region stays in one piece."""
    known = np.unique(longitudes[np.isfinite(longitudes)])
    gaps = np.diff(known)
    at_seam = FULL_CIRCLE - np.ptp(known) if known.size else FULL_CIRCLE
    if at_seam <= 0 or not gaps.size or gaps.max() <= _CLEARLY_WIDER * at_seam:
        return longitudes
    west = known[gaps.argmax() + 1]
    moved = east_of(west, longitudes)
    return moved - FULL_CIRCLE if west >= FULL_CIRCLE / 2 else moved
