"""Opens a Zarr store, wherever it lies. One that xcwt wrote is read through a `GuardedStore`."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.abc.store import Store
from zarr.storage import LocalStore, StorePath

from .. import locations
from ..interruptions import HOW_TO_RESUME
from ..locations import Location
from ..storage import VERSION_ATTRIBUTE, read_layout, stored_names
from .chunks import ChunkGrid
from .guard import ArrayInfo, Checks, GuardedStore, incomplete
from .objects import ATTRIBUTES
from .omitted import Judge
from .zarr_objects import StoreObjects, as_store, forget_listings


def open_undecoded(location: Location, **kwargs: Any) -> xr.Dataset:
    """Return a store's lazy Dataset. `kwargs` are those of xarray's engine "zarr"."""
    group_path = (kwargs.pop("group", None) or "").strip("/")
    if isinstance(location, StorePath):
        location, group_path = location.store, f"{location.path}/{group_path}".strip("/")
    storage_options = kwargs.pop("storage_options", None)
    is_path = locations.is_path(location)
    store = LocalStore(location, read_only=True) if is_path else as_store(location, storage_options)
    objects = StoreObjects(store, location if isinstance(location, str) else str(store))

    forget_listings(store)
    group = _open_group(objects, group_path, False if kwargs.get("consolidated") is False else None)
    if VERSION_ATTRIBUTE in group.attrs:
        store = _guarded(group, objects.name)
    return xr.open_dataset(store, engine="zarr", group=group_path or None, decode_cf=False, cache=False, **kwargs)  # type: ignore[arg-type]


def _open_group(objects: StoreObjects, path: str, consolidated: bool | None) -> zarr.Group:
    try:
        with locations.reaching(objects):
            return zarr.open_group(objects.store, path=path, mode="r", use_consolidated=consolidated)
    except FileNotFoundError:
        if path:
            raise
    except OSError as error:
        if isinstance(error.__cause__, json.JSONDecodeError):
            raise incomplete(objects.name, "its metadata are cut short or damaged") from error
        raise
    names = set() if locations.is_on_the_web(objects.name) else objects.names("")
    raise _no_store(objects.name, names)


def _no_store(location: object, names: set[str]) -> OSError:
    """The error for a place that has these names at its root, and no Zarr group."""
    if locations.claims_among(names):
        return OSError(f"the store {location} is incomplete: its write has not finished; wait, or {HOW_TO_RESUME}")
    if names:
        return locations.not_a_store(location)
    return FileNotFoundError(f"there is no Zarr store or file at {location}; check the name")


def _guarded(group: zarr.Group, name: str) -> Store:
    attrs = dict(group.attrs)
    arrays = {key: _describe(array) for key, array in group.arrays()}
    # Consolidated metadata list every array, whose chunks are then checked. Without them, one could vanish unnoticed.
    if group.metadata.consolidated_metadata is None and (lost := stored_names(read_layout(attrs)) - arrays.keys()):
        raise incomplete(name, f"it lacks the variable {min(lost)!r}")
    prefix = f"{group.path}/" if group.path else ""
    as_opened = None
    if isinstance(group.store, LocalStore):  # xcwt never replaces a store anywhere else
        key = prefix + (ATTRIBUTES if group.metadata.zarr_format == 2 else "zarr.json")
        data = StoreObjects(group.store, name).get(key)
        as_opened = None if data is None else (key, data)
    checks = Checks(name, prefix, arrays, as_opened)
    judge = Judge.of(GuardedStore(group.store, checks), prefix, arrays, attrs)
    return GuardedStore(group.store, replace(checks, may_be_absent=judge.held_only_fill))


def _describe(array: zarr.Array) -> ArrayInfo:
    is_version_2 = array.metadata.zarr_format == 2
    dims: Any = array.attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None) or ()
    fill = array.fill_value
    is_nan = isinstance(fill, float | np.floating) and np.isnan(fill)
    return ArrayInfo(
        dims=tuple(dims),
        grid=ChunkGrid(array.shape, array.shards or array.chunks),
        fill="nan" if is_nan else "other" if fill else "zero",
        is_blosc=is_version_2 and any(getattr(codec, "codec_id", "") == "blosc" for codec in array.compressors),
        metadata=array.metadata,
    )
