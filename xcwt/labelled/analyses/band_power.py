"""The variance of a band of periods through time, and its test against red noise."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...stats.noise.quantiles import chi_square
from ..inputs.arguments import Band
from ..nulls import backgrounds, red_noise, uneven
from ..nulls.red_noise import NoiseOptions
from ..result import bands, memory_needs
from ..result.result import Result
from ..result.scale_axis import SCALE_COORDS
from ..result.series import unedited_series
from .statistics import elementwise, squared_units


def band_power(
    ds: xr.Dataset, periods: Band, level: float, noise: NoiseOptions, refuse_coarse: bool = True
) -> xr.Dataset:
    """Return the variance of a band through time, with its threshold."""
    result = Result(ds, "band_power()")
    level = red_noise.check_level(level)
    found = bands.scales_in(result, periods, refuse_coarse=refuse_coarse)
    memory_needs.check_method(result, "band_power", found.inside.size)
    values, limits = (uneven.band_power if result.is_uneven else _with_threshold)(result, found, level, noise)

    shortest, longest = found.periods[[0, -1]].tolist()
    band = found.text
    long_name = f"variance of {result.recipe.sources[0].label} {band}"
    power = result.label(values, "power", drop=SCALE_COORDS, long_name=long_name, units=squared_units(result))
    long_name = noise.threshold_name(f"variance {band}", level)
    threshold = result.label(limits, "threshold", drop=SCALE_COORDS, long_name=long_name, units=squared_units(result))
    call = f"band_power(periods={(shortest, longest)}, level={level}, {noise.describe()})"
    return result.derived("band", call, power, threshold)


def _with_threshold(
    result: Result, found: bands.BandScales, level: float, noise: NoiseOptions
) -> tuple[xr.Variable, xr.Variable]:
    inside, rows = found.inside, found.rows
    spec = result.recipe.spec

    background = backgrounds.of(result, rows, noise, has_time=True)
    widths = spec.widths[rows]
    weights = background.null.model.band_weights(widths) / background.gains  # the model's are for the energy norm
    values = _weighted_power(result, inside, weights)

    function = partial(backgrounds.laws(result).band, null=background.null, widths=widths)
    left, dof = (part.isel(scale=0) for part in background.described(result, unbroken=False).by_scale(function, 2, 1))
    expected = (background.mean_power() * xr.Variable(["scale"], weights)).sum(["scale"], skipna=False)
    return values, expected * left * elementwise(partial(chi_square, level), dof, dtype=float)


def _weighted_power(result: Result, inside: np.ndarray, weights: np.ndarray) -> xr.Variable:
    """The weighted sum of power over the Dataset's scales `inside`, which are neighbours and in order."""
    series = unedited_series(result)
    if series is not None:
        rows = result.rows[inside]
        run = range(rows[0], rows[-1] + 1)
        return xr.Variable(series.dims, mapping.series_band_power(series.data, result.recipe.spec, run, weights))
    coef = result.variable("coef").isel(scale=inside, missing_dims="ignore")
    data, dims = result.cube(coef, time_last=False)
    return xr.Variable(dims[1:], mapping.band_power(data, weights))
