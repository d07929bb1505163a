"""Power, phase, entropy and reliability."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ...chunked import mapping
from ...core.scales import exponent
from ...stats.gaps import retained_power
from ...stats.power import power_sums
from ...timeaxis import units
from ..result import direction, kinds, memory_needs, seal
from ..result.records import RecordVariables, check_max_missing
from ..result.result import Result

WITH_TIME_AND_SCALE = tuple(
    name for name, kind in kinds.TABLE.items() if kind.main.has_scale and "missing" in kind.variables
)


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
    memory_needs.check_method(result, "power")
    values = elementwise(power_sums.wide_power, result.variable("coef"), dtype=float)
    long_name = f"wavelet power of {result.recipe.sources[0].label}"
    unit = squared_units(result)
    if rectify:
        divisor, unit = rectifier(result)
        values = values / divisor
        long_name = f"rectified {long_name}"
    return result.label(values, "power", long_name=long_name, units=unit)


def phase(ds: xr.Dataset) -> xr.DataArray:
    """Return the angle of the coefficients, or that by which the first of a pair leads."""
    result = Result(ds, "phase()", ("transform", "cross", "coherence"))
    memory_needs.check_method(result, "phase")
    label = result.recipe.sources[0].label
    long_name = f"wavelet phase of {label}" if result.recipe.kind == "transform" else f"phase by which {label} leads"
    if result.recipe.kind == "coherence":
        direction.note_phase(result)
        return result.label(result.variable("phase"), "phase", long_name=long_name, units="radians")
    coef = result.main
    if coef.dtype.kind != "c":
        raise ValueError("the coefficients are real, and so have no phase; use a complex wavelet such as 'morlet'")
    direction.note_phase(result)
    real_dtype = np.finfo(coef.dtype).dtype
    values = elementwise(np.angle, coef, dtype=real_dtype)
    return result.label(values, "phase", long_name=long_name, units="radians")


def entropy(ds: xr.Dataset) -> xr.DataArray:
    """Return Yi, Xin & Yin's eq. 37 for each series."""
    result = Result(ds, "entropy()")
    memory_needs.check_method(result, "entropy")
    data, dims = result.cube(result.variable("coef"))
    sums = mapping.over_time(power_sums.entropy_sums, data).sum(axis=0)  # over time, and then over scale
    series_dims = dims[1:-1]
    total = xr.Variable(series_dims, sums[..., 0])  # of the power p
    weighted = xr.Variable(series_dims, sums[..., 1])  # of p ln p
    total = total.where(total > 0)
    # With the shares q = p / total, this is -sum(q ln q).
    return result.label(np.log(total) - weighted / total, "entropy", long_name="wavelet entropy", units="1")


def reliable_mask(result: Result, max_missing: float, every: int = 1) -> xr.Variable:
    """Return the values of `reliable`; for a picture, at only some of the times."""
    if result.is_uneven:
        from ..result.local_fits import LocalFits

        fitted = LocalFits.of(result, every)
        return fitted.as_selected(fitted.reliable(max_missing))
    described = RecordVariables.of(result, unbroken=True)
    # Arithmetic leaves the masks right, but not the numbers. Without those, gaps count as on white noise.
    is_intact = ~seal.is_broken(result)
    numbers = {name: values for name, values in described.variables.items() if result.dim not in values.dims}
    described = described.adding(**{name: values.where(is_intact) for name, values in numbers.items()})
    function = partial(retained_power.reliable, max_missing=max_missing, every=every)
    return result.with_scales(described.cube(function, result.recipe.spec.steps[result.rows], bool))


def reliable(ds: xr.Dataset, max_missing: float) -> xr.DataArray:
    """Return where coefficients are free of the record's ends and of gaps."""
    result = Result(ds, "reliable()", WITH_TIME_AND_SCALE)
    memory_needs.check_method(result, "reliable")
    mask = reliable_mask(result, check_max_missing(max_missing, for_test=False))
    return result.label(mask, "reliable", long_name="free of edge effects and gaps", units="1")
