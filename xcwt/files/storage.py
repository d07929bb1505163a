"""The file format: a result as real, CF-friendly variables, and back. docs/file-format.md specifies it."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable
from functools import partial
from typing import Any

import cftime
import dask.local
import numpy as np
import pandas as pd
import xarray as xr

from ..chunked.plan import scale_chunks
from ..labelled import attributes
from ..labelled.metadata import REFERENCES, SCALE_COORDS, referenced
from ..timeaxis import units
from ..timeaxis.dates import in_utc, is_dated
from .lazy import on_demand

FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "xcwt_format_version"
LAYOUT_ATTRIBUTE = "xcwt_layout"
_TIME_ENCODING = ("units", "calendar", "dtype")


def encode(ds: xr.Dataset, time: Hashable | None) -> tuple[xr.Dataset, list[Hashable]]:
    """Return a Dataset that netCDF and Zarr can hold, and the names of its data variables.

    `time` becomes their first dimension, without which CDO skips a variable.
    """
    for name in (*ds.variables, *ds.dims):
        if not isinstance(name, str) or not re.fullmatch(r"\w([^/\x00-\x1f]*[^/\s])?", name):
            raise ValueError(f"a file cannot hold the name {name!r}; rename it to start with a letter and have no '/'")
    stacked = {
        dim: list(index.names)
        for dim, index in ds.indexes.items()
        if dim in ds.dims and isinstance(index, pd.MultiIndex)
    }
    ds = ds.reset_index(list(stacked))
    layout: dict[str, Any] = {
        "coords": list(ds.coords),
        "stacked": stacked,
        "variables": {},
        "times": {},
        "text": {},
        "attrs": {},
    }
    grids = {
        w.rstrip(":")
        for v in ds.variables.values()
        for w in str(v.attrs.get("grid_mapping", "")).split()
        if ":" in w or " " not in v.attrs["grid_mapping"]
    }
    bounds = {
        name for v in ds.variables.values() for key in REFERENCES[:2] for name in referenced(v.attrs.get(key, ""))
    }
    auxiliary = [name for name in ds.coords if name not in {*ds.dims, *grids, *bounds}]
    flat: dict[Hashable, xr.Variable] = {}
    streamed: list[Hashable] = []
    for name, original in ds.variables.items():
        variable = original.copy(deep=False)
        variable.attrs = _plain_attrs(str(name), variable.attrs, ds.variables, layout)
        if name in ds.coords or variable.dtype.kind not in "biufc":
            flat[name] = _encode_label(str(name), variable, layout)
            continue
        variable.encoding = {}
        if labels := [str(other) for other in auxiliary if set(ds.variables[other].dims) <= set(variable.dims)]:
            variable.attrs["coordinates"] = " ".join(label for label in labels if " " not in label)
        layout["variables"][name] = {"dims": list(variable.dims), "dtype": variable.dtype.name}
        parts = _real_parts(str(name), variable.transpose(*([time] if time in variable.dims else []), ...))
        if clash := [part for part in parts if part != name and part in ds.variables]:
            raise ValueError(f"the complex {name!r} is stored as {clash[0]!r}, a name that is taken; rename that one")
        flat.update(parts)
        streamed += parts
    attrs = _plain_attrs("", ds.attrs, ds.variables, layout)
    attrs.update(
        {"Conventions": "CF-1.11", VERSION_ATTRIBUTE: np.int32(FORMAT_VERSION), LAYOUT_ATTRIBUTE: json.dumps(layout)}
    )
    return xr.Dataset(flat, attrs=attrs), streamed


def _plain_attrs(owner: str, attrs: dict[Any, Any], present: Any, layout: dict[str, Any]) -> dict[Any, Any]:
    """Move attributes that a file cannot hold, or that name absent variables, into the layout."""

    def stays(key: Any, value: Any) -> bool:
        if owner and key in (*REFERENCES, "grid_mapping", "cell_measures"):
            return all(name in present for name in referenced(value))
        return attributes.storable(key, value) and key not in (
            "coordinates",
            "_FillValue",
            "missing_value",
            "Conventions",
        )

    moved = {key: value for key, value in attrs.items() if not stays(key, value)}
    plain = {key: value for key, value in attrs.items() if key not in moved}
    unit = plain.get("units")
    if owner in (*SCALE_COORDS, "coi") and isinstance(unit, str) and units.for_udunits(unit) != unit:
        moved["units"], plain["units"] = unit, units.for_udunits(unit)
    if moved:
        layout["attrs"][owner] = attributes.pack(moved)
    return plain


def _real_parts(name: str, variable: xr.Variable) -> dict[Hashable, xr.Variable]:
    if variable.dtype == bool:
        flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "false true"}
        return {name: xr.Variable(variable.dims, variable.data.astype(np.int8), {**variable.attrs, **flags})}
    if variable.dtype.kind != "c":
        return {name: variable}
    label = variable.attrs.get("long_name", name)
    return {
        f"{name}_{part}": xr.Variable(
            variable.dims, getattr(variable.data, part), {**variable.attrs, "long_name": f"{word} part of {label}"}
        )
        for part, word in (("real", "real"), ("imag", "imaginary"))
    }


def _encode_label(name: str, variable: xr.Variable, layout: dict[str, Any]) -> xr.Variable:
    """A coordinate, in memory, with none of its input's packing or chunking."""
    variable, encoding = variable.compute(), {}
    index = variable.to_index_variable().to_index() if variable.ndim == 1 else pd.Index(variable.values.ravel())
    data: Any = variable.values
    if isinstance(index, pd.TimedeltaIndex):
        layout["times"][name] = {"type": "timedelta", "unit": index.unit}
    elif is_dated(index) and not isinstance(index[0], cftime.datetime):
        stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index)
        layout["times"][name] = {"type": "datetime", "unit": stamps.unit, "zone": stamps.tz and str(stamps.tz)}
        data = in_utc(stamps).reshape(variable.shape)
    elif is_dated(index):
        layout["times"][name] = {"type": "cftime"}
    if name in layout["times"]:
        encoding = {key: value for key, value in variable.encoding.items() if key in _TIME_ENCODING}
        if np.dtype(encoding.get("dtype", int)).kind == "f" or np.dtype(encoding.get("dtype", int)).itemsize < 4:
            encoding["dtype"] = "float64"
    if data.dtype.kind in "UO" and name not in layout["times"] and isinstance(index[0], str):
        # As characters: NCO and CDO read those, and variable-length strings can crash HDF5 on reopening.
        layout["text"][name] = data.dtype.str
        data, encoding = np.where(index.isna(), "", index).astype(str).reshape(variable.shape), {"dtype": "S1"}
    elif not index.hasnans:
        encoding["_FillValue"] = None
    return xr.Variable(variable.dims, data, variable.attrs, encoding)


