"""The forward transform of a DataArray."""

from __future__ import annotations

from collections.abc import Hashable

import xarray as xr

from ...chunked import mapping
from ...chunked.mapping import Array
from ...timeaxis.units import product
from ..inputs import even_grid, vector_values
from ..inputs.arguments import Dims
from ..inputs.options import Options, resolve
from ..result import kinds, memory_needs, metadata
from ..result.variables import missing_in, of_record, ordered_variable
from . import vectors
from . import wwz as uneven


def transform(da: xr.DataArray, dim: Hashable | None, options: Options) -> xr.Dataset:
    """Return the result of ``da.cwt``."""
    if options.is_uneven:
        return uneven.transform(da, dim, options)
    is_vector = vector_values.is_vector(da)
    reserved = kinds.ONLY_VECTORS if is_vector else ()
    (da,), renamed = metadata.without_clashes(vector_values.numeric(da), reserved=reserved)
    axis = even_grid.axis_for(da, metadata.new_name(dim, renamed), options)
    checked = resolve(options, axis, even_grid.is_single(da))
    if is_vector:
        checked = vectors.for_vector(checked)
    spec = checked.spec
    if da.chunks is None:
        series_count = da.size // da.sizes[axis.dim]
        components = len(kinds.SENSES) if is_vector else 1
        memory_needs.check_transform(components * series_count, axis.length, spec)

    series_dims = tuple(other for other in da.dims if other != axis.dim)
    dims = (*series_dims, axis.dim)
    coords = even_grid.coords_on_grid(da, axis)
    (series,) = mapping.in_bounded_memory([even_grid.on_grid(da, axis, spec)], even_grid.joins_of(da, axis))
    if checked.refuse_gaps:
        series = even_grid.refuse_gaps(series, coords, axis, series_dims, spec)
    if is_vector:
        return vectors.transform(da, series, dims, coords, checked, renamed)
    parts = mapping.transform(series, spec)

    record = metadata.record_of(da, renamed)
    grid = metadata.grid_mapping([da], coords)

    def variable(data: Array, own_dims: Dims, long_name: str, unit: str) -> xr.Variable:
        return ordered_variable(data, own_dims, da.dims, long_name=long_name, units=unit, **grid)

    label = record.label
    units = record.units
    removed = "trend and mean cycle" if spec.cycles else "trend"
    cleaned = f"detrended and deseasoned {label}" if spec.cycles else f"detrended {label}"
    variance, lag1, edge_ratio, offset = parts.moments
    lag1 = lag1.astype(spec.real_dtype)  # the variance stays in double precision, where any value fits
    variables = {
        "coef": variable(parts.coef, ("scale", *dims), f"wavelet coefficient of {label}", units),
        "lowpass": variable(parts.lowpass, dims, f"{label} beyond the largest scale, with its {removed}", units),
        "highpass": variable(parts.highpass, dims, f"{label} beyond the smallest scale", units),
        "variance": variable(variance, series_dims, f"variance of {cleaned}", product(units, units)),
        "lag1": variable(lag1, series_dims, f"lag-1 autocorrelation of {cleaned}", "1"),
        **of_record(missing_in(series), edge_ratio, offset, checked, dims, variable),
    }
    metadata.note_files(variables.values(), [da])
    return metadata.assemble("transform", variables, coords, checked, axis.dim, (record,), call="cwt")
