"""The forward transform of one DataArray: chooses the real, the vector or the wwz transform, and prepares its input."""

from __future__ import annotations

from collections.abc import Hashable

import xarray as xr

from ...chunked import mapping
from ..inputs import even_grid, vector_values
from ..inputs.options import Options, resolve
from ..result import kinds, memory_needs, metadata
from . import real, vectors, wwz
from .assembler import Assembler


def transform(da: xr.DataArray, dim: Hashable | None, options: Options) -> xr.Dataset:
    """Return the result of ``da.cwt``."""
    if options.is_uneven:
        return wwz.transform(da, dim, options)
    is_vector = vector_values.is_vector(da)
    reserved = kinds.ONLY_VECTORS if is_vector else ()
    (da,), renamed = metadata.without_clashes(vector_values.numeric(da), reserved=reserved)
    axis = even_grid.axis_for(da, metadata.new_name(dim, renamed), options)
    checked = resolve(options, axis, even_grid.is_single(da))
    if is_vector:
        checked = vectors.checked_for_vector(checked)
    spec = checked.spec
    if da.chunks is None:
        components = len(kinds.SENSES) if is_vector else 1
        memory_needs.check_transform(components * (da.size // da.sizes[axis.dim]), axis.length, spec)

    series_dims = tuple(other for other in da.dims if other != axis.dim)
    coords = even_grid.coords_on_grid(da, axis)
    (series,) = mapping.in_bounded_memory([even_grid.on_grid(da, axis, spec)], even_grid.joins_of(da, axis))
    if checked.refuse_gaps:
        series = even_grid.refuse_gaps(series, coords, axis, series_dims, spec)

    assembler = Assembler((da,), (metadata.record_of(da, renamed),), checked, coords, da.dims, axis.dim)
    return (vectors if is_vector else real).transform(series, series_dims, assembler)
