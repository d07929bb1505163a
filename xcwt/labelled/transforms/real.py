"""The variables of the transform of a real, evenly sampled record."""

from __future__ import annotations

import xarray as xr

from ...chunked import mapping
from ...chunked.mapping import Array
from ...timeaxis.units import product
from ..inputs.arguments import Dims
from ..result.variables import missing_in
from .assembler import Assembler


def transform(series: Array, series_dims: Dims, assembler: Assembler) -> xr.Dataset:
    """Return the transform of series that lie on their grid, with the dimensions `series_dims` and then time."""
    spec, variable = assembler.checked.spec, assembler.variable
    (source,) = assembler.sources
    dims = (*series_dims, assembler.time)
    parts = mapping.transform(series, spec)
    variance, lag1, edge_ratio, mean_left_in = parts.moments
    lag1 = lag1.astype(spec.real_dtype)  # the variance stays in double precision, where any value fits
    cleaned = assembler.cleaned_label
    return assembler.dataset(
        {
            "coef": variable(parts.coef, ("scale", *dims), f"wavelet coefficient of {source.label}", source.units),
            **assembler.residuals(parts.lowpass, parts.highpass, dims),
            "variance": variable(variance, series_dims, f"variance of {cleaned}", product(source.units, source.units)),
            "lag1": variable(lag1, series_dims, f"lag-1 autocorrelation of {cleaned}"),
            **assembler.record_variables(missing_in(series), edge_ratio, mean_left_in, dims),
        }
    )
