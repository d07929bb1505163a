"""Judges a chunk that a store lacks: was it lost, or was it left out because it held nothing but the fill value?

xcwt 0.1 left out such chunks, and so does xarray when it copies a store. The fill is NaN for floats, and otherwise 0.
An absent chunk is accepted where the store's record of gaps shows that it held the fill:

| variable | the fill is right for a series that |
|---|---|
| any float; `present`, `record_start`, `record_stop` | is `missing` at every time, as land is |
| `record_start`; `missing_a` and the other inputs' masks | has `present` equal to the record's length |
| `missing` | has as many gaps in its other chunks as `present` says |

`_unchecked_in_first_release` lists what a store of xcwt 0.1 may lack besides.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.abc.store import Store
from zarr.storage import StorePath

from ...labelled.result.kinds import VARIABLE_NAMES
from ...labelled.result.metadata import OUR_COORDS
from ...labelled.result.recipe import ATTRIBUTE, Recipe
from ..storage import VERSION_ATTRIBUTE, read_layout
from .guard import ArrayInfo

_LATER_RELEASE = re.compile(r"^xcwt (?!0\.1\.)\d", re.MULTILINE)  # a line of `history`
_NAN_TOGETHER = {"coherence": "phase", "phase": "coherence"}  # as they are for a constant series

Selection = Mapping[str, slice]  # by dimension


@dataclass(frozen=True)
class Judge:
    """Decides on the absent chunks of one store."""

    store: Store  # it gives the fill value for any absent chunk
    prefix: str  # of the keys of its group
    arrays: Mapping[str, ArrayInfo]
    coords: frozenset[str]
    time: str | None
    length: int | None  # of the record; None if `present` does not count its rows
    is_first_release: bool

    @classmethod
    def of(cls, store: Store, prefix: str, arrays: Mapping[str, ArrayInfo], attrs: Mapping[str, Any]) -> Judge:
        """Return the judge of a store with these global attributes."""
        layout = read_layout(attrs)
        recipe = Recipe.from_attrs(attrs) if ATTRIBUTE in attrs else None
        cone = arrays.get("coi")
        time = None if recipe is None else str(recipe.dim)
        if cone is not None and cone.dims:  # time may have been renamed
            time = cone.dims[0]
        length = None if recipe is None or recipe.options.method == "wwz" else recipe.options.length
        is_later = "job" in layout or attrs[VERSION_ATTRIBUTE] != 1 or _LATER_RELEASE.search(str(attrs.get("history")))
        return cls(store, prefix, arrays, frozenset(map(str, layout["coords"])), time, length, not is_later)

    async def held_only_fill(self, name: str, chunk: str) -> bool:
        """Return whether an absent chunk, named as in its array's folder, can be read as the fill value."""
        array = self.arrays[name]
        if array.fill == "other":
            return False
        if self.is_first_release and await self._unchecked_in_first_release(name, chunk):
            return True
        if name in self.coords or "missing" not in self.arrays:
            return False
        index = tuple(map(int, re.findall(r"\d+", chunk)))[: len(array.dims)]
        series = {dim: part for dim, part in zip(array.dims, array.grid.region(index), strict=True) if dim != self.time}
        missing = await self._read("missing", series) != 0  # after `where` it is a float, and NaN means missing
        along_time = [dim for dim in missing.dims if dim == self.time]
        is_land = missing.all(along_time)
        if array.fill == "nan" or name in ("present", "record_stop"):
            return bool(is_land.all()) and name != "missing"
        if self.length is None or "present" not in self.arrays:
            return False
        gap_count = self.length - await self._read("present", series)
        if name == "missing":
            return bool((missing.sum(along_time) == gap_count).all())
        if name == "record_start":
            return bool((is_land | (gap_count == 0)).all())
        return name.startswith("missing_") and bool((gap_count == 0).all())

    async def _unchecked_in_first_release(self, name: str, chunk: str) -> bool:
        """Whether xcwt 0.1 may well have left a chunk out, although nothing else in the store can show that."""
        array = self.arrays[name]
        if name in self.coords:  # such as the latitude 0 of one station. An axis is never all zeros
            is_axis = name in OUR_COORDS or array.dims == (name,)
            return not is_axis or (np.prod(array.grid.shape) == 1 and name not in ("scale", "period", "frequency"))
        if array.fill == "zero":  # a mask that the user added
            return name not in VARIABLE_NAMES
        if name in _NAN_TOGETHER and not await self.store.exists(f"{self.prefix}{_NAN_TOGETHER[name]}/{chunk}"):
            return True
        return name == "missing" or "missing" not in self.arrays  # the series are then NaN, which is no number

    async def _read(self, name: str, selection: Selection) -> xr.Variable:
        """Part of an array, with the fill value for any chunk that it lacks."""
        dims = self.arrays[name].dims
        array = zarr.AsyncArray(self.arrays[name].metadata, StorePath(self.store, self.prefix + name))
        return xr.Variable(dims, await array.getitem(tuple(selection.get(dim, slice(None)) for dim in dims)))
