"""The file format: a result as real, CF-friendly variables, and back. docs/file-format.md specifies it."""

from __future__ import annotations

import json
import re
from collections.abc import Container, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict

import cftime
import dask.local
import numpy as np
import pandas as pd
import xarray as xr

from ..chunked.memory import refuse_if_too_large
from ..chunked.plan import scale_chunks
from ..labelled.result import attributes
from ..labelled.result.kinds import ELAPSED, FIRST_KINDS, SAMPLE_ELAPSED, TABLE, part_names
from ..labelled.result.metadata import CELL_BOUNDS, OUR_COORDS, REFERENCES, all_present, referenced
from ..labelled.result.rebuilt import with_derived_coords
from ..labelled.result.recipe import ATTRIBUTE, Recipe
from ..labelled.result.scale_axis import selectable_by_period
from ..timeaxis import units
from ..timeaxis.dates import in_utc, is_dated
from . import interval_labels, zones
from .lazy import on_demand

FORMAT_VERSION = 2  # the newest; a file that needs nothing of it is written as version 1, which every release reads
# Those of a recipe that a reader cannot pass over.
_NEEDED_OPTIONS = {"ages", "circular", "cycles", "grid_step", "vector"}
_NEEDED_KINDS = set(TABLE).difference(FIRST_KINDS)
_KNOWN_NEEDS = _NEEDED_OPTIONS | _NEEDED_KINDS
VERSION_ATTRIBUTE = "xcwt_format_version"
LAYOUT_ATTRIBUTE = "xcwt_layout"

_DATASET = ""  # the owner of the global attributes, where a variable's name would stand
_TIME_ENCODING = ("units", "calendar", "dtype")
_IN_UNITS_OF_TIME = (*OUR_COORDS, "lag", "lag_error", "persistence", ELAPSED, SAMPLE_ELAPSED)
_NAMING_VARIABLES = (*REFERENCES, "grid_mapping", "cell_measures")
_SET_BY_THE_WRITER = ("coordinates", "_FillValue", "missing_value", "Conventions")
# It starts with a letter, a digit or "_", has no "/", has no control character inside, and does not end in a space.
_LEGAL_NAME = re.compile(r"\w([^/\x00-\x1f]*[^/\s])?")

Attrs = dict[Hashable, object]


class VariableLayout(TypedDict):
    """A data variable as it was in memory."""

    dims: list[Hashable]
    dtype: str


class TimeLayout(TypedDict):
    """A coordinate of dates or durations as it was in memory."""

    type: Literal["datetime", "cftime", "timedelta"]
    unit: NotRequired[Literal["s", "ms", "us", "ns"]]  # NumPy's resolution, which cftime has not
    zone: NotRequired[str | None]  # of a datetime


class StoredLayout(TypedDict):
    """How to undo `encode`. A file holds it as JSON, in `LAYOUT_ATTRIBUTE`."""

    needs: NotRequired[list[str]]  # in version 2: what a reader must understand
    job: NotRequired[str]  # in a Zarr store: the digests that tell its computation from any other
    coords: list[Hashable]
    bins: NotRequired[dict[str, interval_labels.BinLayout]]
    stacked: dict[Hashable, Sequence[Hashable]]  # the levels of each MultiIndex, by dimension
    variables: dict[str, VariableLayout]
    times: dict[str, TimeLayout]
    text: dict[str, str]  # the NumPy type of each coordinate of text
    attrs: dict[str, attributes.Json]  # those that a file cannot hold as they are, packed, by their owner


class Encoded(NamedTuple):
    """A Dataset that netCDF and Zarr can hold."""

    flat: xr.Dataset
    streamed: list[Hashable]  # the names of its data variables, which may be large or lazy


