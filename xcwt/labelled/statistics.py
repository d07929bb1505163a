"""Power, phase, entropy and reliability."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ..chunked import mapping
from ..core import checks
from ..core.scales import exponent
from ..stats import reductions
from ..stats.reliability import MAX_MISSING
from ..timeaxis import units
from . import direction, kinds
from .result import Result

WITH_TIME_AND_SCALE = tuple(name for name, kind in kinds.TABLE.items() if kind.main.has_time and kind.main.has_scale)


def elementwise(
    function: Callable[..., np.ndarray], *arguments: xr.Variable, dtype: DTypeLike, scales: int = 0
) -> xr.Variable:
    """Apply a NumPy function, lazily if need be. If `scales`, it adds a last axis of so many."""
    new_sizes = {"scale": scales} if scales else {}
    applied: xr.Variable = xr.apply_ufunc(
        lambda *blocks: np.asarray(function(*blocks), dtype),
        *arguments,
        dask="parallelized",
        output_core_dims=[list(new_sizes)],
        dask_gufunc_kwargs={"output_sizes": new_sizes, "meta": np.empty(0, dtype)},
        keep_attrs=False,
    )
    return applied


def squared_units(result: Result) -> str:
    """Return the unit of power."""
    unit = result.recipe.sources[0].units
    return units.product(unit, unit)


class Rectifier(NamedTuple):
    """What gives sinusoids of equal amplitude equal peaks of power (Liu et al. 2007)."""

    divisor: xr.Variable  # of power; it has the dimensions of the coordinate `scale`
    units: str  # of power once it is divided


def rectifier(result: Result) -> Rectifier:
    """Return how to rectify a transform's power, under its norm."""
    recipe = result.recipe
    norm = recipe.options.norm
    unit = squared_units(result)
    if norm == "amplitude":  # its peaks are equal as they stand
        divisors = np.ones_like(recipe.scales)
    else:
        # Back to the energy norm, and then over scale. `spec.gains` would need a user's wavelet to be at hand.
        power_gains = np.array(recipe.options.scales) ** (1 - 2 * exponent(norm))
        divisors = power_gains * recipe.scales
        if recipe.units != "1":
            unit = f"{unit} / {recipe.units}"
    rows = result.row_of_each
    return Rectifier(xr.Variable(rows.dims, divisors[rows.values]), unit)


def power(ds: xr.Dataset, rectify: bool = False) -> xr.DataArray:
    """Return |coef|^2, rectified if `rectify`."""
    result = Result(ds, "power()")
    values = elementwise(reductions.wide_power, result.variable("coef"), dtype=float)
    long_name = f"wavelet power of {result.recipe.sources[0].label}"
    unit = squared_units(result)
    if rectify:
        divisor, unit = rectifier(result)
        values = values / divisor
        long_name = f"rectified {long_name}"
    return result.label(values, "power", long_name=long_name, units=unit)


def phase(ds: xr.Dataset) -> xr.DataArray:
    """Return the angle of the coefficients."""
    result = Result(ds, "phase()")
    coef = result.variable("coef")
    if coef.dtype.kind != "c":
        raise ValueError("the coefficients are real, and so have no phase; use a complex wavelet such as 'morlet'")
    direction.note_phase(result)
    real_dtype = np.finfo(coef.dtype).dtype
    values = elementwise(np.angle, coef, dtype=real_dtype)
    long_name = f"wavelet phase of {result.recipe.sources[0].label}"
    return result.label(values, "phase", long_name=long_name, units="radians")


def entropy(ds: xr.Dataset) -> xr.DataArray:
    """Return Yi, Xin & Yin's eq. 37 for each series."""
    result = Result(ds, "entropy()")
    data, dims = result.cube(result.variable("coef"))
    sums = mapping.over_time(reductions.entropy_sums, data).sum(axis=0)  # over time, and then over scale
    series_dims = dims[1:-1]
    total = xr.Variable(series_dims, sums[..., 0])  # of the power p
    weighted = xr.Variable(series_dims, sums[..., 1])  # of p ln p
    total = total.where(total > 0)
    # With the shares q = p / total, this is -sum(q ln q).
    return result.label(np.log(total) - weighted / total, "entropy", long_name="wavelet entropy", units="1")


def reliable_mask(result: Result, max_missing: float, stride: int = 1) -> xr.Variable:
    """Return the values of `reliable`; or, for a picture, nearly its values at every `stride`-th time."""
    spec = result.recipe.spec
    missing = result.missing
    window = result.window()
    data, dims = result.cube(missing)
    series_dims = dims[1:-1]

    # Beyond a cut in time, a series is known to go on only if all that it lacks lies inside the cut.
    if window.before or window.after:
        accounted_for = result.variable("present") + missing.sum([result.dim])
        goes_on = (accounted_for == spec.length).transpose(*series_dims).data
    else:
        goes_on = np.broadcast_to(False, data.shape[1:-1])
    present_before = goes_on * (window.before // stride)  # zero where it is not known to go on
    present_after = goes_on * (window.after // stride)

    sampled = data[0, ..., ::stride]  # the cube's one scale is only a placeholder
    scales = spec.steps[result.rows] / stride
    mask = mapping.reliable(sampled, present_before, present_after, spec, scales, max_missing)
    return result.with_scales(xr.Variable(dims, mask))


def reliable(ds: xr.Dataset, max_missing: float = MAX_MISSING) -> xr.DataArray:
    """Return where coefficients are free of the record's ends and of gaps."""
    result = Result(ds, "reliable()", WITH_TIME_AND_SCALE)
    if not 0 <= checks.number("max_missing", max_missing) <= 1:
        raise ValueError(f"max_missing is a share, from 0 to 1, got {max_missing!r}")
    mask = reliable_mask(result, float(max_missing))
    return result.label(mask, "reliable", long_name="free of edge effects and gaps", units="1")
