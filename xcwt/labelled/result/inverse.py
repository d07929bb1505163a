"""The inverse continuous wavelet transform, and filtering by a band of periods or a mask.

The default is the single-integral reconstruction (Torrence & Compo 1998, eq. 11; Shensa's single integral):

    x[t] = sum over scales j of weight[j] * Re(coef[j, t]) + lowpass[t] + highpass[t]

The residuals, `lowpass` and `highpass`, are Masuda's (2002) compensating terms. They hold what the finite set of scales
misses at long and at short periods, and make the sum exact. Masuda's double integral and the least-squares inverse
filter along time, and therefore need whole series: see `core/inverse.py`.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...core import checks
from ..inputs.arguments import Band, Mask
from ..inputs.values import RANGES
from . import bands, memory_needs, seal, senses, unedited
from .kinds import SENSE
from .metadata import OUR_COORDS
from .result import RESIDUALS, Result


def inverse(
    ds: xr.Dataset, periods: Band | None, where: Mask | None, residuals: bool | None, method: str
) -> xr.DataArray:
    """Return the result of ``w.cwt.inverse``."""
    result = Result(ds, "inverse()")
    if result.is_uneven:
        raise ValueError(
            "a result of method='wwz' has no inverse, since each coefficient is a fit of its own; "
            "its input is w['input_value'], and a band's variance is w.cwt.band_power(...)"
        )
    if residuals not in (None, True, False):
        raise ValueError(f"residuals must be True, False or None, got {residuals!r}")
    unfiltered = periods is None and where is None and senses.has_all(result)
    if residuals is None:
        residuals = unfiltered and result.has_all_scales
    series = _as_input(result, inverse_values(result, periods, where, residuals, method))

    is_whole = residuals and unfiltered and result.has_all_scales
    if not is_whole:
        # A part of the series has another range, and readers mask what lies outside the stated one.
        series.attrs = {key: value for key, value in series.attrs.items() if key not in RANGES}
    return series


def inverse_values(
    result: Result, periods: Band | None, where: Mask | None, residuals: bool, method: str
) -> xr.Variable:
    """Return the reconstructed series as a Variable, without the input's coordinates and attributes."""
    method = checks.choice("method", method, ("auto", "direct", "lstsq"))
    weights = result.recipe.options.weights  # only the single integral has them
    if method == "auto":
        method = "lstsq" if weights is None else "direct"

    coef = result.variable("coef")
    rows = result.rows
    missing = result.missing
    if coef.dtype.kind not in "fc":
        raise TypeError(f"'coef' has the dtype {coef.dtype}; to keep some coefficients, pass the mask as where=")
    mask = None if where is None else _mask(result, where, coef)
    is_single_integral = weights is not None and method == "direct"
    inside = None
    if periods is not None:
        inside = bands.scales_to_invert(result, periods, "single" if is_single_integral else "double", residuals).inside
        rows = rows[inside]
    is_filtered = inside is not None or mask is not None
    memory_needs.check_method(result, "filtered inverse" if is_filtered else "inverse", rows.size)
    # The residuals complete the coefficients to the last digit, so a full inverse sums the coefficients themselves.
    is_whole = residuals and rows.size == result.recipe.scales.size
    is_one_filter = is_single_integral and mask is None and not (result.is_vector or is_whole)
    series = unedited.series_behind(result) if is_one_filter else None
    if series is not None and (run := unedited.run_of(rows)):
        values = _from_series(result, series, run, np.array(weights)[rows], residuals)
        return values if unedited.has_own_seal(result, series) else seal.if_same_scales(result, values)

    if inside is not None:
        coef = coef.isel(scale=inside, missing_dims="ignore")
        if mask is not None:
            mask = mask.isel(scale=inside, missing_dims="ignore")
    if mask is not None:
        coef = coef.where(mask, 0)
    lowpass, highpass = (result.variable(name) if residuals else xr.zeros_like(missing, float) for name in RESIDUALS)
    if result.is_vector:
        coef = senses.as_components(result, coef)
        lowpass, highpass = senses.split(lowpass), senses.split(highpass)

    if is_single_integral:
        values = _single_integral(result, coef, np.array(weights)[rows])
        values = values + lowpass.fillna(0) + highpass.fillna(0)
    else:
        values = _from_whole_series(result, coef, [lowpass, highpass, missing], rows, method)
    values = seal.if_same_scales(result, values.where(~missing))
    return senses.joined(values) if result.is_vector else values


