"""Matches the stations of two arrays by name, so that stations in different orders are never paired by position."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

_NAMES_SHOWN = 3  # in an error message
_IDENTIFIER = re.compile(
    r"(.*_)?(ids?|wmo|wban|usaf)|(station|stat?|stn|site|gauge)_?(id|no|num|number|code)?", re.IGNORECASE
)
_PLACES = {"lat": "lat", "latitude": "lat", "lon": "lon", "longitude": "lon"}
# If sorting two coordinates shrinks their summed difference to under this fraction, they hold the same places in
# another order. It is not zero, since a station's position may have been revised.
_SHUFFLED_RATIO = 0.1


def identifies_stations(name: Hashable, variable: xr.Variable) -> bool:
    """Return whether a variable along the stations tells them apart: by their names, numbers or places."""
    return _is_name(name, variable) or str(name).lower() in _PLACES


def is_identifier(name: Hashable) -> bool:
    """Return whether a variable's name, such as "wmo" or "station_id", suggests station numbers."""
    return _IDENTIFIER.fullmatch(str(name)) is not None


def _is_name(name: Hashable, coord: xr.Variable) -> bool:
    is_number = coord.dtype.kind in "iuf" and name not in coord.dims and is_identifier(name)
    return "cf_role" in coord.attrs or is_number or _is_text(coord)


def names_along(coords: xr.Coordinates, dim: Hashable) -> dict[Hashable, pd.Index]:
    """Return the coordinates that name the stations along `dim`: first any with a `cf_role`, then the index."""
    along = {name: coord for name, coord in coords.variables.items() if coord.dims == (dim,)}
    ranked = sorted(along, key=lambda name: ("cf_role" not in along[name].attrs, name != dim))
    found = {}
    for name in ranked:
        declared = "cf_role" in along[name].attrs
        if _is_name(name, along[name]):
            names = as_names(along[name])
            if declared or name == dim or names.is_unique:  # repeated text is a country or a source, not a name
                found[name] = names
    return found


def _is_text(coord: xr.Variable) -> bool:
    if coord.dtype.kind != "O":
        return coord.dtype.kind in "SUT"
    return any(isinstance(value, str | bytes) for value in coord.values.flat)


def as_names(coord: xr.Variable) -> pd.Index:
    """Return labels as text, whether a file stored them as bytes, padded text or numbers."""

    def text(value: object) -> str:
        if isinstance(value, bytes):
            value = value.decode(errors="backslashreplace")
        if isinstance(value, float) and value.is_integer():  # xarray makes floats of integers with a fill value
            value = int(value)
        return str(value).strip("\0 ")

    return pd.Index([text(value) for value in np.ravel(coord.values).tolist()], dtype=object)


def in_order_of(
    reference: xr.Coordinates, other: xr.DataArray, dim: Hashable, both: str, allow_extra: bool = False
) -> xr.DataArray:
    """Return `other` with its stations along `dim` in the reference's order.

    `both` names the two arrays in messages. If `allow_extra`, `other` may have stations that the reference lacks.
    """
    ours, theirs = names_along(reference, dim), names_along(other.coords, dim)
    common = [name for name in ours if name in theirs]
    if not common and not (ours and theirs):
        _refuse_shuffled_places(reference, other, dim, both)
        return other
    if common:
        declared = any("cf_role" in coords[common[0]].attrs for coords in (reference, other.coords))
        if not declared and common[0] != dim and _have_meaningful_index(reference, other, dim):
            return other  # the index identifies the stations, and the text only describes them
        wanted, offered = ours[common[0]], theirs[common[0]]
    else:  # the arrays keep the names in differently named coordinates: take the two that share most
        pairs = [(one, two) for one in ours.values() for two in theirs.values()]
        wanted, offered = max(pairs, key=lambda pair: pair[0].isin(pair[1]).sum())
        if not wanted.isin(offered).any() and _have_meaningful_index(reference, other, dim):
            return other
    if not wanted.equals(offered):
        other = other.isel({dim: _rows(wanted, offered, dim, both, allow_extra)})
    # The reference's labels now serve both. The other's may be spelled differently, or merely count its rows.
    indexed = other.xindexes.get_all_coords(dim) if dim in reference.xindexes and dim in other.xindexes else ()
    return other.drop_vars({*common, *indexed})


def _rows(wanted: pd.Index, offered: pd.Index, dim: Hashable, both: str, allow_extra: bool) -> np.ndarray:
    if not offered.is_unique or not (allow_extra or wanted.is_unique):
        repeated = [*wanted[wanted.duplicated()], *offered[offered.duplicated()]]
        raise ValueError(
            f"{both} have different labels along {dim!r}, and the station {repeated[0]!r} comes twice; "
            "give each station a name of its own"
        )
    unmatched = wanted.difference(offered) if allow_extra else wanted.symmetric_difference(offered)
    if len(unmatched):
        raise ValueError(
            f"{both} have different labels along {dim!r}: only one has the stations {list(unmatched[:_NAMES_SHOWN])}"
            f"{' and more' if len(unmatched) > _NAMES_SHOWN else ''}; select the stations that they share, "
            "or, to pair different stations, drop the coordinate of their names from one"
        )
    return offered.get_indexer(wanted)


def _have_meaningful_index(reference: xr.Coordinates, other: xr.DataArray, dim: Hashable) -> bool:
    """Return whether both arrays have an index along `dim`, and the reference's does more than count the rows."""
    if dim not in reference.indexes or dim not in other.indexes:
        return False
    index = reference.indexes[dim]
    return not any(index.equals(pd.RangeIndex(first, first + len(index))) for first in (0, 1))


def _refuse_shuffled_places(reference: xr.Coordinates, other: xr.DataArray, dim: Hashable, both: str) -> None:
    """Raise if unnamed stations have the same values of a coordinate, such as latitude, in different orders."""
    if _have_meaningful_index(reference, other, dim):
        return
    ours, theirs = _labels_along(reference, dim), _labels_along(other.coords, dim)
    for name in ours.keys() & theirs.keys():
        if _are_shuffled(ours[name], theirs[name]):
            raise ValueError(
                f"{both} have the same values of {name!r} along {dim!r}, but in another order; "
                "sort both alike with sortby, or give each station a name of its own"
            )


def _labels_along(coords: xr.Coordinates, dim: Hashable) -> dict[Hashable, xr.Variable]:
    along = {name: coord for name, coord in coords.variables.items() if coord.dims == (dim,) and name != dim}
    return {_PLACES.get(str(name).lower(), name): coord for name, coord in along.items()}


def _are_shuffled(one: xr.Variable, two: xr.Variable) -> bool:
    if one.size != two.size:
        return False
    if _is_text(one) and _is_text(two):
        names = [as_names(one), as_names(two)]
        return not names[0].equals(names[1]) and names[0].sort_values().equals(names[1].sort_values())
    if one.dtype.kind not in "iuf" or two.dtype.kind not in "iuf":
        return False
    first, second = (np.asarray(coord.values, float) for coord in (one, two))
    as_they_stand = np.nansum(np.abs(first - second))
    once_sorted = np.nansum(np.abs(np.sort(first) - np.sort(second)))
    return bool(once_sorted < _SHUFFLED_RATIO * as_they_stand)
