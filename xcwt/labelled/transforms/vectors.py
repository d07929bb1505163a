"""What the forward transform does differently for a vector, u + iv."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from ...chunked import vectors as blocks
from ...chunked.mapping import Array, SeriesMoments
from ...stats.gaps.records import AXES
from ...timeaxis.units import product
from ..inputs.arguments import Dims
from ..inputs.options import CheckedOptions
from ..result import metadata
from ..result.kinds import SENSE, SENSES
from ..result.variables import Labeller, Variables, missing_in, of_record, ordered_variable


def for_vector(checked: CheckedOptions) -> CheckedOptions:
    """Return the options of a vector's transform."""
    mother = checked.spec.mother
    if mother.is_real:
        raise ValueError(
            f"the wavelet {mother!r} is real, and cannot tell a vector's two senses of rotation apart; use 'morlet', "
            "'morse' or 'paul', or transform .real and .imag separately"
        )
    return replace(checked, vector=True)


def transform(
    da: xr.DataArray,
    series: Array,
    dims: Dims,
    coords: xr.Coordinates,
    checked: CheckedOptions,
    renamed: dict[Hashable, Hashable],
) -> xr.Dataset:
    """Return the result of ``da.cwt``, from the input's series on their grid, which have the dimensions `dims`."""
    parts = blocks.transform(series, checked.spec)
    record = metadata.record_of(da, renamed)
    shared_attrs: dict[Hashable, object] = {key: da.attrs[key] for key in ("units", "grid_mapping") if key in da.attrs}
    record = replace(record, dtype=da.dtype.name, components={"u": shared_attrs, "v": shared_attrs})
    grid = metadata.grid_mapping([da], coords)

    def variable(data: Array, own_dims: Dims, long_name: str, unit: str) -> xr.Variable:
        return ordered_variable(data, own_dims, da.dims, long_name=long_name, units=unit, **grid)

    label = record.label
    units = record.units
    squared_units = product(units, units)
    series_dims = dims[:-1]
    removed = "trend and mean cycle" if checked.spec.cycles else "trend"
    cleaned = f"detrended and deseasoned {label}" if checked.spec.cycles else f"detrended {label}"
    variance, edge_ratio, offset = _of_both_axes(parts.moments)
    variables = {
        "coef": variable(parts.coef, ("scale", SENSE, *dims), f"rotary wavelet coefficient of {label}", units),
        "lowpass": variable(parts.lowpass, dims, f"{label} beyond the largest scale, with its {removed}", units),
        "highpass": variable(parts.highpass, dims, f"{label} beyond the smallest scale", units),
        "variance": variable(variance, series_dims, f"variance of {cleaned}, of u plus that of v", squared_units),
        "principal_angle": variable(parts.angle, series_dims, "major axis, counterclockwise from u", "radians"),
        **_of_each_axis(parts, series_dims, squared_units, variable),
        **of_record(missing_in(series), edge_ratio, offset, checked, dims, variable),
    }
    metadata.note_files(variables.values(), [da])
    sense = xr.Variable([SENSE], np.array(SENSES), {"long_name": "sense of rotation"})
    coords = coords.to_dataset().assign_coords({SENSE: sense}).coords
    return metadata.assemble("transform", variables, coords, checked, dims[-1], (record,), call="cwt")


def _of_both_axes(moments: SeriesMoments) -> tuple[Array, Array, Array]:
    """The variance, the edge ratio and the offset of the whole vector."""
    # Until the end they keep the first axis, without which those of a lone series would be scalars and not arrays.
    variance = moments.variance.sum(axis=0, keepdims=True)
    squared_steps = (moments.variance * moments.edge_ratio).sum(axis=0, keepdims=True)
    edge_ratio = squared_steps / np.where(variance > 0, variance, np.inf)
    offset = moments.offset.max(axis=0, keepdims=True)
    return variance[0, ...], edge_ratio[0, ...], offset[0, ...]


def _of_each_axis(parts: blocks.VectorTransform, dims: Dims, squared_units: str, variable: Labeller) -> Variables:
    variables = {}
    for index, axis in enumerate(AXES):
        variance, lag1, edge_ratio, _ = (moment[index, ...] for moment in parts.moments)
        red, white, red_lag1 = (parts.red_and_white[index, ..., part] for part in range(3))
        along = f"along the {axis} axis"
        variables[f"variance_{axis}"] = variable(variance, dims, f"variance {along}", squared_units)
        variables[f"lag1_{axis}"] = variable(lag1, dims, f"lag-1 autocorrelation {along}", "1")
        variables[f"edge_ratio_{axis}"] = variable(edge_ratio, dims, f"edge_ratio {along}", "1")
        variables[f"red_{axis}"] = variable(red, dims, f"red noise {along}, over the variance", "1")
        variables[f"white_{axis}"] = variable(white, dims, f"white noise {along}, over the variance", "1")
        variables[f"red_lag1_{axis}"] = variable(red_lag1, dims, f"lag-1 of the red noise {along}", "1")
    return variables
