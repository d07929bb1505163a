"""The variance of a band of periods over the whole record, and its test against noise."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from ..inputs.arguments import Band, Dimensions, Dims
from ..nulls import backgrounds, ensembles, red_noise, uneven
from ..nulls.red_noise import NoiseOptions
from ..result import bands, memory_needs
from ..result.bands import BandCells
from ..result.result import Result
from ..result.scale_axis import SCALE_COORDS
from .statistics import elementwise, squared_units

_FEWEST_CYCLES = 2  # of the band's shortest period. A record with fewer has lost most of the band with its mean


def band_mean(ds: xr.Dataset, periods: Band, level: float, noise: NoiseOptions, pool: Dimensions) -> xr.Dataset:
    """Return a band's variance, corrected for ends and gaps, with its threshold and p-value."""
    result = Result(ds, "band_mean()")
    level = red_noise.check_level(level)
    pool = ensembles.pool_of(result, pool)
    cells = bands.cells_in(result, periods)
    memory_needs.check_method(result, "band_mean", cells.inside.size)
    mean, leaked = (
        uneven.band_mean(result, cells, noise) if result.is_uneven else (_mean(result, cells, noise, pool), None)
    )
    pooled = mean.pooled(result, pool)
    power, (threshold, p_value) = pooled.power, pooled.verdict(level)
    if leaked is not None:  # taken from both, it leaves the verdict as it is
        leaked = mean._replace(power=leaked).pooled(result, pool).power
        power, threshold = ((values - leaked).clip(min=0) for values in (power, threshold))

    what = f"variance {cells.text}"
    long_name = f"variance of {result.recipe.sources[0].label} {cells.text}{ensembles.describe_pool(pool)}"
    units = squared_units(result)
    label = partial(result.label, drop=SCALE_COORDS)
    return result.derived(
        "band_mean",
        f"band_mean(periods={cells.ends}, level={level}, {noise.describe()}, pool={list(pool)})",
        label(power, "power", long_name=long_name, units=units),
        label(threshold, "threshold", long_name=noise.threshold_name(what, level), units=units),
        label(p_value, "p_value", long_name=noise.p_value_name(what), units="1"),
    )


def _mean(result: Result, cells: BandCells, noise: NoiseOptions, pool: Dims) -> ensembles.Mean:
    rows = result.rows[cells.inside]
    background = backgrounds.of(result, rows, noise, has_time=False)
    weights = background.null.model.band_weights(cells.widths)
    total, count = ensembles.total_and_count(result, cells.inside, reliable_only=False)

    function = partial(backgrounds.laws(result, pool).band_mean, null=background.null, weights=weights)
    kept, left, dof = background.described(result, unbroken=False).by_scale(function, 3, rows.size)
    corrected = xr.Variable(["scale"], weights / background.gains) / kept  # the model's weights are for the energy norm
    present = (~result.missing).sum([result.dim])
    count = elementwise(_unmasked_count, count, present, dtype=float).where(_holds_band(result, cells))
    power = (total / count * corrected).sum(["scale"], skipna=False)
    expected = (background.mean_power(averaged=True) * left * corrected).sum(["scale"], skipna=False)
    return ensembles.Mean(power, expected.where(power.notnull()), dof.isel(scale=0))


def _unmasked_count(count: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The number of coefficients in a mean, or NaN for none. The correction is for all of a series' times."""
    if ((count > 0) & (count < present)).any():
        raise ValueError(
            "band_mean() corrects for the cone of influence and for gaps itself, but some coefficients were masked; "
            "call it on the unmasked result, or select times with w.sel(time=slice(...))"
        )
    return np.where(count > 0, count, np.nan) + np.zeros(present.shape)


def _holds_band(result: Result, cells: BandCells) -> xr.Variable:
    """Whether each series' own record is long enough."""
    recipe = result.recipe
    fewest_rows = 0 if recipe.options.circular else _FEWEST_CYCLES * cells.ends[0] / recipe.dt
    if recipe.options.length < fewest_rows:
        raise ValueError(
            f"the record has {recipe.options.length} rows, under {_FEWEST_CYCLES} cycles of the band's shortest "
            f"period, {cells.ends[0]:.4g}; choose a band that starts lower"
        )
    if not (result.has("record_start") and result.has("record_stop")):
        return xr.Variable([], True)
    return result.variable("record_stop") - result.variable("record_start") >= fewest_rows
