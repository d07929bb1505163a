"""Runs the patch test of `stats/multiplicity/patches.py` on whole scalograms, and warns where it would mislead."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ...chunked import plan
from ...core import checks
from ...stats.multiplicity import patches
from ...stats.multiplicity.patches import Ar1PatchTest, Trial
from ..result.apply import along_dims, elementwise
from ..result.result import Result

# Skewed values make patches at short periods: gamma(2) values, whose skewness is 1.4, do so in 30% of records.
_MAX_SKEWNESS = 0.7
_STANDARD_ERRORS_OF_SKEWNESS = 6  # no series of a large Gaussian field reaches this many by chance


def in_significant_patches(
    result: Result, minus_log_p: xr.Variable, lag1: xr.Variable, trial: Trial, level: float
) -> xr.Variable:
    """Return where a coefficient lies in a significant patch, from -ln p of each and from the lag-1 of the noise."""
    spec = result.recipe.spec
    order = np.argsort(result.rows)
    test = Ar1PatchTest(trial, replace(spec, scales=tuple(spec.steps[result.rows[order]].tolist())), level)
    data, dims = result.cube(minus_log_p)
    scalograms = xr.Variable(dims, data).isel(scale=order)
    if scalograms.chunks is not None:
        bytes_per_series = scalograms.sizes["scale"] * scalograms.sizes[result.dim] * data.itemsize
        series_chunks = plan.split(scalograms.chunks[1:-1], plan.chunk_target() // bytes_per_series)
        scalograms = scalograms.chunk(dict(zip(dims, (-1, *series_chunks, -1), strict=True)))
    plane = {dim: scalograms.sizes[dim] for dim in ("scale", result.dim)}
    function = partial(patches.in_significant_patches, test=test)
    found = along_dims(function, (scalograms, list(plane)), (lag1, []), output=plane, dtype=bool)
    return result.with_scales(found.isel(scale=np.argsort(order)))


def warning_if_skewed(result: Result, series: xr.Variable, lag1: xr.Variable) -> xr.Variable:
    """Return `lag1`, which warns when it is computed if one of some real series is far from Gaussian."""
    count = series.notnull().sum([result.dim])
    sums = [(series.fillna(0).astype(float) ** power).sum([result.dim]) for power in (1, 2, 3)]
    return elementwise(_warn_if_skewed, lag1, count, *sums)


def _warn_if_skewed(lag1: np.ndarray, count: np.ndarray, *sums_of_powers: np.ndarray) -> np.ndarray:
    count = np.maximum(count, 1)
    mean, mean_square, mean_cube = (total / count for total in sums_of_powers)
    variance = mean_square - mean**2
    skewness = (mean_cube - 3 * mean * variance - mean**3) / np.where(variance > 0, variance, np.inf) ** 1.5
    # On Gaussian noise, the sample skewness has the variance 6 / n times the sum of the autocorrelation's cubes.
    standard_error = np.sqrt(6 / count * (1 + np.abs(lag1) ** 3) / (1 - np.abs(lag1) ** 3))
    is_skewed = np.abs(skewness) > np.maximum(_MAX_SKEWNESS, _STANDARD_ERRORS_OF_SKEWNESS * standard_error)
    if is_skewed.any():
        worst = np.abs(np.where(is_skewed, skewness, 0)).max()
        checks.warn(
            f"a series has a skewness of {worst:.2g}, so its largest values make patches that pass this test; "
            "transform its normal scores instead, as in the manual's page on many looks"
        )
    return np.broadcast_to(lag1, is_skewed.shape)
