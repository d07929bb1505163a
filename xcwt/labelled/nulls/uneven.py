"""The means of a local fit's power, over time or over a band, with what noise gives for them."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from ...core import checks
from ...stats.gaps.retained_power import MAX_MISSING, MOST_MISSING
from ...stats.noise.quantiles import chi_square
from ...stats.power.power_sums import wide_power
from ...stats.uneven.expected_power import dof_of_band_mean
from ..analyses.statistics import elementwise
from ..result.bands import BandCells, BandScales
from ..result.local_fits import LocalFits, applied
from ..result.result import Result
from .ensembles import Mean
from .red_noise import NoiseOptions


def _power(fitted: LocalFits) -> xr.Variable:
    return elementwise(wide_power, fitted.cube(fitted.result.main), dtype=float)


def _over_time(fitted: LocalFits, noise: NoiseOptions, counted: xr.Variable) -> tuple[Mean, xr.Variable]:
    """The mean at each scale, and the power that is expected to have leaked into it."""
    time = [fitted.result.dim]
    count = counted.sum(time)
    power = _power(fitted).where(counted, 0).sum(time, skipna=False) / count.where(count > 0)
    expected, dof, leaked = fitted.time_mean(noise, counted)
    return Mean(power, expected, dof), leaked


def spectrum(result: Result, noise: NoiseOptions, reliable_only: bool) -> Mean:
    """Return the mean of power over the times that have a coefficient."""
    fitted = LocalFits.of(result)
    counted = fitted.has_value & fitted.reliable(MAX_MISSING) if reliable_only else fitted.has_value
    return _over_time(fitted, noise, counted)[0]


def _weights(fitted: LocalFits, widths: np.ndarray) -> xr.Variable:
    """Those of power that add up to variance."""
    spec, rows = fitted.setting.spec, fitted.setting.rows
    return xr.Variable(["scale"], widths / (spec.mother.double_constant * spec.steps[rows] * spec.gains[rows] ** 2))


def _warning_if_unresolved(fitted: LocalFits, weights: xr.Variable, has_times: xr.Variable) -> xr.Variable:
    """The weights of a band, which warn when they are computed if a series has no coefficient at one of its ends."""
    lacks_a_scale = has_times.any(["scale"]) & ~has_times.all(["scale"])
    return weights + elementwise(partial(_warn, action=fitted.result.action), lacks_a_scale, dtype=float)


def _warn(lacks_a_scale: np.ndarray, action: str) -> np.ndarray:
    if lacks_a_scale.any():
        checks.warn(
            f"{action} is NaN for a series whose samples resolve only a part of the band, as even ones do "
            "under 2.2 steps; choose periods at which the global spectrum has values"
        )
    return np.zeros(lacks_a_scale.shape)


def band_power(result: Result, band: BandScales, level: float, noise: NoiseOptions) -> tuple[xr.Variable, xr.Variable]:
    """Return a band's variance at each time at which all its scales have a coefficient, and its threshold."""
    fitted = LocalFits(result, band.inside)
    weights = _weights(fitted, result.recipe.spec.widths[band.rows])
    weights = _warning_if_unresolved(fitted, weights, fitted.has_value.any([result.dim]))
    means = fitted.mean_power(noise) * weights
    dof = fitted.dof_of_band(noise, means)
    threshold = means.sum(["scale"], skipna=False) * elementwise(partial(chi_square, level), dof, dtype=float)
    return fitted.as_selected((_power(fitted) * weights).sum(["scale"], skipna=False)), fitted.as_selected(threshold)


def band_mean(result: Result, cells: BandCells, noise: NoiseOptions) -> tuple[Mean, xr.Variable]:
    """Return a band's variance, and the part of it that is expected to have leaked in from other periods.

    Ends and long steps add noise to a fit, so each scale keeps clear of them if it can.
    """
    fitted = LocalFits(result, cells.inside)
    is_clear = fitted.has_value & fitted.reliable(MOST_MISSING)
    counted = is_clear | (fitted.has_value & ~is_clear.any([result.dim]))
    weights = _warning_if_unresolved(fitted, _weights(fitted, cells.widths), counted.any([result.dim]))
    each, leaked = _over_time(fitted, noise, counted)

    def over_band(values: xr.Variable) -> xr.Variable:
        return (values * weights).sum(["scale"], skipna=False)

    function = partial(dof_of_band_mean, setting=fitted.setting)
    dof = applied(function, (each.expected * weights, ["scale"]), (each.dof, ["scale"]), output={})
    return Mean(over_band(each.power), over_band(each.expected), dof), over_band(leaked)
