"""Finds whether a result was made from the file that it is about to replace."""

from __future__ import annotations

import contextlib
import io
import json
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr

from ..labelled.result.recipe import ATTRIBUTE, Recipe
from .locations import is_zarr
from .reading import open_dataset

_LONGEST_PATH = 4096  # characters, on Linux


def overlaps(target: Path, source: Path) -> bool:
    """Return whether an existing target is the source, or a folder that holds it."""
    try:
        source = source.expanduser().resolve()
        return source.exists() and any(target.samefile(part) for part in (source, *source.parents))
    except (OSError, ValueError, RuntimeError):  # text that is no path
        return False


def is_array_of(target: Path, source: Path) -> bool:
    """Return whether a target is one of the variables of a Zarr store, or a part of one."""
    if source not in target.parents or not is_zarr(source):
        return False
    return any(_is_zarr_array(folder) for folder in (target, *target.parents) if source in folder.parents)


def _is_zarr_array(folder: Path) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return bool(json.loads((folder / "zarr.json").read_text()).get("node_type") == "array")
    return os.path.isfile(folder / ".zarray")


def refuse_if_input(ds: xr.Dataset, target: Path) -> None:
    """Raise if writing a result to `target` would destroy data that it was made from."""
    if not target.exists():
        return
    old = _labels_of(target)
    old_recipe = None if old is None else old.attrs.get(ATTRIBUTE)
    if old_recipe == ds.attrs[ATTRIBUTE]:  # an edit of a result may replace that result
        return
    recorded = set(recorded_sources(ds))
    sources = recorded | _paths_in_graph(ds)
    is_input = any(overlaps(target, source) for source in sources)
    if old_recipe is None and not is_input:
        inside_an_input = any(source in target.parents and is_zarr(source) for source in sources)
        is_input = inside_an_input or (old is not None and _is_unrecorded_input(old, ds, bool(recorded)))
    if is_input:
        raise ValueError(f"{target} is also an input of this result, which would be lost; write to another name")


def _labels_of(path: Path) -> xr.Dataset | None:
    """A file's Dataset, closed again; None if it is not one."""
    with contextlib.suppress(Exception), warnings.catch_warnings():  # whatever is there, it may be replaced
        warnings.simplefilter("ignore")
        with open_dataset(path, None, {}) as ds:
            return ds
    return None


def recorded_sources(ds: xr.Dataset) -> Iterator[Path]:
    """Return the file that xarray notes for each variable. Arithmetic drops the note from data, but not coordinates."""
    encodings = [ds.encoding, *(variable.encoding for variable in ds.variables.values())]
    return _as_paths(encoding["source"] for encoding in encodings if "source" in encoding)


def _as_paths(texts: Iterable[Any]) -> Iterator[Path]:
    return (Path(str(text).removeprefix("file://")) for text in texts)


class PathFinder(cloudpickle.Pickler):
    """Finds the `paths` in a value. Pickling visits all that a graph holds, whichever library made its tasks."""

    def __init__(self) -> None:
        self.output = io.BytesIO()
        super().__init__(self.output)
        self.paths: set[str] = set()

    def note_path(self, value: Any) -> None:
        """Add a value to `paths`, if it may be one."""
        if isinstance(value, np.memmap):
            value = value.filename
        if isinstance(value, PurePath) or (isinstance(value, str) and _looks_like_a_path(value)):
            self.paths.add(str(value))

    def persistent_id(self, value: Any) -> Any:
        self.note_path(value)
        return 0 if isinstance(value, str | bytes | np.ndarray | PurePath | None) else None  # 0 skips the value


def _looks_like_a_path(text: str) -> bool:
    return len(text) < _LONGEST_PATH and (os.sep in text or text.endswith((".nc", ".nc4", ".zarr")))


def _paths_in_graph(ds: xr.Dataset) -> set[Path]:
    graph, finder = ds.__dask_graph__(), PathFinder()
    for layer in graph.layers.values() if graph is not None else ():
        with contextlib.suppress(Exception):  # a task that cannot be pickled hides its own layer, and no other
            finder.dump(layer)
    return set(_as_paths(finder.paths))


def _is_unrecorded_input(old: xr.Dataset, ds: xr.Dataset, has_source: bool) -> bool:
    """Whether a file holds the input, although no note of xarray's says so.

    xarray notes no source for a Zarr store, only the first of several files, and nothing once a mean or a resampling
    has taken the file's coordinates away.
    """
    recipe = Recipe.from_attrs(ds.attrs)
    length = recipe.options.length
    if any("dtype" in coord.encoding for coord in ds.coords.values()) and _shares_times(old, ds, recipe):
        return not has_source or old.sizes[recipe.dim] < length
    if has_source:
        return False
    for source in recipe.sources:
        if source.name in old.data_vars:
            stored = old[source.name]
            # Had it been read from there as it stands, it would have kept the file's coordinates.
            as_it_stands = stored.dims == source.dims and stored.sizes.get(recipe.dim) == length
            restamped = recipe.dim in ds.indexes and not _shares_times(old, ds, recipe)
            return restamped or not as_it_stands
    return False


def _shares_times(old: xr.Dataset, ds: xr.Dataset, recipe: Recipe) -> bool:
    """Whether a file has a variable like an input of the result, at some of the result's times."""
    alike = (
        name == source.name or set(da.dims) == set(source.dims) for name, da in old.items() for source in recipe.sources
    )
    if recipe.dim not in old.dims or not any(alike):
        return False
    if recipe.dim in old.indexes and recipe.dim in ds.indexes:
        return bool(old.indexes[recipe.dim].isin(ds.indexes[recipe.dim]).any())
    return True
