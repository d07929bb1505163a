"""Tests that combine many coefficients: band means, patches, a peak at any period, and means over an ensemble.

The suite also tests power-law noise against a fitted power law.
"""

import xarray as xr

from calibration.noise import power_law_noise, red_noise
from calibration.outcomes import MAX_MISSING_VALUES, any_patch, any_period, band_mean, global_power
from calibration.sampling import gap_mask

ENSEMBLE_SIZE = 10


def outcomes(cell, rng, series):
    missing = gap_mask(cell.mask, rng, series, cell.length)
    a = red_noise(rng, cell.lag1, missing)
    w = a.cwt(**cell.transform_options)
    yield "band mean", *band_mean(w, cell.level)
    yield "any period", *any_period(w, cell.level)
    for max_missing in MAX_MISSING_VALUES:
        yield "patch", *any_patch(w, cell.level, max_missing)
    yield from _time_mean_outcomes(cell, _as_ensembles(a).cwt(**cell.transform_options), "pooled", pool="member")
    if cell.mask in ("none", "span"):
        w = power_law_noise(rng, 2 * cell.lag1, missing).cwt(**cell.transform_options)
        yield "pointwise, power law", w.cwt.significant(cell.level, noise="power_law"), w.cwt.reliable()
        yield from _time_mean_outcomes(cell, w, "power law", noise="power_law")


def _time_mean_outcomes(cell, w, variant, **options):
    for name, test in (("global", global_power), ("band mean", band_mean), ("any period", any_period)):
        yield f"{name}, {variant}", *test(w, cell.level, **options)


def _as_ensembles(a):
    """The series in groups of `ENSEMBLE_SIZE` along a new dimension, member. Any remainder is dropped."""
    members = a.values[: len(a) // ENSEMBLE_SIZE * ENSEMBLE_SIZE].reshape(-1, ENSEMBLE_SIZE, a.sizes["time"])
    return xr.DataArray(members, dims=("series", "member", "time"))
