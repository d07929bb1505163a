"""Brings a DataArray into the form that the core takes: real numbers on an even grid, with time last."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..chunked.bounded import Join, large_joins
from ..chunked.mapping import Array, by_series, is_lazy
from ..core import gaps
from ..core.spec import Spec
from ..timeaxis import dates, units
from ..timeaxis.axis import Clock, TimeAxis, read_axis
from .options import Options
from .values import Screen


def is_single(da: xr.DataArray) -> bool:
    """Return whether the array is transformed in single precision."""
    return da.dtype.kind == "f" and da.dtype.itemsize <= 4


def axis_for(da: xr.DataArray, dim: Hashable | None, options: Options) -> tuple[TimeAxis, str]:
    """Return the time axis; and, if `dt` overrides its step, the unit that it would have had."""
    if options.dt is None:
        return read_axis(da, dim), ""
    axis = read_axis(da, dim, overridden=True)
    if axis.coord is None:
        return axis, ""
    try:
        clock = read_axis(da, dim).clock
    except ValueError:  # an axis that cannot be read is the usual reason for dt
        clock = _rough_clock(da, axis)
    assert clock is not None
    return replace(axis, clock=replace(clock, kind="overridden")), clock.default_unit


def _rough_clock(da: xr.DataArray, axis: TimeAxis) -> Clock:
    """The unit of an uneven axis, from its typical step."""
    index = da[axis.coord].to_index()
    if dates.is_dated(index) and (stamps := dates.read_dates(index[~index.isna()], {})) is not None:
        step = float(np.median(np.diff(np.unique(stamps.seconds)))) if np.ptp(stamps.seconds) else 0.0
        return Clock(step, "seconds", units.default_unit(1.1 * step), stamps.calendar)
    if index.dtype.kind not in "iuf":
        return Clock(1, "", "")
    even = da.isel({axis.dim: slice(2)}).assign_coords({axis.coord: (axis.dim, [0.0, 1.0], da[axis.coord].attrs)})
    try:
        return read_axis(even, axis.coord).clock or Clock(1, "", "")
    except ValueError:
        return Clock(1, "", "")


def _prepare(block: np.ndarray, screen: Screen, axis: _Rows | None) -> np.ndarray:
    block = screen(block)
    return block if axis is None else axis.place(block)


@dataclass(frozen=True)
class _Rows:
    """What a task needs of a `TimeAxis` whose rows must move."""

    rows: np.ndarray
    undated: tuple[int, ...]
    name: Hashable

    def place(self, block: np.ndarray) -> np.ndarray:
        filled = np.isfinite(block[..., list(self.undated)]).any(axis=tuple(range(block.ndim - 1)))
        if filled.any():
            raise ValueError(
                f"row {self.undated[filled.argmax()]} has data, but its {self.name!r} is NaT or NaN; "
                "give it a date, or drop the row"
            )
        out = np.take(block, self.rows, axis=-1)
        out[..., self.rows < 0] = np.nan
        return out


def on_grid(da: xr.DataArray, axis: TimeAxis, spec: Spec) -> Array:
    """Return whole series of floats with time last, their rows sorted, and NaN where a value or a row is absent."""
    series = by_series(da.data, spec, time=da.dims.index(axis.dim))
    screen = Screen.of(da)
    rows = None if axis.rows is None else _Rows(axis.rows, axis.undated, axis.coord)
    prepare = partial(_prepare, screen=screen, axis=rows)
    if not is_lazy(series):
        return prepare(series)
    chunks, meta = (*series.chunks[:-1], (axis.length,)), np.empty((0,) * series.ndim, screen.dtype)
    return series.map_blocks(prepare, chunks=chunks, meta=meta)


def joins_of(da: xr.DataArray, axis: TimeAxis) -> list[Join]:
    """Return the join that `on_grid` makes of an array, if it is large."""
    return [] if da.chunks is None else large_joins(da.data, da.dims.index(axis.dim))


def coords_on_grid(da: xr.DataArray, axis: TimeAxis) -> xr.Coordinates:
    """Return the coordinates on the sorted and completed axis."""
    if axis.rows is None:
        return da.coords
    coords = da.coords.to_dataset()
    along = {name: coord for name, coord in coords.variables.items() if axis.dim in coord.dims}
    absent, moved = xr.Variable([axis.dim], axis.rows < 0), {}
    for name, coord in along.items():
        new = coord.to_base_variable().isel({axis.dim: axis.rows})
        if name == axis.coord:
            new = xr.Variable([axis.dim], axis.stamps)
        elif absent.any():
            text = new.dtype.kind in "US" or (new.dtype.kind == "O" and isinstance(new.values.flat[0], str))
            new = new.where(~absent, b"" if new.dtype.kind == "S" else "") if text else new.where(~absent)
        # The input's storage type may be unable to hold the new stamps, or NaN.
        encoding = {key: value for key, value in coord.encoding.items() if key in ("units", "calendar")}
        new.attrs, new.encoding = dict(coord.attrs), {**encoding, "dtype": "float64"} if "units" in encoding else {}
        moved[name] = new
    return coords.drop_vars(along).assign_coords(moved).coords


def _refuse(block: np.ndarray, stamps: Any, dims: tuple[Hashable, ...], block_info: Any = None) -> np.ndarray:
    missing = ~np.isfinite(block)
    inner = missing & ~gaps.outside(missing)
    if not inner.any():
        return block
    *series, row = np.unravel_index(inner.argmax(), inner.shape)
    offsets = [start for start, _ in block_info[0]["array-location"]] if block_info else [0] * block.ndim
    where = "".join(f", {dim} index {i + offset}" for dim, i, offset in zip(dims, series, offsets, strict=False))
    raise ValueError(
        f"there is a gap at {stamps[row]} (row {row}{where}) and gaps='raise'; fill it, or use gaps='bridge'"
    )


def refuse_gaps(series: Array, coords: xr.Coordinates, axis: TimeAxis, dims: tuple[Hashable, ...]) -> Array:
    """Raise on an inner gap: at once where that needs no lazy data, and else when they are computed."""
    stamps = coords[axis.coord].values if axis.coord is not None else range(series.shape[-1])
    check = partial(_refuse, stamps=stamps, dims=dims)
    if not is_lazy(series):
        return check(series)
    if axis.rows is not None and axis.rows.size == series.shape[-1]:
        _refuse(np.where(axis.rows < 0, np.nan, 0), stamps, ())
    return series.map_blocks(check, meta=np.empty((0,) * series.ndim, series.dtype))
