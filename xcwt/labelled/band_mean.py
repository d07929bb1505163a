"""The variance of a band of periods over the whole record, and its test against noise."""

from __future__ import annotations

from functools import partial

import xarray as xr

from ..stats import band_means
from . import bands, means, red_noise
from .arguments import Band, Dimensions
from .red_noise import NoiseOptions
from .result import Result
from .scale_axis import SCALE_COORDS
from .statistics import squared_units


def band_mean(ds: xr.Dataset, periods: Band, level: float, noise: NoiseOptions, pool: Dimensions) -> xr.Dataset:
    """Return a band's variance, corrected for ends and gaps, with its threshold and p-value."""
    result = Result(ds, "band_mean()")
    level = red_noise.check_level(level)
    pool = means.pool_of(result, pool)
    cells = bands.cells_in(result, periods)
    rows = result.rows[cells.inside]
    background = red_noise.background_of(result, rows, noise, has_time=False)
    weights = background.null.model.band_weights(cells.widths)
    total, count = means.total_and_count(result, cells.inside, reliable_only=False)

    function = partial(band_means.band_mean, null=background.null, weights=weights)
    kept, left, dof = background.described(result, unbroken=False).by_scale(function, 3, rows.size)
    corrected = xr.Variable(["scale"], weights / background.gains) / kept  # the model's weights are for the energy norm
    power = (total / count.where(count > 0) * corrected).sum(["scale"], skipna=False)
    expected = (background.mean_power(averaged=True) * left * corrected).sum(["scale"], skipna=False)
    mean = means.Mean(power, expected, dof.isel(scale=0)).pooled(pool)
    threshold, p_value = mean.verdict(level)

    what = f"variance {cells.text}"
    long_name = f"variance of {result.recipe.sources[0].label} {cells.text}{means.describe_pool(pool)}"
    units = squared_units(result)
    label = partial(result.label, drop=SCALE_COORDS)
    return result.derived(
        "band_mean",
        f"band_mean(periods={cells.ends}, level={level}, {noise.describe()}, pool={list(pool)})",
        label(mean.power, "power", long_name=long_name, units=units),
        label(threshold, "threshold", long_name=noise.threshold_name(what, level), units=units),
        label(p_value, "p_value", long_name=noise.p_value_name(what), units="1"),
    )
