"""The variables of the rotary transform of a vector, u + iv, which has a dimension for its two senses of rotation."""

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
from ..result.kinds import SENSE, SENSES
from ..result.variables import Variables, missing_in
from .assembler import Assembler


def checked_for_vector(checked: CheckedOptions) -> CheckedOptions:
    """Return the options of a vector's transform."""
    mother = checked.spec.mother
    if mother.is_real:
        raise ValueError(
            f"the wavelet {mother!r} is real, and cannot tell a vector's two senses of rotation apart; use 'morlet', "
            "'morse' or 'paul', or transform .real and .imag separately"
        )
    return replace(checked, vector=True)


def transform(series: Array, series_dims: Dims, assembler: Assembler) -> xr.Dataset:
    """Return the transform of complex series on their grid, with the dimensions `series_dims` and then time."""
    assembler = _with_senses(assembler)
    variable = assembler.variable
    label, units = assembler.sources[0].label, assembler.sources[0].units
    squared_units = product(units, units)
    dims = (*series_dims, assembler.time)
    parts = blocks.transform(series, assembler.checked.spec)
    variance, edge_ratio, mean_left_in = _moments_of_whole_vector(parts.moments)
    variance_name = f"variance of {assembler.cleaned_label}, of u plus that of v"
    return assembler.dataset(
        {
            "coef": variable(parts.coef, ("scale", SENSE, *dims), f"rotary wavelet coefficient of {label}", units),
            **assembler.residuals(parts.lowpass, parts.highpass, dims),
            "variance": variable(variance, series_dims, variance_name, squared_units),
            "principal_angle": variable(parts.angle, series_dims, "major axis, counterclockwise from u", "radians"),
            **_variables_of_each_axis(parts, series_dims, squared_units, assembler),
            **assembler.record_variables(missing_in(series), edge_ratio, mean_left_in, dims),
        }
    )


def _with_senses(assembler: Assembler) -> Assembler:
    """Return the assembler with the coordinate `sense`, and with what the inverse must know of u and v."""
    (da,), (source,) = assembler.inputs, assembler.sources
    shared: dict[Hashable, object] = {key: da.attrs[key] for key in ("units", "grid_mapping") if key in da.attrs}
    source = replace(source, dtype=da.dtype.name, components={"u": shared, "v": shared})
    sense = xr.Variable([SENSE], np.array(SENSES), {"long_name": "sense of rotation"})
    coords = assembler.coords.to_dataset().assign_coords({SENSE: sense}).coords
    return replace(assembler, sources=(source,), coords=coords)


def _moments_of_whole_vector(of_axes: SeriesMoments) -> tuple[Array, Array, Array]:
    """Return the variance, the edge ratio and the mean left in, from those along the two principal axes."""
    # Until the end they keep the first axis, without which those of a lone series would be scalars and not arrays.
    variance = of_axes.variance.sum(axis=0, keepdims=True)
    squared_steps = (of_axes.variance * of_axes.edge_ratio).sum(axis=0, keepdims=True)
    edge_ratio = squared_steps / np.where(variance > 0, variance, np.inf)
    mean_left_in = of_axes.offset.max(axis=0, keepdims=True)
    return variance[0, ...], edge_ratio[0, ...], mean_left_in[0, ...]


def _variables_of_each_axis(
    parts: blocks.VectorTransform, dims: Dims, squared_units: str, assembler: Assembler
) -> Variables:
    variable = assembler.variable
    variables = {}
    for index, axis in enumerate(AXES):
        variance, lag1, edge_ratio, _ = (moment[index, ...] for moment in parts.moments)
        red, white, red_lag1 = (parts.red_and_white[index, ..., part] for part in range(3))
        along = f"along the {axis} axis"
        variables[f"variance_{axis}"] = variable(variance, dims, f"variance {along}", squared_units)
        variables[f"lag1_{axis}"] = variable(lag1, dims, f"lag-1 autocorrelation {along}")
        variables[f"edge_ratio_{axis}"] = variable(edge_ratio, dims, f"edge_ratio {along}")
        variables[f"red_{axis}"] = variable(red, dims, f"red noise {along}, over the variance")
        variables[f"white_{axis}"] = variable(white, dims, f"white noise {along}, over the variance")
        variables[f"red_lag1_{axis}"] = variable(red_lag1, dims, f"lag-1 of the red noise {along}")
    return variables