def encode(ds: xr.Dataset, time: Hashable | None) -> Encoded:
    """Return a Dataset as it is stored.

    `time` becomes the first dimension of its data variables, without which CDO skips a variable.
    """
    for name in (*ds.variables, *ds.dims):
        if not isinstance(name, str) or not _LEGAL_NAME.fullmatch(name):
            raise ValueError(f"a file cannot hold the name {name!r}; rename it to start with a letter and have no '/'")
    stacked: dict[Hashable, Sequence[Hashable]] = {
        dim: list(index.names)
        for dim, index in ds.indexes.items()
        if dim in ds.dims and isinstance(index, pd.MultiIndex)
    }
    ds = ds.reset_index(list(stacked))
    ds = ds.drop_vars([name for name, coord in ds.coords.variables.items() if _is_selected_from_stack(coord)])
    ds, bin_layouts = interval_labels.as_numbers(ds)
    layout = StoredLayout(coords=list(ds.coords), stacked=stacked, variables={}, times={}, text={}, attrs={})
    if bin_layouts:
        layout["bins"] = bin_layouts
    auxiliary = _auxiliary_coords(ds)

    flat: dict[Hashable, xr.Variable] = {}
    streamed: list[Hashable] = []
    for key, original in ds.variables.items():
        name = str(key)
        variable = original.copy(deep=False)
        variable.attrs = _plain_attrs(name, variable.attrs, ds.variables, layout)
        is_numeric = variable.dtype.kind in "biufc"
        if name in ds.coords or not is_numeric:
            flat[name] = _encode_label(name, variable, layout)
            continue
        parts = _encode_data(name, variable, auxiliary, time, layout)
        for part in parts:
            if part != name and part in ds.variables:
                raise ValueError(f"the complex {name!r} is stored as {part!r}, a name that is taken; rename that one")
        flat.update(parts)
        streamed += parts

    attrs = _plain_attrs(_DATASET, ds.attrs, ds.variables, layout)
    attrs["Conventions"] = "CF-1.11"
    if needs := _needs(ds):
        layout["needs"] = needs
    attrs[VERSION_ATTRIBUTE] = np.int32(FORMAT_VERSION if "needs" in layout else 1)
    attrs[LAYOUT_ATTRIBUTE] = json.dumps(layout)
    return Encoded(xr.Dataset(flat, attrs=attrs), streamed)


def _is_selected_from_stack(coord: xr.Variable) -> bool:
    """Whether a coordinate is one tuple of a MultiIndex, which only repeats the coordinates of its levels."""
    return coord.ndim == 0 and coord.dtype == object and isinstance(coord.values.item(), tuple)


def _needs(ds: xr.Dataset) -> list[str]:
    """What a reader must understand to use this result rightly."""
    if ATTRIBUTE not in ds.attrs:
        return []
    recipe = Recipe.from_attrs(ds.attrs)
    options = {name for name in _NEEDED_OPTIONS if getattr(recipe.options, name)}
    return sorted(options | (_NEEDED_KINDS & {recipe.kind}))


def _auxiliary_coords(ds: xr.Dataset) -> dict[str, xr.Variable]:
    """The coordinates for CF's `coordinates` attribute: all but dimensions, grid mappings and cell bounds."""
    excluded = set(ds.dims)
    for variable in ds.variables.values():
        excluded.update(_grid_mappings(variable))
        for key in CELL_BOUNDS:
            excluded.update(referenced(variable.attrs.get(key, "")))
    return {str(name): ds.variables[name] for name in ds.coords if name not in excluded}


def _grid_mappings(variable: xr.Variable) -> list[str]:
    """The attribute is one name, or has the form "crs: x y", where only the words with a colon are mappings."""
    text = variable.attrs.get("grid_mapping", "")
    return [word.rstrip(":") for word in str(text).split() if ":" in word or " " not in text]


def _plain_attrs(owner: str, attrs: Attrs, present: Container[Hashable], layout: StoredLayout) -> Attrs:
    """Move attributes that a file cannot hold, or that name absent variables, into the layout."""

    def stays(key: Hashable, value: object) -> bool:
        if owner != _DATASET and key in _NAMING_VARIABLES:
            return all_present(value, present)
        return attributes.storable(key, value) and key not in _SET_BY_THE_WRITER

    moved = {key: value for key, value in attrs.items() if not stays(key, value)}
    plain = {key: value for key, value in attrs.items() if key not in moved}
    unit = plain.get("units")
    if owner in _IN_UNITS_OF_TIME and isinstance(unit, str) and units.for_udunits(unit) != unit:
        moved["units"] = unit
        plain["units"] = units.for_udunits(unit)
    if moved:
        layout["attrs"][owner] = attributes.pack(moved)
    return plain


def _encode_data(
    name: str, variable: xr.Variable, auxiliary: Mapping[str, xr.Variable], time: Hashable | None, layout: StoredLayout
) -> dict[Hashable, xr.Variable]:
    """The one or two real variables that hold a data variable, of which the caller gives a copy."""
    variable.encoding = {}
    labels = [label for label, coord in auxiliary.items() if set(coord.dims) <= set(variable.dims)]
    if labels:
        variable.attrs["coordinates"] = " ".join(label for label in labels if " " not in label)
    layout["variables"][name] = VariableLayout(dims=list(variable.dims), dtype=variable.dtype.name)
    first = [time] if time in variable.dims else []
    return _real_parts(name, variable.transpose(*first, ...))


