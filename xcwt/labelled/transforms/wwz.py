"""The local fit of a DataArray with uneven stamps."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from ...chunked import mapping, uneven
from ...chunked.bounded import large_joins
from ...chunked.mapping import Array
from ...core.spec import Spec
from ...core.uneven import transform as fits
from ...stats.uneven import ar1_with_error as noises
from ...timeaxis.sampling import read_sampling
from ...timeaxis.units import product
from ..inputs import even_grid, values
from ..inputs.arguments import Dims
from ..inputs.options import Options
from ..result import memory_needs, metadata, seal
from ..result.kinds import OF_UNEVEN, SAMPLE, SAMPLE_ELAPSED, SAMPLE_TIME, SAMPLE_VALUE, SEAL
from ..result.variables import as_leaves, ordered_variable
from .uneven_grid import UnevenGrid, layout_of, samples_of

_NUMBERS = ("variance", "lag1", "noise_variance", "persistence", "error_share", "present", "edge_ratio")


def transform(da: xr.DataArray, dim: Hashable | None, options: Options) -> xr.Dataset:
    """Return the result of ``da.cwt(method="wwz")``."""
    (da,), renamed = metadata.without_clashes(real(da), reserved=OF_UNEVEN)
    sampling = read_sampling(da, metadata.new_name(dim, renamed))
    layout = layout_of(options, sampling, sampling.median_step, (0, sampling.span), even_grid.is_single(da))
    checked, grid, time = layout.checked, layout.grid, sampling.dim
    spec, times = checked.spec, layout.times_of(sampling.elapsed)
    bytes_per_series = len(spec.scales) * grid.size * spec.coef_dtype.itemsize
    if da.chunks is None:
        memory_needs.check_transform(da.size // da.sizes[time], grid.size, spec)
    joins = [] if da.chunks is None else large_joins(da.data, da.dims.index(time))
    (series,) = mapping.in_bounded_memory([samples_of(da, sampling, bytes_per_series)], joins)

    record = metadata.record_of(da, renamed)
    coords = _coords(da, layout, times)
    mapped = metadata.grid_mapping([da], coords)
    others = tuple(other for other in da.dims if other != time)

    def variable(data: Array, dims: Dims, long_name: str, unit: str) -> xr.Variable:
        return ordered_variable(data, dims, da.dims, long_name=long_name, units=unit, **mapped)

    fit = partial(fits.coefficients, times=times, grid=grid, spec=spec)
    coef = uneven.cube(fit, series, np.array(spec.rows), grid.size, spec.coef_dtype)
    outside = uneven.along_samples(partial(fits.outside, times=times, grid=grid), series, grid.size, bool)
    stacked = uneven.along_samples(partial(_numbers, times=times, spec=spec), series, len(_NUMBERS), float)
    found = {name: stacked[..., place] for place, name in enumerate(_NUMBERS)}
    label, unit = record.label, record.units
    squared = product(unit, unit)
    variables = {
        "coef": variable(coef, ("scale", *others, time), f"wavelet coefficient of {label}", unit),
        "missing": variable(outside, (*others, time), "time lies outside the record", "1"),
        SAMPLE_VALUE: xr.Variable((*others, SAMPLE), series, {"long_name": label, "units": unit, **mapped}),
        "variance": variable(found["variance"], others, f"variance of detrended {label}", squared),
        "lag1": variable(found["lag1"], others, "correlation of the fitted noise over the median step", "1"),
        "noise_variance": variable(found["noise_variance"], others, "variance of the fitted noise", squared),
        "persistence": variable(
            found["persistence"] * checked.dt, others, "e-folding time of the red noise", checked.units
        ),
        "error_share": variable(found["error_share"], others, "share of measurement error in the fitted noise", "1"),
        "present": variable(found["present"].astype(np.int32), others, "number of values present", "1"),
        "edge_ratio": variable(found["edge_ratio"], others, "mean square at the record's ends, over the variance", "1"),
        SEAL: variable(seal.values(found["edge_ratio"], checked, grid.size), (*others, time), seal.LONG_NAME, "1"),
    }
    variables = as_leaves(variables)
    metadata.note_files(variables.values(), [da])
    return metadata.assemble("transform", variables, coords, checked, time, (record,), call="cwt", cone=layout.cone)


def real(da: xr.DataArray) -> xr.DataArray:
    """Return an input as `values.numeric` does."""
    if isinstance(da, xr.DataArray) and da.dtype.kind == "c":
        raise TypeError(f"method='wwz' takes real numbers, and not {da.dtype}; transform .real and .imag separately")
    return values.numeric(da)


def _numbers(block: np.ndarray, times: np.ndarray, spec: Spec) -> np.ndarray:
    """Those of `_NUMBERS`, along the last axis."""
    noise = noises.Noise(*np.moveaxis(noises.fitted(block, None, times, spec), -1, 0))
    moments = np.full((2, noise.variance.size), np.nan)
    for group in fits.cleaned(block, times, spec):
        squares = group.values[group.samples.present] ** 2
        variance = squares.mean(axis=0)
        moments[:, group.rows] = variance, (squares[0] + squares[-1]) / np.where(variance > 0, 2 * variance, 1)
    variance, edge_ratio = moments.reshape(2, *block.shape[:-1])
    lag1 = (1 - noise.error_share) * np.exp(-1 / noise.persistence)
    return np.stack([variance, lag1, *noise, np.isfinite(block).sum(axis=-1), edge_ratio], axis=-1)


def _coords(da: xr.DataArray, layout: UnevenGrid, times: np.ndarray) -> xr.Coordinates:
    """The input's coordinates along time go to the samples."""
    sampling = layout.sampling
    given = da.coords.to_dataset()
    along = {name: coord for name, coord in given.variables.items() if sampling.dim in coord.dims}
    moved: dict[Hashable, xr.Variable] = {SAMPLE_ELAPSED: layout.elapsed_coord(SAMPLE, times, "the sample")}
    for name, coord in along.items():
        if name == sampling.coord or name != sampling.dim:
            ordered = coord.isel({sampling.dim: sampling.rows})
            dims = [SAMPLE if dim == sampling.dim else dim for dim in ordered.dims]
            # Only the grid is the result's axis of time.
            attrs = {key: value for key, value in coord.attrs.items() if key not in ("axis", "standard_name", "bounds")}
            attrs = {"long_name": "time of the sample", **attrs} if name == sampling.coord else attrs
            data = ordered.to_index() if name == sampling.dim else ordered.data
            moved[SAMPLE_TIME if name == sampling.coord else name] = xr.Variable(dims, data, attrs)
    return given.drop_vars(along).assign_coords({**layout.coords(da), **moved}).coords