def _read_parts(parts: list[xr.Variable], dims: list[Hashable], dtype: str, key: tuple[Any, ...]) -> np.ndarray:
    """Read one or two stored variables as the variable that they came from."""
    parts = [part.isel(dict(zip(dims, key, strict=True))) for part in parts]
    values = parts[0].values.astype(dtype, copy=False)
    if len(parts) == 2:
        values.imag = parts[1].values
    return values.transpose([parts[0].dims.index(dim) for dim in dims if dim in parts[0].dims])


def decode(stored: xr.Dataset, decode_times: bool = True) -> xr.Dataset:
    """Undo `encode`, lazily, on a file opened with its times undecoded. `with_indexes` finishes the job."""
    version = stored.attrs[VERSION_ATTRIBUTE]
    if str(version) != str(FORMAT_VERSION):
        raise ValueError(
            f"the file has format version {version}, and this xcwt reads up to {FORMAT_VERSION}; upgrade xcwt"
        )
    try:
        layout = json.loads(stored.attrs[LAYOUT_ATTRIBUTE])
    except (KeyError, ValueError, TypeError):
        raise ValueError(f"the file's {LAYOUT_ATTRIBUTE!r} attribute is absent or damaged; write it again") from None
    variables = dict(stored.variables)
    for name, entry in layout["variables"].items():
        names = [f"{name}_real", f"{name}_imag"] if np.dtype(entry["dtype"]).kind == "c" else [name]
        if all(part in variables for part in names):  # NCO may have dropped some
            variables[name] = _restore([variables.pop(part) for part in names], entry)
    for name, entry in layout["times"].items():
        if name in variables and decode_times:
            variables[name] = _decode_times(variables[name], entry)
    for name, dtype in layout["text"].items():
        if name in variables:
            variables[name] = xr.Variable(
                variables[name].dims, variables[name].values.astype(dtype), variables[name].attrs
            )
    attrs = {key: value for key, value in stored.attrs.items() if key not in ("Conventions", VERSION_ATTRIBUTE)}
    for owner, moved in layout["attrs"].items():
        if not owner or owner in variables:
            (variables[owner].attrs if owner else attrs).update(attributes.unpack(moved))
    coords = {name: variables.pop(name) for name in layout["coords"] if name in variables}
    return xr.Dataset(variables, coords, attrs)


