"""Power, phase, entropy and reliability."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..core import checks
from ..stats import reductions
from ..stats.reliability import MAX_MISSING
from ..timeaxis import units
from .result import Result

WITH_TIME_AND_SCALE = ("transform", "cross", "coherence")


def elementwise(
    function: Callable[..., np.ndarray], *arguments: xr.Variable, dtype: Any, scales: int = 0
) -> xr.Variable:
    """Apply a NumPy function, lazily if need be. If `scales`, it adds a last axis of so many."""
    applied: xr.Variable = xr.apply_ufunc(
        lambda *blocks: np.asarray(function(*blocks), dtype),
        *arguments,
        dask="parallelized",
        output_core_dims=[["scale"] if scales else []],
        dask_gufunc_kwargs={"output_sizes": {"scale": scales} if scales else {}, "meta": np.empty(0, dtype)},
        keep_attrs=False,
    )
    return applied


def squared_units(result: Result) -> str:
    """Return the unit of power."""
    unit = result.recipe.sources[0].units
    return units.product(unit, unit)


def power(ds: xr.Dataset, rectify: bool = False) -> xr.DataArray:
    """Return |coef|^2, divided by scale if `rectify`."""
    result = Result(ds, "power()")
    coef, unit, kind = result.variable("coef"), squared_units(result), "wavelet power"
    values = elementwise(reductions.wide_power, coef, dtype=float)
    if rectify:
        values, kind = (
            values / result.per_scale(result.recipe.scales[result.rows]),
            "rectified " + kind,
        )
        unit = unit if result.recipe.units == "1" else f"{unit} / {units.product(result.recipe.units, '1')}"
    return result.label(values, "power", long_name=f"{kind} of {result.recipe.sources[0].label}", units=unit)


def phase(ds: xr.Dataset) -> xr.DataArray:
    """Return the angle of the coefficients."""
    result = Result(ds, "phase()")
    coef = result.variable("coef")
    if coef.dtype.kind != "c":
        raise ValueError("the coefficients are real, and so have no phase; use a complex wavelet such as 'morlet'")
    values = elementwise(np.angle, coef, dtype=np.empty(0, coef.dtype).real.dtype)
    return result.label(
        values, "phase", long_name=f"wavelet phase of {result.recipe.sources[0].label}", units="radians"
    )


def entropy(ds: xr.Dataset) -> xr.DataArray:
    """Return Yi, Xin & Yin's eq. 37 for each series."""
    result = Result(ds, "entropy()")
    data, dims = result.cube(result.variable("coef"))
    sums = mapping.over_time(reductions.entropy_sums, data).sum(axis=0)
    total, weighted = (xr.Variable(dims[1:-1], sums[..., i]) for i in (0, 1))
    total = total.where(total > 0)
    return result.label(np.log(total) - weighted / total, "entropy", long_name="wavelet entropy", units="1")


def reliable_mask(result: Result, max_missing: float, stride: int = 1) -> xr.Variable:
    """Return the values of `reliable`; or, for a picture, nearly its values at every `stride`-th time."""
    spec, missing, (before, after) = result.recipe.spec, result.missing, result.window()
    data, dims = result.cube(missing)
    # Beyond a cut in time, a series is known to go on only if all that it lacks lies inside the cut.
    whole = xr.Variable([], False).set_dims(dict(zip(dims[1:-1], data.shape[1:-1], strict=True)))
    if before or after:
        whole = (result.variable("present") + missing.sum([result.dim]) == spec.length).transpose(*dims[1:-1])
    earlier, later = (whole.data * (rows // stride) for rows in (before, after))
    scales = spec.steps[result.rows] / stride
    mask = mapping.reliable(data[0, ..., ::stride], earlier, later, spec, scales, max_missing)
    return result.with_scales(xr.Variable(dims, mask))


def reliable(ds: xr.Dataset, max_missing: float = MAX_MISSING) -> xr.DataArray:
    """Return where coefficients are free of the record's ends and of gaps."""
    result = Result(ds, "reliable()", WITH_TIME_AND_SCALE)
    if not 0 <= checks.number("max_missing", max_missing) <= 1:
        raise ValueError(f"max_missing is a share, from 0 to 1, got {max_missing!r}")
    mask = reliable_mask(result, float(max_missing))
    return result.label(mask, "reliable", long_name="free of edge effects and gaps", units="1")