def _real_parts(name: str, variable: xr.Variable) -> dict[Hashable, xr.Variable]:
    if variable.dtype == bool:
        flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "false true"}
        return {name: xr.Variable(variable.dims, variable.data.astype(np.int8), {**variable.attrs, **flags})}
    if variable.dtype.kind != "c":
        return {name: variable}
    label = variable.attrs.get("long_name", name)
    real_attrs = {**variable.attrs, "long_name": f"real part of {label}"}
    imag_attrs = {**variable.attrs, "long_name": f"imaginary part of {label}"}
    names = part_names(name)
    return {
        names.real: xr.Variable(variable.dims, variable.data.real, real_attrs),
        names.imag: xr.Variable(variable.dims, variable.data.imag, imag_attrs),
    }


def _encode_label(name: str, variable: xr.Variable, layout: StoredLayout) -> xr.Variable:
    """A coordinate, in memory, with none of its input's packing or chunking."""
    variable = variable.compute()
    index = variable.to_index_variable().to_index() if variable.ndim == 1 else pd.Index(variable.values.ravel())
    data = in_utc(index).reshape(variable.shape) if isinstance(index, pd.DatetimeIndex) else variable.values
    if isinstance(index, pd.TimedeltaIndex):
        layout["times"][name] = TimeLayout(type="timedelta", unit=index.unit)
    elif is_dated(index) and isinstance(index[0], cftime.datetime):
        layout["times"][name] = TimeLayout(type="cftime")
    elif is_dated(index):
        stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index)
        layout["times"][name] = TimeLayout(type="datetime", unit=stamps.unit, zone=zones.name_of(stamps))
        data = in_utc(stamps).reshape(variable.shape)

    is_time = name in layout["times"]
    if not is_time and data.dtype.kind in "UO" and isinstance(index[0], str):
        # As characters: NCO and CDO read those, and variable-length strings can crash HDF5 on reopening.
        layout["text"][name] = data.dtype.str
        text = np.where(index.isna(), "", index).astype(str)
        return xr.Variable(variable.dims, text.reshape(variable.shape), variable.attrs, {"dtype": "S1"})
    encoding = _time_encoding(variable) if is_time else {}
    if not index.hasnans:
        encoding["_FillValue"] = None
    return xr.Variable(variable.dims, data, variable.attrs, encoding)


def _time_encoding(variable: xr.Variable) -> dict[str, object]:
    """The input's units and calendar; and its type too, unless that could round the times or overflow."""
    encoding = {key: value for key, value in variable.encoding.items() if key in _TIME_ENCODING}
    dtype = np.dtype(encoding.get("dtype", int))
    if dtype.kind == "f" or dtype.itemsize < np.dtype(np.int32).itemsize:
        encoding["dtype"] = "float64"
    return encoding


def decode(stored: xr.Dataset, decode_times: bool = True) -> xr.Dataset:
    """Undo `encode`, lazily, on a file opened with its times undecoded. `with_indexes` finishes the job."""
    layout = read_layout(stored.attrs)
    variables = dict(stored.variables)  # NCO may have dropped some that the layout names
    for name, entry in layout["variables"].items():
        names = _stored_parts(name, entry)
        if all(part in variables for part in names):
            parts = [variables.pop(part) for part in names]
            variables[name] = _restore(parts, entry)
    for name, time_entry in layout["times"].items():
        if name in variables and decode_times:
            variables[name] = _decode_times(variables[name], time_entry)
    for name, dtype in layout["text"].items():
        if name in variables:
            text = variables[name]
            variables[name] = xr.Variable(text.dims, text.values.astype(dtype), text.attrs)

    attrs = {key: value for key, value in stored.attrs.items() if key not in ("Conventions", VERSION_ATTRIBUTE)}
    for owner, moved in layout["attrs"].items():
        if owner == _DATASET:
            attrs.update(attributes.unpack(moved))
        elif owner in variables:
            variables[owner].attrs.update(attributes.unpack(moved))
    coords = {name: variables.pop(name) for name in layout["coords"] if name in variables}
    interval_labels.restore(coords, layout.get("bins", {}))
    return xr.Dataset(variables, coords, attrs)


def read_layout(attrs: Mapping[Any, Any]) -> StoredLayout:
    """Return the layout among a file's global attributes, if this release can read the file."""
    version = str(attrs[VERSION_ATTRIBUTE])
    if version not in ("1", str(FORMAT_VERSION)):
        raise ValueError(
            f"the file has format version {version}, and this xcwt reads up to {FORMAT_VERSION}; upgrade xcwt"
        )
    try:
        layout: StoredLayout = json.loads(attrs[LAYOUT_ATTRIBUTE])
    except (KeyError, ValueError, TypeError):
        raise ValueError(f"the file's {LAYOUT_ATTRIBUTE!r} attribute is absent or damaged; write it again") from None
    needs = set(layout.get("needs", ()))
    if version != "1" and not (needs and needs <= _KNOWN_NEEDS):
        raise ValueError(f"the file has format version {version}, in a form that this xcwt does not know; upgrade xcwt")
    return layout


