"""Coordinates of pandas intervals, such as `groupby_bins` makes. A file holds their midpoints and their two edges."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from ..labelled.result.metadata import unused_name


class BinLayout(TypedDict):
    """The coordinates that hold the edges of some bins, and which of the edges belong to a bin."""

    left: str
    right: str
    closed: str


def as_numbers(ds: xr.Dataset) -> tuple[xr.Dataset, dict[str, BinLayout]]:
    """Return a Dataset with the midpoints and edges of its bins in their place, and how to undo that."""
    layouts: dict[str, BinLayout] = {}
    for name, coord in list(ds.coords.variables.items()):
        bins = _bins_in(coord)
        if bins is None:
            continue
        left, right = (str(unused_name(f"{name}_{side}", {*ds.variables, *ds.dims})) for side in ("left", "right"))
        layouts[str(name)] = BinLayout(left=left, right=right, closed=bins.closed)
        parts = {
            name: (bins.mid, coord.attrs),
            left: (bins.left, {"long_name": f"left edge of {name}"}),
            right: (bins.right, {"long_name": f"right edge of {name}"}),
        }
        for key, (values, attrs) in parts.items():
            data = values if coord.ndim == 1 else np.asarray(values).reshape(coord.shape)  # NumPy drops a time zone
            ds = ds.assign_coords({key: xr.Variable(coord.dims, data, attrs)})
    return ds, layouts


def _bins_in(coord: xr.Variable) -> pd.IntervalIndex | None:
    if coord.dtype.kind != "O":
        return None
    labels = np.asarray(_as_index(coord))
    return pd.IntervalIndex(labels) if any(isinstance(label, pd.Interval) for label in labels) else None


def restore(coords: dict[Hashable, xr.Variable], layouts: Mapping[str, BinLayout]) -> None:
    """Undo `as_numbers` in a file's coordinates. Where another tool has dropped the edges, the midpoints stay."""
    for name, layout in layouts.items():
        if not {name, layout["left"], layout["right"]} <= coords.keys():
            continue
        midpoints = coords[name]
        left, right = (_as_index(coords.pop(edge)) for edge in (layout["left"], layout["right"]))
        bins = pd.IntervalIndex.from_arrays(left, right, layout["closed"])
        data = bins if midpoints.ndim == 1 else np.asarray(bins).reshape(midpoints.shape)
        coords[name] = xr.Variable(midpoints.dims, data, midpoints.attrs)


def _as_index(coord: xr.Variable) -> pd.Index:
    return coord.to_index() if coord.ndim == 1 else pd.Index(coord.values.ravel())
