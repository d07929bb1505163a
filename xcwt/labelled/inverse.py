"""The inverse transform of a result."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..core import checks
from .metadata import SCALE_COORDS
from .result import Result
from .values import RANGES


def inverse(ds: xr.Dataset, periods: Any, where: Any, residuals: bool | None, method: str) -> xr.DataArray:
    """Return the result of ``w.cwt.inverse``."""
    result = Result(ds, "inverse()")
    method, single = checks.choice("method", method, ("auto", "direct", "lstsq")), "weights" in result.recipe.options
    if method == "auto":
        method = "direct" if single else "lstsq"
    if residuals not in (None, True, False):
        raise ValueError(f"residuals must be True, False or None, got {residuals!r}")
    if residuals is None:
        residuals = periods is None and where is None and result.has_all_scales

    coef, rows, missing = result.variable("coef"), result.rows, result.missing
    if coef.dtype.kind not in "fc":
        raise TypeError(f"'coef' has the dtype {coef.dtype}; to keep some coefficients, pass the mask as where=")
    mask = None if where is None else _mask(result, where, coef)
    if periods is not None:
        inside = np.flatnonzero(result.band(periods))
        rows, coef = rows[inside], coef.isel(scale=inside, missing_dims="ignore")
        mask = None if mask is None else mask.isel(scale=inside, missing_dims="ignore")
    if mask is not None:
        coef = coef.where(mask, 0)
    pair = [result.variable(name) if residuals else xr.zeros_like(missing, float) for name in ("lowpass", "highpass")]

    if single and method == "direct":
        data, dims = result.cube(coef, time_last=False)
        weights = np.array(result.recipe.options["weights"])[rows]
        values = xr.Variable(dims[1:], mapping.over_scales(data, weights, squared=False))
        values = values + pair[0].fillna(0) + pair[1].fillna(0)
    else:
        values = _from_whole_series(result, coef, [*pair, missing], rows, method)
    series = _as_input(result, values.where(~missing))
    if not (residuals and periods is None and where is None and result.has_all_scales):
        # A part of the series has another range, and readers mask what lies outside the stated one.
        series.attrs = {key: value for key, value in series.attrs.items() if key not in RANGES}
    return series


def _mask(result: Result, where: Any, coef: xr.Variable) -> xr.Variable:
    if isinstance(where, xr.DataArray):
        mask = result.aligned("where", where)
    elif np.shape(where) in (coef.shape, ()):
        mask = xr.Variable(coef.dims[: np.ndim(where)], where)
    else:
        raise ValueError(f"where must be a DataArray, or have the shape {coef.shape} of 'coef', not {np.shape(where)}")
    if mask.dtype != bool:
        raise TypeError(f"where must be boolean, not {mask.dtype}; make it by a comparison, such as w.cwt.power() > 1")
    return mask


def _from_whole_series(
    result: Result, coef: xr.Variable, planes: list[xr.Variable], rows: np.ndarray, method: str
) -> xr.Variable:
    spec = result.recipe.spec
    if coef.sizes.get(result.dim) != spec.length or result.window() != (0, 0):
        raise ValueError(
            f"inverse(method={method!r}) with synthesis={spec.synthesis!r} needs all {spec.length} times; "
            "invert first and select times afterwards, or use synthesis='single' with method='direct'"
        )
    sizes = {dim: size for variable in (coef, *planes) for dim, size in variable.sizes.items()}
    data, dims = result.cube(coef.set_dims(sizes))
    flat = {dim: sizes[dim] for dim in dims[1:]}
    return xr.Variable(dims[1:], mapping.synthesis(data, [p.set_dims(flat).data for p in planes], spec, rows, method))


def _as_input(result: Result, values: xr.Variable) -> xr.DataArray:
    (source,) = result.recipe.sources
    out = result.label(values.astype(source.dtype), source.name, drop=(*SCALE_COORDS, "coi"))
    if set(out.dims) <= set(source.dims):
        out = out.transpose(*(dim for dim in source.dims if dim in out.dims))
    out = out.copy(deep=False)
    out.attrs = source.attrs
    if "grid_mapping" in (coef := result.variable("coef")).attrs and "grid_mapping" not in out.attrs:
        out.encoding["grid_mapping"] = coef.attrs["grid_mapping"]
    for name, attrs in source.references.items():
        if name in out.coords:
            out.coords.variables[name].attrs.update(attrs)
    return out.rename({new: old for new, old in source.renamed.items() if new in (*out.dims, *out.coords)})
