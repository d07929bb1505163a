"""The weighted wavelet Z-transform (Foster 1996) of an unevenly sampled DataArray, as a labelled result.

Each coefficient is a local least-squares fit of a sinusoid to the samples: see `core/uneven/fit.py`.
"""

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
from ..result import memory_needs, metadata
from ..result.kinds import SAMPLE, SAMPLE_ELAPSED, SAMPLE_TIME, SAMPLE_VALUE, WWZ_NAMES
from ..result.variables import Variables, as_leaves
from .assembler import Assembler
from .uneven_grid import UnevenGrid, samples_of, uneven_grid_of

# The variables with one value for each series, in the order of `_statistics`.
_STATISTICS = ("variance", "lag1", "noise_variance", "persistence", "error_share", "present", "edge_ratio")


def transform(da: xr.DataArray, dim: Hashable | None, options: Options) -> xr.Dataset:
    """Return the result of ``da.cwt(method="wwz")``."""
    (da,), renamed = metadata.without_clashes(real_numbers(da), reserved=WWZ_NAMES)
    sampling = read_sampling(da, metadata.new_name(dim, renamed))
    grid = uneven_grid_of(options, sampling, sampling.median_step, (0, sampling.span), even_grid.is_single(da))
    spec, time = grid.checked.spec, sampling.dim
    if da.chunks is None:
        memory_needs.check_transform(da.size // da.sizes[time], grid.times.size, spec)

    bytes_per_series = len(spec.scales) * grid.times.size * spec.coef_dtype.itemsize
    joins = [] if da.chunks is None else large_joins(da.data, da.dims.index(time))
    (series,) = mapping.in_bounded_memory([samples_of(da, sampling, bytes_per_series)], joins)
    stamps = grid.times_of(sampling.elapsed)
    sources = (metadata.record_of(da, renamed),)
    assembler = Assembler((da,), sources, grid.checked, _coords(da, grid, stamps), da.dims, time, grid.cone)
    series_dims = tuple(other for other in da.dims if other != time)
    return assembler.dataset(as_leaves(_variables(series, series_dims, stamps, grid.times, assembler)))


def _variables(
    series: Array, series_dims: Dims, stamps: np.ndarray, times: np.ndarray, assembler: Assembler
) -> Variables:
    """Return the result's variables, for series with samples at `stamps` that are fitted at `times`."""
    checked, variable = assembler.checked, assembler.variable
    spec = checked.spec
    fit = partial(fits.coefficients, times=stamps, grid=times, spec=spec)
    coef = uneven.cube(fit, series, np.array(spec.rows), times.size, spec.coef_dtype)
    outside = uneven.along_samples(partial(fits.outside, times=stamps, grid=times), series, times.size, bool)
    stacked = uneven.along_samples(partial(_statistics, times=stamps, spec=spec), series, len(_STATISTICS), float)
    statistics = {name: stacked[..., index] for index, name in enumerate(_STATISTICS)}
    statistics["persistence"] = statistics["persistence"] * checked.dt
    statistics["present"] = statistics["present"].astype(np.int32)

    label, units = assembler.sources[0].label, assembler.sources[0].units
    labels = {
        "variance": (f"variance of detrended {label}", product(units, units)),
        "lag1": ("correlation of the fitted noise over the median step", "1"),
        "noise_variance": ("variance of the fitted noise", product(units, units)),
        "persistence": ("e-folding time of the red noise", checked.units),
        "error_share": ("share of measurement error in the fitted noise", "1"),
        "present": ("number of values present", "1"),
        "edge_ratio": ("mean square at the record's ends, over the variance", "1"),
    }
    dims = (*series_dims, assembler.time)
    return {
        "coef": variable(coef, ("scale", *dims), f"wavelet coefficient of {label}", units),
        "missing": variable(outside, dims, "time lies outside the record"),
        SAMPLE_VALUE: xr.Variable((*series_dims, SAMPLE), series, assembler.attrs(label, units)),
        **{name: variable(statistics[name], series_dims, *labels[name]) for name in _STATISTICS},
        **assembler.seal(statistics["edge_ratio"], dims, times.size),
    }


def real_numbers(da: xr.DataArray) -> xr.DataArray:
    """Return `values.numeric` of an input. A complex input raises an error that names method="wwz"."""
    if isinstance(da, xr.DataArray) and da.dtype.kind == "c":
        raise TypeError(f"method='wwz' takes real numbers, and not {da.dtype}; transform .real and .imag separately")
    return values.numeric(da)


def _statistics(block: np.ndarray, times: np.ndarray, spec: Spec) -> np.ndarray:
    """Return each series' statistics, (..., statistic), in the order of `_STATISTICS`. Times are in median steps."""
    noise = noises.Ar1WithError(*np.moveaxis(noises.fit_ar1_with_error(block, None, times, spec), -1, 0))
    moments = np.full((2, noise.variance.size), np.nan)
    for group in fits.cleaned(block, times, spec):
        squares = group.values[group.samples.present] ** 2
        variance = squares.mean(axis=0)
        moments[:, group.rows] = variance, (squares[0] + squares[-1]) / np.where(variance > 0, 2 * variance, 1)
    variance, edge_ratio = moments.reshape(2, *block.shape[:-1])
    lag1 = (1 - noise.error_share) * np.exp(-1 / noise.persistence)
    return np.stack([variance, lag1, *noise, np.isfinite(block).sum(axis=-1), edge_ratio], axis=-1)


def _coords(da: xr.DataArray, grid: UnevenGrid, times: np.ndarray) -> xr.Coordinates:
    """Return the grid's coordinates and the input's. The input's time dimension becomes `SAMPLE`."""
    sampling = grid.sampling
    given = da.coords.to_dataset()
    along = {name: coord for name, coord in given.variables.items() if sampling.dim in coord.dims}
    moved: dict[Hashable, xr.Variable] = {SAMPLE_ELAPSED: grid.elapsed_coord(SAMPLE, times, "the sample")}
    for name, coord in along.items():
        if name == sampling.coord or name != sampling.dim:
            ordered = coord.isel({sampling.dim: sampling.rows})
            dims = [SAMPLE if dim == sampling.dim else dim for dim in ordered.dims]
            # Only the grid is the result's axis of time.
            attrs = {key: value for key, value in coord.attrs.items() if key not in ("axis", "standard_name", "bounds")}
            attrs = {"long_name": "time of the sample", **attrs} if name == sampling.coord else attrs
            data = ordered.to_index() if name == sampling.dim else ordered.data
            moved[SAMPLE_TIME if name == sampling.coord else name] = xr.Variable(dims, data, attrs)
    return given.drop_vars(along).assign_coords({**grid.coords(da), **moved}).coords
