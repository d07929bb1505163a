"""The forward transform of a DataArray."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..chunked.bounded import bounded
from ..chunked.mapping import Array
from ..chunked.memory import refuse_if_too_large
from ..timeaxis.units import product
from . import inputs, metadata, values
from .options import Options, resolve


def labelled(data: Array, dims: tuple[Hashable, ...], order: tuple[Hashable, ...], **attrs: str) -> xr.Variable:
    """Return a variable whose dimensions follow `order`, after any that it does not list."""
    final = [*(dim for dim in dims if dim not in order), *(dim for dim in order if dim in dims)]
    return xr.Variable(final, data.transpose([dims.index(dim) for dim in final]), attrs)


def missing_in(series: Array) -> Array:
    """Return where series from `inputs.on_grid` have no value."""
    return ~np.isfinite(series)


def presence(
    missing: Array, dims: tuple[Hashable, ...], order: tuple[Hashable, ...], **attrs: str
) -> dict[str, xr.Variable]:
    """Return the variables `missing` and `present`."""
    count = (~missing).sum(axis=-1, keepdims=True, dtype=np.int32)[..., 0]
    return {
        "missing": labelled(missing, dims, order, long_name="input value is missing", units="1", **attrs),
        "present": labelled(count, dims[:-1], order, long_name="number of values present", units="1", **attrs),
    }


def transform(da: xr.DataArray, dim: Hashable | None, options: Options) -> xr.Dataset:
    """Return the result of ``da.cwt``."""
    (da,), renamed = metadata.without_clashes(values.numeric(da))
    dim = next((new for new, old in renamed.items() if old == dim), dim)
    axis, own_unit = inputs.axis_for(da, dim, options)
    setup = resolve(options, axis, inputs.is_single(da), own_unit)
    spec, dims = setup.spec, (*(other for other in da.dims if other != axis.dim), axis.dim)
    if da.chunks is None:
        per_value = len(spec.scales) * spec.coef_dtype.itemsize + 2 * spec.real_dtype.itemsize + 1
        refuse_if_too_large((da.size // da.sizes[axis.dim], axis.length), per_value)

    coords = inputs.coords_on_grid(da, axis)
    (series,) = bounded([inputs.on_grid(da, axis, spec)], inputs.joins_of(da, axis))
    if setup.refuse_gaps:
        series = inputs.refuse_gaps(series, coords, axis, dims[:-1])
    coef, residuals, moments = mapping.transform(series, spec)

    source, grid = metadata.source_of(da, renamed), metadata.grid_mapping([da], coords)
    label, units = source.label, source.units
    described = {
        "coef": (coef, ("scale", *dims), f"wavelet coefficient of {label}", units),
        "lowpass": (residuals[0], dims, f"{label} beyond the largest scale, with its trend", units),
        "highpass": (residuals[1], dims, f"{label} beyond the smallest scale", units),
        "variance": (moments[0, ...], dims[:-1], f"variance of detrended {label}", product(units, units)),
        "lag1": (
            moments[1, ...].astype(spec.real_dtype),
            dims[:-1],
            f"lag-1 autocorrelation of detrended {label}",
            "1",
        ),
    }
    variables = {
        name: labelled(data, own, da.dims, long_name=long_name, units=unit, **grid)
        for name, (data, own, long_name, unit) in described.items()
    }
    variables.update(presence(missing_in(series), dims, da.dims, **grid))
    metadata.note_files(variables.values(), [da])
    return metadata.assemble("transform", variables, coords, setup, axis.dim, (source,))
