"""The null of an evenly sampled record, real or vector.

Each distribution's mean is the fitted noise's power on an endless record, times the fraction that the record's own
ends and gaps retain. The functions of `stats/power/` give that fraction and the degrees of freedom.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...stats.multiplicity.monte_carlo import Ar1PowerTrial, minus_log_p_of_power
from ...stats.power.pointwise import LOCAL_DISTRIBUTION
from ..inputs.arguments import Dims
from ..result.apply import elementwise
from ..result.bands import BandCells, BandScales
from ..result.observed_power import TimeSum, power_of
from ..result.reliability import check_max_missing
from ..result.series import fluctuations
from . import patches
from .fitted_noise import NoiseFit
from .protocol import BandMean, BandNull, ChiSquare, PowerNull

_FEWEST_CYCLES = 2  # of a band's shortest period. A record with fewer has lost most of the band along with its mean


class Formulas(NamedTuple):
    """The functions of `stats/power/` that give the retained fraction and the dof, one for each test."""

    local: Callable[..., np.ndarray]
    band: Callable[..., np.ndarray]
    time_mean: Callable[..., np.ndarray]
    band_mean: Callable[..., np.ndarray]


class EvenNull(PowerNull):
    """All that the nulls of a real series and of a vector share."""

    @abstractmethod
    def fit(self, rows: np.ndarray, is_time_mean: bool = False) -> NoiseFit:
        """Return the noise for a test at some rows of the transform's ladder."""

    @abstractmethod
    def formulas(self, pool: Dims = ()) -> Formulas:
        """Return the formulas for a statistic that will be averaged over the dimensions `pool`."""

    @abstractmethod
    def real_parts(self, series: xr.Variable) -> list[xr.Variable]:
        """Return the real series that make up a record, each of which the noise model takes to be Gaussian."""

    @cached_property
    def pointwise_fit(self) -> NoiseFit:
        """The noise for the tests of single coefficients."""
        return self.fit(self.result.rows)

    def overall(self, every: int = 1) -> ChiSquare:
        fit = self.pointwise_fit
        return ChiSquare(self.result.with_scales(fit.endless_power()), xr.Variable([], fit.background.expected.dof))

    def pointwise(self, max_missing: float, every: int = 1) -> ChiSquare:
        result, fit = self.result, self.pointwise_fit
        max_missing = check_max_missing(max_missing, for_test=True)
        function = partial(self.formulas().local, background=fit.background, max_missing=max_missing, every=every)
        local = fit.records(unbroken=True).cube(function, np.arange(result.rows.size), LOCAL_DISTRIBUTION)
        retained, dof = (xr.Variable(local.dims, local.data[field]) for field in ("retained", "dof"))
        return ChiSquare(result.with_scales(retained * fit.endless_power()), result.with_scales(dof))

    def is_in_significant_patch(self, level: float, max_missing: float) -> xr.Variable:
        exact = type(self)(self.result, self.noise.only_exact("test='patch'"))
        minus_log_p = elementwise(minus_log_p_of_power, self.result.main, *exact.pointwise(max_missing), dtype="f4")
        fit = exact.pointwise_fit
        lag1 = fit.ar1_lag1
        series = fluctuations(self.result)
        for part in [] if series is None else self.real_parts(series):
            lag1 = patches.warning_if_skewed(self.result, part, lag1)
        trial = Ar1PowerTrial(fit.background.lag1_is_given)
        return patches.in_significant_patches(self.result, minus_log_p, lag1, trial, level)

    def time_mean(self, observed: TimeSum, reliable_only: bool, pool: Dims = ()) -> ChiSquare:
        rows = self.result.rows
        fit = self.fit(rows, is_time_mean=True)
        function = partial(self.formulas(pool).time_mean, background=fit.background, reliable_only=reliable_only)
        retained, dof, times = fit.records(unbroken=reliable_only).by_scale(function, 3, rows.size)
        # Where the user has masked coefficients, fewer times were counted than the record has, and so fewer dof.
        dof = (dof * observed.times.where(observed.times > 0) / times.where(times > 0)).clip(min=1)
        return ChiSquare(fit.endless_power(is_time_mean=True) * retained, dof)

    def band(self, band: BandScales) -> BandNull:
        fit = self.fit(band.rows)
        widths = self.result.recipe.spec.widths[band.rows]
        weights = fit.background.expected.band_weights(widths) / fit.power_gains
        function = partial(self.formulas().band, background=fit.background, widths=widths)
        retained, dof = (part.isel(scale=0) for part in fit.records(unbroken=False).by_scale(function, 2, 1))
        endless = (fit.endless_power() * xr.Variable(["scale"], weights)).sum(["scale"], skipna=False)
        return BandNull(weights, ChiSquare(endless * retained, dof))

    def band_mean(self, band: BandCells, pool: Dims = ()) -> BandMean:
        result = self.result
        fit = self.fit(result.rows[band.inside], is_time_mean=True)
        weights = fit.background.expected.band_weights(band.widths)  # for the energy norm
        total, count = power_of(result).over_time(band.inside)
        function = partial(self.formulas(pool).band_mean, background=fit.background, weights=weights)
        retained, with_end_steps, dof = fit.records(unbroken=False).by_scale(function, 3, band.inside.size)
        corrected_weights = xr.Variable(["scale"], weights / fit.power_gains) / retained

        present = (~result.missing).sum([result.dim])
        count = elementwise(_count_if_unmasked, count, present).where(self._is_long_enough_for(band))
        variance = (total / count * corrected_weights).sum(["scale"], skipna=False)
        noise_power = fit.endless_power(is_time_mean=True) * with_end_steps
        expected = (noise_power * corrected_weights).sum(["scale"], skipna=False)
        return BandMean(variance, ChiSquare(expected.where(variance.notnull()), dof.isel(scale=0)))

    def _is_long_enough_for(self, band: BandCells) -> xr.Variable:
        """Return whether each series' own record holds the band. If even the whole axis is too short, raise."""
        result, recipe = self.result, self.result.recipe
        fewest_rows = 0 if recipe.options.circular else _FEWEST_CYCLES * band.ends[0] / recipe.dt
        if recipe.options.length < fewest_rows:
            raise ValueError(
                f"the record has {recipe.options.length} rows, under {_FEWEST_CYCLES} cycles of the band's shortest "
                f"period, {band.ends[0]:.4g}; choose a band that starts lower"
            )
        if not (result.has("record_start") and result.has("record_stop")):
            return xr.Variable([], True)
        return result.variable("record_stop") - result.variable("record_start") >= fewest_rows


def _count_if_unmasked(count: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return the number of coefficients in a mean, or NaN for none. The correction holds only if all were counted."""
    if ((count > 0) & (count < present)).any():
        raise ValueError(
            "band_mean() corrects for the cone of influence and for gaps itself, but some coefficients were masked; "
            "call it on the unmasked result, or select times with w.sel(time=slice(...))"
        )
    return np.where(count > 0, count, np.nan) + np.zeros(present.shape)