def _restore(parts: list[xr.Variable], entry: dict[str, Any]) -> xr.Variable:
    first = parts[0]
    dims = [
        *(dim for dim in first.dims if dim not in entry["dims"]),
        *(dim for dim in entry["dims"] if dim in first.dims),
    ]
    attrs = {
        key: value for key, value in first.attrs.items() if entry["dtype"] != "bool" or not key.startswith("flag_")
    }
    if "long_name" in attrs and len(parts) == 2:
        attrs["long_name"] = attrs["long_name"].removeprefix("real part of ")
    chunks = dict(first.encoding.get("preferred_chunks", {}))
    if chunks.get("scale") == 1:
        chunks["scale"] = scale_chunks(
            first.sizes["scale"], int(np.prod(list(chunks.values()))) * np.dtype(entry["dtype"]).itemsize
        )[0]
    data = on_demand(
        partial(_read_parts, parts, dims, entry["dtype"]), tuple(first.sizes[dim] for dim in dims), entry["dtype"]
    )
    return xr.Variable(dims, data, attrs, {"preferred_chunks": chunks})


def _decode_times(variable: xr.Variable, entry: dict[str, Any]) -> xr.Variable:
    variable = variable.to_base_variable().compute()
    if entry["type"] == "timedelta":
        decoded = xr.decode_cf(xr.Dataset({"t": variable}), decode_times=False, decode_timedelta=True)["t"].variable
        return decoded.copy(data=decoded.values.astype(f"m8[{entry['unit']}]"))
    if entry["type"] == "cftime":
        return xr.coders.CFDatetimeCoder(use_cftime=True).decode(variable).compute()
    decoded = xr.coders.CFDatetimeCoder(time_unit=entry["unit"]).decode(variable).compute()
    if entry["zone"] and decoded.ndim == 1:
        local = pd.DatetimeIndex(decoded.values).tz_localize("UTC").tz_convert(entry["zone"])
        return xr.IndexVariable(decoded.dims, local, decoded.attrs, decoded.encoding)
    return decoded


def with_indexes(ds: xr.Dataset) -> xr.Dataset:
    """Restore the indexes that no file can hold: that of `period`, and MultiIndexes."""
    ds = ds.copy()
    stacked = json.loads(ds.attrs.pop(LAYOUT_ATTRIBUTE, "{}")).get("stacked", {})
    for name in {*SCALE_COORDS, "coi", *(level for levels in stacked.values() for level in levels)} & set(ds.coords):
        if ds.variables[name].chunks is not None:  # labels, which every method reads at once
            ds.variables[name].load(scheduler=dask.local.get_sync)
    for dim, levels in stacked.items():
        if all(level in ds.coords for level in levels):
            ds = ds.set_index({dim: levels})
    if "period" in ds.coords and ds["period"].dims == ("scale",) and "period" not in ds.xindexes:
        ds = ds.set_xindex("period")
    return ds
