"""Brings a DataArray into the form that the core takes: real numbers on an even grid, with time last."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...chunked.bounded import Join, large_joins
from ...chunked.mapping import Array, by_series, is_lazy
from ...chunked.plan import meta_of
from ...core import gaps
from ...core.spec import Spec
from ...timeaxis import dimension
from ...timeaxis.axis import TimeAxis, completed_bounds, read_axis, read_rows
from ...timeaxis.dates import encoding_for_new_stamps
from ...timeaxis.intervals import is_interval
from .arguments import Dims
from .options import Options
from .values import FillMasker
from .vector_values import VectorFillMasker, fill_masker_of


def is_single(da: xr.DataArray) -> bool:
    """Return whether the array is transformed in single precision."""
    return da.dtype.kind in "fc" and np.finfo(da.dtype).bits <= np.finfo(np.float32).bits


def axis_for(da: xr.DataArray, dim: Hashable | None, options: Options) -> TimeAxis:
    """Return the time axis, whose step `options.dt` may override."""
    axis = read_axis(da, dim) if options.dt is None else read_rows(da, dim)
    is_dated = axis.timeline is not None and axis.timeline.measure != "numbers"
    return replace(axis, is_time=is_dated or axis.is_age or dimension.says_time(da, axis.dim, axis.coord))


@dataclass(frozen=True)
class RowPlacement:
    """Moves a block's rows to their places on the sorted, completed time axis. It is small enough to send to a task."""

    rows: np.ndarray  # the input's row for each row of the grid, -1 if absent
    undated: tuple[int, ...]  # the input's rows whose time is NaT or NaN
    coord_name: Hashable

    def place(self, block: np.ndarray) -> np.ndarray:
        series_axes = tuple(range(block.ndim - 1))
        has_data = np.isfinite(block[..., list(self.undated)]).any(axis=series_axes)
        if has_data.any():
            raise ValueError(
                f"row {self.undated[has_data.argmax()]} has data, but its {self.coord_name!r} is NaT or NaN; "
                "give it a date, or drop the row"
            )
        out = np.take(block, self.rows, axis=-1)
        out[..., self.rows < 0] = np.nan
        return out


def _prepare(
    block: np.ndarray, mask_fills: FillMasker | VectorFillMasker, placement: RowPlacement | None
) -> np.ndarray:
    block = mask_fills(block)
    return block if placement is None else placement.place(block)


def on_grid(da: xr.DataArray, axis: TimeAxis, spec: Spec) -> Array:
    """Return whole series of floats with time last, their rows sorted, and NaN where a value or a row is absent."""
    series = by_series(da.data, spec, time=da.dims.index(axis.dim))
    placement = None if axis.rows is None else RowPlacement(axis.rows, axis.undated, axis.coord)
    return prepared(series, fill_masker_of(da), placement, axis.length)


def prepared(
    series: Array, mask_fills: FillMasker | VectorFillMasker, placement: RowPlacement | None, length: int
) -> Array:
    """Return the series, (..., length), with fill values replaced by NaN and rows moved to their places."""
    prepare = partial(_prepare, mask_fills=mask_fills, placement=placement)
    if not is_lazy(series):
        return prepare(series)
    chunks = (*series.chunks[:-1], (length,))
    return series.map_blocks(prepare, chunks=chunks, meta=meta_of(series.ndim, mask_fills.dtype))


def joins_of(da: xr.DataArray, axis: TimeAxis) -> list[Join]:
    """Return a list with the join of time chunks that `on_grid` needs; empty if that join is small or not needed."""
    return [] if da.chunks is None else large_joins(da.data, da.dims.index(axis.dim))


def coords_on_grid(da: xr.DataArray, axis: TimeAxis) -> xr.Coordinates:
    """Return the coordinates on the sorted and completed axis."""
    if axis.rows is None:
        return da.coords
    coords = da.coords.to_dataset()
    along_time = {name: coord for name, coord in coords.variables.items() if axis.dim in coord.dims}
    absent = xr.Variable([axis.dim], axis.rows < 0)
    moved = {}
    for name, coord in along_time.items():
        if name == axis.coord:
            new = xr.Variable([axis.dim], axis.stamps)
        elif is_interval(name) and coord.ndim == 1:
            new = xr.Variable([axis.dim], completed_bounds(coord, axis))
        else:
            new = coord.to_base_variable().isel({axis.dim: axis.rows})
            new = _blanked(new, absent)
        new.attrs = dict(coord.attrs)
        new.encoding = encoding_for_new_stamps(coord.encoding)
        moved[name] = new
    return coords.drop_vars(along_time).assign_coords(moved).coords


def _blanked(coord: xr.Variable, absent: xr.Variable) -> xr.Variable:
    """Return a coordinate with empty text, NaN or NaT in the rows that the input lacks."""
    if not absent.any():
        return coord
    kind = coord.dtype.kind
    if kind == "S":
        return coord.where(~absent, b"")
    if kind == "U" or (kind == "O" and isinstance(coord.values.flat[0], str)):
        return coord.where(~absent, "")
    return coord.where(~absent)


def _without_gaps(
    block: np.ndarray,
    stamps: np.ndarray | range,
    dims: Dims,
    circular: bool,
    block_info: Mapping[int, Mapping[str, Any]] | None = None,
) -> np.ndarray:
    """Return the block, or raise if a series has an inner gap. Dask's `block_info` locates the gap for the message."""
    missing = ~np.isfinite(block)
    inner = missing & ~gaps.outside(missing, circular)
    if not inner.any():
        return block
    *series, row = np.unravel_index(inner.argmax(), inner.shape)
    offsets = [start for start, _ in block_info[0]["array-location"]] if block_info else [0] * block.ndim
    where = "".join(f", {dim} index {i + offset}" for dim, i, offset in zip(dims, series, offsets, strict=False))
    raise ValueError(
        f"there is a gap at {stamps[row]} (row {row}{where}) and gaps='raise'; fill it, or use gaps='bridge'"
    )


def refuse_gaps(series: Array, coords: xr.Coordinates, axis: TimeAxis, dims: Dims, spec: Spec) -> Array:
    """Return the series, checked for inner gaps. A gap that only lazy data can show raises when they are computed."""
    length = series.shape[-1]
    stamps = coords[axis.coord].values if axis.coord is not None else range(length)
    check = partial(_without_gaps, stamps=stamps, dims=dims, circular=spec.circular)
    if not is_lazy(series):
        return check(series)
    if axis.rows is not None and axis.rows.size == length:
        # A row that the axis lacks is a gap in every series.
        stand_in = np.where(axis.rows < 0, np.nan, 0)
        _without_gaps(stand_in, stamps, (), spec.circular)
    return series.map_blocks(check, meta=meta_of(series.ndim, series.dtype))
