"""The null of a real, evenly sampled record."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...stats.power.band_means import band_mean_distribution
from ...stats.power.band_sums import band_distribution
from ...stats.power.fast_pointwise import PointwiseTest
from ...stats.power.pointwise import local_distribution
from ...stats.power.time_means import time_mean_distribution
from ..inputs.arguments import Dims
from ..result.observed_power import power_of
from ..result.records import RecordVariables
from ..result.reliability import check_max_missing
from .even import EvenNull, Formulas
from .fitted_noise import RealFit
from .noise_options import level_or_default


class RealNull(EvenNull):
    """Any noise model, fitted to each series."""

    def fit(self, rows: np.ndarray, is_time_mean: bool = False) -> RealFit:
        return RealFit.of(self.result, rows, self.noise, is_time_mean)

    def formulas(self, pool: Dims = ()) -> Formulas:
        return Formulas(local_distribution, band_distribution, time_mean_distribution, band_mean_distribution)

    def real_parts(self, series: xr.Variable) -> list[xr.Variable]:
        return [series]

    def is_significant(self, level: float | None, max_missing: float) -> xr.Variable:
        """Return the usual outcome by the fast pointwise test, which never forms the threshold of each coefficient."""
        coef = self.result.main
        threshold = self.overall_threshold(level)
        records = self.pointwise_fit.records(unbroken=True)
        if not _suits_fast_test(coef, threshold, records):
            return super().is_significant(level, max_missing)
        max_missing = check_max_missing(max_missing, for_test=True)
        test = PointwiseTest(self.pointwise_fit.background, level_or_default(level), max_missing)
        return power_of(self.result).passes(test, threshold, records)


def _suits_fast_test(coef: xr.Variable, threshold: xr.Variable, records: RecordVariables) -> bool:
    """Return whether all three have the same series, and each chunk of coefficients has scales and whole series."""
    dims = {"scale", *records.series_dims}
    has_whole_series = len(coef.chunksizes.get(records.dim, ())) <= 1
    return set(threshold.dims) == dims and set(coef.dims) == {*dims, records.dim} and has_whole_series
