"""Scale-averaged power: the variance of a band of periods through time, and its test against noise."""

from __future__ import annotations

from functools import partial

import xarray as xr

from ..inputs.arguments import Band
from ..nulls.choice import null_for
from ..nulls.noise_options import NoiseOptions, check_level
from ..result import bands, memory_needs, wording
from ..result.observed_power import power_of
from ..result.result import Result
from ..result.scale_axis import SCALE_COORDS
from ..result.settings import AnalysisSettings


def band_power(
    ds: xr.Dataset, periods: Band, level: float, noise: NoiseOptions, refuse_coarse: bool = True
) -> xr.Dataset:
    """Return the result of ``w.cwt.band_power``. Without `refuse_coarse`, too few voices give only a warning."""
    result = Result(ds, "band_power()")
    result.refuse_if_no_times()
    level = check_level(level)
    band = bands.scales_in(result, periods, refuse_coarse=refuse_coarse)
    memory_needs.check_method(result, "band_power", band.inside.size)
    settings = AnalysisSettings(level, noise.noise, band=band.ends)

    weights, distribution = null_for(result, noise).band(band)
    variance = power_of(result).over_scales(band.inside, weights)

    recipe = result.recipe
    band_text = wording.band_text(band.ends, recipe.units, "band")
    label = partial(result.label, drop=SCALE_COORDS)
    units = wording.squared_units(recipe)
    threshold_name = wording.threshold_name(settings, f"variance {band_text}")
    return result.derived(
        "band",
        f"band_power(periods={band.ends}, level={level}, {noise.describe()})",
        label(variance, "power", long_name=f"variance of {recipe.sources[0].label} {band_text}", units=units),
        label(distribution.threshold(level), "threshold", long_name=threshold_name, units=units),
        settings=settings,
    )
