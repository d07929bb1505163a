"""What the command adds to an output: the bounds of the input's grid, and its file's global attributes.

A DataArray can hold neither, so they travel beside it as a Dataset, called its extras.
"""

from __future__ import annotations

from collections.abc import Hashable

import xarray as xr

from ..labelled.inputs.values import RANGES
from ..labelled.result import metadata
from ..labelled.result.recipe import ATTRIBUTE

# These are true only of the file that they stand in.
_OF_THE_FILE = {"Conventions", "external_variables", "tracking_id", "uuid", "id", "coordinates", ATTRIBUTE}
# These describe a file too, even if its variable has them as well.
_PROVENANCE = {"title", "institution", "source", "references", "license", "history"}


def of_file(file: xr.Dataset, da: xr.DataArray, time: Hashable) -> xr.Dataset:
    """Return the extras of one of a file's variables. Bounds in time are left out: they cover only that file."""
    named = {coord.attrs.get("bounds") for coord in da.coords.values()}
    present = named & file.variables.keys()
    bounds = {name: file.variables[name] for name in present if time not in file.variables[name].dims}
    attrs = {key: value for key, value in file.attrs.items() if key not in _OF_THE_FILE}
    return xr.Dataset(bounds, attrs=attrs)


def add(result: xr.Dataset, da: xr.DataArray, extras: xr.Dataset) -> xr.Dataset:
    """Give a result the extras of its input, `da`."""
    result = result.copy()
    for name, coord in da.coords.variables.items():
        bounds = coord.attrs.get("bounds")
        if bounds in extras.variables and name in result.coords and bounds not in metadata.RESERVED_NAMES:
            result.coords[bounds] = extras.variables[bounds]
            result.variables[name].attrs["bounds"] = bounds
    result.attrs = {**extras.attrs, **result.attrs}
    if earlier := extras.attrs.get("history"):
        result.attrs["history"] = f"{earlier}\n{result.attrs['history']}"
    return result


def inverse_dataset(w: xr.Dataset, series: xr.DataArray, call: str) -> xr.Dataset:
    """Return `series`, an inverse of the saved result `w`, as a Dataset for a file. `call` goes into its history."""
    # Readers mask what lies outside a valid range, which may be in packed units, or not hold for a band.
    series.attrs = {key: value for key, value in series.attrs.items() if key not in RANGES}
    ds = series.to_dataset(name="data" if series.name is None else series.name)

    # The input's bounds are among the result's coordinates that the inverse has left behind.
    left_behind = {name: coord.variable for name, coord in w.coords.items() if name not in series.coords}
    extras = xr.Dataset(left_behind).drop_vars(metadata.RESERVED_NAMES, errors="ignore")
    ds = add(ds, series, extras)

    of_the_variable = series.attrs.keys() - _PROVENANCE
    not_global = _OF_THE_FILE | of_the_variable
    ds.attrs = {key: value for key, value in w.attrs.items() if key not in not_global}
    ds.attrs["history"] = metadata.history(ds.attrs.get("history"), call)
    return ds
