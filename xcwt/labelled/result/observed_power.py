"""Sums of a transform's wavelet power, |coef|², over time or over scales, for any kind of record.

`power_of` chooses, once, where the power comes from. An unedited lazy result has it computed straight from its
series, which spares Dask the coefficients. Arguments named `inside` are positions along the Dataset's scales.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...stats.gaps.retained_power import DEFAULT_MAX_MISSING
from ...stats.power import power_sums
from ...stats.power.fast_pointwise import PointwiseTest
from ..inputs.arguments import Dims
from . import unedited
from .local_fits import LocalFits
from .records import RecordVariables
from .reliability import reliable_mask
from .result import Result


class TimeSum(NamedTuple):
    """Power summed over time. Each variable has the dimension "scale", even if the user has selected one scale."""

    total: xr.Variable
    times: xr.Variable  # how many are in the sum

    @property
    def mean(self) -> xr.Variable:
        """The time mean of power, which is the global wavelet spectrum; NaN where no time counts."""
        return self.total / self.times.where(self.times > 0)


def power_of(result: Result) -> Power:
    """Return the power of a transform."""
    if result.is_uneven:
        return _PowerOfLocalFits(result)
    series = unedited.series_behind(result)
    return Power(result) if series is None else _PowerFromSeries(result, series)


@dataclass(frozen=True)
class Power:
    """The power of a result's stored coefficients, which the user may have edited. Subclasses give the same sums."""

    result: Result

    def over_time(self, inside: np.ndarray | None = None, reliable_only: bool = False) -> TimeSum:
        """Return the sum over the times that have a value, or over the reliable ones: at some scales, or at all."""
        return self._over_time(np.arange(self.result.rows.size) if inside is None else inside, reliable_only)

    def _over_time(self, inside: np.ndarray, reliable_only: bool) -> TimeSum:
        result = self.result
        is_all = np.array_equal(inside, np.arange(result.rows.size))
        chosen = {"scale": slice(None) if is_all else inside}  # a slice makes no copy
        coef, dims = result.cube(result.variable("coef").isel(chosen, missing_dims="ignore"))
        counted = ~result.missing
        if reliable_only:
            counted = counted & reliable_mask(result, DEFAULT_MAX_MISSING).isel(chosen, missing_dims="ignore")
        sums = mapping.over_time(power_sums.over_time, coef, counted.set_dims(dims).data)
        return _time_sum(dims[:-1], sums)

    def over_scales(self, inside: np.ndarray, weights: np.ndarray) -> xr.Variable:
        """Return the weighted sum at each time over some scales, which must be neighbours and in order."""
        coef = self.result.variable("coef").isel(scale=inside, missing_dims="ignore")
        data, dims = self.result.cube(coef, time_last=False)
        return xr.Variable(dims[1:], mapping.band_power(data, weights))

    def passes(self, test: PointwiseTest, threshold: xr.Variable, records: RecordVariables) -> xr.Variable:
        """Return the outcome of the fast pointwise test, which serves real, evenly sampled records only."""
        return records.is_significant(test.of_coefficients, threshold, self.result.main)


@dataclass(frozen=True)
class _PowerFromSeries(Power):
    series: xr.Variable  # lazy, with time last. The result has a run of their transform's scales, in order

    def _run(self, inside: np.ndarray) -> range:
        first, last = self.result.rows[inside[[0, -1]]]
        return range(first, last + 1)

    def _over_time(self, inside: np.ndarray, reliable_only: bool) -> TimeSum:
        if not (np.diff(inside) == 1).all():
            return super()._over_time(inside, reliable_only)
        sums = mapping.series_over_time(self.series.data, self.result.recipe.spec, self._run(inside), reliable_only)
        return _time_sum(("scale", *self.series.dims[:-1]), sums)

    def over_scales(self, inside: np.ndarray, weights: np.ndarray) -> xr.Variable:
        total = mapping.series_band_power(self.series.data, self.result.recipe.spec, self._run(inside), weights)
        return xr.Variable(self.series.dims, total)

    def passes(self, test: PointwiseTest, threshold: xr.Variable, records: RecordVariables) -> xr.Variable:
        # Under the other boundaries each span has a tile of its own, and such tiles are too small to test one by one.
        if self.result.recipe.spec.boundary != "zero":
            return super().passes(test, threshold, records)
        function = partial(test.of_series, first_scale=int(self.result.rows[0]))
        return records.is_significant_from_series(
            function, threshold, self.series, self.result.main.chunksizes["scale"]
        )


class _PowerOfLocalFits(Power):
    """Under method="wwz" a coefficient is NaN wherever the samples cannot determine it, and so is a sum over scales."""

    def _over_time(self, inside: np.ndarray, reliable_only: bool) -> TimeSum:
        fits = LocalFits(self.result, inside)
        return TimeSum(*fits.sum_over_time(fits.counted(DEFAULT_MAX_MISSING if reliable_only else None)))

    def over_scales(self, inside: np.ndarray, weights: np.ndarray) -> xr.Variable:
        fits = LocalFits(self.result, inside)
        checked_weights = fits.warning_if_unresolved(xr.Variable(["scale"], weights), fits.has_value)
        return fits.as_selected((fits.power() * checked_weights).sum(["scale"], skipna=False))


def _time_sum(dims: Dims, sums: mapping.Array) -> TimeSum:
    """Return the `TimeSum` in an array whose last axis holds the total and the count."""
    return TimeSum(xr.Variable(dims, sums[..., 0]), xr.Variable(dims, sums[..., 1]))