def stored_names(layout: StoredLayout) -> set[str]:
    """Return the names of all the variables that a file was written with."""
    data = {part for name, entry in layout["variables"].items() for part in _stored_parts(name, entry)}
    return data | set(map(str, layout["coords"]))


def _stored_parts(name: str, entry: VariableLayout) -> list[str]:
    return list(part_names(name)) if np.dtype(entry["dtype"]).kind == "c" else [name]


def _restore(parts: list[xr.Variable], entry: VariableLayout) -> xr.Variable:
    """A data variable as it was in memory, from its one or two stored parts, which are read when they are needed."""
    first = parts[0]
    dtype = entry["dtype"]
    # Another tool may have added or removed dimensions.
    added = [dim for dim in first.dims if dim not in entry["dims"]]
    kept = [dim for dim in entry["dims"] if dim in first.dims]
    dims = added + kept
    shape = tuple(first.sizes[dim] for dim in dims)

    attrs = dict(first.attrs)
    if dtype == "bool":
        attrs = {key: value for key, value in attrs.items() if not key.startswith("flag_")}
    if "long_name" in attrs and len(parts) == 2:
        attrs["long_name"] = attrs["long_name"].removeprefix("real part of ")

    chunks = dict(first.encoding.get("preferred_chunks", {}))
    if chunks.get("scale") == 1:  # as the file has it; Dask's chunks hold several scales, as a transform's do
        bytes_per_scale = int(np.prod(list(chunks.values()))) * np.dtype(dtype).itemsize
        chunks["scale"] = scale_chunks(first.sizes["scale"], bytes_per_scale)[0]
    data = on_demand(partial(_read_parts, parts, dims, dtype), shape, dtype)
    return xr.Variable(dims, data, attrs, {"preferred_chunks": chunks})


def _read_parts(
    parts: list[xr.Variable], dims: list[Hashable], dtype: str, key: tuple[int | slice | np.ndarray, ...]
) -> np.ndarray:
    """Read a selection of one or two stored variables as the variable that they came from."""
    selection = dict(zip(dims, key, strict=True))
    parts = [part.isel(selection) for part in parts]
    refuse_if_too_large(parts[0].size * np.dtype(dtype).itemsize, "reading so much of the result")
    values = parts[0].values.astype(dtype, copy=False)
    if len(parts) == 2:
        values.imag = parts[1].values
    stored_dims = parts[0].dims  # without those that an integer selected
    return values.transpose([stored_dims.index(dim) for dim in dims if dim in stored_dims])


def _decode_times(variable: xr.Variable, entry: TimeLayout) -> xr.Variable:
    variable = variable.to_base_variable().compute()
    if entry["type"] == "timedelta":
        decoded = xr.decode_cf(xr.Dataset({"t": variable}), decode_times=False, decode_timedelta=True)["t"].variable
        return decoded.copy(data=decoded.values.astype(f"m8[{entry['unit']}]"))
    if entry["type"] == "cftime":
        return xr.coders.CFDatetimeCoder(use_cftime=True).decode(variable).compute()
    decoded = xr.coders.CFDatetimeCoder(time_unit=entry["unit"]).decode(variable).compute()
    if entry["zone"] and decoded.ndim == 1:
        local = zones.in_zone(pd.DatetimeIndex(decoded.values), entry["zone"])
        return xr.IndexVariable(decoded.dims, local, decoded.attrs, decoded.encoding)
    return decoded


def with_indexes(ds: xr.Dataset) -> xr.Dataset:
    """Restore the indexes that no file can hold, and any of our coordinates that another tool has dropped.

    The indexes are MultiIndexes, and that of `period` if xarray needs it.
    """
    ds = ds.copy()
    layout: StoredLayout = json.loads(ds.attrs.pop(LAYOUT_ATTRIBUTE, "{}"))  # a result that xarray wrote has none
    stacked = layout.get("stacked", {})
    all_levels = [level for levels in stacked.values() for level in levels]
    for name in {*OUR_COORDS, *all_levels} & set(ds.coords):
        if ds.variables[name].chunks is not None:  # labels, which every method reads at once
            ds.variables[name].load(scheduler=dask.local.get_sync)
    for dim, levels in stacked.items():
        if all(level in ds.coords for level in levels):
            ds = ds.set_index({dim: levels})
    return selectable_by_period(with_derived_coords(ds, layout.get("coords", ())))
