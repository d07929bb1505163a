"""The test of whole patches of a scalogram, which allows for the many looks that one takes at it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ...chunked import plan
from ...core import checks
from ...stats.multiplicity import patches
from ...stats.multiplicity.patches import PatchTest, Trial
from ..analyses.statistics import elementwise
from ..result import senses
from ..result.result import Result
from ..result.series import fluctuations

# Skewed values make heavy patches at short periods: gamma(2) values, whose skewness is 1.4, in 30% of records.
_MOST_SKEWNESS = 0.7
_CHANCE_SKEWNESS = 6  # standard errors, which no series of a large Gaussian field reaches
_LEAST_MINOR_SHARE = 1e-6  # of a vector's variance. A minor axis with less holds only the rounding of the major


def in_heavy_patches(
    result: Result, surprise: xr.Variable, lag1: xr.Variable, trial: Trial, level: float
) -> xr.Variable:
    """Return where the surprise of a result's coefficients lies in a patch that noise seldom matches anywhere."""
    spec = result.recipe.spec
    order = np.argsort(result.rows)
    test = PatchTest(trial, replace(spec, scales=tuple(spec.steps[result.rows[order]].tolist())), level)
    data, dims = result.cube(surprise)
    planes = xr.Variable(dims, data).isel(scale=order)
    if planes.chunks is not None:
        series_a_chunk = plan.chunk_target() // (planes.sizes["scale"] * planes.sizes[result.dim] * data.itemsize)
        planes = planes.chunk(dict(zip(dims, (-1, *plan.split(planes.chunks[1:-1], series_a_chunk), -1), strict=True)))
    found: xr.Variable = xr.apply_ufunc(
        partial(patches.in_heavy_patches, test=test),
        planes,
        lag1,
        input_core_dims=[["scale", result.dim], []],
        output_core_dims=[["scale", result.dim]],
        dask="parallelized",
        dask_gufunc_kwargs={"meta": np.empty(0, bool), "allow_rechunk": True},
        keep_attrs=False,
    )
    return result.with_scales(found.isel(scale=np.argsort(order)))


def if_not_skewed(result: Result, lag1: xr.Variable) -> xr.Variable:
    """Return `lag1`, which warns when it is computed if a series is far from Gaussian."""
    values = fluctuations(result)
    if values is None:
        return lag1
    if not result.is_vector:
        return _if_symmetric(result, values, lag1)
    major, minor = senses.along_axes(result, values)
    minor_matters = result.variable("variance_minor") > _LEAST_MINOR_SHARE * result.variable("variance")
    return _if_symmetric(result, minor.where(minor_matters), _if_symmetric(result, major, lag1))


def _if_symmetric(result: Result, values: xr.Variable, lag1: xr.Variable) -> xr.Variable:
    count = values.notnull().sum([result.dim])
    sums = [(values.fillna(0).astype(float) ** power).sum([result.dim]) for power in (1, 2, 3)]
    return elementwise(_warn_of_skew, lag1, count, *sums, dtype=float)


def _warn_of_skew(lag1: np.ndarray, count: np.ndarray, *sums: np.ndarray) -> np.ndarray:
    count = np.maximum(count, 1)
    mean, mean_square, mean_cube = (total / count for total in sums)
    variance = mean_square - mean**2
    skewness = (mean_cube - 3 * mean * variance - mean**3) / np.where(variance > 0, variance, np.inf) ** 1.5
    standard_error = np.sqrt(6 / count * (1 + np.abs(lag1) ** 3) / (1 - np.abs(lag1) ** 3))
    is_skewed = np.abs(skewness) > np.maximum(_MOST_SKEWNESS, _CHANCE_SKEWNESS * standard_error)
    if is_skewed.any():
        worst = np.abs(np.where(is_skewed, skewness, 0)).max()
        checks.warn(
            f"a series has a skewness of {worst:.2g}, so its largest values make patches that pass this test; "
            "transform its normal scores instead, as in the manual's page on many looks"
        )
    return np.broadcast_to(lag1, is_skewed.shape)