def _mask(result: Result, where: Mask, coef: xr.Variable) -> xr.Variable:
    if isinstance(where, xr.DataArray):
        mask = result.aligned("where", senses.at_selected(result, where))
    elif np.shape(where) == coef.shape:
        mask = xr.Variable(coef.dims, where)
    elif np.shape(where) == ():
        mask = xr.Variable((), where)
    else:
        raise ValueError(f"where must be a DataArray, or have the shape {coef.shape} of 'coef', not {np.shape(where)}")
    if mask.dtype != bool:
        raise TypeError(f"where must be boolean, not {mask.dtype}; make it by a comparison, such as w.cwt.power() > 1")
    return mask


def _from_series(result: Result, series: xr.Variable, run: range, weights: np.ndarray, residuals: bool) -> xr.Variable:
    """Return the single integral over consecutive scales, as one filter of the series that was transformed."""
    values = xr.Variable(series.dims, mapping.series_band(series.data, result.recipe.spec, run, weights))
    if not residuals:
        return values
    lowpass, highpass = (result.variable(name).fillna(0) for name in RESIDUALS)
    return values.astype(float) + lowpass + highpass


def _single_integral(result: Result, coef: xr.Variable, weights: np.ndarray) -> xr.Variable:
    """Return the weighted sum of Re(coef) over scales. It is local in time, so any selection of times will do."""
    data, dims = result.cube(coef, time_last=False)
    return xr.Variable(dims[1:], mapping.over_scales(data, weights, squared=False))


def _from_whole_series(
    result: Result, coef: xr.Variable, planes: list[xr.Variable], rows: np.ndarray, method: str
) -> xr.Variable:
    """Return the inverse by a method that filters along time. `planes` are lowpass, highpass and missing."""
    spec = result.recipe.spec
    if coef.sizes.get(result.dim) != spec.length or not result.unbroken_grid().is_whole:
        raise ValueError(
            f"inverse(method={method!r}) with synthesis={spec.synthesis!r} needs all {spec.length} times; "
            "invert first and select times afterwards, or use synthesis='single' with method='direct'"
        )
    # A mask or an edit may have given one variable a dimension that the others lack, so broadcast them all.
    sizes = {dim: size for variable in (coef, *planes) for dim, size in variable.sizes.items()}
    data, dims = result.cube(coef.set_dims(sizes))
    plane_dims = dims[1:]
    plane_sizes = {dim: sizes[dim] for dim in plane_dims}
    plane_data = [plane.set_dims(plane_sizes).data for plane in planes]
    return xr.Variable(plane_dims, mapping.synthesis(data, plane_data, spec, rows, method))


def _as_input(result: Result, values: xr.Variable) -> xr.DataArray:
    """Return the values as a DataArray with the input's name, dtype, order of dimensions and attributes."""
    (source,) = result.recipe.sources
    ours = (*OUR_COORDS, SENSE) if result.is_vector else OUR_COORDS
    out = result.label(values.astype(source.dtype), source.name, drop=ours)
    if set(out.dims) <= set(source.dims):
        out = out.transpose(*(dim for dim in source.dims if dim in out.dims))
    out = out.copy(deep=False)
    out.attrs = source.attrs

    coef_attrs = result.variable("coef").attrs
    if "grid_mapping" in coef_attrs and "grid_mapping" not in out.attrs:  # then the input had it in its encoding
        out.encoding["grid_mapping"] = coef_attrs["grid_mapping"]
    for name, attrs in source.references.items():
        if name in out.coords:
            out.coords.variables[name].attrs.update(attrs)

    names = (*out.dims, *out.coords)
    return out.rename({new: old for new, old in source.renamed.items() if new in names})
