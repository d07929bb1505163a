"""The null of method="wwz": red noise plus measurement error, sampled at the record's own stamps.

Each local fit is a linear combination of the samples, so `stats/uneven/` can give its expected power exactly.
The power of one coefficient is then taken to be exponential: χ² with two degrees of freedom.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property, partial

import numpy as np
import xarray as xr

from ...core.spec import Spec
from ...stats.gaps.retained_power import CALIBRATED_MAX_MISSING, DEFAULT_MAX_MISSING
from ...stats.uneven import ar1_with_error, expected_power
from ...stats.uneven.ar1_with_error import Ar1WithError
from ..inputs.arguments import Dims
from ..result import seal
from ..result.apply import Argument, along_dims, fields_of
from ..result.bands import BandCells, BandScales
from ..result.kinds import SAMPLE, SAMPLE_VALUE
from ..result.local_fits import LocalFits
from ..result.observed_power import TimeSum
from ..result.reliability import check_max_missing
from .noise_options import given_lag1
from .protocol import BandMean, BandNull, ChiSquare, PowerNull

_DOF = xr.Variable([], 2)  # of one complex coefficient


def patch_test_error() -> ValueError:
    """Return the error for test="patch" on a result of method="wwz"."""
    return ValueError(
        "test='patch' is not calibrated for method='wwz'; use global_spectrum(test='any_period'), "
        "or xcwt.fdr(w.cwt.p_value())"
    )


class UnevenNull(PowerNull):
    """The noise is the one that the transform has fitted, unless a lag-1 is given."""

    @property
    def _samples(self) -> Argument:
        return self.result.variable(SAMPLE_VALUE), [SAMPLE]

    @cached_property
    def _noise_fields(self) -> list[Argument]:
        """The fields of `Ar1WithError`. The variance raises when it is computed if the result was changed."""
        result, options = self.result, self.noise
        if options.noise != "red" or options.formulas == "torrence_compo":
            raise ValueError(
                "method='wwz' is tested against red noise and measurement error at its own stamps; "
                "leave out noise= and formulas="
            )
        if options.lag1 is None:
            variance, persistence, error = map(result.variable, ("noise_variance", "persistence", "error_share"))
            persistence = persistence / result.recipe.dt
        else:
            lag1 = given_lag1(result, options.lag1)
            stamps = LocalFits.of(result).geometry.times
            function = partial(_fit_with_given_lag1, stamps=stamps, spec=result.recipe.spec)
            fit = along_dims(function, self._samples, (lag1, []), output={"field": len(Ar1WithError._fields)})
            variance, persistence, error = fields_of(fit)
        check = partial(_refuse_other_samples, message=str(seal.changed_error(result)))
        zero = along_dims(check, self._samples, (result.variable("present"), []), output={})
        return [(seal.if_unchanged(result, variance + zero), []), (persistence, []), (error, [])]

    def _expected_power(self, fits: LocalFits) -> xr.Variable:
        """Return the noise's expected power in each fit; NaN where there is no coefficient."""
        function = partial(expected_power.ar1_expected_power, geometry=fits.geometry)
        output = {"scale": fits.inside.size, self.result.dim: fits.geometry.grid.size}
        power = along_dims(function, self._samples, *self._noise_fields, output=output)
        return power.where(fits.has_value).transpose("scale", ...)

    def _time_mean(self, fits: LocalFits, counted: xr.Variable) -> list[xr.Variable]:
        """Return the expected value, the dof and the expected leakage of the mean of power over the times `counted`."""
        function = partial(expected_power.ar1_time_mean_distribution, geometry=fits.geometry)
        output: dict[Hashable, int] = {"scale": fits.inside.size, "field": len(expected_power.TIME_MEAN_FIELDS)}
        times: Argument = (counted, ["scale", self.result.dim])
        return fields_of(along_dims(function, self._samples, times, *self._noise_fields, output=output))

    def overall(self, every: int = 1) -> ChiSquare:
        fits = LocalFits.of(self.result, every)
        return ChiSquare(fits.as_selected(self._expected_power(fits)), _DOF)

    def pointwise(self, max_missing: float, every: int = 1) -> ChiSquare:
        fits = LocalFits.of(self.result, every)
        mean = self._expected_power(fits).where(fits.reliable(check_max_missing(max_missing, for_test=True)))
        return ChiSquare(fits.as_selected(mean), _DOF)

    def is_in_significant_patch(self, level: float, max_missing: float) -> xr.Variable:
        raise patch_test_error()

    def time_mean(self, observed: TimeSum, reliable_only: bool, pool: Dims = ()) -> ChiSquare:
        fits = LocalFits.of(self.result)
        expected, dof, _ = self._time_mean(fits, fits.counted(DEFAULT_MAX_MISSING if reliable_only else None))
        return ChiSquare(expected, dof)

    def band(self, band: BandScales) -> BandNull:
        fits, time = LocalFits(self.result, band.inside), self.result.dim
        spec = self.result.recipe.spec
        weights = spec.energy_weights(spec.widths[band.rows], band.rows)
        terms = self._expected_power(fits) * xr.Variable(["scale"], weights)
        function = partial(expected_power.ar1_band_dof, geometry=fits.geometry)
        output = {time: fits.geometry.grid.size}
        dof = along_dims(function, self._samples, (terms, [time, "scale"]), *self._noise_fields, output=output)
        return BandNull(weights, ChiSquare(fits.as_selected(terms.sum(["scale"], skipna=False)), fits.as_selected(dof)))

    def band_mean(self, band: BandCells, pool: Dims = ()) -> BandMean:
        fits = LocalFits(self.result, band.inside)
        # The ends and long steps add noise to a fit, so each scale counts only the times clear of them, if it has any.
        is_clear = fits.counted(CALIBRATED_MAX_MISSING)
        counted = is_clear | (fits.has_value & ~is_clear.any([self.result.dim]))
        weights = xr.Variable(["scale"], self.result.recipe.spec.energy_weights(band.widths, fits.geometry.rows))
        weights = fits.warning_if_unresolved(weights, counted)

        def over_band(by_scale: xr.Variable) -> xr.Variable:
            return (by_scale * weights).sum(["scale"], skipna=False)

        observed = TimeSum(*fits.sum_over_time(counted)).mean
        expected, dof, leakage = self._time_mean(fits, counted)
        function = partial(expected_power.band_mean_dof, geometry=fits.geometry)
        band_dof = along_dims(function, (expected * weights, ["scale"]), (dof, ["scale"]), output={})
        return BandMean(over_band(observed), ChiSquare(over_band(expected), band_dof), over_band(leakage))


def _fit_with_given_lag1(samples: np.ndarray, lag1: np.ndarray, stamps: np.ndarray, spec: Spec) -> np.ndarray:
    """Return the fields of `Ar1WithError` for red noise whose correlation over the median step is `lag1`."""
    if (lag1 < 0).any():
        raise ValueError(f"with method='wwz', lag1 cannot be negative, got {lag1.min():g}; give 0 for white noise")
    persistence = -1 / np.log(np.maximum(lag1, np.exp(-0.5 / ar1_with_error.MIN_PERSISTENCE)))
    return ar1_with_error.fit_ar1_with_error(samples, np.asarray(persistence), stamps, spec)


def _refuse_other_samples(samples: np.ndarray, present: np.ndarray, message: str) -> np.ndarray:
    """Return zeros, unless a series has gained or lost samples since it was transformed."""
    count = np.isfinite(samples).sum(axis=-1)
    if ((count != present) & (count > 0) & (present > 0)).any():
        raise ValueError(message)
    return np.zeros(np.broadcast_shapes(count.shape, present.shape))
