"""The variance of a band of periods over the whole record, and its test against noise."""

from __future__ import annotations

from functools import partial

import xarray as xr

from ..inputs.arguments import Band, Dimensions
from ..nulls.choice import null_for
from ..nulls.ensembles import describe_pool, pool_of
from ..nulls.noise_options import NoiseOptions, check_level
from ..result import bands, memory_needs, wording
from ..result.result import Result
from ..result.scale_axis import SCALE_COORDS
from ..result.settings import AnalysisSettings


def band_mean(ds: xr.Dataset, periods: Band, level: float, noise: NoiseOptions, pool: Dimensions) -> xr.Dataset:
    """Return the result of ``w.cwt.band_mean``."""
    result = Result(ds, "band_mean()")
    result.refuse_if_no_times()
    level = check_level(level)
    pool = pool_of(result, pool)
    band = bands.cells_in(result, periods)
    memory_needs.check_method(result, "band_mean", band.inside.size)
    settings = AnalysisSettings(level, noise.noise, band=band.ends)

    null = null_for(result, noise)
    of_each = null.band_mean(band, pool)
    variance, distribution = null.pooled(of_each.variance, of_each.distribution, pool)
    threshold, p_value = distribution.threshold(level), distribution.p_value(variance)
    if of_each.leakage is not None:  # it is taken from both sides of the test, whose outcome therefore stays
        leakage, _ = null.pooled(of_each.leakage, of_each.distribution, pool)
        variance, threshold = ((values - leakage).clip(min=0) for values in (variance, threshold))

    recipe = result.recipe
    band_text = wording.band_text(band.ends, recipe.units, "band_mean")
    statistic = f"variance {band_text}"
    long_name = f"variance of {recipe.sources[0].label} {band_text}{describe_pool(pool)}"
    units = wording.squared_units(recipe)
    label = partial(result.label, drop=SCALE_COORDS)
    return result.derived(
        "band_mean",
        f"band_mean(periods={band.ends}, level={level}, {noise.describe()}, pool={list(pool)})",
        label(variance, "power", long_name=long_name, units=units),
        label(threshold, "threshold", long_name=wording.threshold_name(settings, statistic), units=units),
        label(p_value, "p_value", long_name=wording.p_value_name(settings, statistic), units="1"),
        settings=settings,
    )
