"""The dimension along which the scales lie: its indexes, and finding it again after xarray has renamed it."""

from __future__ import annotations

from collections.abc import Container, Hashable
from functools import cache

import xarray as xr

SCALE_COORDS = ("scale", "period", "frequency")
SCALE_LONG_NAME = "wavelet scale"


@cache
def _selects_without_index() -> bool:
    """Return whether the installed xarray can select by a coordinate that has no index."""
    example = xr.Dataset(coords={"scale": [1.0, 2.0], "period": ("scale", [1.0, 2.0])})
    try:
        example.sel(period=1.1, method="nearest")
    except (KeyError, ValueError):
        return False
    return True


def selectable_by_period(ds: xr.Dataset) -> xr.Dataset:
    """Return a Dataset on which ``sel(period=...)`` works.

    `period` gets an index only if xarray needs one, since a second index on a dimension breaks `map_blocks`,
    `reindex` and `stack`, and hides the coordinate from `to_dataframe`.
    """
    along_scale = "period" in ds.coords and ds.variables["period"].dims == ("scale",)
    if not along_scale or _selects_without_index() or "period" in ds.xindexes:
        return ds
    return ds.set_xindex("period")


def scale_name(labelled: xr.Dataset | xr.DataArray) -> Hashable:
    """Return the name of the coordinate of scales, which ``rename`` changes along with the dimension's."""
    if "scale" in labelled.coords:
        return "scale"
    coords = labelled.coords.variables
    renamed = (name for name, coord in coords.items() if coord.attrs.get("long_name") == SCALE_LONG_NAME)
    return next(renamed, "scale")


def scale_dim(labelled: xr.Dataset | xr.DataArray, other_dims: Container[Hashable]) -> Hashable:
    """Return the dimension that holds the scales and nothing else; "scale" if there is none.

    `other_dims` are those of time and of the series. Scales lie along these only after a pointwise selection.
    """
    if "scale" in labelled.dims:
        return "scale"
    coords = labelled.coords.variables
    present = [name for name in (scale_name(labelled), *SCALE_COORDS) if name in coords]
    dims = coords[present[0]].dims if present else ()
    if len(dims) != 1:
        return "scale"
    (dim,) = dims
    return dim if dim in SCALE_COORDS or dim not in other_dims else "scale"


def with_usual_names(ds: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """Return the Dataset with its dimension of scales, `dim`, and their coordinate both renamed to "scale"."""
    name = scale_name(ds)
    if dim != "scale":
        # An index remembers its dimension's name, so none may outlive the swap.
        indexed = [key for key in ds.xindexes if ds.variables[key].dims == (dim,)]
        ds = ds.drop_indexes(indexed)
    if name != "scale":
        ds = ds.rename_vars({name: "scale"})
    return ds if dim == "scale" else ds.swap_dims({dim: "scale"})
